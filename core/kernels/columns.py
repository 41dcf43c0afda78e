"""Compiled pulls of given sites on the demand. `plain.py` is the NumPy counterpart."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from .lanes import LANES, exp, inlined, kernel, load, log, minimum, splat, sqrt, store, where, zeros
from .layout import CHUNK, EXPONENTIAL, FACTORED, LARGEST_LOG, SQUARE, UNREACHABLE, Blocks


@inlined
def entry(array: Floats, row: int, column: int) -> float:
    """array[row, column], without the test for a negative index."""
    return array[np.uintp(row), np.uintp(column)]


@inlined
def reach(place: Floats, i: int, x: float, y: float) -> Any:
    """Corrected distances from the block of demand at `i` to (x, y)."""
    dx, dy = load(place, 0, i) - x, load(place, 1, i) - y
    return sqrt(dx * dx + (dy * dy + load(place, 2, i)))


@inlined
def log_decay(blocks: Blocks, trip: Any) -> Any:
    if blocks.mode == EXPONENTIAL:
        logs = trip * -blocks.lam
    else:
        logs = where(trip > 0.0, log(trip) * -blocks.lam, blocks.zero_trip)
    return where(trip < UNREACHABLE, logs, -1e300)


@inlined
def write_home(blocks: Blocks, i: int, out: Floats, first: int) -> None:
    """The legs from each cluster to the block at `i`, into `out` from entry `first` on."""
    clusters = blocks.clusters
    for c in range(clusters.shape[1]):
        leg = reach(blocks.place, i, clusters[0, c], clusters[1, c])
        if blocks.mode == FACTORED:
            leg = exp(leg * -blocks.lam) * clusters[2, c]
        store(out, c, first, leg)


@kernel
def home_space(blocks: Blocks) -> Floats:
    """The cluster-to-home legs, or room for one block's if they were too many to keep."""
    return blocks.home if len(blocks.home) else zeros((blocks.clusters.shape[1], LANES), np.float64)


@inlined
def _home_start(blocks: Blocks, i: int) -> int:
    return (i - i % CHUNK) * blocks.clusters.shape[1] + i % CHUNK


@inlined
def find_home(blocks: Blocks, i: int, home: Floats) -> int:
    """Where in `home_space` the legs at `i` start, computing them if need be.

    `load(home, c, that)` gives cluster `c`'s, since a start may run past the end of its row.
    """
    if len(blocks.home):
        return _home_start(blocks, i)
    write_home(blocks, i, home, 0)
    return 0


@kernel
def fill_home(blocks: Blocks, out: Floats) -> None:
    for i in range(0, blocks.place.shape[1], LANES):
        write_home(blocks, i, out, _home_start(blocks, i))


@inlined
def _log_multi(blocks: Blocks, r: Any, legs: Floats, j: int, home: Floats, first: int) -> Any:
    """log u2, summed relative to the shortest tour so that nothing underflows."""
    shortest = splat(np.inf)
    for c in range(legs.shape[1]):
        shortest = minimum(shortest, r + legs[j, c] + load(home, c, first))
    top, sums = log_decay(blocks, shortest), splat(0.0)
    for c in range(legs.shape[1]):
        trip = r + legs[j, c] + load(home, c, first)
        sums += exp(log_decay(blocks, trip) - top) * blocks.clusters[2, c]
    return top + log(sums)


@kernel
def fill_columns(
    blocks: Blocks, sites: Floats, direct: Floats, legs: Floats, start: int, logs: bool, out: Floats
) -> None:
    """Scaled pulls of `sites` (k, 3: x, y, attractiveness) on the demand from `start` on.

    `legs` (k, m) are distances to the clusters. `direct` (k, width), unless empty, replaces the
    straight lines to the demand. `out` is (k, kinds · width). With `logs`, which only the
    logarithmic modes offer, it gets the pulls' logarithms.
    """
    stops, m = blocks.clusters, legs.shape[1]
    width = out.shape[1] // len(blocks.scale)
    home, fades = home_space(blocks), zeros(legs.shape, np.float64)
    if blocks.mode == FACTORED:
        for j in range(len(sites)):
            for c in range(m):
                fades[j, c] = np.exp(-blocks.lam * legs[j, c])
    for at in range(0, width, LANES):
        i = start + at
        first = find_home(blocks, i, home)
        scale1, scale2 = load(blocks.scale, 0, i), load(blocks.scale, len(blocks.scale) - 1, i)
        for j in range(len(sites)):
            size, multi = sites[j, 2], splat(0.0)
            if len(direct):
                r = load(direct, j, at)
            else:
                r = reach(blocks.place, i, sites[j, 0], sites[j, 1])
            if blocks.mode == SQUARE:
                single = scale1 * (0.25 * size) / (r * r)
                for c in range(0, m, 2):  # two terms share one division
                    a = r + entry(legs, j, c) + load(home, c, first)
                    b = r + entry(legs, j, c + 1) + load(home, c + 1, first)
                    a, b = a * a, b * b
                    multi += (b * entry(stops, 2, c) + a * entry(stops, 2, c + 1)) / (a * b)
                multi *= scale2 * size
            elif blocks.mode == FACTORED:
                fade = exp(r * -blocks.lam)
                single = (fade * scale1) * (fade * size)
                for c in range(m):
                    multi += load(home, c, first) * fades[j, c]
                multi *= fade * scale2 * size
            else:
                log_size = np.log(size)
                single = log_decay(blocks, r + r) + scale1 + log_size
                if m:
                    multi = _log_multi(blocks, r, legs, j, home, first) + scale2 + log_size
                if logs:
                    single = where(single < -1e299, -np.inf, single)
                    multi = where(multi < -1e299, -np.inf, multi)
                else:
                    single = exp(minimum(single, LARGEST_LOG))
                    multi = exp(minimum(multi, LARGEST_LOG))
            store(out, j, at, single)
            if m:
                store(out, j, width + at, multi)
