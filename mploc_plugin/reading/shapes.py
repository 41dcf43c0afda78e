"""From geometries to one spot, and for polygons an area, per feature."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Callable

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsWkbTypes

from .rows import Rows, watched

POINT = QgsWkbTypes.GeometryType.PointGeometry
LINE = QgsWkbTypes.GeometryType.LineGeometry
POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry

# WKB types with plain, Z, M and ZM coordinates; the last is the older way to say Z.
_POINT_TYPES = (1, 1001, 2001, 3001, 0x80000001)
_MULTIPOINT_TYPES = (4, 1004, 2004, 3004, 0x80000004)


def first_vertices(
    rows: Rows, cancelled: Callable[[], bool]
) -> tuple[np.ndarray, dict[int, QgsGeometry]]:
    """Each feature's first vertex (NaN if it has none), and by row the shapes that have more."""
    xy = _single_points(rows.shapes)
    if xy is not None:
        return xy, {}
    xy = np.full((len(rows), 2), np.nan)
    extended = {}
    for row, shape in enumerate(watched(rows.shapes, cancelled)):
        offset = _point_offset(shape)
        if offset:
            xy[row] = struct.unpack_from("<dd", shape, offset)
            continue
        geometry = rows.geometry(row)
        if not geometry.isEmpty():
            vertex = geometry.vertexAt(0)
            xy[row] = vertex.x(), vertex.y()
            if geometry.constGet().nCoordinates() > 1:
                extended[row] = geometry
    return xy, extended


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
    offset = _point_offset(shapes[0]) if len(set(map(len, shapes))) == 1 else 0
    if not offset:
        return None
    table = np.frombuffer(b"".join(shapes), np.uint8).reshape(len(shapes), -1)
    if (table[:, :offset] != table[0, :offset]).any():
        return None
    return table[:, offset : offset + 16].copy().view("<f8")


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
