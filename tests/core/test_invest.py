"""`invest`, and `locate` with required sites or a cap, against enumeration."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import plain_rules as plain
import pytest
from by_hand import awkward_market, pairs, random_market, share
from plain_money import LIMITS, Books, problem
from shapely.geometry import Point, box

from benchmarks.cases import clumped
from mploc_plugin.core import (
    Format,
    InputError,
    Market,
    Points,
    RoadNetwork,
    Segment,
    evaluate,
    fewest_stores,
    invest,
    locate,
    restructure,
)
from mploc_plugin.core.decisions import briefs
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.problem.portfolio import Portfolio
from mploc_plugin.core.proof.options import OptionTree
from mploc_plugin.core.runtime.control import Control
from mploc_plugin.core.search import selection

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COMBINATIONS = [(), *itertools.combinations(LIMITS, 1), *itertools.combinations(LIMITS, 2)]
COMBINATIONS += [*itertools.combinations(LIMITS, 4), LIMITS, LIMITS]


def check(market, given, books, **options):
    best = books.best()
    if best is None:
        with pytest.raises(InputError, match="No plan is allowed"):
            invest(market, **given, **options)
        return None
    plan = invest(market, **given, **options)
    assert plan.profit == pytest.approx(best, abs=1e-7)
    assert books.profit(plan.candidates, plan.formats, plan.closed) == pytest.approx(best, abs=1e-7)
    return plan


@pytest.mark.parametrize(("seed", "limits"), list(enumerate(COMBINATIONS)))
def test_each_limit_alone_and_combined(seed, limits):
    market, given = problem(seed, limits, sites=5)
    if plan := check(market, given, Books(market, given), prove=seed % 2):
        assert plan.profit_bound == (pytest.approx(plan.profit, abs=1e-6) if seed % 2 else None)


@pytest.mark.parametrize("seed", range(12))
def test_under_the_other_choice_rules(seed):
    choice, reach = plain.RULES[seed % 4]
    market, given = problem(seed, COMBINATIONS[3 * seed], sites=5, choice=choice, reach=reach)
    check(market, given, Books(market, given), prove=True)


@pytest.mark.parametrize("seed", range(4))
def test_along_roads(seed):
    market, given = problem(seed, COMBINATIONS[9 * seed], sites=5, multipurpose=0.0, area=0.0)
    streets = [[(a, b) for b in range(11)] for a in range(0, 11, 2)]
    roads = RoadNetwork([*streets, *(np.fliplr(street) for street in streets[::2])])
    stores = np.vstack([market.own.xy, market.competitors.xy, given["candidates"]])
    trips = 2 * roads.between(Points(stores), market.demand)
    pulls = trips**-market.lam if market.decay == "power" else np.exp(-market.lam * trips)
    pulls *= np.r_[market.own.weight, market.competitors.weight, np.ones(5)][:, None]
    market = market.replace(costs=roads)
    listed = check(market, given, Books(market, given, np.array([pulls, pulls])))
    if not seed:
        free = invest(market, given["formats"], 0.25, saving=given["saving"], effort="quick")
        assert free.profit > listed.profit and roads.gaps(free.stores).max() < 1e-9


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7])
def test_the_search_alone_finds_what_the_proof_does(seed, monkeypatch):
    market, given = problem(seed, COMBINATIONS[seed], sites=30)
    proved = invest(market, **given, prove=True)
    assert proved.profit_bound == pytest.approx(proved.profit, abs=1e-6)
    monkeypatch.setattr(briefs, "_FEW_OPTIONS", 0)
    assert invest(market, **given).profit == pytest.approx(proved.profit, rel=2e-3)


@pytest.mark.parametrize("seed", range(8))
def test_locate_takes_required_sites_and_the_cap(seed):
    limits = (("required",), ("max_cannibalisation",), ("required", "max_cannibalisation"))[
        seed % 3
    ]
    market, given = problem(seed, limits, sites=9)
    given.update(
        formats=[Format(1.2, 0)], margin=1, site_cost=np.zeros(9), saving=np.full(3, np.nan)
    )
    best = Books(market, {**given, "fewest": 2, "max_stores": 2}).best()
    options = {name: given[name] for name in ("candidates", *limits)}
    if best is None:
        with pytest.raises(InputError, match="cannibalisation.*clash"):
            locate(market, 2, 1.2, **options)
        return
    plan = locate(market, 2, 1.2, prove=True, **options)
    assert (plan.share - plan.share_before) * market.demand.weight.sum() == pytest.approx(best)
    assert plan.upper_bound == pytest.approx(plan.share)
    if "required" in limits:
        assert (
            fewest_stores(market, 0.0, attractiveness=0.1, **options).candidates
            == given["required"]
        )


def test_free_sites_keep_the_cap_and_beat_a_grid():
    market, grid = random_market(4, chain=3), np.mgrid[0:10:25j, 0:10:25j].reshape(2, -1).T
    plan, listed = (
        locate(market, 2, 1.0, candidates=c, max_cannibalisation=0.1) for c in (None, grid)
    )
    own = evaluate(market, plan.stores).chain
    assert (own.sales / own.before).min() >= 0.9 - 1e-8
    assert listed.share <= plan.share < locate(market, 2, 1.0).share


def test_free_sites_pay_their_zones_rent_and_match_locate_without_costs():
    market = random_market(3, n=200)
    plan = invest(market, [Format(1.5, 0)], 1.0, max_stores=3)
    assert plan.share == pytest.approx(locate(market, 3, 1.5).share, abs=1e-5)
    zones = [(box(0, 0, 10, 8), 1.0), (Point(plan.sites[0]).buffer(1), 50.0)]
    plan = invest(
        market, [Format(1.5, 2)], 0.3, rent_zones=zones, region=box(1, 0, 10, 10), min_spacing=1
    )
    assert len(plan.sites) and (plan.site_costs == 1).all()
    assert all(box(1, 0, 10, 8).covers(Point(site)) for site in plan.sites)
    gain = (
        plain.share(market, pairs(plan.stores)) - plain.share(market)
    ) * market.demand.weight.sum()
    assert plan.profit == pytest.approx(0.3 * gain - 3 * len(plan.sites))


def test_a_site_may_allow_only_some_formats_and_doing_nothing_may_be_best():
    market, given = problem(1, ())
    allowed = np.arange(12).reshape(6, 2) % 4 == 0
    plan = invest(market, **given, site_formats=allowed)
    assert len(plan.formats) and allowed[plan.candidates, plan.formats].all()
    for sites in (None, given["candidates"], np.empty((0, 2))):
        idle = invest(market, [Format(1, 1e6)], 0.25, sites)
        assert (idle.profit, len(idle.sites), len(idle.closed), idle.schedule()) == (0, 0, 0, [])


def test_each_stores_figures_the_schedule_the_curve_and_the_limits_costs():
    market, given = problem(9, ("budget", "min_spacing"))
    given["budget"] = 7.0
    plan, books = invest(market, **given), Books(market, given)
    assert len(plan.sites) > 1
    for j in range(len(plan.sites)):
        rest = np.delete(plan.candidates, j), np.delete(plan.formats, j), plan.closed
        assert plan.profits[j] == pytest.approx(plan.profit - books.profit(*rest))
    assert plan.payback == pytest.approx(plan.investments / plan.profits)
    assert plan.highest_rents == pytest.approx(given["site_cost"][plan.candidates] + plan.profits)
    steps = plan.schedule([0, 2])
    for count, step in enumerate(steps, 1):
        opened, closed = (
            [s.store for s in steps[:count] if s.opens == side] for side in (True, False)
        )
        assert step.profit == pytest.approx(
            books.profit(plan.candidates[opened], plan.formats[opened], closed), abs=1e-5
        )
        assert sum(s.investment for s in steps[:count]) <= 2 * (step.year - 1)
    assert steps[-1].profit == pytest.approx(plan.profit, abs=1e-5)
    curve = plan.profit_curve([0, 3.5, 7])
    assert [p.profit for p in curve] == pytest.approx(
        [Books(market, {**given, "budget": p.budget}).best() for p in curve]
    )
    lifted = {
        n: Books(market, {k: v for k, v in given.items() if k != n}).best()
        for n in ("budget", "min_spacing")
    }
    assert plan.limit_costs() == pytest.approx(
        {n: best - plan.profit for n, best in lifted.items()}, abs=1e-6
    )
    with pytest.raises(InputError, match="never add up"):
        plan.schedule(0)


def test_the_limits_that_clash_are_named():
    market, given = problem(0, ())
    with pytest.raises(InputError, match="allowed: the budget and the required sites clash"):
        invest(market, **given, required=[0, 1], budget=2, max_stores=5, min_sales=1e-3)
    with pytest.raises(InputError, match="the most new stores and the required sites clash"):
        invest(market, **given, required=[0, 1], max_stores=1)
    with pytest.raises(InputError, match="required site 2 clashes with the region"):
        invest(market, **given, required=[2], region=box(20, 20, 30, 30))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"formats": []}, "formats"),
        ({"margin": 1.2}, "margin"),
        ({"site_cost": [-1] * 6}, "not negative"),
        ({"saving": [1, 2]}, "3 stores"),
        ({"required": [6]}, "index"),
        ({"budget": -1}, "budget"),
        ({"max_cannibalisation": 20}, "from 0 to 1"),
        ({"candidates": None}, "candidate"),
    ],
)
def test_bad_input_is_refused(change, words):
    market, given = problem(0, ())
    with pytest.raises(InputError, match=words):
        invest(market, **{**given, **change})
    with pytest.raises(InputError, match="“Kiosk”: its cost"):
        Format(1, -5, name="Kiosk")


def test_threads_progress_and_stops():
    market, given = problem(2, ("budget",), sites=60)
    done = []
    plan = invest(market, **given, threads=1, progress=lambda part, _: done.append(part))
    with ThreadPoolExecutor(3) as pool:
        assert invest(market, **given, executor=pool).profit == plan.profit
    assert done == sorted(done) and done[-1] == 1
    hurried = invest(market, **given, time_limit=0)
    assert hurried.status == "time_limit" and 0 < hurried.profit <= plan.profit
    assert invest(market, **given, cancelled=lambda: True).status == "cancelled"


@pytest.mark.parametrize("limits", [{}, {"min_sales": 170, "max_cannibalisation": 0.25}])
def test_views_of_a_large_market_give_nearly_the_same_plan(limits, monkeypatch):
    base = clumped(8_000, "power", stores=60).replace(multipurpose=0.0)
    market = Market(
        base.demand,
        base.competitors.take(range(50)),
        chain=base.competitors.take(range(50, 60)),
        area=400,
    )
    given = {"formats": [Format(1, 16, 1), Format(3, 36, 2.5)], "margin": 0.25, "budget": 16}
    given.update(
        saving=np.full(10, 18.0), candidates=market.demand.xy[:400], effort="quick", **limits
    )
    whole = invest(market, **given)
    monkeypatch.setattr(selection, "ENTRIES", 200_000)
    viewed = invest(market, **given)
    assert viewed.profit == pytest.approx(whole.profit, rel=0.1)
    assert viewed.sales.min() >= limits.get("min_sales", 0)
    assert invest(market, **{**given, "candidates": None}).profit > 0.9 * viewed.profit


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_on_closing_and_opening_is_the_best_of_all_plans(seed):
    market, p, close = (
        awkward_market(seed) if seed % 2 else random_market(seed, chain=5),
        seed % 3,
        1 + seed // 6,
    )
    sites, count = np.vstack([market.demand.xy[:6], market.demand.xy[:1]]), len(market.own)
    best = max(
        share(market.replace(chain=market.own.take(list(stays))), Points(sites[list(some)], 1.3))
        for stays in itertools.combinations(range(count), count - close)
        for some in itertools.combinations(range(7), p)
    )
    plan = restructure(market, close, p, attractiveness=1.3, candidates=sites, prove=True)
    assert (len(plan.closed), len(plan.sites), plan.share) == (close, p, pytest.approx(best))
    assert best - 1e-13 <= plan.upper_bound < best + 1e-8
    assert plan.share_before == pytest.approx(share(market))


@pytest.mark.parametrize("seed", range(10))
def test_a_bound_holds_however_early_the_tree_stops_and_with_no_plan_to_start_from(seed):
    market, given = problem(seed, COMBINATIONS[2 * seed], sites=5, outside=0.05 * (seed % 2))
    market = market.replace(segments=[Segment(awkward_market(seed).demand, area=0, outside=0)])
    brief = invest(market, **{**given, "required": None})._brief
    portfolio = Portfolio(brief, brief.offer)
    with Control(1) as control:
        objectives = [Objective.of(brief.bare_markets[0], control)]
        every = OptionTree(portfolio, objectives, None, control)
        for kinds in itertools.product(range(-1, 2), repeat=5):
            sites = np.flatnonzero(np.array(kinds) >= 0)
            for count in range(4):
                for closed in itertools.combinations(np.flatnonzero(brief.closable), count):
                    every.offer(portfolio.plan(sites, np.array(kinds)[sites], closed))
        bounds = [OptionTree(portfolio, objectives, None, control).prove(n) for n in (0, 1, 4, 1e9)]
    assert min(bounds) >= every.profit and bounds[-1] == pytest.approx(every.profit, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_long_search_beats_the_bound_for_free_sites(seed):
    market, given = problem(seed, COMBINATIONS[1 + seed % 2])
    market = awkward_market(seed).replace(chain=market.own) if seed > 3 else market
    given.update(candidates=None, site_cost=None, region=box(1, 1, 9, 6) if seed == 2 else None)
    plan = invest(market, **given, prove=True, effort="quick")
    assert invest(market, **given, seed=1).profit <= plan.profit_bound
    assert plan.gap < 1 or seed > 3
    moved = restructure(market, 1, 1 + seed % 2, prove=True, effort="quick")
    assert restructure(market, 1, 1 + seed % 2, effort="thorough").share <= moved.upper_bound
    assert moved.gap < 0.2 or seed > 3
    with pytest.raises(InputError, match="no bound"):
        invest(market.replace(choice="nearest"), **given, prove=True)
