"""Compiles every kernel for its one signature, so that nothing compiles in the middle of a run."""

from __future__ import annotations

from typing import Any

from numba import types

from ..rows import Fence, Rows
from . import ascent, bounds, columns, picks, slopes

_INT, _FLOAT, _BOOL = types.int64, types.float64, types.boolean
_VECTOR, _MATRIX, _TABLE = _FLOAT[::1], _FLOAT[:, ::1], types.float32[:, ::1]
_ROWS = types.NamedTuple([_INT, _FLOAT, _FLOAT] + [_MATRIX] * 6, Rows)
_FENCE = types.NamedTuple([_MATRIX] * 3 + [_FLOAT] * 2, Fence)

SIGNATURES: list[tuple[Any, tuple[Any, ...]]] = [
    (columns.fill_home, (_ROWS, _MATRIX)),
    (columns.fill_columns, (_ROWS, _MATRIX, _MATRIX, _MATRIX, _INT, _BOOL, _MATRIX)),
    (slopes.gain_and_slopes, (_ROWS, _MATRIX, _VECTOR, _MATRIX, _INT[:, ::1], _MATRIX)),
    (ascent.climb, (_ROWS, _FENCE, _MATRIX, _VECTOR, _MATRIX, _FLOAT, _FLOAT, _INT, _BOOL[::1])),
    (picks.narrow, (_MATRIX, _TABLE, _INT, _INT, _INT)),
    (picks.add_gains, (_MATRIX, _FLOAT, _MATRIX, _MATRIX, _VECTOR)),
    (picks.losses, (_TABLE, _VECTOR, _MATRIX, _MATRIX)),
    (picks.add_up, (_TABLE, _VECTOR, _INT[::1], _MATRIX)),
    (picks.best_column, (_TABLE, _MATRIX, _VECTOR, _INT[::1], _FLOAT, _MATRIX, _MATRIX, _MATRIX)),
    (bounds.add_scores, (_MATRIX, _MATRIX, _VECTOR)),
    (bounds.corner_lengths, (_MATRIX, _MATRIX, _MATRIX)),
    (bounds.add_corner_scores, (_MATRIX, _MATRIX, _MATRIX)),
    (bounds.invert, (_MATRIX,)),
    (bounds.add_truncated, (_MATRIX, _INT[::1], _VECTOR, _MATRIX, _MATRIX)),
    (bounds.fill_overlaps, (_MATRIX, _INT[::1], _MATRIX, _MATRIX, _VECTOR)),
]


def compile_all() -> None:
    for kernel, signature in SIGNATURES:
        kernel.compile(signature)
        kernel.disable_compile()
