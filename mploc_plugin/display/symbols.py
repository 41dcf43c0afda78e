"""Building blocks of the layer styles: markers, rules and labels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedLabeling,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

# Scales and classes are judged from this many features at most.
SAMPLE = 50_000


def has_fields(layer: QgsVectorLayer, *names: str) -> bool:
    return layer.isSpatial() and set(names) <= set(layer.fields().names())


def column(layer: QgsVectorLayer, field: str, where: str = "") -> np.ndarray:
    """A field's finite numbers, from features spread over the whole layer."""
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    request.setSubsetOfAttributes([field], layer.fields())
    if where:
        request.setFilterExpression(where)
    elif layer.featureCount() > SAMPLE:
        ids = layer.allFeatureIds()
        request.setFilterFids(ids[:: len(ids) // SAMPLE + 1])
    found = (feature[field] for feature in layer.getFeatures(request))
    values = np.array([value for value in found if isinstance(value, (int, float))], dtype=float)
    return values[np.isfinite(values)]


def marker(shape: str, colour: str, size: float, edge: str = "#ffffff", width: float = 0.2) -> Any:
    """A simple marker; sizes are in millimetres."""
    style = {"name": shape, "color": colour, "size": str(size), "outline_color": edge}
    style.update(outline_width=str(width), outline_style="solid" if width else "no")
    return QgsMarkerSymbol.createSimple(style)


def size_by(symbol: QgsMarkerSymbol, field: str, values: np.ndarray, most: float = 1.8) -> None:
    """Make the marker's area follow a field, within limits that keep every marker visible."""
    mean = float(values.mean()) if len(values) else 0.0
    if mean > 0:
        factor = f'clamp(0.6, sqrt(max(0, coalesce("{field}", 0)) / {mean!r}), {most})'
        symbol.setDataDefinedSize(QgsProperty.fromExpression(f"{symbol.size()} * {factor}"))


def rule(symbol: QgsSymbol | None, where: str, label: str) -> QgsRuleBasedRenderer.Rule:
    return QgsRuleBasedRenderer.Rule(symbol, 0, 0, where, label)


def set_rules(layer: QgsVectorLayer, rules: Iterable[QgsRuleBasedRenderer.Rule]) -> None:
    """Draw by rules, each of which covers those listed below it."""
    root = rule(None, "", "")
    for child in rules:
        root.appendChild(child)
    for level, symbol in enumerate(reversed(root.symbols())):
        for part in symbol.symbolLayers():
            part.setRenderingPass(level)
    layer.setRenderer(QgsRuleBasedRenderer(root))


def label(
    text: str, where: str, colour: str, size: float, offset: float, always: bool = False
) -> QgsRuleBasedLabeling.Rule:
    """Haloed labels of an expression. Those that are `always` shown are bold and come first."""
    style = QgsTextFormat()
    font = style.font()
    font.setBold(always)
    style.setFont(font)
    style.setSize(size)
    style.setColor(QColor(colour))
    halo = style.buffer()
    halo.setEnabled(True)
    halo.setSize(0.8)
    style.setBuffer(halo)

    settings = QgsPalLayerSettings()
    settings.setFormat(style)
    settings.fieldName, settings.isExpression = text, True
    settings.placement = QgsPalLayerSettings.Placement.OrderedPositionsAroundPoint
    settings.dist = offset
    settings.priority = 10 if always else 4
    settings.displayAll = always
    return QgsRuleBasedLabeling.Rule(settings, 0, 0, where)


def set_labels(layer: QgsVectorLayer, rules: Iterable[QgsRuleBasedLabeling.Rule]) -> None:
    root = QgsRuleBasedLabeling.Rule(None)
    for child in rules:
        root.appendChild(child)
    layer.setLabeling(QgsRuleBasedLabeling(root))
    layer.setLabelsEnabled(True)
