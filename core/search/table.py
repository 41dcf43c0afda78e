"""The pulls of the sites worth trying, in single precision, for greedy and interchange moves."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..kernels.layout import Facilities
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices, aligned
from ..runtime.control import Control


class SiteTable:
    """Row k holds the column of site `source[k]` of `pool`, which stands at `xy[k]`.

    `gain_bounds` are the gains of a lone store of the largest `size`, and `order` sorts by them.
    """

    def __init__(self, objective: Objective, pool: Facilities, size: float, capacity: int) -> None:
        self._room = aligned(capacity, objective.width, np.float32)
        self._objective, self._pool, self._size, self.pulls = objective, pool, size, self._room[:0]
        self.source, self.order = np.empty((2, 0), np.int64)
        self.xy, self.gain_bounds = np.empty((0, 2)), np.empty(0)

    def __len__(self) -> int:
        return len(self.source)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_room": None, "_pool": None}

    def add(self, chosen: Indices, control: Control | None = None, required: bool = False) -> None:
        """Append these sites of the pool, on this thread unless there is a `control`.

        Unless they are `required`, a stop may leave the last out.
        """
        first, objective = len(self), self._objective

        def fill(batch: slice) -> tuple[int, Floats]:
            into = self._room[first + batch.start : first + batch.stop]
            return batch.start, objective.gains(
                self._pool.take(chosen[batch]), self._size, into=into
            )

        filled, batches = [self.gain_bounds], objective.batches(len(chosen))
        for start, gains in (
            control.each(fill, batches, required) if control else map(fill, batches)
        ):
            if first + start == sum(map(len, filled)):  # no gaps
                filled.append(gains * (1.0 + 1e-5))  # room for single-precision rounding
        self.gain_bounds = np.concatenate(filled)
        self.source = np.concatenate([self.source, chosen])[: len(self.gain_bounds)]
        self.pulls, self.xy = self._room[: len(self)], self._pool.sites[self.source, :2].copy()
        self.order = np.argsort(-self.gain_bounds, kind="stable")
