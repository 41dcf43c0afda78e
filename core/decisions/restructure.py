"""Closing and opening stores in one decision."""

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
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..proof.open_ground import ground_bound
from ..runtime.arrays import each, whole
from ..runtime.control import PATIENCE_SECONDS, Control, IsCancelled, Progress
from ..runtime.errors import InputError
from ..runtime.limits import MAX_NEW_STORES
from ..search.effort import effort_named
from ..search.strategy import search_for
from .briefs import PROOF_SECONDS, Planner, check_provable
from .closing_in import closing_in
from .locate import plan_from, plan_of, so_many_stores, typical_size
from .plan import Plan


def restructure(
    market: Market,
    close: int,
    p: int = 0,
    locked: ArrayLike | None = None,
    *,
    attractiveness: ArrayLike | None = None,
    region: Any = None,
    candidates: Points | ArrayLike | None = None,
    min_spacing: float = 0.0,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    effort: str = "normal",
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
    prove: bool = False,
) -> Plan:
    """Close `close` of the chain's stores, but none of `locked`, and open `p`, in one decision."""
    chain, close = market.own, whole(close, "The number of stores to close")
    stays = np.full(len(chain), close == 0)
    indices = np.asarray([] if locked is None else list(each(locked)))
    try:
        stays[indices if indices.size else []] = True
    except IndexError:
        raise InputError(f"`locked` must index the chain's {len(chain)} stores.") from None
    may_close = np.flatnonzero(~stays)
    if close > len(may_close):
        raise InputError(
            f"Cannot close {close} stores: the chain has {len(chain)}, of which {len(may_close)} "
            "are not locked. Close fewer, or lock fewer."
        )
    how_hard, seed = effort_named(effort), whole(seed, "The seed")
    size = market.default_attractiveness if attractiveness is None else attractiveness
    p = whole(p, "The number of new stores", 0, MAX_NEW_STORES)
    if prove:
        market, sites = market._exactly(), candidates if p else np.empty((0, 2))
        brief = so_many_stores((market,), p, size, region, sites, min_spacing)
        brief = replace(brief, saving=np.where(stays, np.nan, 0.0), closures=close)
        check_provable(brief)
    if p and candidates is None and not market._is_smooth:
        how: dict[str, Any] = {"seed": seed, "threads": threads, "executor": executor}
        how.update(attractiveness=size, min_spacing=min_spacing, effort=effort)
        solve = partial(restructure, market, close, p, np.flatnonzero(stays), **how)
        where, running = (region, min_spacing), (threads, progress, cancelled, time_limit)
        typical = typical_size(market, size)
        return closing_in(solve, market, may_close, p, typical, where, effort, running)
    backend()
    with Control(threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS) as control:
        deadline = control.leave_time_for_a_proof() if prove else None
        control.stage(0.1)
        today = Objective.of(market, control).base
        rest = market.what_if(chain=chain.take(stays))
        problem = Problem(
            rest, p, size, region, candidates, min_spacing, chain.take(may_close), close
        )
        best = search_for(problem, how_hard, control).run(seed)
        stays[may_close[best.is_open]] = True
        if deadline is not None and not problem.free:
            chosen, closed = problem.listed_at[best.picks], np.flatnonzero(~stays)
            planner = Planner(brief, effort, seed, control)
            return plan_from(planner.proved(chosen, 0 * chosen, closed, deadline), control)
        after = market.what_if(chain=chain.take(stays))
        plan = plan_of(problem, best, after, control)
        if deadline is not None:
            with control.proving(deadline, PROOF_SECONDS):
                gain = ground_bound(
                    brief, plan.sites, np.zeros(p, np.int64), np.flatnonzero(~stays), control
                )
            bound = min(max(today + gain / float(brief.rates[0]), plan.share), 1.0)
            plan = replace(plan, upper_bound=bound, status=control.status)
    return replace(plan, share_before=today, closed=np.flatnonzero(~stays))
