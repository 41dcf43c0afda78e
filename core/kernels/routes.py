"""Gaussian elimination with min for + and + for ×, which finds shortest paths (Carré 1971).

`travel/dissection.py` lays out the arrays. Only numba runs these: without it SciPy routes.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices
from .lanes import LANES, kernel, load, minimum, splat, store

SOURCES = 2 * LANES  # that `substitute` carries at once


@kernel
def eliminate(
    cells: Indices,
    pieces: Indices,
    position: Indices,
    blocks: Floats,
    front: Floats,
    factors: Floats,
    rest: Floats,
    stop: Flags,
) -> None:
    """Join each cell's pieces into one matrix of costs, and take out the cell's inner nodes.

    A cell is: its first piece, the one after its last, its nodes, its inner nodes, and where it
    starts in `factors` and in `rest`. A piece is: where it starts in `position`, its nodes, and
    where its square matrix starts in `blocks`. Each inner node's costs to all later nodes go to
    the first row of `factors`, and those from them to the last. `rest` gets the border's matrix.
    """
    for cell in range(len(cells)):
        size, inner, to_factors, to_rest = (
            cells[cell, 2],
            cells[cell, 3],
            cells[cell, 4],
            cells[cell, 5],
        )
        for i in range(size):
            for j in range(0, size, LANES):
                store(front, i, j, splat(np.inf))
        for piece in range(cells[cell, 0], cells[cell, 1]):
            first, count, entry = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for a in range(first, first + count):
                for b in range(first, first + count):
                    i, j = position[a], position[b]
                    front[i, j] = minimum(front[i, j], blocks[entry])
                    entry += 1
        for i in range(0 if stop[0] else size):
            for k in range(0 if stop[0] else minimum(i, inner)):
                step = front[i, k]
                if step < np.inf:
                    # Whole vectors also touch earlier columns, but only with real routes.
                    for j in range(k - k % LANES, size, LANES):
                        store(front, i, j, minimum(load(front, i, j), load(front, k, j) + step))
        for i in range(inner):
            for j in range(i + 1, size):
                factors[0, to_factors], factors[-1, to_factors] = front[i, j], front[j, i]
                to_factors += 1
        for i in range(inner, size):
            for j in range(inner, size):
                rest[to_rest] = front[i, j]
                to_rest += 1


@kernel
def substitute(
    rising: Indices,
    falling: Indices,
    rows: Indices,
    members: Indices,
    up: Floats,
    down: Floats,
    slot: Indices,
    found: Floats,
    stop: Flags,
) -> None:
    """Carry the costs `found[slot[node]]` up from the nodes `rising`, then down to `falling`.

    A node's row is: where its later nodes start in `members`, how many they are, and where their
    costs start in `up` and `down`.
    """
    for node in rising:
        member, count, entry = rows[node, 0], rows[node, 1], rows[node, 2]
        low, high = load(found, slot[node], 0), load(found, slot[node], LANES)
        for j in range(0 if stop[0] else count):
            other, step = slot[members[member + j]], up[entry + j]
            store(found, other, 0, minimum(load(found, other, 0), low + step))
            store(found, other, LANES, minimum(load(found, other, LANES), high + step))
    for node in falling:
        member, count, entry = rows[node, 0], rows[node, 1], rows[node, 2]
        low, high = load(found, slot[node], 0), load(found, slot[node], LANES)
        for j in range(0 if stop[0] else count):
            other, step = slot[members[member + j]], down[entry + j]
            low = minimum(low, load(found, other, 0) + step)
            high = minimum(high, load(found, other, LANES) + step)
        store(found, slot[node], 0, low)
        store(found, slot[node], LANES, high)
