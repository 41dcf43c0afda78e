"""`hedge`: one plan for several scenarios, best on average or in the worst case."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import Points
from ..runtime.arrays import Floats, amounts, each, whole
from ..runtime.control import PATIENCE_SECONDS, Control, IsCancelled, Progress, part_of
from ..runtime.errors import Cancelled, InputError
from .briefs import Planner, check_provable
from .evaluate import evaluate
from .locate import locate, plan_from, so_many_stores
from .plan import Plan

AIMS = ("mean", "worst")
MOST_SCENARIOS = 24


@dataclass(frozen=True, eq=False)
class Hedge:
    """`gains[i, j]` is what `plans[i]` adds to the chain's sales in scenario j.

    The first plan is the answer. To compare with, the best for the other aim follows, and then the
    best for each scenario alone. Every plan's shares are those in the first scenario.
    """

    plans: tuple[Plan, ...]
    gains: Floats
    weights: Floats  # they add up to 1
    bound: float | None = None  # on the gain that was aimed at, if proved

    @property
    def plan(self) -> Plan:
        return self.plans[0]

    @property
    def mean_gains(self) -> Floats:
        return self.gains @ self.weights

    @property
    def worst_gains(self) -> Floats:
        """Over the scenarios that have any weight."""
        return self.gains[:, self.weights > 0].min(1)


def hedge(
    markets: Sequence[Market],
    p: int,
    weights: ArrayLike | None = None,
    aim: str = "mean",
    *,
    compare: bool = True,
    attractiveness: float | None = None,
    region: Any = None,
    candidates: Points | ArrayLike | None = None,
    min_spacing: float = 0.0,
    required: ArrayLike | None = None,
    prove: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    effort: str = "normal",
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
) -> Hedge:
    """The `p` stores whose gain in sales has the best "mean" over `markets`, or the best "worst".

    Each gain is over doing nothing in the same scenario. The time limit is for each search, and a
    cancel leaves out the plans that are only there to `compare` with.
    """
    markets, chances = _checked(markets, weights, aim)
    p, seed = whole(p, "The number of new stores", 1), whole(seed, "The seed")
    size = markets[0].default_attractiveness if attractiveness is None else attractiveness
    counted = [m._exactly() if prove else m for m, chance in zip(markets, chances) if chance]
    brief = so_many_stores(tuple(counted), p, size, region, candidates, min_spacing, required)
    if prove:
        check_provable(brief)
    aims = [aim, AIMS[aim == "mean"]]
    parts, plans, bound = 2 + len(markets) if compare else 1, list[Plan](), None
    backend()

    def search(number: int) -> Plan:
        nonlocal bound
        report = part_of(progress, number, parts)
        if number >= len(aims):
            where = size, region, candidates, min_spacing, False, time_limit, seed, threads
            how: dict[str, Any] = {"effort": effort, "progress": report, "cancelled": cancelled}
            return locate(markets[number - 2], p, *where, executor, required=required, **how)
        aimed = replace(brief, chances=chances[chances > 0] if aims[number] == "mean" else None)
        with Control(threads, executor, report, cancelled, time_limit, PATIENCE_SECONDS) as control:
            answer = Planner(aimed, effort, seed, control).answer(prove and not number)
            bound = bound if number else answer.bound
            return plan_from(answer, control)

    plans.append(search(0))
    with suppress(Cancelled):
        while len(plans) < parts and plans[-1].status != "cancelled":
            if (plan := search(len(plans))).status == "cancelled":
                break
            plans.append(plan)
    return _valued(markets, plans, chances, aims, bound, threads)


def _checked(markets: Any, weights: ArrayLike | None, aim: str) -> tuple[list[Market], Floats]:
    markets = list(each(markets))
    if not 0 < len(markets) <= MOST_SCENARIOS or not all(isinstance(m, Market) for m in markets):
        raise InputError(f"Give 1 to {MOST_SCENARIOS} scenarios, each a Market.")
    if not all(np.array_equal(market.own.xy, markets[0].own.xy) for market in markets):
        raise InputError("The chain's own stores must be the same in every scenario.")
    if aim not in AIMS:
        raise InputError(f'The aim must be "mean" or "worst", not {aim!r}.')
    chances = amounts(1.0 if weights is None else weights, len(markets), "The scenarios' weights")
    if not chances.any():
        raise InputError("At least one scenario needs a weight above 0.")
    return markets, chances / chances.sum()


def _valued(
    markets: list[Market],
    plans: list[Plan],
    chances: Floats,
    aims: list[str],
    bound: float | None,
    threads: int | None,
) -> Hedge:
    """No search is exact, so each place in the list goes to the plan that fills it best."""
    gains, stated = np.empty((len(plans), len(markets))), []
    for row, plan in enumerate(plans):
        results = [evaluate(market, plan.stores, threads) for market in markets]
        gains[row] = [(result.share - result.share_before) * result.total for result in results]
        first = {
            name: getattr(results[0], name) for name in ("share", "share_before", "at_cluster")
        }
        stated.append(replace(plan, **first, upper_bound=None, trace=np.empty((0, 2))))
    found = Hedge(tuple(stated), gains, chances)
    by_aim = {"mean": found.mean_gains, "worst": found.worst_gains}
    scores = [*(by_aim[aim] for aim in aims), *gains.T][: len(plans)]
    rows = [row if own[row] >= own.max() else int(own.argmax()) for row, own in enumerate(scores)]
    best = (replace(stated[row], status=plan.status) for row, plan in zip(rows, plans))
    bound = None if bound is None else max(bound, float(scores[0].max()))
    return Hedge(tuple(best), gains[rows], chances, bound)
