"""From geometries to one spot, and for polygons an area, per feature."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsWkbTypes

from .projection import unit_in_km
from .rows import Rows, watched

POINT = QgsWkbTypes.GeometryType.PointGeometry
LINE = QgsWkbTypes.GeometryType.LineGeometry
POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry

# km. No CRS bends a polygon this small enough to move its centroid by a metre, so it is measured
# where it is, which spares transforming its vertices.
SMALL = 4.0

# WKB types with plain, Z, M and ZM coordinates; the last is the older way to say Z.
_POINT_TYPES = (1, 1001, 2001, 3001, 0x80000001)
_MULTIPOINT_TYPES = (4, 1004, 2004, 3004, 0x80000004)
_POLYGON_OF_ONE_RING = struct.pack("<BII", 1, 3, 1)
_MULTIPOLYGON_OF_ONE = struct.pack("<BII", 1, 6, 1)


class Spots(NamedTuple):
    """Where features are, in their own CRS."""

    xy: np.ndarray  # a point, a small polygon's centroid, else the first vertex; NaN if empty
    area: np.ndarray  # of small polygons, in the CRS's unit squared
    pending: np.ndarray  # a mask of the shapes that `centre_and_area` has yet to measure


def find_spots(rows: Rows, inside: bool, cancelled: Callable[[], bool]) -> Spots:
    """With `inside`, a polygon's spot must be on the polygon."""
    area, pending = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
    xy = _single_points(rows.shapes)
    if xy is not None:
        return Spots(xy, area, pending)
    small = 0.0 if inside else SMALL / unit_in_km(rows.layer.crs)
    cells = _grid_cells(rows.shapes, small)
    if cells is not None:
        return Spots(*cells, pending)
    geometry, spots = QgsGeometry(), []
    for row, shape in enumerate(watched(rows.shapes, cancelled, every=200)):
        offset = _point_offset(shape)
        if offset:
            spots.append(struct.unpack_from("<dd", shape, offset))
            continue
        if shape:
            geometry.fromWkb(shape)
        if not shape or geometry.isEmpty():
            spots.append((np.nan, np.nan))
            continue
        bounds, size = geometry.boundingBox(), geometry.area()
        if size > 0 and bounds.perimeter() < 4 * small and geometry.isGeosValid():
            point, area[row] = geometry.centroid().asPoint(), size
        else:
            point, pending[row] = geometry.vertexAt(0), geometry.constGet().nCoordinates() > 1
        spots.append((point.x(), point.y()))
    return Spots(np.array(spots, dtype=float).reshape(-1, 2), area, pending)


def _point_offset(shape: bytes) -> int:
    """Where x is, in the little-endian WKB of a point or of a multipoint of one; else 0."""
    if len(shape) < 21 or shape[0] != 1:
        return 0
    kind, parts = struct.unpack_from("<II", shape, 1)
    if kind in _POINT_TYPES:
        return 5
    return 14 if kind in _MULTIPOINT_TYPES and parts == 1 and shape[9] == 1 else 0


def _single_points(shapes: list[bytes]) -> np.ndarray | None:
    """The usual case without a loop: every shape is one point, laid out like the first."""
    numbers = _stacked(shapes, _point_offset(shapes[0]))
    return None if numbers is None else numbers[:, :2].copy()


def _grid_cells(shapes: list[bytes], small: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Likewise the centroids and areas of a population grid: small, convex, all of one kind."""
    start = len(_MULTIPOLYGON_OF_ONE) if shapes[0].startswith(_MULTIPOLYGON_OF_ONE) else 0
    one_ring = shapes[0].startswith(_POLYGON_OF_ONE_RING, start)
    numbers = _stacked(shapes, start + len(_POLYGON_OF_ONE_RING) + 4) if one_ring else None
    if numbers is None or not 8 <= numbers.shape[1] <= 64:
        return None
    # A fan of triangles from the first corner. If they all turn the same way, none overlaps.
    x, y = numbers[:, 2::2] - numbers[:, :1], numbers[:, 3::2] - numbers[:, 1:2]
    parts = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]) / 2
    area = parts.sum(axis=1)
    if not (area.all() and (parts * area[:, None] >= 0).all() and np.hypot(x, y).max() < small):
        return None
    centre = [((axis[:, :-1] + axis[:, 1:]) * parts).sum(axis=1) / (3 * area) for axis in (x, y)]
    return numbers[:, :2] + np.column_stack(centre), np.abs(area)


def _stacked(shapes: list[bytes], header: int) -> np.ndarray | None:
    """A row of coordinates per shape, if all have the same length and the same header."""
    if not header or len(set(map(len, shapes))) != 1:
        return None
    table = np.frombuffer(b"".join(shapes), np.uint8).reshape(len(shapes), -1)
    if (table[:, :header] != table[0, :header]).any():
        return None
    return table[:, header:].copy().view("<f8")


def valid_polygons(geometry: QgsGeometry) -> QgsGeometry:
    """The ground that a shape covers, as valid straight-edged polygons. May be empty."""
    geometry = QgsGeometry(geometry)
    geometry.convertToStraightSegment()
    if geometry.type() == POLYGON and geometry.isGeosValid():
        return geometry
    # Part by part: mending the whole would turn the overlap of two parts into a hole.
    pieces = [
        piece
        for part in geometry.asGeometryCollection()
        for piece in part.makeValid().asGeometryCollection()
        if piece.type() == POLYGON
    ]
    return QgsGeometry.unaryUnion(pieces) if pieces else QgsGeometry()


def centre_and_area(
    geometry: QgsGeometry, to_metres: Sequence[QgsCoordinateTransform], inside: bool
) -> tuple[float, float, float]:
    """x and y in km and the area in km², measured after projecting so that no CRS matters.

    With `inside`, a polygon whose centroid is not on it gets another point that is.
    """
    geometry = QgsGeometry(geometry)
    geometry.convertToStraightSegment()
    try:
        for step in to_metres:
            geometry.transform(step)
    except QgsCsException:
        return np.nan, np.nan, 0.0
    ground = geometry if geometry.type() == POINT else valid_polygons(geometry)
    if ground.isEmpty():  # a polygon that has collapsed to a line or a point
        point = geometry.boundingBox().center()
        return point.x() / 1000, point.y() / 1000, 0.0
    centre = ground.centroid()
    if inside and ground.type() == POLYGON and not ground.intersects(centre):
        centre = ground.pointOnSurface()
    if centre.isEmpty():
        return np.nan, np.nan, 0.0
    point = centre.asPoint()
    return point.x() / 1000, point.y() / 1000, max(ground.area(), 0.0) / 1e6
