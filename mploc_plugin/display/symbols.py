"""Building blocks of the layer styles: markers, rules and labels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedLabeling,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

# Scales and classes are judged from this many features at most.
SAMPLE = 10_000


def has_fields(layer: QgsVectorLayer, *names: str) -> bool:
    return layer.isSpatial() and set(names) <= set(layer.fields().names())


def sample(layer: QgsVectorLayer) -> list[QgsFeature]:
    """Features from all over the layer, few enough not to hold up QGIS."""
    request = QgsFeatureRequest()
    if layer.featureCount() > SAMPLE:
        chosen = np.random.default_rng(0).permutation(layer.allFeatureIds())[:SAMPLE]
        request.setFilterFids(chosen.tolist())
    return list(layer.getFeatures(request))


def numbers(features: Iterable[QgsFeature], field: str) -> np.ndarray:
    """A field's finite values."""
    found = (feature[field] for feature in features)
    values = np.array([value for value in found if isinstance(value, (int, float))], dtype=float)
    return values[np.isfinite(values)]


def column(layer: QgsVectorLayer, field: str, where: str = "TRUE") -> np.ndarray:
    request = QgsFeatureRequest().setFilterExpression(where)
    request.setSubsetOfAttributes([field], layer.fields())
    return numbers(layer.getFeatures(request), field)


def marker(shape: str, colour: str, size: float, edge: str = "#ffffff", width: float = 0.2) -> Any:
    """A simple marker; sizes are in millimetres."""
    style = {"name": shape, "color": colour, "size": str(size), "outline_color": edge}
    style.update(outline_width=str(width), outline_style="solid" if width else "no")
    return QgsMarkerSymbol.createSimple(style)


def size_by(symbol: QgsMarkerSymbol, field: str, values: np.ndarray, typical: str = "") -> None:
    """Make the marker's area follow a field, within limits that keep every marker visible.

    `typical` is an expression for the size at the field's mean, if that is not the marker's own.
    """
    mean = float(values.mean()) if len(values) else 0.0
    if mean > 0:
        factor = f'clamp(0.6, sqrt(max(0, coalesce("{field}", 0)) / {mean!r}), 1.7)'
        size = f"{typical or symbol.size()} * {factor}"
        symbol.symbolLayer(0).setDataDefinedProperty(
            QgsSymbolLayer.Property.PropertySize, QgsProperty.fromExpression(size)
        )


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
    text: str, where: str, colour: str, size: float, offset: float, chief: bool = False
) -> QgsRuleBasedLabeling.Rule:
    """Haloed labels of an expression. `chief` ones are bold, and win where labels collide."""
    style = QgsTextFormat()
    font = style.font()
    font.setBold(chief)
    style.setFont(font)
    style.setSize(size)
    style.setColor(QColor(colour))
    halo = style.buffer()
    halo.setEnabled(True)
    halo.setSize(0.9)
    style.setBuffer(halo)

    settings = QgsPalLayerSettings()
    settings.setFormat(style)
    settings.fieldName, settings.isExpression = text, True
    settings.placement = QgsPalLayerSettings.Placement.OrderedPositionsAroundPoint
    settings.dist = offset
    settings.priority = 10 if chief else 4
    return QgsRuleBasedLabeling.Rule(settings, 0, 0, where)


def set_labels(layer: QgsVectorLayer, rules: Iterable[QgsRuleBasedLabeling.Rule]) -> None:
    root = QgsRuleBasedLabeling.Rule(None)
    for child in rules:
        root.appendChild(child)
    layer.setLabeling(QgsRuleBasedLabeling(root))
    layer.setLabelsEnabled(True)
