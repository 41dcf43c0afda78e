"""Seeks the reference pulls that make the bound least.

The bound is least where stores, split into `mass` over spots, sit only on the top scores, and
V − T = Σ mass · min(u − τ, V − T) over the pulls above τ. Damped Newton steps approach that. No
proof rests on this file: any V gives a bound.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats, Indices
from . import bounds, tails
from .choice import remainder
from .lanes import LANES, kernel, load, maximum, minimum, remote, sqrt, store, zeros
from .layout import CHUNK, FAR, REFERENCE, TAIL, WEIGHT, Masses
from .masses import choose_moving, exchange, held, leads, top_scores

_add_truncated, _fill_overlaps = remote(bounds.add_truncated), remote(bounds.fill_overlaps)
_offsets, _add_scores = remote(tails.offsets), remote(tails.add_scores)
_top_scores = remote(top_scores)

_LEAST, _MOST = 1e-12, 1e12  # of V − T


@kernel
def descend(
    spread: Masses,
    rows: Floats,
    own: Floats,
    enough: float,
    steps: int,
    moving: Indices,
    curvature: Floats,
) -> tuple[float, int]:
    """Leave in `rows` the best V met in so many Newton steps. Ends early at `enough`.

    Returns about the bound, and how many spots were `moving` in the last step, with what
    `curvature`.
    """
    columns, mass, group, excess = spread.columns, spread.mass, spread.group, spread.excess
    spots, width = columns.shape
    some, known = zeros((spots,), np.int64), zeros((spots,), np.int64)
    scores, lead = zeros((spots,), np.float64), zeros((spots,), np.float64)
    doubt, offset = zeros((spots,), np.float64), zeros((len(spread.counts),), np.float64)
    drift = zeros((spots,), np.float64)
    # V − T, a weight and a residual, as `fill_overlaps` takes them; the give; the best V; and W.
    now, sums = zeros((6, width), np.float64), zeros((2, width), np.float64)
    for i in range(0, width, LANES):
        store(now, 0, i, maximum(load(rows, REFERENCE, i) - load(rows, TAIL, i), _LEAST))
        store(now, 4, i, load(rows, REFERENCE, i))
        store(now, 5, i, load(rows, FAR, i))
    best = last = np.inf
    unit, damping, count = 1.0, 0.03, 0
    for step in range(steps + 1):
        bound, active, change = _offsets(rows, own, offset), held(mass, some), 0.0
        for k in some[:active]:
            drift[k], scores[k] = scores[k], offset[group[k]]
        _add_scores(columns, some[:active], group, rows, own, scores)
        for k in some[:active]:
            change, doubt[k] = maximum(change, abs(scores[k] - drift[k]) / unit), 0.0
        active = 0
        for k in range(spots):  # the others are scored only if they may have caught up
            doubt[k] += change
            if mass[k] == 0.0 and (step == 0 or lead[k] + doubt[k] > -1e-3):
                scores[k], doubt[k], some[active], active = offset[group[k]], 0.0, k, active + 1
        _add_scores(columns, some[:active], group, rows, own, scores)
        primal = bound
        for k in range(spots):
            primal += mass[k] * scores[k]
        bound += _top_scores(spread, scores)
        if bound < best:
            best = bound
            for i in range(0, width, LANES):
                store(now, 4, i, load(rows, REFERENCE, i))
        moves = abs(best - primal) + 0.3 * abs(last - bound)
        settled = step > 1 and moves < 0.05 * (best - enough) < np.inf
        if best <= enough or step == steps or settled:
            break
        if step:
            damping = damping * 3.0 if bound > last else maximum(damping * 0.6, 0.003)
        last, unit = bound, leads(spread, scores, lead)
        count = choose_moving(spread, lead, moving)
        for k in range(spots):  # 1 where the excess is wanted, and 2 once it is there
            known[k] = maximum(known[k], int(mass[k] > 0.0))
        for k in moving[:count]:
            known[k] = maximum(known[k], 1)
        for k in range(spots):
            for i in range(0, width if known[k] == 1 else 0, LANES):
                pull = minimum(load(columns, k, i), _MOST) - load(own, 2 * group[k], i)
                store(excess, k, i, maximum(pull, 0.0))
            known[k] = minimum(2 * known[k], 2)
        sums.fill(0.0)
        _add_truncated(excess, some[: held(mass, some)], mass, now, sums)
        for i in range(0, width, LANES):
            left = remainder(load(rows, REFERENCE, i))
            # How far V follows the mass. A large V hardly counts, so it need not be held back.
            give = 1.0 / (maximum(1.0 - load(sums, 1, i), 0.0) + minimum(0.5 * left + 1e-6, 0.1))
            store(now, 1, i, left * sqrt(left * give * load(rows, WEIGHT, i) * (2.0 / unit)))
            store(now, 2, i, load(sums, 0, i) - load(now, 0, i))
            store(now, 3, i, give)
        padded = -(-count // CHUNK) * CHUNK
        matrix, pushes = zeros((count, padded), np.float64), zeros((2, padded), np.float64)
        _fill_overlaps(excess, moving[:count], now, matrix, drift)
        for a in range(count):
            for b in range(count):
                curvature[a, b] = matrix[a, b]
            matrix[a, a] += damping
            pushes[0, a], pushes[1, a] = lead[moving[a]] - drift[a], matrix[a, a]
        exchange(spread, moving[:count], matrix, pushes)
        sums.fill(0.0)
        _add_truncated(excess, some[: held(mass, some)], mass, now, sums)
        for i in range(0, width, LANES):
            was, pulled = load(now, 0, i), load(sums, 0, i)
            moved = minimum(was + (pulled - was) * load(now, 3, i), was + was + pulled)
            moved = maximum(moved, minimum(was * 0.5, sqrt(was)))
            moved = minimum(maximum(moved, _LEAST), _MOST)
            store(now, 0, i, moved)
            store(rows, REFERENCE, i, load(rows, TAIL, i) + moved)
            store(rows, FAR, i, load(now, 5, i))
    for i in range(0, width, LANES):
        store(rows, REFERENCE, i, load(now, 4, i))
        store(rows, FAR, i, load(now, 5, i))
    return best, count
