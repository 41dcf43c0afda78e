"""`trade_areas`: where a store's customers live.

Zones hold the nearest part of its sales (Applebaum 1966), by the choice probabilities of Huff 1964.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.market import Market
from ..model.points import Points, as_points, joined
from ..runtime.arrays import Floats, Indices, distances, each, number, whole
from ..runtime.control import IsCancelled
from ..runtime.errors import Cancelled, InputError
from ..travel.cost_table import CostTable
from .contours import Mesh
from .evaluate import evaluate

_CELLS_AT_ONCE = 4_000_000  # stores times demand points
_ROUNDING = 1e-9  # costs that differ by less than this part are equal


class Zone(NamedTuple):
    """The nearest demand that makes up `level` of a store's sales. It includes smaller zones."""

    level: float
    reach: float  # the cost from home to the store, for the farthest demand inside
    sales: float  # from inside; whole points count, so this is `level` of all sales or more
    buying: float  # all buying power inside
    shape: Any  # a shapely MultiPolygon, empty if the store sells nothing


@dataclass(frozen=True, eq=False)
class TradeArea:
    """One store's customers. Each array has an entry for each demand point."""

    store: int
    probability: Floats  # of shopping there
    flow: Floats  # the buying power spent there
    cost: Floats  # from home to the store
    zones: tuple[Zone, ...]

    @property
    def sales(self) -> float:
        return float(self.flow.sum())

    @property
    def zone(self) -> Indices:
        """The first of `zones` that holds each demand point, or -1."""
        first = np.searchsorted([zone.reach for zone in self.zones], self.cost)
        return np.where((first < len(self.zones)) & (self.sales > 0), first, -1)


def trade_areas(
    market: Market,
    stores: Iterable[int] | int,
    sites: Points | ArrayLike | None = None,
    levels: Iterable[float] | float = (0.5, 0.8),
    threads: int | None = None,
    cancelled: IsCancelled | None = None,
) -> Iterator[TradeArea]:
    """Of each of `stores`, which count the chain, the competitors, then new stores at `sites`.

    They come one at a time, since each is as long as the demand.
    """
    every = joined(market.own, market.competitors, as_points(sites))
    chosen = [whole(store, "A store's index", 0, len(every) - 1) for store in each(stores)]
    parts = sorted({number(level, "A trade area's level", 0, 1) for level in each(levels)})
    if not parts or parts[0] == 0:
        raise InputError("Give at least one level for the trade areas, and none of 0.")
    result, buying = evaluate(market, sites, threads, cancelled), market.all_demand.weight

    def one_by_one() -> Iterator[TradeArea]:
        if not chosen:
            return
        xy = market.all_demand.xy
        mesh = Mesh(xy, lone_radius=float(distances(xy[:1], every.xy).mean()) / 4 or 1.0)
        step = max(1, _CELLS_AT_ONCE // len(xy))
        for first in range(0, len(chosen), step):
            some = chosen[first : first + step]
            costs = _costs(market, every.take(some))
            for store, probability, cost in zip(some, result.probabilities(some), costs):
                if cancelled is not None and cancelled():
                    raise Cancelled
                flow = buying * probability
                zones = tuple(_zones(mesh, buying, flow, cost, parts))
                yield TradeArea(store, probability, flow, cost, zones)

    return one_by_one()


def _costs(market: Market, stores: Points) -> Floats:
    """(stores, demand points), from home to the store.

    All segments are measured as the first travels, or a walker's home could lie outside a zone and
    a driver's next door inside. A table, though, knows only its own places.
    """
    parts = []
    for segment in market.all_segments:
        listed = any(isinstance(costs, CostTable) for costs in (market.costs, segment.costs))
        costs = segment.costs if listed else market.costs
        if costs is None:
            parts.append(distances(stores.xy, segment.demand.xy))
        else:
            parts.append(costs.between(segment.demand, stores).T)
    return np.hstack(parts)


def _zones(
    mesh: Mesh, buying: Floats, flow: Floats, cost: Floats, levels: Iterable[float]
) -> Iterator[Zone]:
    order = np.argsort(cost)[: np.isfinite(cost).sum()]
    ranked, sold = cost[order], np.cumsum(flow[order])
    for level in levels:
        if not len(sold) or not sold[-1]:
            yield Zone(level, 0.0, 0.0, 0.0, mesh.below(cost, -1.0))
            continue
        last = np.searchsorted(sold, level * sold[-1] * (1 - _ROUNDING))
        count = int(np.searchsorted(ranked, ranked[last] * (1 + _ROUNDING), "right"))
        # The outline runs midway between the last point inside and the next.
        shape = mesh.below(cost, float(ranked[count - 1 : count + 1].mean()))
        inside = float(buying[order[:count]].sum())
        yield Zone(level, float(ranked[count - 1]), float(sold[count - 1]), inside, shape)
