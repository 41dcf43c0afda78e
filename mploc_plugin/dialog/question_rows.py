"""The rows that put a question: stores to open, money to spend, sites to try, stores to close."""

from __future__ import annotations

from functools import partial

from ..core.runtime.limits import MAX_NEW_STORES, MAX_STORES
from ..i18n import tr
from .field_inputs import ExpressionInput, FieldInput
from .form import Form
from .format_input import FormatsInput
from .inputs import ChoiceInput, FlagInput, NumberInput, TextInput
from .layer_inputs import PLACES, TABLES, LayerInput

GOAL_COUNT, GOAL_SHARE = range(2)


def money(unit: str) -> NumberInput:
    """An amount that may be left out."""
    return NumberInput(unit, -1, 1e15, step=100_000, empty=tr("no limit"))


def opens_stores(form: Form) -> bool:
    if form.takes("SITES") and not form.takes("CANDIDATES"):
        return form["SITES"].layer() is not None
    return not form.takes("CLOSE") or form["OPEN_COUNT"].value() > 0


def _is_provable(form: Form) -> bool:
    """Only a plan of a given number of stores, with none closing, is proved for free sites."""
    needs_sites = form.takes("FORMATS") or (form.takes("CLOSE") and opens_stores(form))
    return not needs_sites or ("CANDIDATES" in form.rows and form["CANDIDATES"].layer() is not None)


def add_plan(form: Form) -> None:
    _add_goal(form)
    _add_money(form)
    _add_sites(form)
    _add_closures(form)
    form.add(
        "ATTRACTIVENESS",
        tr("Size of each"),
        NumberInput(tr("in the unit of store size"), 0, 1e12, decimals=3, empty=tr("typical")),
        tr("“Typical” is the median size of your own stores or, without any, of the competitors."),
        partial(opens_stores, form),
    )
    form.add(
        "PROVE",
        tr("Proof"),
        FlagInput(tr("Prove how good the plan is")),
        tr(
            "Also works out a result that no plan can exceed, so you know how much a better one "
            "could add at most. It takes longer: a time limit, under Advanced, sets how long."
        ),
        partial(_is_provable, form),
    )


def _add_goal(form: Form) -> None:
    goal = form.add(
        "GOAL",
        tr("Goal"),
        ChoiceInput([tr("The largest share"), tr("A target share, with the fewest stores")]),
        tr("Place a given number of stores as well as possible, or find how many a share needs."),
        parameter="",
        needs="TARGET_SHARE",
    )
    form.add(
        "COUNT",
        tr("Open"),
        NumberInput(tr("stores"), 1, MAX_NEW_STORES, 3),
        tr("How many stores to open. They are placed together, each allowing for the others."),
        lambda: (
            goal.value() == GOAL_COUNT if form.takes("TARGET_SHARE") else not form.takes("CLOSE")
        ),
    )
    form.add(
        "TARGET_SHARE",
        tr("Target"),
        NumberInput(tr("% of the market"), 0.01, 99.99, 0.5, decimals=2, percent=True),
        tr("The share that the whole chain, existing stores included, should reach."),
        lambda: goal.value() == GOAL_SHARE,
    )
    form.add(
        "MOST_STORES",
        tr("Open at most"),
        NumberInput(tr("stores"), 1, MAX_NEW_STORES, 20),
        tr("If this many cannot reach the target, you get the most that they can reach."),
        lambda: goal.value() == GOAL_SHARE,
        parameter="COUNT",
        needs="TARGET_SHARE",
    )


def _add_money(form: Form) -> None:
    def typed() -> bool:
        return form["FORMATS_TABLE"].layer() is None

    help = tr(
        "The kinds of store that may open: each one's size, its cost in a year, and the "
        "investment to open it. Money is in the unit of buying power."
    )
    form.add("FORMATS", tr("Formats"), FormatsInput(), help, typed)
    form.add(
        "FORMATS_TABLE",
        tr("Formats from"),
        LayerInput(TABLES, tr("The table above")),
        tr("A layer with a row for each format. More Tools > Add a Table File reads a file."),
    )
    form.add(
        "MARGIN",
        tr("Margin"),
        NumberInput(tr("% of sales"), 0, 100, 0.25, decimals=2, percent=True),
        tr("What is left of sales to pay a store's yearly cost. The rest of it is profit."),
    )
    form.add(
        "BUDGET",
        tr("Budget"),
        money(tr("to invest in all")),
        tr("The most that the new stores' investments may add up to."),
    )


def _add_sites(form: Form) -> None:
    sites = form.add(
        "SITES",
        tr("Sites"),
        LayerInput(PLACES, tr("None: today's market")),
        tr("Sites that you drew or were offered. A store opens on every one of them."),
    )
    form.add(
        "SITE_WEIGHT", tr("Site size"), FieldInput(sites, tr("none: as below")), "", sites.layer
    )


def _add_closures(form: Form) -> None:
    form.add(
        "CLOSE",
        tr("Close"),
        NumberInput(tr("stores"), 0, MAX_STORES, 1),
        tr("How many of your stores close. With 0, they are only ranked by the cost of closing."),
    )
    form.add(
        "OPEN_COUNT",
        tr("And open"),
        NumberInput(tr("stores"), 0, MAX_NEW_STORES, 0),
        tr("How many open in the same decision. To move a store, close one and open one."),
        parameter="COUNT",
        needs="CLOSE",
    )
    locked = TextInput(tr('any may close, or: "lease_end" > 2030'))
    form.add("LOCKED", tr("Never close"), locked)


def add_money_limits(form: Form) -> None:
    form.add(
        "SAVING",
        tr("Closing saves"),
        TextInput(tr("none closes, or: a field or one amount")),
        tr("What closing one of your stores saves in a year: a field's name, or one amount."),
    )
    form.add(
        "MAX_STORES",
        tr("Open at most"),
        NumberInput(tr("stores"), -1, MAX_NEW_STORES, empty=tr("no limit")),
        tr("Fewer open if fewer earn more, or if the budget ends."),
    )
    form.add(
        "MIN_SALES",
        tr("Least sales"),
        money(tr("for each new store")),
        tr("No store opens that would sell less than this."),
    )
    form.add(
        "YEARLY_BUDGETS",
        tr("Yearly budgets"),
        TextInput("2000000; 1500000"),
        tr("Spreads the plan over the years, with this much to invest in each. The last repeats."),
    )


def add_rivals(form: Form) -> None:
    stores = form["COMPETITORS"]
    closing = ExpressionInput(stores, required=False)
    form.add("RIVALS_CLOSE", tr("Rivals that close"), closing, "", stores.layer)
    opening = form.add("RIVALS_OPEN", tr("Rivals that open"), LayerInput(PLACES, tr("None")))
    size = FieldInput(opening, tr("none: typical"))
    form.add("RIVALS_OPEN_WEIGHT", tr("Their size"), size, "", opening.layer)
