"""What a walk can do with the plan in hand: add up, find the best site, swap."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Singles
from .lanes import LANES, helper, kernel, load, minimum, splat, store, total
from .layout import DICE, PROMISING, READS, Walker
from .picks import MOST_PULL, fill_losses

# Gains in single precision that differ by less than this are equal.
_SAME = 1e-5


@helper
def roll(w: Walker) -> float:
    """Uniform between 0 and 1, from a generator small enough to need no state but a number."""
    w.counts[DICE] = w.counts[DICE] * 48271 % 2147483647
    return w.counts[DICE] / 2147483647.0


@helper
def apart(w: Walker, j: int, x: float, y: float) -> float:
    return np.sqrt((w.stores[j, 0] - x) ** 2 + (w.stores[j, 1] - y) ** 2)


@helper
def copy_column(source: Singles, row: int, target: Singles, to: int, factor: float) -> None:
    for i in range(0, source.shape[1], LANES):
        store(target, to, i, load(source, row, i) * factor)


@helper
def hold(w: Walker) -> None:
    """Set `held` to the joint pull of the stores present."""
    for i in range(0, w.held.shape[1], LANES):
        store(w.held, 0, i, splat(0.0))
    for j in range(len(w.stores)):
        for i in range(0, w.held.shape[1] * int(w.present[j]), LANES):
            store(w.held, 0, i, load(w.held, 0, i) + load(w.bank, j, i) * splat(w.stores[j, 2]))


@helper
def put(w: Walker, j: int, k: int) -> None:
    """Open new store `j` on the table's row `k`."""
    copy_column(w.table, k, w.bank, j, 1.0)
    w.stores[j, 0], w.stores[j, 1], w.picks[j] = w.sites[k, 0], w.sites[k, 1], k
    w.present[j] = w.moved[j] = True


@helper
def best_site(
    w: Walker, size: float, wanted: int, least: float, x: float, y: float, taboo: float
) -> tuple[int, float]:
    """The row that gains most, and over `least`, beside the stores present; or -1. And its gain.

    It looks at a sample of `wanted` promising rows, or at all rows if that is 0, and at none
    within `taboo` of (x, y).
    """
    hold(w)
    width, best = w.held.shape[1], -1
    for i in range(0, width, LANES):
        there = minimum(load(w.held, 0, i), MOST_PULL) + 1.0
        store(w.work, 0, i, there / size)
        store(w.work, 1, i, load(w.worth, 0, i) / there)
    for draw in range(minimum(wanted, w.counts[PROMISING]) if wanted else len(w.order)):
        sampled = 0 < wanted < w.counts[PROMISING]
        k = w.order[int((draw + roll(w)) * w.counts[PROMISING] / wanted) if sampled else draw]
        if w.sites[k, 2] <= least:  # company only lowers a gain, so no later row can win
            break
        allowed = (w.sites[k, 0] - x) ** 2 + (w.sites[k, 1] - y) ** 2 >= taboo * taboo
        for j in range(len(w.stores) if w.spacing else len(w.picks) * (not w.free)):
            if w.present[j]:
                allowed &= w.free or j >= len(w.picks) or w.picks[j] != k
                allowed &= not w.spacing or apart(w, j, w.sites[k, 0], w.sites[k, 1]) >= w.spacing
        if allowed:
            sums = splat(np.float32(0.0))
            for i in range(0, width, LANES):
                pull = load(w.table, k, i)
                sums += load(w.work, 1, i) * pull / (load(w.work, 0, i) + pull)
            w.counts[READS] += width
            if total(sums) > least:
                best, least = k, total(sums)
    return best, least


@helper
def weigh(w: Walker, first: int, last: int) -> None:
    """Set `values` to what the pulls `held` would lose without each of these stores."""
    fill_losses(w.bank, w.stores, first, last, w.held, w.worth, w.values)


@kernel
def rebuild(w: Walker, wanted: int, varied: bool) -> float:
    """Place all new stores in turn, largest first, each on the best of `wanted` sites.

    If `varied`, on the best of fewer. Returns the last one's gain, or -1 if it had no room.
    """
    p, gain = len(w.picks), 0.0
    for j in range(p):
        w.present[j] = False
    for _ in range(p):
        largest = -1
        for j in range(p):
            if not w.present[j] and (largest < 0 or w.stores[j, 2] > w.stores[largest, 2]):
                largest = j
        k, some = -1, int(4.0 * (wanted / 4.0) ** roll(w)) + 1 if varied else wanted
        for attempt in range(2):
            if k < 0:
                k, gain = best_site(
                    w, w.stores[largest, 2], some * (1 - attempt), -1.0, 0.0, 0.0, 0.0
                )
        if k < 0:
            return -1.0
        put(w, largest, k)
    hold(w)
    return gain


@helper
def crowds(w: Walker, old: int, new: int) -> bool:
    return w.present[new] and apart(w, old, w.stores[new, 0], w.stores[new, 1]) < w.spacing


@helper
def swap(w: Walker, stop: Flags) -> None:
    """Until no store changes: reopen each closed one and close the cheapest, and move each
    listed one to its best site."""
    p, count = len(w.picks), len(w.stores)
    j, calm = int(roll(w) * count), 0
    while calm < count and not stop[0]:
        j, calm = (j + 1) % count, calm + 1
        if j < p and not w.free:
            hold(w)
            weigh(w, j, j + 1)
            w.present[j] = False
            k = best_site(w, w.stores[j, 2], 0, w.values[j] * (1 + _SAME), 0.0, 0.0, 0.0)[0]
            w.present[j] = True
            if k >= 0 and k != w.picks[j]:
                put(w, j, k)
                calm = 1
        elif j >= p and not w.present[j]:
            crowded, cheapest = False, j
            for new in range(p):
                crowded |= crowds(w, j, new)
            if not crowded:
                w.present[j] = True
                hold(w)
                weigh(w, p, count)
                w.counts[READS] += count * w.held.shape[1]
                for old in range(p, count):
                    if w.present[old] and w.values[old] < w.values[cheapest] * (1 - _SAME) - 1e-15:
                        cheapest, calm = old, 0
                w.present[cheapest] = False
