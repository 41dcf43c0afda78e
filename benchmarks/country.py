"""The national case: 238,193 block groups against 4,599 superstores."""

from __future__ import annotations

import time
from contextlib import suppress
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mploc_plugin.core import Cancelled, Market, Points, benchmark_market, evaluate, opportunity

from .cases import NEW_YORK_SIZE, clumped, crowded, national, new_york, reference_data
from .timing import DECAYS, THREADS, in_new_process, median_seconds, row, solve, timed

_GROWTH = """
from benchmarks.country import *
solve(benchmark_market(100), 1)
market = national(reference_data(), {decay!r}, {copies})
seconds = median_seconds(partial(solve, market, 100 * {copies}), {repeats})
print(seconds, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def country() -> None:
    from .lazy_greedy import lazy_greedy

    lazy_greedy(benchmark_market(3000), 2)  # compiles
    for decay in DECAYS:
        market = national(reference_data(), decay)
        for p, times in ((50, 0), (100, 1), (400, 2), (1000, 0)):
            ours, plan = timed(partial(solve, market, p))
            with threadpool_limits(1, "blas"):  # or its threads would fight numba's
                theirs, (_, share) = timed(partial(lazy_greedy, market, p))
            measured = f"{plan.share:.6f} in {ours:.2f} s; {share:.6f} in {theirs:.1f} s"
            met = plan.share >= share and theirs >= times * ours
            target = f"{times} times" if times else "no worse"
            row(
                f"Against lazy greedy, p = {p}, {decay}",
                f"{measured}: {theirs / ours:.1f} times",
                target,
                met,
            )


def tours() -> None:
    for decay in DECAYS:
        plain = national(reference_data(), decay)
        market, base = crowded(plain), median_seconds(partial(solve, plain, 100), 3)
        seconds, plan = timed(partial(solve, market, 100))
        measured = f"{seconds:.1f} s against {base:.2f} s: {seconds / base:.1f} times"
        row(f"40,000 rivals, 1,000 clusters, {decay}", measured, "10 times", seconds < 10 * base)
        some = np.random.default_rng(0).choice(len(market.demand), 64, replace=False)
        area = market.area * market.demand.weight[some] / market.demand.weight.sum()
        exact = evaluate(
            market.replace(demand=market.demand.take(some), area=area), plan.stores, exact=True
        )
        error = evaluate(market, plan.stores).capture[some] / exact.capture - 1.0
        row(
            "  error of 64 points' capture",
            f"mean {error.mean():+.1e}, most {abs(error).max():.1e}",
        )


def growth() -> None:
    for decay in DECAYS:
        (one, small), (ten, large) = (
            in_new_process(_GROWTH.format(decay=decay, copies=copies, repeats=repeats))
            for copies, repeats in ((1, 3), (10, 1))
        )
        measured = f"{one:.2f} s and {ten:.1f} s: {ten / one:.1f} times"
        row(f"One country and ten, {decay}", measured, "12 times", ten <= 12 * one)
        measured = f"{small / 2**20:.2f} and {large / 2**20:.2f} GiB: {large / small:.1f} times"
        row("  peak memory", measured, "2 GiB, 12 times", small < 2**21 and large <= 12 * small)


def sums() -> None:
    for decay in DECAYS:
        market = national(reference_data(), decay)
        stores = solve(market, 100).stores
        (quick, ours), (slow, exact) = (
            timed(partial(_sales, market, stores, exact)) for exact in (False, True)
        )
        measured = f"{quick:.1f} s against {slow:.1f} s, within {abs(ours / exact - 1).max():.0e}"
        row(f"Every store's sales, {decay}", measured)
        xy = market.demand.xy[::10] + 1.0
        seconds, gains = timed(partial(opportunity, market, xy, threads=THREADS))
        error = abs(gains[::20] / opportunity(market, xy[::20]) - 1.0)
        measured = f"{seconds:.1f} s, error: median {np.median(error):.0e}, most {error.max():.0e}"
        row(f"  opportunity at {len(xy):,} sites", measured)


def _sales(market: Market, stores: Points, exact: bool) -> np.ndarray:
    result = evaluate(market.replace(lam=market.lam), stores, THREADS, exact=exact)
    return np.concatenate([result.competitors.sales, result.new.sales])


def exponent() -> None:
    cases = {
        "the national case": (national(reference_data(), "power"), 100, 1.0),
        "New York": (new_york(reference_data(), "power"), 10, NEW_YORK_SIZE),
        "n = 20,000": (benchmark_market(20_000, "power", 0.6), 20, 1.0),
    }
    for name, (market, *stores) in cases.items():
        two, other = (
            median_seconds(partial(solve, market.replace(lam=lam), *stores), 3) for lam in (2, 1.7)
        )
        measured = f"{other:.2f} s against {two:.2f} s: {other / two:.1f} times"
        row(f"λ = 1.7 against 2, {name}", measured, "2 times", other <= 2 * two)


def cancel() -> None:
    """A cancel at each of eight moments of a run."""
    data = reference_data()
    cases = {
        "the national case, p = 1,000": (national(data, "power"), 1000),
        "40,000 rivals, 1,000 clusters": (crowded(national(data, "power")), 100),
        "New York, 445 clusters": (new_york(data, "exponential", "subway"), 10),
        "1,000,000 points": (clumped(10**6, "power"), 20),
    }
    for name, (market, p) in cases.items():
        run = partial(solve, market, p, market.default_attractiveness)
        delays, whole = [], timed(run)[0]
        for part in 0.9 * 0.6 ** np.arange(8):
            moment = time.perf_counter() + part * whole
            with suppress(Cancelled):
                run(cancelled=lambda moment=moment: time.perf_counter() > moment)
            delays.append(time.perf_counter() - moment)
            time.sleep(0.3)  # for work that was abandoned
        measured = f"at most {max(delays):.2f} s, median {np.median(delays):.2f} s"
        row(f"Cancel, {name}", measured, "0.5 s", max(delays) <= 0.5)


SECTIONS = country, tours, growth, sums, exponent, cancel
