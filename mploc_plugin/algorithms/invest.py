"""mploc:invest"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from ..i18n import tr
from ..reading import LayerError
from . import invest_parameters as own
from . import parameters as shared
from . import site_terms
from .base import MplocAlgorithm
from .formats import StoreFormat, read_formats
from .invest_results import Accounts
from .run import SEARCH_PROGRESS, Run
from .siting import Siting, read_siting
from .store_sizes import warn_of_odd_size
from .study import read_study
from .validation_results import finite

# About how many searches each further question takes, for the progress bar.
SEARCHES = {"CURVE": 5, "LIMIT_COSTS": 3}


class Invest(MplocAlgorithm):
    NAME = "invest"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Invest for profit")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Chooses how many stores to open, of what format and where, and which own stores "
            "to close, for the greatest yearly profit. Doing nothing may be best.</p>"
            "<p>The profit is the margin on the change in the chain's sales, less the new stores' "
            "yearly costs, plus what closures save. So buying power must be in money, or a model "
            "must be fitted to sales. Investments count against the budget only.</p>"
            "<p>Each new store has its <b>profit</b>, which is what the plan would lose without "
            "it, its <b>payback</b> in years, and the site cost at which it stops paying "
            "(<b>max_rent</b>). Stores are numbered in the order in which to open them.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        own.add_money(self)
        own.add_sites(self)
        own.add_limits(self)
        shared.add_search(self)
        own.add_analyses(self)

        shared.add_sink(self, "OUTPUT", tr("New stores"))
        shared.add_sink(self, "STORES", tr("Stores"), optional=True)
        shared.add_sink(self, "SCHEDULE", tr("Order of steps"), shared.TABLE, optional=True)
        shared.add_plan_outputs(self)
        own.add_workbook(self)
        for name, label in (
            ("PROFIT", tr("Yearly profit")),
            ("PROFIT_BOUND", tr("Upper bound on the profit")),
            ("GAP", tr("Gap on the profit")),
            ("INVESTMENT", tr("Investment")),
            ("OPENED", tr("Stores opened")),
            ("CLOSED", tr("Stores closed")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        own.check_investment(run)

    def execute(self, run: Run) -> dict[str, Any]:
        formats, study = read_formats(run), read_study(run)
        for kind in formats:
            subject = tr("The size of the format “{0}”").format(kind.name)
            warn_of_odd_size(run, kind.size, study.competitors, subject)
        everywhere = read_siting(run, study)
        siting, question = _question(run, everywhere, formats)
        run.load_backend()
        run.status(tr("Searching for the most profitable plan…"))
        work = np.cumsum([0, 1, *(count * run.flag(name) for name, count in SEARCHES.items())])
        marks = np.interp(work, (0, work[-1]), SEARCH_PROGRESS).tolist()
        options = {**run.search_options(), "progress": run.progress(*marks[:2])}
        with siting.naming_sites():
            plan = core.invest(**question, **options, prove=run.flag("PROVE"))
        if run.cancelled():
            raise core.Cancelled
        try:
            steps = plan.schedule(own.yearly_budgets(run), run.threads, run.cancelled)
        except core.InputError as error:
            raise LayerError("YEARLY_BUDGETS", str(error)) from None

        accounts = Accounts(run, siting, formats, plan, steps, question["saving"])
        if run.flag("CURVE"):
            run.status(tr("Solving again for other budgets…"))
            accounts.curve = _again(run, plan.profit_curve, "CURVE", *marks[1:3]) or []
        if run.flag("LIMIT_COSTS"):
            run.status(tr("Solving again without each limit…"))
            accounts.limit_costs = _limit_costs(run, plan, everywhere, formats, *marks[2:])
        accounts.write()
        rounding = 1e-9 * accounts.outcome.result.total  # which would be all of a profit of 0
        closed_gap = plan.profit_bound is not None and plan.profit_bound <= plan.profit + rounding
        return {
            "PROFIT": float(plan.profit),
            "PROFIT_BOUND": finite(plan.profit_bound),
            "GAP": 0.0 if closed_gap else finite(plan.gap),
            "INVESTMENT": float(plan.investments.sum()),
            "OPENED": len(plan.stores),
            "CLOSED": len(plan.closed),
            "SHARE": accounts.outcome.share,
            "SHARE_BEFORE": accounts.outcome.share_before,
            "STATUS": plan.status,
        }


def _question(
    run: Run, siting: Siting, formats: Sequence[StoreFormat]
) -> tuple[Siting, dict[str, Any]]:
    """The sites that can be used, and the arguments of `core.invest` that say what to decide."""
    study, sizes = siting.study, np.array([kind.size for kind in formats])
    if siting.candidates is None:
        stores = study.free_sites(np.zeros((len(sizes), 2))).changed(size=sizes)
        pulls = study.points(stores).weight
        terms = {
            "region": siting.options["region"],
            "rent_zones": site_terms.rent_zones(run, siting),
        }
    else:
        siting, rents = site_terms.with_rents(run, siting)
        if siting.candidates is None:
            raise ValueError("there are no candidate sites")
        # Attractiveness is a power of the size times a factor, which at size 1 is all there is.
        sites = siting.candidates.changed(size=np.ones(len(rents)))
        pulls = sizes**study.exponent
        terms = {
            "candidates": sites.points(),
            "site_factor": study.points(sites).weight,
            "site_cost": site_terms.site_costs(run, sites) + rents,
            "site_formats": site_terms.allowed_formats(run, sites, formats),
            "required": siting.options.get("required"),
        }
    most = run.number("MAX_STORES")
    return siting, {
        "market": study.market,
        "formats": [core.Format(p, k.cost, k.investment, k.name) for p, k in zip(pulls, formats)],
        "margin": run.number("MARGIN"),
        "saving": site_terms.savings(run, study),
        "budget": run.number("BUDGET"),
        "max_stores": None if most is None else round(most),
        "min_sales": run.number("MIN_SALES"),
        "max_cannibalisation": run.number("MAX_CANNIBALISATION"),
        "min_spacing": siting.options["min_spacing"],
        **terms,
    }


def _again(run: Run, ask: Callable[..., Any], switch: str, start: float, end: float) -> Any:
    """The answer to a further question; None if the user settles for the plan without it."""
    options, report = run.search_options(), run.progress(start, end)
    del options["effort"], options["seed"]  # a plan remembers its own
    try:
        # The best share on show stays that of the plan.
        return ask(**{**options, "progress": lambda done, _=None: report(done)})
    except core.Cancelled:
        if run.cancelled():
            raise
        label = run.algorithm.parameterDefinition(switch).description()
        run.warn(tr("The run was stopped early, so “{0}” is not complete.").format(label))
        return None


def _limit_costs(
    run: Run,
    plan: core.Investment,
    siting: Siting,
    formats: Sequence[StoreFormat],
    start: float,
    end: float,
) -> dict[str, float] | None:
    """The core never sees the candidates that the region bars, so that limit is lifted here."""

    def without_region(**running: Any) -> float:
        question = _question(run, read_siting(run, siting.study, anywhere=True), formats)[1]
        freer = core.invest(**question, **{**run.search_options(), **running})
        if freer.status == "cancelled":
            raise core.Cancelled
        more = freer.profit - plan.profit
        return more if more > 1e-6 * abs(freer.profit) else 0.0

    bars = siting.candidates is not None and bool(run.layer("REGION") or run.layer("EXCLUDE"))
    middle = end - bars * (end - start) / SEARCHES["LIMIT_COSTS"]
    costs = _again(run, plan.limit_costs, "LIMIT_COSTS", start, middle)
    if costs is not None and bars:
        region = _again(run, without_region, "LIMIT_COSTS", middle, end)
        costs.update({} if region is None else {"region": region})
    return costs
