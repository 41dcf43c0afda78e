"""New arrays for kernels. numba's own `np.zeros` compiles for every rank and type, and slowly."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_CACHE_LINE = 64


@intrinsic
def zeros(_typing: Any, shape: Any, dtype: Any) -> Any:
    """As `np.zeros` for a tuple of lengths, starting on a cache line."""
    kind = types.Array(dtype.dtype, len(shape), "C")
    lengths = types.UniTuple(types.intp, len(shape))

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        element, sides = context.get_data_type(kind.dtype), cgutils.unpack_tuple(builder, values[0])
        steps = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
        for side in reversed(sides):
            steps.insert(0, builder.mul(steps[0], side))
        memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], _CACHE_LINE)
        # Older numbas leave this check to the caller.
        cgutils.guard_memory_error(context, builder, memory, "Out of memory.")
        data = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, data, steps[0], 0)
        array = context.make_array(kind)(context, builder)
        first = builder.bitcast(data, element.as_pointer())
        return populate_array(array, first, sides, steps[1:], steps[-1], memory)._getvalue()

    return kind(lengths, dtype), emit
