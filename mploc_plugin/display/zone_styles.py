"""Styles for where single stores' customers live: zones, probabilities and flow lines."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsProperty,
    QgsSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..i18n import tr
from . import palette
from .area_styles import class_width, demand_symbol, equal_classes
from .marks import role_names
from .symbols import column, has_fields, numbers, rule, sample, set_rules

MOST_STYLES = 12  # named styles for single stores
MOST_IN_FULL = 12  # with more stores, lines are thinner and secondary zones start unticked


def _roles(layer: QgsVectorLayer) -> list[tuple[str, str, str]]:
    """Filter, name and colour of each role that the layer has."""
    present = layer.uniqueValues(layer.fields().indexOf("role"))
    return [
        (f"\"role\" = '{role}'", role_names()[role], colour)
        for role, colour in palette.ZONES.items()
        if role in present
    ]


def trade_zones(layer: QgsVectorLayer) -> None:
    """A solid outline for the primary zone, and a dashed one for the secondary."""
    if not has_fields(layer, "store", "role", "zone", "level"):
        return
    few = layer.featureCount() <= 2 * MOST_IN_FULL
    text, rules = tr("{role}: nearest {level:g}% of sales"), []
    for zone, dashes, width, alpha in ((1, "solid", 0.6, 20), (2, "dash", 0.4, 8)):
        level = 100 * column(layer, "level", f'"zone" = {zone}').max(initial=0)
        for where, name, colour in _roles(layer):
            edge = {"outline_color": colour, "outline_style": dashes, "joinstyle": "round"}
            symbol = QgsFillSymbol.createSimple(
                {**edge, "outline_width": str(width if few else width / 2)}
            )
            fill = QColor(colour)
            fill.setAlpha(alpha)
            symbol.setColor(fill)
            label = text.format(role=name, level=level)
            rules.append(rule(symbol, f'{where} AND "zone" = {zone}', label))
            rules[-1].setActive(few or zone == 1)
    set_rules(layer, rules)
    layer.setDisplayExpression('"store"')


def probabilities(layer: QgsVectorLayer) -> None:
    """The chance of shopping at any of the stores, with a named style for each of the first."""
    if not has_fields(layer, "buying", "prob", "number", "store"):
        return
    features = sample(layer)
    plain, styles = demand_symbol(layer, features), layer.styleManager()
    names = {feature["number"]: feature["store"] for feature in features}
    fields = layer.fields()
    own = [n for n in range(1, fields.count()) if fields.indexOf(f"prob_{n}") >= 0]
    titles = {
        f"prob_{n}": names.get(n) or tr("Store number {number}").format(number=n) for n in own
    }
    for field, title in titles.items():
        alias = tr("Probability: {store}").format(store=title)
        layer.setFieldAlias(fields.indexOf(field), alias)
    layer.setOpacity(0.8)

    def colour_by(field: str) -> None:
        values = numbers(features, field)
        # Most of a large market hardly shops there, and must not set the scale.
        step = class_width(values[values >= values.max(initial=0) / 10])
        layer.setRenderer(equal_classes(field, plain, step, palette.PROBABILITY, "%"))

    first = tr("Any of the stores")
    styles.renameStyle(styles.currentStyle(), first)
    for field, title in list(titles.items())[: MOST_STYLES if len(titles) > 1 else 0]:
        styles.addStyleFromLayer(title)
        styles.setCurrentStyle(title)
        colour_by(field)
    styles.setCurrentStyle(first)
    colour_by("prob")


def flow_lines(layer: QgsVectorLayer) -> None:
    """As wide as the sales that they carry."""
    if not has_fields(layer, "store", "role", "sales"):
        return
    sales = numbers(sample(layer), "sales")
    large = float(np.quantile(sales, 0.99)) if len(sales) else 1.0
    width = QgsProperty.fromExpression(f'clamp(0.08, 0.9 * "sales" / {large!r}, 1.6)')
    rules = []
    for where, name, colour in _roles(layer):
        symbol = QgsLineSymbol.createSimple({"color": colour, "width": "0.5", "capstyle": "round"})
        symbol.symbolLayer(0).setDataDefinedProperty(
            QgsSymbolLayer.Property.PropertyStrokeWidth, width
        )
        symbol.setOpacity(0.5)
        rules.append(rule(symbol, where, tr("{role}: wider for more sales").format(role=name)))
    set_rules(layer, rules)
    layer.setDisplayExpression('"store"')
