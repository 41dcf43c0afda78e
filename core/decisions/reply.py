"""`reply`: where a rival would best answer a plan. It is Hakimi's (1983) medianoid problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..model.market import Market
from ..model.points import Points, as_points, joined
from ..runtime.arrays import Indices, whole
from ..runtime.errors import InputError
from .evaluate import evaluate
from .locate import locate
from .plan import Plan

_SAME_SITE = 1e-6  # of the market's width


@dataclass(frozen=True, eq=False)
class Reply:
    """`plan` is the rival's, with the rival's shares. The shares here are the chain's."""

    plan: Plan
    market: Market  # with the rival's new stores as its last competitors
    share_before: float  # today
    share_plan: float  # with the chain's new stores
    share: float  # with those and the rival's
    share_idle: float  # with the rival's alone

    @property
    def gain_left(self) -> float:
        """Over today, as a part of the plan's gain. Below 0 if the reply takes more than that."""
        gain = self.share_plan - self.share_before
        return (self.share - self.share_before) / gain if gain > 0.0 else np.nan


def reply(
    market: Market,
    sites: Points | ArrayLike,
    r: int = 1,
    attractiveness: ArrayLike | None = None,
    *,
    newcomer: bool = False,
    candidates: Points | ArrayLike | None = None,
    **options: Any,
) -> Reply:
    """The `r` stores that win the most for a rival, once the chain has opened `sites`.

    The rival is all competitors as one, or a `newcomer`, who does not mind what they lose.
    `options` are those of `locate`, from the rival's side.
    """
    new, r, threads = (
        as_points(sites),
        whole(r, "The rival's number of stores", 1),
        options.get("threads"),
    )
    if not new.weight.any():
        raise InputError("There is no plan to reply to: give at least one site.")
    if options.get("required") is not None:
        raise InputError("A rival has no required sites: add those stores to the competitors.")
    ours, theirs = joined(market.own, new), market.competitors
    if attractiveness is None:
        sizes = (theirs if theirs.weight.any() else ours).weight
        attractiveness = float(np.median(sizes[sizes > 0]))
    sides = (None, joined(theirs, ours)) if newcomer else (theirs, ours)
    turned = market.what_if(chain=sides[0], competitors=sides[1])
    if candidates is None:
        plan = locate(turned, r, attractiveness, **options)
    else:
        listed = as_points(candidates)
        vacant = _vacant(market, listed, new)
        if len(vacant) < r:
            raise InputError(
                f"The rival needs {r} candidate site(s), but the plan leaves {len(vacant)} of the "
                f"{len(listed)}. Add candidates, or let the rival open fewer stores."
            )
        plan = locate(turned, r, attractiveness, candidates=listed.take(vacant), **options)
        plan = replace(plan, candidates=vacant[plan.candidates])
    answered = market.what_if(competitors=joined(theirs, plan.stores))
    before, after = (evaluate(each, new, threads) for each in (market, answered))
    return Reply(plan, answered, before.share_before, before.share, after.share, after.share_before)


def _vacant(market: Market, listed: Points, new: Points) -> Indices:
    """The candidates that the plan has not taken."""
    near = _SAME_SITE * float(np.hypot(*np.ptp(market.all_demand.xy, axis=0)))
    taken = cKDTree(new.xy).query(listed.xy)[0] <= near
    if listed.ids and new.ids:  # a cost table's places may have any coordinates
        taken &= np.isin(listed.ids, new.ids)
    return np.flatnonzero(~taken)
