"""The pulls of the sites worth trying, kept in single precision for greedy and swap moves."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..kernels.layout import PROMISE
from ..model.pulls import Facilities
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices, aligned
from ..runtime.control import Control
from .iterated import new_state

_ENTRIES = 48_000_000  # 192 MB
_TOP_UPS = 3


class SiteTable:
    """Row k holds the column of site `source[k]` of the pool, which stands at `xy[k]`.

    `gain_bounds` are the gains of a lone store of the largest size, and `order` sorts by them.
    """

    def __init__(self, objective: Objective, capacity: int) -> None:
        self._room = aligned(capacity, objective.width, np.float32)
        self.pulls = self._room[:0]
        self.source, self.order = np.empty((2, 0), np.int64)
        self.xy, self.gain_bounds = np.empty((0, 2)), np.empty(0)

    def __len__(self) -> int:
        return len(self.source)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_room": None}

    def add(
        self,
        objective: Objective,
        pool: Facilities,
        chosen: Indices,
        size: float,
        control: Control,
        required: bool = False,
    ) -> None:
        """Append these sites of the pool; unless `required`, a stop may leave the last out."""
        first = len(self)

        def fill(batch: slice) -> tuple[int, Floats]:
            into = self._room[first + batch.start : first + batch.stop]
            return batch.start, objective.gains(pool.take(chosen[batch]), size, into=into)

        filled = [self.gain_bounds]
        for start, gains in control.each(fill, objective.batches(len(chosen)), required):
            if first + start == sum(map(len, filled)):  # no gaps
                filled.append(gains * (1.0 + 1e-5))  # room for single-precision rounding
        self.gain_bounds = np.concatenate(filled)
        self.source = np.concatenate([self.source, chosen])[: len(self.gain_bounds)]
        self.pulls, self.xy = self._room[: len(self)], pool.sites[self.source, :2].copy()
        self.order = np.argsort(-self.gain_bounds, kind="stable")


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


def _best_and_spread(scores: Floats, xy: Floats, count: int) -> Indices:
    """The highest scores, which tend to crowd together, and the best of each part of the map."""
    order = np.argsort(-scores, kind="stable")
    if len(order) <= count:
        return order
    side = max(1, int(np.sqrt(count / 2)))
    cells = ((xy[order] - xy.min(0)) / np.maximum(np.ptp(xy, 0), 1e-300) * (side - 1e-9)).astype(
        int
    )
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
    table, xy = SiteTable(objective, capacity), pool.sites[:, :2]
    table.add(objective, pool, keep, size, control, required=True)
    rest = np.setdiff1d(np.arange(count), keep)
    if count == capacity:
        table.add(objective, pool, rest, size, control)
        return table
    scores = alone = screen(objective, pool, size, control)
    if control.stopped():  # make use of what was scored
        best = rest[np.argsort(-alone[rest], kind="stable")[: min(32, capacity - len(keep))]]
        table.add(objective, pool, best, size, control, required=True)
        return table
    room = (capacity - len(table)) // (_TOP_UPS + 2)
    for round_ in range(_TOP_UPS + 1):
        table.add(
            objective, pool, rest[_best_and_spread(scores[rest], xy[rest], room)], size, control
        )
        greedy = new_state(objective, table, sizes, 0, False, spacing)
        weakest, joint = (
            objective.pulls.kernels.moves.construct(greedy, len(table), False),
            greedy.joint,
        )
        rest = np.setdiff1d(np.flatnonzero(alone > PROMISE * weakest), table.source)
        if len(rest) <= capacity - len(table):
            table.add(objective, pool, rest, size, control)
            break
        if round_ == _TOP_UPS or control.stopped():
            break
        room = (capacity - len(table)) // (_TOP_UPS - round_)
        scores = _score_beside(objective, pool, rest, alone, room, size, joint, control)
    return table
