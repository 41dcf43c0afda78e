"""The polygon around the points at which a value is below a limit: marching triangles."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay, cKDTree
from shapely.geometry import MultiLineString, MultiPolygon
from shapely.geometry.polygon import orient
from shapely.ops import polygonize

from ..runtime.arrays import Floats, Indices

MOST_POINTS = 300_000  # more are sampled: they would add time, but no detail that shows
_GUARDS = 24
_CLEARANCE = 0.2  # of an edge: an outline that grazed its points would be full of slits


class Mesh:
    """Triangles between the points, and out to a ring of guards that closes every outline."""

    def __init__(self, xy: Floats, lone_radius: float) -> None:
        """`lone_radius` is the ground that a point stands for if there is no other."""
        rows = np.sort(np.random.default_rng(0).permutation(len(xy))[:MOST_POINTS])
        self._rows = rows[np.sort(np.unique(xy[rows] @ (1, 1j), return_index=True)[1])]
        points = xy[self._rows]
        # An outline goes no further past a point than its neighbours are, so seas stay out.
        if len(points) > 1:
            spacing = cKDTree(points).query(points, [min(5, len(points))])[0][:, 0]
        else:
            spacing = np.array([2 * lone_radius])
        self._spacing = spacing
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        turns = np.linspace(0, 2 * np.pi, _GUARDS, endpoint=False)
        radius = 2 * (np.hypot(*np.ptp(points, axis=0)) + spacing.max())
        guards = centre + radius * np.column_stack([np.cos(turns), np.sin(turns)])
        self._xy = np.vstack([points, guards])
        # (3, triangles), anticlockwise
        self._corners = Delaunay(self._xy - centre).simplices.T.astype(np.intp, order="C")

    def below(self, values: Floats, limit: float) -> MultiPolygon:
        """Holds every point whose value is at most `limit`, and no other."""
        values = np.r_[values[self._rows], np.full(_GUARDS, np.inf)]
        inside = (values <= limit).take(self._corners)
        mixed = np.flatnonzero((inside[0] != inside[1]) | (inside[0] != inside[2]))
        if not len(mixed):
            return MultiPolygon()
        corners, inside = self._corners[:, mixed].T, inside[:, mixed].T
        following, stays = np.roll(corners, -1, axis=1), np.roll(inside, -1, axis=1)
        leaves, enters = inside & ~stays, ~inside & stays
        starts = self._crossings(corners[leaves], following[leaves], values, limit)
        ends = self._crossings(following[enters], corners[enters], values, limit)
        # Each step has the inside on its left, which tells the faces from their holes.
        steps = list(zip(map(tuple, starts.tolist()), map(tuple, ends.tolist())))
        forwards = set(steps)
        faces = (orient(face) for face in polygonize(MultiLineString(steps)))
        return MultiPolygon([face for face in faces if tuple(face.exterior.coords[:2]) in forwards])

    def _crossings(self, inner: Indices, outer: Indices, values: Floats, limit: float) -> Floats:
        """Where the value reaches the limit along each edge."""
        edge, spacing = self._xy[outer] - self._xy[inner], self._spacing[inner]
        most = spacing / np.hypot(*edge.T)
        part = (limit - values[inner]) / (values[outer] - values[inner])
        neighbours = np.isfinite(values[outer]) & (most >= 0.5)
        part = np.minimum(part.clip(_CLEARANCE, 1 - _CLEARANCE), most)
        part = np.where(neighbours, part, np.minimum(most, 1) / 2)
        return self._xy[inner] + part[:, None] * edge
