"""Styles for layers of stores: new sites, all stores, a ranking and a sweep's sites."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFontMarkerSymbolLayer,
    QgsMarkerSymbol,
    QgsPointClusterRenderer,
    QgsProperty,
    QgsRuleBasedLabeling,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..i18n import tr
from . import palette
from .area_styles import spacing
from .marks import role_names
from .symbols import column, has_fields, label, marker, rule, sample, set_labels, set_rules, size_by
from .wording import MINUS, decimals_for

# How many stores of each kind get a label, so that a city stays as readable as a town.
MOST_LABELS = 8
MOST_SITE_LABELS = 20  # more sites are labelled only at scales that leave room between them
ROOM = 0.012  # metres on the screen
_CHANGE = f"""if("change_pct" < 0, '{MINUS}', '+') || format_number(abs("change_pct"), 1) || '%'"""
_CLOSED_RIVAL = """("role" = 'rival' AND "sales" = 0 AND "change_pct" < 0)"""


def sites(layer: QgsVectorLayer) -> None:
    if has_fields(layer, "site", "sales"):
        layer.setRenderer(_counting_renderer())
        name = f"{QgsExpression.quotedString(tr('New'))} || ' ' || \"site\""
        if has_fields(layer, "format", "profit", "max_rent"):
            name += """ || ' (' || "format" || ')'"""
            labels = _new_label(name, "", column(layer, "profit"), "profit")
        else:
            labels = _new_label(name, "", column(layer, "sales"))
        if layer.featureCount() > MOST_SITE_LABELS:
            labels.setMinimumScale(spacing(layer, sample(layer)) / ROOM)
        set_labels(layer, [labels])


def reply(layer: QgsVectorLayer) -> None:
    """The layer of all stores has their labels."""
    layer.setRenderer(QgsSingleSymbolRenderer(marker("diamond", palette.INK, 6.0, width=0.4)))


def stores(layer: QgsVectorLayer, with_new: bool) -> None:
    if not has_fields(layer, "role", "store", "sales", "change_pct"):
        return
    typical = float(np.clip(22 / math.sqrt(max(layer.featureCount(), 1)), 1.15, 2.8))
    own = marker("square", palette.OWN, max(2.0, 1.1 * typical), width=0.25)
    rival = marker("circle", palette.RIVAL, typical, width=typical / 12)
    for symbol in (own, rival):
        size_by(symbol, "sales", column(layer, "sales"))
    kinds = [
        ("new", _new_marker()),
        ("closed", _closed_marker()),
        ("own", own),
        ("rival", rival),
    ][0 if with_new else 1 :]
    roles = layer.uniqueValues(layer.fields().indexOf("role"))
    rules = [rule(s, _is(role), role_names()[role]) for role, s in kinds if role in roles]
    if len(column(layer, "sales", _CLOSED_RIVAL)):
        rules.insert(0, rule(_closed_marker(palette.INK), _CLOSED_RIVAL, tr("Closed competitor")))
    set_rules(layer, rules)
    labels = [
        label('"store"', _is("closed"), palette.CLOSED, 9, 2.5, chief=True),
        _notable_label(layer, "own", palette.OWN_TEXT),
        _notable_label(layer, "rival", palette.INK),
    ]
    opens = f'"store" || {_spaced(tr("opens"))}'
    new_rival = f'{_is("rival")} AND "change_pct" IS NULL AND "sales" > 0'
    labels.append(label(opens, new_rival, palette.INK, 9, 2.0, chief=True))
    if with_new:
        labels.append(_new_label('"store"', _is("new"), column(layer, "sales", _is("new"))))
    set_labels(layer, labels)
    layer.setDisplayExpression('"store"')


def ranking(layer: QgsVectorLayer) -> None:
    if not has_fields(layer, "role", "rank", "net_loss"):
        return
    kept = marker("square", palette.OWN, 3.0)
    size_by(kept, "net_loss", column(layer, "net_loss"))
    set_rules(
        layer,
        [
            rule(_closed_marker(), _is("closed"), tr("Closed store")),
            rule(kept, "ELSE", tr("Kept, sized by the cost of closing it")),
        ],
    )
    set_labels(layer, [label("""'#' || "rank\"""", "", palette.OWN_TEXT, 9, 2.5)])


