"""mploc:sweep"""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputString, QgsProcessingParameterString

from .. import core
from ..core.runtime.limits import MAX_NEW_STORES
from ..display import Look, SweepPlan, SweepSummary, sweep_report
from ..i18n import tr
from ..reading import LayerError, Places
from ..writing import Sheet, point_sheet, table_sheet
from . import parameters as shared
from .base import MplocAlgorithm
from .checks import require_clusters
from .run import Run
from .sales_forecast import band_columns
from .siting import (
    Siting,
    cluster_names,
    read_siting,
    require_candidates_for_travel,
    site_coordinates,
)
from .store_sizes import sizes
from .study import Study, read_study

MAX_PLANS = 2_000


class Sweep(MplocAlgorithm):
    NAME = "sweep"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Compare numbers of stores and trip mixes")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Finds the best plan for each number of new stores (p) and each proportion of "
            "multipurpose trips (π) in two lists. It shows where one more store stops paying, and "
            "which sites are good whatever π is.</p>"
            "<p>The sites of all plans go in one layer. The table has each plan's <b>share</b>, "
            "the gain per store added (<b>marginal</b>) and what stores placed at random would "
            "capture (<b>random</b>). The report charts both and maps how sites move with π.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        counts = QgsProcessingParameterString("COUNTS", tr("Numbers of new stores (p)"), "1-5")
        shared.add(self, counts, tr("Numbers and ranges, as in “1-5, 10, 15”."))
        label = tr("Values of π to compare")
        values = QgsProcessingParameterString("MULTIPURPOSE_VALUES", label, optional=True)
        shared.add(self, values, tr("From 0 to 1, as in “0, 0.2, 0.4”. Empty: the one π above."))
        shared.add_siting(self)
        shared.add_search(self)
        shared.add_sink(self, "OUTPUT", tr("Sites"))
        shared.add_sink(self, "TABLE", tr("Shares by p and π"), shared.TABLE, optional=True)
        shared.add_report(self)
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        _lists(run)
        require_candidates_for_travel(run)

    def execute(self, run: Run) -> dict[str, Any]:
        counts, mixes = _lists(run)
        study = read_study(run)
        siting = read_siting(run, study)
        siting.require(counts[-1])
        run.load_backend()
        planned = len(counts) * len(mixes)
        run.status(tr("Searching for {count} plans…").format(count=planned))
        rows = core.sweep(study.market, counts, mixes, **siting.options, **run.search_options())
        if run.cancelled() or not rows:
            raise core.Cancelled

        run.status(tr("Writing results…"))
        unfinished = [row.plan.status for row in rows if row.plan.status != "complete"]
        if unfinished or len(rows) < planned:
            message = tr("The run ended early: {done} of {planned} plans were searched in full.")
            run.warn(message.format(done=len(rows) - len(unfinished), planned=planned))
        noted = [row for row in rows if row.plan.notes]
        for note in noted[-1].plan.notes if noted else ():  # the rest would say much the same
            message = tr("p = {row.p}, π = {row.multipurpose:g}: {note}")
            run.warn(message.format(row=noted[-1], note=note))
        run.outputs.title = tr("Plans by p and π")
        run.outputs.layer("OUTPUT", _site_sheet(run, siting, rows), Look.SWEEP_SITES)
        run.outputs.layer("TABLE", _table(rows), Look.TABLE)
        if run.outputs.wanted("REPORT"):
            run.outputs.text("REPORT", sweep_report(_summary(run, study, rows)))
        early = "cancelled" if run.stopping() else "time_limit"
        return {"STATUS": early if unfinished or len(rows) < planned else "complete"}


