"""`invest` beside `locate`, and its bounds."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mploc_plugin.core import (
    Format,
    Investment,
    Market,
    benchmark_market,
    evaluate,
    invest,
    restructure,
)

from .cases import NEW_YORK_SIZE, national, new_york, reference_data
from .timing import DECAYS, THREADS, median_seconds, row, solve, timed

MARGIN = 0.25


def decide(market: Market, **options: Any) -> Investment:
    """From the bare arrays, as `solve`."""
    return invest(Market(**market.__getstate__()), margin=MARGIN, threads=THREADS, **options)


def terms(market: Market, sites: int, size: float, stores: int) -> dict[str, Any]:
    """Three formats whose costs are a third of a good site's margin, rents, a budget for about so
    many stores, and savings that make about one own store in seven worth closing."""
    rng = np.random.default_rng(0)
    xy = market.demand.xy[rng.permutation(len(market.demand))[:sites]] + rng.normal(
        0, 0.05, (sites, 2)
    )
    best = solve(market, stores, size, candidates=xy)
    earns = MARGIN * (best.share - best.share_before) * market.demand.weight.sum() / stores
    kinds = (0.5, 0.2, 0.6), (1.0, 0.33, 1.0), (2.0, 0.55, 1.75)
    losses = evaluate(market).chain.loss
    return {
        "formats": [Format(size * a, earns * cost, paid) for a, cost, paid in kinds],
        "candidates": xy,
        "site_cost": earns * rng.uniform(0.0, 0.2, sites),
        "saving": MARGIN * losses * rng.uniform(0.4, 1.1, len(losses)),
        "budget": float(stores),
    }


def invest_city() -> None:
    for decay in DECAYS:
        market = new_york(reference_data(), decay)
        given = terms(market, 500, NEW_YORK_SIZE, 10)
        base = median_seconds(
            partial(solve, market, 10, NEW_YORK_SIZE, candidates=given["candidates"]), 3
        )
        times, plans = zip(
            *(timed(partial(decide, market, seed=seed, **given)) for seed in range(5))
        )
        ours, profits = np.median(times), [plan.profit for plan in plans]
        measured = f"{ours:.2f} s against {base:.2f} s: {ours / base:.1f} times"
        row(f"Invest in New York, {decay}", measured, "5 times", ours <= 5 * base)
        spread = np.ptp(profits) / max(profits)
        measured = f"within {spread:.3%}; {len(plans[0].sites)} open, {len(plans[0].closed)} close"
        row("  five seeds' profits", measured, "0.1%", spread <= 1e-3)


def invest_country() -> None:
    from .lazy_greedy import ratio_greedy

    for decay in DECAYS:
        market = national(reference_data(), decay)
        base, plan = min((timed(partial(solve, market, 200)) for _ in range(2)), key=lambda t: t[0])
        earns = MARGIN * plan.share * market.demand.weight.sum() / 200
        formats = [Format(1.0, 0.3 * earns, 1.0), Format(2.0, 0.45 * earns, 1.6)]
        ours, plan = timed(partial(decide, market, formats=formats, budget=260.0))
        measured = (
            f"{ours:.1f} s against {base:.1f} s: {ours / base:.1f} times; {len(plan.sites)} stores"
        )
        row(f"Invest in the country, {decay}", measured, "3 times", ours <= 3 * base)
        with threadpool_limits(1, "blas"):
            seconds, greedy = timed(partial(ratio_greedy, market, formats, MARGIN, 260.0))
        measured = f"{plan.profit / greedy - 1:+.2%} over greedy, which takes {seconds:.0f} s"
        row("  profit", measured, "no less", plan.profit >= greedy)


def money() -> None:
    for decay in DECAYS:
        for mix in (0.0, 0.6):
            own = np.random.default_rng(1).uniform(0, 10, (20, 2))
            market = benchmark_market(1000, decay, mix).replace(chain=own)
            given = terms(market, 50, 1.0, 6)
            seconds, plan = timed(partial(decide, market, prove=True, **given))
            what = f"50 sites, 20 own stores, {decay}, π {mix:g}"
            row(
                f"Invest, {what}", f"gap {plan.gap:.4%}, {seconds:.1f} s", "closed", plan.gap < 1e-6
            )
            options = {"attractiveness": 1.0, "candidates": given["candidates"], "prove": True}
            seconds, moved = timed(partial(restructure, market, 4, 4, **options))
            row(
                "  close 4, open 4",
                f"gap {moved.gap:.4%}, {seconds:.1f} s",
                "closed",
                moved.gap < 1e-6,
            )
    for decay in DECAYS if reference_data() else ():
        market = new_york(reference_data(), decay)
        given = terms(market, 500, NEW_YORK_SIZE, 10)
        seconds, plan = timed(partial(decide, market, prove=True, time_limit=60, **given))
        row(
            f"Invest in New York, {decay}",
            f"gap {plan.gap:.4%}, {seconds:.1f} s",
            "1%",
            plan.gap < 0.01,
        )


SECTIONS = invest_city, invest_country
