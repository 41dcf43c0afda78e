"""Greedy construction (Kuehn and Hamburger 1963) and interchange (Teitz and Bart 1968)."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Singles
from .choice import chance, remainder
from .lanes import LANES, helper, kernel, load, minimum, splat, store, total
from .layout import PROMISING, RANDOM_STATE, READS, SearchState
from .picks import MOST_PULL, fill_losses

# Gains in single precision that differ by less than this are equal.
_SAME = 1e-5


@helper
def uniform(s: SearchState) -> float:
    """Uniform between 0 and 1, from a generator small enough to need no state but a number."""
    s.counts[RANDOM_STATE] = s.counts[RANDOM_STATE] * 48271 % 2147483647
    return s.counts[RANDOM_STATE] / 2147483647.0


@helper
def distance_to(s: SearchState, j: int, x: float, y: float) -> float:
    return np.sqrt((s.stores[j, 0] - x) ** 2 + (s.stores[j, 1] - y) ** 2)


@helper
def copy_column(source: Singles, row: int, target: Singles, to: int, factor: float) -> None:
    for i in range(0, source.shape[1], LANES):
        store(target, to, i, load(source, row, i) * factor)


@helper
def sum_pulls(s: SearchState) -> None:
    """Set `joint` to the joint pull of the stores present."""
    for i in range(0, s.joint.shape[1], LANES):
        store(s.joint, 0, i, splat(0.0))
    for j in range(len(s.stores)):
        for i in range(0, s.joint.shape[1] * int(s.present[j]), LANES):
            pull = load(s.columns, j, i) * splat(s.stores[j, 2])
            store(s.joint, 0, i, load(s.joint, 0, i) + pull)


@helper
def open_at(s: SearchState, j: int, k: int) -> None:
    """Open new store `j` on the table's row `k`."""
    copy_column(s.table, k, s.columns, j, 1.0)
    s.stores[j, 0], s.stores[j, 1], s.picks[j] = s.sites[k, 0], s.sites[k, 1], k
    s.present[j] = s.moved[j] = True


@helper
def best_site(
    s: SearchState, size: float, wanted: int, least: float, x: float, y: float, tabu: float
) -> tuple[int, float]:
    """The row that gains most, and over `least`, beside the stores present; or -1. And its gain.

    It looks at a sample of `wanted` promising rows, or at all rows if that is 0, and at none
    within `tabu` of (x, y).
    """
    sum_pulls(s)
    width, best = s.joint.shape[1], -1
    for i in range(0, width, LANES):
        joint = minimum(load(s.joint, 0, i), MOST_PULL)
        store(s.work, 0, i, (joint + 1.0) / size)
        store(s.work, 1, i, load(s.weights, 0, i) * remainder(joint))
    for draw in range(minimum(wanted, s.counts[PROMISING]) if wanted else len(s.order)):
        sampled = 0 < wanted < s.counts[PROMISING]
        k = s.order[int((draw + uniform(s)) * s.counts[PROMISING] / wanted) if sampled else draw]
        if s.sites[k, 2] <= least:  # company only lowers a gain, so no later row can win
            break
        allowed = (s.sites[k, 0] - x) ** 2 + (s.sites[k, 1] - y) ** 2 >= tabu * tabu
        for j in range(len(s.stores) if s.spacing else len(s.picks) * (not s.free)):
            if s.present[j]:
                allowed &= s.free or j >= len(s.picks) or s.picks[j] != k
                if s.spacing:
                    allowed &= distance_to(s, j, s.sites[k, 0], s.sites[k, 1]) >= s.spacing
        if allowed:
            sums = splat(np.float32(0.0))
            for i in range(0, width, LANES):
                sums += load(s.work, 1, i) * chance(load(s.table, k, i), load(s.work, 0, i))
            s.counts[READS] += width
            if total(sums) > least:
                best, least = k, total(sums)
    return best, least


@helper
def removal_losses(s: SearchState, first: int, last: int) -> None:
    """Set `values` to what the pulls `joint` would lose without each of these stores."""
    fill_losses(s.columns, s.stores, first, last, s.joint, s.weights, s.values)


@kernel
def construct(s: SearchState, wanted: int, varied: bool) -> float:
    """Place all new stores in turn, largest first, each on the best of `wanted` sites.

    If `varied`, on the best of fewer. Returns the last one's gain, or -1 if it had no room.
    """
    p, gain = len(s.picks), 0.0
    for j in range(p):
        s.present[j] = False
    for _ in range(p):
        largest = -1
        for j in range(p):
            if not s.present[j] and (largest < 0 or s.stores[j, 2] > s.stores[largest, 2]):
                largest = j
        k, some = -1, int(4.0 * (wanted / 4.0) ** uniform(s)) + 1 if varied else wanted
        for attempt in range(2):
            if k < 0:
                size = s.stores[largest, 2]
                k, gain = best_site(s, size, some * (1 - attempt), -1.0, 0.0, 0.0, 0.0)
        if k < 0:
            return -1.0
        open_at(s, largest, k)
    sum_pulls(s)
    return gain


@helper
def crowds(s: SearchState, old: int, new: int) -> bool:
    return s.present[new] and distance_to(s, old, s.stores[new, 0], s.stores[new, 1]) < s.spacing


@helper
def interchange(s: SearchState, stop: Flags) -> None:
    """Until no store changes: reopen each closed one and close the cheapest, and move each
    listed one to its best site."""
    p, count = len(s.picks), len(s.stores)
    j, calm = int(uniform(s) * count), 0
    while calm < count and not stop[0]:
        j, calm = (j + 1) % count, calm + 1
        if j < p and not s.free:
            sum_pulls(s)
            removal_losses(s, j, j + 1)
            s.present[j] = False
            k = best_site(s, s.stores[j, 2], 0, s.values[j] * (1 + _SAME), 0.0, 0.0, 0.0)[0]
            s.present[j] = True
            if k >= 0 and k != s.picks[j]:
                open_at(s, j, k)
                calm = 1
        elif j >= p and not s.present[j]:
            crowded, cheapest = False, j
            for new in range(p):
                crowded |= crowds(s, j, new)
            if not crowded:
                s.present[j] = True
                sum_pulls(s)
                removal_losses(s, p, count)
                s.counts[READS] += count * s.joint.shape[1]
                for old in range(p, count):
                    if s.present[old] and s.values[old] < s.values[cheapest] * (1 - _SAME) - 1e-15:
                        cheapest, calm = old, 0
                s.present[cheapest] = False
