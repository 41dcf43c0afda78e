"""The compiled gain of a plan, and its gradient. `plain.py` is the NumPy counterpart."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from .choice import value_and_slope
from .columns import entry, find_home, home_space, square_distance
from .decay import Law, fade, fall, inverses, law_of, rough_decay, scaled_decay
from .lanes import (
    LANES,
    inlined,
    kernel,
    load,
    maximum,
    singles,
    splat,
    sqrt,
    store,
    total,
    where,
    zeros,
)
from .layout import FACTORED, ROUGH, SQUARE, Blocks
from .picks import tabled

# Vectors kept for each store: six from the forward pass over a block, then five running sums.
_SINGLE, _MULTI, _TOWARDS_X, _TOWARDS_Y, _CONE, _INVERSE, _SUMS, _KEPT = 0, 1, 2, 3, 4, 5, 6, 11
_DISTANCE = _SINGLE  # read before that is written
_TINY = 1e-150


@inlined
def _square(
    blocks: Blocks, r: Any, legs: Floats, j: int, near: int, home: Floats, first: int
) -> tuple[Any, Any, Any, Any, Any]:
    """Σ B/t², then Σ B/t³ alone, along x and y, and for the nearest cluster."""
    weight, m = blocks.clusters, blocks.clusters.shape[1]
    pull = falls = along_x = along_y = cone = splat(0.0)
    for pair in range(m >> 1):
        c = 2 * pair
        a = r + entry(legs, j, 3 * c) + load(home, c, first)
        b = r + entry(legs, j, 3 * c + 3) + load(home, c + 1, first)
        a, b = inverses(a, b)
        pull_a, pull_b = a * a * entry(weight, 2, c), b * b * entry(weight, 2, c + 1)
        a, b = a * pull_a, b * pull_b
        pull += pull_a + pull_b
        falls += a + b
        along_x = along_x + a * entry(legs, j, 3 * c + 1) + b * entry(legs, j, 3 * c + 4)
        along_y = along_y + a * entry(legs, j, 3 * c + 2) + b * entry(legs, j, 3 * c + 5)
        if pair == near >> 1:
            cone = a if c == near else b
    return pull, falls, along_x, along_y, cone


@inlined
def _factored(
    blocks: Blocks, legs: Floats, j: int, near: int, home: Floats, first: int
) -> tuple[Any, Any, Any, Any, Any]:
    """As `_square`, for exponential decay without the factor that all tours share."""
    pull = along_x = along_y = splat(0.0)
    for c in range(blocks.clusters.shape[1]):
        back = load(home, c, first)
        pull += back * entry(legs, j, 3 * c)
        along_x += back * entry(legs, j, 3 * c + 1)
        along_y += back * entry(legs, j, 3 * c + 2)
    return pull, pull, along_x, along_y, load(home, near, first) * entry(legs, j, 3 * near)


@inlined
def _general(
    blocks: Blocks,
    law: Law,
    r: Any,
    scale: Any,
    legs: Floats,
    j: int,
    near: int,
    home: Floats,
    first: int,
) -> tuple[Any, Any, Any, Any, Any]:
    """As `_square`, for any decay, already scaled."""
    pull = falls = along_x = along_y = cone = splat(0.0)
    for c in range(blocks.clusters.shape[1]):
        trip = r + entry(legs, j, 3 * c) + load(home, c, first)
        term = scaled_decay(law, trip, scale) * entry(blocks.clusters, 2, c)
        pull += term
        term *= fall(law, trip)
        falls += term
        along_x += term * entry(legs, j, 3 * c + 1)
        along_y += term * entry(legs, j, 3 * c + 2)
        if c == near:
            cone = term
    return pull, falls, along_x, along_y, cone


@inlined
def _rough(
    blocks: Blocks,
    law: Law,
    r: Any,
    scale: Any,
    legs: Floats,
    j: int,
    near: int,
    home: Floats,
    first: int,
) -> tuple[Any, Any, Any, Any, Any]:
    """As `_general`, with all of the loop in single precision."""
    way, shift, zero = singles(r + 1e-15), singles(scale), splat(0.0)  # no tour is of length 0
    pull = falls = along_x = along_y = cone = singles(zero)
    for c in range(blocks.clusters.shape[1]):
        trip = way + entry(legs, j, 3 * c) + singles(load(home, c, first))
        term = rough_decay(law, trip, shift, 1.0) * entry(blocks.clusters, 2, c)
        pull += term * trip
        falls += term
        along_x += term * entry(legs, j, 3 * c + 1)
        along_y += term * entry(legs, j, 3 * c + 2)
        if c == near:
            cone = term
    return pull + zero, falls + zero, along_x + zero, along_y + zero, cone + zero


@inlined
def _write_legs(blocks: Blocks, law: Law, sites: Floats, legs: Floats) -> None:
    """For each store and cluster: the leg's length (or decay) and its direction."""
    for j in range(len(sites)):
        for c in range(blocks.clusters.shape[1]):
            dx, dy = blocks.clusters[0, c] - sites[j, 0], blocks.clusters[1, c] - sites[j, 1]
            leg = np.sqrt(dx * dx + dy * dy)
            unit = 1.0 / leg if leg > 0.0 else 0.0
            if law[0] == FACTORED:
                leg = np.exp(-law[1] * leg)
                unit *= leg
            legs[j, 3 * c], legs[j, 3 * c + 1], legs[j, 3 * c + 2] = leg, dx * unit, dy * unit


