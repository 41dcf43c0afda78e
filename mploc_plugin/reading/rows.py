"""One pass over a layer: feature ids, raw columns and geometries."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable, TypeVar

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeatureRequest, QgsFields, QgsGeometry
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..compat import gdal_returning_errors
from ..core import Cancelled
from .coordinates import as_shapes
from .snapshot import Snapshot
from .tags import tag

BATCH = 1000  # features between two looks at Cancel
PLAIN_TYPES = (
    QMetaType.Type.Int,
    QMetaType.Type.LongLong,
    QMetaType.Type.Double,
    QMetaType.Type.QString,
)

T = TypeVar("T")


@dataclass(frozen=True)
class Rows:
    """A column is a list, with None for NULL, or a masked array. A shape is WKB, or b""."""

    layer: Snapshot
    fids: np.ndarray
    columns: dict[str, Any]
    shapes: list[bytes]

    def __len__(self) -> int:
        return len(self.fids)

    def take(self, mask: np.ndarray) -> Rows:
        def some(column: Any) -> Any:
            is_array = isinstance(column, np.ndarray)
            return column[mask] if is_array else list(itertools.compress(column, mask))

        columns = {field: some(column) for field, column in self.columns.items()}
        return Rows(self.layer, self.fids[mask], columns, some(self.shapes))

    def geometry(self, row: int) -> QgsGeometry:
        geometry = QgsGeometry()
        if self.shapes[row]:
            geometry.fromWkb(self.shapes[row])
        return geometry


def watched(items: Iterable[T], cancelled: Callable[[], bool], every: int = BATCH) -> Iterator[T]:
    """`items`, raising Cancelled soon after the user asks."""
    items = iter(items)
    while batch := list(itertools.islice(items, every)):
        if cancelled():
            raise Cancelled
        yield from batch


def plain(value: Any) -> Any:
    """None for NULL, which is a QVariant under Qt 5."""
    return None if isinstance(value, QVariant) and value.isNull() else value


def read_rows(
    layer: Snapshot, fields: Sequence[str], geometry: bool, cancelled: Callable[[], bool]
) -> Rows:
    """The columns of `fields`, also of those that are tags, and for a table the points it lists."""
    axes = layer.coordinates[:2] if geometry and layer.coordinates else ()
    indices = {field: layer.field_index(field) for field in (*fields, *axes)}
    stored = {field: index for field, index in indices.items() if index >= 0}
    packed = layer.fields.at(layer.tags).name() if layer.tags >= 0 else ""
    if packed and len(stored) < len(indices):
        stored[packed] = layer.tags
    source = (layer, stored, geometry and not axes, cancelled)
    rows = _read_in_bulk(*source) or _read_features(*source)
    columns = rows.columns
    for field in indices.keys() - stored.keys():
        columns[field] = [tag(t, field) for t in columns[packed]] if packed else [None] * len(rows)
    if layer.coordinates and axes:
        rows = replace(rows, shapes=as_shapes(layer.coordinates.read(*map(columns.get, axes))))
    return replace(rows, columns={field: columns[field] for field in fields})


def _read_features(
    layer: Snapshot, indices: dict[str, int], geometry: bool, cancelled: Callable[[], bool]
) -> Rows:
    request = QgsFeatureRequest().setSubsetOfAttributes(list(indices.values()))
    if not geometry:
        request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
    fids, shapes = [], []
    columns: list[tuple[int, list[Any]]] = [(index, []) for index in indices.values()]
    for feature in watched(layer.features(request), cancelled):
        fids.append(feature.id())
        for index, column in columns:
            column.append(feature[index])
        if geometry:
            shapes.append(feature.geometry().asWkb().data())
    if len(set(fids)) < len(fids):
        layer.number_by_position()
        fids = list(range(1, len(fids) + 1))
    else:
        for index, column in columns:
            if written := _mixed_column(layer, index, cancelled):
                column[:] = map(written.get, fids)
    # A selection comes in any order, and unsaved features count down from -1. Put them in the
    # order they would have in a saved copy, so that the same seed gives the same plan.
    ids = np.array(fids, dtype=np.int64)
    order = np.lexsort((np.abs(ids), ids < 0)).tolist()
    return Rows(
        layer,
        ids[order],
        {name: [plain(column[i]) for i in order] for name, (_, column) in zip(indices, columns)},
        [shapes[i] for i in order] if geometry else [],
    )


@gdal_returning_errors()
def _mixed_column(layer: Snapshot, index: int, cancelled: Callable[[], bool]) -> dict[int, str]:
    """By feature id, a GeoJSON column of both numbers and text, which QGIS reads as all NULL."""
    field = layer.fields.at(index)
    stored = layer.fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider
    if not (stored and layer.is_saved_geojson and field.type() == QMetaType.Type.QVariantMap):
        return {}
    dataset = gdal.OpenEx(layer.path, gdal.OF_VECTOR | gdal.OF_READONLY)
    return {
        feature.GetFID(): feature.GetFieldAsString(field.name()).strip('"')
        for feature in watched(dataset.GetLayer(0) if dataset else (), cancelled)
    }


@gdal_returning_errors()
def _read_in_bulk(
    layer: Snapshot, indices: dict[str, int], geometry: bool, cancelled: Callable[[], bool]
) -> Rows | None:
    """Whole columns straight from GDAL, where QGIS adds nothing to what the file holds."""
    stored = all(
        layer.fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider
        and layer.fields.at(index).type() in PLAIN_TYPES
        for index in indices.values()
    )
    available = hasattr(ogr.Layer, "GetArrowStreamAsNumPy")  # GDAL 3.6 and later
    if not (layer.bulk_path and stored and available and layer.count > BATCH):
        return None
    names = {field: layer.fields.at(index).name() for field, index in indices.items()}
    try:
        flags = gdal.OF_VECTOR | gdal.OF_READONLY
        dataset = gdal.OpenEx(layer.bulk_path, flags, open_options=layer.open_options)
        table = dataset.GetLayerByName(layer.table) if layer.table else dataset.GetLayer(0)
        table.SetIgnoredFields([f.name for f in table.schema if f.name not in names.values()])
        key, shape = table.GetFIDColumn() or "OGC_FID", table.GetGeometryColumn()
        parts: dict[str, list[Any]] = {name: [] for name in (key, *names.values())}
        shapes: list[bytes] = []
        for batch in table.GetArrowStreamAsNumPy():
            if cancelled():
                raise Cancelled
            for name, part in parts.items():
                part.append(batch[name].copy())  # the batch's memory goes with the next one
            if geometry:
                shapes += _byte_strings(batch[shape])
        columns = {field: _column(parts[name]) for field, name in names.items()}
        fids = np.concatenate(parts[key])
    except (AttributeError, ImportError, KeyError, RuntimeError, TypeError, ValueError):
        return None  # a view, a locked file, GDAL built for another NumPy: QGIS can still read it
    return Rows(layer, fids, columns, shapes) if len(fids) == layer.count else None


def _byte_strings(column: np.ndarray) -> list[bytes]:
    values = column.tolist()
    if column.dtype.kind == "V" and not np.ma.is_masked(column):
        return values
    return [b"" if value is None else bytes(value) for value in values]


def _column(parts: list[np.ndarray]) -> Any:
    if all(part.dtype.kind in "iuf" for part in parts):
        return np.ma.concatenate(parts)
    values = (value for part in parts for value in part.tolist())
    return [
        value.decode(errors="replace") if isinstance(value, bytes) else value for value in values
    ]
