"""Gains and losses of single columns of pulls, for greedy and interchange moves.

`joint` and `weights` are (1, rows) here: the kinds of trip lie end to end, as in a column.
"""

from __future__ import annotations

from typing import Any

from ..runtime.arrays import Flags, Floats, Indices, Singles
from .choice import increment
from .lanes import LANES, inlined, kernel, load, maximum, minimum, splat, store, total, where

# Table entries outside this range change no gain, and would make single precision slow or inexact.
_LEAST_PULL, MOST_PULL = 1e-12, 1e9


@inlined
def tabled(pull: Any) -> Any:
    return where(pull > _LEAST_PULL, minimum(pull, MOST_PULL), 0.0)


@kernel
def narrow(columns: Floats, table: Singles, first: int, start: int, kinds: int) -> None:
    """Copy pulls on the demand from `start` on into `table`, from row `first`.

    `columns` has a row for each store and kind of trip.
    """
    whole = table.shape[1] // kinds
    for k in range(len(columns) // kinds):
        for kind in range(kinds):
            for i in range(0, columns.shape[1], LANES):
                pull = tabled(load(columns, k * kinds + kind, i))
                store(table, first + k, kind * whole + start + i, pull)


@kernel
def add_gains(columns: Floats, size: float, joint: Floats, weights: Floats, out: Floats) -> None:
    """Add to `out` what each column would gain at this size beside the pulls `joint`."""
    for k in range(len(columns)):
        gain = splat(0.0)
        for i in range(0, columns.shape[1], LANES):
            pull = load(columns, k, i) * size
            gain += load(weights, 0, i) * increment(minimum(load(joint, 0, i), 1e30), pull)
        out[k] += total(gain)


@kernel
def fill_losses(
    table: Singles,
    stores: Floats,
    first: int,
    last: int,
    joint: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """What the pulls `joint` would lose without each of these columns, times `stores[:, 2]`."""
    for k in range(first, last):
        loss = splat(0.0)
        for i in range(0, table.shape[1], LANES):
            pull = load(table, k, i) * splat(stores[k, 2])
            loss += load(weights, 0, i) * increment(maximum(load(joint, 0, i) - pull, 0.0), pull)
        out[k] = total(loss)


@kernel
def fill_margins(
    table: Singles,
    rows: Indices,
    factors: Floats,
    is_open: Flags,
    joint: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """For these rows of the table, times `factors`: what each adds to the rest of `joint`, which
    includes those that are open, and then what it sells. `out` is (2, rows)."""
    for k in range(len(rows)):
        adds = sells = splat(0.0)
        inside = splat(1.0 if is_open[k] else 0.0)
        for i in range(0, table.shape[1], LANES):
            pull = load(table, rows[k], i) * splat(factors[k])
            rest = maximum(load(joint, 0, i) - pull * inside, 0.0)
            part = load(weights, 0, i) * increment(rest, pull)
            adds, sells = adds + part, sells + part * (rest + 1.0)
        out[0, k], out[1, k] = total(adds), total(sells)
