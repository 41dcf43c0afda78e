"""mploc:scenarios"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from ..core.decisions.scenarios import AIMS
from ..core.runtime.limits import MAX_NEW_STORES
from ..display import Look, Table
from ..display.wording import decimals_for, number, percent
from ..i18n import tr
from ..reading import LayerError
from ..writing import table_sheet
from . import parameters as shared
from .base import MplocAlgorithm
from .futures import Future, add_futures, check_futures, read_futures
from .outcome import Outcome, stores_title
from .run import Run
from .siting import (
    Siting,
    read_siting,
    require_candidates,
    require_candidates_for_travel,
    site_list,
)
from .study import read_study


class Scenarios(MplocAlgorithm):
    NAME = "scenarios"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Locate under several scenarios")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Finds the new stores that gain most on average, or in the worst case, over several "
            "scenarios: rivals open or close, or a district is built.</p>"
            "<p>A field says in which scenario each change happens, and changes that share a name "
            "happen together. A plan's gain is what it adds to the chain's sales, against doing "
            "nothing in the same scenario.</p>"
            "<p>The layers show the plan in today's market. The report sets its gain in each "
            "scenario beside those of the best plans for each.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        label, help = tr("Number of new stores"), tr("Empty: 1, or the sites that must open.")
        shared.add_number(self, "COUNT", label, None, 1, MAX_NEW_STORES, help, True, optional=True)
        add_futures(self)
        help = tr("The worst case is taken over the scenarios that have any weight.")
        shared.add_choice(self, "AIM", tr("The plan should be"), _aims(), 0, help)
        shared.add_siting(self)
        shared.add_required(self)
        shared.add_search(self)
        help = tr("Also finds a gain that no plan can exceed. It needs candidate sites.")
        shared.add_switch(self, "PROVE", tr("Prove how good the plan is"), help)

        shared.add_sink(self, "OUTPUT", tr("New stores"))
        shared.add_sink(self, "STORES", tr("Stores"), optional=True)
        label = tr("Gains by plan and scenario")
        shared.add_sink(self, "SCENARIO_TABLE", label, shared.TABLE, optional=True)
        shared.add_plan_outputs(self)
        for name, label in (
            ("MEAN_GAIN", tr("Gain on average")),
            ("WORST_GAIN", tr("Gain in the worst case")),
            ("GAIN_BOUND", tr("Upper bound on the gain that was aimed at")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        check_futures(run)
        require_candidates(run, "REQUIRED")
        if run.flag("PROVE") and not run.layer("CANDIDATES"):
            message = tr("Under several scenarios, a proof needs candidate sites. Choose some.")
            raise LayerError("PROVE", message)
        require_candidates_for_travel(run)

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        futures, siting = read_futures(run, study), read_siting(run, study)
        count, aim = run.integer("COUNT") or siting.required or 1, run.integer("AIM")
        siting.require(count)
        run.load_backend()
        run.status(tr("Searching under {0} scenarios…").format(len(futures)))
        markets, weights = [f.market for f in futures], [f.weight for f in futures]
        options = {**siting.options, **run.search_options(), "prove": run.flag("PROVE")}
        compare = run.outputs.wanted("REPORT") or run.outputs.wanted("SCENARIO_TABLE")
        with siting.naming_sites():
            found = core.hedge(markets, count, weights, AIMS[aim], compare=compare, **options)
        if run.cancelled():
            raise core.Cancelled
        if compare and len(found.plans) < len(AIMS) + len(futures):
            run.warn(tr("The run ended early, so some plans to compare with are missing."))

        outcome = Outcome(run, study, siting.sites(found.plan))
        outcome.remarks = _sentences(found, futures, aim)
        tables = [_gains(run, siting, found, futures), _described(found, futures)]
        outcome.write(
            f"{stores_title(count)}, {_aims()[aim].lower()}", plan=found.plan, tables=tables
        )
        return {
            "SHARE": outcome.share,
            "SHARE_BEFORE": outcome.share_before,
            "MEAN_GAIN": float(found.mean_gains[0]),
            "WORST_GAIN": float(found.worst_gains[0]),
            "GAIN_BOUND": found.bound,
            "STATUS": found.plan.status,
        }


def _aims() -> list[str]:
    return [tr("Best on average"), tr("Best in the worst case")]


def _sentences(found: core.Hedge, futures: Sequence[Future], aim: int) -> list[str]:
    worst = futures[int(np.where(found.weights > 0, found.gains[0], np.inf).argmin())]
    text = tr(
        "Those shares are in today's market. Over the scenarios, the plan adds {mean} to the "
        "chain's sales on average, and {worst} in the worst case, “{name}”."
    ).format(mean=number(found.mean_gains[0]), worst=number(found.worst_gains[0]), name=worst.name)
    if found.bound is None:
        return [text]
    bound = (tr("No plan adds more than {0} on average."), tr("No plan is sure of more than {0}."))
    scale = 10 ** decimals_for(found.bound)  # rounded up, so that the words stay true
    return [text, bound[aim].format(number(np.ceil(found.bound * scale) / scale))]


def _gains(run: Run, siting: Siting, found: core.Hedge, futures: Sequence[Future]) -> Table:
    """Stages SCENARIO_TABLE, and returns it for the report."""
    names, aim, count = [future.name for future in futures], run.integer("AIM"), len(found.plans)
    plans = [_aims()[aim], _aims()[1 - aim], *(tr("Best for {0}").format(n) for n in names)][:count]
    sites = [site_list(siting.study, siting.sites(plan)) for plan in found.plans]
    columns = {
        "plan": np.repeat(plans, len(names)).tolist(),
        "scenario": names * count,
        "weight": np.tile(found.weights, count),
        "gain": found.gains.ravel(),
        "regret": (found.gains.max(0) - found.gains).ravel(),
        "sites": np.repeat(sites, len(names)).tolist(),
    }
    run.outputs.layer("SCENARIO_TABLE", table_sheet(columns), Look.TABLE)
    gains = np.c_[found.gains, found.mean_gains, found.worst_gains].tolist()
    rows = [(plan, *row, where) for plan, row, where in zip(plans, gains, sites)]
    caption = tr(
        "What each plan adds to the chain's sales, against doing nothing in the same scenario. The "
        "first is the plan of this report."
    )
    header = [tr("Plan"), *names, tr("Average"), tr("Worst"), tr("Sites")]
    return Table(tr("Gain under each scenario"), header, rows, caption)


def _described(found: core.Hedge, futures: Sequence[Future]) -> Table:
    rows = [
        (each.name, percent(weight), each.opening, each.closing, each.new_demand or None)
        for each, weight in zip(futures, found.weights)
    ]
    header = [tr("Scenario"), tr("Weight"), tr("Rivals that open"), tr("Rivals that close")]
    return Table(tr("The scenarios"), [*header, tr("New demand")], rows)
