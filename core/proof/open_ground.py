"""A bound on a brief whose stores may go anywhere: none scores above its format's best box."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.pulls import place_at
from ..problem.objective import Objective
from ..problem.portfolio import SLACK, Brief, Offer, Portfolio
from ..problem.siting import Siting
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from .groups import centres, halves
from .options import OptionTree
from .scores import Scorer

SPOTS = 300  # over which stores are spread in fractions, to choose the reference
_ROUNDS, _NEW_SPOTS, _SPLIT_AT_ONCE = 10, 12, 128
_SLACK = 2e-3  # of the best score, which its boxes may exceed


def ground_bound(
    brief: Brief, xy: Floats, formats: Indices, closed: Indices, control: Control
) -> float:
    """A profit that no plan exceeds. The other arguments are a good plan.

    The spacing, limits on sales and all rents but the lowest are left out, which only raises it.
    """
    region = brief.region if brief.zones is None else brief.zones.within(brief.region)
    rent = 0.0 if brief.zones is None else brief.zones.lowest
    brief = replace(brief, spacing=0.0, min_sales=0.0, max_loss=1.0)
    market, rate = brief.bare_markets[0], float(brief.rates[0])
    objective, siting = (
        Objective.of(market, control),
        Siting(region, 0.0, np.vstack([market.all_demand.xy, market.stops.xy])),
    )
    own = market._field.place(brief.market.own.take(brief.own))
    idle = rate * objective.gain(objective.joint_pull(own))
    saving = np.zeros(0) if brief.saving is None else brief.saving[brief.own]
    bound = rate * float(objective.weights.sum()) - idle + float(saving.clip(min=0.0).sum())
    spots = np.vstack([xy, xy, siting.spread(SPOTS // 2, 1)])
    spots = spots[siting.inside(spots) | (np.arange(len(spots)) < len(xy))]
    for round_ in range(_ROUNDS):
        if control.stopped():
            break
        control.stage((round_ + 1) / _ROUNDS)
        portfolio = Portfolio(brief, Offer.anywhere(spots, len(brief.formats), rent))
        plan = portfolio.plan(np.arange(len(xy)), formats, closed)
        tree = OptionTree(portfolio, [objective], plan, control)
        scorer = Scorer(objective, control.call(tree.reference))
        found = [
            _best_score(scorer, each.attractiveness, siting, control) for each in brief.formats
        ]
        profits = [
            rate * score - each.cost - rent for (score, _), each in zip(found, brief.formats)
        ]
        kept = rate * scorer.of_sites(own)  # or else the saving
        if brief.closures is None:
            old = np.maximum(kept, saving).sum()
        else:
            old = kept.sum() + np.sort(saving - kept)[::-1][: brief.closures].sum()
        new = _most_profit(brief, np.array(profits))
        bound = min(bound, rate * scorer.constant + float(old) + new - idle)
        spots = np.vstack([spots, *(sites for _, sites in found)])
    return bound + 1e-9 * (abs(bound) + idle) + 1e-11 * rate


def _best_score(
    scorer: Scorer, size: float, siting: Siting, control: Control
) -> tuple[float, Floats]:
    """At least the score of any allowed site, and some sites that come close."""
    boxes, scores = np.array([[*siting.low, *siting.high, -1.0]]), np.ones(1)
    sites, real = np.empty((0, 2)), np.zeros(0)

    def bounded(some: Floats) -> Floats:
        return scorer.of_boxes(some, size)

    while not control.stopped():
        order = np.argsort(-scores, kind="stable")[:_SPLIT_AT_ONCE]
        order = order[scores[order] > (1.0 + _SLACK) * real.max(initial=1e-14)]
        order = order[(boxes[order, 2:4] - boxes[order, :2]).max(1) > siting.margin]
        if not len(order):
            break
        tried = centres(boxes[order[: 4 + len(order) // 4]])[:, :2]
        tried = tried[siting.inside(tried)]
        sites, real = (
            np.vstack([sites, tried]),
            np.append(real, scorer.of_sites(place_at(tried, size))),
        )
        parts = halves(boxes[order])
        keep = siting.meets(parts[:, :4])
        batches = np.array_split(parts[keep], 1 + keep.sum() // scorer.batch)
        finer = np.concatenate(
            control.each(bounded, [some for some in batches if len(some)]) or [np.empty(0)]
        )
        boxes = np.vstack([np.delete(boxes, order, 0), parts[keep]])
        scores = np.append(
            np.delete(scores, order), np.minimum(finer, np.tile(scores[order], 2)[keep])
        )
    apart = Siting(None, siting.size / 25, np.array([siting.low, siting.high]))
    best = sites[np.argsort(-real, kind="stable")]
    return float(scores.max(initial=0.0)), best[apart.pack(best, _NEW_SPOTS)]


def _most_profit(brief: Brief, profits: Floats) -> float:
    """From any fractional numbers of stores with these profits, by a price on the budget.

    Every price gives a bound, and the least is where two formats, or one and none, tie.
    """
    paid = np.array([each.investment for each in brief.formats])
    if brief.budget == np.inf:
        prices, budget = np.zeros(1), 0.0
    else:
        gains, costs = np.append(profits, 0.0), np.append(paid, 0.0)
        differs = costs[:, None] != costs
        prices = (gains[:, None] - gains)[differs] / (costs[:, None] - costs)[differs]
        prices, budget = np.append(prices[prices > 0.0], 0.0), brief.budget * (1.0 + SLACK)
    each = (profits - prices[:, None] * paid).max(1)
    return float((prices * budget + np.maximum(each * brief.most, each * brief.fewest)).min())
