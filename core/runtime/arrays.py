"""Array types, and checks that turn a caller's values into them."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE: Indices = np.empty(0, np.int64)

# Far above any real value, and low enough that no product of them overflows.
_LARGEST_COORDINATE = 1e15
_LARGEST_AMOUNT = 1e40


def _floats(values: Any, what: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None


def _refuse(bad: Flags, message: str) -> None:
    rows = np.flatnonzero(bad)
    if len(rows):
        first = ", ".join(map(str, rows[:5]))
        raise InputError(f"{message}: correct or remove {len(rows)} row(s), first at {first}.")


def coordinates(values: Any, what: str) -> Floats:
    """A private (n, 2) copy of finite coordinates."""
    xy = _floats(values, what)
    if xy.size == 0:
        return xy.reshape(0, 2)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{what} must have shape (n, 2), not {xy.shape}.")
    _refuse(~(np.abs(xy) < _LARGEST_COORDINATE).all(axis=1), f"{what} must be finite")
    return xy


def amounts(values: Any, count: int, what: str) -> Floats:
    """A private (count,) copy of finite, non-negative numbers; one number serves for all."""
    array = _floats(values, what)
    if array.ndim == 0:
        array = np.full(count, float(array))
    if array.shape != (count,):
        raise InputError(f"{what} must be one number or {count} numbers, not shape {array.shape}.")
    _refuse(~((array >= 0) & (array < _LARGEST_AMOUNT)), f"{what} must be finite and not negative")
    return array


def number(value: Any, what: str, low: float = 0.0, high: float = math.inf) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {value!r}.") from None
    if not (math.isfinite(result) and low <= result <= high):
        span = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{what} must be a finite number, {span}, not {value!r}.")
    return result


def whole(value: Any, what: str, low: int = 0, high: int | None = None) -> int:
    try:
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be a whole number, not {value!r}.") from None
    if result < low or (high is not None and result > high):
        span = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise InputError(f"{what} must be {span}, not {result}.")
    return result


def each(values: Any) -> Iterable[Any]:
    """Several values as they are, and one as a list."""
    return values if isinstance(values, Iterable) else [values]


def aligned(rows: int, columns: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, columns)


def distances(a: Floats, b: Floats) -> Floats:
    """(len(a), len(b)) straight-line distances."""
    dx, dy = a[:, 0, None] - b[:, 0], a[:, 1, None] - b[:, 1]
    return np.sqrt(dx * dx + dy * dy)
