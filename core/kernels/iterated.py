"""Iterated local search (Lourenço, Martin and Stützle 2003): perturb the plan, improve it, and keep
it if it is about as good or better.

Free sites improve by gradient ascent; listed sites and closures by interchange. All of it is one
kernel, because threads that return to Python every millisecond spend their time waiting.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices, Singles
from .ascent import climb
from .choice import chance
from .lanes import LANES, helper, kernel, load, maximum, minimum, remote, splat, total, zeros
from .layout import PROMISE, PROMISING, READS, Blocks, Constraints, SearchState
from .moves import copy_column, interchange, removal_losses, sum_pulls, uniform
from .neighbours import gather
from .perturbation import perturb

_climb = remote(climb)

# In units of one store's mean gain: how much worse a plan the search will move on to, and how
# closely it climbs.
_TEMPERATURE, _TOLERANCE = 1e-3, 3e-6
_FIRST_STEPS, _STEPS = 4, 60


@helper
def _gain(s: SearchState) -> float:
    sum_pulls(s)
    sums = splat(0.0)
    for i in range(0, s.joint.shape[1], LANES):
        sums += load(s.weights, 0, i) * chance(load(s.joint, 0, i), 1.0)
    return total(sums)


@helper
def _record(s: SearchState, gain: float, plans: Floats, row: int) -> None:
    """A row of `plans`: the gain, then x, y and pick of each new store, then who is open."""
    p = len(s.picks)
    plans[row, 0] = gain
    for j in range(p):
        at = 1 + 3 * j
        plans[row, at], plans[row, at + 1] = s.stores[j, 0], s.stores[j, 1]
        plans[row, at + 2] = s.picks[j]
    for old in range(p, len(s.stores)):
        plans[row, 1 + 2 * p + old] = s.present[old]


@helper
def _restore(s: SearchState, plans: Floats, row: int) -> None:
    p = len(s.picks)
    for j in range(p):
        at = 1 + 3 * j
        s.stores[j, 0], s.stores[j, 1] = plans[row, at], plans[row, at + 1]
        s.picks[j], s.present[j] = int(plans[row, at + 2]), True
    for old in range(p, len(s.stores)):
        s.present[old] = plans[row, 1 + 2 * p + old] > 0.0


@helper
def _settle_columns(s: SearchState, source: Singles, target: Singles) -> None:
    for j in range(len(s.picks)):
        if s.moved[j]:
            copy_column(source, j, target, j, 1.0)
            s.moved[j] = False


@helper
def _set_apart(
    s: SearchState, chosen: Indices, sites: Floats, sizes: Floats, obstacles: Floats, count: int
) -> int:
    """Copy out the stores to climb; hold the rest, and add them to the `count` obstacles."""
    for k in range(len(chosen)):
        j = chosen[k]
        sites[k, 0], sites[k, 1], sizes[k] = s.stores[j, 0], s.stores[j, 1], s.stores[j, 2]
        s.present[j] = False
    sum_pulls(s)
    for j in range(len(s.stores)):
        if s.present[j]:
            obstacles[count, 0], obstacles[count, 1] = s.stores[j, 0], s.stores[j, 1]
            count += 1
    return count


@helper
def _find_promising(s: SearchState) -> None:
    p, weakest, count = len(s.picks), np.inf, 0
    sum_pulls(s)
    removal_losses(s, 0, p)
    for j in range(p):
        weakest = minimum(weakest, s.values[j])
    for k in range(len(s.sites)):
        count += s.sites[k, 2] > PROMISE * weakest
    s.counts[PROMISING] = minimum(maximum(count, 8 * p + 32), len(s.sites))


@kernel
def iterate(
    s: SearchState,
    blocks: Blocks,
    limits: Constraints,
    unit: float,
    reads: float,
    stop: Flags,
    plans: Floats,
) -> int:
    """Settle the plan, then perturb it once for each further row of `plans`, within `reads`.

    The plans accepted go into `plans`; returns how many. Free stores have `unit` times their size.
    """
    p, fixed, width = len(s.picks), len(limits.stores), s.joint.shape[1]
    saved, fresh = zeros((p, width), np.float32), zeros((p, width), np.float32)
    sites, sizes, chosen = zeros((p, 2), np.float64), zeros((p,), np.float64), zeros((p,), np.int64)
    obstacles = zeros((fixed + len(s.stores), 2), np.float64)
    joint = s.joint.reshape(blocks.weights.shape)
    for k in range(fixed):
        obstacles[k, 0], obstacles[k, 1] = limits.stores[k, 0], limits.stores[k, 1]
    current, accepted = _gain(s), 0
    for turn in range(len(plans)):
        if turn and (stop[0] or s.counts[READS] > reads):
            break
        each = current / maximum(len(s.stores), 1)
        needed = current + _TEMPERATURE * each * np.log(uniform(s)) if turn else -np.inf
        gain = -np.inf
        if turn == 0 or perturb(s):
            interchange(s, stop)
            # The moved stores climb alone first: that is cheap, and most of the way.
            for stage in range(2 * s.free):
                count = gather(s, stage > 0, saved, plans[maximum(accepted - 1, 0)], chosen)
                if stage == 0 and not 0 < 2 * count < p:
                    continue
                near = _set_apart(s, chosen[:count], sites, sizes, obstacles, fixed)
                for k in range(count):
                    sizes[k] *= unit
                gain = _climb(
                    blocks,
                    Constraints(
                        limits.edges, limits.boxes, obstacles[:near], limits.spacing, limits.margin
                    ),
                    sites[:count],
                    sizes[:count],
                    joint,
                    _TOLERANCE / len(s.stores),
                    needed if stage else -np.inf,
                    _STEPS if stage else _FIRST_STEPS,
                    stop,
                    fresh[: count * stage],
                )
                for k in range(count):
                    j = chosen[k]
                    s.stores[j, 0], s.stores[j, 1], s.present[j] = sites[k, 0], sites[k, 1], True
                    if stage and gain >= needed:
                        copy_column(fresh, k, s.columns, j, 1.0 / s.stores[j, 2])
                        s.moved[j] = True
            gain = gain if s.free else _gain(s)
        if gain >= needed:
            _settle_columns(s, s.columns, saved)
            _record(s, gain, plans, accepted)
            current, accepted = gain, accepted + 1
        else:
            _settle_columns(s, saved, s.columns)
            _restore(s, plans, accepted - 1)
        if turn == 0:
            _find_promising(s)
    return accepted
