"""Decides whether compiled code may run in this process.

Loading it can kill a process: the Mac's hardened runtime forbids code made on the fly, and some
builds crash when numba is imported after QGIS. So a child process goes first, and fills the cache
as it does. The answer is kept beside the cache. QGIS can still die where the child did not, so it
leaves a note while it loads, and a note that outlives its writer counts as a death.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import json
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeVar

from .cache import KernelCache, digest, origin, stamp
from .interpreter import find_python
from .trial import describe, try_in_child

Loaded = TypeVar("Loaded")

SWITCH = "MPLOC_NUMBA"
ANSWER_VERSION = 1
WORKS, LOADING, DIED = "works", "loading", "died"
TRIAL_SECONDS = 900.0

_loading = threading.Lock()


class Unavailable(Exception):
    """Compiled code cannot be used. It is `installed` if getting numba is not the remedy."""

    def __init__(self, reason: str, installed: bool = False) -> None:
        super().__init__(reason)
        self.installed = installed


def _switched_off() -> bool:
    return os.environ.get(SWITCH) == "0"


def _trusted() -> bool:
    return os.environ.get(SWITCH) == "trust"


def warn_of_fallback(problem: Unavailable) -> None:
    if not _switched_off():  # which the user asked for
        remedy = "" if problem.installed else " Install a numba that suits this Python and NumPy."
        warnings.warn(
            f"mploc cannot use numba ({problem}), so it runs on NumPy, which is much slower."
            f"{remedy} Set {SWITCH}=0 to choose NumPy without this warning.",
            RuntimeWarning,
            stacklevel=3,
        )


@atexit.register
def finish_loading() -> None:
    """Wait for a thread that is loading compiled code: leaving meanwhile would count as a death."""
    if _loading.acquire(timeout=60):
        _loading.release()


class Gate:
    """The way to compiled code. `trial` names a module, and its function that loads and runs it."""

    def __init__(self, cache: Callable[[], KernelCache], trial: tuple[str, str]) -> None:
        self._cache, self._trial = cache, trial
        self._qgis = [name for name in ("qgis.core", "qgis.gui") if name in sys.modules]

    @functools.cached_property
    def _file(self) -> Path | None:
        """QGIS and plain Python each have their own answer, until they are updated."""
        library = getattr(sys.modules.get("qgis._core"), "__file__", None)
        host = digest((stamp(find_python()), bool(self._qgis), stamp(library)))
        folder = self._cache().folder
        return folder / f"trial-{host}.json" if folder else None

    def is_ready(self) -> bool:
        """False if `load` is about to spend time on compiling."""
        if _switched_off() or origin("numba") is None:
            return True
        if _trusted():
            return self._cache().is_sealed()
        state = self._recall()[0]
        return state == DIED or (state in (WORKS, LOADING) and self._cache().is_sealed())

    def load(self, load: Callable[[], Loaded]) -> Loaded:
        """What `load` returns, if it is safe to call. Raises Unavailable otherwise."""
        if _switched_off():
            raise Unavailable(f"{SWITCH}=0 switches numba off", installed=True)
        if origin("numba") is None:
            raise Unavailable("ModuleNotFoundError: No module named 'numba'")
        if _trusted():
            return _attempt(load)
        with self._turn():
            self._pass_trial()
            # Any other host is the very program that was tried, and workers are often killed.
            if self._qgis:
                with _loading:
                    self._remember(LOADING)
                    try:
                        return _attempt(load)
                    finally:
                        self._remember(WORKS)
        return _attempt(load)

    def _pass_trial(self) -> None:
        state, reason = self._recall()
        if state == LOADING:  # it is this process's turn, so the writer is gone
            state, reason = self._remember(DIED, "QGIS ended while it was loading compiled code")
        if state != DIED and not (state == WORKS and self._cache().is_sealed()):
            python = find_python()
            if python is None:
                reason = f"there is no Python to try compiled code in; {SWITCH}=trust does without"
                raise Unavailable(reason, installed=True)
            verdict = try_in_child(python, *self._trial, self._qgis, TRIAL_SECONDS)
            if verdict.problem and not verdict.fatal:  # quick to find again, and may be mended
                raise Unavailable(verdict.problem)
            state, reason = self._remember(DIED if verdict.fatal else WORKS, verdict.problem)
        if state == DIED:
            again = f"; to try again, delete {self._file}" if self._file else ""
            raise Unavailable(reason + again, installed=True)

    def _recall(self) -> tuple[str, str]:
        """The state and its reason; both empty if no answer can be read."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            answer = json.loads(self._file.read_text("utf-8")) if self._file else {}
            if answer["version"] == ANSWER_VERSION:
                return str(answer["state"]), str(answer["reason"])
        return "", ""

    def _remember(self, state: str, reason: str = "") -> tuple[str, str]:
        if self._file is not None:
            answer = {"version": ANSWER_VERSION, "state": state, "reason": reason}
            with contextlib.suppress(OSError):
                self._file.write_text(json.dumps(answer), "utf-8")
        return state, reason

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """One process at a time. The system ends the turn of one that dies."""
        with contextlib.ExitStack() as stack:
            if self._file is not None:
                with contextlib.suppress(OSError):  # some network drives have no locks
                    file = stack.enter_context(self._file.with_name("lock").open("ab"))
                    _lock(file, stack)
            yield


def _attempt(load: Callable[[], Loaded]) -> Loaded:
    try:
        return load()
    except Exception as error:  # a broken numba fails in many ways besides ImportError
        raise Unavailable(describe(error)) from error


def _lock(file: IO[bytes], until: contextlib.ExitStack) -> None:
    if sys.platform == "win32":
        import msvcrt

        while True:
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                break
            except PermissionError:
                time.sleep(0.1)
        until.callback(msvcrt.locking, file.fileno(), msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX)
        until.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a fork would keep it past closing
