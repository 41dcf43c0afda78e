"""`evaluate`: what given sites would sell."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..model.evaluation import Evaluation
from ..model.market import Market
from ..model.points import Points, as_points
from ..model.step_evaluation import StepEvaluation
from ..runtime.control import IsCancelled
from ..runtime.limits import MAX_STORES, check_size


def evaluate(
    market: Market,
    sites: Points | ArrayLike | None = None,
    threads: int | None = None,
    cancelled: IsCancelled | None = None,
    *,
    exact: bool = False,
) -> Evaluation:
    """The chain with new stores at `sites`, or today's market without them.

    With `exact`, even a very large market adds up every term.
    """
    stores = as_points(sites)
    check_size("new sites", len(stores), MAX_STORES, "Evaluate fewer at a time.")
    kind = StepEvaluation if market._rule.steps else Evaluation
    return kind(market._exactly() if exact else market, stores, threads, cancelled)
