"""Cuts on listed sites and the priced bound, against enumeration, dense grids and searches."""

import itertools

import numpy as np
import pytest
from by_hand import awkward_market, random_market, scatter
from plain_rules import rule_market
from scipy import optimize
from shapely.geometry import Point, box
from test_proof import after
from test_segments import Uphill, two_markets

from benchmarks.cases import hm14_costs, hm14_market, read_rows
from mploc_plugin.core import InputError, Points, evaluate, locate
from mploc_plugin.core.model.pulls import place_at
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.problem.statement import Problem
from mploc_plugin.core.proof import country, cutting, methods
from mploc_plugin.core.proof.claims import Claims
from mploc_plugin.core.proof.prices import raised
from mploc_plugin.core.proof.scores import Scorer
from mploc_plugin.core.proof.survey import NearRows, Survey
from mploc_plugin.core.runtime.control import Control
from mploc_plugin.core.search.iterated import Solution

RING = box(2, 2, 9, 9).difference(Point(5, 5).buffer(2.5))
SMOOTH = [
    random_market,
    awkward_market,
    lambda seed: awkward_market(seed, ("exponential", 6.0)),
    lambda seed: random_market(seed, ("power", 7.0), outside=1e-4),
    lambda seed: two_markets(seed)[-1],
]
MARKETS = [*SMOOTH, rule_market, lambda seed: random_market(seed, costs=Uphill(), outside=0.1)]


def listed_case(seed):
    """With two sites on one spot, one on demand, and sometimes sizes or a spacing."""
    market, sites = MARKETS[seed % 7](seed), scatter(np.random.default_rng(seed + 70), 12)
    xy = np.vstack([sites.xy[:10], sites.xy[0], market.demand.xy[1]])
    sites = Points(xy, sites.weight) if seed % 2 else xy
    return Problem(market, 3 + seed % 2, 1.0, None, sites, 1.5 * (seed % 3 == 0))


def enumerated(problem, objective):
    """Every allowed plan, the worst first."""
    plans, xy = [], problem.listed.xy
    columns = objective.columns(problem.market._field.place(problem.listed))
    for picks in map(np.array, itertools.combinations(range(len(xy)), problem.p)):
        apart = min(np.hypot(*(a - b)) for a, b in itertools.combinations(xy[picks], 2))
        if apart >= problem.siting.spacing:
            gain = objective.gain(columns[picks].sum(0))
            plans.append(Solution(gain, xy[picks], picks, np.empty(0, bool)))
    return sorted(plans, key=lambda plan: plan.gain)


@pytest.mark.parametrize("seed", range(10))
def test_no_plan_gains_more_than_a_rows_line(seed):
    rng = np.random.default_rng(seed)
    columns = 10.0 ** rng.uniform(-4, 4, (7, 60))
    columns[:, :30] = rng.choice([1.0, 0.5, 1 / 7], 30)
    columns *= rng.choice([0.0, 1.0, 1e130], columns.shape, p=[0.3, 0.6, 0.1])
    claims = Claims.of(columns, rng.random(60), columns > 0)
    mass = rng.random(7) * (rng.random(7) < 0.7) if seed % 2 else rng.integers(0, 2, 7) * 1.0
    constants, slopes = claims.lines(mass, claims.quanta())
    for plan in map(np.array, itertools.product([0.0, 1.0], repeat=7)):
        joint = plan @ columns
        line, gain = constants + claims.by_row(slopes * plan[claims.site]), joint / (1 + joint)
        assert (claims.weights * gain <= line + 1e-14).all()
        assert (plan != mass).any() or line == pytest.approx(claims.weights * gain)


@pytest.mark.parametrize("seed", range(42))
def test_cuts_from_the_worst_plan_find_what_enumeration_does(seed):
    problem = listed_case(seed)
    with Control() as control:
        objective = Objective.of(problem.market, control)
        worst, *_, best = enumerated(problem, objective)
        claims = cutting.claims_of(problem, objective, worst.gain, control)
    for polls in (2, 5, 10**9):
        with Control(cancelled=after(polls)) as control:
            method = cutting.BranchAndCut(problem, objective, claims, worst, control)
            bound = method.prove()
        assert method.best.gain - 1e-14 <= best.gain <= bound + 1e-14
    assert method.closed and bound <= best.gain * (1 + 1e-9) + 1e-13
    share = evaluate(problem.market, problem.stores(method.best.sites, method.best.picks)).share
    assert share == pytest.approx(objective.base + best.gain, abs=1e-9)


@pytest.mark.parametrize("fault", ["fails", "errs"])
def test_the_bound_does_not_rest_on_highs(monkeypatch, fault):
    linprog, rng = optimize.linprog, np.random.default_rng(0)

    def faulty(*arguments, **options):
        result = linprog(*arguments, **options)
        result.status = int(fault == "fails")
        result.ineqlin.marginals *= rng.uniform(0.6, 1.4, len(result.ineqlin.marginals))
        return result

    monkeypatch.setattr(optimize, "linprog", faulty)
    problem = listed_case(6)
    with Control() as control:
        objective = Objective.of(problem.market, control)
        worst, *_, best = enumerated(problem, objective)
        claims = cutting.claims_of(problem, objective, worst.gain, control)
        method = cutting.BranchAndCut(problem, objective, claims, worst, control)
        assert best.gain <= method.prove() <= best.gain * (1 + 1e-9)


