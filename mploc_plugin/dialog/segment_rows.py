"""The folded rows for further segments of demand, and for buying at no mapped store."""

from __future__ import annotations

from ..algorithms.segment_parameters import FURTHER, MOST_OUTSIDE
from ..i18n import tr
from .field_inputs import FieldInput
from .form import Form
from .inputs import Input, NumberInput
from .layer_inputs import PLACES, LayerInput
from .market_rows import choice
from .travel_rows import ROADS, TABLE


def add_segments(form: Form) -> None:
    unit, most = tr("% of buying power, today"), 100 * MOST_OUTSIDE
    form.add(
        "OUTSIDE_SHARE",
        tr("Spent elsewhere"),
        NumberInput(unit, -1, most, decimals=1, empty=tr("not given"), percent=True),
        tr(
            "What goes to none of the mapped stores: online, outside the area, or unspent. Remote "
            "homes lose most, and a new store wins some back. Not given: the fitted model's, or 0."
        ),
    )
    for number in FURTHER:
        _add_segment(form, number)


def _add_segment(form: Form, number: int) -> None:
    key = f"DEMAND_{number}"
    layer = LayerInput(PLACES, tr("None"))

    def offered() -> bool:
        earlier = number == FURTHER[0] or form.layer(f"DEMAND_{number - 1}") is not None
        return earlier or layer.layer() is not None

    def chosen() -> bool:
        return layer.layer() is not None

    def add(name: str, label: str, entry: Input, travel: int | None = None) -> None:
        help = form.definition(f"{name}_{number}").help()
        form.add(
            f"{name}_{number}",
            label,
            entry,
            help,
            lambda: chosen() and travel in (None, form["TRAVEL"].value()),
        )

    title = tr("Segment {number}").format(number=number)
    form.add(key, title, layer, form.definition(key).help(), offered)
    add("DEMAND_WEIGHT", tr("Its buying power"), FieldInput(layer, tr("none: all count alike")))
    weight = NumberInput(tr("times the first demand's"), 0, 1e12, 1, decimals=4, step=0.1)
    add("DEMAND_FACTOR", tr("Each unit spends"), weight)
    add("DECAY", tr("Its decay"), choice(form, f"DECAY_{number}"))
    unit = tr("in the unit of λ")
    strength = NumberInput(unit, 0, 1000, decimals=5, step=0.1, empty=tr("as the first"))
    add("LAMBDA", tr("Its strength λ"), strength)
    add("TRAVEL_MODE", tr("It travels"), choice(form, f"TRAVEL_MODE_{number}"), ROADS)
    add("DEMAND_ID", tr("Its id"), FieldInput(layer), TABLE)
