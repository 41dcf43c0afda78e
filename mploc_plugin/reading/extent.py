"""Where a market lies on the globe, and the flat map that distorts it least."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

EARTH_RADIUS = 6371.0  # km
FAR = 100.0  # km: nobody shops that far away
NEGLIGIBLE_DISTORTION = 0.001
GOOD_DISTORTION = 0.015
OCEAN = 2000.0  # km beyond the bulk of the demand, past which a point is astray in any market


def directions(lonlat: np.ndarray) -> np.ndarray:
    """Unit vectors from the Earth's centre, which know nothing of the antimeridian."""
    lon, lat = np.radians(lonlat).T
    ring = np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def remoteness(xy: np.ndarray) -> np.ndarray:
    """Each point's distance from the median one, in any number of dimensions."""
    return np.linalg.norm(xy - np.median(xy, axis=0), axis=1)


def outliers(xy: np.ndarray) -> np.ndarray:
    """A mask of the points, in km, that lie far from nine in ten of the others."""
    distance = remoteness(xy)
    rank = int(0.9 * (len(xy) - 1))
    most = np.partition(distance, rank)[rank]
    return distance > max(FAR, min(10 * most, most + OCEAN))


class Azimuthal(NamedTuple):
    """Lambert's equal-area projection, or the equidistant one with its lengths times `scale`."""

    longitude: float
    latitude: float
    equidistant: bool = False
    scale: float = 1.0

    @classmethod
    def facing(cls, direction: np.ndarray) -> Azimuthal:
        x, y, z = direction
        angles = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        # Rounding gives the same centre whichever CRS the points came in.
        return cls(round(math.degrees(angles[0]), 2), round(math.degrees(angles[1]), 2))

    def reach(self, points: np.ndarray) -> float:
        """The angle from the centre to the farthest of these directions."""
        centre = directions(np.array([[self.longitude, self.latitude]]))[0]
        return math.acos(min(max(float((points @ centre).min()), -0.999), 1.0))

    def distortion(self, reach: float) -> float:
        """The largest relative error of a short length, in any direction, within that angle."""
        if not self.equidistant:
            return 1 / math.cos(reach / 2) - 1
        return max(self.scale / float(np.sinc(reach / math.pi)) - 1, 1 - self.scale)


def choose_map(lonlat: np.ndarray) -> tuple[Azimuthal, float]:
    """The map for these points, and its distortion among them.

    A few stray points do not get to spoil the map of the rest, unless one map is good for all.
    """
    points = directions(lonlat)
    middle = Azimuthal.facing(points[:: len(points) // 10_000 + 1].mean(axis=0))

    def measured(plane: Azimuthal, among: np.ndarray = points) -> tuple[Azimuthal, float]:
        return plane, plane.distortion(plane.reach(among))

    chosen = measured(middle)
    if chosen[1] <= NEGLIGIBLE_DISTORTION:
        return chosen
    bulk = points[~outliers(points * EARTH_RADIUS)]
    if measured(middle, bulk)[1] > NEGLIGIBLE_DISTORTION:
        chosen = measured(_least_distorting(bulk))
    if chosen[1] > GOOD_DISTORTION and len(bulk) < len(points):
        for_all = measured(_least_distorting(points))
        if for_all[1] <= GOOD_DISTORTION:
            return for_all
    return chosen


def _least_distorting(points: np.ndarray) -> Azimuthal:
    """No map of a circle on the globe distorts less than the equidistant one (Milnor 1969).

    It only ever stretches, so shrinking it by half of the worst stretch halves the error.
    """
    plane = Azimuthal.facing(_enclosing_centre(points))._replace(equidistant=True)
    return plane._replace(scale=round(2 / (2 + plane.distortion(plane.reach(points))), 4))


def _enclosing_centre(points: np.ndarray) -> np.ndarray:
    """Of the smallest circle around the directions: their convex hull's point nearest to 0."""
    rim, centre = [0], points[0]
    for _ in range(50):
        nearness = points @ centre
        farthest = int(nearness.argmin())
        if nearness[farthest] >= nearness[rim].min() - 1e-12:
            break
        rim.append(farthest)
        weights = nnls(np.vstack([points[rim].T, np.ones(len(rim))]), np.eye(4)[3])[0]
        centre = weights @ points[rim]
    return centre


class Footprint:
    """The ground that the demand covers, on a map in km.

    A circle describes a city. The circle around a country is mostly sea or abroad, so a place must
    also be within `grain` of a demand point.
    """

    def __init__(self, xy: np.ndarray) -> None:
        self.radius = float(np.hypot(*xy.T).max())
        self.grain = self.radius
        self._tree = None
        if self.radius > FAR:
            cells = np.round(xy / (FAR / 10)) @ (1.0, 1e4)
            spots = xy[np.unique(cells, return_index=True)[1]]
            self._tree = cKDTree(spots)
            spacing = self._tree.query(spots, [2])[0]  # wide, where the points stand for provinces
            usual = float(np.quantile(np.minimum(spacing, self.radius), 0.9))
            self.grain = min(self.radius, max(FAR, usual))

    def gaps(self, xy: np.ndarray) -> np.ndarray:
        """How far outside each point is: negative inside, infinite if it is nowhere."""
        gap = np.nan_to_num(np.hypot(*xy.T), nan=np.inf, posinf=np.inf) - self.radius
        if self._tree is not None:
            known = np.isfinite(gap)
            gap[known] = np.maximum(gap[known], self._tree.query(xy[known])[0] - self.grain)
        return gap
