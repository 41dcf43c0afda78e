"""`compare_choices`: whether it matters how shoppers are taken to choose."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.market import Market
from ..runtime.arrays import Floats
from ..runtime.control import Progress, part_of
from ..runtime.errors import Cancelled
from .evaluate import evaluate
from .locate import locate
from .outside import with_outside
from .plan import Plan


@dataclass(frozen=True, eq=False)
class ChoiceComparison:
    """`shares[i, j]` is the share in `markets[j]` of `plans[i]`, the best for `markets[i]`."""

    markets: tuple[Market, ...]
    plans: tuple[Plan, ...]
    shares: Floats

    @property
    def kept(self) -> Floats:
        """The same as a part of the largest gain that any of the plans has under each rule."""
        gains = self.shares - [plan.share_before for plan in self.plans]
        return np.divide(gains, gains.max(0), out=np.ones_like(gains), where=gains.max(0) > 0)


def compare_choices(
    market: Market,
    p: int,
    *,
    plan: Plan | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> ChoiceComparison:
    """Each rule's best plan, valued under all. `options` are those of `locate`.

    The rules are gravity and nearest. With the market's `reach` they are gravity without it, if
    there are competitors, and then gravity, nearest and cover within it. `plan` is the best for
    `market` itself, if that is known.
    """
    reach, threads = market.reach, options.get("threads")
    rules: list[tuple[str, float | None]] = [("gravity", None)] * bool(
        market.competitors.weight.any()
    )
    rules += [
        (name, reach) for name in (("gravity", "nearest", "cover") if reach else ("nearest",))
    ]
    markets = [_under(market, *rule, threads) for rule in rules]
    plans = []
    for done, each in enumerate(markets):
        known = plan if each is market else None
        report = part_of(progress, done, len(rules))
        plans.append(known or locate(each, p, progress=report, **options))
        if plans[-1].status == "cancelled":
            raise Cancelled
    shares = [[evaluate(each, best.stores, threads).share for each in markets] for best in plans]
    return ChoiceComparison(tuple(markets), tuple(plans), np.array(shares))


def _under(market: Market, choice: str, reach: float | None, threads: int | None) -> Market:
    """Each rule has its own unit of pull, so an outside option carries over as today's share."""
    if (choice, reach) == (market.choice, market.reach):
        return market
    other = market.replace(choice=choice, reach=reach)
    if not any(np.any(segment.outside) for segment in market.all_segments):
        return other
    weight = market.all_demand.weight
    lost, unserved = (
        float(evaluate(each, None, threads).outside @ weight)
        for each in (market, with_outside(market, 0.0, threads))
    )
    served = weight.sum() - unserved
    return with_outside(other, min(max(lost - unserved, 0.0) / (served or 1.0), 0.999), threads)
