"""The parameters for further segments of demand, and for buying at no mapped store."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterFeatureSource

from ..i18n import tr
from .parameters import POINTS, POLYGONS, TABLE, add, add_choice, add_field, add_number

FURTHER = (2, 3, 4)  # the demand itself is segment 1
MOST_OUTSIDE = 0.99


def add_segment_parameters(algorithm: QgsProcessingAlgorithm, travel: bool) -> None:
    help = tr(
        "The part of all buying power, from 0 to 0.99, that today goes to none of the mapped "
        "stores: online, outside the area, or unspent. Remote homes lose most, and a new store "
        "wins some of it back. Empty: the fitted model's, or else 0."
    )
    label = tr("Spent elsewhere today")
    add_number(algorithm, "OUTSIDE_SHARE", label, None, 0, MOST_OUTSIDE, help, False, True, True)
    for number in FURTHER:
        _add_segment(algorithm, number, travel)


def _add_segment(algorithm: QgsProcessingAlgorithm, number: int, travel: bool) -> None:
    def label(text: str) -> str:
        return tr("Segment {number}: {input}").format(number=number, input=text)

    layer = f"DEMAND_{number}"
    help = tr(
        "More customers, who may shop differently: workers, or people without a car. For another "
        "field of the first demand, choose that layer again."
    )
    kinds = [POINTS, POLYGONS, TABLE]
    source = QgsProcessingParameterFeatureSource(layer, label(tr("demand")), kinds, optional=True)
    add(algorithm, source, help, advanced=True)
    help = tr("Its people or spending. Empty: 1 for each feature.")
    add_field(algorithm, f"DEMAND_WEIGHT_{number}", label(tr("buying power")), layer, help, True)
    help = tr("What one of its units spends, beside one of the first demand: 0.3 for workers, say.")
    name = f"DEMAND_FACTOR_{number}"
    add_number(algorithm, name, label(tr("weight")), 1.0, 0, 1e12, help, advanced=True)
    same = tr("As the first demand")
    options, help = [same, tr("Power"), tr("Exponential")], tr("How its people mind distance.")
    add_choice(algorithm, f"DECAY_{number}", label(tr("distance decay")), options, 0, help, True)
    help = tr("Empty: that of the first demand or, under another decay, the default for that one.")
    name, text = f"LAMBDA_{number}", label(tr("decay strength (λ)"))
    add_number(algorithm, name, text, help=help, optional=True, advanced=True)
    if travel:
        options = [same, tr("Any way, in both directions"), tr("By car"), tr("On foot")]
        help = tr("Which roads its people use, and how fast. Needs roads.")
        name = f"TRAVEL_MODE_{number}"
        add_choice(algorithm, name, label(tr("travel by")), options, 0, help, True)
