"""`locate`: where to open the next stores."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices, whole
from .backend import backend
from .control import Control, IsCancelled, Progress
from .errors import InputError
from .evaluation import clusters_under, evaluate
from .market import Market
from .multistart import multistart
from .plan import Plan, stacking_notes
from .points import Points
from .search import EFFORTS, Effort, Search
from .task import Task

# After a cancel, how long set-up may go on for the sake of having a plan to give.
PATIENCE_SECONDS = 0.8


def effort_named(name: str) -> Effort:
    if name not in EFFORTS:
        raise InputError(f"The effort must be one of {', '.join(EFFORTS)}; not {name!r}.")
    return EFFORTS[name]


def plan_of(task: Task, sites: Floats, picks: Indices, market: Market, control: Control) -> Plan:
    """The plan with these new stores in `market`, evaluated exactly."""
    stores = task.stores(sites, picks)
    result, at_cluster = (
        evaluate(market, stores, control.threads),
        clusters_under(market, stores.xy),
    )
    control.report(1.0, result.share)
    return Plan(
        stores=stores,
        share=result.share,
        share_before=result.share_before,
        status=control.status,
        at_cluster=at_cluster,
        closed=np.empty(0, np.int64),
        candidates=None if task.free or not task.p else task.listed_at[picks],
        notes=stacking_notes(stores.xy, at_cluster, 1e-4 * task.ground.size) if task.free else (),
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
    task = Task(market, p, attractiveness, region, candidates, min_spacing)
    backend()  # compiling does not count against the time limit
    with Control(threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS) as control:
        if method == "search":
            best = Search(task, how_hard, control).run(seed)
        else:
            best = multistart(task, starts, seed, control)
        return plan_of(task, best.sites, best.picks, market, control)
