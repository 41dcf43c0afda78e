"""The random changes that take a plan from one peak towards another."""

from __future__ import annotations

import numpy as np

from .lanes import LANES, helper, load, maximum, minimum, splat, store
from .layout import PROMISING, Walker
from .moves import apart, best_site, copy_column, crowds, hold, put, roll, weigh

# Free sites climb afterwards, so a sample of this many finds the hill.
_MOST_SAMPLED = 256.0


@helper
def _sample_size(w: Walker) -> int:
    """The fewer sites are looked at, the more surprising the best of them."""
    most = (
        minimum(float(w.counts[PROMISING]), _MOST_SAMPLED) if w.free else float(w.counts[PROMISING])
    )
    return int(3.0 * (most / 3.0) ** roll(w)) + 1


@helper
def _flip_one(w: Walker, is_open: bool, but: int) -> int:
    """Close a random open store, or reopen a closed one. Returns it, or -1 if there is none."""
    chosen, seen = -1, 0
    for old in range(len(w.picks), len(w.stores)):
        if w.present[old] == is_open and old != but:
            seen += 1
            chosen = old if roll(w) * seen < 1.0 else chosen
    if chosen >= 0:
        w.present[chosen] = not is_open
    return chosen


@helper
def _take_out(w: Walker, j: int) -> float:
    """Take out store `j` and up to two more, neighbours or not. Returns a radius to keep from."""
    x, y, nearest, near = w.stores[j, 0], w.stores[j, 1], np.inf, roll(w) < 0.7
    for k in range(len(w.picks)):
        distance = apart(w, k, x, y)
        nearest = minimum(nearest, distance) if distance > 0.0 else nearest
        w.values[k] = roll(w) * (distance if near else 1.0)
    if nearest == np.inf:
        k = int(roll(w) * len(w.sites))
        nearest = 0.5 * apart(w, j, w.sites[k, 0], w.sites[k, 1])
    for _ in range(1 + (roll(w) < 0.5) + (roll(w) < 0.25)):
        w.present[j], w.values[j] = False, np.inf
        for k in range(len(w.picks)):
            j = k if w.values[k] < w.values[j] else j
    return maximum(nearest * roll(w) ** 2, 1e-150)


@helper
def _pay_for(w: Walker, k: int, size: float) -> None:
    """Move to row `k` one of the stores that a store there would make least missed."""
    hold(w)
    for i in range(0, w.held.shape[1], LANES):
        store(w.held, 0, i, load(w.held, 0, i) + load(w.table, k, i) * splat(size))
    weigh(w, 0, len(w.picks))
    x, y, nearest = w.sites[k, 0], w.sites[k, 1], 0
    for j in range(len(w.picks)):
        w.values[j] *= 1.0 + 0.2 * roll(w)
        nearest = j if apart(w, j, x, y) < apart(w, nearest, x, y) else nearest
    w.values[nearest], cheapest = np.inf, nearest  # it would mostly climb back
    for j in range(len(w.picks)):
        cheapest = j if w.values[j] < w.values[cheapest] else cheapest
    put(w, cheapest, k)


@helper
def _hop(w: Walker, j: int) -> bool:
    """Move a store to a site close by: cones leave many small peaks on each large one."""
    best, least = -1, np.inf
    for k in range(len(w.sites)):
        square = (w.sites[k, 0] - w.stores[j, 0]) ** 2 + (w.sites[k, 1] - w.stores[j, 1]) ** 2
        if 0.0 < 0.1 * square < least:
            square *= 0.1 + roll(w)
            best, least = (k, square) if square < least else (best, least)
    for other in range(len(w.stores) if best >= 0 else 0):
        if (
            other != j
            and w.present[other]
            and apart(w, other, w.sites[best, 0], w.sites[best, 1]) < w.spacing
        ):
            return False
    if best >= 0:
        put(w, j, best)
    return best >= 0


@helper
def _exchange(w: Walker, j: int, k: int) -> None:
    copy_column(w.bank, j, w.work, 0, 1.0)
    copy_column(w.bank, k, w.bank, j, 1.0)
    copy_column(w.work, 0, w.bank, k, 1.0)
    for axis in range(2):
        w.stores[j, axis], w.stores[k, axis] = w.stores[k, axis], w.stores[j, axis]
    w.picks[j], w.picks[k], w.moved[j], w.moved[k] = w.picks[k], w.picks[j], True, True


@helper
def kick(w: Walker) -> bool:
    """Change the plan. False if that left a store without room."""
    p, dice = len(w.picks), roll(w)
    j, other = int(roll(w) * p), int(roll(w) * p)
    x = y = taboo = 0.0
    if len(w.stores) > p and (p == 0 or roll(w) < 0.5):
        # Close others instead; a new store may then move into the gap.
        for turn in range(1 + (roll(w) < 0.5)):
            reopened = _flip_one(w, False, -1)
            if reopened < 0 or _flip_one(w, True, reopened) < 0:
                return False
            for new in range(p):
                w.present[new] &= new != (other if turn else j) and not crowds(w, reopened, new)
    elif p == 0:
        return False
    elif w.stores[j, 2] != w.stores[other, 2] and roll(w) < 0.4:
        _exchange(w, j, other)
    elif dice < 0.15 and w.free:
        return _hop(w, j)
    elif dice < 0.55 and p > 2:
        k = best_site(w, w.stores[j, 2], _sample_size(w), -1.0, x, y, taboo)[0]
        if k >= 0:
            _pay_for(w, k, w.stores[j, 2])
        return k >= 0
    else:
        x, y = w.stores[j, 0], w.stores[j, 1]
        taboo = _take_out(w, j)
    for step in range(p):
        new, k = (j + step) % p, -1
        for attempt in range(0 if w.present[new] else 2):
            if k < 0:
                wanted = 0 if attempt or not taboo else _sample_size(w)
                k = best_site(w, w.stores[new, 2], wanted, -1.0, x, y, taboo)[0]
        if k >= 0:
            put(w, new, k)
        if not w.present[new]:
            return False
    return True