def _lists(run: Run) -> tuple[list[int], list[float]]:
    counts = parse_counts(run.text("COUNTS"))
    mixes = parse_proportions(run.text("MULTIPURPOSE_VALUES"))
    if any(mixes):
        require_clusters(run)
    if len(counts) * len(mixes) > MAX_PLANS:
        message = tr("The lists make {count:,} plans; the limit is {limit:,}. Shorten them.")
        raise LayerError("COUNTS", message.format(count=len(counts) * len(mixes), limit=MAX_PLANS))
    return counts, mixes or [run.number("MULTIPURPOSE") or 0.0]


def parse_counts(text: str) -> list[int]:
    counts: set[int] = set()
    for item in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(",; []")):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        low, high = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= low <= high <= MAX_NEW_STORES:
            message = tr(
                "“{item}” is not a number of stores. List numbers or ranges from 1 to {limit:,}, "
                "as in “1-5, 10”."
            )
            raise LayerError("COUNTS", message.format(item=item, limit=MAX_NEW_STORES))
        counts.update(range(low, high + 1))
    return sorted(counts)


def parse_proportions(text: str) -> list[float]:
    """Commas separate values, except between digits in a list without points: "0,2; 0,4"."""
    text = text.strip(",; []")
    if "." not in text and re.search(r"[;\s]", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    values = set()
    for item in re.split(r"[,;\s]+", text) if text else ():
        if not re.fullmatch(r"\d+\.?\d*|\.\d+", item) or float(item) > 1:
            message = tr("“{item}” is not a value of π. List them from 0 to 1, as in “0, 0.2”.")
            raise LayerError("MULTIPURPOSE_VALUES", message.format(item=item))
        values.add(float(item))
    return sorted(values)


def _site_sheet(run: Run, siting: Siting, rows: Sequence[Any]) -> Sheet:
    study = siting.study
    markets = {
        mix: study.market.replace(multipurpose=mix) for mix in {r.multipurpose for r in rows}
    }
    plans = [row.plan for row in rows]
    opened = [len(plan.sites) for plan in plans]
    if siting.candidates is not None:
        sites = siting.candidates.take(np.concatenate([plan.candidates for plan in plans]))
    else:
        sites = functools.reduce(Places.joined, map(siting.sites, plans))
    at_cluster = np.concatenate([plan.at_cluster for plan in plans])
    sales = [
        core.evaluate(
            markets[row.multipurpose], row.plan.stores, run.threads, run.cancelled
        ).new.sales
        for row in rows
    ]
    columns = {
        "p": np.repeat([row.p for row in rows], opened),
        "pi": np.repeat([float(row.multipurpose) for row in rows], opened),
        "site": np.concatenate([np.arange(1, count + 1) for count in opened]),
        "size": sizes(sites),
        "sales": np.concatenate(sales),
        "cluster": cluster_names(study, at_cluster),
        **band_columns(study, np.concatenate(sales), sites),
    }
    return point_sheet(columns, site_coordinates(study, sites, at_cluster), study.crs, sites)


def _table(rows: Sequence[Any]) -> Sheet:
    return table_sheet(
        {
            "p": [row.p for row in rows],
            "pi": [float(row.multipurpose) for row in rows],
            "share_old": [row.plan.share_before for row in rows],
            "share": [row.plan.share for row in rows],
            "marginal": [row.marginal_gain for row in rows],
            "random": [row.random_share for row in rows],
            "status": [row.plan.status for row in rows],
        }
    )


def _summary(run: Run, study: Study, rows: Sequence[Any]) -> SweepSummary:
    plans = [
        SweepPlan(
            row.p,
            row.multipurpose,
            row.plan.sites,
            row.plan.share_before,
            row.plan.share,
            row.marginal_gain,
            row.random_share,
        )
        for row in rows
    ]
    return SweepSummary(
        plans=plans,
        demand_xy=study.demand.xy,
        buying=study.demands.total(study.buying),
        competitors_xy=study.competitors.xy,
        chain_xy=study.chain.xy if study.chain else None,
        clusters_xy=study.clusters.xy if study.clusters else None,
        notes=run.notes,
        settings=study.settings,
        demand_shapes=study.outlines(run),
    )
