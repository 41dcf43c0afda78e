"""Chooses the sites for a table that has no room for all."""

from __future__ import annotations

import numpy as np

from ..kernels.layout import PROMISE, Facilities
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from .iterated import new_state
from .table import SiteTable

_ENTRIES = 48_000_000  # 192 MB
_TOP_UPS = 3


def screen(
    objective: Objective,
    pool: Facilities,
    size: float,
    control: Control,
    joint: Floats | None = None,
) -> Floats:
    """The gain of each site of the pool as one more store; 0 where a stop came first."""
    gains = np.zeros(len(pool.sites))

    def score(batch: slice) -> None:
        gains[batch] = objective.gains(pool.take(batch), size, joint)

    control.each(score, objective.batches(len(gains)), required=False)
    return gains


def _score_beside(
    objective: Objective,
    pool: Facilities,
    some: Indices,
    alone: Floats,
    wanted: int,
    size: float,
    joint: Floats,
    control: Control,
) -> Floats:
    """The gains `alone`, lowered to those beside `joint` until the `wanted` best of `some` show.

    Company only lowers a gain, so the sites that are not scored again cannot be among those.
    """
    scores, order = alone.copy(), some[np.argsort(-alone[some], kind="stable")]
    step = max(wanted // 2, 256)
    for first in range(0, len(order), step):
        if np.count_nonzero(scores[order[:first]] >= alone[order[first]]) >= wanted:
            break
        batch = order[first : first + step]
        scores[batch] = screen(objective, pool.take(batch), size, control, joint)
    return scores


def best_and_spread(scores: Floats, xy: Floats, count: int) -> Indices:
    """The highest scores, which tend to crowd together, and the best of each part of the map."""
    order = np.argsort(-scores, kind="stable")
    if len(order) <= count:
        return order
    side = max(1, int(np.sqrt(count / 2)))
    scaled = (xy[order] - xy.min(0)) / np.maximum(np.ptp(xy, 0), 1e-300)
    cells = (scaled * (side - 1e-9)).astype(int)
    leaders = np.unique(cells @ [side, 1], return_index=True)[1]
    return order[np.concatenate([leaders, np.setdiff1d(np.arange(count), leaders)])[:count]]


def shortlist(
    objective: Objective,
    pool: Facilities,
    keep: Indices,
    sizes: Floats,
    spacing: float,
    control: Control,
) -> SiteTable:
    """A table of the whole pool or, if that is too large, of the sites that can matter.

    It starts with `keep`, whatever happens.
    """
    count, size = len(pool.sites), float(sizes.max(initial=1e-300))
    capacity = min(count, max(_ENTRIES // objective.width, 6 * len(sizes), 256))
    table, xy = SiteTable(objective, pool, size, capacity), pool.sites[:, :2]
    table.add(keep, control, required=True)
    rest = np.setdiff1d(np.arange(count), keep)
    if count == capacity:
        table.add(rest, control)
        return table
    scores = alone = screen(objective, pool, size, control)
    if control.stopped():  # make use of what was scored
        best = rest[np.argsort(-alone[rest], kind="stable")[: min(32, capacity - len(keep))]]
        table.add(best, control, required=True)
        return table
    room = (capacity - len(table)) // (_TOP_UPS + 2)
    for round_ in range(_TOP_UPS + 1):
        table.add(rest[best_and_spread(scores[rest], xy[rest], room)], control)
        greedy = new_state(objective, table, sizes, 0, False, spacing)
        weakest = objective.pulls.kernels.moves.construct(greedy, len(table), False)
        rest = np.setdiff1d(np.flatnonzero(alone > PROMISE * weakest), table.source)
        if len(rest) <= capacity - len(table):
            table.add(rest, control)
            break
        if round_ == _TOP_UPS or control.stopped():
            break
        room = (capacity - len(table)) // (_TOP_UPS - round_)
        scores = _score_beside(objective, pool, rest, alone, room, size, greedy.joint, control)
    return table
