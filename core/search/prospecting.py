"""The lists of sites on which a search among listed sites closes in on the best free ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..model.market import Market
from ..model.points import Points, joined
from ..problem.ground import Ground
from ..runtime.arrays import Floats
from ..runtime.control import Control
from .circles import Circles

ROUNDS = 8
PRECISION = 1e-4  # of the market's width
WORTHWHILE = 1e-5  # of the gain
_CLOSE_SITES = 48  # at most, around each chosen site
_MOST_RESPONSES = 60  # stores; each needs the market's pulls without it


class Prospector:
    """On `ground` in `market`, whose chain are the stores that stay in any case."""

    def __init__(self, market: Market, ground: Ground, control: Control) -> None:
        self._market, self.ground, self._control = market, ground, control
        self._circles = market._rule.steps and not market.has_costs

    def sample(self, count: int, p: int, size: float, everywhere: bool = False) -> Floats:
        """About `count` sites for `p` stores of about this `size`."""
        ground, control = self.ground, self._control
        if not self._circles:
            return control.call(ground.sample, count, p, everywhere)
        circles = Circles(self._market, size, ground.siting, control)
        cells = ground.allowed(control.call(circles.cells, count))
        return np.vstack([cells, control.call(ground.sample, count // 2, p, everywhere)])

    def closer(self, sites: Floats, stores: Points, kept: Points, count: int) -> Floats:
        """Sites around the new `stores`, as far as their next neighbours among the last `sites`.

        `kept` are the chain's further stores that stay open. None, once that is precise enough.
        """
        distinct, size = np.unique(sites, axis=0), self.ground.siting.size
        radii = cKDTree(distinct).query(stores.xy, [min(9, len(distinct))])[0][:, 0]
        if radii.max(initial=0.0) < PRECISION * size:
            return np.empty((0, 2))
        each = int(np.clip(count // len(stores), 8, _CLOSE_SITES))
        found = [self._control.call(self.ground.around, stores.xy, radii, each)]
        for store, circles in self._each_alone(stores, kept):
            # The moves under gravity are short, and a search of all the ground is long.
            reach = np.inf if self._market._rule.flat else self._market.reach
            found.append(circles.best(self._control, stores.xy[store], min(reach or 0.0, size)))
        return np.vstack(found)

    def best_site(self, size: float) -> Floats:
        """For one store, exactly, if it wins each point inside a circle; else no site."""
        if not self._circles or self._market._kinds == 2:
            return np.empty((0, 2))
        return Circles(self._market, size, self.ground.siting, self._control).best(self._control)

    def centred(self, stores: Points, kept: Points) -> Floats:
        """The stores' sites, each moved away from the edges of what it wins."""
        xy = stores.xy.copy()
        if self._market._rule.flat and self._market._kinds == 1:
            for store, circles in self._each_alone(stores, kept, xy):
                xy[store] = circles.centred(xy[store])
        return xy

    def _each_alone(
        self, stores: Points, kept: Points, xy: Floats | None = None
    ) -> Iterator[tuple[int, Circles]]:
        """Each store's circles beside the others, wherever `xy` has those by then."""
        market, control = self._market, self._control
        for store in range(len(stores) * (self._circles and len(stores) <= _MOST_RESPONSES)):
            if store and control.stopped():
                return
            now = Points(stores.xy if xy is None else xy, stores.weight)
            chain = joined(market.own, kept, now.take(np.arange(len(stores)) != store))
            beside = market.what_if(chain=chain)
            yield store, Circles(beside, stores.weight[store], self.ground.siting, control)
