"""A checked statement of what is to be decided, and a first plan that obeys it."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..kernels.layout import Facilities
from ..model.market import Market
from ..model.points import NOWHERE, Points, as_points
from ..model.pulls import place_at
from ..runtime.arrays import Flags, Floats, Indices, amounts, number, whole
from ..runtime.errors import InputError
from ..runtime.limits import MAX_CANDIDATES, MAX_NEW_STORES, check_size
from .siting import Siting

_CLOSURES_TRIED = 300
_PACKING_SECONDS = 1.0


class NoRoom(InputError):
    """The limits leave room for only `room` new stores."""

    def __init__(self, message: str, room: int = 0) -> None:
        super().__init__(message)
        self.room = room


class Problem:
    """Open `p` stores in `market` and close `close` of `closable`, which the market leaves out.

    New store j pulls `sizes[j]` times as hard as its site's column says. Columns are made for
    stores of the largest size, so that they suit single precision whatever the unit.
    """

    def __init__(
        self,
        market: Market,
        p: Any,
        attractiveness: Any,
        region: Any,
        candidates: Any,
        min_spacing: Any,
        closable: Points = NOWHERE,
        close: int = 0,
    ) -> None:
        self.market, self.closable, self.close = market, closable, close
        self.p = whole(p, "The number of new stores", 0, MAX_NEW_STORES)
        typical = market.default_attractiveness if attractiveness is None else attractiveness
        self.attractiveness = amounts(typical, self.p, "The new stores' attractiveness")
        if not self.attractiveness.all():
            raise InputError("The new stores' attractiveness must be above 0.")
        self.unit = float(self.attractiveness.max(initial=0.0)) or 1.0
        self.sizes = self.attractiveness / self.unit
        stops = market.stops.xy if market._kinds == 2 else NOWHERE.xy
        about = np.vstack([market.all_demand.xy[market.all_demand.weight > 0], stops])
        self.siting = Siting(region, number(min_spacing, "The minimum spacing", 0.0, 1e15), about)
        self.free = candidates is None and self.p > 0
        self.listed, self.listed_at = NOWHERE, np.empty(0, np.int64)
        if self.free and market.has_costs:
            raise InputError("A cost table knows its listed places only: give candidate sites.")
        if self.p and not self.free:
            self._list(as_points(candidates))
        if market._rule.flat and (self.sizes < 1.0).any():
            raise InputError(
                f"Under {market._rule}, a pull is not in proportion to size. Give all new stores "
                "one attractiveness, or give each candidate its own, or use `invest` with formats."
            )

    def _list(self, candidates: Points) -> None:
        check_size("candidate sites", len(candidates), MAX_CANDIDATES, "Thin them out.")
        self.listed_at = np.flatnonzero(self.allows(candidates.xy))
        self.listed = candidates.take(self.listed_at)
        if candidates.has_weight:
            self.sizes = np.ones(self.p)
        else:
            self.listed = Points(self.listed.xy, self.unit, self.listed.ids)
        if len(self.listed) < self.p:
            raise NoRoom(
                f"{self.p} new stores need as many candidate sites, but of the {len(candidates)} "
                f"given, {len(self.listed)} are in the region and far enough from the chain's "
                "stores. Add candidates, relax those limits, or ask for fewer stores.",
                len(self.listed),
            )

    def allows(self, xy: Floats) -> Flags:
        return self.siting.allowed(xy, self.market.own.xy)

    def free_sites(self, demand: Floats) -> Floats:
        """Allowed sites to start from: clusters, these demand points, and the ground between."""
        stops = self.market._field.pulls.blocks.clusters[:2].T
        for fineness in (1, 16):
            spread = self.siting.spread(fineness * (200 + 8 * self.p), self.p)
            xy = np.vstack([np.unique(stops, axis=0), demand, spread])
            xy = xy[self.allows(xy)]
            if len(self.siting.pack(xy, self.p)) == self.p:
                break
        if self.siting.region is None and self.siting.spacing:  # the plane always has room
            east = np.vstack([xy, demand, self.market.own.xy, self.closable.xy]).max(0)
            steps = np.arange(1, self.p + 1)[:, None] * [1.001 * self.siting.spacing, 0.0]
            xy = np.vstack([xy, east + steps])
        if not self.siting.spacing and 0 < len(xy) < self.p:  # stores may stack
            xy = np.resize(xy, (self.p, 2))
        return xy

    def pool(self, demand: Floats) -> Facilities:
        """The sites for the table."""
        if self.free:
            return place_at(self.free_sites(demand), self.unit)
        return self.market._field.place(self.listed)

    def first_plan(self, xy: Floats, cheapest_first: Indices) -> tuple[Indices, Flags]:
        """Sites among `xy` that keep the spacing, and which closable stores stay open."""
        most = 0
        closures = itertools.combinations(cheapest_first, self.close)
        for tried, closed in enumerate(itertools.islice(closures, _CLOSURES_TRIED)):
            is_open = np.ones(len(self.closable), bool)
            is_open[list(closed)] = False
            clear = np.flatnonzero(self.siting.clear_of(xy, self.closable.xy[is_open]))
            chosen = clear[
                self.siting.pack(
                    xy[clear], self.p, _PACKING_SECONDS if not tried or len(xy) < 50 else 0.0
                )
            ]
            most = max(most, len(chosen))
            if most == self.p:
                return chosen, is_open
        where = "the region" if self.free else "the candidate sites"
        raise NoRoom(
            f"Found room for only {most} of {self.p} new stores in {where} at a minimum spacing of "
            f"{self.siting.spacing:g} from the chain's other stores. Lower the spacing, allow "
            "more ground, or ask for fewer stores.",
            most,
        )

    def facilities(self, sites: Floats, picks: Indices) -> Facilities:
        """`stores`, without looking up travel costs again."""
        if self.free:
            return place_at(sites, self.attractiveness)
        stores = self.market._field.place(self.listed).take(picks)
        stores.sites[:, 2] *= self.sizes
        return stores

    def stores(self, sites: Floats, picks: Indices) -> Points:
        """The new stores of a plan; `picks` index `listed`."""
        if self.free:
            return Points(sites, self.attractiveness)
        chosen = self.listed.take(picks)
        return Points(chosen.xy, chosen.weight * self.sizes, chosen.ids)
