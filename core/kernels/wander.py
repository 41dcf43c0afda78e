"""A walk: kick the plan, let it settle, and keep it if it is about as good or better.

Free sites settle by climbing; listed sites and closures by swaps. All of it is one kernel, because
threads that come back to Python every millisecond spend their time waiting for each other.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices, Singles
from .ascent import climb
from .kicks import kick
from .lanes import LANES, helper, kernel, load, maximum, minimum, remote, splat, total, zeros
from .layout import PROMISE, PROMISING, READS, Fence, Rows, Walker
from .moves import copy_column, hold, roll, swap, weigh
from .neighbours import gather

_climb = remote(climb)

# In units of one store's mean gain: how much worse a plan the walk will move on to, and how
# closely it climbs.
_WARMTH, _TOLERANCE = 1e-3, 3e-6
_FIRST_STEPS, _STEPS = 4, 60


@helper
def _gain(w: Walker) -> float:
    hold(w)
    sums = splat(0.0)
    for i in range(0, w.held.shape[1], LANES):
        sums += load(w.worth, 0, i) * load(w.held, 0, i) / (load(w.held, 0, i) + 1.0)
    return total(sums)


@helper
def _record(w: Walker, gain: float, plans: Floats, row: int) -> None:
    """A row of `plans`: the gain, then x, y and pick of each new store, then who is open."""
    p = len(w.picks)
    plans[row, 0] = gain
    for j in range(p):
        at = 1 + 3 * j
        plans[row, at], plans[row, at + 1] = w.stores[j, 0], w.stores[j, 1]
        plans[row, at + 2] = w.picks[j]
    for old in range(p, len(w.stores)):
        plans[row, 1 + 2 * p + old] = w.present[old]


@helper
def _restore(w: Walker, plans: Floats, row: int) -> None:
    p = len(w.picks)
    for j in range(p):
        at = 1 + 3 * j
        w.stores[j, 0], w.stores[j, 1] = plans[row, at], plans[row, at + 1]
        w.picks[j], w.present[j] = int(plans[row, at + 2]), True
    for old in range(p, len(w.stores)):
        w.present[old] = plans[row, 1 + 2 * p + old] > 0.0


@helper
def _settle_columns(w: Walker, source: Singles, target: Singles) -> None:
    for j in range(len(w.picks)):
        if w.moved[j]:
            copy_column(source, j, target, j, 1.0)
            w.moved[j] = False


@helper
def _set_apart(
    w: Walker, chosen: Indices, sites: Floats, sizes: Floats, obstacles: Floats, count: int
) -> int:
    """Copy out the stores to climb; hold the rest, and add them to the `count` obstacles."""
    for k in range(len(chosen)):
        j = chosen[k]
        sites[k, 0], sites[k, 1], sizes[k] = w.stores[j, 0], w.stores[j, 1], w.stores[j, 2]
        w.present[j] = False
    hold(w)
    for j in range(len(w.stores)):
        if w.present[j]:
            obstacles[count, 0], obstacles[count, 1] = w.stores[j, 0], w.stores[j, 1]
            count += 1
    return count


@helper
def _find_promising(w: Walker) -> None:
    p, weakest, count = len(w.picks), np.inf, 0
    hold(w)
    weigh(w, 0, p)
    for j in range(p):
        weakest = minimum(weakest, w.values[j])
    for k in range(len(w.sites)):
        count += w.sites[k, 2] > PROMISE * weakest
    w.counts[PROMISING] = minimum(maximum(count, 8 * p + 32), len(w.sites))


@kernel
def wander(
    w: Walker, rows: Rows, fence: Fence, unit: float, reads: float, stop: Flags, plans: Floats
) -> int:
    """Settle the plan, then kick it once for each further row of `plans`, within `reads`.

    The plans accepted go into `plans`; returns how many. Free stores have `unit` times their size.
    """
    p, fixed, width = len(w.picks), len(fence.stores), w.held.shape[1]
    saved, fresh = zeros((p, width), np.float32), zeros((p, width), np.float32)
    sites, sizes, chosen = zeros((p, 2), np.float64), zeros((p,), np.float64), zeros((p,), np.int64)
    obstacles = zeros((fixed + len(w.stores), 2), np.float64)
    held = w.held.reshape(rows.worth.shape)
    for s in range(fixed):
        obstacles[s, 0], obstacles[s, 1] = fence.stores[s, 0], fence.stores[s, 1]
    current, accepted = _gain(w), 0
    for turn in range(len(plans)):
        if turn and (stop[0] or w.counts[READS] > reads):
            break
        each = current / maximum(len(w.stores), 1)
        needed, gain = current + _WARMTH * each * np.log(roll(w)) if turn else -np.inf, -np.inf
        if turn == 0 or kick(w):
            swap(w, stop)
            # The moved stores climb alone first: that is cheap, and most of the way.
            for stage in range(2 * w.free):
                count = gather(w, stage > 0, saved, plans[maximum(accepted - 1, 0)], chosen)
                if stage == 0 and not 0 < 2 * count < p:
                    continue
                near = _set_apart(w, chosen[:count], sites, sizes, obstacles, fixed)
                for k in range(count):
                    sizes[k] *= unit
                gain = _climb(
                    rows,
                    Fence(fence.edges, fence.boxes, obstacles[:near], fence.spacing, fence.margin),
                    sites[:count],
                    sizes[:count],
                    held,
                    _TOLERANCE / len(w.stores),
                    needed if stage else -np.inf,
                    _STEPS if stage else _FIRST_STEPS,
                    stop,
                    fresh[: count * stage],
                )
                for k in range(count):
                    j = chosen[k]
                    w.stores[j, 0], w.stores[j, 1], w.present[j] = sites[k, 0], sites[k, 1], True
                    if stage and gain >= needed:
                        copy_column(fresh, k, w.bank, j, 1.0 / w.stores[j, 2])
                        w.moved[j] = True
            gain = gain if w.free else _gain(w)
        if gain >= needed:
            _settle_columns(w, w.bank, saved)
            _record(w, gain, plans, accepted)
            current, accepted = gain, accepted + 1
        else:
            _settle_columns(w, saved, w.bank)
            _restore(w, plans, accepted - 1)
        if turn == 0:
            _find_promising(w)
    return accepted
