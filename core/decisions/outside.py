"""`with_outside`: an outside option stated as a part of the buying power, not as a pull."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..forecast.segments import log_outside_for
from ..model.market import Market
from ..runtime.arrays import Floats, number
from ..runtime.control import Control, IsCancelled
from ..runtime.errors import InputError

_LOG_RANGE = -700.0, 90.0  # of a pull that a market accepts


def _log_outside_to_beat(share: float, log_total: Floats, buying: Floats) -> float:
    """Under the nearest rule points leave whole, so this is the pull that comes closest."""
    served = np.isfinite(log_total) & (buying > 0)
    levels, group = np.unique(log_total[served], return_inverse=True)
    lost = np.cumsum(np.r_[0.0, np.bincount(group, buying[served])])
    count = int(np.abs(lost[:-1] - share * lost[-1]).argmin()) if len(levels) else 0
    return float(levels[count - 1 : count + 1].mean()) if count else -np.inf


def with_outside(
    market: Market, share: float, threads: int | None = None, cancelled: IsCancelled | None = None
) -> Market:
    """The market in which `share` of each segment's buying power goes to no store today.

    A segment gets one pull for all its points, so those far from stores lose the most. Demand
    that reaches no store is lost on top of that.
    """
    share = number(share, "The share spent elsewhere", 0, 0.999)
    with Control(threads, cancelled=cancelled) as control:
        present = market._present(control)
    ends = np.cumsum([len(segment.demand) for segment in market.all_segments])
    pulls, solve = np.logaddexp(present.own[0], present.rivals[0]), log_outside_for
    if market.choice == "nearest":
        with Control(threads, cancelled=cancelled) as control:
            own, rivals, _ = market._holds(control)
        pulls, solve = own.joined(rivals).level[0], _log_outside_to_beat
    parts = zip(np.split(pulls, ends[:-1]), market.all_segments)
    logs = np.array([solve(share, part, segment.demand.weight) for part, segment in parts])
    if (np.isfinite(logs) & (logs != logs.clip(*_LOG_RANGE))).any():
        raise InputError("The decay is too steep for this map to have an outside option: lower λ.")
    first, *others = np.exp(logs)
    further = [replace(segment, outside=pull) for segment, pull in zip(market.segments, others)]
    return market.replace(outside=first, **({"segments": further} if further else {}))
