"""The style of tested stores: by whether the real value lies in the forecast's band."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ..i18n import tr
from . import palette
from .symbols import has_fields, marker, rule, set_rules


def residuals(layer: QgsVectorLayer) -> None:
    if not has_fields(layer, "verdict"):
        return
    size = 2.6 if layer.featureCount() > 200 else 4.0
    above = marker("equilateral_triangle", palette.RESIDUAL[-1], 1.25 * size)
    below = marker("equilateral_triangle", palette.RESIDUAL[0], 1.25 * size)
    below.setAngle(180)
    kinds = (
        (above, "above", tr("Better than its band")),
        (below, "below", tr("Worse than its band")),
        (marker("circle", palette.RIVAL, 0.55 * size), "inside", tr("Inside its band")),
    )
    set_rules(layer, [rule(mark, f"\"verdict\" = '{word}'", text) for mark, word, text in kinds])
