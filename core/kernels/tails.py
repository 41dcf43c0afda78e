"""Scores that allow for the tail: the small pulls that all the other stores of a plan must add.

docs/proof.md has the argument and the notation. Each store has a threshold τ, and T is their sum.
Pull below τ is scored at the slope s of φ at W, with T ≤ V ≤ W; pull above it comes on top of T.

`rows` is named in `layout.py`. `own` has two for each group: τ, and how far the other stores can
fall short of their thresholds in all. Group g has the columns from `starts[g]` to `starts[g + 1]`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from .choice import remainder, value_and_slope
from .lanes import LANES, inlined, kernel, load, maximum, minimum, splat, store, total, where, zeros
from .layout import BASE, FAR, REFERENCE, SLOPE, TAIL, WEIGHT

# A pull this large takes everything, as W stays far below it.
_ALL = 1e30
_MOST_THRESHOLD = 1e9
_HEAVY = 2e-3
_STRETCH = max(256, LANES)  # of rows, which then stay in the fastest cache


@inlined
def _curve(pull: Any, rows: Floats, i: int) -> tuple[Any, Any]:
    """φ̄(pull), and its slope."""
    taken, slope = value_and_slope(maximum(pull, load(rows, REFERENCE, i)))
    return taken * taken + slope * pull, slope


@inlined
def _above(excess: Any, rows: Floats, room: Any, i: int) -> tuple[Any, Any]:
    """The most of φ̄(T + `excess` − D) + s · D over shortfalls D up to `room`, and its slope."""
    joint = load(rows, TAIL, i) + excess
    short = minimum(maximum(joint - load(rows, FAR, i), 0.0), room)
    value, slope = _curve(joint - short, rows, i)
    return value + load(rows, SLOPE, i) * short, slope


@kernel
def offsets(rows: Floats, own: Floats, out: Floats) -> float:
    """Complete `rows`. Gives the bound's constant, and in `out` what each group's scores add."""
    base = constant = splat(0.0)
    for i in range(0, rows.shape[1], LANES):
        far = maximum(load(rows, FAR, i), load(rows, REFERENCE, i))
        value, slope = _curve(load(rows, TAIL, i), rows, i)[0], value_and_slope(far)[1]
        store(rows, FAR, i, far)
        store(rows, SLOPE, i, slope)
        store(rows, BASE, i, value)
        base = base + value * load(rows, WEIGHT, i)
        constant = constant + (value - slope * load(rows, TAIL, i)) * load(rows, WEIGHT, i)
    for g in range(len(out)):
        sums = splat(0.0)
        for i in range(0, rows.shape[1], LANES):
            sums += load(own, 2 * g, i) * load(rows, SLOPE, i) * load(rows, WEIGHT, i)
        out[g] = total(sums) - total(base)
    return total(constant)


@kernel
def add_scores(
    columns: Floats, chosen: Indices, group: Indices, rows: Floats, own: Floats, out: Floats
) -> None:
    """Add the scores of the `chosen` columns, but for their groups' offsets."""
    for first in range(0, rows.shape[1], _STRETCH):
        for k in chosen:
            sums, g = splat(0.0), 2 * group[k]
            for i in range(first, minimum(first + _STRETCH, rows.shape[1]), LANES):
                excess = minimum(load(columns, k, i), _ALL) - load(own, g, i)
                value = _above(maximum(excess, 0.0), rows, load(own, g + 1, i), i)[0]
                value = value + load(rows, SLOPE, i) * minimum(excess, 0.0)
                sums += value * load(rows, WEIGHT, i)
            out[k] += total(sums)


