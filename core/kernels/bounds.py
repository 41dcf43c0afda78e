"""The sums behind the upper bound; docs/proof.md has the argument and the notation.

For any reference pulls V, the gain of a plan is at most Σ weights · θ², with θ = V / (1 + V), plus
the sum of its stores' scores. A store's score is Σ weights · ψ(u) over its pulls u, where ψ follows
the tangent of u / (1 + u) at V up to V, and that curve itself beyond.

`reference` is (3, rows): V, θ² and weights.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Indices
from .choice import value_and_slope
from .lanes import (
    LANES,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where,
    zeros,
)

# A pull this large takes everything, as V stays far below it.
_ALL = 1e30


@inlined
def _psi(pull: Any, reference: Floats, i: int) -> tuple[Any, Any]:
    """weights · ψ(pull), and its slope."""
    taken, slope = value_and_slope(maximum(pull, load(reference, 0, i)))
    weight = load(reference, 2, i)
    return (slope * pull + (taken * taken - load(reference, 1, i))) * weight, slope * weight


@kernel
def add_scores(columns: Floats, reference: Floats, out: Floats) -> None:
    for k in range(len(columns)):
        sums = splat(0.0)
        for i in range(0, columns.shape[1], LANES):
            sums += _psi(minimum(load(columns, k, i), _ALL), reference, i)[0]
        out[k] += total(sums)


@kernel
def corner_lengths(place: Floats, boxes: Floats, out: Floats) -> None:
    """Lengths at each box's corners that, interpolated, never exceed the distances to `place`.

    They lie on the distance's tangent at the centre or, where that falls too low, are the least
    distance to the box. `place` is (3, n): x, y, correction. `out` is (4 · boxes, n).
    """
    for k in range(len(boxes)):
        x0, y0, x1, y1 = boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]
        for i in range(0, place.shape[1], LANES):
            x, y, h = load(place, 0, i), load(place, 1, i), load(place, 2, i)
            west, east, south, north = x0 - x, x1 - x, y0 - y, y1 - y
            gap_x = maximum(maximum(west, 0.0 - east), 0.0)
            gap_y = maximum(maximum(south, 0.0 - north), 0.0)
            least = sqrt(gap_x * gap_x + gap_y * gap_y + h)
            dx, dy = (west + east) * 0.5, (south + north) * 0.5
            centre = sqrt(dx * dx + dy * dy + h)
            inverse = 1.0 / maximum(centre, 1e-150)
            rise_x, rise_y = dx * inverse * (0.5 * (x1 - x0)), dy * inverse * (0.5 * (y1 - y0))
            centre = centre * (1.0 - 4e-15)  # covers the rounding of the differences below
            lowest = centre - maximum(rise_x, 0.0 - rise_x) - maximum(rise_y, 0.0 - rise_y)
            tangent = lowest > 0.5 * least
            centre = where(tangent, centre, least)
            rise_x, rise_y = where(tangent, rise_x, 0.0), where(tangent, rise_y, 0.0)
            store(out, 4 * k, i, centre - rise_x - rise_y)
            store(out, 4 * k + 1, i, centre + rise_x - rise_y)
            store(out, 4 * k + 2, i, centre - rise_x + rise_y)
            store(out, 4 * k + 3, i, centre + rise_x + rise_y)


@kernel
def add_corner_scores(corners: Floats, reference: Floats, out: Floats) -> None:
    """Add to `out` (boxes, 4) the corner values of a plane over each box's score.

    `corners` (4 · boxes, rows) are the pulls at `corner_lengths`; ψ gives way to its tangent at
    their mean.
    """
    for k in range(len(out)):
        sum_a = sum_b = sum_c = sum_d = splat(0.0)
        for i in range(0, corners.shape[1], LANES):
            a, b = load(corners, 4 * k, i), load(corners, 4 * k + 1, i)
            c, d = load(corners, 4 * k + 2, i), load(corners, 4 * k + 3, i)
            mean = (a + b + c + d) * 0.25
            finite = mean < _ALL
            value, slope = _psi(where(finite, mean, _ALL), reference, i)
            sum_a = sum_a + (value + where(finite, slope * (a - mean), 0.0))
            sum_b = sum_b + (value + where(finite, slope * (b - mean), 0.0))
            sum_c = sum_c + (value + where(finite, slope * (c - mean), 0.0))
            sum_d = sum_d + (value + where(finite, slope * (d - mean), 0.0))
        out[k, 0] += total(sum_a)
        out[k, 1] += total(sum_b)
        out[k, 2] += total(sum_c)
        out[k, 3] += total(sum_d)


@kernel
def add_truncated(
    columns: Floats, chosen: Indices, mass: Floats, reference: Floats, out: Floats
) -> None:
    """Over the `chosen` columns: Σ mass · min(u, V), and the mass on pulls beyond V."""
    for k in chosen:
        for i in range(0, columns.shape[1], LANES):
            pull, cap = load(columns, k, i), load(reference, 0, i)
            store(out, 0, i, load(out, 0, i) + minimum(pull, cap) * mass[k])
            store(out, 1, i, load(out, 1, i) + where(pull > cap, mass[k], 0.0))


@kernel
def fill_overlaps(
    columns: Floats, chosen: Indices, rows: Floats, matrix: Floats, along: Floats
) -> None:
    """Products of the columns w · min(u, V) with each other and with w · d. `rows`: V, w, d."""
    width = columns.shape[1]
    cut = zeros((len(chosen) + 3, width), np.float32)
    for k in range(len(chosen)):
        sums = splat(0.0)
        for i in range(0, width, LANES):
            value = minimum(load(columns, chosen[k], i), load(rows, 0, i)) * load(rows, 1, i)
            store(cut, k, i, where(value > 1e-15, value, 0.0))
            sums += value * load(rows, 1, i) * load(rows, 2, i)
        along[k] = total(sums)
    for k in range(len(chosen)):
        for first in range(0, k + 1, 4):
            a = b = c = d = splat(np.float32(0.0))
            for i in range(0, width, LANES):
                value = load(cut, k, i)
                a, b = a + value * load(cut, first, i), b + value * load(cut, first + 1, i)
                c, d = c + value * load(cut, first + 2, i), d + value * load(cut, first + 3, i)
            products = total(a), total(b), total(c), total(d)
            for other in range(first, minimum(first + 4, k + 1)):
                matrix[k, other] = matrix[other, k] = products[other - first]


@kernel
def invert(matrix: Floats) -> None:
    """Invert in place a positive definite matrix whose rows are padded to whole blocks.

    LAPACK would start threads of its own for this, which fight the solver's.
    """
    for k in range(len(matrix)):
        pivot, matrix[k, k] = 1.0 / matrix[k, k], 1.0
        for i in range(0, matrix.shape[1], LANES):
            store(matrix, k, i, load(matrix, k, i) * pivot)
        for row in range(len(matrix)):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0.0
                for i in range(0, matrix.shape[1], LANES):
                    store(matrix, row, i, load(matrix, row, i) - load(matrix, k, i) * factor)
