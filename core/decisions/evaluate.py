"""`evaluate`: what given sites would sell."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..model.evaluation import Evaluation
from ..model.market import Market
from ..model.points import Points, as_points
from ..runtime.control import IsCancelled
from ..runtime.limits import MAX_STORES, check_size


def evaluate(
    market: Market,
    sites: Points | ArrayLike | None = None,
    threads: int | None = None,
    cancelled: IsCancelled | None = None,
) -> Evaluation:
    """The chain with new stores at `sites`, or today's market without them."""
    stores = as_points(sites)
    check_size("new sites", len(stores), MAX_STORES, "Evaluate fewer at a time.")
    return Evaluation(market, stores, threads, cancelled)
