"""Result columns, with the input's own attributes beside them, as features."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QMetaType, Qt, QTime, QVariant

from ..compat import new_field
from ..i18n import tr
from ..reading import Places, Snapshot
from ..reading.places import NO_LAYER

Columns = Mapping[str, Any]  # name: one value per feature

NAME_LENGTH = 10  # a Shapefile's limit
# What databases call their key and geometry. The keys of two input layers would collide.
RESERVED = ("fid", "geom", "geometry")
NUMERIC = (QMetaType.Type.Int, QMetaType.Type.LongLong, QMetaType.Type.Double)
PORTABLE = (
    *NUMERIC,
    QMetaType.Type.QString,
    QMetaType.Type.Bool,
    QMetaType.Type.QDate,
    QMetaType.Type.QDateTime,
)


@dataclass(frozen=True)
class Sheet:
    """A layer to be written. `rows` yields attributes and geometry, and can be read once."""

    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    rows: Iterable[tuple[list[Any], QgsGeometry | None]]

    def features(self) -> Iterator[QgsFeature]:
        for attributes, geometry in self.rows:
            feature = QgsFeature(self.fields)
            feature.setAttributes(attributes)
            if geometry is not None:
                feature.setGeometry(geometry)
            yield feature


def table_sheet(columns: Columns) -> Sheet:
    fields, values = _own_columns(columns)
    rows = ((row, None) for row in values)
    return Sheet(fields, QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem(), rows)


def point_sheet(
    columns: Columns,
    xy: np.ndarray,
    crs: QgsCoordinateReferenceSystem,
    places: Places | None = None,
) -> Sheet:
    """Points. With `places`, one per row, the attributes of their features follow `columns`."""
    fields, values = _own_columns(columns)
    if places is not None:
        inherited = _Inherited(fields, places.layers)
        values = [row + [None] * inherited.width for row in values]
        for row, origin, feature in _features_of(places):
            values[row][len(columns) :] = inherited.values(origin, feature)
    points = (QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in np.asarray(xy).tolist())
    return Sheet(fields, QgsWkbTypes.Type.Point, crs, zip(values, points))


def shape_sheet(columns: Columns, places: Places) -> Sheet:
    """Features with their own geometry and attributes; as points, if they are of several layers."""
    layer = places.layers[0]
    if len(places.layers) > 1:
        return point_sheet(columns, places.coordinates(layer.crs), layer.crs, places)
    # Few formats can hold points and polygons in one layer.
    if layer.coordinates or _mixes_points_and_polygons(places):
        return point_sheet(columns, places.native, layer.crs, places)
    fields, values = _own_columns(columns)
    inherited = _Inherited(fields, places.layers)
    wkb_type = QgsWkbTypes.linearType(layer.wkb_type)  # few formats have curves
    # Files that declare polygons often hold multipolygons too.
    multi = layer.geometry_type == QgsWkbTypes.GeometryType.PolygonGeometry

    def rows() -> Iterator[tuple[list[Any], QgsGeometry]]:
        for row, origin, feature in _features_of(places):
            geometry = feature.geometry()
            if multi:
                geometry.convertToStraightSegment()
                geometry.convertToMultiType()
            elif geometry.isMultipart() and not QgsWkbTypes.isMultiType(wkb_type):
                geometry = QgsGeometry.fromPointXY(QgsPointXY(*places.native[row].tolist()))
            yield values[row] + inherited.values(origin, feature), geometry

    return Sheet(fields, QgsWkbTypes.multiType(wkb_type) if multi else wkb_type, layer.crs, rows())


def _mixes_points_and_polygons(places: Places) -> bool:
    """QGIS takes a GeoJSON or KML file for the kind of its first feature."""
    (layer,) = places.layers
    if layer.geometry_type != QgsWkbTypes.GeometryType.PolygonGeometry:
        return places.area is not None
    if places.area is not None and places.area.all():
        return False
    return any(f.geometry().type() != layer.geometry_type for _, _, f in _features_of(places))


def _own_columns(columns: Columns) -> tuple[QgsFields, list[list[Any]]]:
    fields, lists = QgsFields(), []
    for name, column in columns.items():
        values = column.tolist() if isinstance(column, np.ndarray) else list(column)
        kind = _field_type(column, values)
        if kind == QMetaType.Type.Double:
            values = [None if v is None or v != v else float(v) for v in values]
        elif kind == QMetaType.Type.LongLong:
            values = [None if v is None else int(v) for v in values]
        fields.append(new_field(name, kind))
        lists.append(values)
    return fields, [list(row) for row in zip(*lists)]


def _field_type(column: Any, values: list[Any]) -> Any:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        return QMetaType.Type.Double if column.dtype.kind == "f" else QMetaType.Type.LongLong
    kinds = set(map(type, values)) - {type(None)}
    if kinds and all(issubclass(kind, (int, np.integer, np.bool_)) for kind in kinds):
        return QMetaType.Type.LongLong
    if kinds and all(issubclass(kind, (int, float, np.number)) for kind in kinds):
        return QMetaType.Type.Double
    return QMetaType.Type.QString


def _features_of(places: Places) -> Iterator[tuple[int, int, QgsFeature]]:
    """Row, layer index and feature of every place that has one, in one pass per layer."""
    for origin, layer in enumerate(places.layers):
        rows: dict[int, list[int]] = {}
        mine = np.flatnonzero((places.origin == origin) & (places.origin != NO_LAYER))
        for row, fid in zip(mine.tolist(), places.fids[mine].tolist()):
            rows.setdefault(fid, []).append(row)
        for feature in layer.features_among(rows) if rows else ():
            for row in rows.pop(feature.id(), ()):
                yield row, origin, feature
        if rows:
            raise layer.error(tr("features were deleted from its file during the run. Run again."))


class _Inherited:
    """Appends the fields of input layers to `fields`. Layers share a field of the same name."""

    def __init__(self, fields: QgsFields, layers: Sequence[Snapshot]) -> None:
        merged: dict[str, QgsField] = {}
        keys = [_keys(layer) for layer in layers]
        for layer, layer_keys in zip(layers, keys):
            for key, field in zip(layer_keys, layer.fields):
                merged[key] = _common(merged.get(key, field), field)
        position = {key: index for index, key in enumerate(merged)}
        self.width = len(merged)
        self._positions = [[position[key] for key in layer_keys] for layer_keys in keys]
        self._fields = list(merged.values())
        self._same = [
            [(f.type(), key) for f, key in zip(layer.fields, layer_keys)]
            == [(f.type(), key) for key, f in merged.items()]
            for layer, layer_keys in zip(layers, keys)
        ]
        ours = {name.lower() for name in (*fields.names(), *RESERVED)}
        taken = ours | set(merged)
        for key, field in merged.items():
            named = QgsField(field)
            if key in ours or key != field.name().lower():
                named.setName(_free_name(field.name(), taken))
                taken.add(named.name().lower())
            fields.append(named)

    def values(self, origin: int, feature: QgsFeature) -> list[Any]:
        if self._same[origin]:
            return feature.attributes()
        values: list[Any] = [None] * self.width
        for position, value in zip(self._positions[origin], feature.attributes()):
            if value is not None and not isinstance(value, QVariant):
                values[position] = _converted(value, self._fields[position])
        return values


def _keys(layer: Snapshot) -> list[str]:
    """Field names without case, which most formats ignore, and distinct even so."""
    keys: list[str] = []
    for name in layer.fields.names():
        key = name.lower()
        while key in keys:
            key += "\0"
        keys.append(key)
    return keys


def _common(first: QgsField, second: QgsField) -> QgsField:
    """A field that any format can hold, for the values of both, without their constraints."""
    kinds = {first.type(), second.type()}
    if len(kinds) == 1 and first.type() in PORTABLE:
        return new_field(first.name(), first.type())
    if kinds <= set(NUMERIC):
        kind = QMetaType.Type.Double if QMetaType.Type.Double in kinds else QMetaType.Type.LongLong
        return new_field(first.name(), kind)
    return new_field(first.name(), QMetaType.Type.QString)


def _converted(value: Any, field: QgsField) -> Any:
    if field.type() == QMetaType.Type.Double:
        return float(value)
    if field.type() != QMetaType.Type.QString:
        return value
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=_as_text)
    return _as_text(value)


def _as_text(value: Any) -> str:
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return value.toBase64().data().decode() if isinstance(value, QByteArray) else str(value)


def _free_name(name: str, taken: set[str]) -> str:
    """Turns "sales" into "sales_in", then "sales_in2"."""
    number = 1
    while True:
        suffix = "_in" if number == 1 else f"_in{number}"
        candidate = name[: NAME_LENGTH - len(suffix)] + suffix
        if candidate.lower() not in taken:
            return candidate
        number += 1
