"""A shapely geometry as the area in which stores may open. Works with shapely 1.8 and 2."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry import box
from shapely.geometry.polygon import orient
from shapely.ops import unary_union
from shapely.prepared import prep
from shapely.validation import make_valid

from ..runtime.arrays import Flags, Floats
from ..runtime.errors import InputError

# Prepared geometries, and all of shapely 1.8, are unsafe to share between threads.
_lock = threading.Lock()


def _polygons(geometry: Any) -> list[Any]:
    """The valid polygons in any geometry; part by part, so that overlaps do not cancel."""
    if geometry.is_empty:
        return []
    if geometry.geom_type == "Polygon":
        return [geometry] if geometry.is_valid else _polygons(make_valid(geometry))
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons(part)]


class Region:
    """`edges` (e, 4) run round the boundary with the inside to their left."""

    def __init__(self, geometry: Any) -> None:
        if not hasattr(geometry, "geom_type"):
            raise InputError(f"The region must be a shapely geometry, not {type(geometry)}.")
        with _lock:
            if not (geometry.is_empty or np.isfinite(geometry.bounds).all()):
                raise InputError("The region's coordinates must be finite.")
            self.shape = unary_union(_polygons(geometry))
            parts = [orient(part) for part in _polygons(self.shape)]
            if not parts:
                raise InputError("The region is empty: give polygons in which stores may open.")
            self._prepared, self.area = prep(self.shape), float(self.shape.area)
            # One point well inside each part, however small it is.
            self.cores = np.array([part.representative_point().coords[0][:2] for part in parts])
            rings = [np.array(r.coords)[:, :2] for p in parts for r in (p.exterior, *p.interiors)]
        edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
        self.edges = np.ascontiguousarray(edges[(edges[:, :2] != edges[:, 2:]).any(1)])

    @cached_property
    def _fringe(self) -> Any:
        """A little more than the shape. Only points in it need the slow test of the boundary."""
        return prep(self.shape.buffer(1e-6 * np.ptp(self.edges[:, :2], axis=0).max(), 1))

    def covers(self, xy: Floats) -> Flags:
        with _lock:
            if hasattr(shapely, "intersects_xy"):
                return np.asarray(shapely.intersects_xy(self.shape, xy[:, 0], xy[:, 1]))
            from shapely.vectorized import contains, touches  # shapely 1.8

            x, y = xy.T.copy()  # which must be contiguous and writable
            inside = contains(self._prepared, x, y)
            rest = np.flatnonzero(~inside & contains(self._fringe, x, y))
            inside[rest] = touches(self._prepared, x[rest], y[rest])
            return np.asarray(inside)

    def meets(self, boxes: Floats) -> Flags:
        with _lock:
            return np.array([self._prepared.intersects(box(*b)) for b in boxes.tolist()], bool)

    def rim(self, count: int, margin: float) -> Floats:
        """`count` points along the boundary and as many of its corners, `margin` inside."""
        starts, spans = self.edges[:, :2], self.edges[:, 2:] - self.edges[:, :2]
        lengths = np.hypot(*spans.T)
        ends = np.cumsum(lengths)
        walked = (np.arange(count) + 0.5) * ends[-1] / count
        on, corners = np.searchsorted(ends, walked), np.arange(0, len(ends), -(-len(ends) // count))
        edge = np.concatenate([on, corners])
        along = np.concatenate([walked - (ends - lengths)[on], np.full(len(corners), 20 * margin)])
        unit = spans[edge] / lengths[edge, None]
        return starts[edge] + unit * along[:, None] + margin * unit[:, ::-1] * [-1.0, 1.0]
