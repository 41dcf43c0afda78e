"""The parameters of mploc:invest, and what is wrong with them before any feature is read."""

from __future__ import annotations

import re

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterString,
)

from ..core.runtime.limits import MAX_NEW_STORES
from ..i18n import tr
from ..reading import LayerError
from ..reading.geography import check_has_places
from . import parameters as shared
from .formats import EXAMPLE, check_formats, headings, typed_amounts
from .run import Run
from .siting import require_candidates, require_candidates_for_travel


def add_money(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "The kinds of store to choose from. Sizes are in the unit of the stores' size field, and "
        "money in that of the sales. As text: {example}"
    ).format(example=EXAMPLE)
    typed = QgsProcessingParameterMatrix("FORMATS", tr("Formats"), 3, False, headings(), None, True)
    shared.add(algorithm, typed, help)
    help = tr("In place of typed formats: columns of name, size, yearly cost and investment.")
    shared.add_places(
        algorithm, "FORMATS_TABLE", tr("Table of formats"), help, True, [shared.TABLE]
    )
    help = tr("The profit on a unit of sales, from 0 to 1, before the stores' own costs.")
    shared.add_number(algorithm, "MARGIN", tr("Margin"), 0.25, 0, 1, help)
    help = tr(
        "The own stores' field that says what closing each saves in a year, or one number for "
        "all. A store with no value stays. Empty: none closes."
    )
    _add_text(algorithm, "SAVING", tr("Saving from closing"), help)


def add_sites(algorithm: QgsProcessingAlgorithm) -> None:
    shared.add_where(algorithm)
    help = tr("What each site costs in a year, such as its rent, on top of its format's cost.")
    shared.add_field(algorithm, "SITE_COST", tr("Site cost"), "CANDIDATES", help)
    help = tr("Names of formats, or the largest size that fits. A site with no value allows all.")
    shared.add_field(algorithm, "SITE_FORMATS", tr("Formats a site allows"), "CANDIDATES", help)
    help = tr("Polygons with the yearly cost of a site. No store goes outside them.")
    shared.add_places(algorithm, "RENT_ZONES", tr("Rent zones"), help, True, [shared.POLYGONS])
    help = tr("For one store and a year. Where zones overlap, the dearest counts.")
    shared.add_field(algorithm, "RENT_COST", tr("Cost in a rent zone"), "RENT_ZONES", help)


def add_limits(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr("The most that all new stores' investments may add up to. Empty: no limit.")
    shared.add_number(algorithm, "BUDGET", tr("Budget"), help=help, optional=True)
    label, help = tr("Most new stores"), tr("Empty: as many as pay.")
    shared.add_number(algorithm, "MAX_STORES", label, None, 0, MAX_NEW_STORES, help, True, True)
    label, help = tr("Least sales of a new store"), tr("With all the others open. Empty: any.")
    shared.add_number(algorithm, "MIN_SALES", label, help=help, optional=True)
    shared.add_commitments(algorithm)
    help = tr(
        "What may be invested in each year, as in: 2000000; 1500000. The last holds from then on. "
        "It spreads the plan over the years, and does not change it."
    )
    _add_text(algorithm, "YEARLY_BUDGETS", tr("Yearly budgets"), help)


def add_analyses(algorithm: QgsProcessingAlgorithm) -> None:

    help = tr("Also finds a profit that no plan can exceed. It is close only with candidate sites.")
    shared.add_switch(algorithm, "PROVE", tr("Prove how good the plan is"), help)
    help = tr("Solves again for about five other budgets, each within the time limit.")
    shared.add_switch(algorithm, "CURVE", tr("Chart profit against budget"), help)
    help = tr("Solves again without each limit in turn, each within the time limit.")
    shared.add_switch(algorithm, "LIMIT_COSTS", tr("Find what each limit costs"), help)


def add_workbook(algorithm: QgsProcessingAlgorithm) -> None:
    files = tr("Excel workbooks (*.xlsx)")
    book = QgsProcessingParameterFileDestination("WORKBOOK", tr("Workbook"), files, None, True)
    shared.add(algorithm, book)


def _add_text(algorithm: QgsProcessingAlgorithm, name: str, label: str, help: str) -> None:
    shared.add(algorithm, QgsProcessingParameterString(name, label, None, False, True), help)


def yearly_budgets(run: Run) -> list[float] | None:
    cells = [cell.strip() for cell in re.split(r"[;\n]|,\s", run.text("YEARLY_BUDGETS"))]
    budgets = typed_amounts(run, "YEARLY_BUDGETS", [cell for cell in cells if cell])
    if budgets and (min(budgets) < 0 or not budgets[-1]):
        message = tr(
            "No yearly budget may be negative, and the last must be above 0, since it holds for "
            "all later years."
        )
        raise LayerError("YEARLY_BUDGETS", message)
    return budgets or None


def check_investment(run: Run) -> None:
    check_formats(run)
    yearly_budgets(run)
    require_candidates(run, "SITE_COST", "SITE_FORMATS", "REQUIRED")

    if run.number("MAX_STORES") != 0:
        require_candidates_for_travel(run)
    zones = run.layer("RENT_ZONES")
    if (zones is None) == bool(run.text("RENT_COST")):
        message = tr("Choose both the rent zones and the field with their cost, or neither.")
        raise LayerError("RENT_COST" if zones else "RENT_ZONES", message)
    if zones is not None:
        check_has_places(zones, polygons=True)
    if run.text("SAVING") and run.layer("CHAIN") is None and not run.text("OWN_STORES"):
        message = tr("The chain has no stores to close. Say which are its own, or give no saving.")
        raise LayerError("SAVING", message)
