"""Improves a few neighbouring stores of a large plan, while the others stay."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import Constraints, Facilities
from ..model.pulls import place_at
from ..problem.aggregation import Aggregation
from ..runtime.arrays import Flags, Floats, Indices, distances
from .iterated import Job, SearchSpace, Solution, iterated_local_search
from .table import SiteTable

# Past this many terms an evaluation, fewer kicks keep the time in bounds.
_TERMS = 300_000
# A store is added on trial if it gains this part of the price, and removed if it loses the inverse.
_MARGINAL = 0.75


class Country(NamedTuple):
    """What all subproblems share."""

    views: Aggregation
    pool: Facilities
    sizes: Floats  # (p,) factors on the pool's attractiveness
    free: bool
    limits: Constraints


class Subproblem(NamedTuple):
    stores: Floats  # (p, 3): the whole plan's x, y and attractiveness at a size of 1
    picks: Indices  # (p,) sites of the pool; of no meaning if sites are free
    movable: Indices
    sites: Indices  # of the pool, to which those may move
    rule: tuple[float, float]  # for `Aggregation.seen_from`
    kicks: float  # for each store
    price: float  # what a store is worth elsewhere; 0 to keep the number of stores
    seed: list[int]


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


def improve(country: Country, part: Subproblem, stop: Flags) -> Choices:
    sizes, limits, count = country.sizes[part.movable], country.limits, len(part.movable)
    others = np.delete(
        part.stores * np.column_stack([np.ones((len(part.stores), 2)), country.sizes]),
        part.movable,
        0,
    )
    sites, mine = part.sites, part.stores[part.movable]
    if limits.spacing and len(others) and len(sites):
        sites = sites[distances(country.pool.sites[sites], others).min(1) >= limits.spacing]
    rows, source = (
        np.vstack([mine, country.pool.sites[sites]]),
        np.append(part.picks[part.movable], sites),
    )
    view = country.views.seen_from(rows[:, :2], *part.rule).keeping_home().roughly()
    objective = view.beside(view.joint_pull(place_at(others[:, :2], others[:, 2]))).roughly()
    table = SiteTable(
        objective, place_at(rows[:, :2], rows[:, 2]), float(country.sizes.max()), len(rows)
    )
    table.add(np.arange(len(rows)))
    obstacles = np.vstack([limits.stores, others[:, :2]])
    near = distances(obstacles, rows).min(1) < 4.0 * limits.spacing if limits.spacing else slice(0)
    limits, none = limits._replace(stores=obstacles[near]), np.empty(0, bool)
    terms = objective.pulls.padded * (objective.pulls.m * country.free + 4) * count
    kicks = part.kicks * count * min(1.0, _TERMS / terms) ** 0.5

    def search(sizes: Floats, xy: Floats, picks: Indices, kicks: float) -> Solution:
        start = Solution(0.0, xy, picks, none)
        if not len(sizes):
            return start
        space = SearchSpace(objective, table, sizes, rows[0, 2], country.free, 0.0, limits, start)
        return iterated_local_search(space, Job(start, part.seed, True, int(kicks), np.inf), stop)[
            0
        ]

    def change(found: Solution, stores: Indices) -> Change:
        return Change(found.gain - before, stores, found.sites, source[found.picks])

    before = objective.gain(np.einsum("j,jr->r", sizes, table.pulls[:count]))
    best = search(sizes, mine[:, :2], np.arange(count), kicks)
    changes = Choices(change(best, part.movable))
    if not part.price:
        return changes
    columns = objective.table_of(place_at(best.sites, rows[best.picks, 2]))
    joint, smallest = np.einsum("j,jr->r", sizes, columns)[None], country.sizes.min()
    gains = objective.gains(place_at(rows[:, :2], rows[:, 2]), smallest, joint)
    gains[distances(rows, best.sites).min(1) < limits.spacing] = -1.0
    if not country.free:
        gains[best.picks] = -1.0
    if gains[k := int(gains.argmax())] > _MARGINAL * part.price:
        more = (
            np.append(sizes, smallest),
            np.vstack([best.sites, rows[k, :2]]),
            np.append(best.picks, k),
        )
        changes = changes._replace(more=change(search(*more, kicks / 4), part.movable))
    losses = np.where(sizes == smallest, objective.losses(columns, sizes, joint), np.inf)
    if _MARGINAL * losses.min() < part.price:
        keep = np.arange(count) != losses.argmin()
        fewer = search(sizes[keep], best.sites[keep], best.picks[keep], kicks / 4)
        changes = changes._replace(fewer=change(fewer, part.movable[keep]))
    return changes
