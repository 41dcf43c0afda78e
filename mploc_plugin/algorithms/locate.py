"""mploc:locate"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from .. import core
from ..core.runtime.limits import MAX_NEW_STORES
from ..i18n import tr
from ..reading import LayerError
from . import parameters as shared
from .base import MplocAlgorithm
from .certainty import add_certainty, check_certainty, plan_progress, read_certainty
from .choice_comparison import add_comparison, check_comparison, compare, compares
from .outcome import Outcome, stores_title
from .proof import add_proof, proof_results
from .run import Run
from .siting import read_siting, require_candidates, require_candidates_for_travel
from .study import read_study

METHODS = ("search", "multistart")
MOST_FOR_A_TARGET = 50


class Locate(MplocAlgorithm):
    NAME = "locate"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Locate new stores")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Finds the sites where new stores win the chain the largest share of the market, "
            "counting what they take from its own stores.</p>"
            "<p>Customers choose among stores by size and distance (the Huff model), and some "
            "combine the trip with a visit to a cluster, such as a mall or a station. Layers may "
            "hold points or polygons, in any CRS; distances are true kilometres.</p>"
            "<p>Stores may go anywhere in the allowed region, or on candidate sites only. With a "
            "target share, it finds the fewest stores that reach it.</p>"
            "<p>Each new site has its gross <b>sales</b>, the parts won from competitors "
            "(<b>from_rival</b>) and from the chain (<b>from_own</b>), and what the chain would "
            "lose without it (<b>net_loss</b>), in the unit of buying power.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        help = tr(
            "Empty: 1, or the sites that must open. With a target share, the most to open; "
            "empty is then {most}."
        )
        help = help.format(most=MOST_FOR_A_TARGET)
        label = tr("Number of new stores")
        shared.add_number(self, "COUNT", label, None, 1, MAX_NEW_STORES, help, True, optional=True)
        help = tr("Open the fewest stores that bring the chain to this share, from 0 to 1.")
        shared.add_number(self, "TARGET_SHARE", tr("Target share"), None, 0, 1, help, optional=True)
        shared.add_siting(self)
        shared.add_commitments(self)
        shared.add_search(self)
        help = tr("Also finds a share that no plan can exceed. A longer time limit tightens it.")
        add_proof(self, help)
        help = tr("Random starts is the plain method of the literature, for comparison.")
        options = [tr("Search"), tr("Random starts")]
        shared.add_choice(self, "METHOD", tr("Method"), options, 0, help, advanced=True)
        help = tr("For the method of random starts only.")
        label = tr("Number of random starts")
        shared.add_number(self, "STARTS", label, 100, 1, 10**6, help, integer=True, advanced=True)
        add_certainty(self)

        shared.add_sink(self, "OUTPUT", tr("New stores"))
        shared.add_sink(self, "STORES", tr("Stores"), optional=True)
        shared.add_plan_outputs(self)
        add_comparison(self)
        self.addOutput(QgsProcessingOutputNumber("OPENED", tr("Stores opened")))

        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        require_candidates_for_travel(run)
        require_candidates(run, "REQUIRED")
        check_certainty(run)
        if run.integer("METHOD") and run.number("MAX_CANNIBALISATION") is not None:
            message = tr(
                "Random starts cannot limit what own stores lose. Set “Method” to “Search”."
            )
            raise LayerError("METHOD", message)
        check_comparison(run)
        if run.integer("METHOD") and run.layer("CANDIDATES"):
            message = tr(
                "Random starts place stores anywhere, so they cannot use candidate sites. Set "
                "“Method” to “Search”, or choose no candidates."
            )
            raise LayerError("METHOD", message)

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        siting = read_siting(run, study)
        count, target = run.integer("COUNT"), run.number("TARGET_SHARE")
        if target is None:
            count = count or siting.required or 1
        if target is None or 0 < count < siting.required:
            siting.require(count)
        run.load_backend()
        run.status(tr("Searching for sites…"))
        start, end = plan_progress(run, 2 * compares(run))
        options = {
            **siting.options,
            **run.search_options(),
            "progress": run.progress(start, end),
            "prove": run.flag("PROVE"),
            "method": METHODS[run.integer("METHOD")],
            "starts": run.integer("STARTS"),
            "max_cannibalisation": run.number("MAX_CANNIBALISATION"),
        }
        with siting.naming_sites():
            if target is None:
                plan = core.locate(study.market, count, **options)
            else:
                most = count or MOST_FOR_A_TARGET
                most = min(most, len(siting.candidates)) if siting.candidates else most
                plan = core.fewest_stores(study.market, target, most, **options)
        if run.cancelled():
            raise core.Cancelled
        outcome = Outcome(run, study, siting.sites(plan))
        outcome.sure = read_certainty(run, siting, outcome.new, options)
        tables = compare(run, study.market, plan, options, end)
        outcome.write(stores_title(len(plan.sites)), plan=plan, tables=tables)

        return {
            "SHARE": outcome.share,
            "SHARE_BEFORE": outcome.share_before,
            "OPENED": len(plan.sites),
            "STATUS": plan.status,
            "WORST_LOSS": outcome.sure.worst_loss if outcome.sure else None,
            **proof_results(plan),
        }
