"""Perturbations, or kicks: the random changes that take a plan from one peak towards another."""

from __future__ import annotations

import numpy as np

from .lanes import LANES, helper, load, maximum, minimum, splat, store
from .layout import PROMISING, SearchState
from .moves import (
    best_site,
    copy_column,
    crowds,
    distance_to,
    open_at,
    removal_losses,
    sum_pulls,
    uniform,
)

# Free sites climb afterwards, so a sample of this many finds the hill.
_MOST_SAMPLED = 256.0


@helper
def _sample_size(s: SearchState) -> int:
    """The fewer sites are looked at, the more surprising the best of them."""
    most = (
        minimum(float(s.counts[PROMISING]), _MOST_SAMPLED) if s.free else float(s.counts[PROMISING])
    )
    return int(3.0 * (most / 3.0) ** uniform(s)) + 1


@helper
def _flip_one(s: SearchState, is_open: bool, but: int) -> int:
    """Close a random open store, or reopen a closed one. Returns it, or -1 if there is none."""
    chosen, seen = -1, 0
    for old in range(len(s.picks), len(s.stores)):
        if s.present[old] == is_open and old != but:
            seen += 1
            chosen = old if uniform(s) * seen < 1.0 else chosen
    if chosen >= 0:
        s.present[chosen] = not is_open
    return chosen


@helper
def _take_out(s: SearchState, j: int) -> float:
    """Take out store `j` and up to two more, neighbours or not. Returns a radius to keep from."""
    x, y, nearest, near = s.stores[j, 0], s.stores[j, 1], np.inf, uniform(s) < 0.7
    for k in range(len(s.picks)):
        distance = distance_to(s, k, x, y)
        nearest = minimum(nearest, distance) if distance > 0.0 else nearest
        s.values[k] = uniform(s) * (distance if near else 1.0)
    if nearest == np.inf:
        k = int(uniform(s) * len(s.sites))
        nearest = 0.5 * distance_to(s, j, s.sites[k, 0], s.sites[k, 1])
    for _ in range(1 + (uniform(s) < 0.5) + (uniform(s) < 0.25)):
        s.present[j], s.values[j] = False, np.inf
        for k in range(len(s.picks)):
            j = k if s.values[k] < s.values[j] else j
    return maximum(nearest * uniform(s) ** 2, 1e-150)


@helper
def _pay_for(s: SearchState, k: int, size: float) -> None:
    """Move to row `k` one of the stores that a store there would make least missed."""
    sum_pulls(s)
    for i in range(0, s.joint.shape[1], LANES):
        store(s.joint, 0, i, load(s.joint, 0, i) + load(s.table, k, i) * splat(size))
    removal_losses(s, 0, len(s.picks))
    x, y, nearest = s.sites[k, 0], s.sites[k, 1], 0
    for j in range(len(s.picks)):
        s.values[j] *= 1.0 + 0.2 * uniform(s)
        nearest = j if distance_to(s, j, x, y) < distance_to(s, nearest, x, y) else nearest
    s.values[nearest], cheapest = np.inf, nearest  # it would mostly climb back
    for j in range(len(s.picks)):
        cheapest = j if s.values[j] < s.values[cheapest] else cheapest
    open_at(s, cheapest, k)


@helper
def _hop(s: SearchState, j: int) -> bool:
    """Move a store to a site close by: cones leave many small peaks on each large one."""
    best, least = -1, np.inf
    for k in range(len(s.sites)):
        square = (s.sites[k, 0] - s.stores[j, 0]) ** 2 + (s.sites[k, 1] - s.stores[j, 1]) ** 2
        if 0.0 < 0.1 * square < least:
            square *= 0.1 + uniform(s)
            best, least = (k, square) if square < least else (best, least)
    for other in range(len(s.stores) if best >= 0 else 0):
        if (
            other != j
            and s.present[other]
            and distance_to(s, other, s.sites[best, 0], s.sites[best, 1]) < s.spacing
        ):
            return False
    if best >= 0:
        open_at(s, j, best)
    return best >= 0


@helper
def _exchange(s: SearchState, j: int, k: int) -> None:
    copy_column(s.columns, j, s.work, 0, 1.0)
    copy_column(s.columns, k, s.columns, j, 1.0)
    copy_column(s.work, 0, s.columns, k, 1.0)
    for axis in range(2):
        s.stores[j, axis], s.stores[k, axis] = s.stores[k, axis], s.stores[j, axis]
    s.picks[j], s.picks[k], s.moved[j], s.moved[k] = s.picks[k], s.picks[j], True, True


@helper
def perturb(s: SearchState) -> bool:
    """Change the plan. False if that left a store without room."""
    p, draw = len(s.picks), uniform(s)
    j, other = int(uniform(s) * p), int(uniform(s) * p)
    x = y = tabu = 0.0
    if len(s.stores) > p and (p == 0 or uniform(s) < 0.5):
        # Close others instead; a new store may then move into the gap.
        for turn in range(1 + (uniform(s) < 0.5)):
            reopened = _flip_one(s, False, -1)
            if reopened < 0 or _flip_one(s, True, reopened) < 0:
                return False
            for new in range(p):
                s.present[new] &= new != (other if turn else j) and not crowds(s, reopened, new)
    elif p == 0:
        return False
    elif s.stores[j, 2] != s.stores[other, 2] and uniform(s) < 0.4:
        _exchange(s, j, other)
    elif draw < 0.15 and s.free:
        return _hop(s, j)
    elif draw < 0.55 and p > 2:
        k = best_site(s, s.stores[j, 2], _sample_size(s), -1.0, x, y, tabu)[0]
        if k >= 0:
            _pay_for(s, k, s.stores[j, 2])
        return k >= 0
    else:
        x, y = s.stores[j, 0], s.stores[j, 1]
        tabu = _take_out(s, j)
    for step in range(p):
        new, k = (j + step) % p, -1
        for attempt in range(0 if s.present[new] else 2):
            if k < 0:
                wanted = 0 if attempt or not tabu else _sample_size(s)
                k = best_site(s, s.stores[new, 2], wanted, -1.0, x, y, tabu)[0]
        if k >= 0:
            open_at(s, new, k)
        if not s.present[new]:
            return False
    return True
