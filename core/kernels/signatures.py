"""Compiles every kernel for its one signature, so that nothing compiles in the middle of a run."""

from __future__ import annotations

from typing import Any

from numba import types

from . import (
    ascent,
    bounds,
    columns,
    iterated,
    masses,
    moves,
    picks,
    routes,
    slopes,
    spreading,
    tails,
    treecode,
)
from .layout import Blocks, Constraints, Facilities, Masses, Opening, SearchState
from .linking import publish

_INT, _FLOAT, _BOOL = types.int64, types.float64, types.boolean
_VECTOR, _MATRIX, _TABLE = _FLOAT[::1], _FLOAT[:, ::1], types.float32[:, ::1]
_BLOCKS = types.NamedTuple([_INT[::1]] + [_MATRIX] * 7, Blocks)
_FACILITIES = types.NamedUniTuple(_MATRIX, 4, Facilities)
_OPENING = types.NamedUniTuple(_FLOAT, 4, Opening)
_CONSTRAINTS = types.NamedTuple([_MATRIX] * 3 + [_FLOAT] * 2, Constraints)
_FLAGS, _INDICES, _LISTS = _BOOL[::1], _INT[::1], _INT[:, ::1]
_STATE = types.NamedTuple(
    [_BOOL, _FLOAT, _MATRIX, _TABLE, _MATRIX, _INDICES, _MATRIX, _TABLE, _FLAGS, _INDICES, _FLAGS]
    + [_INDICES, _MATRIX, _TABLE, _VECTOR],
    SearchState,
)
_MASSES = types.NamedTuple([_MATRIX] * 2 + [_INDICES] * 2 + [_VECTOR] * 2 + [_FLOAT], Masses)

# A kernel comes after those that it calls.
SIGNATURES: list[tuple[Any, tuple[Any, ...]]] = [
    (columns.fill_home, (_BLOCKS, _MATRIX)),
    (columns.fill_columns, (_BLOCKS, _INT, _INT, _FACILITIES, _BOOL, _MATRIX)),
    (treecode.cut, (_MATRIX, _INT[:, ::1], _MATRIX, _OPENING, _INDICES)),
    (slopes.gain_and_slopes, (_BLOCKS, _MATRIX, _VECTOR, _MATRIX, _INT[:, ::1], _MATRIX, _TABLE)),
    (
        ascent.climb,
        (_BLOCKS, _CONSTRAINTS, _MATRIX, _VECTOR, _MATRIX, _FLOAT, _FLOAT, _INT, _FLAGS, _TABLE),
    ),
    (picks.narrow, (_MATRIX, _TABLE, _INT, _INT, _INT)),
    (picks.add_gains, (_MATRIX, _FLOAT, _MATRIX, _MATRIX, _VECTOR)),
    (picks.fill_losses, (_TABLE, _MATRIX, _INT, _INT, _MATRIX, _MATRIX, _VECTOR)),
    (picks.fill_margins, (_TABLE, _INDICES, _VECTOR, _FLAGS, _MATRIX, _MATRIX, _MATRIX)),
    (moves.construct, (_STATE, _INT, _BOOL)),
    (iterated.iterate, (_STATE, _BLOCKS, _CONSTRAINTS, _FLOAT, _FLOAT, _FLAGS, _MATRIX)),
    (bounds.add_scores, (_MATRIX, _MATRIX, _VECTOR)),
    (bounds.corner_lengths, (_MATRIX, _MATRIX, _MATRIX)),
    (bounds.add_corner_scores, (_MATRIX, _MATRIX, _MATRIX)),
    (bounds.invert, (_MATRIX,)),
    (bounds.add_truncated, (_MATRIX, _INDICES, _VECTOR, _MATRIX, _MATRIX)),
    (bounds.fill_overlaps, (_MATRIX, _INDICES, _MATRIX, _MATRIX, _VECTOR)),
    (tails.offsets, (_MATRIX, _MATRIX, _VECTOR)),
    (tails.add_scores, (_MATRIX, _INDICES, _INDICES, _MATRIX, _MATRIX, _VECTOR)),
    (tails.round_up, (_MATRIX, _INT, _INT, _INDICES, _TABLE)),
    (tails.add_box_scores, (_TABLE, _INDICES, _MATRIX, _MATRIX, _MATRIX)),
    (tails.fill_least, (_MATRIX, _INDICES, _MATRIX)),
    (tails.choose, (_MATRIX, _INDICES, _VECTOR, _VECTOR, _MATRIX, _MATRIX, _MATRIX)),
    (masses.share_out, (_MASSES,)),
    (masses.top_scores, (_MASSES, _VECTOR)),
    (spreading.descend, (_MASSES, _MATRIX, _MATRIX, _FLOAT, _INT, _INDICES, _MATRIX)),
    (masses.best_disc, (_MASSES, _MATRIX, _INDICES, _MATRIX)),
    (routes.eliminate, (_LISTS, _LISTS, _INDICES, _VECTOR, _MATRIX, _MATRIX, _VECTOR, _FLAGS)),
    (
        routes.substitute,
        (_INDICES, _INDICES, _LISTS, _INDICES, _VECTOR, _VECTOR, _INDICES, _MATRIX, _FLAGS),
    ),
]


def compile_all() -> None:
    for kernel, signature in SIGNATURES:
        kernel.compile(signature)
        kernel.disable_compile()
        publish(kernel)
