"""Checks that a layer is where it claims to be."""

from __future__ import annotations

from typing import Callable

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsWkbTypes,
)

from ..i18n import tr
from .extent import EARTH_RADIUS, FAR, GOOD_DISTORTION, directions, outliers, remoteness
from .notes import Note
from .places import Places
from .problems import Action, counted
from .projection import LocalProjection, transform_points, wgs84
from .shapes import LINE, POINT
from .snapshot import Snapshot

WORST_DISTORTION = 0.05
PEOPLED_LATITUDES = (-56.0, 79.0)

Warn = Callable[[str], None]


def check_has_places(layer: Snapshot, polygons: bool = False) -> None:
    """What can be told without reading a feature."""
    if layer.wkb_type == QgsWkbTypes.Type.NoGeometry:
        raise layer.error(tr("it is a table without geometry. Choose a polygon layer."))
    if polygons and layer.geometry_type in (POINT, LINE):
        raise layer.error(tr("it must hold polygons. Run “Buffer” to make areas of it."))
    if layer.geometry_type == LINE:
        raise layer.error(tr("it holds lines. Run “Centroids” to make points of them."))
    check_crs(layer)


def check_crs(layer: Snapshot) -> None:
    if not layer.crs.isValid():
        raise layer.error(
            tr(
                "it has no CRS, so its distances are unknown. Set the CRS that its coordinates "
                "are in, with Layer CRS ▸ Set Layer CRS or “Assign projection”."
            )
        )


def to_lonlat(
    layer: Snapshot, xy: np.ndarray, fids: np.ndarray, context: QgsCoordinateTransformContext
) -> np.ndarray:
    """Longitudes and latitudes, after checking that the coordinates fit the layer's CRS."""
    check_units(layer, xy, fids)
    transform = QgsCoordinateTransform(layer.crs, wgs84(), context)
    if not transform.isValid():
        raise layer.error(
            tr("its CRS is not tied to the Earth. Assign a projected CRS in the same unit.")
        )
    lonlat = transform_points(xy, transform)
    check_projected(layer, lonlat, fids)
    return lonlat


def check_projected(layer: Snapshot, xy: np.ndarray, fids: np.ndarray) -> None:
    if not np.isfinite(xy).all():
        raise layer.error(
            tr(
                "the coordinates of {features} are impossible in its CRS, {crs}. Correct them, "
                "or set the CRS that they are really in."
            ).format(features=counted(fids[~np.isfinite(xy).all(axis=1)]), crs=_crs_name(layer))
        )


def _crs_name(layer: Snapshot) -> str:
    return layer.crs.authid() or layer.crs.description() or tr("a custom one")


def check_units(layer: Snapshot, xy: np.ndarray, fids: np.ndarray) -> None:
    x, y = np.abs(xy).T
    if layer.crs.isGeographic():
        outside = (x > 360) | (y > 90)
        if not outside.any():
            return
        if x[outside].max() <= 90 and y.max() <= 180:
            message = tr(
                "latitude is beyond 90° in {features}, so latitude and longitude look swapped. "
                "X must be the longitude: run “Swap X and Y coordinates”."
            )
        else:
            message = tr(
                "its CRS, {crs}, is in degrees, but coordinates such as {x:.0f}, {y:.0f} in "
                "{features} look like metres or feet. Set the CRS that they are really in."
            )
        first = xy[outside][0]
        raise layer.error(
            message.format(
                features=counted(fids[outside]), crs=_crs_name(layer), x=first[0], y=first[1]
            )
        )


def looks_like_degrees(layer: Snapshot, xy: np.ndarray) -> bool:
    return not layer.crs.isGeographic() and bool((np.abs(xy) <= (180, 90)).all())


def stray_zeros(
    xy: np.ndarray, lonlat: np.ndarray, projection: LocalProjection | None
) -> np.ndarray:
    """A mask of the points at 0, 0, where failed geocoding leaves them, if that is far away."""
    zero = ((xy[:, 0] == 0) & (xy[:, 1] == 0)) | (np.hypot(*lonlat.T) < 1e-6)
    if not zero.any() or (zero.all() and projection is None):
        return np.zeros_like(zero)
    spot = lonlat[zero][:1]
    if projection is None:
        gap = EARTH_RADIUS * np.linalg.norm(directions(lonlat[~zero]) - directions(spot), axis=1)
    else:
        gap = projection.footprint.gaps(projection.to_km(spot, wgs84()))
    return zero & (gap.min() > FAR)


