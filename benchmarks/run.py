"""`make bench`: speed and quality with default settings, as ratios from one run.

Name sections to run only those, as in `make bench ARGS="speed threads"`.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mploc_plugin.core import Market, benchmark_market
from mploc_plugin.core.kernels.loading import backend

from . import country, covering, kernel, money, roads
from .baseline import Baseline
from .cases import NEW_YORK_SIZE, best_known, clumped, new_york, reference_data
from .timing import DECAYS, THREADS, in_new_process, machine, median_seconds, row, solve, timed

_PEAK_MEMORY = """
from benchmarks.cases import clumped
from mploc_plugin.core import locate
locate(clumped(10**6, {decay!r}), 20, threads={threads})
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
_ONE_SOLVE = """
from benchmarks.run import backend, benchmark_market, solve, timed
backend()
market = benchmark_market(20_000, {decay!r}, 0.6)
seconds, plan = timed(lambda: solve(market, 20))
print(seconds, plan.share)
"""


def quality(_options: argparse.Namespace) -> None:
    cases, seconds, below, above = best_known(reference_data()), 0.0, 0, 0
    for case in cases:
        market = benchmark_market(case["n"], case["decay"], case["multipurpose"])
        took, plan = timed(partial(solve, market, case["p"]))
        seconds += took
        below += plan.share < max(case["multistart_share"] - 1e-6, case["best_share"] - 1e-5)
        above += plan.share > case["best_share"] + 1e-6
    measured = f"{below} below, {above} above the best known; {seconds:.1f} s in all"
    row(f"The {len(cases)} best known plans", measured, "none below", below == 0)


def speed(options: argparse.Namespace) -> None:
    for decay in DECAYS:
        market = benchmark_market(20_000, decay, 0.6)
        ours, share = median_seconds(partial(solve, market, 20)), solve(market, 20).share
        with threadpool_limits(1):  # the starts already use both cores
            sample, (best, count) = timed(
                partial(Baseline(market).solve, 20, options.starts, THREADS)
            )
        theirs = sample * 100 / options.starts
        sampled = f"{options.starts} starts, {count} evaluations: {sample:.0f} s, share {best:.6f}"
        row(f"Baseline, n = 20,000, p = 20, {decay}", sampled)
        measured = (
            f"{ours:.2f} s, share {share:.6f}; 100 starts {theirs:.0f} s: {theirs / ours:.0f} times"
        )
        row("  mploc", measured, "2,000 times", theirs / ours >= 2000)
        for effort in ("quick", "thorough"):
            took, plan = timed(partial(solve, market, 20, effort=effort))
            row(f"  mploc, {effort}", f"{took:.2f} s, share {plan.share:.6f}")


def threads(_options: argparse.Namespace) -> None:
    from mploc_plugin.pool import PoolExecutor

    def in_qt(market: Market, count: int) -> None:
        with PoolExecutor(count) as pool:
            solve(market, 20, threads=count, executor=pool)

    def bare(count: int) -> None:
        """Nothing but the kernel, twice: what this machine allows at the moment."""
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda _: [evaluation() for _ in range(100)], range(2)))

    evaluation = kernel.evaluation("power")
    for decay in DECAYS:
        market = benchmark_market(20_000, decay, 0.6)
        ways = {
            "threads": lambda count, market=market: solve(market, 20, threads=count),
            "QThreadPool": partial(in_qt, market),
            "the bare kernel": bare,
        }
        # In turn, so that a change in the machine's load falls on all alike.
        turns = [
            [[timed(partial(way, n))[0] for n in (1, 2)] for way in ways.values()] for _ in range(7)
        ]
        for name, (one, two) in zip(ways, np.median(turns, axis=0)):
            target = () if name == "the bare kernel" else ("1.7 times", one / two >= 1.7)
            measured = f"{one:.2f} s and {two:.2f} s: {one / two:.2f} times"
            row(f"Two against one, {name}, {decay}", measured, *target)


