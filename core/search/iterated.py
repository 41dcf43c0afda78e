"""Sets up one walk of the search for `kernels.wander`, and reads its plans."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..kernels.layout import DICE, Fence, Walker
from ..model.pulls import place_at
from ..problem.objective import Level
from ..runtime.arrays import Flags, Floats, Indices, Singles, aligned

if TYPE_CHECKING:
    from .table import Table

_KEPT = 8


class Layout(NamedTuple):
    """A plan in the making."""

    gain: float
    sites: Floats  # (p, 2)
    picks: Indices  # (p,) rows of the table; of no meaning if sites are free
    is_open: Flags  # for each store that may close


class Problem(NamedTuple):
    """What all walks share."""

    level: Level
    table: Table
    sizes: Floats  # (p,) factors on the table's pulls
    unit: float  # the attractiveness of the table's free sites
    free: bool  # whether sites may leave the table's
    near: float  # free sites that differ by less are on the same peak
    fence: Fence  # with the stores that cannot close
    closable_xy: Floats
    closable: Singles  # their columns
    start: Layout  # feasible, whatever else it is


class Job(NamedTuple):
    start: Layout | None  # None to build a plan from nothing
    seed: list[int]
    greedy: bool  # whether to build it from the very best sites
    kicks: int
    reads: float  # entries of the table to read at most


def best_distinct(layouts: list[Layout], count: int, near: float) -> list[Layout]:
    """The best few, counting as one those whose sites and gains are nearly the same."""
    if not layouts:
        return []
    layouts = sorted(layouts, key=lambda layout: -layout.gain)
    # Sorting each coordinate makes the order of the stores immaterial.
    marks = np.sort([layout.sites for layout in layouts], axis=1)
    gains, left = np.array([layout.gain for layout in layouts]), np.arange(len(layouts))
    chosen: list[Layout] = []
    while len(left) and len(chosen) < count:
        best = left[0]
        chosen.append(layouts[best])
        same = np.abs(marks[left] - marks[best]).max((1, 2), initial=0.0) <= near
        same &= gains[best] - gains[left] <= (1e-4 if near else 1e-12) * gains[best]
        left = left[1:][~same[1:]]
    return chosen


def new_walker(
    level: Level, table: Table, sizes: Floats, closable: int, free: bool, spacing: float
) -> Walker:
    """With all stores present, and yet to be placed."""
    p, stores = len(sizes), np.ones((len(sizes) + closable, 3))
    stores[:p, 2] = sizes
    return Walker(
        free=free,
        spacing=spacing,
        worth=level.worth,
        table=table.pulls,
        sites=np.column_stack([table.xy, table.ceilings]),
        order=table.order,
        stores=stores,
        bank=aligned(len(stores), level.width, np.float32),
        present=np.ones(len(stores), bool),
        picks=np.zeros(p, np.int64),
        moved=np.ones(p, bool),
        counts=np.array([1, 0, len(table)], np.int64),
        held=aligned(1, level.width),
        work=aligned(2, level.width, np.float32),
        values=np.zeros(len(stores)),
    )


def walk(problem: Problem, job: Job, stop: Flags) -> list[Layout]:
    """The best few plans that one walk meets."""
    level, table, p = problem.level, problem.table, len(problem.sizes)
    layout, kernels, spacing = (
        job.start or problem.start,
        level.pulls.kernels,
        problem.fence.spacing,
    )
    w = new_walker(level, table, problem.sizes, len(problem.closable), problem.free, spacing)
    w.counts[DICE] = np.random.default_rng(job.seed).integers(1, 2**31 - 1)
    w.stores[p:, :2], w.bank[p:], w.present[p:] = (
        problem.closable_xy,
        problem.closable,
        layout.is_open,
    )
    wanted = 64 + 20 * len(table) // max(p, 20)
    if job.start or kernels.moves.rebuild(w, wanted, not job.greedy) < 0.0:
        w.stores[:p, :2], w.picks[:], w.present[:p] = layout.sites, layout.picks, True
        if problem.free:
            level.write(place_at(layout.sites, problem.unit), w.bank)
        else:
            w.bank[:p] = table.pulls[layout.picks]
    plans = np.zeros((job.kicks + 1, 1 + 3 * p + len(problem.closable)))
    count = kernels.wander.wander(
        w, level.rows, problem.fence, problem.unit, job.reads, stop, plans
    )
    new, is_open = plans[:count, 1 : 1 + 3 * p].reshape(count, p, 3), plans[:count, 1 + 3 * p :] > 0
    found = map(
        Layout, plans[:count, 0], new[:, :, :2].copy(), new[:, :, 2].astype(np.int64), is_open
    )
    return best_distinct(list(found), _KEPT, problem.near)
