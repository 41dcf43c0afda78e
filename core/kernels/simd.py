"""A vector of 8 or 16 floats as a numba type.

Whether a plain loop vectorises depends on the numba version, and `exp` never does. Arithmetic on
this type is vector code on every version; LLVM splits it to fit the processor's registers.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .layout import CHUNK


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every system
        return False


# Two registers of doubles: one leaves the processor waiting, and more do not fit the hot loops.
LANES = CHUNK if _has_wide_registers() else CHUNK // 2
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
# Fused multiply-add only: reordering would undo the rounding tricks in exp and log.
_FUSE = ("contract",)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"mploc_lanes_{dtype}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


_MASK = Lanes(types.boolean)


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """`value` as `wanted`: a number fills all lanes, and a vector changes precision."""
    if not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    kind = context.get_value_type(wanted)
    if given == wanted:
        return value
    if isinstance(given, Lanes):
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, kind)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _common(*operands: Any) -> Any:
    """The widest vector type among the operands, or else the type that two numbers share."""
    if not all(isinstance(operand, (Lanes, types.Number)) for operand in operands):
        return None
    vectors = [operand for operand in operands if isinstance(operand, Lanes)]
    if vectors:
        return max(vectors, key=lambda vector: vector.dtype.bitwidth)
    return types.int64 if all(isinstance(o, types.Integer) for o in operands) else types.float64


def _define(function: Any, emit: Callable[[Any, Any, Any], Any], compares: bool = False) -> None:
    pairs = [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    if function in (minimum, maximum):  # numba's own min and max are slow to compile
        pairs.append((types.Number, types.Number))

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given: Any, _named: Any) -> Any:
            if len(given) == 2 and any(all(map(isinstance, given, pair)) for pair in pairs):
                return (_MASK if compares else _common(*given))(*given)
            return None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common(*signature.args)
        left, right = (_widen(context, builder, *o, common) for o in zip(values, signature.args))
        return emit(builder, left, right)

    for pair in pairs:
        lower_builtin(function, *pair)(lowering)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FUSE)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _extreme(sign: str) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        compare = builder.icmp_signed if isinstance(a.type, ir.IntType) else builder.fcmp_ordered
        return builder.select(compare(sign, a, b), a, b)

    return emit


def minimum(left: Any, right: Any) -> Any:
    """The lesser of two numbers, or in each lane; only for use in kernels."""


def maximum(left: Any, right: Any) -> Any:
    """The greater of two numbers, or in each lane; only for use in kernels."""


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_code))
    _define(getattr(operator, "i" + _name), _arithmetic(_code))
for _name, _code in (("lt", "<"), ("gt", ">"), ("eq", "==")):
    _define(getattr(operator, _name), _comparison(_code), compares=True)
_define(minimum, _extreme("<"))
_define(maximum, _extreme(">"))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    row, start = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (1, 2))
    offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), start)
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer()), vector


def _is_matrix(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 2 and array.solution == "C"


@intrinsic
def load(_typing: Any, array: Any, row: Any, start: Any) -> Any:
    """array[row, start : start + LANES], unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values)[0], align=4)

    return (Lanes(array.dtype)(array, types.intp, types.intp), emit) if _is_matrix(array) else None


@intrinsic
def store(_typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """array[row, start : start + LANES] = value, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _widen(context, builder, values[3], value, Lanes(array.dtype))
        builder.store(vector, _address(context, builder, signature, values)[0], align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, value), emit) if _is_matrix(array) else None


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """One float in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[0], value, signature.return_type)

    return Lanes(value)(value), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    vectors = [each for each in (chosen, other) if isinstance(each, Lanes)]
    common = _common(*vectors) if vectors else Lanes(types.float64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (_widen(context, builder, values[i], signature.args[i], common) for i in (1, 2))
        return builder.select(values[0], *both)

    return common(mask, chosen, other), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, in double precision."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        sums, half = _widen(context, builder, values[0], vector, Lanes(types.float64)), LANES // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            sums = builder.fadd(_shuffle(builder, sums, low), _shuffle(builder, sums, high))
            half //= 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(vector), emit


def _function(emit: Callable[[Any, Any], Any]) -> Any:
    """A kernel function of one vector of doubles, from the code that emits it."""

    def typing(_typing: Any, x: Any) -> Any:
        doubles = Lanes(types.float64)
        return doubles(doubles), lambda _c, builder, _s, values: emit(builder, values[0])

    typing.__name__ = emit.__name__
    return intrinsic(typing)


def _fma(builder: Any, *operands: Any) -> Any:
    a, b, c = (_constant(_DOUBLES, o) if isinstance(o, float) else o for o in operands)
    return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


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