@kernel
def round_up(corners: Floats, kinds: int, start: int, slots: Indices, out: Singles) -> None:
    """Put pulls (4 · boxes · `kinds`, run) into `out` (4 · slots, width), none the lower for it."""
    for k in range(len(corners)):
        row = 4 * slots[k // (4 * kinds)] + k // kinds % 4
        at = k % kinds * (out.shape[1] // kinds)
        for i in range(0, corners.shape[1], LANES):
            pull = minimum(load(corners, k, i), 8.0 * _ALL)  # four times this still fits
            store(out, row, at + start + i, pull * (1.0 + 1.2e-7) + 1e-37)


@kernel
def add_box_scores(
    corners: Singles, slots: Indices, rows: Floats, own: Floats, out: Floats
) -> None:
    """Add to `out` (boxes, 4) the corner values of a convex function over each box's score.

    `corners` has four rows for each slot. Above τ the score gives way to its tangent at their
    mean, and below it to a line no steeper than that tangent. `own` is one group's.
    """
    for first in range(0, rows.shape[1], 2 * _STRETCH):
        for k in range(len(slots)):
            sum_a = sum_b = sum_c = sum_d = splat(0.0)
            at = 4 * slots[k]
            for i in range(first, minimum(first + 2 * _STRETCH, rows.shape[1]), LANES):
                least, weight = load(own, 0, i), load(rows, WEIGHT, i)
                a, b = load(corners, at, i) - least, load(corners, at + 1, i) - least
                c, d = load(corners, at + 2, i) - least, load(corners, at + 3, i) - least
                mean = maximum((a + b + c + d) * 0.25, 0.0)
                value, slope = _above(mean, rows, load(own, 1, i), i)
                slope = where(mean < _ALL, slope * weight, 0.0)
                value, base = value * weight - slope * mean, load(rows, BASE, i) * weight
                gentle = minimum(slope, load(rows, SLOPE, i) * weight)
                sum_a = sum_a + maximum(value + slope * a, base + gentle * a)
                sum_b = sum_b + maximum(value + slope * b, base + gentle * b)
                sum_c = sum_c + maximum(value + slope * c, base + gentle * c)
                sum_d = sum_d + maximum(value + slope * d, base + gentle * d)
            out[k, 0] += total(sum_a)
            out[k, 1] += total(sum_b)
            out[k, 2] += total(sum_c)
            out[k, 3] += total(sum_d)


@kernel
def fill_least(columns: Floats, starts: Indices, out: Floats) -> None:
    """The least pull in each group."""
    for g in range(len(out)):
        for i in range(0, columns.shape[1], LANES):
            store(out, g, i, splat(_MOST_THRESHOLD))
        for k in range(starts[g], starts[g + 1]):
            for i in range(0, columns.shape[1], LANES):
                store(out, g, i, minimum(load(columns, k, i), load(out, g, i)))


@kernel
def choose(
    columns: Floats,
    starts: Indices,
    counts: Floats,
    mass: Floats,
    least: Floats,
    rows: Floats,
    own: Floats,
) -> None:
    """Set the thresholds, T and W that suit `mass`. No store pulls less than its group's `least`.

    At worst a store beyond V meets only the weakest pulls of the others. So τ has as much mass
    below it as such stores can meet, and W is the total at which they take up all the shortfall.
    """
    groups, heavy = len(counts), zeros((len(mass),), np.int64)
    ends = zeros((groups + 1,), np.int64)
    for g in range(groups):
        ends[g + 1] = ends[g]
        for k in range(starts[g], starts[g + 1]):
            heavy[ends[g + 1]] = k
            ends[g + 1] += int(mass[k] > _HEAVY)
    for i in range(0, columns.shape[1], LANES):
        reference, certain = load(rows, REFERENCE, i), splat(0.0)
        for g in range(groups):
            certain = certain + load(least, g, i) * counts[g]
        reference = maximum(reference, certain)
        # First guesses, which matter little.
        tail = certain + (reference - certain) * 0.15
        far = reference + (reference - certain) * 0.8
        near, beyond = remainder(reference), splat(0.0)
        ramp = 1.0 / maximum(far - reference, 1e-6 / near)
        for g in range(groups):
            start, part = reference - tail + load(least, g, i), splat(0.0)
            for h in range(ends[g], ends[g + 1]):
                over = (load(columns, heavy[h], i) - start) * ramp
                part = part + minimum(maximum(over, 0.0), 1.0) * mass[heavy[h]]
            store(own, 2 * g + 1, i, part)
            beyond = beyond + part
        tail = splat(0.0)
        for g in range(groups):
            wanted = beyond * counts[g] - load(own, 2 * g + 1, i)
            wanted = minimum(wanted, 0.7 * counts[g]) + 0.02
            low = load(least, g, i)
            step = minimum(reference - certain, _MOST_THRESHOLD) * (0.5 / counts[g])
            for _ in range(7 if ends[g + 1] > ends[g] else 0):
                below, middle = splat(0.0), low + step
                for h in range(ends[g], ends[g + 1]):
                    below += where(load(columns, heavy[h], i) < middle, mass[heavy[h]], 0.0)
                low, step = where(below < wanted, middle, low), step * 0.5
            store(own, 2 * g, i, low)
            tail = tail + low * counts[g]
        reference, short = maximum(reference, tail), splat(0.0)
        for g in range(groups):
            low = load(own, 2 * g, i)
            store(own, 2 * g + 1, i, maximum(tail - certain - (low - load(least, g, i)), 0.0))
            for h in range(ends[g], ends[g + 1]):
                short += maximum(low - load(columns, heavy[h], i), 0.0) * mass[heavy[h]]
        ratio, stride = splat(0.5), 0.25  # of V to W, both above what is certain
        for _ in range(5):
            far, taken = certain + (reference - certain) / ratio, splat(0.0)
            for g in range(groups):
                start, room = far - tail + load(own, 2 * g, i), load(own, 2 * g + 1, i)
                for h in range(ends[g], ends[g + 1]):
                    over = maximum(load(columns, heavy[h], i) - start, 0.0)
                    taken += minimum(over, room) * mass[heavy[h]]
            ratio, stride = where(taken > short, ratio - stride, ratio + stride), 0.5 * stride
        far = certain + (reference - certain) / ratio
        store(rows, TAIL, i, tail)
        store(rows, FAR, i, far)
        store(rows, REFERENCE, i, reference)
