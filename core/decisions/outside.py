"""`with_outside`: an outside option stated as a part of the buying power, not as a pull."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..forecast.segments import log_outside_for
from ..model.market import Market
from ..runtime.arrays import number
from ..runtime.control import Control, IsCancelled
from ..runtime.errors import InputError

_LOG_RANGE = -700.0, 90.0  # of a pull that a market accepts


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
    totals = np.split(np.logaddexp(present.own[0], present.rivals[0]), ends[:-1])
    logs = np.array(
        [log_outside_for(share, t, s.demand.weight) for t, s in zip(totals, market.all_segments)]
    )
    if (np.isfinite(logs) & (logs != logs.clip(*_LOG_RANGE))).any():
        raise InputError("The decay is too steep for this map to have an outside option: lower λ.")
    first, *others = np.exp(logs)
    further = [replace(segment, outside=pull) for segment, pull in zip(market.segments, others)]
    return market.replace(outside=first, **({"segments": further} if further else {}))
