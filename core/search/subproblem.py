"""Improves a few neighbouring stores of a large plan, while the others stay."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.layout import Constraints, Facilities
from ..model.pulls import place_at
from ..problem.aggregation import Aggregation, Detail
from ..problem.objective import Objective
from ..runtime.arrays import Flags, Floats, Indices, distances
from .iterated import Job, SearchSpace, Solution, iterated_local_search
from .table import SiteTable

# Past this many terms an evaluation, fewer kicks keep the time in bounds.
_TERMS = 300_000
# A store is added on trial if it gains this part of the price, and removed if it loses the inverse.
_MARGINAL = 0.75
_NONE_CLOSE = np.empty(0, bool)


class Country(NamedTuple):
    """What all subproblems share. A plan is (p, 3): x, y and attractiveness at a size of 1."""

    views: Aggregation
    pool: Facilities
    sizes: Floats  # (p,) factors on the pool's attractiveness
    free: bool
    limits: Constraints

    def view(self, plan: Floats, without: Indices, foci: Floats, detail: Detail) -> Objective:
        """The objective near `foci`, beside the stores of the plan but for some."""
        stores = np.column_stack([plan[:, :2], plan[:, 2] * self.sizes])
        return self.views.seen_from(foci, *detail, np.delete(stores, without, 0))

    def judge(
        self, plan: Floats, stores: Indices, others: Sequence[Floats], detail: Detail
    ) -> Floats:
        """What is gained by each of `others` (k, 3) in place of these `stores` of the plan.

        A search exploits the errors of its view, so this takes a finer one around its results.
        """
        rivals = [plan[stores].copy(), *others]
        rivals[0][:, 2] *= self.sizes[stores]
        view = self.view(plan, stores, np.vstack(rivals)[:, :2], detail.finer(0.5))
        gains = np.array([view.gain(view.joint_pull(place_at(r[:, :2], r[:, 2]))) for r in rivals])
        return gains[1:] - gains[0]


class Subproblem(NamedTuple):
    plan: Floats
    picks: Indices  # (p,) sites of the pool; of no meaning if sites are free
    movable: Indices
    sites: Indices  # of the pool, to which those may move
    detail: Detail
    kicks: float  # for each store
    price: float  # what a store is worth elsewhere; 0 to keep the number of stores
    seed: int


class Change(NamedTuple):
    """New places for `stores`, and for one more of the smallest size if there is a row left."""

    gain: float
    stores: Indices
    sites: Floats
    picks: Indices


class Choices(NamedTuple):
    """The best found with as many stores, and, if worth trying, with one more and one fewer."""

    same: Change
    more: Change | None = None
    fewer: Change | None = None


class _Group:
    """The table's first `rows` are the movable stores, and the rest are the sites open to them."""

    def __init__(self, country: Country, part: Subproblem, stop: Flags) -> None:
        self._free, self._seed, self._stop = country.free, part.seed, stop
        limits, sites, spacing = country.limits, part.sites, country.limits.spacing
        fixed = np.vstack([limits.stores, np.delete(part.plan[:, :2], part.movable, 0)])
        fixed = fixed if spacing else fixed[:0]
        sites = sites[(distances(country.pool.sites[sites], fixed) >= spacing).all(1)]
        self.rows = rows = np.vstack([part.plan[part.movable], country.pool.sites[sites]])
        self.source = np.append(part.picks[part.movable], sites)
        self._limits = limits._replace(stores=fixed[(distances(fixed, rows) < 4 * spacing).any(1)])
        self.objective = country.view(part.plan, part.movable, rows[:, :2], part.detail)
        self.pool, largest = place_at(rows[:, :2], rows[:, 2]), float(country.sizes.max())
        self._table = SiteTable(self.objective.keeping_home(), self.pool, largest, len(rows))
        self._table.add(np.arange(len(rows)))

    def search(self, sizes: Floats, xy: Floats, picks: Indices, kicks: float = 0.0) -> Solution:
        start, pulls = Solution(0.0, xy, picks, _NONE_CLOSE), self.objective.pulls
        if not len(sizes):
            return start
        kicks *= min(len(sizes), _TERMS / (pulls.padded * (pulls.m * self._free + 4)))
        stated = sizes, self.rows[0, 2], self._free, 0.0, self._limits, start
        space = SearchSpace(self.objective, self._table, *stated)
        job = Job(start, [self._seed], True, int(kicks), np.inf)
        return iterated_local_search(space, job, self._stop)[0]

    def stores(self, found: Solution, sizes: Floats) -> Floats:
        return np.column_stack([found.sites, self.rows[found.picks, 2] * sizes])


def improve(country: Country, part: Subproblem, stop: Flags) -> Choices:
    group, movable, smallest = _Group(country, part, stop), part.movable, country.sizes.min()
    objective, sizes, count = group.objective, country.sizes[movable], len(movable)
    best = group.search(sizes, part.plan[movable, :2], np.arange(count), part.kicks)
    found = {"same": (best, sizes, movable)}
    if part.price:
        columns = objective.table_of(place_at(best.sites, group.stores(best, sizes)[:, 2]))
        joint = columns.sum(0, np.float64, keepdims=True)
        gains = objective.gains(group.pool, smallest, joint)
        gains[distances(group.rows, best.sites).min(1) < country.limits.spacing] = -1.0
        gains[best.picks[: 0 if country.free else count]] = -1.0
        if gains[k := int(gains.argmax())] > _MARGINAL * part.price:
            more, xy = np.append(sizes, smallest), np.vstack([best.sites, group.rows[k, :2]])
            found["more"] = group.search(more, xy, np.append(best.picks, k)), more, movable
        losses = np.where(
            sizes > smallest, np.inf, objective.losses(columns, np.ones(count), joint)
        )
        if _MARGINAL * losses.min() < part.price:
            keep = np.arange(count) != losses.argmin()
            fewer = group.search(sizes[keep], best.sites[keep], best.picks[keep])
            found["fewer"] = fewer, sizes[keep], movable[keep]
        plans = [group.stores(solution, sizes) for solution, sizes, _ in found.values()]
        gains = country.judge(part.plan, movable, plans, part.detail)
    else:
        before = place_at(part.plan[movable, :2], part.plan[movable, 2] * sizes)
        gains = np.array([best.gain - objective.gain(objective.joint_pull(before))])
    changes = {
        name: Change(gain, stores, solution.sites, group.source[solution.picks])
        for gain, (name, (solution, _, stores)) in zip(gains, found.items())
    }
    if gains[0] < 0.0:
        changes["same"] = Change(0.0, movable, part.plan[movable, :2], part.picks[movable])
    return Choices(**changes)
