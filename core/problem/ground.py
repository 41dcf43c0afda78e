"""Ground on which stores may go anywhere, as lists of sites: a sample, and closer looks."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.market import Market
from ..runtime.arrays import Floats, number
from ..runtime.errors import InputError
from ..travel.road_sites import RoadSites
from ..travel.roads import RoadNetwork
from .siting import Siting

_SITES = {"quick": 2_000, "normal": 8_000, "thorough": 24_000}  # at most, in the sample
_PAIRS_PER_SITE = 1_500  # a market with more demand points than this gets a smaller sample
_GOLDEN_ANGLE = np.pi * (3.0 - np.sqrt(5.0))


class Ground:
    """The sites in the plane that lie in the region, and keep the spacing from `stores`."""

    def __init__(self, market: Market, region: Any, min_spacing: float, stores: Floats) -> None:
        demand = market.all_demand
        homes = demand.xy[np.argsort(-demand.weight, kind="stable")[: (demand.weight > 0).sum()]]
        self.places = np.vstack([market.stops.xy, homes]) if market._kinds == 2 else homes
        spacing = number(min_spacing, "The minimum spacing", 0.0, 1e15)
        self.siting, self.stores = Siting(region, spacing, self.places), stores

    def allowed(self, xy: Floats) -> Floats:
        return xy[self.siting.allowed(xy, self.stores)]

    def budget(self, effort: str, p: int) -> int:
        """How many sites to compare, for `p` new stores."""
        count = _SITES[effort] * min(1.0, _PAIRS_PER_SITE / len(self.places))
        return int(max(count, _SITES[effort] / 16, 8 * p))

    def sample(self, count: int, p: int = 1, everywhere: bool = False) -> Floats:
        """About `count` sites in and near the market or, `everywhere`, on all allowed ground."""
        places = self.allowed(self.places)
        first = places[: count // 4]
        rest = places[len(first) :: 1 + 4 * len(places) // count]
        spread = self.siting.spread(count * (4 if everywhere else 1) // 2, p)
        return np.vstack([first, rest, self.allowed(spread)])

    def around(self, centres: Floats, radii: Floats, count: int) -> Floats:
        """Up to `count` sites within each radius of each centre."""
        turns = np.arange(count) + 0.5
        spiral = np.sqrt(turns / count) * np.exp(1j * _GOLDEN_ANGLE * turns)
        offsets = radii[:, None, None] * np.column_stack([spiral.real, spiral.imag])
        return self.allowed((centres[:, None] + offsets).reshape(-1, 2))


class Roadside(Ground):
    """The same along a market's roads."""

    def __init__(self, market: Market, region: Any, min_spacing: float, stores: Floats) -> None:
        super().__init__(market, region, min_spacing, stores)
        roads, siting = roads_of(market), self.siting
        if roads is None:
            raise ValueError("the market has no roads")
        self._sites = RoadSites(roads, self.places, lambda xy: siting.allowed(xy, stores))

    def sample(self, count: int, p: int = 1, everywhere: bool = False) -> Floats:
        siting, doors = self.siting, self._sites.doors
        low, high = self._sites.bounds
        if siting.region is not None:
            low, high = siting.low, siting.high
        if not everywhere:
            room = siting.spacing * np.sqrt(p + len(self.stores)) + np.hypot(*np.ptp(doors, 0)) / 4
            room = room or np.inf
            low, high = np.maximum(low, doors.min(0) - room), np.minimum(high, doors.max(0) + room)
        return self._sites.spread(count, low, high) if (low <= high).all() else np.empty((0, 2))

    def around(self, centres: Floats, radii: Floats, count: int) -> Floats:
        return self._sites.around(centres, radii, count)


def roads_of(market: Market) -> RoadNetwork | None:
    """The roads along which stores may go; None unless any point's costs can be found."""
    costs = [segment.costs for segment in market.all_segments if segment.costs is not None]
    return costs[0] if costs and all(isinstance(each, RoadNetwork) for each in costs) else None


def ground_of(market: Market, region: Any, min_spacing: float, stores: Floats) -> Ground:
    if market.has_costs and roads_of(market) is None:
        raise InputError("A cost table knows its listed places only: give candidate sites.")
    return (Roadside if market.has_costs else Ground)(market, region, min_spacing, stores)
