"""Which stores are worth climbing again after a kick."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from .choice import remainder, value_and_slope
from .lanes import LANES, helper, load, maximum, minimum, splat, store, total
from .layout import SearchState
from .moves import distance_to, sum_pulls
from .picks import MOST_PULL

_NEIGHBOURHOOD = 24  # stores that climb after a kick; those further off hardly notice it
# A store whose customers see less change in pull than this would gain about its square by climbing.
_DISTURBANCE = 5e-3


@helper
def _measure_change(s: SearchState, saved: Singles, plan: Floats) -> None:
    """Set `work` to each row's price for pull, and to that times its relative change in pull."""
    p, width = len(s.picks), s.joint.shape[1]
    sum_pulls(s)
    for i in range(0, width, LANES):
        change, joint = splat(0.0), minimum(load(s.joint, 0, i), MOST_PULL)
        for j in range(len(s.stores)):
            if s.moved[j] if j < p else s.present[j] != (plan[1 + 2 * p + j] > 0.0):
                step = load(s.columns, j, i) - load(saved, j, i) if j < p else load(s.columns, j, i)
                change += maximum(step, 0.0 - step) * splat(s.stores[j, 2])
        price = load(s.weights, 0, i) * value_and_slope(joint)[1]
        store(s.work, 0, i, price)
        store(s.work, 1, i, price * change * remainder(joint))


@helper
def _is_disturbed(s: SearchState, j: int) -> bool:
    whole = part = splat(np.float32(0.0))
    for i in range(0, s.joint.shape[1], LANES):
        whole += load(s.columns, j, i) * load(s.work, 0, i)
        part += load(s.columns, j, i) * load(s.work, 1, i)
    return total(part) >= _DISTURBANCE * total(whole)


@helper
def gather(s: SearchState, widen: bool, saved: Singles, plan: Floats, chosen: Indices) -> int:
    """List the moved stores or, to `widen`, also the nearest of those that the kick disturbs."""
    p, count = len(s.picks), 0
    sift = widen and not s.spacing  # spaced stores also push each other
    if sift:
        _measure_change(s, saved, plan)
    for j in range(p):
        s.values[j] = 0.0 if s.moved[j] or (widen and p <= _NEIGHBOURHOOD) else np.inf
        for k in range(p if widen and s.values[j] else 0):
            if s.moved[k]:
                before = distance_to(s, j, plan[1 + 3 * k], plan[2 + 3 * k])
                s.values[j] = minimum(
                    s.values[j], minimum(before, distance_to(s, j, s.stores[k, 0], s.stores[k, 1]))
                )
    for j in range(p):
        nearer = 0
        for k in range(p if s.values[j] else 0):
            nearer += s.values[k] < s.values[j]
        near = s.values[j] < np.inf and nearer < _NEIGHBOURHOOD
        if near and (s.moved[j] or not sift or _is_disturbed(s, j)):
            chosen[count] = j
            count += 1
    return count
