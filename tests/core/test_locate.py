import itertools

import by_hand
import numpy as np
import pytest
from by_hand import DECAYS, awkward_market, random_market, scatter
from shapely.geometry import box

from benchmarks.cases import NEW_YORK_SIZE, best_known, new_york
from mploc_plugin.core import InputError, Market, Points, benchmark_market, evaluate, locate
from mploc_plugin.core.search import shortlist


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [random_market, awkward_market])
def test_the_share_is_exact_and_no_nudge_improves_it(either_path, make, seed):
    market = make(seed)
    plan = locate(market, 3, [1.0, 2.0, 0.5], effort="quick")
    assert plan.share == pytest.approx(by_hand.share(market, plan.stores), abs=1e-11)
    assert (plan.status, plan.upper_bound, list(plan.attractiveness)) == (
        "complete",
        None,
        [1, 2, 0.5],
    )
    for j, angle in itertools.product(range(3), range(6)):
        nudged = plan.sites.copy()
        nudged[j] += 1e-3 * np.array([np.cos(angle), np.sin(angle)])
        assert evaluate(market, Points(nudged, plan.attractiveness)).share < plan.share + 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_never_worse_than_a_hundred_random_starts(seed):
    market, sizes = random_market(seed, n=150), np.linspace(1, 1 + seed % 3, 3 + seed)
    plain = locate(market, len(sizes), sizes, method="multistart")
    assert plain.share == pytest.approx(by_hand.share(market, plain.stores))
    assert locate(market, len(sizes), sizes).share >= plain.share - 1e-6


def test_best_known_plans_are_matched(shared):
    for case in best_known(shared):
        market = benchmark_market(case["n"], case["decay"], case["multipurpose"])
        least = max(case["multistart_share"] - 1e-6, case["best_share"] - 1e-5)
        assert locate(market, case["p"], 1.0).share >= least, case


@pytest.mark.parametrize(("decay", "least"), [("power", 0.08668), ("exponential", 0.08780)])
def test_new_york_beats_swaps_over_block_groups(shared, decay, least):
    assert locate(new_york(shared, decay), 10, NEW_YORK_SIZE).share >= least


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_units_do_not_matter(decay):
    market = benchmark_market(200, decay, 0.4)

    def in_metres(points):
        return Points(points.xy * 1000 + (5e5, 4.5e6), points.weight * 2500)

    scaled = Market(
        *map(in_metres, (market.demand, market.competitors, market.clusters)),
        decay=decay,
        lam=2.0 if decay == "power" else 1e-3,
        multipurpose=0.4,
        area=1e8,
    )
    assert locate(scaled, 6, 2500).share == pytest.approx(locate(market, 6, 1).share, abs=1e-8)


@pytest.mark.parametrize("method", ["search", "multistart"])
def test_sites_land_exactly_on_clusters_and_stacks_are_named(either_path, method):
    market = benchmark_market(100, "exponential", 1.0)
    market = market.replace(clusters=market.clusters.take([0, 1]))
    plan = locate(market, 4, 1.0, effort="quick", method=method, starts=5)
    assert (plan.sites == market.clusters.xy[plan.at_cluster]).all()
    assert "stacked on one cluster" in plan.notes[0]
    assert locate(market, 4, 1.0, min_spacing=0.5, effort="quick").notes == ()


def test_a_new_store_is_as_large_as_a_typical_one():
    market = random_market(0, chain=3)
    assert locate(market, 1).attractiveness == np.median(market.chain.weight)
    assert locate(market.replace(chain=None), 1).attractiveness == np.median(
        market.competitors.weight
    )


@pytest.mark.parametrize("options", [{}, {"method": "multistart", "starts": 9}, {"min_spacing": 2}])
def test_the_plan_depends_on_the_seed_alone(options):
    market = benchmark_market(3000, "exponential", 0.2)
    plans = [locate(market, 8, seed=3, threads=count, **options) for count in (1, 2, 5)]
    watched = locate(market, 8, seed=3, progress=lambda *_: None, **options)
    assert all((plan.sites == watched.sites).all() for plan in plans)


@pytest.mark.parametrize("method", ["search", "multistart"])
def test_progress_rises_to_the_end(method):
    seen = []
    plan = locate(random_market(1), 4, method=method, progress=lambda *now: seen.append(now))
    fractions, shares = zip(*seen)
    assert list(fractions) == sorted(fractions)
    assert seen[-1] == (1.0, pytest.approx(plan.share))
    assert any(share is not None for share in shares[:-1])


