"""From a Processing parameter to a snapshot, on the main thread."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..i18n import tr
from .coordinates import Coordinates, could_be_degrees, find_coordinates, shape_fields
from .mending import PLACES, is_table_file, mended_copy
from .problems import Action, LayerError, listing
from .projection import wgs84
from .rows import plain
from .shapes import LINE
from .snapshot import NAMELESS, Snapshot

SAMPLE = 1000  # rows that show whether coordinates are degrees
DIMENSIONS = {"ROADS": (1,), "REGION": (2,), "EXCLUDE": (2,), "RENT_ZONES": (2,)}


def take_snapshot(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> Snapshot | None:
    """The layer given for a feature source parameter, or None if none was given."""
    value = parameters.get(name)
    options: tuple[Any, ...] = ()
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        expression = getattr(value, "filterExpression", "")  # QGIS 3.32 and later
        options = (value.selectedFeaturesOnly, value.featureLimit, expression)
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext(), "")[0]
    if not isinstance(value, QgsVectorLayer) and not value:
        return None
    layer = algorithm.parameterAsVectorLayer({name: value}, name, context)
    if layer is None and names_a_table(value):
        layer = QgsVectorLayer(str(value), Path(value).stem, "ogr")  # not valid, but may be mended
    if name == "ROADS" and isinstance(value, str) and layer is not None:
        layer = _lines_of(layer, value)
    copy = None
    if layer is not None and not any(options[:1]):  # a selection holds QGIS's own feature ids
        try:
            copy = mended_copy(layer, DIMENSIONS.get(name, PLACES))
        except LayerError as error:
            raise LayerError(name, str(error)) from None
    if copy is not None and not _uses_nameless_fields(algorithm, parameters, name, layer):
        snapshot = Snapshot(copy.layer(layer.name()), name, *options)
        snapshot.mended_from(layer, copy.remarks)
        return snapshot
    if layer is None or not layer.isValid():
        given = value.name() if isinstance(value, QgsVectorLayer) else str(value)
        message = tr(
            "QGIS cannot open “{layer}”, given for “{input}”. "
            "Check that it exists, and is not empty."
        )
        label = algorithm.parameterDefinition(name).description()
        given = QgsDataSourceUri.removePassword(given)
        raise LayerError(name, message.format(layer=given, input=label))
    return Snapshot(layer, name, *options)


def _lines_of(first: QgsVectorLayer, path: str) -> QgsVectorLayer:
    """A file of several layers opens as its first. For roads, take the one that holds them."""
    if first.geometryType() == LINE or not Path(path).is_file():
        return first
    if first.storageType() == "OSM":
        return QgsVectorLayer(f"{path}|layername=lines", first.name(), "ogr")
    parts = QgsProviderRegistry.instance().querySublayers(path)
    lines = [part for part in parts if QgsWkbTypes.geometryType(part.wkbType()) == LINE]
    return QgsVectorLayer(lines[0].uri(), lines[0].name(), "ogr") if len(lines) == 1 else first


def names_a_table(value: Any) -> bool:
    return isinstance(value, (str, Path)) and is_table_file(str(value))


def _uses_nameless_fields(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], name: str, layer: QgsVectorLayer
) -> bool:
    """Whether the table's fields were chosen as QGIS numbers them when it sees no names."""
    chosen = [
        str(parameters.get(definition.name()))
        for definition in algorithm.parameterDefinitions()
        if definition.type() == "field" and definition.parentLayerParameterName() == name
    ]
    return sum(bool(NAMELESS.match(f)) and f in layer.fields().names() for f in chosen) > 1


def place_table(layer: Snapshot, crs: QgsCoordinateReferenceSystem) -> None:
    """Gives a table points from its coordinate columns. `crs` is the user's, and may be invalid."""
    if layer.wkb_type != QgsWkbTypes.Type.NoGeometry:
        if layer.storage == "CSV" and not layer.crs.isValid():  # GDAL found a column of WKT
            layer.crs = crs
        return
    columns, xy = _find_points(layer)
    names = ", ".join(f"“{name}”" for name in dict.fromkeys(columns[:2]))
    crs = layer.crs if layer.crs.isValid() else crs
    if not crs.isGeographic() and could_be_degrees(xy, columns.named_as_degrees):
        crs = wgs84()
        message = tr("its points come from {fields}, taken as longitude and latitude (WGS 84).")
        layer.remarks.append((Action.ASSUMED, message.format(fields=names)))
    elif not crs.isValid():
        message = tr(
            "its coordinates in {fields}, such as {x:.10g}, {y:.10g}, do not look like longitude "
            "and latitude. Say which CRS they are in, under “CRS of tables” (TABLE_CRS)."
        )
        message = message.format(fields=names, x=xy[0, 0], y=xy[0, 1])
        raise LayerError("TABLE_CRS", layer.about(message))
    layer.place_by(columns, crs)


def _find_points(layer: Snapshot) -> tuple[Coordinates, np.ndarray]:
    """The coordinate columns, and the first of their points."""
    names = layer.fields.names()
    pairs = find_coordinates(names)
    if len(pairs) > 1:
        message = tr("it has several pairs of coordinates: {pairs}. Name one pair “lon” and “lat”.")
        raise layer.error(message.format(pairs=listing([f"“{x}”/“{y}”" for x, y, _ in pairs])))
    for columns in pairs or shape_fields(names):
        features = layer.features()
        while batch := list(itertools.islice(features, SAMPLE)):
            xy = columns.read(*([plain(f[name]) for f in batch] for name in columns[:2]))
            xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
            if len(xy):
                return columns, xy
    if pairs:
        message = tr(
            "no coordinates can be read in “{x}” and “{y}”. Write them as numbers, all with the "
            "same decimal mark."
        )
        raise layer.error(message.format(x=pairs[0].x, y=pairs[0].y))
    message = tr(
        "it is a table without geometry, and none of its columns ({fields}) is named like a "
        "coordinate. Name them “lon” and “lat”, or “x” and “y”, or join the table to a layer of "
        "points or polygons."
    )
    raise layer.error(message.format(fields=listing(names, 12)))
