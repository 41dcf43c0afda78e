"""Each choice rule's best plan, valued under the others: parameters, searches and table."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
)

from .. import core
from ..display import Look, Table
from ..display.wording import percent
from ..i18n import tr
from ..writing import table_sheet
from .choice_rule import refuse_with_model, rule_name
from .parameters import TABLE, add
from .run import SEARCH_PROGRESS, Run


def add_comparison(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "Also finds the best plan under each other way of choosing, and values every plan under "
        "all, to show whether the rule matters. Cover takes part if there is a reach."
    )
    label = tr("Compare the ways that shoppers choose")
    add(algorithm, QgsProcessingParameterBoolean("COMPARE_CHOICES", label, False), help)
    label = tr("Plans under each rule")
    sink = QgsProcessingParameterFeatureSink("CHOICE_TABLE", label, TABLE, None, True, False)
    add(algorithm, sink, tr("Asking for this table turns the comparison on."))


def compares(run: Run) -> bool:
    return run.flag("COMPARE_CHOICES") or bool(run.parameters.get("CHOICE_TABLE"))


def check_comparison(run: Run) -> None:
    if compares(run):
        refuse_with_model(run, "COMPARE_CHOICES")


def compare(
    run: Run, market: core.Market, plan: core.Plan, options: dict[str, Any], start: float
) -> list[Table]:
    """Stages CHOICE_TABLE, and returns it for the report. `options` are those of `plan`."""
    if not compares(run):
        return []
    if not len(plan.sites):
        run.warn(tr("No store opens, so there are no plans to compare under the rules."))
        return []
    run.status(tr("Searching under the other rules…"))
    report = run.progress(start, SEARCH_PROGRESS[1])
    options = {**options, "prove": False, "method": "search"}
    options["progress"] = lambda done, _: report(done)  # the share on show stays the plan's
    try:
        found = core.compare_choices(market, len(plan.sites), plan=plan, **options)
    except core.Cancelled:
        if run.cancelled():
            raise
        run.warn(tr("The run ended early, so the rules were not compared."))
        return []
    names = [rule_name(run, each) for each in found.markets]
    columns = {
        "plan_for": np.repeat(names, len(names)).tolist(),
        "valued_by": names * len(names),
        "share_old": [each.share_before for each in found.plans] * len(names),
        "share": found.shares.ravel(),
        "kept": found.kept.ravel(),
    }
    run.outputs.layer("CHOICE_TABLE", table_sheet(columns), Look.TABLE)
    own = found.kept[found.plans.index(plan)]
    verdict = tr("Whichever rule holds, this plan gains at least {0} of what the best plan does.")
    verdict = verdict.format(percent(np.floor(1000 * own.min()) / 1000))
    run.feedback.pushInfo(verdict)
    rows = [[tr("No new store"), *(percent(each.share_before, 2) for each in found.plans)]]
    for name, shares, kept in zip(names, found.shares, found.kept):
        rows.append([name, *(f"{percent(s, 2)} ({percent(k)})" for s, k in zip(shares, kept))])
    caption = tr(
        "Each row is the best plan for one rule. Each column gives the chain's share if shoppers "
        "choose by that rule and, in brackets, the part of the best gain that the plan keeps."
    )
    return [
        Table(tr("Does the rule matter?"), [tr("Plan for"), *names], rows, f"{verdict} {caption}")
    ]