def city(_options: argparse.Namespace) -> None:
    for decay in DECAYS:
        light, heavy = (new_york(reference_data(), decay, kind) for kind in ("big_box", "subway"))
        ten = partial(solve, p=10, size=NEW_YORK_SIZE)
        base, plan = median_seconds(partial(ten, light), 3), ten(light)
        shares = f"share {plan.share_before:.6f} to {plan.share:.6f}"
        row(f"New York, 34 clusters, {decay}", f"{base:.2f} s, {shares}")
        listed = light.demand.xy[np.random.default_rng(0).permutation(len(light.demand))[:5000]]
        ratio = median_seconds(partial(ten, light, candidates=listed), 3) / base
        row("  5,000 candidates", f"{ratio:.2f} times as long", "1 time", ratio <= 1)
        seconds, plans = zip(*(timed(partial(ten, heavy, seed=seed)) for seed in range(5)))
        ratio, gains = np.median(seconds) / base, [plan.share - plan.share_before for plan in plans]
        measured = (
            f"{np.median(seconds):.1f} s, {ratio:.1f} times as long, share {plans[0].share:.6f}"
        )
        row("  445 clusters", measured, "15 times", ratio <= 15)
        spread = np.ptp(gains) / max(gains)
        row("  five seeds' gains", f"within {spread:.4%}", "0.1%", spread <= 1e-3)


def scale(_options: argparse.Namespace) -> None:
    for decay in DECAYS:
        small, large = (
            median_seconds(partial(solve, clumped(n, decay), 20), 3) for n in (10**5, 10**6)
        )
        measured = f"{small:.2f} s and {large:.2f} s: {large / small:.1f} times"
        row(
            f"100,000 and 1,000,000 clumped points, {decay}",
            measured,
            "12 times",
            large <= 12 * small,
        )
        (kibibytes,) = in_new_process(_PEAK_MEMORY.format(decay=decay, threads=THREADS))
        peak = kibibytes / 2**20
        row("  peak memory of the process", f"{peak:.2f} GiB", "2 GiB", peak < 2)


def start(_options: argparse.Namespace) -> None:
    code = (
        "import time; begun = time.perf_counter()\n"
        "from mploc_plugin.core import benchmark_market, locate\n"
        "from mploc_plugin.core.kernels import loading as backend\n"
        "locate(benchmark_market(1000, 'power', 0.6), 5); seconds = time.perf_counter() - begun\n"
        "from mploc_plugin.core.kernels.signatures import SIGNATURES\n"
        "print(seconds, sum(len(kernel.stats.cache_misses) for kernel, _ in SIGNATURES))"
    )
    with tempfile.TemporaryDirectory() as cache:
        first, later = (in_new_process(code, NUMBA_CACHE_DIR=cache) for _ in range(2))
    row("First run, with imports and compilation", f"{first[0]:.1f} s", "20 s", first[0] < 20)
    with tempfile.TemporaryDirectory() as cache:  # an unknown numba gets plain njit
        code = f"import numba; numba.__version__ = '0.99.0'\n{code}"
        plain = in_new_process(code, NUMBA_CACHE_DIR=cache, MPLOC_NUMBA="trust")[0]
    row("  without kernels/linking.py", f"{plain:.1f} s: {plain / first[0]:.1f} times")
    row("Later run", f"{later[0]:.1f} s, {later[1]:.0f} kernels compiled", "none", later[1] == 0)


def without_numba(_options: argparse.Namespace) -> None:
    for decay in DECAYS:
        code = _ONE_SOLVE.format(decay=decay)
        (fast, best), (slow, share) = (in_new_process(code, MPLOC_NUMBA=on) for on in "10")
        measured = f"{slow:.1f} s, {slow / fast:.0f} times as long, share {share - best:+.6f}"
        row(f"Without numba, n = 20,000, p = 20, {decay}", measured)


def reading(_options: argparse.Namespace) -> None:
    subprocess.run([sys.executable, "-m", "benchmarks.reading"], check=True)


def main() -> None:
    listed = quality, speed, threads, city, scale, reading, start, without_numba
    sections = {section.__name__: section for section in listed}
    of_data = *country.SECTIONS, *covering.SECTIONS, *money.SECTIONS
    sections.update({section.__name__: lambda _, run=section: run() for section in of_data})
    sections["roads"] = lambda _options: roads.roads()
    sections["kernel"] = lambda _options: kernel.main()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--starts", type=int, default=10, help="of the baseline's 100 to time")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    if not backend().compiled:
        parser.error(f"the benchmarks need numba: {backend().reason}")
    print(machine())
    for name in options.sections or sections:
        needs_data = name in ("quality", "city", *(each.__name__ for each in of_data))
        if needs_data and reference_data() is None:
            row(name, "skipped: set MPLOC_SHARED to the folder that holds data/")
        else:
            sections[name](options)


if __name__ == "__main__":
    main()
