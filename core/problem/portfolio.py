"""A decision as options to take or leave: each format on each site, and each own store."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..model.market import Market
from ..model.points import Points, joined
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.limits import MAX_NEW_STORES
from .formats import Format, RentZones

SLACK = 1e-9  # the part by which rounding may cross a limit


class Offer(NamedTuple):
    """Listed sites. Their weights are factors on a format's attractiveness."""

    sites: Points
    cost: Floats
    formats: Flags  # (sites, formats) which are allowed
    required: Flags
    source: Indices  # the candidate that each is

    @classmethod
    def anywhere(cls, xy: Floats, formats: int, cost: float = 0.0) -> Offer:
        """Sites of the open ground, which allow every format."""
        count, every = len(xy), np.ones((len(xy), formats), bool)
        return cls(Points(xy), np.full(count, cost), every, np.zeros(count, bool), np.arange(count))

    def take(self, rows: Any) -> Offer:
        return Offer(self.sites.take(rows), *(column[rows] for column in self[1:]))


@dataclass(frozen=True, eq=False)
class Brief:
    """What is to be decided, on any list of sites. The profit is `margin` times the change in the
    chain's sales, less the costs of new stores, plus the savings of closed ones.

    With several `markets`, that change is its mean by `chances`, or without those its least.
    """

    markets: tuple[Market, ...]
    formats: tuple[Format, ...]
    margin: float = 1.0
    offer: Offer | None = None  # None for free sites
    region: Any = None
    zones: RentZones | None = None
    spacing: float = 0.0
    saving: Floats | None = None  # for each own store; NaN if it stays
    budget: float = np.inf
    fewest: int = 0
    most: int = MAX_NEW_STORES
    closures: int | None = None  # exactly so many, which only a proof can take
    min_sales: float = 0.0
    max_loss: float = 1.0  # of an own store's sales
    chances: Floats | None = field(default_factory=lambda: np.ones(1))

    @property
    def market(self) -> Market:
        return self.markets[0]

    @property
    def limits_sales(self) -> bool:
        return self.min_sales > 0.0 or self.max_loss < 1.0

    @cached_property
    def closable(self) -> Flags:
        count = len(self.market.own)
        return np.zeros(count, bool) if self.saving is None else ~np.isnan(self.saving)

    @cached_property
    def own(self) -> Indices:
        """The own stores that are options: all, if each one's sales matter."""
        return np.flatnonzero(self.closable | self.limits_sales)

    def without(self, stores: Indices) -> Market:
        own = self.market.own
        stays = np.setdiff1d(np.arange(len(own)), stores)
        return self.market.what_if(chain=own.take(stays)) if len(stores) else self.market

    @cached_property
    def bare_markets(self) -> tuple[Market, ...]:
        """Without the stores that are options."""
        return (self.without(self.own), *self.markets[1:])

    @cached_property
    def rates(self) -> Floats:
        """The profit on all of each market."""
        return self.margin * np.array([market.all_demand.weight.sum() for market in self.markets])

    def value(self, gains: Floats) -> Any:
        """Of gains in money, whose first axis is the markets."""
        return gains.min(0) if self.chances is None else self.chances @ gains


class Portfolio:
    """The options of a brief on some sites: the new stores, then `brief.own`.

    An option's pull is `factor` times that of `places[place]`. An own store's `cost` is what
    closing it would save. A plan is a flag for each option, and `today` the plan of doing nothing.
    """

    def __init__(self, brief: Brief, offer: Offer) -> None:
        self.brief, self.offer = brief, offer
        own, sites = brief.market.own.take(brief.own), offer.sites
        site, kind = np.nonzero(offer.formats)
        size, cost, investment = np.array(
            [(each.attractiveness, each.cost, each.investment) for each in brief.formats]
        ).T

        def then_own(new: Any, old: Any) -> Any:
            return np.concatenate([new, np.broadcast_to(old, len(own))])

        saving = 0.0 if brief.saving is None else np.nan_to_num(brief.saving[brief.own])
        self.site = then_own(site, len(sites) + np.arange(len(own)))
        self.format = then_own(kind, -1)
        self.is_new = self.format >= 0
        self.today = ~self.is_new
        self.cost = then_own(cost[kind] + offer.cost[site], saving)
        self.investment = then_own(investment[kind], 0.0)
        self.size = then_own(size[kind] * sites.weight[site], own.weight)
        self.stays = then_own(offer.required[site], ~brief.closable[brief.own])  # its site does
        self._everywhere = joined(sites.with_weight(sites.weight * size.max()), own)
        self.xy = self._everywhere.xy[self.site]
        if brief.market._rule.flat:  # no pull is in proportion to another
            self.place, self.factor = np.arange(len(self)), np.ones(len(self))
            self.places = self.stores(self.place)
        else:
            self.place, self.factor = self.site, then_own(size[kind] / size.max(), 1.0)
            self.places = self._everywhere
        self._conflicts: dict[int, Indices] = {}

    def __len__(self) -> int:
        return len(self.site)

    def stores(self, options: Indices) -> Points:
        return self._everywhere.take(self.site[options]).with_weight(self.size[options])

    def opened(self, plan: Flags) -> Indices:
        return np.flatnonzero(plan & self.is_new)

    def closed(self, plan: Flags) -> Indices:
        """As indices of the chain."""
        return self.brief.own[~plan[self.today]]

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.xy)

    def conflicts(self, option: int) -> Indices:
        """The options that cannot be taken with this one."""
        if option not in self._conflicts:
            spacing, xy = self.brief.spacing, self.xy[option]
            near = np.array(self.tree.query_ball_point(xy, spacing), np.int64)
            close = np.hypot(*(self.xy[near] - xy).T) < spacing
            clash = close & (self.is_new[near] | self.is_new[option])
            clash |= self.site[near] == self.site[option]
            self._conflicts[option] = near[clash & (near != option)]
        return self._conflicts[option]

    def fits(self, plan: Flags) -> bool:
        """Whether it keeps every limit but those on sales."""
        brief, new = self.brief, self.opened(plan)
        return bool(
            self.investment[new].sum() <= brief.budget * (1.0 + SLACK)
            and brief.fewest <= len(new) <= brief.most
            and brief.closures in (None, np.count_nonzero(self.today & ~plan))
            and np.isin(self.site[self.stays], self.site[plan]).all()
            and not any(plan[self.conflicts(option)].any() for option in new)
        )

    def least_sales(self, today: Floats) -> Floats:
        """For each option, as a share, given the own stores' sales `today` as shares."""
        brief = self.brief
        least = np.full(len(self), brief.min_sales / brief.market.all_demand.weight.sum())
        least[self.today] = (1.0 - brief.max_loss) * today
        return least

    def plan(self, sites: Indices, formats: Indices, closed: Indices) -> Flags:
        """The one with stores of these formats on these sites, and without these own stores."""
        kinds = len(self.brief.formats)
        plan = self.is_new & np.isin(self.site * kinds + self.format, sites * kinds + formats)
        plan[self.today] = ~np.isin(self.brief.own, closed)
        return plan
