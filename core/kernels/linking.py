"""Links kernels to the functions that they call, in about half the time that `njit` takes.

`njit` optimises a function, and makes machine code of it, again at every level of calls, and once
more for every constant passed to it. Here that is left to the kernel that finally links it, and
large kernels call each other by address. This leans on numba's inner workings, so versions that it
was not tested with get `njit`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import llvmlite.binding
import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED = (0, 56) <= tuple(map(int, numba.__version__.split(".")[:2])) <= (0, 68)


def _unoptimised(function: Any, arguments: tuple[Any, ...], inline: bool) -> Any:
    from numba.core import compiler, registry

    flags, target = compiler.Flags(), registry.cpu_target
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    library = target.target_context.codegen().create_library(function.__qualname__)
    library._optimize_functions = library._optimize_final_module = lambda *_module: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)


def _link(function: Function, inline: bool) -> Function:
    if not _TESTED:
        options = {"error_model": "numpy", "_nrt": False, "forceinline": inline}
        return numba.njit(no_cpython_wrapper=True, **options)(function)  # type: ignore[no-any-return]
    from numba.core import types
    from numba.core.typing.templates import AbstractTemplate, infer_global
    from numba.extending import lower_builtin

    versions: dict[tuple[Any, ...], Any] = {}

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, given: Any, _named: Any) -> Any:
            arguments = tuple(map(types.unliteral, given))
            if arguments not in versions:
                versions[arguments] = _unoptimised(function, arguments, inline)
            return versions[arguments].signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = versions[tuple(signature.args)]
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    return function


def helper(function: Function) -> Function:
    """For a function that neither makes nor returns an array.

    It counts no references, so passing it arrays in a hot loop is free.
    """
    return _link(function, inline=False)


def inlined(function: Function) -> Function:
    """For a `helper` that takes or returns vectors, which must stay in registers."""
    return _link(function, inline=True)


def remote(kernel: Function) -> Function:
    """A large kernel for another to call by its address, instead of compiling its own copy.

    It must be `publish`ed before the caller is compiled or loaded from the cache.
    """
    if not _TESTED:
        return kernel
    from numba.core import cgutils, types
    from numba.core.typing.templates import AbstractTemplate, infer_global
    from numba.extending import lower_builtin

    def stand_in() -> None:
        """Only for use in kernels."""

    class Typing(AbstractTemplate):
        key = staticmethod(stand_in)

        def generic(self, _given: Any, _named: Any) -> Any:
            return kernel.nopython_signatures[0]  # type: ignore[attr-defined]

    infer_global(stand_in, types.Function(Typing))

    @lower_builtin(stand_in, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        shape = convention.get_function_type(*kinds)
        callee = cgutils.get_or_insert_function(builder.module, shape, _symbol(kernel))
        status, result = convention.call_function(builder, callee, *kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return stand_in  # type: ignore[return-value]


def _symbol(kernel: Any) -> str:
    return f"{kernel.__module__}.{kernel.__name__}"


def publish(kernel: Any) -> None:
    """Make a compiled kernel's address known to those that call it as `remote`."""
    if _TESTED:
        (compiled,) = kernel.overloads.values()
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(_symbol(kernel), address)
