"""`make bench-proof`: the gaps that proofs reach. Name sections to run only those."""

from __future__ import annotations

import argparse
import itertools
from functools import partial

import numpy as np

from mploc_plugin.core import benchmark_market, locate
from mploc_plugin.core.kernels.loading import backend

from .cases import NEW_YORK_SIZE, best_known, national, new_york, reference_data
from .listed import hm14, steps
from .money import money
from .timing import DECAYS, machine, row, timed

MIXES = (0.0, 0.2, 0.6, 1.0)


def _table(n: int, p: int, limit: float, mixes=MIXES, candidates=None) -> list[float]:
    known = best_known(reference_data()) if reference_data() and candidates is None else []
    gaps = []
    for decay in DECAYS:
        cells = []
        for mix in mixes:
            market = benchmark_market(n, decay, mix)
            prove = partial(locate, market, p, 1.0, candidates=candidates, prove=True)
            seconds, plan = timed(partial(prove, time_limit=limit))
            for case in known:
                if (case["n"], case["decay"], case["multipurpose"], case["p"]) == (
                    n,
                    decay,
                    mix,
                    p,
                ):
                    assert plan.upper_bound >= case["best_share"] - 1e-9, case
            gaps.append(plan.gap)
            cells.append(f"π {mix:g}: {100 * plan.gap:.3g}% {seconds:.1f} s")
        row(f"n = {n}, p = {p}, {decay}", " | ".join(cells))
    return gaps


def one() -> None:
    worst = max(_table(20_000, 1, 10))
    row("One store in 10 s", f"worst gap {worst:.1e}", "1e-5", worst <= 1e-5)


def few() -> None:
    worst = max(_table(100, 2, 20) + _table(100, 3, 20))
    row("Two and three stores in 20 s", f"worst gap {worst:.3%}", "0.1%", worst <= 1e-3)


def _free(p: int) -> None:
    worst = max(_table(1000, p, 19.5))
    row(f"{p} stores in 20 s", f"worst gap {worst:.2%}", "1%", worst <= 0.01)


def five() -> None:
    _free(5)


def ten() -> None:
    _free(10)


def twenty() -> None:
    _free(20)


def listed() -> None:
    gaps = _table(1000, 10, 10, candidates=np.random.default_rng(0).uniform(0, 10, (200, 2)))
    closed = sum(gap < 1e-8 for gap in gaps)
    measured = f"{closed} of {len(gaps)} proved"
    row("200 random candidates in 10 s", measured, "all", closed == len(gaps))


def city() -> None:
    if reference_data() is None:
        return row("New York", "skipped: set MPLOC_SHARED to the folder that holds data/")
    for decay, p in itertools.product(DECAYS, (1, 10)):
        market = new_york(reference_data(), decay)
        seconds, plan = timed(partial(locate, market, p, NEW_YORK_SIZE, prove=True, time_limit=30))
        gaps = f"gap {plan.gap:.4%}, on the gain {plan.gain_gap:.3%}"
        row(
            f"New York, p = {p}, {decay}",
            f"{plan.share:.6f} to {plan.upper_bound:.6f}, {gaps}, {seconds:.0f} s",
        )


def country() -> None:
    if reference_data() is None:
        return row("The United States", "skipped: set MPLOC_SHARED to the folder that holds data/")
    for decay in DECAYS:
        market = national(reference_data(), decay)
        seconds, plan = timed(partial(locate, market, 100, prove=True, time_limit=119, threads=2))
        measured = (
            f"{plan.share:.6f} to {plan.upper_bound:.6f}, gap {plan.gap:.2%}, {seconds:.0f} s"
        )
        row(f"The United States, p = 100, {decay}", measured, "2%, 120 s", plan.gap <= 0.02)


def main() -> None:
    sections = {
        section.__name__: section
        for section in (one, few, five, ten, twenty, listed, hm14, steps, money, city, country)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    names = parser.parse_args().sections or list(sections)
    if unknown := set(names) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    print(machine(), "" if backend().compiled else "(not compiled)")
    for name in names:
        sections[name]()


if __name__ == "__main__":
    main()
