"""Nearest, cover and reach, against the plain formulas, enumeration, grids and HiGHS."""

import itertools

import numpy as np
import plain_rules as plain
import pytest
from by_hand import pairs, scatter
from plain_rules import rule_market
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist
from shapely.geometry import Point, box

from mploc_plugin.core import (
    CostTable,
    InputError,
    Market,
    Points,
    RoadNetwork,
    Segment,
    compare_choices,
    evaluate,
    fewest_stores,
    fit_sales,
    locate,
    opportunity,
    restructure,
    with_outside,
)


def grid(side):
    return np.stack(np.meshgrid(*[np.linspace(-0.3, 10.3, side)] * 2), -1).reshape(-1, 2)


@pytest.mark.parametrize("seed", range(16))
def test_sales_follow_the_plain_formulas(seed):
    market, rng = rule_market(seed, n=1500 if seed > 11 else 30), np.random.default_rng(seed)
    market = market.replace(competitors=scatter(rng, 60)) if seed > 11 else market
    new = Points(
        np.vstack([rng.uniform(0, 10, (2, 2)), market.competitors.xy[:1]]),
        market.competitors.weight[0],
    )
    result, stores = evaluate(market, new), pairs(new)
    groups = result.chain, result.competitors, result.new
    assert np.concatenate([g.sales for g in groups]) == pytest.approx(plain.sales(market, stores))
    assert np.r_[groups[0].before, groups[1].before] == pytest.approx(plain.sales(market))
    assert result.share == pytest.approx(plain.share(market, stores))
    without = [plain.share(market, stores[:j] + stores[j + 1 :]) for j in range(3)]
    assert result.new.loss == pytest.approx(
        (result.share - np.array(without)) * result.total, abs=1e-9
    )
    lost = groups[0].before - groups[0].sales
    assert result.diversion([0, 1, 2]).sum(0)[:2] == pytest.approx(lost, abs=1e-9)
    gains = [plain.share(market, [store]) - result.share_before for store in stores]
    assert opportunity(market, new) == pytest.approx(np.array(gains) * result.total, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_listed_sites_and_closures_equal_enumeration(seed):
    market, sites = rule_market(seed), np.random.default_rng(seed).uniform(0, 10, (9, 2))
    plans = [[(sites[j], 1.5) for j in some] for some in itertools.combinations(range(9), 3)]
    best = max(plain.share(market, plan) for plan in plans)
    plan = locate(market, 3, 1.5, candidates=sites, prove=True)
    assert plan.share == pytest.approx(best) and plan.upper_bound == pytest.approx(best)
    rests = [market.replace(chain=market.own.take([j])) for j in range(2)]
    best = max(plain.share(rest, [(site, 1.5)]) for rest in rests for site in sites)
    assert restructure(market, 1, 1, attractiveness=1.5, candidates=sites).share == pytest.approx(
        best
    )


@pytest.mark.parametrize("seed", range(12))
def test_one_free_site_beats_a_fine_grid_and_survives_rounding(seed):
    market = rule_market(seed, multipurpose=0.0)
    limits = {"region": box(2, 1, 8, 9) - Point(5, 5).buffer(2), "min_spacing": 1.5}
    limits = limits if seed > 7 else {}
    plan, xy = locate(market, 1, 1.5, **limits), grid(300)
    if limits:
        far = cdist(np.vstack([xy, plan.sites]), market.own.xy).min(1) >= 1.5
        assert far[-1] and limits["region"].covers(Point(plan.sites[0]))
        xy = xy[far[:-1] & (abs(xy - 5) < [3, 4]).all(1) & (np.hypot(*(xy - 5).T) > 2)]
    gain = (plan.share - plan.share_before) * market.demand.weight.sum()
    assert gain >= opportunity(market, xy, 1.5).max() * (1 - 1e-6)
    digits = 5 if market.choice == "gravity" else 4
    assert plain.share(market, [(plan.sites[0].round(digits), 1.5)]) == pytest.approx(
        plan.share, 1e-4
    )


def test_a_cell_too_thin_for_any_grid_is_found():
    market = Market(Points([(0, 0), (1.99999, 0), (9, 9)], [1, 1, 1.5]), choice="cover", reach=1)
    plan = locate(market, 1)
    assert plan.share == pytest.approx(2 / 3.5)
    assert (
        plan.sites[0] == pytest.approx([0.999995, 0], abs=1e-3)
        and evaluate(market, plan.sites.round(6)).share == plan.share
    )


@pytest.mark.parametrize("seed", range(8))
def test_several_free_sites_are_no_worse_than_a_grid(seed):
    market = rule_market(seed, multipurpose=0.4 * (seed > 3))
    on_grid = locate(market, 3, 1.5, candidates=grid(70))
    plan = locate(market, 3, 1.5)
    assert plan.share >= on_grid.share - 1e-9
    assert plan.share == pytest.approx(plain.share(market, pairs(plan.stores)))


@pytest.mark.parametrize("choice", ["cover", "nearest"])
def test_larger_markets_equal_an_integer_programme(choice):
    rng = np.random.default_rng(1)
    homes, sites, rivals = (
        scatter(rng, 400),
        rng.uniform(0, 10, (80, 2)),
        rng.uniform(0, 10, (12, 2)),
    )
    if choice == "cover":
        market, radius = Market(homes, choice=choice, reach=1.4), 1.4
    else:
        market, radius = (
            Market(homes, rivals, choice=choice),
            cdist(homes.xy, rivals).min(1)[:, None],
        )
    wins = cdist(homes.xy, sites) <= radius
    rows = np.vstack([np.hstack([-1.0 * wins, np.eye(400)]), np.arange(480) < 80])
    limits = LinearConstraint(rows, -np.inf, np.r_[np.zeros(400), 9])
    best = milp(
        np.r_[np.zeros(80), -homes.weight],
        constraints=limits,
        integrality=np.arange(480) < 80,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert locate(market, 9, 1.0, candidates=sites).share * homes.weight.sum() == pytest.approx(
        -best.fun
    )


def test_the_reach_is_half_the_round_trip_by_any_costs():
    homes, shop = Points([(0, 0), (9, 9)], [1, 3], ["a", "b"]), Points([(1, 0)], ids=["x"])
    table = CostTable(["a", "x", "b", "x"], ["x", "a", "x", "b"], [1, 3, 1, 3.1])
    market = Market(homes, chain=shop, costs=table, choice="cover", reach=2)
    assert evaluate(market).share == 0.25
    roads = RoadNetwork([[(0, 0), (9, 0), (9, 9)]])
    walkers = Segment(Points([(9, 1)], 4), costs="straight")
    market = Market(homes, costs=roads, segments=[walkers], choice="cover", reach=4.2)
    plan = locate(market, 1)
    assert plan.share == 7 / 8 and plan.sites[0, 0] == pytest.approx(9)
    assert len(fewest_stores(market, 1.0).sites) == 2


@pytest.mark.parametrize("seed", range(4))
def test_spending_elsewhere_under_each_rule(seed):
    market = rule_market(seed, n=300, multipurpose=0.0)
    weight, bare = market.demand.weight, evaluate(market).outside
    lost = evaluate(with_outside(market, 0.3)).outside - bare
    assert lost @ weight == pytest.approx(0.3 * (1 - bare) @ weight, rel=0.03)


def test_each_rules_plan_is_valued_under_the_others():
    market, sites = rule_market(2), grid(12)
    table = compare_choices(market, 2, attractiveness=1.5, candidates=sites)
    assert [(m.choice, m.reach) for m in table.markets] == [
        ("gravity", None),
        ("gravity", 2),
        ("nearest", 2),
        ("cover", 2),
    ]
    expected = [[plain.share(m, pairs(plan.stores)) for m in table.markets] for plan in table.plans]
    assert table.shares == pytest.approx(np.array(expected))
    assert table.kept.diagonal() == pytest.approx(1) and table.kept.min() < 0.99


def test_what_has_no_meaning_is_refused():
    market = rule_market(0)
    for call, words in [
        (lambda: market.replace(choice="cover"), "needs a reach"),
        (lambda: market.replace(choice="logit"), "gravity"),
        (lambda: market.replace(reach=0), "above 0"),
        (lambda: market.replace(competitors=None), "or a reach"),
        (lambda: locate(market, 1, prove=True), "candidate sites"),
        (lambda: locate(market, 1, method="multistart"), "gradient"),
        (lambda: locate(market, 2, [1, 2]), "one attractiveness"),
        (lambda: fit_sales(market, np.ones(7)), "steps"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
