"""`locate`: where to open the next stores."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import Points
from ..problem.formats import Format
from ..problem.objective import Objective
from ..problem.offers import checked_cap, checked_offer
from ..problem.portfolio import Brief
from ..problem.statement import Problem
from ..proof.methods import is_country, prove_plan
from ..runtime.arrays import NONE, amounts, number, whole
from ..runtime.control import PATIENCE_SECONDS, Control, IsCancelled, Progress
from ..runtime.errors import InputError
from ..runtime.limits import MAX_NEW_STORES
from ..search.effort import effort_named
from ..search.iterated import Solution
from ..search.multistart import multistart
from ..search.strategy import search_for
from .briefs import PROOF_SECONDS, Answer, Planner, check_provable
from .closing_in import closing_in
from .evaluate import evaluate
from .plan import Plan, stacking_notes

# Without a time limit, how long a proof of several free sites goes on: its gap seldom closes.
_PROOF_SECONDS_FREE, _PROOF_SECONDS_COUNTRY = 15.0, 120.0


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


def so_many_stores(
    markets: tuple[Market, ...],
    p: int,
    attractiveness: ArrayLike | None,
    region: Any,
    candidates: Points | ArrayLike | None,
    min_spacing: float,
    required: ArrayLike | None = None,
) -> Brief:
    """The brief for `p` stores that cost nothing, so that its profit is the gain in sales."""
    p = whole(p, "The number of new stores", 0, MAX_NEW_STORES)
    given = markets[0].default_attractiveness if attractiveness is None else attractiveness
    sizes = np.unique(amounts(given, p if np.ndim(given) else 1, "The new stores' attractiveness"))
    weights = (
        candidates.weight if isinstance(candidates, Points) and candidates.has_weight else None
    )
    if len(sizes) > 1 and weights is None:
        raise InputError(
            "Here all new stores have one attractiveness, or each candidate its own. For a choice "
            "of sizes, use `invest` with formats."
        )
    size = sizes[0] if weights is None and len(sizes) else 1.0
    offer = checked_offer(candidates, required, site_factor=weights)
    spacing = number(min_spacing, "The minimum spacing", 0.0, 1e15)
    return Brief(
        markets, (Format(size, 0.0),), 1.0, offer, region, spacing=spacing, fewest=p, most=p
    )


def plan_from(answer: Answer, control: Control) -> Plan:
    """Of a brief for `so_many_stores`."""
    (portfolio, _), result, stores = answer.selection, answer.result, answer.stores
    before, listed = result.share - float(answer.gains[0]), portfolio.brief.offer is not None
    same = 1e-4 * float(np.hypot(*np.ptp(portfolio.brief.market.all_demand.xy, axis=0)))
    bound = None if answer.bound is None else before + answer.bound / result.total
    return Plan(
        stores=stores,
        share=result.share,
        share_before=before,
        status=control.status,
        at_cluster=result.at_cluster,
        closed=answer.closed,
        candidates=portfolio.offer.source[answer.selection.sites] if listed else None,
        upper_bound=None if bound is None else min(max(bound, result.share), 1.0),
        notes=(
            *(() if listed else stacking_notes(stores.xy, result.at_cluster, same)),
            *result.notes,
        ),
        trace=control.conclude(result.share),
    )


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
    required: ArrayLike | None = None,
    max_cannibalisation: float | None = None,
) -> Plan:
    """The sites for `p` new stores that give the chain the largest share; see docs/python.md.

    A time limit or a cancel gives the best plan so far. Otherwise the plan depends on the `seed`
    alone, and not on `threads` or the `executor`.
    """
    p, seed = whole(p, "The number of new stores", 1), whole(seed, "The seed")
    how_hard, starts = effort_named(effort), whole(starts, "The number of starts", 1)
    if method not in ("search", "multistart"):
        raise InputError(f'The method must be "search" or "multistart", not {method!r}.')
    cap = checked_cap(max_cannibalisation)
    if (required is not None and np.size(required)) or (cap < 1.0 and len(market.own)):
        if method != "search":
            raise InputError(
                'Random starts know no required sites and no cap: use method="search".'
            )
        markets = (market._exactly() if prove else market,)
        brief = so_many_stores(
            markets, p, attractiveness, region, candidates, min_spacing, required
        )
        brief = replace(brief, max_loss=cap)
        if prove:
            check_provable(brief)
        backend()
        with Control(
            threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS
        ) as control:
            return plan_from(Planner(brief, effort, seed, control).answer(prove), control)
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
        deadline = control.leave_time_for_a_proof() if prove else np.inf
        if method == "search":
            search = search_for(problem, how_hard, control)
            best, promising = search.run(seed), search.promising
        else:
            best, promising = multistart(problem, starts, seed, control), np.empty((0, 2))
        if not prove:
            return plan_of(problem, best, market, control)
        usual = PROOF_SECONDS
        if problem.free and p > 1:
            usual = _PROOF_SECONDS_COUNTRY if is_country(problem) else _PROOF_SECONDS_FREE
        with control.proving(deadline, usual):
            bound, best, closed = prove_plan(
                problem, Objective.of(market, control), best, promising, control
            )
        if control.status == "time_limit" and closed:
            control.status = "complete"
        plan = plan_of(problem, best, market, control)
        return replace(plan, upper_bound=min(max(plan.share_before + bound, plan.share), 1.0))
