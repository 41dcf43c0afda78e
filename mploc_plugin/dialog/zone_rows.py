"""The folded rows that ask for more results: about single stores, and about the plan."""

from __future__ import annotations

from qgis.core import QgsProcessing

from ..algorithms.zone_parameters import LEVELS, ZONE_LAYERS
from ..i18n import tr
from .data_inputs import OptionInput
from .field_inputs import ExpressionInput
from .form import Form
from .inputs import FlagInput, NumberInput
from .market_rows import choice


class OutputInput(FlagInput):
    """Whether to make an output."""

    def value(self) -> str | None:  # type: ignore[override]
        return QgsProcessing.TEMPORARY_OUTPUT if self.box.isChecked() else None

    def state(self) -> bool:
        return self.box.isChecked()


def add_zones(form: Form) -> None:
    form.add(
        "SITE_SHEETS",
        tr("Site sheets"),
        OutputInput(tr("A page to print for each new store")),
        tr("Its map, its sales, whom it takes them from, and the existing stores most like it."),
    )
    form.add(
        "TRADE_ZONES",
        tr("Trade zones"),
        OutputInput(tr("Draw primary and secondary zones")),
        tr("Polygons around the nearest demand that brings each store a given part of its sales."),
    )
    form.add(
        "PROBABILITIES",
        tr("Probabilities"),
        OutputInput(tr("Map the chance of shopping there")),
        tr("For each place of the demand, the chance that a trip goes to the chosen stores."),
    )
    form.add(
        "FLOW_LINES",
        tr("Flow lines"),
        OutputInput(tr("Draw lines from homes to stores")),
        tr("A line for each of a store's largest flows, as wide as the sales that it carries."),
    )

    def drawn() -> bool:
        return any(form[name].value() for name in ZONE_LAYERS)

    form.add(
        "ZONE_STORES",
        tr("For"),
        choice(form, "ZONE_STORES"),
        tr("The stores whose customers are drawn."),
        drawn,
    )
    form.add(
        "ZONE_FILTER",
        tr("Also for"),
        ExpressionInput(form["COMPETITORS"], required=False),
        tr("True for further stores, own or rival, for example: \"name\" = 'High Street'"),
        drawn,
    )
    for (name, level), label in zip(LEVELS.items(), (tr("Primary zone"), tr("Secondary zone"))):
        form.add(
            name,
            label,
            NumberInput(tr("% of the store's sales"), 1, 100, level, step=5, percent=True),
            tr("The zone holds the nearest demand that brings this part of the store's sales."),
            lambda: drawn() or form["SITE_SHEETS"].state(),
        )
    form.add(
        "FLOW_COUNT",
        tr("Draw"),
        NumberInput(tr("lines for each store"), 1, 10**6, 100, step=50),
        tr("The largest flows are drawn."),
        form["FLOW_LINES"].state,
    )


def add_comparisons(form: Form) -> None:
    """Each of these solves the problem again."""
    rules = OutputInput(tr("Compare the ways of choosing"))
    form.add("CHOICE_TABLE", tr("Other rules"), rules, form.definition("COMPARE_CHOICES").help())
    for key, label, text, help in (
        (
            "CURVE",
            tr("Other budgets"),
            tr("Chart profit against the budget"),
            tr("Plans for several budgets, to show what more or less money would earn."),
        ),
        (
            "LIMIT_COSTS",
            tr("Limits"),
            tr("Say what each limit costs"),
            tr("Plans without each limit in turn, to show how much profit it takes."),
        ),
    ):
        form.add(key, label, OptionInput(text), help)
