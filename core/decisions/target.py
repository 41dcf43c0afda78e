"""The fewest new stores that reach a share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import NOWHERE
from ..problem.objective import Objective
from ..problem.offers import checked_offer
from ..problem.statement import NoRoom
from ..runtime.arrays import number, whole
from ..runtime.control import PATIENCE_SECONDS, Control
from ..runtime.limits import MAX_NEW_STORES
from .locate import check_one_size, locate
from .plan import Plan


def fewest_stores(
    market: Market, target_share: float, max_stores: int = 50, **options: Any
) -> Plan:
    """The smallest plan found that reaches `target_share`. `options` are those of `locate`.

    If `max_stores` are too few, or do not fit, the best plan has the status "out_of_reach".
    """
    target = number(target_share, "The target share", 0.0, 1.0)
    most = whole(max_stores, "The most new stores", 1, MAX_NEW_STORES)
    check_one_size(options)
    progress, cancelled = options.pop("progress", None), options.pop("cancelled", None)
    time_limit = options.pop("time_limit", None)
    prove = options.pop("prove", False)
    offer = checked_offer(options.get("candidates"), options.get("required"))
    required = 0 if offer is None else int(offer.required.sum())
    most = max(most, required)
    backend()
    with Control(
        options.get("threads"), None, progress, cancelled, time_limit, PATIENCE_SECONDS
    ) as control:
        control.stage(0.1)
        today, none = Objective.of(market, control).base, np.empty(0, np.int64)
        short = Plan(NOWHERE, today, today, "complete", none, none)
        enough = short if today >= target and not required else None

        def attempt(p: int, until: float, **more: Any) -> Plan:
            control.stage(until)
            left = None if time_limit is None else max(control.seconds_left, 0.0)
            stopping = {"cancelled": cancelled, "time_limit": left}
            return locate(market, p, progress=control.report, **stopping, **options, **more)

        # Returns diminish, so the plans so far predict p well; each try narrows the range.
        low, p, tries, slope = max(required - 1, 0), 1, 0, 0.0
        while (high := most + 1 if enough is None else len(enough.stores)) - low > 1:
            if tries and control.stopped():
                break
            p, tries = min(max(p, low + 1), high - 1), tries + 1
            try:
                plan = attempt(p, 1.0 - 0.9 * 0.7**tries)
            except NoRoom as error:
                if error.room < max(required, 1):
                    raise
                if enough is None:
                    most = max(low, min(error.room, p - 1))
                else:  # packing is not exact, so more stores may fit where fewer did not
                    low = p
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
        if control.stopped():
            return replace(plan, status=control.status)
    if enough is not None:
        return plan
    note = (
        f"A share of {target:.2%} is out of reach: the most found is {plan.share:.2%}, with "
        f"{low} new store(s), and no more {'are allowed' if low == max_stores else 'fit'}."
    )
    return replace(plan, status="out_of_reach", notes=(note, *plan.notes))