@inlined
def _write_distances(blocks: Blocks, law: Law, i: int, sites: Floats, kept: Floats) -> None:
    """Each store's corrected distance (or its decay) and the inverse of that distance.

    In short loops of their own, these slow steps overlap from store to store.
    """
    for j in range(len(sites)):
        r = sqrt(square_distance(blocks.place, i, entry(sites, j, 0), entry(sites, j, 1)))
        store(kept, j * _KEPT + _DISTANCE, 0, r)
        store(kept, j * _KEPT + _INVERSE, 0, 1.0 / maximum(r, _TINY))
    for j in range(len(sites) if law[0] == FACTORED else 0):
        store(kept, j * _KEPT + _DISTANCE, 0, fade(law, load(kept, j * _KEPT + _DISTANCE, 0)))


@inlined
def _add(kept: Floats, row: int, value: Any) -> None:
    store(kept, row, 0, load(kept, row, 0) + value)


@kernel
def gain_and_slopes(
    blocks: Blocks,
    sites: Floats,
    sizes: Floats,
    joint: Floats,
    nearest: Indices,
    out: Floats,
    columns: Singles,
) -> float:
    """The gain of stores at `sites`, beside others whose scaled pulls are `joint` (or empty).

    `nearest` (p, 2) indexes each store's nearest cluster and nearest of `blocks.kinks`. A row of
    `out` (p, 5) gets the gradient (x, y); the stiffness, Σ slope / distance over the demand; and
    the slopes of the cones on that cluster and on that kink. A store exactly on a cone gets no
    gradient or stiffness from it. `columns`, unless empty, get the stores' pulls as in a table.
    """
    p, m, last = len(sites), blocks.clusters.shape[1], len(blocks.scale) - 1
    legs, kept = zeros((p, 3 * m), np.float64), zeros((p * _KEPT, LANES), np.float64)
    home, gain, segment, law = home_space(blocks), splat(0.0), 0, law_of(blocks, 0)
    for i in range(0, blocks.place.shape[1], LANES):
        if i == blocks.starts[segment]:
            law, segment = law_of(blocks, segment), segment + 1
            _write_legs(blocks, law, sites, legs)
        first = find_home(blocks, law, i, home)
        x, y = load(blocks.place, 0, i), load(blocks.place, 1, i)
        scale1, scale2 = load(blocks.scale, 0, i), load(blocks.scale, last, i)
        all1 = all2 = splat(0.0)
        if len(joint):
            all1, all2 = load(joint, 0, i), load(joint, last, i)
        _write_distances(blocks, law, i, sites, kept)
        for j in range(p):
            row, size, near = j * _KEPT, sizes[np.uintp(j)], nearest[np.uintp(j), 0]
            r, inverse = load(kept, row + _DISTANCE, 0), load(kept, row + _INVERSE, 0)
            pull = falls = along_x = along_y = cone = splat(0.0)
            if law[0] == SQUARE:
                single = inverse * inverse * scale1 * (0.25 * size)
                single_fall, factor = single * inverse, scale2 * size
                if m:
                    pull, falls, along_x, along_y, cone = _square(
                        blocks, r, legs, j, near, home, first
                    )
            elif law[0] == FACTORED:
                single = (r * scale1) * (r * size)
                single_fall, factor = single + single, r * scale2 * size
                if m:
                    pull, falls, along_x, along_y, cone = _factored(
                        blocks, legs, j, near, home, first
                    )
            else:
                single = scaled_decay(law, r + r, scale1) * size
                single_fall, factor = single * fall(law, r + r) * 2.0, splat(size)
                if m and law[0] == ROUGH:
                    pull, falls, along_x, along_y, cone = _rough(
                        blocks, law, r, scale2, legs, j, near, home, first
                    )
                elif m:
                    pull, falls, along_x, along_y, cone = _general(
                        blocks, law, r, scale2, legs, j, near, home, first
                    )
            all1 += single
            if len(columns):
                store(columns, j, i, tabled(single))
                if m:
                    store(columns, j, blocks.place.shape[1] + i, tabled(pull * factor))
            store(kept, row + _SINGLE, 0, single_fall)
            if m:
                all2 += pull * factor
                store(kept, row + _MULTI, 0, falls * factor)
                store(kept, row + _TOWARDS_X, 0, along_x * factor)
                store(kept, row + _TOWARDS_Y, 0, along_y * factor)
                store(kept, row + _CONE, 0, cone * factor)
        # What one more unit of pull would win in each row, times the λ left out of the falls.
        (value1, slope1), (value2, slope2) = value_and_slope(all1), value_and_slope(all2)
        weight1, weight2 = load(blocks.weights, 0, i), load(blocks.weights, last, i) * last
        gain += weight1 * value1 + weight2 * value2
        price1, price2 = weight1 * slope1 * law[1], weight2 * slope2 * law[1]
        for j in range(p):
            row = j * _KEPT
            dx, dy = x - entry(sites, j, 0), y - entry(sites, j, 1)
            slope = price1 * load(kept, row + _SINGLE, 0) + price2 * load(kept, row + _MULTI, 0)
            stiff = where(dx * dx + dy * dy > 0.0, slope * load(kept, row + _INVERSE, 0), 0.0)
            _add(kept, row + _SUMS, stiff * dx + price2 * load(kept, row + _TOWARDS_X, 0))
            _add(kept, row + _SUMS + 1, stiff * dy + price2 * load(kept, row + _TOWARDS_Y, 0))
            _add(kept, row + _SUMS + 2, stiff)
            _add(kept, row + _SUMS + 3, price2 * load(kept, row + _CONE, 0))
            if blocks.kinks.shape[1]:
                kink = nearest[j, 1]
                on_it = where(y == blocks.kinks[1, kink], slope, 0.0)
                _add(kept, row + _SUMS + 4, where(x == blocks.kinks[0, kink], on_it, 0.0))
    for j in range(p):
        for k in range(5):
            out[j, k] = total(load(kept, j * _KEPT + _SUMS + k, 0))
    return total(gain)
