"""Gradient ascent: L-BFGS (Liu and Nocedal 1989) that knows about cones and constraints.

The gain has a cone on every cluster and on every uncorrected demand point. Plain quasi-Newton
steps crawl towards such a tip and never arrive. Here a store jumps onto the nearest tip when the
local model peaks there, and stays while the cone is steeper than the rest of its gradient.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices, Singles
from .constraints import allows, confine
from .lanes import COMPILED, helper, kernel, maximum, minimum, remote, zeros
from .layout import Blocks, Constraints

if COMPILED or TYPE_CHECKING:
    from .slopes import gain_and_slopes
else:
    from .plain import gain_and_slopes

_evaluate = remote(gain_and_slopes)  # type: ignore[has-type]

_MEMORY = 10
_HALVINGS = 12
# A climb is given up when this many times its predicted rise would still not be enough.
_HOPE = 6.0

# What a store does in one step.
_FREE, _PINNED, _JUMPS, _LEAVES = 0, 1, 2, 3
# Columns of the local model: the gradient that counts, the smooth stiffness, the stiffness across
# the nearest cone, the direction to its tip, and the tip.
_GX, _GY, _SMOOTH, _ACROSS, _EX, _EY, _TIP_X, _TIP_Y = range(8)


@helper
def _find_nearest(blocks: Blocks, sites: Floats, nearest: Indices) -> None:
    kinks, clusters = blocks.kinks, blocks.clusters
    for j in range(len(sites)):
        x, y, least = sites[j, 0], sites[j, 1], np.inf
        for c in range(clusters.shape[1]):
            square = (clusters[0, c] - x) ** 2 + (clusters[1, c] - y) ** 2
            if square < least:
                least, nearest[j, 0] = square, c
        # Kinks are sorted by x, so walk both ways from the last answer while x alone allows.
        least, start = np.inf, nearest[j, 1]
        for way in range(-1, 2, 2):
            k = start
            while 0 <= k < kinks.shape[1]:
                dx = (kinks[0, k] - x) * way
                if dx > 0.0 and dx * dx > least:
                    break
                square = dx * dx + (kinks[1, k] - y) ** 2
                if square < least:
                    least, nearest[j, 1] = square, k
                k += way


@helper
def _model_cones(
    blocks: Blocks, sites: Floats, nearest: Indices, slopes: Floats, model: Floats, roles: Indices
) -> None:
    """Split each store's gradient into a smooth part and its sharpest cone."""
    for j in range(len(sites)):
        gx, gy, smooth = slopes[j, 0], slopes[j, 1], slopes[j, 2]
        under = 0.0
        for column in range(_ACROSS, _TIP_Y + 1):
            model[j, column] = 0.0
        for kind in range(2):
            tips, cone = blocks.kinks if kind else blocks.clusters, slopes[j, 3 + kind]
            if tips.shape[1] == 0:
                continue
            x, y = tips[0, nearest[j, kind]], tips[1, nearest[j, kind]]
            dx, dy = x - sites[j, 0], y - sites[j, 1]
            distance = np.sqrt(dx * dx + dy * dy)
            if distance == 0.0:
                under += (
                    np.inf if kind and tips[2, nearest[j, kind]] else cone
                )  # a cusp has no slope
            elif cone / distance > model[j, _ACROSS]:
                model[j, _ACROSS] = cone / distance
                model[j, _EX], model[j, _EY] = dx / distance, dy / distance
                model[j, _TIP_X], model[j, _TIP_Y] = x, y
                smooth = maximum(smooth - kind * cone / distance, 1e-3 * smooth)
        steepness, roles[j] = np.sqrt(gx * gx + gy * gy), _FREE
        if under >= steepness:
            gx, gy, roles[j] = 0.0, 0.0, _PINNED
        elif under > 0.0:
            gx, gy = gx * (1.0 - under / steepness), gy * (1.0 - under / steepness)
            roles[j] = _LEAVES
        model[j, _GX], model[j, _GY] = gx, gy
        model[j, _SMOOTH] = maximum(smooth, 1e-200) if smooth > 0.0 else 1.0


@helper
def _press(
    limits: Constraints, sites: Floats, model: Floats, pinned: Flags, force: Floats
) -> float:
    """Take from the gradient the `force` that constraints bear, and return its largest part."""
    steepest = largest = 0.0
    for j in range(len(sites)):
        steepest = maximum(steepest, abs(model[j, _GX]) + abs(model[j, _GY]))
    nudge = 1e3 * limits.margin / maximum(steepest, 1e-200)
    for j in range(len(sites)):
        for k in range(2):
            force[j, k] = sites[j, k] + nudge * model[j, k]
    confine(limits, force, pinned)
    for j in range(len(sites)):
        for k in range(2):
            force[j, k] = (sites[j, k] + nudge * model[j, k] - force[j, k]) / nudge
            model[j, k] -= force[j, k]
            largest = maximum(largest, abs(force[j, k]))
    return largest


