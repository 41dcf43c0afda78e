"""What a calibration is asked to fit: the parameters, and the attributes that they name."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterBoolean

from ..core.forecast.fitting import MOST_FOLDS
from ..i18n import tr
from ..reading import LayerError, Snapshot
from ..reading.attributes import has_field, is_numbers
from .forecast_parameters import SALES_FIELDS, add_factors, add_fields, same, typed_factors
from .parameters import add, add_choice, add_number
from .run import Run

ATTRIBUTE_FIELDS = ("ATTRIBUTES", "CHAIN_ATTRIBUTES", "VISIT_ATTRIBUTES")


def add_attributes(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "Fields that may make a store attractive. Text, such as the brand, gets a factor for each "
        "value, and a number, such as parking, a power. Values may be missing."
    )
    add_fields(algorithm, "ATTRIBUTES", tr("Store attributes"), "COMPETITORS", help)
    help = tr("Further such fields, which only the layer of own stores has.")
    add_fields(algorithm, "CHAIN_ATTRIBUTES", tr("Own store attributes"), "CHAIN", help, True)
    help = tr("Fields whose numbers are codes, as for a format. Each code gets a factor.")
    add_fields(algorithm, "CODED_ATTRIBUTES", tr("Coded attributes"), "COMPETITORS", help, True)
    add_factors(algorithm)


def add_fit_options(algorithm: QgsProcessingAlgorithm) -> None:
    options = [tr("Power"), tr("Exponential"), tr("Whichever fits better")]
    help = tr("Both are always fitted and compared. This says whose values are the result.")
    add_choice(algorithm, "USE_DECAY", tr("Distance decay to use"), options, 2, help)
    for name, label, most in (
        ("HOLD_SIZE_EXPONENT", tr("Hold the size exponent (γ) at"), 10),
        ("HOLD_MULTIPURPOSE", tr("Hold multipurpose trips (π) at"), 1),
    ):
        add_number(algorithm, name, label, None, 0, most, tr("Empty: fit it."), optional=True)
    for name, label, default, help in (
        (
            "FIT_OUTSIDE",
            tr("Fit the outside option"),
            False,
            tr("The part of all buying power that goes to no store on the map. Needs sales."),
        ),
        (
            "FIT_SEGMENTS",
            tr("Fit the further segments of demand"),
            False,
            tr("Finds a factor on each one's λ and, from sales, on its buying power."),
        ),
        (
            "LOCAL_SPENDING",
            tr("Learn local spending"),
            True,
            tr("Where neighbouring stores all sell more than the model says, people spend more."),
        ),
    ):
        add(algorithm, QgsProcessingParameterBoolean(name, label, default, True), help, True)
    help = tr("The fit is repeated so often, each time without a part of the stores. 0: no test.")
    label = tr("Folds of the cross-validation")
    add_number(algorithm, "FOLDS", label, 5, 0, MOST_FOLDS, help, integer=True, advanced=True)
    help = tr("Decides which stores share a fold.")
    add_number(algorithm, "SEED", tr("Random seed"), 0, 0, 2**31 - 1, help, True, advanced=True)


def check_fit(run: Run) -> None:
    if run.integer("FOLDS") == 1:
        raise LayerError("FOLDS", tr("A test needs at least 2 folds. Give 0 to do without it."))
    outside = [name for name in ("FIT_OUTSIDE", "OUTSIDE_SHARE") if _is_set(run, name)]
    if outside and run.layer("VISITS"):
        message = tr(
            "Visits show which store people choose, not how much they buy elsewhere, so they can "
            "neither fit nor use an outside option. Give its share when you plan."
        )
        raise LayerError(outside[0], message)
    if len(outside) > 1:
        raise LayerError("FIT_OUTSIDE", tr("Give the outside share or fit it, but not both."))
    if run.fields("VISIT_ATTRIBUTES") and not run.text("VISIT_COST"):
        message = tr("With the market's layers, attributes are fields of the stores (ATTRIBUTES).")
        raise LayerError("VISIT_ATTRIBUTES", message)
    for name in ("ATTRIBUTES", "CHAIN_ATTRIBUTES", "CODED_ATTRIBUTES"):
        if run.fields(name) and run.layer("VISITS") and run.text("VISIT_COST"):
            message = tr("Visits with their own costs bring their attributes (VISIT_ATTRIBUTES).")
            raise LayerError(name, message)
        for field in run.fields(name):
            if any(same(field, run.text(sales)) for sales in SALES_FIELDS.values()):
                message = tr("“{0}” holds the sales, which a new store does not have. Remove it.")
                raise LayerError(name, message.format(field))


def _is_set(run: Run, name: str) -> bool:
    return run.flag(name) if name == "FIT_OUTSIDE" else bool(run.number(name))


def attribute_kinds(run: Run, layers: list[Snapshot]) -> dict[str, bool]:
    """The fields to fit, and whether each is a number in all the `layers` that have it."""
    kinds = dict.fromkeys([*typed_factors(run), *run.fields("CODED_ATTRIBUTES")], False)
    for field in (field for name in ATTRIBUTE_FIELDS for field in run.fields(name)):
        if not any(same(field, known) for known in kinds):
            columns = [
                run.reader.rows(layer, [field]) for layer in layers if has_field(layer, field)
            ]
            kinds[field] = is_numbers(run.reader, columns, field)
    return kinds


def fit_options(run: Run) -> dict[str, Any]:
    """The keyword arguments that every fit takes."""
    jobs = run.search_options()
    return {
        "size_exponent": run.number("HOLD_SIZE_EXPONENT"),
        "factors": typed_factors(run),
        "folds": run.integer("FOLDS"),
        "cancelled": run.cancelled,
        **{name: jobs[name] for name in ("seed", "executor", "threads", "progress")},
    }
