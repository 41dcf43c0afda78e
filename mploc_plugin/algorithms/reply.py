"""mploc:reply"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from .. import core
from ..core.model.points import joined
from ..core.runtime.limits import MAX_NEW_STORES
from ..display import Look, Table
from ..display.wording import percent, share_decimals, status_sentences
from ..i18n import tr
from ..reading import LayerError, Places
from ..reading.places import distinct
from ..writing import point_sheet
from . import parameters as shared
from .base import MplocAlgorithm
from .outcome import Outcome, stores_title
from .run import Run
from .scenario import with_rivals
from .siting import read_siting, require_candidates_for_travel, site_coordinates
from .store_sizes import median_size, sizes, warn_of_odd_size
from .study import Study, read_study
from .validation_results import finite


class Reply(MplocAlgorithm):
    NAME = "reply"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Find a rival's reply")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Given the chain's new sites, finds where a rival would best open stores in reply, "
            "and what is then left of the plan's gain.</p>"
            "<p>The rival is either all competitors as one, who avoid taking sales from each "
            "other, or a newcomer, who takes from anyone. It seeks its own largest share.</p>"
            "<p>The region, the spacing and the candidates say where the <b>rival</b> may go. A "
            "candidate that the plan has taken is not open to it.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        help = tr("Where the chain will open stores, such as the result of “Locate new stores”.")
        shared.add_places(self, "SITES", tr("New sites"), help)
        help = tr("In the unit of the other stores' size. Empty: the size of a new store.")
        shared.add_field(self, "SITE_WEIGHT", tr("Site size"), "SITES", help)
        shared.add_siting(self)
        for name, help in (
            ("MIN_SPACING", tr("From a store of the reply to any other of that rival's.")),
            ("CANDIDATE_WEIGHT", tr("The size that the rival's store would have on each site.")),
        ):
            self.parameterDefinition(name).setHelp(help)
        shared.add_number(
            self, "COUNT", tr("Stores that the rival opens"), 1, 1, MAX_NEW_STORES, integer=True
        )
        help = tr("A newcomer does not mind what today's competitors lose.")
        options = [tr("The competitors, as one"), tr("A newcomer")]
        shared.add_choice(self, "RIVAL", tr("Who replies"), options, 0, help)
        help = tr("Empty: the median of the competitors.")
        shared.add_number(
            self, "RIVAL_SIZE", tr("Size of the rival's stores"), help=help, optional=True
        )
        shared.add_search(self)

        shared.add_sink(self, "OUTPUT", tr("The rival's reply"))
        shared.add_sink(self, "NEW_SITES", tr("New stores"), optional=True)
        shared.add_sink(self, "STORES", tr("Stores"), optional=True)
        shared.add_plan_outputs(self)
        for name, label in (
            ("SHARE_PLAN", tr("Share with the plan, before the reply")),
            ("SHARE_IDLE", tr("Share with the rival's stores, without the plan")),
            ("GAIN_LEFT", tr("Part of the plan's gain that is left")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputString("STATUS", tr("Status")))

    def check_own(self, run: Run) -> None:
        require_candidates_for_travel(run)
        if run.number("RIVAL_SIZE") == 0:
            message = tr("The rival's size must be above 0. Leave it empty for the default.")
            raise LayerError("RIVAL_SIZE", message)

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        sites = study.read_stores(run, "SITES", "SITE_WEIGHT")
        if sites is None:
            raise ValueError("no run starts without sites")
        size = run.number("RIVAL_SIZE") or median_size(study.competitors) or median_size(sites)
        warn_of_odd_size(run, size, study.competitors, tr("The size of the rival's stores"))
        siting = read_siting(run, replace(study, new_size=size))
        run.load_backend()
        run.status(tr("Searching for the rival's best reply…"))
        options = {**siting.options, **run.search_options()}
        report = options["progress"]
        options["progress"] = lambda done, _: report(done)  # the search's share is the rival's
        count, newcomer = run.integer("COUNT"), bool(run.integer("RIVAL"))
        found = core.reply(study.market, study.points(sites), count, newcomer=newcomer, **options)
        if run.cancelled():
            raise core.Cancelled

        theirs = _named(study, siting.sites(found.plan))
        for note in found.plan.notes:
            run.warn(tr("The rival's reply: {0}").format(note))
        for note in status_sentences(found.plan.status):
            run.warn(note)
        planned = Outcome(run, study, sites)
        outcome = Outcome(run, study, sites, with_rivals(study, theirs))
        capture, answered = (study.by_place(each.result.capture) for each in (planned, outcome))
        outcome.demand_columns = {"capt_plan": capture, "capt_reply": answered - capture}
        outcome.remarks = _sentences(found)
        tables = [_reply_table(run, found, planned, theirs), _losses(planned, outcome)]
        title = tr("{plan}, and a reply of {count}").format(
            plan=stores_title(len(sites)), count=count
        )
        outcome.write(title, "NEW_SITES", tables=tables)
        return {
            "SHARE": outcome.share,
            "SHARE_BEFORE": outcome.share_before,
            "SHARE_PLAN": found.share_plan,
            "SHARE_IDLE": found.share_idle,
            "GAIN_LEFT": finite(found.gain_left),
            "STATUS": found.plan.status,
        }


def _named(study: Study, stores: Places) -> Places:
    names = stores.names or stores.ids or [""] * len(stores)
    labels = [
        ": ".join(filter(None, (tr("Reply {0}").format(number), name)))
        for number, name in enumerate(names, 1)
    ]
    return stores.changed(names=distinct(labels, set(study.stores.labels)))


def _sentences(found: core.Reply) -> list[str]:
    decimals = share_decimals(found.share_before, found.share_plan)
    alone = tr("The plan alone would bring it to {0}.").format(percent(found.share_plan, decimals))
    if np.isnan(found.gain_left):
        left = tr("The plan gains nothing even without a reply.")
    elif found.gain_left < 0:
        left = tr("The rival's best reply takes more than the plan gains.")
    else:
        left = tr("The rival's best reply leaves {0} of that gain.").format(
            percent(found.gain_left, 0)
        )
    idle = tr("If the rival opened there and the chain did nothing, it would have {0}.")
    return [f"{alone} {left} {idle.format(percent(found.share_idle, decimals))}"]


def _reply_table(run: Run, found: core.Reply, planned: Outcome, theirs: Places) -> Table:
    """Stages OUTPUT, and returns it for the report."""
    study, sites = planned.study, planned.study.points(planned.new)
    # As new stores beside everyone else's, the reply's sales split by whom they come from.
    opened = study.market.what_if(chain=joined(study.market.own, sites))
    result = core.evaluate(opened, found.plan.stores, run.threads, run.cancelled)
    taken = result.diversion(np.arange(len(theirs)))[:, : len(opened.own)]
    own, plan = (part.sum(1) for part in np.hsplit(taken, [len(study.market.own)]))
    columns = {
        "site": np.arange(1, len(theirs) + 1),
        "store": theirs.labels,
        "size": sizes(theirs),
        "sales": result.new.sales,
        "from_plan": plan,
        "from_own": own,
        "from_rival": result.new.from_competitors,
    }
    xy = site_coordinates(study, theirs, found.plan.at_cluster)
    run.outputs.layer("OUTPUT", point_sheet(columns, xy, study.crs, theirs), Look.REPLY)
    header = [tr("Store"), tr("Size"), tr("Sales"), tr("Taken from the plan's stores")]
    header += [tr("Taken from own stores"), tr("Taken from competitors")]
    return Table(tr("The rival's reply"), header, list(zip(*list(columns.values())[1:])))


def _losses(planned: Outcome, answered: Outcome) -> Table:
    rows = [
        (label, before, after, percent(after / before - 1 if before else np.nan, signed=True))
        for label, before, after in zip(
            planned.new.labels,
            planned.result.new.sales.tolist(),
            answered.result.new.sales.tolist(),
        )
    ]
    header = [tr("Store"), tr("Sales without a reply"), tr("Sales after it"), tr("Change in %")]
    return Table(tr("What the reply does to the new stores"), header, rows)
