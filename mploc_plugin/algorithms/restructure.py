"""mploc:restructure"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterExpression,
)

from .. import core
from ..core.runtime.limits import MAX_NEW_STORES, MAX_STORES
from ..display import Look, Table
from ..i18n import tr
from ..reading import LayerError, Places, listing
from ..writing import point_sheet
from . import parameters as shared
from .base import MplocAlgorithm
from .outcome import Outcome
from .proof import add_proof, proof_results
from .run import SEARCH_PROGRESS, Run
from .sales_forecast import warn_of_good_stores
from .scenario import locked_stores, with_changed_rivals
from .siting import read_siting, require_candidates_for_travel, site_list
from .study import Study, read_study


@dataclass(frozen=True)
class Decision:
    """What the chain does. `plan` is None if it does nothing."""

    closed: np.ndarray  # a mask over the chain
    new: Places | None = None
    plan: core.Plan | None = None

    def applied(self, study: Study) -> Study:
        return study.changed(chain=study.chain.take(~self.closed)) if study.chain else study

    def share(self, run: Run, study: Study) -> float:
        sites = study.points(self.new) if self.new else None
        return core.evaluate(self.applied(study).market, sites, run.threads, run.cancelled).share


class Restructure(MplocAlgorithm):
    NAME = "restructure"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Close or move stores")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Chooses which of the chain's stores to close at the least loss, and where to open "
            "others, in one decision. To move a store, close one and open one.</p>"
            "<p>The ranking gives each store's <b>net_loss</b>: what the chain would lose if only "
            "that store closed. It is less than the store's sales, since some customers switch "
            "to the chain's other stores. Close 0 stores for the ranking alone.</p>"
            "<p>To ask what happens if rivals change, say which close and where others open; a "
            "move is one of each. The plan is then made for that market, and the report sets it "
            "beside doing nothing and beside the best plan against today's rivals.</p>"
        )

    def define(self) -> None:
        def expression(name: str, label: str, parent: str, help: str) -> None:
            shared.add(
                self, QgsProcessingParameterExpression(name, label, None, parent, True), help
            )

        shared.add_market(self)
        help = tr("How many of the chain's stores must close. 0: none.")
        shared.add_number(self, "CLOSE", tr("Stores to close"), 0, 0, MAX_STORES, help, True)
        help = tr("How many stores open in the same decision. 0: none.")
        shared.add_number(self, "COUNT", tr("Stores to open"), 0, 0, MAX_NEW_STORES, help, True)
        help = tr('True for own stores that must stay open, as in "lease_end" > 2030.')
        expression("LOCKED", tr("Locked stores"), "", help)
        shared.add_siting(self)
        help = tr("True for competitors that close or move away, as in \"brand\" = 'Acme'.")
        expression("RIVALS_CLOSE", tr("What if: rivals that close"), "COMPETITORS", help)
        help = tr("Where competitors open or move to.")
        shared.add_places(self, "RIVALS_OPEN", tr("What if: rivals that open"), help, optional=True)
        help = tr("Empty: the median size of the rivals that close, or else of all competitors.")
        label = tr("Size of rivals that open")
        shared.add_field(self, "RIVALS_OPEN_WEIGHT", label, "RIVALS_OPEN", help)
        shared.add_search(self)
        help = tr("Also finds a share that no plan can exceed. New stores need candidate sites.")
        add_proof(self, help)

        shared.add_sink(self, "OUTPUT", tr("Stores"))
        shared.add_sink(self, "NEW_SITES", tr("New stores"), optional=True)
        shared.add_sink(self, "RANKING", tr("Cost of closing"), optional=True)
        shared.add_plan_outputs(self)
        self.addOutput(
            QgsProcessingOutputNumber("SHARE_IDLE", tr("Share if the chain does nothing"))
        )
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        has_chain = run.layer("CHAIN") is not None or bool(run.text("OWN_STORES"))
        if not has_chain and (run.integer("CLOSE") or not run.integer("COUNT")):
            message = tr(
                "The chain has no stores to close or rank. Choose a layer of own stores, or say "
                "which of the competitors' layer are its own."
            )
            raise LayerError("CHAIN", message)

        if run.integer("COUNT"):
            require_candidates_for_travel(run)

    def execute(self, run: Run) -> dict[str, Any]:
        today = read_study(run)
        locked = locked_stores(run, today)
        scenario = with_changed_rivals(run, today)
        run.load_backend()
        futures = [today] if scenario is today else [scenario, today]
        idle, decisions = Decision(np.zeros_like(locked)), _decide(run, futures, locked)
        decision = decisions[0] if decisions else idle
        if run.cancelled():
            raise core.Cancelled

        outcome = Outcome(run, today, decision.new, decision.applied(scenario))
        tables = _rank(run, scenario, decision.closed, locked)
        if scenario is not today:
            tables.insert(0, _compare(run, today, scenario, [idle, *decisions]))
        if today.chain and decision.closed.any():
            names = listing(today.chain.take(decision.closed).labels, 20)
            run.feedback.pushInfo(tr("Close: {names}.").format(names=names))
        title = _title(int(decision.closed.sum()), len(decision.new or ()), scenario is not today)
        outcome.write(title, "NEW_SITES", "OUTPUT", decision.plan, tables)
        return {
            "SHARE": outcome.share,
            "SHARE_BEFORE": outcome.share_before,
            "SHARE_IDLE": idle.share(run, scenario),
            "STATUS": decision.plan.status if decision.plan else "complete",
            **proof_results(decision.plan),
        }


def _decide(run: Run, studies: list[Study], locked: np.ndarray) -> list[Decision]:
    """The best decision in each study. Only the first is made if the user stops the search."""
    close, count = run.integer("CLOSE"), run.integer("COUNT")
    if not close and not count:
        if run.flag("PROVE"):
            run.warn(tr("No store closes or opens, so there is no plan to prove."))
        return []
    if close > (~locked).sum():
        message = tr(
            "Cannot close {close:,} stores: the chain has {all:,}, of which {locked:,} are locked. "
            "Close fewer, or lock fewer."
        )
        raise LayerError("CLOSE", message.format(close=close, all=len(locked), locked=locked.sum()))
    options, siting = run.search_options(), read_siting(run, studies[0]) if count else None
    if siting is not None:
        siting.require(count)
        options.update(siting.options)
    if options["time_limit"]:
        options["time_limit"] /= len(studies)
    marks = np.linspace(*SEARCH_PROGRESS, len(studies) + 1)
    run.status(tr("Searching for the best plan…"))
    decisions: list[Decision] = []
    for study, low, high in zip(studies, marks, marks[1:]):
        report = run.progress(low, high)
        # The best share on show is that of the plan asked for, not of the one to compare with.
        options["progress"] = (lambda done, _, to=report: to(done)) if decisions else report
        options["prove"] = run.flag("PROVE") and not decisions
        try:
            plan = core.restructure(study.market, close, count, np.flatnonzero(locked), **options)
        except core.Cancelled:
            if not decisions:
                raise
            break
        if decisions and plan.status == "cancelled":
            break
        closed = np.isin(np.arange(len(locked)), plan.closed)
        decisions.append(Decision(closed, siting.sites(plan) if siting else None, plan))
    return decisions


def _rank(run: Run, study: Study, closed: np.ndarray, locked: np.ndarray) -> list[Table]:
    """Stages RANKING, cheapest to close first, and returns it for the report."""
    if study.chain is None:
        return []
    result = core.evaluate(study.market, None, run.threads, run.cancelled)
    warn_of_good_stores(run, study, result.chain.sales, closed)
    order = np.argsort(result.chain.loss, kind="stable")
    chain, sales, loss = (
        study.chain.take(order),
        result.chain.sales[order],
        result.chain.loss[order],
    )
    closed, locked = closed[order], locked[order]
    columns: dict[str, Any] = {
        "rank": np.arange(1, len(chain) + 1),
        "store": chain.labels,
        "role": ["closed" if shut else "own" for shut in closed],
        "locked": locked,
        "sales": sales,
        "net_loss": loss,
        "share_loss": loss / result.total,
        "to_own": (sales - loss).clip(min=0),
    }
    if study.model is not None and study.model.scale is not None:
        columns["observed"] = study.real_sales(study.chain)[order]
    if run.outputs.wanted("RANKING"):
        sheet = point_sheet(columns, study.coordinates(chain), study.crs, chain)
        run.outputs.layer("RANKING", sheet, Look.RANKING)
    fates = np.where(closed, tr("Closes"), np.where(locked, tr("Locked"), tr("Stays"))).tolist()
    header = [tr("Rank"), tr("Store"), tr("Plan"), tr("Sales"), tr("Lost"), tr("Kept in the chain")]
    rows = zip(columns["rank"], chain.labels, fates, sales, loss, columns["to_own"])
    caption = tr(
        "What the chain would lose if one store closed and nothing else of its own changed. "
        "Neighbours cover for each other, so the best stores to close together need not be the "
        "first in this list."
    )
    return [Table(tr("Cost of closing each store"), header, list(rows), caption)]


def _compare(run: Run, today: Study, scenario: Study, decisions: list[Decision]) -> Table:
    """Each decision's share against today's rivals and against the changed ones."""
    names = [tr("Do nothing"), tr("Best if rivals change"), tr("Best against today's rivals")]
    rows = []
    for name, decision in zip(names, decisions):
        closes = listing(today.chain.take(decision.closed).labels) if today.chain else ""
        shares = (f"{decision.share(run, study):.2%}" for study in (today, scenario))
        rows.append((name, closes or None, site_list(today, decision.new) or None, *shares))
        message = tr("{0}: {3} against today's rivals, {4} if they change.")
        run.feedback.pushInfo(message.format(*rows[-1]))
    header = [tr("Plan"), tr("Closes"), tr("Opens"), tr("Share, rivals as today")]
    return Table(tr("What if rivals change"), [*header, tr("Share, rivals changed")], rows)


def _title(close: int, count: int, rivals_change: bool) -> str:
    if close and count:
        title = tr("Close {close}, open {count}")
    elif close or count:
        title = tr("Close {close}") if close else tr("Open {count}")
    else:
        return tr("If rivals change") if rivals_change else tr("Cost of closing each store")
    title = title.format(close=close, count=count)
    return tr("{plan}, if rivals change").format(plan=title) if rivals_change else title
