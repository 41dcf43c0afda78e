"""Stores split into mass over spots: how the mass moves, and where to branch on it."""

from __future__ import annotations

import math

import numpy as np

from ..runtime.arrays import Floats, Indices
from .lanes import LANES, helper, kernel, load, maximum, minimum, store, zeros
from .layout import Masses

_NO_MASS = 1e-6


@kernel
def share_out(spread: Masses) -> None:
    """Scale the mass to each group's count, with at most `most` on a spot."""
    mass, most = spread.mass, spread.most
    for g in range(len(spread.counts)):
        stores = spread.counts[g]
        for _ in range(12):
            full, loose = 0.0, 1e-300
            for k in range(spread.starts[g], spread.starts[g + 1]):
                mass[k] = minimum(mass[k] + 1e-12, most)
                full, loose = full + (mass[k] >= most), loose + mass[k] * (mass[k] < most)
            crowded, top = full > stores, 0.0
            scale = stores / (full + loose) if crowded else (stores - full) / loose
            for k in range(spread.starts[g], spread.starts[g + 1]):
                mass[k] *= scale if crowded or mass[k] < most else 1.0
                top, mass[k] = maximum(top, mass[k]), minimum(mass[k], most) * (mass[k] > _NO_MASS)
            if top < 1.001 * most:
                break


@kernel
def top_scores(spread: Masses, scores: Floats) -> float:
    """The most that the stores can score."""
    added = 0.0
    for g in range(len(spread.counts)):
        left, ceiling = spread.counts[g], np.inf
        while left > 0.0:
            top, times = -1.0, 0.0
            for k in range(spread.starts[g], spread.starts[g + 1]):
                if top <= scores[k] < ceiling:
                    top, times = scores[k], spread.most + times * (scores[k] == top)
            times = minimum(times, left) if times else left
            added, left, ceiling = added + top * times, left - times, top
    return added


@helper
def leads(spread: Masses, scores: Floats, lead: Floats) -> float:
    """Each spot's lead over its group's level, in units of the mean score, which is returned."""
    unit, mass = 1e-300, spread.mass
    for g in range(len(spread.counts)):
        level, weight = 0.0, 1e-300
        for k in range(spread.starts[g], spread.starts[g + 1]):
            ease = mass[k] * maximum(1.0 - mass[k] / spread.most, 1e-3)
            level, weight = level + ease * scores[k], weight + ease
        for k in range(spread.starts[g], spread.starts[g + 1]):
            lead[k] = scores[k] - level / weight
        unit += abs(level) / weight / len(spread.counts)
    for k in range(len(mass)):
        lead[k] /= unit
    return unit


@helper
def choose_moving(spread: Masses, lead: Floats, out: Indices) -> int:
    """The spots with mass, and those with most lead to follow, as far as `out` has room."""
    mass, needed, taken = spread.mass, 0.0, 0
    for k in range(len(mass)):
        taken += mass[k] > 0.0
    room = minimum(len(out), taken + 8 + taken // 3)
    while True:
        count = 0
        for k in range(len(mass)):
            if (lead[k] if mass[k] == 0.0 else abs(lead[k]) + 0.2 * mass[k] + 0.2) > needed - 1e-3:
                out[minimum(count, len(out) - 1)] = k
                count += 1
        if count <= room:
            return count
        needed = 1.1 * needed + 3e-4


@helper
def exchange(spread: Masses, moving: Indices, matrix: Floats, pushes: Floats) -> None:
    """Move mass to the top of the quadratic model, one pair of spots at a time.

    `pushes` has the model's slopes, and the diagonal of its `matrix`.
    """
    mass, most, count, enough = spread.mass, spread.most, len(moving), 0.0
    for _ in range(6 * count):
        low, worst = 0, 0.0
        while low < count:
            high, to, top = low, low, -np.inf
            while high < count and spread.group[moving[high]] == spread.group[moving[low]]:
                if pushes[0, high] > top and mass[moving[high]] < most:
                    to, top = high, pushes[0, high]
                high += 1
            source, merit, amount = low, 0.0, 0.0
            for a in range(low, high):
                lead = top - pushes[0, a]
                if mass[moving[a]] > 0.0 and lead > enough:
                    stiffness = maximum(matrix[to, to] + pushes[1, a] - 2.0 * matrix[to, a], 1e-9)
                    worst = maximum(worst, lead)
                    if lead * lead > merit * stiffness:
                        source, merit, amount = a, lead * lead / stiffness, lead / stiffness
            if amount > 0.0:
                amount = minimum(minimum(amount, mass[moving[source]]), most - mass[moving[to]])
                mass[moving[source]] -= amount
                mass[moving[to]] += amount
                for i in range(0, matrix.shape[1], LANES):
                    change = (load(matrix, source, i) - load(matrix, to, i)) * amount
                    store(pushes, 0, i, load(pushes, 0, i) + change)
            low = high
        if worst == 0.0:
            return
        enough = enough or 0.05 * worst


@helper
def held(mass: Floats, out: Indices) -> int:
    """How many spots have mass; `out` gets which."""
    count = 0
    for k in range(len(mass)):
        out[count] = k
        count += mass[k] > 0.0
    return count


@kernel
def best_disc(spread: Masses, xy: Floats, moving: Indices, slack: Floats) -> tuple[int, float]:
    """The spot at the centre, or -1, and the radius of the disc that is best to branch on."""
    near, apart = moving.copy(), zeros((len(moving),), np.float64)
    best, radius, most = -1, 0.0, 1e-9
    for centre in moving:
        count = 0
        for a in range(len(moving) if spread.mass[centre] > 0.05 else 0):
            k, at = moving[a], count
            if spread.group[k] == spread.group[centre] and spread.mass[k] > 0.01:
                length = math.hypot(xy[k, 0] - xy[centre, 0], xy[k, 1] - xy[centre, 1])
                while at and apart[at - 1] > length:
                    near[at], apart[at], at = near[at - 1], apart[at - 1], at - 1
                near[at], apart[at], count = a, length, count + 1
        inside = give = 0.0
        for last in range(count - 1):
            a = near[last]
            inside, give = inside + spread.mass[moving[a]], give + slack[a, a]
            for before in range(last):
                give += 2.0 * slack[a, near[before]]
            part, stores = inside - math.floor(inside), spread.counts[spread.group[centre]]
            merit = part * (1.0 - part) / maximum(give, 1e-9)
            # An even split also tells more about every row's tail.
            merit *= math.sqrt(maximum(inside * (stores - inside) / stores, 1e-3))
            if merit > most:
                best, radius, most = centre, 0.5 * (apart[last] + apart[last + 1]), merit
    return best, radius