@pytest.mark.parametrize("method", ["search", "multistart"])
@pytest.mark.parametrize("polls", [0, 3, 8, 20])
def test_a_cancel_leaves_an_allowed_plan(method, polls):
    market, calls = random_market(2, n=3000), itertools.count()
    options = {"effort": "thorough", "starts": 5000, "method": method, "min_spacing": 1.0}
    plan = locate(market, 9, cancelled=lambda: next(calls) >= polls, **options)
    assert plan.status == "cancelled"
    assert plan.share == pytest.approx(by_hand.share(market, plan.stores))
    assert min(np.hypot(*(a - b)) for a, b in itertools.combinations(plan.sites, 2)) >= 1.0


@pytest.mark.parametrize("candidates", [None, scatter(np.random.default_rng(0), 300)])
def test_no_time_at_all_still_gives_a_plan(candidates):
    plan = locate(random_market(2, n=3000), 9, candidates=candidates, time_limit=0)
    assert (plan.status, plan.sites.shape) == ("time_limit", (9, 2))
    assert plan.share > plan.share_before


@pytest.mark.parametrize("seed", range(12))
def test_listed_sites_equal_enumeration(either_path, seed):
    market, listed = awkward_market(seed), scatter(np.random.default_rng(seed + 50), 9)
    spacing, sizes = [0.0, 2.0][seed % 2], [2.0, 2.0, 2.0 if seed % 3 else 0.5]
    own_sizes = seed % 4 == 1
    candidates = listed if own_sizes else listed.xy

    def value(picks):
        xy = listed.xy[list(picks)]
        others = [*itertools.combinations(xy, 2), *itertools.product(xy, market.chain.xy)]
        if min(np.hypot(*(a - b)) for a, b in others) < spacing:
            return 0.0
        return evaluate(
            market, Points(xy, listed.weight[list(picks)] if own_sizes else sizes)
        ).share

    best = max(value(picks) for picks in itertools.permutations(range(9), 3) if picks[0] < picks[1])
    plan = locate(market, 3, sizes, candidates=candidates, min_spacing=spacing, prove=True)
    assert plan.share == pytest.approx(best, abs=1e-9)
    assert value(plan.candidates) == pytest.approx(best, abs=1e-9)
    assert best <= plan.upper_bound <= best + 1e-8
    if either_path == "numba":
        searched = locate(market, 3, sizes, candidates=candidates, min_spacing=spacing)
        assert searched.share == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("method", ["search", "multistart"])
def test_one_demand_point_takes_any_number_of_stores(method):
    plan = locate(Market([(0, 0)], [(1, 1)]), 5, method=method, time_limit=np.inf)
    assert plan.share == pytest.approx(1.0) and len(plan.sites) == 5


def test_each_candidate_is_used_once():
    market = benchmark_market(100, "exponential", 1.0)
    plan = locate(market, 10, candidates=market.clusters.xy)
    assert sorted(plan.candidates) == list(range(10))


@pytest.mark.parametrize("decay", DECAYS[::3])
def test_a_table_too_small_for_all_sites_finds_the_same_plan(monkeypatch, decay):
    market, xy = random_market(4, decay, n=200), scatter(np.random.default_rng(0), 1500).xy
    whole = locate(market, 4, candidates=xy)
    monkeypatch.setattr(shortlist, "_ENTRIES", 0)
    assert locate(market, 4, candidates=xy).share == pytest.approx(whole.share, rel=2e-3)
    assert locate(market, 4).share >= whole.share


@pytest.mark.parametrize("decay", ["power", "exponential"])
@pytest.mark.parametrize("spots", [1, 3])
def test_demand_heaped_on_a_few_spots(decay, spots):
    xy = np.repeat([(0.1, 0.7), (3.3, 0.7), (9.1, 0.7)][:spots], 3000, axis=0)
    plan = locate(Market(Points(xy), Points([(5, 5)]), decay=decay), spots)
    assert sorted(plan.sites[:, 0]) == pytest.approx([0.1, 3.3, 9.1][:spots], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"p": 0}, "at least 1"),
        ({"p": 2.5}, "whole number"),
        ({"p": 10**6}, "1,000"),
        ({"attractiveness": 0}, "above 0"),
        ({"attractiveness": [1, 2, 3]}, "2 numbers"),
        ({"min_spacing": -1}, "from 0"),
        ({"candidates": [(1, 1)]}, "as many candidate sites"),
        ({"candidates": [(1, 1), (2, 2)], "method": "multistart"}, "free sites"),
        ({"effort": "heroic"}, "quick, normal, thorough"),
        ({"method": "guess"}, "multistart"),
        ({"time_limit": -1}, "time limit"),
        ({"threads": 0}, "threads"),
        ({"region": "Queens"}, "shapely"),
        ({"region": box(0, 0, np.inf, 5)}, "finite"),
        ({"min_spacing": 1e200}, "spacing"),
        ({"effort": ["quick"]}, "effort"),
    ],
)
def test_bad_requests_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        locate(random_market(0), **{"p": 2, **arguments})
