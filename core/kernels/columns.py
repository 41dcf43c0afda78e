"""Compiled pulls of given sites on the demand. `plain.py` is the NumPy counterpart."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from .decay import Law, fade, inverses, law_of, log_decay, rough_decay, scaled_decay
from .lanes import (
    LANES,
    inlined,
    kernel,
    load,
    log,
    minimum,
    singles,
    splat,
    sqrt,
    store,
    where,
    zeros,
)
from .layout import CHUNK, FACTORED, ROUGH, SQUARE, Blocks, Facilities


@inlined
def entry(array: Floats, row: int, column: int) -> float:
    """array[row, column], without the test for a negative index."""
    return array[np.uintp(row), np.uintp(column)]


@inlined
def square_distance(place: Floats, i: int, x: float, y: float) -> Any:
    """From the demand at `i` to (x, y), with the area correction."""
    dx, dy = load(place, 0, i) - x, load(place, 1, i) - y
    return dx * dx + (dy * dy + load(place, 2, i))


@inlined
def _write_home(blocks: Blocks, law: Law, i: int, out: Floats, first: int) -> None:
    """The legs from each cluster to the demand at `i`, into `out` from entry `first` on."""
    clusters = blocks.clusters
    for c in range(clusters.shape[1]):
        leg = sqrt(square_distance(blocks.place, i, clusters[0, c], clusters[1, c]))
        store(out, c, first, fade(law, leg) * clusters[2, c] if law[0] == FACTORED else leg)


@kernel
def home_space(blocks: Blocks) -> Floats:
    """The cluster-to-home legs, or room for a vector of each if they are not kept."""
    return blocks.home if len(blocks.home) else zeros((blocks.clusters.shape[1], LANES), np.float64)


@inlined
def _home_start(blocks: Blocks, i: int) -> int:
    return (i - i % CHUNK) * blocks.clusters.shape[1] + i % CHUNK


@inlined
def find_home(blocks: Blocks, law: Law, i: int, home: Floats) -> int:
    """Where in `home_space` the legs at `i` start, computing them if need be.

    `load(home, c, that)` gives cluster `c`'s, since a start may run past the end of its row.
    """
    if len(blocks.home):
        return _home_start(blocks, i)
    _write_home(blocks, law, i, home, 0)
    return 0


@kernel
def fill_home(blocks: Blocks, out: Floats) -> None:
    for segment in range(len(blocks.laws)):
        for i in range(blocks.starts[segment], blocks.starts[segment + 1], LANES):
            _write_home(blocks, law_of(blocks, segment), i, out, _home_start(blocks, i))


@inlined
def _ways(blocks: Blocks, stores: Facilities, j: int, i: int, at: int) -> tuple[Any, Any]:
    """The way to store `j`, and the round trip."""
    if len(stores.outward):
        return load(stores.outward, j, at), load(stores.outward, j, at) + load(stores.back, j, at)
    r = sqrt(square_distance(blocks.place, i, entry(stores.sites, j, 0), entry(stores.sites, j, 1)))
    return r, r + r


@inlined
def _logarithm(pull: Any, log_scale: Any) -> Any:
    return where(pull > 1e-300, where(log_scale < 1e299, log(pull) - log_scale, -np.inf), -np.inf)


@kernel
def fill_columns(
    blocks: Blocks, segment: int, start: int, stores: Facilities, logs: bool, out: Floats
) -> None:
    """Scaled pulls of `stores` on the rows from `start` on, all in one `segment`.

    `out` (k, kinds · width) has a row for each store, or one for their sum. With `logs` it gets
    the logarithms of unscaled pulls.
    """
    law, stops, legs = law_of(blocks, segment), blocks.clusters, stores.legs
    m, group, width = legs.shape[1], len(legs) // len(out), out.shape[1] // len(blocks.scale)
    home = home_space(blocks)
    for at in range(0, width, LANES):
        i = start + at
        first = find_home(blocks, law, i, home)
        scale1, scale2 = load(blocks.scale, 0, i), load(blocks.scale, len(blocks.scale) - 1, i)
        for row in range(len(out)):
            if logs and law[0] > FACTORED:  # relative to the shortest trips, nothing underflows
                least1 = least2 = splat(np.inf)
                for j in range(row * group, (row + 1) * group):
                    r, trip = _ways(blocks, stores, j, i, at)
                    least1 = minimum(least1, trip)
                    for c in range(m):
                        least2 = minimum(least2, r + entry(legs, j, c) + load(home, c, first))
                scale1, scale2 = 0.0 - log_decay(law, least1), 0.0 - log_decay(law, least2)
            single = multi = splat(0.0)
            for j in range(row * group, (row + 1) * group):
                size, tours, others = entry(stores.sites, j, 2), splat(0.0), splat(0.0)
                if law[0] == SQUARE and m == 0 and not len(stores.outward):  # needs no root
                    x, y = entry(stores.sites, j, 0), entry(stores.sites, j, 1)
                    single += scale1 * (0.25 * size) / square_distance(blocks.place, i, x, y)
                    continue
                r, trip = _ways(blocks, stores, j, i, at)
                if law[0] == SQUARE:
                    single += scale1 * size / (trip * trip)
                    for pair in range(m >> 1):
                        c = 2 * pair
                        a, b = inverses(
                            r + entry(legs, j, c) + load(home, c, first),
                            r + entry(legs, j, c + 1) + load(home, c + 1, first),
                        )
                        tours += a * a * entry(stops, 2, c) + b * b * entry(stops, 2, c + 1)
                    multi += tours * (scale2 * size)
                elif law[0] == FACTORED:
                    faded = fade(law, r)
                    single += (faded * scale1) * (faded * size)
                    for pair in range(m >> 1):  # two sums, so that neither waits for the other
                        tours += load(home, 2 * pair, first) * entry(legs, j, 2 * pair)
                        others += load(home, 2 * pair + 1, first) * entry(legs, j, 2 * pair + 1)
                    multi += (tours + others) * (faded * scale2 * size)
                else:
                    single += scaled_decay(law, trip, scale1) * size
                    way, shift, rough = singles(r), singles(scale2), singles(tours)
                    for c in range(m if law[0] == ROUGH else 0):
                        tour = way + entry(legs, j, c) + singles(load(home, c, first))
                        rough += rough_decay(law, tour, shift, 0.0) * entry(stops, 2, c)
                    for c in range(0 if law[0] == ROUGH else m):
                        trip = r + entry(legs, j, c) + load(home, c, first)
                        tours += scaled_decay(law, trip, scale2) * entry(stops, 2, c)
                    multi += (tours + rough) * size
            if logs:
                single = _logarithm(single, scale1 if law[0] > FACTORED else splat(0.0))
                multi = _logarithm(multi, scale2 if law[0] > FACTORED else splat(0.0))
            store(out, row, at, single)
            if m:
                store(out, row, width + at, multi)
