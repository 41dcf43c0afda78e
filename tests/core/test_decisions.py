import itertools

import by_hand
import numpy as np
import pytest
from by_hand import random_market, scatter
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

from mploc_plugin.core import (
    InputError,
    Points,
    benchmark_market,
    evaluate,
    fewest_stores,
    locate,
    restructure,
    sweep,
)


def closures(market, close, locked=()):
    stores = set(range(len(market.chain)))
    for closed in itertools.combinations(stores - set(locked), close):
        yield market.replace(chain=market.chain.take(sorted(stores - set(closed))))


@pytest.mark.parametrize("seed", range(10))
def test_closing_equals_trying_every_closure(seed):
    market, close, locked = random_market(seed, chain=9), 1 + seed % 5, [0, 4][: seed % 3]
    plan = restructure(market, close, locked=locked)
    best = max(by_hand.share(after) for after in closures(market, close, locked))
    assert plan.share == pytest.approx(best, abs=1e-9)
    assert plan.share_before == pytest.approx(by_hand.share(market))
    assert len(plan.closed) == close and not set(plan.closed) & set(locked)


def distances(market, sites):
    return np.r_[pdist(sites), cdist(sites, market.chain.xy).ravel()]


def best_by_enumeration(markets, xy, p, size, spacing=0.0):
    """The share, market and sites of the best plan on the sites `xy`, by the plain formula."""
    plans = (
        (by_hand.share(market, Points(sites, size)), market, sites)
        for market in markets
        for sites in map(np.array, itertools.combinations(xy, p))
        if distances(market, sites).min() >= spacing
    )
    return max(plans, key=lambda plan: plan[0])


@pytest.mark.parametrize("seed", range(12))
def test_closing_and_opening_equals_trying_every_closure(seed):
    market, close, p = random_market(seed, chain=5), 1 + seed % 2, 1 + seed % 3
    xy, spacing = scatter(np.random.default_rng(seed + 9), 9).xy, 1.5 * (seed > 7)
    best, after, sites = best_by_enumeration(closures(market, close), xy, p, 1.5, spacing)
    moved = minimize(
        lambda x: -by_hand.share(after, Points(x.reshape(-1, 2), 1.5)),
        sites.ravel(),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: distances(after, x.reshape(-1, 2)) - spacing},
    )
    assert distances(after, moved.x.reshape(-1, 2)).min() >= spacing - 1e-5
    for candidates, least in ((xy, best), (None, -moved.fun)):
        options = {"attractiveness": 1.5, "candidates": candidates, "min_spacing": spacing}
        plan = restructure(market, close, p, **options)
        kept = market.replace(chain=market.chain.take(np.setdiff1d(range(5), plan.closed)))
        assert plan.share == pytest.approx(by_hand.share(kept, plan.stores))
        assert plan.share >= least - 1e-6
        assert distances(kept, plan.sites).min() >= spacing


def test_closing_all_or_none(either_path):
    market = random_market(1, chain=3)
    assert restructure(market, 3).share == 0.0
    assert restructure(market, 0).share == pytest.approx(evaluate(market).share)
    assert restructure(market, 0, 1).share == pytest.approx(locate(market, 1).share)
    assert restructure(market, 2, 1).share > restructure(market, 2).share


def test_a_store_can_move_to_a_site_that_only_its_closing_frees():
    market = random_market(1, chain=3)
    beside = market.chain.xy[2:] + 0.01
    assert list(restructure(market, 1, 1, candidates=beside, min_spacing=0.1).closed) == [2]


def test_impossible_closures_are_refused():
    market = random_market(1, chain=3)
    with pytest.raises(InputError, match="of which 2 are not locked"):
        restructure(market, 3, locked=[1])
    with pytest.raises(InputError, match="must index"):
        restructure(market, 1, locked=[7])


@pytest.mark.parametrize("p", [1, 2, 3, 5])
def test_the_fewest_stores_are_as_many_as_enumeration_needs(p):
    market, xy = random_market(p), scatter(np.random.default_rng(p + 9), 9).xy
    fewer, enough = (
        best_by_enumeration([market], xy, count, 1.0)[0] if count else by_hand.share(market)
        for count in (p - 1, p)
    )
    for target in (fewer + 1e-6, enough - 1e-6):
        listed, free = (
            fewest_stores(market, target, attractiveness=1.0, candidates=sites)
            for sites in (xy, None)
        )
        assert len(free.sites) <= len(listed.sites) == p
        for plan in (listed, free):
            assert plan.status == "complete" and by_hand.share(market, plan.stores) >= target


def test_a_target_already_met_needs_no_store():
    plan = fewest_stores(random_market(0), 0.01)
    assert (len(plan.sites), plan.share) == (0, plan.share_before)


@pytest.mark.parametrize(
    ("options", "p"),
    [
        ({"max_stores": 3}, 3),
        ({"candidates": [(1, 1), (5, 5)]}, 2),
        ({"candidates": [(0, 0), (1, 0), (2, 0), (3, 0)], "min_spacing": 2}, 2),
    ],
)
def test_a_target_out_of_reach_gives_the_most_that_can_be_had(options, p):
    plan = fewest_stores(benchmark_market(100), 0.99, attractiveness=None, **options)
    assert (plan.status, len(plan.sites)) == ("out_of_reach", p)
    assert f"{plan.share:.2%}" in plan.notes[0]


def test_a_cancel_in_the_last_attempt_is_not_called_out_of_reach():
    seen = []
    watch = {"progress": lambda _, share: seen.append(share), "cancelled": lambda: any(seen)}
    assert fewest_stores(random_market(0), 0.99, max_stores=1, **watch).status == "cancelled"


def test_single_values_and_sets_serve_as_lists():
    market = random_market(0, chain=3)
    assert [(row.p, row.multipurpose) for row in sweep(market, 2, 0.3)] == [(2, 0.3)]
    assert list(restructure(market, 1, locked={0, 2}).closed) == [1]


def test_a_sweep_is_locate_for_each_pair():
    market = benchmark_market(100)
    market = market.replace(competitors=Points(market.competitors.xy))
    rows = sweep(market, [3, 1], [0.5, 0.0], seed=2)
    assert [(row.multipurpose, row.p) for row in rows] == [(0, 1), (0, 3), (0.5, 1), (0.5, 3)]
    for row in rows:
        plan = locate(market.replace(multipurpose=row.multipurpose), row.p, seed=2)
        assert (row.plan.sites == plan.sites).all()
        assert row.random_share == pytest.approx(row.p / (row.p + 10))
    assert rows[3].marginal_gain == pytest.approx((rows[3].plan.share - rows[2].plan.share) / 2)


def test_a_cancelled_sweep_keeps_only_finished_plans():
    seen = [0.0]
    rows = sweep(
        benchmark_market(500),
        range(1, 16),
        progress=lambda fraction, _: seen.append(fraction),
        cancelled=lambda: seen[-1] > 0.15,
    )
    assert 0 < len(rows) < 15 and all(row.plan.status == "complete" for row in rows)
