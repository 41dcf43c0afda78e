"""Gains and losses of single columns of pulls, for greedy and swap moves.

`held` and `worth` are (1, rows) here: the kinds of trip lie end to end, as in a column.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Singles
from .lanes import LANES, kernel, load, maximum, minimum, splat, store, total, where

# Table entries outside this range change no gain, and would make single precision slow or inexact.
_LEAST, _MOST = 1e-12, 1e9


@kernel
def narrow(columns: Floats, table: Singles, first: int, start: int, kinds: int) -> None:
    """Copy pulls on the demand from `start` on into `table`, from row `first`.

    `columns` has a row for each store and kind of trip.
    """
    whole = table.shape[1] // kinds
    for k in range(len(columns) // kinds):
        for kind in range(kinds):
            for i in range(0, columns.shape[1], LANES):
                pull = load(columns, k * kinds + kind, i)
                pull = where(pull > _LEAST, minimum(pull, _MOST), 0.0)
                store(table, first + k, kind * whole + start + i, pull)


@kernel
def add_gains(columns: Floats, size: float, held: Floats, worth: Floats, out: Floats) -> None:
    """Add to `out` what each column would gain at this size beside the pulls `held`."""
    for k in range(len(columns)):
        gain = splat(0.0)
        for i in range(0, columns.shape[1], LANES):
            pull = load(columns, k, i) * size
            there = minimum(load(held, 0, i), 1e30) + 1.0
            gain += load(worth, 0, i) * pull / (there * (there + pull))
        out[k] += total(gain)


@kernel
def losses(table: Singles, sizes: Floats, held: Floats, worth: Floats) -> Floats:
    """What the pulls `held` would lose without each column, which must be part of them."""
    out = np.zeros(len(table))
    for k in range(len(table)):
        loss = splat(0.0)
        for i in range(0, table.shape[1], LANES):
            pull, there = load(table, k, i) * splat(sizes[k]), load(held, 0, i) + 1.0
            loss += load(worth, 0, i) * pull / (there * maximum(there - pull, 1.0))
        out[k] = total(loss)
    return out


@kernel
def add_up(table: Singles, weights: Floats, rows: Indices, out: Floats) -> None:
    """out = Σ weights[r] · table[r] over `rows`, in double precision."""
    for i in range(0, table.shape[1], LANES):
        pulls = splat(0.0)
        for row in rows:
            pulls += load(table, row, i) * splat(weights[row])
        store(out, 0, i, pulls)


@kernel
def best_column(
    table: Singles,
    xy: Floats,
    ceilings: Floats,
    order: Indices,
    size: float,
    held: Floats,
    worth: Floats,
    circles: Floats,
) -> tuple[int, float, int]:
    """The column in `order` that gains most at this size (or -1), its gain, and how many were read.

    Sites inside `circles` (x, y, radius) are passed over. `ceilings`, falling along `order`,
    are the gains of lone stores. Company only lowers a gain, so the scan can end early.
    """
    width = table.shape[1]
    work = np.empty((2, width), np.float32)
    for i in range(0, width, LANES):
        there = minimum(load(held, 0, i), _MOST) + 1.0
        store(work, 0, i, there / size)
        store(work, 1, i, load(worth, 0, i) / there)
    best, most, scanned = -1, -1.0, 0
    for k in order:
        if ceilings[k] <= most:
            break
        free = True
        for c in range(len(circles)):
            if (xy[k, 0] - circles[c, 0]) ** 2 + (xy[k, 1] - circles[c, 1]) ** 2 < circles[
                c, 2
            ] ** 2:
                free = False
                break
        if free:
            sums = splat(np.float32(0.0))
            for i in range(0, width, LANES):
                pull = load(table, k, i)
                sums += load(work, 1, i) * pull / (load(work, 0, i) + pull)
            gain, scanned = total(sums), scanned + 1
            if gain > most:
                best, most = k, gain
    return best, most, scanned
