"""`locate`: where to open the next stores."""

from __future__ import annotations

import time
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import Points
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..proof.tree import Tree
from ..runtime.arrays import NONE, amounts, whole
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import InputError
from ..runtime.limits import MAX_NEW_STORES
from ..search.effort import effort_named
from ..search.iterated import Solution
from ..search.multistart import multistart
from ..search.strategy import search_for
from .closing_in import closing_in
from .evaluate import evaluate
from .plan import Plan, stacking_notes

# After a cancel, how long set-up may go on for the sake of having a plan to give.
PATIENCE_SECONDS = 0.2
# Without a time limit, how long a proof goes on. The gap of several free sites seldom closes.
_PROOF_SECONDS, _PROOF_SECONDS_FREE = 60.0, 15.0


def check_one_size(options: dict[str, Any]) -> None:
    """For callers that pass `options` on to `locate` with several p."""
    if np.ndim(options.get("attractiveness", 1.0)):
        raise InputError("The number of stores varies here: give one attractiveness for all.")


def check_free_sites(market: Market, prove: bool, method: str = "search") -> None:
    """Where there is no gradient."""
    where = "Along roads" if market.has_costs else f"Under {market._rule}"
    if prove:
        raise InputError(
            f"{where}, a proof needs candidate sites, since a bound for a sample is none for every "
            "point between."
        )
    if method != "search":
        raise InputError(
            f'{where}, use method="search": random starts climb a gradient, which needs gravity '
            "in straight lines."
        )


def typical_size(market: Market, attractiveness: ArrayLike | None) -> float:
    given = market.default_attractiveness if attractiveness is None else attractiveness
    sizes = amounts(given, np.size(given), "The new stores' attractiveness")
    return float(sizes.max(initial=0.0)) or 1.0


def plan_of(problem: Problem, best: Solution, market: Market, control: Control) -> Plan:
    """The plan with these new stores in `market`, evaluated exactly."""
    stores, picks = problem.stores(best.sites, best.picks), best.picks
    result = evaluate(market, stores, control.threads)
    at_cluster, same = result.at_cluster, 1e-4 * problem.siting.size
    stacked = stacking_notes(stores.xy, at_cluster, same) if problem.free else ()
    return Plan(
        stores=stores,
        share=result.share,
        share_before=result.share_before,
        status=control.status,
        at_cluster=at_cluster,
        closed=np.empty(0, np.int64),
        candidates=None if problem.free or not problem.p else problem.listed_at[picks],
        notes=(*stacked, *result.notes),
        trace=control.conclude(result.share),
    )


def locate(
    market: Market,
    p: int,
    attractiveness: ArrayLike | None = None,
    region: Any = None,
    candidates: Points | ArrayLike | None = None,
    min_spacing: float = 0.0,
    prove: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    *,
    effort: str = "normal",
    method: str = "search",
    starts: int = 100,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
) -> Plan:
    """The sites for `p` new stores that give the chain the largest share; see docs/python.md.

    A time limit or a cancel gives the best plan so far. Otherwise the plan depends on the `seed`
    alone, and not on `threads` or the `executor`.
    """
    p, seed = whole(p, "The number of new stores", 1), whole(seed, "The seed")
    how_hard, starts = effort_named(effort), whole(starts, "The number of starts", 1)
    if method not in ("search", "multistart"):
        raise InputError(f'The method must be "search" or "multistart", not {method!r}.')
    if candidates is None and not market._is_smooth:
        check_free_sites(market, prove, method)
        whole(p, "The number of new stores", 1, MAX_NEW_STORES)
        how: dict[str, Any] = {"seed": seed, "threads": threads, "executor": executor}
        solve = partial(
            locate, market, p, attractiveness, min_spacing=min_spacing, effort=effort, **how
        )
        size, running = (
            typical_size(market, attractiveness),
            (threads, progress, cancelled, time_limit),
        )
        return closing_in(solve, market, NONE, p, size, (region, min_spacing), effort, running)
    market = market._exactly() if prove else market
    problem = Problem(market, p, attractiveness, region, candidates, min_spacing)
    backend()  # compiling does not count against the time limit
    with Control(threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS) as control:
        deadline = control.deadline
        if prove:  # the search may use half the time
            control.deadline, control.extent = deadline - 0.5 * min(control.seconds_left, 1e9), 0.2
        if method == "search":
            search = search_for(problem, how_hard, control)
            best, promising = search.run(seed), search.promising
        else:
            best, promising = multistart(problem, starts, seed, control), np.empty((0, 2))
        if not prove:
            return plan_of(problem, best, market, control)
        usual = _PROOF_SECONDS_FREE if problem.free and p > 1 else _PROOF_SECONDS
        control.resume(usual if time_limit is None else deadline - time.monotonic())
        control.extent = 1.0
        control.stage(1.0)
        tree = Tree(problem, Objective.of(market, control), best, promising, control)
        bound = tree.prove()
        if control.status == "time_limit" and (tree.closed or time_limit is None):
            control.status = "complete"
        plan = plan_of(problem, tree.best, market, control)
        return replace(plan, upper_bound=min(max(plan.share_before + bound, plan.share), 1.0))
