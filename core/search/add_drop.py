"""Add, drop and swap (Kuehn and Hamburger 1963) under a budget, by ruin and recreate (Schrimpf,
Schneider, Stamm-Wilbrandt and Dueck 2000).

Gains are kept stale, as in lazy greedy, and raised again around a store that closes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..problem.portfolio import SLACK, Portfolio
from ..problem.takings import Takings
from ..runtime.arrays import NONE, Flags, Floats, Indices
from .ledger import Ledger, OptionTable

_AT_ONCE, _ENTRIES_AT_ONCE = 24, 60_000  # options that are scored again together, at least
_NEAR_OPTIONS, _NEAR_STORES = 96, 10
_HOT, _COLD = 4e-2, 1e-3  # of one store's mean gain: how much worse a plan a run moves on to
_SAME = 1e-7  # of the sums of money in play: less is single precision's noise
_REFUSALS = 12  # by a limit on sales, for each change to the plan
_SCREENED = 1_500_000  # entries of the table, after a refusal


class Choice(NamedTuple):
    profit: float  # as the tables have it, up to a constant
    plan: Flags


class OptionSpace(NamedTuple):
    """What all runs share. Without `takings`, the tables say what each store sells."""

    portfolio: Portfolio
    tables: Sequence[OptionTable]  # one for each market
    alone: Floats  # each option's gain in money with nothing else open; -inf if it sells too little
    least: Floats | None  # the share that each option must sell
    takings: Takings | None


class AddDrop:
    """One run, which starts with nothing open."""

    def __init__(self, space: OptionSpace, seed: Sequence[int]) -> None:
        self._space, self._options, self._brief = space, space.portfolio, space.portfolio.brief
        self._rng, count = np.random.default_rng(seed), len(space.portfolio)
        self.plan = np.zeros(count, bool)
        self._ledgers = [Ledger(table, self.plan) for table in space.tables]
        self._tile, self._blocked = space.tables[0].tile, np.zeros(count, np.int64)
        self._stale, self._fresh = space.alone.copy(), np.zeros(count, bool)
        self._gains, self._costs = np.zeros(len(space.tables)), 0.0
        self._spent, self._count = 0.0, 0
        self._changes: list[int] = []
        self._noise = _SAME * (space.alone.max(initial=0.0) + 1e-300)
        self._is_whole = len(space.tables[0].objectives) == 1

    @property
    def profit(self) -> float:
        return float(self._brief.value(self._gains)) - self._costs

    @property
    def choice(self) -> Choice:
        return Choice(self.profit, self.plan.copy())

    def _each_market(self, options: Indices) -> Floats:
        shares = np.array([ledger.margins(options)[0] for ledger in self._ledgers])
        return shares * self._brief.rates[:, None]

    def _worth(self, options: Indices) -> Floats:
        """What each adds to the rest of the plan, before its cost."""
        gains, brief = self._each_market(options), self._brief
        if brief.chances is not None:
            return brief.value(gains)
        signs = np.where(self.plan[options], -1.0, 1.0)
        change = brief.value(self._gains[:, None] + signs * gains) - brief.value(self._gains)
        return signs * change + 1e-3 * gains.mean(0)  # the least alone has wide plateaus

    def _set(self, option: int) -> int:
        options, sign = self._options, -1 if self.plan[option] else 1
        self.plan[option] = sign > 0
        self._blocked[options.conflicts(option)] += sign
        self._count += sign * int(options.is_new[option])
        self._spent += sign * options.investment[option]
        self._costs += sign * options.cost[option]
        return sign

    def flip(self, option: int) -> None:
        gains = self._each_market(np.array([option]))[:, 0]
        self._gains = self._gains + self._set(option) * gains
        self._changes.append(option)
        self._fresh[:] = False
        if self._brief.chances is None:  # the least of several gains need not fall
            self._stale[:] = self._space.alone
        elif not self.plan[option]:
            near = self._options.tree.query(
                self._options.xy[option], min(_NEAR_OPTIONS, len(self.plan))
            )
            self._stale[near[1]] = self._space.alone[near[1]]

    def go_to(self, plan: Flags) -> None:
        for option in np.flatnonzero(plan != self.plan):
            self.flip(option)

    def _near(self, options: Sequence[int]) -> Indices:
        """The open stores that these affect most."""
        xy, stores = self._options.xy, np.flatnonzero(self.plan)
        if len(stores) <= 2 * _NEAR_STORES or not len(options):
            return stores
        apart = np.abs((xy[stores] @ [1, 1j]) - (xy[list(options)] @ [1, 1j])[:, None])
        return stores[np.unique(np.argpartition(apart, _NEAR_STORES)[:, :_NEAR_STORES])]

    def _short(self, stores: Indices) -> Indices:
        """Of these open stores at least, those that sell too little."""
        space = self._space
        if space.takings is not None:
            return space.takings.short(self.plan)
        if space.least is None:
            return NONE
        return stores[self._ledgers[0].margins(stores)[1] < space.least[stores]]

    def _usage(self, power: float) -> Floats:
        """What each option uses up. A store that reopens uses nothing."""
        options, budget = self._options, self._brief.budget
        parts = (
            options.investment / budget + 1e-6 if 0.0 < budget < np.inf else np.ones(len(options))
        )
        # A taste for some formats lets a run leave a mix that fills the budget well.
        taste = self._rng.lognormal(0.0, 0.3 * (power != 1.0), len(self._brief.formats))
        return np.where(options.is_new, parts**power * taste[options.format], 1e-12)

    def _best(self, barred: Flags, usage: Floats) -> int | None:
        """The option with the most profit for its `usage`, if any pays or more must open."""
        options, brief = self._options, self._brief
        free = ~(self.plan | barred) & (self._blocked == 0) & (self._stale > -np.inf)
        free &= options.investment <= brief.budget * (1.0 + SLACK) - self._spent
        free &= options.today | (self._count < brief.most)
        needed = self._count < brief.fewest
        some = np.flatnonzero(free & (needed | (self._stale - options.cost > self._noise)))
        keys, tiles = (self._stale[some] - options.cost[some]) / usage[some], self._tile[some]
        step = max(_AT_ONCE, _ENTRIES_AT_ONCE // self._space.tables[0].objectives[0].width)
        while len(some):
            top = int(keys.argmax())
            pays = keys[top] * usage[some[top]] > self._noise
            if self._fresh[some[top]] or not (pays or needed):
                return int(some[top]) if pays or needed else None
            again = np.flatnonzero((tiles == tiles[top]) & ~self._fresh[some])
            if len(again) > step:
                again = again[np.argpartition(-keys[again], step)[:step]]
            step += step // 4
            chosen = some[again]
            self._stale[chosen], self._fresh[chosen] = self._worth(chosen), True
            keys[again] = (self._stale[chosen] - options.cost[chosen]) / usage[chosen]
        return None

    def _add(
        self, usage: Floats, tabu: Sequence[int] = (), hurried: Callable[[], bool] = bool
    ) -> None:
        barred, refusals = np.zeros(len(self.plan), bool), 0
        barred[list(tabu)] = True
        while (option := self._best(barred, usage)) is not None:
            self.plan[option] = True
            short = self._short(self._near([option])) if self._space.least is not None else NONE
            self.plan[option] = False
            if not len(short):
                self.flip(option)
            else:
                barred[option], refusals = True, refusals + 1
                barred[self._likewise(option, short[0], barred, usage)] = True
            enough = self._count >= self._brief.fewest
            if (enough and hurried()) or refusals > _REFUSALS * (1 + len(self._changes)):
                return

    def _likewise(self, option: int, victim: int, barred: Flags, usage: Floats) -> Indices:
        """Of the next best options, those that would be refused for the same reason."""
        space, ledger = self._space, self._ledgers[0]
        if space.least is None or self._brief.market.choice == "nearest":  # a claim is no sale
            return NONE
        some = np.flatnonzero(~(barred | self.plan) & (self._tile == self._tile[victim]))
        most = max(_AT_ONCE, _SCREENED // space.tables[0].objectives[self._tile[victim]].width)
        if len(some) > most:
            keys = (self._stale[some] - self._options.cost[some]) / usage[some]
            some = some[np.argpartition(-keys, most)[:most]]
        if victim == option:
            return some[ledger.margins(some)[1] < space.least[some]]
        spare = ledger.margins(np.array([victim]))[1] - space.least[victim]
        return some[ledger.takes_from(victim, some) > spare]

    def _drop(self, stores: Indices) -> None:
        """Those that do not pay, the worst first."""
        options = self._options
        while len(stores := stores[self.plan[stores] & ~options.stays[stores]]):
            profits = self._worth(stores) - options.cost[stores]
            profits[options.is_new[stores] & (self._count <= self._brief.fewest)] = 0.0
            if profits.min() >= -self._noise:
                return
            self.flip(stores[profits.argmin()])
            stores = stores[profits < 0.0]  # a closure only helps the others

    def _force(self, option: int, usage: Floats) -> bool:
        """Open it, and close what is in its way. False if that cannot be."""
        options, brief = self._options, self._brief
        for other in options.conflicts(option):
            if self.plan[other]:
                if options.stays[other] and options.site[other] != options.site[option]:
                    return False
                self.flip(other)
        self.flip(option)
        while self._spent > brief.budget * (1.0 + SLACK) or self._count > brief.most:
            stores = np.setdiff1d(options.opened(self.plan & ~options.stays), option)
            if not len(stores):
                return False
            stores = stores if self._is_whole else self._rng.permutation(stores)[:_NEAR_STORES]
            keys = (self._worth(stores) - options.cost[stores]) / usage[stores]
            self.flip(stores[(keys * self._rng.uniform(1.0, 1.3, len(keys))).argmin()])
        while len(short := self._short(near := self._near([option]))):
            if options.stays[short].any() or option in short:  # a neighbour must make room
                short = near[~options.stays[near] & (near != option)]
                short = short[np.argsort(np.hypot(*(options.xy[short] - options.xy[option]).T))]
            if not len(short):
                return False
            self.flip(short[0])
        return True

    def construct(self, hurried: Callable[[], bool], varied: bool) -> bool:
        """Today's stores and the required ones, then greedy. False if the limits are not met."""
        options, usage = self._options, self._usage(1.0)
        self.go_to(options.today)
        required = np.flatnonzero(options.stays & options.is_new)
        order = self._rng.random(len(required)) if varied else options.investment[required]
        required = required[np.argsort(order, kind="stable")]
        for option in required[np.unique(options.site[required], return_index=True)[1]]:
            if not self._force(option, usage):
                return False
        self._drop(np.flatnonzero(self.plan))
        if varied and self._brief.fewest:  # the best stores may use up all that a limit allows
            usage = usage * np.maximum(self._space.alone, self._noise) ** (3.0 * self._rng.random())
            usage = usage / usage.max() * self._rng.uniform(1.0, 2.0, len(usage)) + 1e-300
        self._add(usage, hurried=hurried)
        self._drop(np.flatnonzero(self.plan))
        return self._count >= self._brief.fewest

    def _attempt(self, out: Sequence[int], into: int | None, power: float, leeway: float) -> bool:
        """Close `out` or open `into`, settle, and go back if that loses more than `leeway`."""
        before = self.profit, self._gains, self._stale.copy()
        self._changes, usage = [], self._usage(power)
        for option in out:
            self.flip(option)
        allowed = into is None or self._force(into, usage)
        if allowed:
            self._add(usage, [*self._changes])
            self._drop(self._near(self._changes))
            self._add(usage)
            allowed = self._count >= self._brief.fewest
        if allowed and self.profit > before[0] - leeway:
            watched = np.flatnonzero(self.plan) if self._is_whole else self._near(self._changes)
            if not len(self._short(watched)):
                return self.profit > before[0] + self._noise
        for option in reversed(self._changes):
            self._set(option)
        _, self._gains, self._stale = before
        self._fresh[:] = False
        return False

    def descend(self, stop: Flags, sweeps: int) -> None:
        """Try each store's place for something else, and each other format on its site."""
        options = self._options
        for _ in range(sweeps):
            better = False
            for option in self._rng.permutation(options.opened(self.plan)):
                others = np.flatnonzero(options.site == options.site[option])
                moves = [((), other) for other in others if other != option]
                for out, into in [*moves, ((option,), None)][: len(others) - options.stays[option]]:
                    if self.plan[option] and not stop[0]:
                        better |= self._attempt(out, into, self._rng.random(), -self._noise)
            if not better:
                return

    def _replace(self, own: Indices, new: Indices, power: float, leeway: float) -> None:
        """Close an own store that barely pays, and move a new one or two into the gap."""
        rng, options = self._rng, self._options
        own = rng.permutation(own)[: 1 + int(_NEAR_STORES * rng.random())]
        first = own[(self._worth(own) - options.cost[own]).argmin()]
        if len(new) > 2:
            new = rng.permutation(new)[: 2 + int(_NEAR_STORES * rng.random() ** 2)]
            new = new[np.argsort((self._worth(new) - options.cost[new]) / self._usage(1.0)[new])]
        out = [first, *new[: rng.choice(3, p=(0.15, 0.6, 0.25))]]
        if rng.random() < 0.5:
            self._attempt(out, None, power, leeway)
            return
        near = options.tree.query(options.xy[first], min(_NEAR_STORES + 2, len(options)))[1]
        near = [j for j in np.atleast_1d(near) if options.is_new[j] and not self.plan[j]]
        self._attempt(out, rng.choice(near) if near else None, power, leeway)

    def _kick(self, leeway: float) -> None:
        options, rng = self._options, self._rng
        power, movable = 1.3 * rng.random(), np.flatnonzero(self.plan & ~options.stays)
        new = movable[options.is_new[movable]]
        if len(new) < len(movable) and rng.random() < 0.3:
            self._replace(np.setdiff1d(movable, new), new, power, leeway)
            return
        if len(new) and rng.random() < 0.5:
            first = rng.choice(new)
            others = self._near([first]) if rng.random() < 0.4 else new
            others = others[~options.stays[others] & (others != first)]
            self._attempt(
                [first, *rng.permutation(others)[: int(6 * rng.random() ** 1.5)]],
                None,
                power,
                leeway,
            )
            return
        closed = np.flatnonzero(~self.plan & (self._stale > -np.inf))
        if len(closed):
            keys = (self._stale[closed] - options.cost[closed]) / self._usage(power)[closed]
            reopens = options.today[closed]
            keys[reopens] = np.where(rng.random() < 0.15, np.inf, -np.inf)
            rank = int(min(len(closed), 20 + 6 * self._count) ** rng.random() - 1.0 + rng.random())
            rank = (
                rng.integers(reopens.sum()) if keys.max() == np.inf else min(rank, len(closed) - 1)
            )
            self._attempt((), closed[np.argpartition(-keys, rank)[rank]], power, leeway)

    def improve(self, kicks: int, stop: Flags) -> Choice:
        sweeps = 3 if self._is_whole else 1
        self.descend(stop, sweeps)
        best, new = self.choice, self._options.opened(self.plan)
        # A view's errors would add up along a walk that may go downhill.
        each = self._is_whole * self._worth(new).sum() / max(len(new), 1)
        for temperature in each * np.geomspace(_HOT, _COLD, kicks):
            if stop[0]:
                break
            self._kick(-temperature * np.log(self._rng.random()) - self._noise)
            best = self.choice if self.profit > best.profit else best
        if kicks and self._is_whole:
            self.go_to(best.plan)
            self.descend(stop, sweeps)
        return self.choice


def improve(space: OptionSpace, job: tuple[Flags, list[int], int], stop: Flags) -> Choice:
    """A job: from an allowed plan, with a seed and so many kicks."""
    start, seed, kicks = job
    run = AddDrop(space, seed)
    run.go_to(start)
    return run.improve(kicks, stop)
