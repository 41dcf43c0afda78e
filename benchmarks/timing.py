"""Clocks and table rows shared by the benchmarks."""

from __future__ import annotations

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

from mploc_plugin.core import Market, Plan, locate

DECAYS = ("power", "exponential")
THREADS = 2


def solve(
    market: Market, p: int, size: float = 1.0, threads: int = THREADS, **options: Any
) -> Plan:
    """From the bare arrays, so that building the market counts and nothing is reused."""
    return locate(Market(**market.__getstate__()), p, size, threads=threads, **options)


def in_new_process(code: str, **environment: str) -> list[float]:
    """The numbers that it prints."""
    command, variables = [sys.executable, "-c", code], {**os.environ, **environment}
    done = subprocess.run(command, env=variables, capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    return statistics.median(timed(work)[0] for _ in range(repeats))


def row(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<52} {measured:<58} {target:<14} {verdict}".rstrip(), flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(": ")[1] for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"numba {numba.__version__}"
    )
