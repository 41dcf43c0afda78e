"""Loads the kernels: compiled by numba where that works, and as NumPy otherwise."""

from __future__ import annotations

import gc
import importlib
import os
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

_lock = threading.Lock()
_loaded: Backend | None = None


class Backend:
    """One set of kernels. `reason` says why they are not `compiled`."""

    def __init__(self, compiled: bool, reason: str = "") -> None:
        self.compiled, self.reason = compiled, reason
        package = __package__ if compiled else _numpy_package()

        def module(name: str) -> Any:
            return importlib.import_module(f"{package}.{name}")

        self.columns = module("columns" if compiled else "plain")
        self.slopes = module("slopes" if compiled else "plain")
        self.ascent = module("ascent")
        self.picks = module("picks")
        self.moves = module("moves")
        self.wander = module("wander")
        self.bounds = module("bounds")


def _numpy_package() -> str:
    """A second copy of the kernel package, whose name tells `lanes` to leave it uncompiled."""
    name = f"{__package__}_numpy"
    if name not in sys.modules:
        package = ModuleType(name)
        package.__path__ = [str(Path(__file__).parent)]
        sys.modules[name] = package
    return name


def _switched_off() -> bool:
    return os.environ.get("MPLOC_NUMBA") == "0"


def _compile() -> Backend:
    from . import compiling, signatures

    sealed = compiling.is_sealed()
    if not sealed:
        compiling.clear()
    kernels = Backend(compiled=True)
    # Compiling makes millions of objects, and full collections would add a seventh to the wait.
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and 200_000, *thresholds[1:])
    try:
        signatures.compile_all()
    finally:
        gc.set_threshold(*thresholds)
    if not sealed:
        compiling.seal()
    return kernels


def backend() -> Backend:
    """The kernels of this process. The first call may compile them."""
    global _loaded
    with _lock:
        if _loaded is None and _switched_off():
            _loaded = Backend(False, "MPLOC_NUMBA=0 switches numba off")
        if _loaded is None:
            try:
                _loaded = _compile()
            except Exception as error:  # a broken numba fails in many ways besides ImportError
                _loaded = Backend(False, f"{type(error).__name__}: {error}".splitlines()[0])
        return _loaded


def is_ready() -> bool:
    """False if `backend()` is about to spend time compiling."""
    if _loaded is not None or _switched_off():
        return True
    try:
        from . import compiling
    except Exception:  # nothing will be compiled
        return True
    return compiling.is_sealed()
