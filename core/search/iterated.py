"""Sets up one run of iterated local search for `kernels.iterated`, and reads its plans."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import RANDOM_STATE, Constraints, SearchState
from ..model.pulls import place_at
from ..problem.objective import Objective
from ..runtime.arrays import Flags, Floats, Indices, Singles, aligned
from .table import SiteTable

_KEPT = 8


class Solution(NamedTuple):
    """A plan in the making."""

    gain: float
    sites: Floats  # (p, 2)
    picks: Indices  # (p,) rows of the table; of no meaning if sites are free
    is_open: Flags  # for each store that may close


class SearchSpace(NamedTuple):
    """What all runs share."""

    objective: Objective
    table: SiteTable
    sizes: Floats  # (p,) factors on the table's pulls
    unit: float  # the attractiveness of the table's free sites
    free: bool  # whether sites may leave the table's
    near: float  # free sites that differ by less are on the same peak
    limits: Constraints  # with the stores that cannot close
    start: Solution  # feasible, whatever else it is
    closable_xy: Floats = np.empty((0, 2))
    closable: Singles | None = None  # their columns


class Job(NamedTuple):
    start: Solution | None  # None to build a plan from nothing
    seed: list[int]
    greedy: bool  # whether to build it from the very best sites
    kicks: int
    reads: float  # entries of the table to read at most


def best_distinct(solutions: list[Solution], count: int, near: float) -> list[Solution]:
    """The best few, counting as one those whose sites and gains are nearly the same."""
    if not solutions:
        return []
    solutions = sorted(solutions, key=lambda solution: -solution.gain)
    # Sorting each coordinate makes the order of the stores immaterial.
    marks = np.sort([solution.sites for solution in solutions], axis=1)
    gains, left = np.array([solution.gain for solution in solutions]), np.arange(len(solutions))
    chosen: list[Solution] = []
    while len(left) and len(chosen) < count:
        best = left[0]
        chosen.append(solutions[best])
        same = np.abs(marks[left] - marks[best]).max((1, 2), initial=0.0) <= near
        same &= gains[best] - gains[left] <= (1e-4 if near else 1e-12) * gains[best]
        left = left[1:][~same[1:]]
    return chosen


def new_state(
    objective: Objective, table: SiteTable, sizes: Floats, closable: int, free: bool, spacing: float
) -> SearchState:
    """With all stores present, and yet to be placed."""
    p, stores = len(sizes), np.ones((len(sizes) + closable, 3))
    stores[:p, 2] = sizes
    return SearchState(
        free=free,
        spacing=spacing,
        weights=objective.weights,
        table=table.pulls,
        sites=np.column_stack([table.xy, table.gain_bounds]),
        order=table.order,
        stores=stores,
        columns=aligned(len(stores), objective.width, np.float32),
        present=np.ones(len(stores), bool),
        picks=np.zeros(p, np.int64),
        moved=np.ones(p, bool),
        counts=np.array([1, 0, len(table)], np.int64),
        joint=aligned(1, objective.width),
        work=aligned(2, objective.width, np.float32),
        values=np.zeros(len(stores)),
    )


def iterated_local_search(space: SearchSpace, job: Job, stop: Flags) -> list[Solution]:
    """The best few plans that one run meets."""
    objective, table, p = space.objective, space.table, len(space.sizes)
    solution, kernels = job.start or space.start, objective.pulls.kernels
    spacing = space.limits.spacing
    s = new_state(objective, table, space.sizes, len(space.closable_xy), space.free, spacing)
    s.counts[RANDOM_STATE] = np.random.default_rng(job.seed).integers(1, 2**31 - 1)
    if space.closable is not None:
        s.stores[p:, :2], s.columns[p:] = space.closable_xy, space.closable
        s.present[p:] = solution.is_open
    wanted = 64 + 20 * len(table) // max(p, 20)
    if job.start or kernels.moves.construct(s, wanted, not job.greedy) < 0.0:
        s.stores[:p, :2], s.picks[:], s.present[:p] = solution.sites, solution.picks, True
        if space.free:
            objective.gains(place_at(solution.sites, space.unit), 1.0, into=s.columns)
        else:
            s.columns[:p] = table.pulls[solution.picks]
    plans = np.zeros((job.kicks + 1, 1 + 3 * p + len(space.closable_xy)))
    count = kernels.iterated.iterate(
        s, objective.blocks, space.limits, space.unit, job.reads, stop, plans
    )
    new, is_open = plans[:count, 1 : 1 + 3 * p].reshape(count, p, 3), plans[:count, 1 + 3 * p :] > 0
    found = map(
        Solution, plans[:count, 0], new[:, :, :2].copy(), new[:, :, 2].astype(np.int64), is_open
    )
    return best_distinct(list(found), _KEPT, space.near)
