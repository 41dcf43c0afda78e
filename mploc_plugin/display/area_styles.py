"""Styles for what lies under the stores: trade areas and the opportunity raster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsFeature,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from scipy.spatial import cKDTree

from ..i18n import tr
from . import palette
from .charts import round_step
from .symbols import has_fields, marker, numbers, rule, sample, set_rules, size_by
from .wording import MINUS, number

SKEWED = 0.15  # of a raster's range, under which nearly all of its cells lie


def trade_areas(layer: QgsVectorLayer) -> None:
    """Colour demand by its most likely store, with maps of capture as further named styles."""
    if not has_fields(layer, "role", "store", "buying", "capture", "capt_old", "capt_gain"):
        return
    features = sample(layer)
    plain = demand_symbol(layer, features)
    layer.setOpacity(0.8)  # lets a base map's streets show
    styles = layer.styleManager()
    first = tr("Most likely store")
    styles.renameStyle(styles.currentStyle(), first)

    def add(name: str, renderer: QgsGraduatedSymbolRenderer) -> None:
        styles.addStyleFromLayer(name)
        styles.setCurrentStyle(name)
        layer.setRenderer(renderer)

    capture, gain = numbers(features, "capture"), numbers(features, "capt_gain")
    step = class_width(capture)
    add(tr("Capture after"), equal_classes("capture", plain, step, palette.CAPTURE, "%"))
    if np.abs(gain).max(initial=0) > 1e-9:
        add(tr("Capture before"), equal_classes("capt_old", plain, step, palette.CAPTURE, "%"))
        losses = palette.LOSS[1:] if gain.min() < -1e-9 else ()
        unit = " " + tr("points")
        change = equal_classes("capt_gain", plain, class_width(gain), palette.GAIN, unit, losses)
        add(tr("Change in capture"), change)
    if has_fields(layer, "capt_reply"):
        step, unit = class_width(numbers(features, "capt_reply")), " " + tr("points")
        lost = equal_classes("capt_reply", plain, step, palette.GAIN, unit, palette.LOSS[1:])
        add(tr("Change by the rival's reply"), lost)
    styles.setCurrentStyle(first)
    _by_likely_store(layer, features, plain)


def demand_symbol(layer: QgsVectorLayer, features: list[QgsFeature]) -> QgsSymbol:
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        edge = {"outline_color": "255,255,255,140", "outline_width": "0.1"}
        symbol = QgsFillSymbol.createSimple(
            edge if layer.featureCount() < 3000 else {"outline_style": "no"}
        )
    else:
        # Dots keep their size on the ground, so that they join up into areas at any scale.
        symbol = marker("circle", palette.RIVAL_AREA, 3.5, width=0)
        size = f"clamp(1.8, {1500 * spacing(layer, features):.0f} / coalesce(@map_scale, 1), 9)"
        size_by(symbol, "buying", numbers(features, "buying"), size)
    return symbol


def spacing(layer: QgsVectorLayer, features: list[QgsFeature]) -> float:
    """Roughly how many metres lie between neighbouring features."""
    centres = [feature.geometry().boundingBox().center() for feature in features]
    xy = np.unique([(centre.x(), centre.y()) for centre in centres], axis=0)
    if len(xy) < 2:
        return 1000.0
    gap = float(np.median(cKDTree(xy).query(xy, k=min(3, len(xy)))[0][:, -1]))
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters
    unit = QgsUnitTypes.fromUnitToUnitFactor(layer.crs().mapUnits(), metres)
    return gap * unit * math.sqrt(len(centres) / layer.featureCount())


def _painted(plain: QgsSymbol, colour: str) -> QgsSymbol:
    symbol = plain.clone()
    symbol.setColor(QColor(colour))
    return symbol


def _by_likely_store(layer: QgsVectorLayer, features: list[QgsFeature], plain: QgsSymbol) -> None:
    roles = layer.uniqueValues(layer.fields().indexOf("role"))
    rules = []
    for role, name, shades in (
        ("new", tr("Most likely store: new"), palette.NEW_AREAS),
        ("own", tr("Most likely store: the chain's"), palette.OWN_AREAS),
        ("rival", tr("Most likely store: a competitor"), (palette.RIVAL_AREA,)),
    ):
        if role not in roles:
            continue
        where, symbol = f"\"role\" = '{role}'", _painted(plain, shades[0])
        if len(shades) > 1:
            shade = QgsProperty.fromExpression(_shade_by_store(features, role, shades))
            symbol.symbolLayer(0).setDataDefinedProperty(
                QgsSymbolLayer.Property.PropertyFillColor, shade
            )
        rules.append(rule(symbol, where, name))
    if roles - {"new", "own", "rival"}:
        rules.append(rule(_painted(plain, palette.INK), "ELSE", tr("Reaches no store")))
    set_rules(layer, rules)


def _shade_by_store(features: list[QgsFeature], role: str, shades: Sequence[str]) -> str:
    """An expression that deals out the shades from west to east, so neighbours seldom match."""
    west: dict[str, float] = {}
    for feature in features:
        if feature["role"] == role and feature["store"] not in west:
            west[feature["store"]] = feature.geometry().boundingBox().xMinimum()
    pairs = zip(sorted(west, key=west.__getitem__), cycle(shades))
    listed = ", ".join(QgsExpression.quotedString(str(text)) for pair in pairs for text in pair)
    return f'map_get(map({listed}), "store")'


def class_width(fractions: np.ndarray) -> float:
    """A round width in percentage points, for five classes that spread the bulk of values."""
    high = float(np.quantile(np.abs(fractions), 0.98)) if len(fractions) else 0.0
    return round_step(max(100 * high / 7, 1e-3))


def equal_classes(
    field: str,
    plain: QgsSymbol,
    step: float,
    ramp: Sequence[str],
    unit: str,
    losses: Sequence[str] = (),
) -> QgsGraduatedSymbolRenderer:
    """Classes of equal width from zero up and, if there are colours for `losses`, down."""
    colours = [*reversed(losses), *ramp]
    below = [-step * i for i in range(len(losses), 0, -1)]
    edges = [
        -100.001 if losses else -1e-6,
        *below,
        *(step * i for i in range(1, len(ramp))),
        100.001,
    ]
    ranges = []
    for i, (low, high, colour) in enumerate(zip(edges, edges[1:], colours)):
        if i == 0:
            text = tr("under {high}")
        else:
            text = tr("over {low}") if i == len(colours) - 1 else tr("{low} to {high}")
        ends = {"low": f"{low:g}".replace("-", MINUS), "high": f"{high:g}".replace("-", MINUS)}
        symbol = _painted(plain, colour)
        ranges.append(QgsRendererRange(low / 100, high / 100, symbol, text.format(**ends) + unit))
    return QgsGraduatedSymbolRenderer(field, ranges)


def opportunity(layer: QgsRasterLayer) -> None:
    """Pale where a store would gain least, dark where it would gain most."""
    statistics = layer.dataProvider().bandStatistics(1)
    low, high = statistics.minimumValue, statistics.maximumValue
    if not (math.isfinite(high - low) and low <= high):
        return
    high = high if high > low else low + 1
    colours = [QColor(colour) for colour in palette.OPPORTUNITY]
    # In a country a few cities tower over the rest, which an even ramp would leave blank.
    usual = (layer.dataProvider().cumulativeCut(1, 0.0, 0.95)[1] - low) / (high - low)
    power = math.log(usual) / math.log(0.4) if 0 < usual < SKEWED else 1.0
    places = (np.linspace(0, 1, len(colours)) ** power).tolist()
    stops = [QgsGradientStop(place, colour) for place, colour in zip(places[1:-1], colours[1:-1])]
    ramp = QgsColorRampShader(
        low, high, QgsGradientColorRamp(colours[0], colours[-1], False, stops)
    )
    values = [low + place * (high - low) for place in places]
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, c, number(v)) for v, c in zip(values, colours)]
    )
    key = ramp.legendSettings()
    key.setMinimumLabel(number(low))
    key.setMaximumLabel(number(high))
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setOpacity(0.8)
    layer.setRenderer(renderer)
