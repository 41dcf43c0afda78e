"""Stands a few weighted points in for many, by splitting the most spread-out cells in turn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Floats
from .points import Points


def coarsen(
    demand: Points, correction: Floats, sizes: Sequence[int]
) -> Iterator[tuple[Points, Floats]]:
    """For each of the rising `sizes`: at most that many cell centres, and their corrections."""
    live = demand.weight > 0
    weight, origin = demand.weight[live], demand.xy[live].mean(0)
    xy = np.ascontiguousarray((demand.xy[live] - origin).T)
    moments = [weight, *(weight * xy), *(weight * xy * xy)]
    cell, count, stuck = np.zeros(len(weight), np.int64), 1, False
    for size in sizes:
        while True:
            sums = np.array([np.bincount(cell, moment, count) for moment in moments])
            mass = np.maximum(sums[0], 1e-300)
            centre = sums[1:3] / mass
            spread = np.maximum(sums[3:] / mass - centre * centre, 0.0)
            error = sums[0] * spread.sum(0)
            # Halving a cell quarters its error, so lesser cells can wait for the next round.
            worst = np.argsort(-error, kind="stable")[: size - count]
            split = worst[
                error[worst] > 0.3 * error[worst[: len(worst) // 8 + 1]].min(initial=np.inf)
            ]
            if stuck or not len(split):
                break
            axis = (spread[1] > spread[0]).astype(np.int64)
            cut, child = np.full(count, np.inf), np.zeros(count, np.int64)
            cut[split], child[split] = centre[axis[split], split], count + np.arange(len(split))
            beyond = np.where(axis[cell], xy[1], xy[0]) > cut[cell]
            cell, count = np.where(beyond, child[cell], cell), count + len(split)
            stuck = not beyond.any()
        filled = sums[0] > 0
        # Half the variance makes the corrected distance to a centre the mean over its cell.
        softened = np.bincount(cell, weight * correction[live], count) / mass + 0.5 * spread.sum(0)
        yield Points(centre.T[filled] + origin, sums[0][filled]), softened[filled]
