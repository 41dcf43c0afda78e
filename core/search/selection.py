"""Chooses a portfolio's options, on all the demand if a table can hold it, or on views."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.pulls import place_at
from ..problem.aggregation import Aggregation, Detail, tiles
from ..problem.objective import Objective
from ..problem.portfolio import Brief, Offer, Portfolio
from ..problem.siting import Siting
from ..problem.takings import Takings
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
from ..runtime.jobs import Shared
from .add_drop import AddDrop, OptionSpace, improve
from .decomposition import ANGLE, FINAL, GROUP, groups_of
from .effort import Effort
from .ledger import Ledger, OptionTable
from .shortlist import best_and_spread, screen

ENTRIES = 40_000_000  # of a table on all the demand
_CHEAP_ROWS = 8_000  # with fewer rows of demand than this, there are more kicks
_ATTEMPTS = 12  # at a first plan that meets the limits
_VIEW_MARGIN, _TABLE_MARGIN = 0.01, 1e-6  # kept from a limit on sales, for the table's error
_TAKINGS_ENTRIES = 20_000  # beyond which exact sales are slow, and kicks fewer


class Selection(NamedTuple):
    portfolio: Portfolio
    plan: Flags

    @property
    def new(self) -> Indices:
        return self.portfolio.opened(self.plan)

    @property
    def sites(self) -> Indices:
        return self.portfolio.site[self.new]

    def on(self, offer: Offer, sites: Indices) -> Selection:
        """The same plan on another list, which has its new stores on these `sites`."""
        old = self.portfolio
        portfolio = Portfolio(old.brief, offer)
        return Selection(
            portfolio, portfolio.plan(sites, old.format[self.new], old.closed(self.plan))
        )


class Selector:
    """For one brief. `room` is how many places a table on all the demand can hold."""

    def __init__(self, brief: Brief, effort: Effort, seed: int, control: Control) -> None:
        self._brief, self._effort, self._seed, self._control = brief, effort, seed, control
        self.objectives = [Objective.of(market, control) for market in brief.bare_markets]
        self.room = ENTRIES // sum(objective.width for objective in self.objectives)
        self.has_views = len(brief.markets) == 1 and brief.market._is_smooth
        self._calls = 0

    @cached_property
    def views(self) -> Aggregation:
        sizes = [each.attractiveness for each in self._brief.formats]
        offer = self._brief.offer
        factor = 1.0 if offer is None or not len(offer.sites) else np.median(offer.sites.weight)
        return self._control.call(Aggregation, self.objectives[0], np.median(sizes) * factor or 1.0)

    @property
    def expected_stores(self) -> int:
        """A guess, for the detail of samples and views."""
        brief, investment = self._brief, np.mean([each.investment for each in self._brief.formats])
        affordable = brief.budget / investment if investment else np.inf
        return int(np.ceil(min(brief.most, 100 if affordable == np.inf else affordable))) or 1

    @property
    def _detail(self) -> Detail:
        cells = self._effort.cells * max(self.expected_stores, 24)
        return Detail(ANGLE, self.views.weight / cells)

    def _space(self, portfolio: Portfolio, whole: bool) -> OptionSpace:
        brief, control, count = self._brief, self._control, len(portfolio.places)
        tables, options = [], np.arange(len(portfolio))
        for market, objective in zip(brief.bare_markets, self.objectives):
            placed = control.call(market._field.place, portfolio.places)
            groups, objectives = [np.arange(count)], [objective]
            if not whole:
                views, detail, xy = self.views, self._detail, portfolio.places.xy
                groups = tiles(xy, 96 if views.many_clusters else 256)
                objectives = control.each(lambda group: views.seen_from(xy[group], *detail), groups)  # noqa: B023
            tables.append(OptionTable(portfolio, placed, objectives, groups, control))

        def alone(some: Indices) -> Floats:
            return np.array([Ledger(t, np.zeros(len(options), bool)).margins(some) for t in tables])

        margins = np.concatenate(control.each(alone, np.array_split(options, 8)), 2)
        gains = margins[:, 0] * brief.rates[:, None]
        bounds = 1.002 * gains.max(0) if brief.chances is None else brief.value(gains)
        least = takings = None
        if brief.limits_sales and brief.market._rule.steps:  # a claim need not be a sale
            takings = Takings(portfolio, control)
            least = takings.least
        elif brief.limits_sales:
            today = Ledger(tables[0], portfolio.today).margins(options[portfolio.today])[1]
            least, margin = portfolio.least_sales(today), _TABLE_MARGIN if whole else _VIEW_MARGIN
            least[portfolio.is_new] *= 1.0 + margin
            least[portfolio.today] += 3.0 * margin * (today - least[portfolio.today]) - 1e-9 * today
        if least is not None:
            bounds[portfolio.is_new & (margins[0, 1] < least * (1.0 - 1e-6))] = -np.inf
        return OptionSpace(portfolio, tables, bounds, least, takings)

    def _search(
        self, portfolio: Portfolio, start: Flags | None, whole: bool
    ) -> tuple[Flags | None, Floats]:
        """A plan, if one is allowed, and each option's profit alone."""
        control, effort, self._calls = self._control, self._effort, self._calls + 1
        space, seed = self._space(portfolio, whole), [self._seed, self._calls]
        kicks, profits = (
            effort.kicks * (1.0 if start is None else 0.1),
            space.alone - portfolio.cost,
        )
        for attempt in range(_ATTEMPTS if start is None else 0):
            run = AddDrop(space, [*seed, attempt])
            if control.call(run.construct, lambda: control.status == "cancelled", attempt > 0):
                start = run.plan
                break
        if start is None:
            return None, profits
        control.has_result()
        stores = len(portfolio.opened(start)) + min(self._brief.closable.sum(), 20) / 4 + 2
        # On views, a plan of many stores is nearly settled by its first descent, but for limits.
        kicks *= 0.4 * min(stores, 40.0 if whole or self._brief.limits_sales else 5.0)
        kicks *= np.clip(_CHEAP_ROWS / self.objectives[0].width, 1.0, 2.0)
        if space.takings is not None:
            kicks *= (
                min(1.0, _TAKINGS_ENTRIES / (self.objectives[0].width * (start.sum() + 1))) ** 0.5
            )
        kicks = min(kicks, 4 * len(portfolio)) * (
            1.0 if self.objectives[0].pulls.kernels.compiled else 0.15
        )
        runs = max(effort.runs // 4, 1) if whole else 1
        with Shared(space, control) as shared:
            found = shared.run(improve, [(start, [*seed, k], int(kicks)) for k in range(runs)])
        return max(filter(None, found), key=lambda choice: choice.profit, default=(0.0, start))[
            1
        ], profits

    def select(self, portfolio: Portfolio, start: Flags | None = None) -> Selection | None:
        """The best plan found from `start`, or from nothing; None if none meets the limits.

        It may be stated on a shorter list.
        """
        offer, own = portfolio.offer, len(self._brief.own)
        per_site = (len(portfolio.places) - own) / max(len(offer.sites), 1)
        room = int((self.room - own) / max(per_site, 1.0))
        if len(offer.sites) <= max(room, 0) or not (self.has_views or len(offer.sites) > 256):
            plan = self._search(portfolio, start, True)[0] if len(portfolio) else portfolio.today
            return None if plan is None else Selection(portfolio, plan)
        if self.has_views:
            start, profits = self._search(portfolio, start, False)
            if start is None:
                return None
            if room < 20 * len(portfolio.opened(start)) + 20 or self._control.stopped():
                return Selection(portfolio, start)
        else:
            profits = self._screen(portfolio)
        kept = offer.required.copy()
        if start is not None:
            kept[Selection(portfolio, start).sites] = True
        scores = np.full(len(offer.sites), -np.inf)
        np.maximum.at(scores, portfolio.site[portfolio.is_new], profits[portfolio.is_new])
        best = best_and_spread(scores, offer.sites.xy, max(room, 256))
        rows = np.union1d(np.flatnonzero(kept), best)
        if start is None:
            shorter = Portfolio(self._brief, offer.take(rows))
        else:
            found = Selection(portfolio, start)
            shorter, start = found.on(offer.take(rows), rows.searchsorted(found.sites))
        plan = self._search(shorter, start, True)[0]
        return None if plan is None else Selection(shorter, plan)

    def _screen(self, portfolio: Portfolio) -> Floats:
        """Each option's profit alone, without a table."""
        brief, stores = self._brief, portfolio.stores(np.arange(len(portfolio)))
        pairs = zip(self.objectives, brief.bare_markets)
        gains = [
            screen(each, market._field.place(stores), 1.0, self._control) for each, market in pairs
        ]
        return (np.array(gains) * brief.rates[:, None]).mean(0) - portfolio.cost

    def climbed(self, selection: Selection, siting: Siting) -> Floats:
        """Where the new stores get by gradient ascent, a group at a time on a large market."""
        (portfolio, plan), new, stop = selection, selection.new, self._control.stop
        stores = np.column_stack([portfolio.xy, portfolio.size])
        fixed = self._brief.bare_markets[0].own.xy
        whole = len(new) * 20 <= self.room
        groups = [new] if whole else groups_of(stores[:, :2], new, GROUP, np.random.default_rng(0))

        def climb(group: Indices, views: Aggregation | None) -> Floats:
            others = stores[np.setdiff1d(np.flatnonzero(plan), group)]
            objective, joint = self.objectives[0], None
            if views is not None:
                detail = self._detail.finer(FINAL)._replace(smooth=True)
                objective = views.seen_from(stores[group, :2], *detail, others)
            elif len(others):
                joint = objective.joint_pull(place_at(others[:, :2], others[:, 2]))
            limits = siting.constraints(np.vstack([fixed, others[:, :2]]))
            return objective.climb(limits, stores[group, :2], stores[group, 2].copy(), stop, joint)[
                1
            ]

        views = None if whole else self.views
        # Groups that climb at once could end too close to each other.
        step = 1 if siting.spacing else len(groups)
        for first in range(0, len(groups), step):
            some = groups[first : first + step]
            for group, xy in zip(some, self._control.each(lambda g: climb(g, views), some)):
                stores[group, :2] = xy
        return stores[new, :2]
