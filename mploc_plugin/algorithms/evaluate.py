"""mploc:evaluate"""

from __future__ import annotations

from typing import Any

from ..i18n import tr
from . import parameters as shared
from .base import MplocAlgorithm
from .outcome import Outcome, stores_title
from .run import Run
from .study import read_study


class Evaluate(MplocAlgorithm):
    NAME = "evaluate"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Evaluate sites or today's market")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Works out every store's sales, the chain's share and the trade areas, either for "
            "today's market or with new stores on sites that you drew.</p>"
            "<p>Every store, own, rival or new, gets its <b>sales</b> after and before "
            "(<b>sales_old</b>), in the unit of buying power, and keeps its attributes. Sales add "
            "up to the total buying power. Layers may hold points or polygons, in any CRS.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        help = tr("Where the chain would open stores. Empty: today's market.")
        shared.add_places(self, "SITES", tr("New sites"), help, optional=True)
        help = tr("In the unit of the other stores' size. Empty: the size of a new store.")
        shared.add_field(self, "SITE_WEIGHT", tr("Site size"), "SITES", help)
        shared.add_new_size(self)
        shared.add_sink(self, "OUTPUT", tr("Stores"))
        shared.add_sink(self, "NEW_SITES", tr("New stores"), optional=True)
        shared.add_plan_outputs(self)

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        sites = study.read_stores(run, "SITES", "SITE_WEIGHT")
        run.load_backend()
        run.status(tr("Evaluating…"))
        run.feedback.setProgress(20)
        outcome = Outcome(run, study, sites)
        run.feedback.setProgress(50)
        title = stores_title(len(sites)) if sites else tr("Today's market")
        outcome.write(title, sites="NEW_SITES", stores="OUTPUT")
        return {"SHARE": outcome.share, "SHARE_BEFORE": outcome.share_before}
