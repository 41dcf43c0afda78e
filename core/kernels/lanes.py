"""The words that kernels are written in: compiled vectors, or NumPy arrays without numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

zeros = np.zeros

COMPILED = not __name__.endswith("_numpy.lanes")

if COMPILED or TYPE_CHECKING:
    from .compiling import kernel
    from .elementary import exp, log, rough_power, singles, sqrt
    from .linking import helper, inlined, remote
    from .simd import LANES, load, maximum, minimum, splat, store, total, where
else:
    LANES = 2**40  # a whole row at once
    exp, sqrt, where = np.exp, np.sqrt, np.where

    def minimum(a: Any, b: Any) -> Any:
        return np.minimum(a, b) if isinstance(a, np.ndarray) else min(a, b)

    def maximum(a: Any, b: Any) -> Any:
        return np.maximum(a, b) if isinstance(a, np.ndarray) else max(a, b)

    def kernel(function: Function) -> Function:
        return function

    helper = inlined = remote = kernel

    def load(array: Any, row: int, start: int) -> Any:
        return array[row, start:]

    def store(array: Any, row: int, start: int, value: Any) -> None:
        array[row, start : start + len(value) if np.ndim(value) else None] = value

    def splat(value: Any) -> Any:
        return value

    def total(vector: Any) -> float:
        return float(np.sum(vector, dtype=np.float64))

    def log(vector: Any) -> Any:
        return np.log(np.maximum(vector, 1e-308))

    singles = splat

    def rough_power(base: Any, exponent: float, log_factor: Any) -> Any:
        return np.exp(np.minimum(log(base) * exponent + log_factor, 55.0))


__all__ = [
    "COMPILED",
    "LANES",
    "exp",
    "helper",
    "inlined",
    "kernel",
    "load",
    "log",
    "maximum",
    "minimum",
    "remote",
    "rough_power",
    "singles",
    "splat",
    "sqrt",
    "store",
    "total",
    "where",
    "zeros",
]
