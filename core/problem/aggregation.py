"""Stands a few weighted points in for many, so that the search can try far more plans."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..model.points import Points
from ..runtime.arrays import Floats, Indices

# Rounds of k-means on the coarsest level. They halve its error in ranking plans.
_ROUNDS = 3
# Those rounds move whole cells of a level this many times finer, where there is one.
_GRAIN = 24


class _Cells:
    """Points grouped into cells. `sums` rows: weight, and weight times x, y, x², y², h."""

    def __init__(self, moments: Floats, cell: Indices, count: int) -> None:
        self.sums: Floats = np.array(
            [np.bincount(cell, moment, count) for moment in moments], np.float64
        )
        means = self.sums[1:] / np.maximum(self.sums[0], 1e-300)
        self.centre, self.correction = means[:2], means[4]
        self.spread = np.maximum(means[2:4] - self.centre**2, 0.0)

    def filled(self) -> _Cells:
        sums = self.sums[:, self.sums[0] > 0]
        return _Cells(sums, np.arange(sums.shape[1]), sums.shape[1])


def _split(moments: Floats, xy: Floats, sizes: Sequence[int]) -> Iterator[_Cells]:
    """Halve the cells with the largest squared error until there are each of `sizes`."""
    cell, count, stuck = np.zeros(xy.shape[1], np.int64), 1, False
    cells = _Cells(moments, cell, count)
    for size in sizes:
        while count < size and not stuck:
            error = cells.sums[0] * cells.spread.sum(0)
            worst = np.argsort(-error, kind="stable")[: size - count]
            # Halving a cell quarters its error, so lesser cells can wait for the next round.
            split = worst[error[worst] > 0.3 * error[worst[len(worst) // 8]]]
            axis = (cells.spread[1] > cells.spread[0]).astype(np.int64)
            cut, child = np.full(count, np.inf), np.zeros(count, np.int64)
            cut[split], child[split] = (
                cells.centre[axis[split], split],
                count + np.arange(len(split)),
            )
            beyond = np.where(axis[cell], xy[1], xy[0]) > cut[cell]
            cell, count = np.where(beyond, child[cell], cell), count + len(split)
            cells, stuck = _Cells(moments, cell, count), not beyond.any()
        yield cells.filled()


def coarsen(
    demand: Points, correction: Floats, sizes: Sequence[int], threads: int = 1
) -> Iterator[tuple[Points, Floats]]:
    """For each of the rising `sizes`: at most that many cell centres, and their corrections."""
    live = demand.weight > 0
    origin = demand.xy[live].mean(0)
    xy = np.ascontiguousarray((demand.xy[live] - origin).T)
    moments = demand.weight[live] * np.vstack([np.ones(xy.shape[1]), xy, xy * xy, correction[live]])
    grain = [_GRAIN * sizes[0]] if xy.shape[1] > 2 * _GRAIN * sizes[0] else []
    wanted = sorted({*sizes, *grain})
    levels = dict(zip(wanted, _split(moments, xy, wanted)))
    if grain:
        moments, xy = levels[grain[0]].sums, levels[grain[0]].centre
    for _ in range(_ROUNDS):
        centres = levels[sizes[0]].centre.T
        nearest = cKDTree(centres).query(xy.T, workers=threads)[1]
        levels[sizes[0]] = _Cells(moments, nearest, len(centres)).filled()
    for size in sizes:
        cells = levels[size]
        # Half the variance makes the corrected distance to a centre the mean over its cell.
        softened = cells.correction + 0.5 * cells.spread.sum(0)
        yield Points(cells.centre.T + origin, cells.sums[0]), softened
