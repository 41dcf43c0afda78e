"""A vector of 8 or 16 floats as a numba type.

Whether a plain loop vectorises depends on the numba version, and `exp` never does. Arithmetic on
this type is vector code on every version; LLVM splits it to fit the processor's registers.
"""

from __future__ import annotations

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
# Fused multiply-add only: reordering would undo the rounding tricks in exp and log.
FUSE = ("contract",)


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


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


def widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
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
        left, right = (widen(context, builder, *o, common) for o in zip(values, signature.args))
        return emit(builder, left, right)

    for pair in pairs:
        lower_builtin(function, *pair)(lowering)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=FUSE)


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
    return isinstance(array, types.Array) and array.ndim == 2 and array.layout == "C"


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
        vector = widen(context, builder, values[3], value, Lanes(array.dtype))
        builder.store(vector, _address(context, builder, signature, values)[0], align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, value), emit) if _is_matrix(array) else None


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """One float in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return widen(context, builder, values[0], value, signature.return_type)

    return Lanes(value)(value), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    vectors = [each for each in (chosen, other) if isinstance(each, Lanes)]
    common = _common(*vectors) if vectors else Lanes(types.float64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (widen(context, builder, values[i], signature.args[i], common) for i in (1, 2))
        return builder.select(values[0], *both)

    return common(mask, chosen, other), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, in double precision."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        sums, half = widen(context, builder, values[0], vector, Lanes(types.float64)), LANES // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            sums = builder.fadd(_shuffle(builder, sums, low), _shuffle(builder, sums, high))
            half //= 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(vector), emit
