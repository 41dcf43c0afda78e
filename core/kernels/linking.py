"""Compiles the functions that only kernels call, in about half the time that `njit` takes.

`njit` optimises a function, and makes machine code of it, again at every level of calls, and once
more for every constant passed to it. Here that is left to the kernel that finally links it. This
leans on numba's inner workings, so versions that it was not tested with get `njit`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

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