def test_an_old_scipy_still_proves_and_packs(monkeypatch):
    market, sites = rule_market(0).replace(choice="nearest"), scatter(np.random.default_rng(1), 9)
    share = locate(market, 3, candidates=sites, prove=True).share
    monkeypatch.setattr(methods, "HAS_HIGHS", False)
    for name in ("linprog", "milp"):
        monkeypatch.delattr(optimize, name)
    assert locate(market, 3, candidates=sites, prove=True).upper_bound == pytest.approx(share)
    with pytest.raises(InputError, match="room for only 1"):
        locate(market.replace(chain=None), 3, candidates=sites, min_spacing=20)


def test_steep_published_cases_are_proved(shared):
    costs, cases = hm14_costs(shared, 50), read_rows(shared / "hm14" / "published.csv")
    cases = [c for c in cases if (c["sites"], c["beta"], c["p"]) == ("50", "10", "8")]
    assert len(cases) == 3
    for case in cases:
        market, sites = hm14_market(costs, 10.0, float(case["alpha"]))
        plan = locate(market, 8, 1.0, candidates=sites, prove=True)
        assert plan.gap < 1e-8 and 800 * plan.share == pytest.approx(float(case["best"]))


@pytest.mark.parametrize("seed", range(15))
def test_no_site_scores_above_the_survey(seed):
    """Tolerances are wide, so that most rows are handed down."""
    market, rng = SMOOTH[seed % 5](seed), np.random.default_rng(seed)
    if seed % 5 == 0:
        market = random_market(seed, n=600, area=100.0 * (seed % 2))
    siting = Problem(market, 1, 1.0, RING if seed % 4 == 0 else None, None, 0.0).siting
    with Control(1) as control:
        objective = Objective.of(market, control)
        reference = 10.0 ** rng.uniform(-3, 1, objective.width)
        xy = np.vstack([market.all_demand.xy, market.clusters.xy, rng.uniform(0, 10, (3000, 2))])
        scorer = Scorer(objective, reference)
        best = scorer.of_sites(place_at(xy[siting.inside(xy)], 1.7)).max()
        survey = Survey(siting, 0.0, 0.05 * best, control.stop)
        top, found = survey.run(NearRows.of(objective, reference, 1.7), control)
    reached = scorer.of_sites(place_at(found[:, :2], 1.7)).max()
    assert max(best, reached) <= top * (1 + 1e-12) and top <= 1.15 * max(best, reached)


@pytest.mark.parametrize("seed", range(10))
def test_a_further_survey_bounds_the_places_that_it_skips(seed):
    market, rng = SMOOTH[seed % 5](seed), np.random.default_rng(seed)
    siting = Problem(market, 1, 1.0, RING if seed % 3 == 0 else None, None, 0.0).siting
    xy = np.vstack([market.all_demand.xy, market.clusters.xy, rng.uniform(0, 10, (3000, 2))])
    stores = place_at(xy[siting.inside(xy)], 1.0)
    with Control(1) as control:
        objective = Objective.of(market, control)
        reference = 10.0 ** rng.uniform(-2, 0, objective.width)
        before = Scorer(objective, reference).of_sites(stores)
        price = 0.8 * before.max()
        survey = Survey(siting, price, 0.02 * price, control.stop)
        first = survey.run(NearRows.of(objective, reference, 1.0), control)[0]
        for pull in objective.columns(stores.take(np.argsort(-before)[:300])):
            reference = raised(reference, pull, objective.weights[0], 0.5 * price)
        second = survey.run(NearRows.of(objective, reference, 1.0), control)[0]
    after = Scorer(objective, reference).of_sites(stores)
    assert (after <= before + 1e-15).all() and after.max() <= second * (1 + 1e-12)
    assert second < first


def test_the_priced_bound_holds_on_both_paths(either_path, monkeypatch):
    market = random_market(0, area=100.0)
    monkeypatch.setattr(methods, "is_country", lambda _: True)
    monkeypatch.setattr(country, "_SURVEYS", [(0.2, 1), (0.1, 0)])
    plan = locate(market, 2, 1.0, prove=True, effort="quick")
    assert 0 < plan.gain_gap < 0.3


@pytest.mark.parametrize("seed", range(14))
def test_the_priced_bound_on_listed_sites_is_above_enumeration(seed):
    problem = listed_case(seed)
    with Control() as control:
        objective = Objective.of(problem.market, control)
        worst, *_, best = enumerated(problem, objective)
        bound = country.PricedBound(problem, objective, worst, control).prove()
    assert best.gain - 1e-14 <= bound <= best.gain * (1.5 if problem.siting.spacing else 1.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_priced_bound_on_free_sites_is_above_a_long_search(monkeypatch, seed):
    market, region = SMOOTH[seed](seed), RING if seed % 2 else None
    best = locate(market, 4, 1.0, region, effort="thorough")
    monkeypatch.setattr(methods, "is_country", lambda _: True)
    monkeypatch.setattr(country, "_SURVEYS", [(0.1, 3), (0.03, 0)])
    plan = locate(market, 4, 1.0, region, prove=True, method="multistart", starts=1)
    assert plan.status == "complete"
    assert best.share <= plan.upper_bound <= best.share + 0.15 * (best.share - best.share_before)


@pytest.mark.parametrize("polls", [0, 3, 10, 30, 60])
def test_a_cancel_leaves_a_true_priced_bound(polls):
    market = random_market(1, area=100.0)
    problem, plan = Problem(market, 3, 1.0, None, None, 0.0), locate(market, 3, 1.0)
    with Control() as control:
        objective = Objective.of(market, control)
    poor = Solution(0.1, market.demand.xy[:3], np.arange(3), np.empty(0, bool))
    with Control(cancelled=after(polls)) as control:
        control.has_result()
        bound = country.PricedBound(problem, objective, poor, control).prove()
    assert plan.share <= objective.base + bound <= 1 + 1e-12