def sweep_sites(layer: QgsVectorLayer) -> None:
    """A ring for each π, so that a site that stays shows as a target. The largest p is ticked."""
    if not has_fields(layer, "p", "pi"):
        return
    counts, values = np.unique(column(layer, "p")), np.unique(column(layer, "pi")).tolist()
    series = [
        (f'abs("pi" - {value!r}) < 1e-9', f"π = {value:g}", colour)
        for value, colour in zip(values, palette.series_colours(len(values)))
    ]
    sizes = 4.0 + np.arange(len(series)) * min(2.4, 11 / max(len(series), 1))
    plans = []
    for count in counts[::-1]:
        plan = rule(None, f'"p" = {count:g}', f"p = {count:g}")
        plan.setActive(bool(count == counts[-1]))
        for (where, name, colour), size in zip(series, sizes):
            plan.appendChild(rule(_ring(size, colour), where, name))
        plans.append(plan)
    set_rules(layer, plans)
    if len(series) > 1:
        beyond = float(sizes[-1]) / 2
        set_labels(layer, (label(f"'{n}'", where, c, 8, beyond, True) for where, n, c in series))


def _counting_renderer() -> QgsPointClusterRenderer:
    """Stars, and one star with a count where several would hide one another at this scale."""
    several = _new_marker()
    several.setSize(12.0)
    count = QgsFontMarkerSymbolLayer(QgsTextFormat().font().family(), "×", 2.7)
    count.setFontStyle("Bold")
    count.setColor(QColor(palette.NEW_EDGE))
    text = QgsProperty.fromExpression("'×' || coalesce(@cluster_size, '')")
    count.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyCharacter, text)
    several.appendSymbolLayer(count)
    renderer = QgsPointClusterRenderer()
    renderer.setEmbeddedRenderer(QgsSingleSymbolRenderer(_new_marker()))
    renderer.setClusterSymbol(several)
    renderer.setTolerance(6.0)
    return renderer


def _spaced(word: str) -> str:
    return QgsExpression.quotedString(f" {word} ")


def _is(role: str) -> str:
    return f"\"role\" = '{role}'"


def _new_marker() -> QgsMarkerSymbol:
    return marker("star", palette.NEW, 7.0, palette.NEW_EDGE, 0.35)


def _ring(size: float, colour: str) -> QgsMarkerSymbol:
    """On white, so that it shows on a busy map."""
    ring = marker("circle", "255,255,255,150", size, "#ffffff", 1.5)
    line = marker("circle", "0,0,0,0", size, colour, 0.8)
    ring.appendSymbolLayer(line.symbolLayer(0).clone())
    return ring


def _closed_marker(colour: str = palette.CLOSED) -> QgsMarkerSymbol:
    symbol = marker("cross_fill", colour, 5.0, width=0.3)
    symbol.setAngle(45)
    return symbol


def _new_label(
    name: str, where: str, values: np.ndarray, field: str = "sales"
) -> QgsRuleBasedLabeling.Rule:
    decimals = decimals_for(float(np.abs(values).max(initial=0)))
    verb = tr("sells") if field == "sales" else tr("earns")
    text = f'{name} || {_spaced(verb)} || format_number("{field}", {decimals})'
    return label(text, where, palette.NEW_EDGE, 9.5, 3.0, chief=True)


def _notable_label(layer: QgsVectorLayer, role: str, colour: str) -> QgsRuleBasedLabeling.Rule:
    """Name the stores whose sales change most or, in an unchanged market, the largest."""
    changes = np.abs(column(layer, "change_pct", _is(role)))
    if changes.max(initial=0) >= 0.05:
        least = max(0.05, float(np.sort(changes)[-MOST_LABELS:][0]))
        text, where = f"\"store\" || ' ' || {_CHANGE}", f'abs("change_pct") >= {least!r}'
    else:
        largest = np.sort(column(layer, "sales", _is(role)))[-MOST_LABELS:]
        text, where = '"store"', f'"sales" >= {float(largest[0]) if len(largest) else 0.0!r}'
    return label(text, f"{_is(role)} AND {where}", colour, 8, 1.8)