def check_demand_extent(demand: Places, warn: Warn) -> None:
    layer, projection = demand.layers[0], demand.projection
    if looks_like_degrees(layer, demand.native) and projection.radius > 0:
        projection.doubt = layer.about(_degrees_message(layer))
        warn(projection.doubt)
    if not PEOPLED_LATITUDES[0] < projection.latitude < PEOPLED_LATITUDES[1]:
        warn(
            layer.about(
                tr(
                    "it lies at latitude {latitude:g}°, where hardly anyone lives. If latitude "
                    "and longitude are swapped, distances are wrong: run “Swap X and Y "
                    "coordinates” on each layer."
                ).format(latitude=projection.latitude)
            )
        )
    astray = outliers(demand.xy) if projection.radius > FAR / 2 else np.zeros(0, dtype=bool)
    if astray.any():
        message = tr(
            "{features} far from all the others. They are kept, and enlarge the study area unless "
            "you give one. Check their coordinates."
        ).format(features=counted(demand.fids[astray]))
        warn(Note(Action.DOUBTFUL, layer, message, demand.take(astray)))
    if projection.distortion > GOOD_DISTORTION:
        message = tr(
            "it reaches {radius:,.0f} km from its centre, farthest at feature id {id}. On a flat "
            "map that wide, distances are off by up to {distortion:.1%}. Run one region at a time."
        ).format(
            radius=projection.radius,
            id=demand.fids[remoteness(demand.xy).argmax()],
            distortion=projection.distortion,
        )
        if projection.distortion > WORST_DISTORTION:
            raise layer.error(message)
        warn(layer.about(message))


def _degrees_message(layer: Snapshot) -> str:
    return tr(
        "its CRS, {crs}, is not in degrees, but its coordinates look like longitude and latitude. "
        "If they are, set its CRS to EPSG:4326."
    ).format(crs=_crs_name(layer))


def check_overlap(places: Places, warn: Warn, may_be_far: bool = False) -> None:
    """Compares a layer with the ground that the demand covers."""
    layer, projection = places.layers[0], places.projection
    gap, grain = projection.footprint.gaps(places.xy), projection.footprint.grain
    far = gap > max(FAR, 2 * grain)
    _check_mix_ups(places, all_far=bool(far.all()))
    if gap.min() > max(5.0, grain / 2):
        message = tr(
            "it does not overlap the demand: its nearest feature is about {gap:,.0f} km outside. "
            "Check that both layers cover the same area and have the right CRS."
        ).format(gap=gap.min())
        if far.all() and not may_be_far:
            raise layer.error(f"{message} {projection.doubt}".strip())
        warn(layer.about(message))
    elif far.any():
        message = tr(
            "{features} more than {gap:,.0f} km outside the demand. They are kept; check their "
            "coordinates if you did not expect them."
        ).format(features=counted(places.fids[far]), gap=np.floor(gap[far].min()))
        warn(Note(Action.DOUBTFUL, layer, message, places.take(far)))


def _check_mix_ups(places: Places, all_far: bool) -> None:
    """Names the cause if the coordinates, read another way, fit the demand much better.

    On a continent, part of a misplaced layer lands on the demand all the same.
    """
    layer, projection = places.layers[0], places.projection
    every = len(places) // 500 + 1
    sample, xy = places.native[::every], places.xy[::every]

    def missing(xy: np.ndarray) -> float:
        return float((projection.footprint.gaps(xy) > FAR / 2).mean())

    def lands(other: np.ndarray) -> bool:
        return missing(other) < (1 if all_far else 0.1)

    if looks_like_degrees(layer, sample):
        as_degrees = projection.to_km(sample, wgs84())
        if lands(as_degrees) and np.hypot(*(as_degrees - xy).T).max() > FAR:
            raise layer.error(_degrees_message(layer))
    if missing(xy) < 0.25:
        return
    lonlat = projection.convert(sample, layer.crs, wgs84())
    swapped = ((sample[:, ::-1], layer.crs), (lonlat[:, ::-1], wgs84()))
    if any(lands(projection.to_km(other, crs)) for other, crs in swapped):
        raise layer.error(
            tr(
                "it meets the demand only with X and Y swapped, so one of the two layers has "
                "latitude and longitude the wrong way round. Run “Swap X and Y coordinates” on it."
            )
        )
