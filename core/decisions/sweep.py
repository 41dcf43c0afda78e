"""Plans over lists of p and π."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..kernels.loading import backend
from ..model.market import Market
from ..problem.objective import Objective
from ..runtime.arrays import Flags, each, whole
from ..runtime.control import Control
from ..runtime.errors import Cancelled, InputError
from ..runtime.jobs import Shared
from ..runtime.limits import MAX_NEW_STORES
from .locate import check_one_size, locate
from .plan import Plan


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
    sizes = sorted({whole(p, "A number of new stores", 1, MAX_NEW_STORES) for p in each(counts)})
    given = [market.multipurpose] if multipurpose is None else multipurpose
    mixes = sorted({market.replace(multipurpose=mix).multipurpose for mix in each(given)})
    if not sizes or not mixes:
        raise InputError("A sweep needs at least one number of stores and one proportion.")
    check_one_size(options)
    running = [options.pop(name, None) for name in ("threads", "executor", "progress", "cancelled")]
    jobs = [(p, mix) for p in reversed(sizes) for mix in mixes]  # the longest first
    backend()
    with Control(*running) as control:
        options["threads"] = max(1, control.threads // len(jobs))
        market = market.replace(multipurpose=mixes[-1])
        control.stage(0.05)
        Objective.of(market, control)  # once, for all the jobs in this process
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
