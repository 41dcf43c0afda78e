"""The style of the layer that “Check my data” writes."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ..i18n import tr
from . import palette
from .symbols import has_fields, marker, rule, set_rules

# Shapes and sizes differ so that several notes on one store all show, the smallest on top.
_MARKERS = {
    "left out": ("cross_fill", palette.CLOSED, 2.8),
    "assumed": ("circle", palette.NEW, 3.0),
    "repaired": ("square", "#1fa187", 3.2),
    "doubtful": ("diamond", palette.CLUSTER, 5.2),
    "far from a road": ("triangle", palette.OWN, 5.2),
}


def action_names() -> dict[str, str]:
    return {
        "left out": tr("Left out"),
        "assumed": tr("Assumed"),
        "repaired": tr("Repaired"),
        "doubtful": tr("Doubtful, but kept"),
        "far from a road": tr("Far from a road"),
    }


def notes(layer: QgsVectorLayer) -> None:
    if not has_fields(layer, "action", "message"):
        return
    found = layer.uniqueValues(layer.fields().indexOf("action"))
    rules = [
        rule(marker(*look), f"\"action\" = '{action}'", action_names()[action])
        for action, look in _MARKERS.items()
        if action in found
    ]
    set_rules(layer, rules)
    layer.setDisplayExpression('"message"')
