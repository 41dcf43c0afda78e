"""Roots, exponentials, logarithms and powers of the vectors in `simd.py`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from .simd import FUSE, LANES, Lanes, widen

_WORDS, _HALF_WORDS = (ir.VectorType(ir.IntType(bits), LANES) for bits in (64, 32))
_DOUBLES, _SINGLES = (ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.FloatType()))


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _function(emit: Callable[[Any, Any], Any]) -> Any:
    """A kernel function of one vector of doubles, from the code that emits it."""

    def typing(_typing: Any, x: Any) -> Any:
        doubles = Lanes(types.float64)
        return doubles(doubles), lambda _c, builder, _s, values: emit(builder, values[0])

    typing.__name__ = emit.__name__
    return intrinsic(typing)


def _fma(builder: Any, *operands: Any) -> Any:
    kind = next(o.type for o in operands if not isinstance(o, float))
    a, b, c = (_constant(kind, o) if isinstance(o, float) else o for o in operands)
    return builder.fadd(builder.fmul(a, b, flags=FUSE), c, flags=FUSE)


def _polynomial(builder: Any, x: Any, terms: list[Any]) -> Any:
    """Estrin's scheme: its short dependency chains keep the multipliers busy."""
    while len(terms) > 1:
        pairs = [_fma(builder, terms[i + 1], x, terms[i]) for i in range(0, len(terms) - 1, 2)]
        terms = pairs + terms[2 * len(pairs) :]
        x = builder.fmul(x, x)
    return terms[0]


@_function
def sqrt(builder: Any, x: Any) -> Any:
    name = f"llvm.sqrt.v{LANES}f64"
    known = builder.module.globals.get(name)
    root = known or ir.Function(builder.module, ir.FunctionType(_DOUBLES, [_DOUBLES]), name)
    return builder.call(root, [x])


@_function
def exp(builder: Any, x: Any) -> Any:
    """exp(x) for x up to 700, within 1e-14; 0 below -700."""
    rounder = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
    shifted = _fma(builder, x, 1.0 / math.log(2.0), rounder)
    twos = builder.fsub(shifted, _constant(_DOUBLES, rounder))
    rest = _fma(builder, twos, -6.93147180369123816490e-01, x)
    rest = _fma(builder, twos, -1.90821492927058770002e-10, rest)
    series = _polynomial(builder, rest, [1.0 / math.factorial(k) for k in range(12)])
    exponent = builder.shl(builder.bitcast(shifted, _WORDS), _constant(_WORDS, 52))
    result = builder.bitcast(builder.add(builder.bitcast(series, _WORDS), exponent), _DOUBLES)
    large_enough = builder.fcmp_ordered(">", x, _constant(_DOUBLES, -700.0))
    return builder.select(large_enough, result, _constant(_DOUBLES, 0.0))


@_function
def log(builder: Any, x: Any) -> Any:
    """log(x) for positive x, within 1e-15; about -709 for 0."""
    root_half, one, two_52 = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x4330000000000000
    # Split x into 2^twos · mantissa, with the mantissa between √½ and √2.
    bits = builder.add(builder.bitcast(x, _WORDS), _constant(_WORDS, one - root_half))
    biased = builder.or_(builder.lshr(bits, _constant(_WORDS, 52)), _constant(_WORDS, two_52))
    twos = builder.fsub(builder.bitcast(biased, _DOUBLES), _constant(_DOUBLES, 2.0**52 + 1023))
    fraction = builder.and_(bits, _constant(_WORDS, 2**52 - 1))
    mantissa = builder.bitcast(builder.add(fraction, _constant(_WORDS, root_half)), _DOUBLES)
    ones = _constant(_DOUBLES, 1.0)
    s = builder.fdiv(builder.fsub(mantissa, ones), builder.fadd(mantissa, ones))
    series = _polynomial(builder, builder.fmul(s, s), [2.0 / (2 * k + 1) for k in range(9)])
    return _fma(builder, twos, math.log(2.0), builder.fmul(s, series))


def _fitted(function: Any, degree: int, low: float, high: float) -> list[float]:
    """The terms of a polynomial that is near the best for this range."""
    series = Chebyshev.interpolate(function, degree, [low, high])
    return [float(term) for term in series.convert(kind=Polynomial).coef]


_LOG2 = _fitted(lambda x: np.log2(1.0 + x), 6, math.sqrt(0.5) - 1.0, math.sqrt(2.0) - 1.0)
_EXP2 = _fitted(np.exp2, 4, -0.5, 0.5)


@intrinsic
def singles(_typing: Any, vector: Any) -> Any:
    """In single precision, in which arithmetic with it and plain numbers then stays."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return widen(context, builder, values[0], vector, signature.return_type)

    return Lanes(types.float32)(vector), emit


@intrinsic
def rough_power(_typing: Any, base: Any, exponent: Any, log_factor: Any) -> Any:
    """base^exponent · exp(log_factor) within 2e-5, kept between 2^-120 and 2^80.

    In single precision it takes a quarter of the instructions that `log` and `exp` do.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        narrow = Lanes(types.float32)
        x, power, shift = (widen(context, builder, *o, narrow) for o in zip(values, signature.args))
        root_half, rounder = _constant(_HALF_WORDS, 0x3F3504F3), 1.5 * 2.0**23
        bits = builder.sub(builder.bitcast(x, _HALF_WORDS), root_half)
        twos = builder.sitofp(builder.ashr(bits, _constant(_HALF_WORDS, 23)), _SINGLES)
        mantissa = builder.add(builder.and_(bits, _constant(_HALF_WORDS, 2**23 - 1)), root_half)
        rest = builder.fsub(builder.bitcast(mantissa, _SINGLES), _constant(_SINGLES, 1.0))
        shift = builder.fmul(shift, _constant(_SINGLES, 1.0 / math.log(2.0)))
        y = _fma(
            builder, _polynomial(builder, rest, _LOG2), power, _fma(builder, twos, power, shift)
        )
        for sign, limit in (("<", _constant(_SINGLES, 80.0)), (">", _constant(_SINGLES, -120.0))):
            y = builder.select(builder.fcmp_ordered(sign, y, limit), y, limit)
        shifted = builder.fadd(y, _constant(_SINGLES, rounder))
        rest = builder.fsub(y, builder.fsub(shifted, _constant(_SINGLES, rounder)))
        series = builder.bitcast(_polynomial(builder, rest, _EXP2), _HALF_WORDS)
        whole = builder.shl(builder.bitcast(shifted, _HALF_WORDS), _constant(_HALF_WORDS, 23))
        result = builder.bitcast(builder.add(series, whole), _SINGLES)
        return widen(context, builder, result, narrow, base)

    return base(base, exponent, log_factor), emit
