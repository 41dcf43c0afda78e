"""How sure a plan is: its parameters, the further searches, and their table."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber

from .. import core
from ..core.decisions.certainty import MOST_DRAWS
from ..display import Table
from ..display.wording import percent
from ..i18n import tr
from ..reading import LayerError, Places
from .parameters import add_number
from .run import SEARCH_PROGRESS, Run
from .siting import Siting


def add_certainty(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "Solves again for so many draws of the fitted values, to say how sure the plan is. It "
        "needs a fitted model, and each draw takes as long as the plan. 20 is a good start."
    )
    label = tr("Draws of the fitted values")
    add_number(algorithm, "DRAWS", label, 0, 0, MOST_DRAWS, help, integer=True, advanced=True)
    help = tr(
        "A site counts as chosen again if a draw's plan has a store this near. Empty: the radius "
        "of one store's part of the map."
    )
    label = tr("Neighbourhood of a site (km)")
    add_number(algorithm, "NEIGHBOURHOOD", label, help=help, optional=True, advanced=True)
    label = tr("The most that the plan loses in a draw")
    algorithm.addOutput(QgsProcessingOutputNumber("WORST_LOSS", label))


def check_certainty(run: Run) -> None:
    if run.integer("DRAWS") and (run.model is None or run.model.covariance is None):
        message = tr("Draws need a fitted model with standard errors. Choose one, or make 0 draws.")
        raise LayerError("DRAWS", message)


def plan_progress(run: Run, other_searches: int = 0) -> tuple[float, float]:
    """The part of the progress bar that the plan itself takes."""
    start, end = SEARCH_PROGRESS
    return start, start + (end - start) / (1 + run.integer("DRAWS") + other_searches)


def read_certainty(
    run: Run, siting: Siting, sites: Places, options: dict[str, Any]
) -> core.Certainty | None:
    """`options` are those that the plan was found with. None without draws, or if stopped."""
    draws, study = run.integer("DRAWS"), siting.study
    if not draws or not len(sites) or study.appeal is None or study.model is None:
        return None
    run.status(tr("Solving again for {count} draws…").format(count=draws))
    appeal = study.appeal
    options = {**options, "prove": False}
    options.pop("attractiveness", None)
    options["candidates"] = appeal.described(siting.candidates) if siting.candidates else None
    options["progress"] = run.progress(plan_progress(run)[1], SEARCH_PROGRESS[1])
    chosen, radius = appeal.described(sites), run.number("NEIGHBOURHOOD")
    try:
        sure = core.certainty(study.model, appeal.sized, chosen, draws, radius, **options)
    except core.Cancelled:
        if run.cancelled():
            raise
        sure = None
    if (done := len(sure.plans) if sure else 0) < draws:
        run.warn(tr("The run ended early: {0} of {1} draws were solved.").format(done, draws))
    return sure


def certainty_table(run: Run, sure: core.Certainty, labels: tuple[str, ...]) -> Table:
    caption = tr(
        "The plan was solved again for {draws} draws of the fitted values. Against the best plan "
        "found for each draw, it loses at most {worst} of the gain, and {mean} on average."
    ).format(
        draws=len(sure.plans),
        worst=percent(sure.worst_loss),
        mean=percent(float(sure.losses.mean())),
    )
    run.feedback.pushInfo(caption)
    limit = tr("This covers the doubt in those values only; the bands cover a store's own luck.")
    header = [tr("Store"), tr("Draws with a store within {0:.3g} km").format(sure.radius)]
    rows = [(label, percent(part, 0)) for label, part in zip(labels, sure.frequency)]
    return Table(tr("How sure the plan is"), header, rows, f"{caption} {limit}")
