"""A table's column of costs, and the many ways in which routers write that there is no way."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..reading import Rows
from ..reading.numbers import NumberFormat, UnreadableNumbers, parse_column
from ..reading.rows import watched
from ..reading.text import tidy
from .run import TravelRun

_EMPTY = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<null>", "<na>", "-", "–", "—"}
_NO_WAY = re.compile(
    r"[+-]?(inf(inity)?|∞|\d([.,]\d*)?e\+?0*[1-9]\d+)|x|zero.results|not.(found|reachable)"
    r"|un(reachable|routable)|no.?(way|route|path)(.found)?"
)
_ALWAYS_HUGE = 1e9  # in any unit
_LIMITS = {2**bits - less for bits in (15, 16, 24) for less in (0, 1)}


def read_values(run: TravelRun, rows: Rows, field: str) -> np.ndarray:
    """The column's numbers, of any sign. NaN where it is empty, infinite where it says no way."""
    column = rows.columns[field]
    if isinstance(column, np.ndarray):
        values = np.ma.filled(column.astype(float), np.nan)
    elif set(map(type, column)) <= {int, float, type(None)}:
        values = np.array(column, dtype=float)
    else:
        return _from_text(run, rows, field)
    # A text file's "1.200" may have been read wrongly, which the reader looks into.
    ordinary = np.ma.masked_invalid(np.where(values < 0, np.nan, values))
    run.reader.numbers(replace(rows, columns={field: ordinary}), field)
    return values


def _from_text(run: TravelRun, rows: Rows, field: str) -> np.ndarray:
    column = rows.columns[field]
    texts = {cell: _tidy(cell) for cell in watched(set(column), run.cancelled)}
    meaning = dict.fromkeys(_EMPTY, math.nan)
    meaning.update({text: math.inf for text in texts.values() if _NO_WAY.fullmatch(text)})
    numbers = [text for text in texts.values() if text not in meaning]
    try:
        meaning.update(parse_column(numbers, NumberFormat(run.integer("NUMBER_FORMAT"))))
    except UnreadableNumbers:  # the reader names the features, and the remedy
        cells = [None if texts[cell] in meaning else cell for cell in column]
        return run.reader.numbers(replace(rows, columns={field: cells}), field)
    return np.array([meaning[texts[cell]] for cell in watched(column, run.cancelled)])


def _tidy(cell: Any) -> str:
    return "" if cell is None else tidy(str(cell)).lower()


def no_way_codes(values: np.ndarray, factor: float) -> np.ndarray:
    """The distinct numbers among `values` that are no costs. `factor` makes km or minutes of them.

    A code is a negative number such as -1 or -9999, or one above all real costs: all nines, the
    limit of a data type, or far beyond the rest.
    """
    distinct = np.unique(values[np.isfinite(values)])
    below = [value for value in distinct[distinct < 0][-50:].tolist() if _is_negative_code(value)]
    real = distinct[(distinct > 0) & (distinct < _ALWAYS_HUGE)]
    leaps = np.flatnonzero((real[1:] >= 100 * real[:-1]) & (real[1:] * factor >= 1000))
    count = len(real) if not len(leaps) or 2 * leaps[-1] + 2 < len(real) else leaps[-1] + 1
    while count > 1 and _is_high_code(real[count - 1], real[count - 2]):
        count -= 1
    return np.r_[below, real[count:], distinct[distinct >= _ALWAYS_HUGE]]


def _is_negative_code(value: float) -> bool:
    shape = r"\d|(\d)\1+(\.\1+)?|9+[0-8]|10+"
    return bool(
        -value >= _ALWAYS_HUGE or -value in _LIMITS or re.fullmatch(shape, f"{-value:.12g}")
    )


def _is_high_code(value: float, next_lower: float) -> bool:
    text = f"{value:.12g}"
    if re.fullmatch(r"9{4,}(\.9+)?", text):
        return True
    if value in _LIMITS or re.fullmatch(r"999(\.9+)?", text):
        return bool(value > 1.2 * next_lower)
    return bool(re.fullmatch(r"10{4,}", text) and value >= 10 * next_lower)
