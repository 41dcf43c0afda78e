"""A binary tree over weighted points, in which far points merge (Barnes and Hut 1986)."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

from ..kernels.layout import Opening, whole_chunks
from ..kernels.loading import backend
from ..runtime.arrays import Floats, Indices

_AT_ONCE = 4096  # cells, which then stay in the cache
_BITS, _STEP = 24, 4  # of each coordinate: in all, and for each look-up


@cache
def _hilbert_table() -> Indices:
    """For a turn of the curve and `_STEP` bits of x and y: the next turn, and digits of the key."""
    table = []
    for swap, flip, x, y in itertools.product((0, 1), (0, 1), *[range(2**_STEP)] * 2):
        digits = 0
        for bit in reversed(range(_STEP)):
            east, north = (y, x) if swap else (x, y)
            east, north = (east >> bit & 1) ^ flip, (north >> bit & 1) ^ flip
            digits = 4 * digits + (3 * east ^ north)
            swap, flip = swap ^ (1 - north), flip ^ (east & (1 - north))
        table.append((2 * swap + flip) << 2 * _STEP | digits)
    return np.array(table)


def hilbert_order(xy: Floats) -> Indices:
    """An order in which every run of points is compact."""
    low, side = [axis.min() for axis in xy.T], max(np.ptp(axis) for axis in xy.T) or 1.0
    x, y = (((xy[:, k] - low[k]) * ((2**_BITS - 1) / side)).astype(np.int32) for k in (0, 1))
    key, entry, digits = np.zeros(len(xy), np.int64), np.zeros(len(xy), np.int32), 4**_STEP - 1
    table, mask = _hilbert_table().astype(np.int32), 2**_STEP - 1
    for shift in range(_BITS - _STEP, -1, -_STEP):
        entry = table[entry & ~digits | (x >> shift & mask) << _STEP | y >> shift & mask]
        key = key << 2 * _STEP | entry & digits
    return np.argsort(key, kind="stable")


class Hierarchy:
    """Cells 0 to n - 1 are the points, and each later one joins two earlier `children`.

    A row of `cells` is the centre x and y, the spread (the root mean square distance from it), the
    weight, and what an `Opening` goes by: the mean grain, and a plateau over all its points'.
    """

    def __init__(
        self,
        xy: Floats,
        weight: Floats,
        grain: Floats | float = 0.0,
        plateau: Floats | float = 0.0,
        order: Indices | None = None,
    ) -> None:
        self.n, self._levels = len(xy), []
        self.children = np.empty((self.n - 1, 2), np.int64)
        row, count = hilbert_order(xy) if order is None else order, self.n
        while pairs := len(row) // 2:
            self.children[count - self.n :][:pairs] = row[: 2 * pairs].reshape(-1, 2)
            for low in range(count, count + pairs, _AT_ONCE):
                self._levels.append(slice(low, min(low + _AT_ONCE, count + pairs)))
            row, count = np.append(count + np.arange(pairs), row[2 * pairs :]), count + pairs
        self.cells = cells = np.zeros((2 * self.n - 1, 6))
        leaves = cells[: self.n]
        leaves[:, :2], leaves[:, 4], leaves[:, 5] = xy, grain, plateau
        leaves[:, 3] = np.maximum(weight, 1e-200)
        for level in self._levels:
            a, b = (cells.take(child, 0) for child in self._children_of(level))
            part, step = b[:, 3] / (a[:, 3] + b[:, 3]), b - a
            cells[level] = a + part[:, None] * step
            apart = np.sqrt(step[:, 0] ** 2 + step[:, 1] ** 2)
            cells[level, 2] += part * (1.0 - part) * apart**2
            cells[level, 3] = a[:, 3] + b[:, 3]
            cells[level, 5] = np.maximum(a[:, 5] + part * apart, b[:, 5] + (1.0 - part) * apart)
        cells[:, 2] = np.sqrt(cells[:, 2])

    def _children_of(self, level: slice) -> Indices:
        return self.children[level.start - self.n : level.stop - self.n].T

    def sums(self, values: Floats) -> Floats:
        """(n, k) values added up in every cell."""
        sums = np.empty((len(self.cells), values.shape[1]))
        sums[: self.n] = values
        for level in self._levels:
            first, second = self._children_of(level)
            sums[level] = sums.take(first, 0) + sums.take(second, 0)
        return sums

    def share_out(self, values: Floats) -> Floats:
        """(k, cells) values handed down to the points in proportion to weight, as (k, n)."""
        values, weight = values.copy(), self.cells[:, 3]
        for level in reversed(self._levels):
            for child in self._children_of(level):
                values[:, child] += values[:, level] * (weight[child] / weight[level])
        return values[:, : self.n]

    def seen_from(self, foci: Floats, rule: Opening) -> Indices:
        """Cells that hold each point once, small near the (k, 2) `foci`."""
        padded = np.resize(foci, (whole_chunks(len(foci)), 2)).T.copy()
        out = np.empty(self.n, np.int64)
        return out[: backend().treecode.cut(self.cells, self.children, padded, rule, out)].copy()

    def evenly(self, count: int, power: float = 2.0) -> Indices:
        """About `count` cells that hold each point once, alike in weight · spread^`power`."""
        error = self.cells[self.n :, 3] * self.cells[self.n :, 2] ** power
        limit = np.partition(error, -count)[-count] if count < self.n else 0.0
        split = np.append(np.zeros(self.n, bool), error > limit)
        for level in self._levels:  # no cell is split without its parent
            split[level] |= split[self._children_of(level)].any(0)
        parts = self.children[split[self.n :]].ravel()
        return parts[~split[parts]] if len(parts) else np.array([len(self.cells) - 1])
