"""Which stores are worth climbing again after a kick."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from .lanes import LANES, helper, load, maximum, minimum, splat, store, total
from .layout import Walker
from .moves import apart, hold
from .picks import MOST_PULL

_NEIGHBOURHOOD = 24  # stores that climb after a kick; those further off hardly notice it
# A store whose customers see less change in pull than this would gain about its square by climbing.
_DISTURBANCE = 5e-3


@helper
def _measure_change(w: Walker, saved: Singles, plan: Floats) -> None:
    """Set `work` to each row's price for pull, and to that times its relative change in pull."""
    p, width = len(w.picks), w.held.shape[1]
    hold(w)
    for i in range(0, width, LANES):
        change, there = splat(0.0), minimum(load(w.held, 0, i), MOST_PULL) + 1.0
        for j in range(len(w.stores)):
            if w.moved[j] if j < p else w.present[j] != (plan[1 + 2 * p + j] > 0.0):
                step = load(w.bank, j, i) - load(saved, j, i) if j < p else load(w.bank, j, i)
                change += maximum(step, 0.0 - step) * splat(w.stores[j, 2])
        price = load(w.worth, 0, i) / (there * there)
        store(w.work, 0, i, price)
        store(w.work, 1, i, price * change / there)


@helper
def _is_disturbed(w: Walker, j: int) -> bool:
    whole = part = splat(np.float32(0.0))
    for i in range(0, w.held.shape[1], LANES):
        whole += load(w.bank, j, i) * load(w.work, 0, i)
        part += load(w.bank, j, i) * load(w.work, 1, i)
    return total(part) >= _DISTURBANCE * total(whole)


@helper
def gather(w: Walker, widen: bool, saved: Singles, plan: Floats, chosen: Indices) -> int:
    """List the moved stores or, to `widen`, also the nearest of those that the kick disturbs."""
    p, count = len(w.picks), 0
    sift = widen and not w.spacing  # spaced stores also push each other
    if sift:
        _measure_change(w, saved, plan)
    for j in range(p):
        w.values[j] = 0.0 if w.moved[j] or (widen and p <= _NEIGHBOURHOOD) else np.inf
        for k in range(p if widen and w.values[j] else 0):
            if w.moved[k]:
                before = apart(w, j, plan[1 + 3 * k], plan[2 + 3 * k])
                w.values[j] = minimum(
                    w.values[j], minimum(before, apart(w, j, w.stores[k, 0], w.stores[k, 1]))
                )
    for j in range(p):
        nearer = 0
        for k in range(p if w.values[j] else 0):
            nearer += w.values[k] < w.values[j]
        near = w.values[j] < np.inf and nearer < _NEIGHBOURHOOD
        if near and (w.moved[j] or not sift or _is_disturbed(w, j)):
            chosen[count] = j
            count += 1
    return count
