"""Stores anywhere along the roads, by a search among listed sites that closes in on the best."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.loading import backend
from ..model.market import Market
from ..problem.siting import Siting
from ..problem.statement import NoRoom
from ..runtime.arrays import Floats, number
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled
from ..travel.road_sites import RoadSites
from ..travel.roads import RoadNetwork
from .plan import Plan, stacking_notes

_SITES = {"quick": 2_000, "normal": 8_000, "thorough": 24_000}  # at most, in the sample
_PAIRS_PER_SITE = 1_500  # a market with more demand points than this gets a smaller sample
_CLOSE_SITES = 48  # at most, around each chosen site
_ROUNDS = 8
_PRECISION = 1e-4  # of the market's width
_WORTHWHILE = 1e-5  # of the gain


def roads_of(market: Market) -> RoadNetwork | None:
    """The roads along which stores may go; None unless any point's costs can be found."""
    costs = [segment.costs for segment in market.all_segments if segment.costs is not None]
    return costs[0] if costs and all(isinstance(each, RoadNetwork) for each in costs) else None


class Roadside:
    """The sites on a market's roads that lie in the region, and keep the spacing from `stores`."""

    def __init__(self, market: Market, region: Any, min_spacing: float, stores: Floats) -> None:
        roads, demand = roads_of(market), market.all_demand
        assert roads is not None
        homes = demand.xy[np.argsort(-demand.weight, kind="stable")[: (demand.weight > 0).sum()]]
        places = np.vstack([market.stops.xy, homes]) if market._kinds == 2 else homes
        siting = Siting(region, number(min_spacing, "The minimum spacing", 0.0, 1e15), places)
        self._siting, self._stores, self._places = siting, len(stores), len(places)
        self.sites = RoadSites(roads, places, lambda xy: siting.allowed(xy, stores))
        self.size = siting.size

    def budget(self, effort: str, p: int) -> int:
        """How many sites to route and compare, for `p` new stores."""
        count = _SITES[effort] * min(1.0, _PAIRS_PER_SITE / self._places)
        return int(max(count, _SITES[effort] / 16, 8 * p))

    def sample(self, count: int, p: int = 1, everywhere: bool = False) -> Floats:
        """Up to `count` sites in and near the market or, `everywhere`, on all allowed roads."""
        siting, doors = self._siting, self.sites.doors
        low, high = self.sites.bounds
        if siting.region is not None:
            low, high = siting.low, siting.high
        if not everywhere:
            room = siting.spacing * np.sqrt(p + self._stores) + np.hypot(*np.ptp(doors, 0)) / 4
            room = room or np.inf
            low, high = np.maximum(low, doors.min(0) - room), np.minimum(high, doors.max(0) + room)
        return self.sites.spread(count, low, high) if (low <= high).all() else np.empty((0, 2))


def along_roads(
    solve: Callable[..., Plan],
    roadside: Callable[[], Roadside],
    p: int,
    effort: str,
    time_limit: float | None,
    progress: Progress | None,
    cancelled: IsCancelled | None,
) -> Plan:
    """The best plan of `solve(candidates=, time_limit=, progress=, cancelled=)` over several lists.

    A small sample gives a plan to fall back on, and a large one the neighbourhoods. Each further
    list has the chosen sites, and those around them as far as the last list's next sites.
    """
    backend()  # compiling does not count against the time limit
    with Control(1, None, progress, cancelled, time_limit) as control:
        ground = control.call(roadside)
        count = ground.budget(effort, p)

        def attempt(sites: Floats, until: float, required: bool = False) -> Plan:
            control.stage(until)
            if not required:
                return solve(candidates=sites, progress=control.report, cancelled=control.stopped)
            left = None if time_limit is None else max(control.seconds_left, 0.0)
            stops = {"time_limit": left, "cancelled": cancelled}
            return solve(candidates=sites, progress=control.report, **stops)

        tries = (max(count // 8, 4 * p), False), (count, False), (count, True)
        for size, everywhere in tries:
            sites = control.call(ground.sample, size, p, everywhere)
            try:
                best = attempt(sites, 0.1, required=True)
                break
            except NoRoom as error:
                room = error.room
        else:
            raise NoRoom(
                f"Found room for only {room} of {p} new stores along the roads, in the region and "
                "at the minimum spacing. Allow more ground, lower the spacing, or ask for fewer.",
                room,
            )

        idle = 0
        with suppress(Cancelled):
            for round_ in range(_ROUNDS + 1):
                if control.stopped() or idle == 2:
                    break
                if round_:
                    radii = _radii(sites, best.sites)
                    if radii.max() < _PRECISION * ground.size:
                        break
                    each = int(np.clip(count // p, 8, _CLOSE_SITES))
                    more = control.call(ground.sites.around, best.sites, radii, each)
                else:
                    more = control.call(ground.sample, count, p, everywhere)
                # A chosen site that is listed twice can take a second store.
                sites = np.vstack([best.sites, best.sites, more])
                with suppress(NoRoom):  # packing is not exact
                    plan = attempt(sites, 1.0 - 0.4 * 0.7**round_)
                    gain = abs(best.share - best.share_before)
                    idle = (
                        0
                        if not round_ or plan.share - best.share > _WORTHWHILE * gain
                        else idle + 1
                    )
                    best = plan if plan.share > best.share else best
        control.stage(1.0)
        stacked = stacking_notes(best.sites, best.at_cluster, _PRECISION * ground.size)
        return replace(
            best,
            status=control.status,
            candidates=None,
            notes=(*stacked, *best.notes),
            trace=control.conclude(best.share),
        )


def _radii(sites: Floats, chosen: Floats) -> Floats:
    """Around each chosen site, the distance that takes in its next neighbours in the list."""
    distinct = np.unique(sites, axis=0)
    return cKDTree(distinct).query(chosen, [min(9, len(distinct))])[0][:, 0]
