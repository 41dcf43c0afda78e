"""Questions that the same search answers: closures, a target share, sweeps, one more store."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Flags, Floats, number, whole
from .backend import backend
from .control import Control, IsCancelled, Progress
from .errors import Cancelled, InputError
from .jobs import Shared
from .level import Level
from .limits import MAX_NEW_STORES, MAX_RASTER_CELLS, check_size
from .locating import PATIENCE_SECONDS, effort_named, locate, plan_of
from .market import Market
from .plan import Plan
from .points import NOWHERE, Points, as_points
from .search import Search
from .table import screen
from .task import NoRoom, Task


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
) -> Plan:
    """Close `close` of the chain's stores, but none of `locked`, and open `p`, in one decision."""
    chain, close = market.own, whole(close, "The number of stores to close")
    stays = np.full(len(chain), close == 0)
    indices = np.asarray(() if locked is None else locked)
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
    backend()
    with Control(threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS) as control:
        control.stage(0.1)
        today = Level.full(market, control).base
        rest = market.replace(chain=chain.take(stays))
        task = Task(rest, p, size, region, candidates, min_spacing, chain.take(may_close), close)
        best = Search(task, how_hard, control).run(seed)
        stays[may_close[best.is_open]] = True
        after = market.replace(chain=chain.take(stays))
        plan = plan_of(task, best, after, control)
    return replace(plan, share_before=today, closed=np.flatnonzero(~stays))


def _one_size(options: dict[str, Any]) -> None:
    if np.ndim(options.get("attractiveness", 1.0)):
        raise InputError("The number of stores varies here: give one attractiveness for all.")


def fewest_stores(
    market: Market, target_share: float, max_stores: int = 50, **options: Any
) -> Plan:
    """The smallest plan found that reaches `target_share`. `options` are those of `locate`.

    If `max_stores` are too few, or do not fit, the best plan has the status "out_of_reach".
    """
    target = number(target_share, "The target share", 0.0, 1.0)
    most = whole(max_stores, "The most new stores", 1, MAX_NEW_STORES)
    _one_size(options)
    progress, cancelled = options.pop("progress", None), options.pop("cancelled", None)
    time_limit = options.pop("time_limit", None)
    prove = options.pop("prove", False)
    backend()
    with Control(
        options.get("threads"), None, progress, cancelled, time_limit, PATIENCE_SECONDS
    ) as control:
        control.stage(0.1)
        today, none = Level.full(market, control).base, np.empty(0, np.int64)
        short = Plan(NOWHERE, today, today, "complete", none, none)
        enough = short if today >= target else None

        def attempt(p: int, until: float, **more: Any) -> Plan:
            control.stage(until)
            left = None if time_limit is None else max(control.seconds_left, 0.0)
            stopping = {"cancelled": cancelled, "time_limit": left}
            return locate(market, p, progress=control.report, **stopping, **options, **more)

        # Returns diminish, so the plans so far predict p well; each try narrows the range.
        low, p, tries, slope = 0, 1, 0, 0.0
        while (high := most + 1 if enough is None else len(enough.stores)) - low > 1:
            if tries and control.stopped():
                break
            p, tries = min(max(p, low + 1), high - 1), tries + 1
            try:
                plan = attempt(p, 1.0 - 0.9 * 0.7**tries)
            except NoRoom as error:
                if error.room == 0:
                    raise
                most = max(low, min(error.room, p - 1))
                continue
            if plan.share >= target:
                enough = plan
            else:
                slope, low, short = (plan.share - short.share) / (p - low), p, plan
            if enough is not None:
                slope = (enough.share - short.share) / (len(enough.stores) - low)
            p = low + int(np.ceil(min((target - short.share) / max(slope, 1e-12), most)))
        plan = enough or short
        if prove and len(plan.stores):
            proved = attempt(len(plan.stores), 1.0, prove=True)
            plan = (
                proved
                if proved.share >= plan.share
                else replace(plan, upper_bound=proved.upper_bound)
            )
        control.stage(1.0)
        control.report(1.0)
        if control.status != "complete":
            return replace(plan, status=control.status)
    if enough is not None:
        return plan
    note = (
        f"A share of {target:.2%} is out of reach: the most found is {plan.share:.2%}, with "
        f"{low} new store(s), and no more {'are allowed' if low == max_stores else 'fit'}."
    )
    return replace(plan, status="out_of_reach", notes=(note, *plan.notes))


@dataclass(frozen=True, eq=False)
class SweepRow:
    """One plan of a sweep."""

    p: int
    multipurpose: float
    plan: Plan
    marginal_gain: float  # share won by each store added since the previous p
    random_share: float  # expected if sites gave no edge: the new stores' part of all floor space


def _sweep_job(
    shared: tuple[Market, dict[str, Any]], job: tuple[int, float], stop: Flags
) -> Plan | None:
    (market, options), (p, mix) = shared, job
    try:
        return locate(
            market.replace(multipurpose=mix), p, cancelled=lambda: bool(stop[0]), **options
        )
    except Cancelled:
        return None


def sweep(
    market: Market,
    counts: Iterable[int],
    multipurpose: Iterable[float] | None = None,
    **options: Any,
) -> list[SweepRow]:
    """A plan for each p in `counts` and each π, sorted by π and p. `options` are `locate`'s.

    The time limit is for each plan. A cancel leaves out the plans that were not finished.
    """
    sizes = sorted({whole(p, "A number of new stores", 1, MAX_NEW_STORES) for p in counts})
    given = [market.multipurpose] if multipurpose is None else multipurpose
    mixes = sorted({market.replace(multipurpose=mix).multipurpose for mix in given})
    if not sizes or not mixes:
        raise InputError("A sweep needs at least one number of stores and one proportion.")
    _one_size(options)
    running = [options.pop(name, None) for name in ("threads", "executor", "progress", "cancelled")]
    jobs = [(p, mix) for p in reversed(sizes) for mix in mixes]  # the longest first
    backend()
    with Control(*running) as control:
        options["threads"] = max(1, control.threads // len(jobs))
        market = market.replace(multipurpose=mixes[-1])
        control.stage(0.05)
        Level.full(market, control)  # once, for all the jobs in this process
        control.stage(1.0)
        with Shared((market, options), control) as shared:
            plans = dict(zip(jobs, shared.run(_sweep_job, jobs)))
    rows, standing = [], market.competitors.weight.sum() + market.own.weight.sum()
    for mix in mixes:
        count, gain = 0, 0.0
        for p in sizes:
            plan = plans[p, mix]
            if plan is not None and plan.status != "cancelled":
                added, before = plan.attractiveness.sum(), plan.share_before
                random = float(before + (1.0 - before) * added / (added + standing))
                rows.append(
                    SweepRow(p, mix, plan, (plan.share - before - gain) / (p - count), random)
                )
                count, gain = p, plan.share - before
    return rows


def opportunity(
    market: Market,
    xy: Points | ArrayLike,
    attractiveness: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
) -> Floats:
    """The buying power that the chain gains, net of its own losses, from one store at each `xy`."""
    sites = as_points(xy)
    check_size("sites to score", len(sites), MAX_RASTER_CELLS, "Use larger cells.")
    given = market.default_attractiveness if attractiveness is None else attractiveness
    size = 1.0 if sites.has_weight else number(given, "The new store's attractiveness")
    with Control(threads, None, progress, cancelled) as control:
        control.stage(0.1)
        level = Level.full(market, control)
        control.stage(1.0)
        gains = screen(level, level.pulls.place(sites), size, control)
        if control.stopped():
            raise Cancelled
        control.report(1.0)
    return gains * market.demand.weight.sum()