@helper
def _choose_jumps(
    limits: Constraints, sites: Floats, model: Floats, stretch: float, roles: Indices
) -> None:
    for j in range(len(sites)):
        if roles[j] == _FREE and model[j, _ACROSS] > 0.0:
            x, y = model[j, _TIP_X], model[j, _TIP_Y]
            dx, dy = x - sites[j, 0], y - sites[j, 1]
            # The smooth part's gradient as it would be at the tip, against the cone's slope.
            stiffness = model[j, _ACROSS] + model[j, _SMOOTH] / stretch
            rest = (model[j, _GX] - stiffness * dx) ** 2 + (model[j, _GY] - stiffness * dy) ** 2
            if rest <= model[j, _ACROSS] ** 2 * (dx * dx + dy * dy) and allows(
                limits, sites, j, x, y
            ):
                roles[j] = _JUMPS


@helper
def _yield_to(model: Floats, j: int, stretch: float, gx: float, gy: float) -> tuple[float, float]:
    """The move of store `j` under a force, by its local model: stiffer across a cone."""
    along = stretch / model[j, _SMOOTH]
    across = 1.0 / (1.0 / along + model[j, _ACROSS])
    extra = (gx * model[j, _EX] + gy * model[j, _EY]) * (along - across)
    return across * gx + extra * model[j, _EX], across * gy + extra * model[j, _EY]


@helper
def _dot(roles: Indices, a: Floats, b: Floats) -> float:
    result = 0.0
    for j in range(len(roles)):
        if roles[j] == _FREE:
            result += a[j, 0] * b[j, 0] + a[j, 1] * b[j, 1]
    return result


@helper
def _add(roles: Indices, target: Floats, factor: float, source: Floats) -> None:
    for j in range(len(roles)):
        if roles[j] == _FREE:
            target[j, 0] += factor * source[j, 0]
            target[j, 1] += factor * source[j, 1]


@helper
def _direct(
    sites: Floats,
    model: Floats,
    roles: Indices,
    stretch: float,
    moves: Floats,
    changes: Floats,
    pairs: int,
    spare: Floats,
    step: Floats,
) -> float:
    """The next step, by the two-loop recursion over the free stores. Returns its slope."""
    oldest, slope = maximum(0, pairs - _MEMORY), 0.0
    for j in range(len(sites)):
        step[j, 0], step[j, 1] = model[j, _GX], model[j, _GY]
    for pair in range(pairs - 1, oldest - 1, -1):
        k = pair % _MEMORY
        curvature = _dot(roles, moves[k], changes[k])
        spare[k, 0] = 1.0 / curvature if curvature > 1e-200 else 0.0
        spare[k, 1] = spare[k, 0] * _dot(roles, moves[k], step)
        _add(roles, step, -spare[k, 1], changes[k])
    for j in range(len(sites)):
        if roles[j] == _JUMPS:
            step[j, 0], step[j, 1] = model[j, _TIP_X] - sites[j, 0], model[j, _TIP_Y] - sites[j, 1]
        else:
            step[j, 0], step[j, 1] = _yield_to(model, j, stretch, step[j, 0], step[j, 1])
    for pair in range(oldest, pairs):
        k = pair % _MEMORY
        _add(roles, step, spare[k, 1] - spare[k, 0] * _dot(roles, changes[k], step), moves[k])
    for j in range(len(sites)):
        slope += step[j, 0] * model[j, _GX] + step[j, 1] * model[j, _GY]
    return slope


@helper
def _restretch(
    model: Floats, roles: Indices, stretch: float, move: Floats, change: Floats
) -> float:
    """Stiffness overstates curvature; learn by how much from the last step."""
    curvature, modelled = _dot(roles, move, change), 0.0
    for j in range(len(roles)):
        if roles[j] == _FREE:
            dx, dy = _yield_to(model, j, stretch, change[j, 0], change[j, 1])
            modelled += dx * change[j, 0] + dy * change[j, 1]
    factor = curvature / modelled if curvature > 0.0 and modelled > 0.0 else 2.0
    return minimum(maximum(stretch * factor, 0.3), 30.0)


