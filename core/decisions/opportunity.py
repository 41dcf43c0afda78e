"""The gain from one more store, place by place."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..model.market import Market
from ..model.points import Points, as_points
from ..problem.aggregation import Aggregation, tiles
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices, number
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled
from ..runtime.limits import MAX_RASTER_CELLS, check_size
from ..search.shortlist import screen

# Past so many terms, each part of the map sees far demand as cells, within this angle.
_EXACT_TERMS, _ANGLE = 2_000_000_000, 0.05
_LEAST_DEMAND = 30_000
_COST_PAIRS = 3_000_000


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
    if not sites.has_weight:
        sites = sites.with_weight(number(given, "The new store's attractiveness"))
    with Control(threads, None, progress, cancelled) as control:
        control.stage(0.1)
        objective = Objective.of(market, control)
        control.stage(1.0)
        pulls = objective.pulls
        large = len(sites) * pulls.n * (1 + pulls.m // 4) > _EXACT_TERMS and pulls.n > _LEAST_DEMAND
        gains = np.zeros(len(sites))
        if market.has_costs:  # which are held for every pair, so few sites are taken at a time
            step = max(64, _COST_PAIRS // pulls.n)
            for first in range(0, len(sites), step):
                if control.stopped():
                    break
                some = np.arange(first, min(first + step, len(sites)))
                control.stage(0.1 + 0.9 * (some[-1] + 1) / len(sites))
                placed = market._field.place(sites.take(some))
                gains[some] = screen(objective, placed, 1.0, control)
        elif large and market._is_smooth:
            placed = market._field.place(sites)
            views = control.call(Aggregation, objective, np.median(sites.weight) or 1.0)

            def score(tile: Indices) -> None:
                view = views.seen_from(sites.xy[tile], _ANGLE).roughly()
                gains[tile] = view.gains(placed.take(tile), 1.0)

            control.each(score, control.call(tiles, sites.xy), required=False)
        else:
            gains = screen(objective, market._field.place(sites), 1.0, control)
        if control.stopped():
            raise Cancelled
        control.report(1.0)
    return gains * market.all_demand.weight.sum()
