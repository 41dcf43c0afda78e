"""Loads the kernels: compiled by numba where that is safe and works, and as NumPy otherwise."""

from __future__ import annotations

import functools
import gc
import importlib
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from ..runtime.backend import Gate, Unavailable, warn_of_fallback
from ..runtime.cache import KernelCache

# The modules whose NumPy form is written out in `plain`.
_PLAIN = ("columns", "slopes")

_lock = threading.Lock()
_loaded: Backend | None = None


class Backend:
    """One set of kernels, with each kernel module as an attribute.

    `reason` says why they are not `compiled`, and `installed` that getting numba is no remedy.
    """

    def __init__(self, compiled: bool, reason: str = "", installed: bool = True) -> None:
        self.compiled, self.reason, self.installed = compiled, reason, installed

    def __getattr__(self, name: str) -> Any:
        if not Path(__file__).with_name(f"{name}.py").is_file() or name.startswith("_"):
            raise AttributeError(name)
        if self.compiled:
            module = importlib.import_module(f"{__package__}.{name}")
        else:
            module = importlib.import_module(
                f"{_numpy_package()}.{'plain' if name in _PLAIN else name}"
            )
        setattr(self, name, module)
        return module


def _numpy_package() -> str:
    """A second copy of the kernel package, whose name tells `lanes` to leave it uncompiled."""
    package = ModuleType(f"{__package__}_numpy")
    package.__path__ = [str(Path(__file__).parent)]
    return sys.modules.setdefault(package.__name__, package).__name__


@functools.cache
def cache() -> KernelCache:
    return KernelCache(Path(__file__).parent)


def _compile() -> Backend:
    if not cache().is_sealed():
        cache().clear()
    from . import probe, signatures

    probe.check()
    # Compiling makes millions of objects, and full collections would add a seventh to the wait.
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and 200_000, *thresholds[1:])
    try:
        signatures.compile_all()
    finally:
        gc.set_threshold(*thresholds)
    cache().seal()
    return Backend(compiled=True)


def trial() -> None:
    """What the child process does. Without a cache, all that it compiled would be done twice."""
    if cache().folder is None:
        Backend(compiled=True).probe.check()
    else:
        _compile()


def _gate() -> Gate:
    return Gate(cache, (__name__, trial.__name__))


def backend(warn: bool = True) -> Backend:
    """The kernels of this process. The first call may compile them, or `warn` that it cannot."""
    global _loaded
    with _lock:
        if _loaded is None:
            try:
                _loaded = _gate().load(_compile)
            except Unavailable as problem:
                _loaded = Backend(False, str(problem), problem.installed)
                if warn:
                    warn_of_fallback(problem)
        return _loaded


def is_ready() -> bool:
    """False if `backend()` is about to spend time compiling."""
    return _loaded is not None or _gate().is_ready()