@kernel
def climb(
    blocks: Blocks,
    limits: Constraints,
    sites: Floats,
    sizes: Floats,
    joint: Floats,
    tolerance: float,
    needed: float,
    steps: int,
    stop: Flags,
    columns: Singles,
) -> float:
    """Move feasible `sites` uphill in place, and return their gain.

    Ends when a step promises less than `tolerance` of the gain, when the gain `needed` is out of
    reach, after `steps` steps, or once `stop[0]` is set. If that gain is reached, `columns`
    (unless empty) get the stores' pulls.
    """
    p = len(sites)
    nearest, roles = zeros((p, 2), np.int64), zeros((p,), np.int64)
    pinned = zeros((p,), np.bool_)
    slopes, model = zeros((p, 5), np.float64), zeros((p, 8), np.float64)
    trial, step = zeros((p, 2), np.float64), zeros((p, 2), np.float64)
    force, spare = zeros((p, 2), np.float64), zeros((_MEMORY, 2), np.float64)
    moves, changes = zeros((_MEMORY, p, 2), np.float64), zeros((_MEMORY, p, 2), np.float64)
    constrained = len(limits.edges) > 0 or limits.spacing > 0.0
    _find_nearest(blocks, sites, nearest)
    gain = _evaluate(blocks, sites, sizes, joint, nearest, slopes, columns[:0])
    pairs, stretch, pressure = 0, 2.0, 0.0
    stepped, careful, recent, stride = False, False, 0.0, 0.5 * limits.spacing or np.inf
    for count in range(steps):
        if not careful:
            _model_cones(blocks, sites, nearest, slopes, model, roles)
            for j in range(p):
                pinned[j] = roles[j] == _PINNED
            if constrained:
                pressure = _press(limits, sites, model, pinned, force)
        if stepped:
            k = pairs % _MEMORY
            _add(roles, changes[k], -1.0, model)
            for j in range(p):
                if roles[j] != _FREE or (moves[k, j, 0] == 0.0 and moves[k, j, 1] == 0.0):
                    moves[k, j, 0] = moves[k, j, 1] = changes[k, j, 0] = changes[k, j, 1] = 0.0
            stretch = _restretch(model, roles, stretch, moves[k], changes[k])
            pairs += 1
        if not careful:
            _choose_jumps(limits, sites, model, stretch, roles)
        slope = _direct(sites, model, roles, stretch, moves, changes, pairs, spare, step)
        longest, jumps = 0.0, False
        for j in range(p):
            longest = maximum(longest, abs(step[j, 0]) + abs(step[j, 1]))
            jumps |= roles[j] == _JUMPS
        if stop[0] or (abs(slope) <= tolerance * gain and not jumps):
            break
        # Against constraints the model promises too much, so go by the last steps too.
        promise = minimum(abs(slope), 3.0 * recent) if pressure and count > 3 else abs(slope)
        if count > 1 and gain + _HOPE * promise < needed:
            break
        length, stepped = minimum(1.0, stride / longest) if pressure * longest else 1.0, False
        for _ in range(_HALVINGS if slope >= 0.0 else 0):
            # Leaning on the constraints keeps a store against a curved one as it slides along.
            lean = 0.15 * length * longest
            if limits.spacing > 0.0:
                lean = minimum(lean, 0.2 * limits.spacing)
            lean = lean / pressure if pressure > 0.0 else 0.0
            for j in range(p):
                lands = roles[j] == _JUMPS and length == 1.0
                pinned[j] = lands or roles[j] == _PINNED
                for k in range(2):
                    slid = sites[j, k] + length * step[j, k] + lean * force[j, k]
                    trial[j, k] = model[j, _TIP_X + k] if lands else slid
            shrink = 0.4
            if not constrained or confine(limits, trial, pinned):
                _find_nearest(blocks, trial, nearest)
                rise = _evaluate(blocks, trial, sizes, joint, nearest, slopes, columns[:0]) - gain
                if rise >= 1e-4 * length * slope - 1e-15 * gain:
                    gain, stepped, recent = gain + rise, True, 0.6 * recent + 0.4 * rise
                    stride = 2.0 * length * longest
                    break
                shrink = minimum(maximum(0.5 * length * slope / (length * slope - rise), 0.1), 0.5)
            length *= shrink
            if stop[0] or length * slope < 0.1 * tolerance * gain:
                break
        if stepped:
            k, careful = pairs % _MEMORY, False
            for j in range(p):
                for axis in range(2):
                    moves[k, j, axis] = (trial[j, axis] - sites[j, axis]) * (roles[j] == _FREE)
                    changes[k, j, axis], sites[j, axis] = model[j, axis], trial[j, axis]
        elif careful:
            break
        else:  # forget the past, and try once more from the same model without jumps
            pairs, stretch, careful, stride = 0, 1.0, True, np.inf
            for j in range(p):
                roles[j] = _FREE if roles[j] == _JUMPS else roles[j]
    if len(columns) and gain >= needed:
        _evaluate(blocks, sites, sizes, joint, nearest, slopes, columns)
    return gain
