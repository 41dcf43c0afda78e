"""Scores of sites, and bounds on the scores within boxes, against reference pulls."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.layout import FAR, REFERENCE, TAIL, WEIGHT, Facilities
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices, aligned
from .corners import Corners, batch_of_boxes


def _capped(scores: Floats) -> Floats:
    """No score exceeds 1, so that is also the safe value if one were ever NaN."""
    return np.fmin(scores, 1.0)


class Tail(NamedTuple):
    """T, W and each group's two rows, as `kernels/tails.py` takes them."""

    total: Floats
    far: Floats
    own: Floats


def rows_for(objective: Objective, reference: Floats) -> Floats:
    """The kernels' `rows`, with no tail."""
    rows = aligned(6, objective.width)
    rows[REFERENCE], rows[WEIGHT] = reference, objective.weights[0]
    return rows


class Scorer:
    """The gain of any plan is at most `constant` plus the scores of its stores."""

    def __init__(self, objective: Objective, pulls: Floats, tail: Tail | None = None) -> None:
        """`pulls` (width,) are the reference V: any from 0 to 1e12 will do.

        With a `tail`, this holds for plans with so many stores in each group as it was made for.
        """
        self._objective, self._kernels = objective, objective.pulls.kernels.tails
        self.pulls, self._rows = pulls, rows_for(objective, pulls)
        if tail is not None:
            self._rows[TAIL], self._rows[FAR] = tail.total, tail.far
            self._rows[REFERENCE] = np.maximum(pulls, tail.total)
        self._own = aligned(2, objective.width) if tail is None else tail.own
        self._grouped = tail is not None
        self._offsets = np.empty(len(self._own) // 2)
        self.constant = float(self._kernels.offsets(self._rows, self._own, self._offsets))

    @cached_property
    def _runs(self) -> list[tuple[slice, Floats, Floats]]:
        pulls = self._objective.pulls

        def part(rows: Floats, run: slice) -> Floats:
            return rows.reshape(len(rows), pulls.kinds, -1)[:, :, run].copy().reshape(len(rows), -1)

        return [(run, part(self._rows, run), part(self._own, run)) for run in pulls.runs()]

    def of_columns(self, columns: Floats, groups: Indices | None = None) -> Floats:
        if groups is None or not self._grouped:
            groups = np.zeros(len(columns), np.int64)
        scores, every = self._offsets[groups], np.arange(len(columns), dtype=np.int64)
        self._kernels.add_scores(columns, every, groups, self._rows, self._own, scores)
        return _capped(scores)

    def of_sites(self, stores: Facilities, group: int = 0) -> Floats:
        count, group = len(stores.sites), group * self._grouped
        scores, groups = np.full(count, self._offsets[group]), np.full(count, group, np.int64)
        for run, rows, own in self._runs:
            for some, tile in self._objective.pulls.tiles(stores, run):
                columns, every = tile.reshape(len(tile), -1), np.arange(len(tile), dtype=np.int64)
                self._kernels.add_scores(columns, every, groups, rows, own, scores[some])
        return _capped(scores)

    @cached_property
    def batch(self) -> int:
        """How many boxes to bound in one go."""
        return batch_of_boxes(self._objective)

    def of_boxes(
        self, boxes: Floats, size: float, group: int = 0, corners: Corners | None = None
    ) -> Floats:
        """For each box (x0, y0, x1, y1), a score that no store of this size in it exceeds."""
        group *= self._grouped
        pulls, slots = (corners or Corners(self._objective)).of(boxes, size)
        values, own = np.zeros((len(boxes), 4)), self._own[2 * group : 2 * group + 2]
        self._kernels.add_box_scores(pulls, slots, self._rows, own, values)
        return _capped(values.max(1) + self._offsets[group])
