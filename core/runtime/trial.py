"""Calls a function in a child process, where it can crash without harm.

This file is also the child's program, so at the top it imports only the standard library.
"""

from __future__ import annotations

import asyncio
import contextlib
import importlib
import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple

_REPORT = "mploc trial: "
_NO_CONSOLE_WINDOW = 0x08000000
# Sent by a user or a shutdown, so they say nothing about the function.
_INTERRUPTIONS = (signal.SIGINT, signal.SIGTERM)


class Verdict(NamedTuple):
    """`problem` is empty if all went well. A `fatal` one killed or hung the process."""

    problem: str = ""
    fatal: bool = False


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]


def try_in_child(
    python: str, module: str, function: str, imported_first: Sequence[str], seconds: float
) -> Verdict:
    """Call `module.function()` under `python`, with this process's search path."""
    job = json.dumps([list(imported_first), module, function])
    verdict: Future[Verdict] = Future()

    def supervise() -> None:
        # Dask and Jupyter make the default loop on Windows one that cannot start programs.
        loop = getattr(asyncio, "ProactorEventLoop", asyncio.SelectorEventLoop)()
        try:
            verdict.set_result(loop.run_until_complete(_run(python, job, seconds)))
        except Exception as error:
            verdict.set_result(Verdict(f"{python} could not be started: {describe(error)}"))
        finally:
            loop.close()

    # The caller's thread may be running an event loop already, as it is in a notebook.
    threading.Thread(target=supervise, name="mploc trial", daemon=True).start()
    return verdict.result()


async def _run(python: str, job: str, seconds: float) -> Verdict:
    # It includes the standard library, which the Python inside QGIS.app may not find by itself.
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    child = await asyncio.create_subprocess_exec(
        python,
        *(["-B"] if sys.dont_write_bytecode else []),
        __file__,
        job,
        env={**os.environ, "PYTHONPATH": path},
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        creationflags=_NO_CONSOLE_WINDOW if os.name == "nt" else 0,
    )
    try:
        output, _ = await asyncio.wait_for(child.communicate(), seconds)
    except asyncio.TimeoutError:
        child.kill()
        await child.wait()
        return Verdict(f"a trial did not end within {seconds:g} s", fatal=True)
    lines = output.decode(errors="replace").splitlines()
    reports = [json.loads(line[len(_REPORT) :]) for line in lines if line.startswith(_REPORT)]
    code = child.returncode or 0
    if len(reports) == 2:
        return Verdict(reports[1])
    if not reports:
        return Verdict(f"{python} did not begin a trial: {lines[-1] if lines else code}")
    how = f"signal {-code}" if code < 0 else f"exit code {code:#x}"
    return Verdict(f"a trial process died with {how}", fatal=-code not in _INTERRUPTIONS)


def _report(problem: str) -> None:
    print(f"\n{_REPORT}{json.dumps(problem)}", flush=True)


def _serve() -> None:
    """Reports twice: on beginning, and with the outcome."""
    imported_first, module, function = json.loads(sys.argv[1])
    _report("")
    for name in imported_first:
        with contextlib.suppress(Exception):  # the host may have set up paths that the child lacks
            importlib.import_module(name)
    try:
        getattr(importlib.import_module(module), function)()
    except Exception as error:
        _report(describe(error))
    else:
        _report("")


if __name__ == "__main__":
    try:
        _serve()
    finally:
        os._exit(0)  # how libraries behave at exit is not on trial
