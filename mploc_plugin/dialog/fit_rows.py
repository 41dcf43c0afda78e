"""The rows of a calibration: what was observed, and what to fit to it."""

from __future__ import annotations

from functools import partial

from ..core.forecast.fitting import MOST_FOLDS
from ..i18n import tr
from .data_inputs import FieldsInput
from .field_inputs import FieldInput
from .form import Form
from .inputs import ChoiceInput, FlagInput, NumberInput
from .layer_inputs import TABLES, LayerInput
from .market_rows import choice
from .travel_rows import TABLE

SALES, VISITS, VISITS_WITH_COSTS = range(3)


class SalesInput(FieldInput):
    """Either layer of stores may hold the sales, but one must."""

    def __init__(self, form: Form, layer: str) -> None:
        super().__init__(form[layer])
        self.form = form

    def problem(self) -> str:
        given = self.form.parameters().keys() & {"COMPETITOR_SALES", "CHAIN_SALES"}
        return "" if given else tr("Choose the field with real sales. Some stores may have none.")


class HeldExponentInput(NumberInput):
    """Stores without sizes say nothing about γ, which is no reason to doubt their fit."""

    def __init__(self, form: Form) -> None:
        super().__init__(tr("no unit"), -1, 10, decimals=3, step=0.1, empty=tr("automatic"))
        self.form = form

    def state(self) -> float | None:
        return super().value()

    def value(self) -> float | None:
        keys = ("COMPETITOR_WEIGHT", "CHAIN_WEIGHT", "OUTLINE_SIZES", "VISIT_SIZE")
        sized = any(self.form.rows[key].in_use() and self.form[key].value() for key in keys)
        return 1.0 if self.state() is None and not sized else self.state()


def needs_market(form: Form) -> bool:
    """Visits that bring their own costs are fitted without any map."""
    asked = form.takes("VISITS") and "FIT_TO" in form.rows
    return not (asked and form["FIT_TO"].value() == VISITS_WITH_COSTS)


def add_observations(form: Form) -> None:
    kinds = [tr("Stores' sales"), tr("Visits"), tr("Visits with their own travel costs")]
    kind = form.add(
        "FIT_TO",
        tr("Fit to"),
        ChoiceInput(kinds),
        tr(
            "Sales of some dozens of stores give forecasts in money. Visits, from a survey or "
            "loyalty cards, say best how far people go."
        ),
        parameter="",
        needs="VISITS",
    )

    def of_sales(layer: str) -> bool:
        wanted = kind.value() == SALES or not form.takes("VISITS")
        return wanted and form.layer(layer) is not None

    for key, label, layer in (
        ("COMPETITOR_SALES", tr("Sales"), "COMPETITORS"),
        ("CHAIN_SALES", tr("Own stores' sales"), "CHAIN"),
    ):
        form.add(key, label, SalesInput(form, layer), "", partial(of_sales, layer))
    _add_visits(form, kind)
    attributes = FieldsInput(form["COMPETITORS"])
    form.add(
        "ATTRIBUTES", tr("What else attracts"), attributes, "", lambda: form.layer("COMPETITORS")
    )


def _add_visits(form: Form, kind: ChoiceInput) -> None:
    visits = LayerInput(TABLES, tr("Choose a layer"), required=True)
    form.add("VISITS", tr("Visits"), visits, "", lambda: kind.value() != SALES)

    def given() -> bool:
        return form.layer("VISITS") is not None

    def with_costs() -> bool:
        return given() and kind.value() == VISITS_WITH_COSTS

    def needs_id(layer: str) -> bool:  # with a table of costs, its rows ask for the same ids
        return given() and form.layer(layer) is not None and form["TRAVEL"].value() != TABLE

    for key, label, help, when in (
        ("VISIT_FROM", tr("Origin id"), tr("The field that says where shoppers live."), given),
        ("VISIT_TO", tr("Store id"), tr("The field that says where they shopped."), given),
        ("VISIT_COUNT", tr("Number of visits"), "", given),
        ("VISIT_COST", tr("One-way cost"), tr("The field with each trip's length."), with_costs),
        ("VISIT_SIZE", tr("Store size"), tr("The field with each store's size."), with_costs),
    ):
        form.add(key, label, FieldInput(visits), help, when)
    help = tr("Fields of the visits that may make a store attractive, such as its brand.")
    form.add("VISIT_ATTRIBUTES", tr("What else attracts"), FieldsInput(visits), help, with_costs)
    help = tr("The field of this layer that holds the ids used in the visits.")
    for name, label, layer in (
        ("DEMAND_ID", tr("Id in the demand"), "DEMAND"),
        ("COMPETITOR_ID", tr("Id in the stores"), "COMPETITORS"),
        ("CHAIN_ID", tr("Id in own stores"), "CHAIN"),
    ):
        when = partial(needs_id, layer)
        form.add(f"VISIT_{name}", label, FieldInput(form[layer]), help, when, name, needs="VISITS")


def add_options(form: Form) -> None:
    form.add("USE_DECAY", tr("Distance decay"), choice(form, "USE_DECAY"))
    help = tr("A value that you know is held, and the others are fitted around it.")
    form.add("HOLD_SIZE_EXPONENT", tr("Size exponent γ"), HeldExponentInput(form), help)
    trips = NumberInput(tr("% of trips"), -1, 100, decimals=1, empty=tr("fit it"), percent=True)
    form.add("HOLD_MULTIPURPOSE", tr("Multipurpose trips π"), trips, help)
    for key, label, layer in (
        ("CODED_ATTRIBUTES", tr("Coded attributes"), "COMPETITORS"),
        ("CHAIN_ATTRIBUTES", tr("Own attributes"), "CHAIN"),
    ):
        form.add(key, label, FieldsInput(form[layer]), "", partial(form.layer, layer))
    for key, label in (
        ("FIT_OUTSIDE", tr("Spent elsewhere")),
        ("FIT_SEGMENTS", tr("Segments")),
        ("LOCAL_SPENDING", tr("Spending")),
        ("KEEP_MODEL", tr("Model")),
    ):
        definition = form.definition(key)
        form.add(key, label, FlagInput(definition.description(), definition.defaultValue()))
    folds = NumberInput(tr("folds"), 0, MOST_FOLDS, form.definition("FOLDS").defaultValue())
    form.add("FOLDS", tr("Test in"), folds)
