import itertools

import by_hand
import numpy as np
import pytest
from by_hand import awkward_market, random_market, scatter
from shapely.geometry import Point, box
from test_segments import Uphill

from benchmarks.cases import best_known
from mploc_plugin.core import (
    Market,
    Points,
    Segment,
    benchmark_market,
    evaluate,
    locate,
    opportunity,
)
from mploc_plugin.core.model.pulls import place_at
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.problem.statement import Problem
from mploc_plugin.core.proof import corners
from mploc_plugin.core.proof.scores import Scorer, Tail
from mploc_plugin.core.proof.tree import Tree
from mploc_plugin.core.runtime.control import Control
from mploc_plugin.core.search.iterated import Solution

RING = box(2, 2, 9, 9).difference(Point(5, 5).buffer(2.5))


def scorer_for(market, rng):
    """With any reference at all, of any order of magnitude."""
    with Control() as control:
        objective = Objective.of(market, control)
    reference = 10.0 ** rng.uniform(-3, 2, objective.width) * (
        rng.random(objective.width) < rng.random() * 2
    )
    return objective, Scorer(objective, reference)


def any_tail(reference, counts, rng, least=None):
    """Thresholds and a W of any order of magnitude, for so many stores in each group."""
    shape = len(counts), len(reference)
    least = np.zeros(shape) if least is None else least
    above = 10.0 ** rng.uniform(-4, 1, shape) * (rng.random(shape) < 0.8)
    own = np.stack([least + above, np.maximum(counts @ above - above, 0.0)], 1)
    far = reference * 10.0 ** rng.uniform(-1, 2, len(reference))
    return Tail(counts @ (least + above), far, own.reshape(-1, len(reference)))


def kinks(market):
    return np.vstack([market.demand.xy, market.clusters.xy])


def after(polls):
    """Stops a proof at a point that does not depend on the clock."""
    calls = itertools.count()
    return lambda: next(calls) >= polls


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("make", [random_market, awkward_market])
def test_no_site_in_a_box_scores_above_its_bound(either_path, make, seed):
    market, rng = make(seed), np.random.default_rng(seed)
    (objective, scorer), size = scorer_for(market, rng), 10.0 ** rng.uniform(-1, 1)
    if seed % 3:
        scorer = Scorer(objective, scorer.pulls, any_tail(scorer.pulls, np.array([2, 3]), rng))
    for anchor in [*kinks(market)[[0, 1, 2, 3, 6, -1]], *rng.uniform(-2, 12, (4, 2))]:
        sides = 10.0 ** rng.uniform(-7, 3.5) * rng.uniform(0.2, 1, 2)
        low = anchor - sides * rng.choice([0.0, 1.0, rng.random(), -0.1], 2)
        high = low + sides
        corners = list(itertools.product(*zip(low, high)))
        xy = np.vstack(
            [rng.uniform(low, high, (40, 2)), corners, np.clip(kinks(market), low, high)]
        )
        bound = scorer.of_boxes(np.array([[*low, *high]]), size, seed % 2)[0]
        assert scorer.of_sites(place_at(xy, size), seed % 2).max() <= bound * (1 + 1e-11) + 1e-14


@pytest.mark.parametrize("seed", range(4))
def test_the_box_bound_tightens_with_the_square_of_the_size(seed):
    scorer = scorer_for(random_market(seed), np.random.default_rng(seed))[1]
    slack = []
    for half in (1e-1, 1e-2):
        corners = np.array(list(itertools.product([4 - half, 4 + half], repeat=2)))
        bound = scorer.of_boxes(np.array([[*corners[0], *corners[3]]]), 1.0)[0]
        slack.append(bound - scorer.of_sites(place_at(corners)).max())
    assert 0 < slack[1] < slack[0] / 50


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_gains_more_than_the_sum_of_its_scores(seed):
    market, rng = awkward_market(seed), np.random.default_rng(seed)
    objective, scorer = scorer_for(market, rng)
    for p in (1, 2, 5):
        sites = np.vstack([kinks(market), rng.uniform(0, 10, (20, 2))])[rng.integers(0, 48, p)]
        sizes = 10.0 ** rng.uniform(-1, 2, p)
        bound = objective.base + scorer.constant + scorer.of_sites(place_at(sites, sizes)).sum()
        assert by_hand.share(market, Points(sites, sizes)) <= bound + 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_any_thresholds_bound_a_row(either_path, seed):
    """One row at a time, since in a sum the slack of others would hide a fault."""
    rng, market = np.random.default_rng(seed), Market(Points([(0, 0)]), Points([(1, 0)]))
    objective, tightest = scorer_for(market, rng)[0], np.inf
    for _ in range(150):
        counts = rng.integers(1, 4, rng.integers(1, 4))
        groups, scale = np.repeat(np.arange(len(counts)), counts), 10.0 ** rng.uniform(-3, 1)
        pulls = scale * 10.0 ** rng.uniform(-1, 2 * rng.random(), (len(groups), objective.width))
        least = np.array([pulls[groups == g].min(0) for g in range(len(counts))]) * (seed % 3 / 2)
        reference = pulls.sum(0) * 10.0 ** rng.uniform(-1.5, 0.3)
        scorer = Scorer(objective, reference, any_tail(reference, counts, rng, least))
        bound = scorer.constant + scorer.of_columns(pulls, groups).sum()
        tightest = min(tightest, bound - pulls[:, 0].sum() / (1 + pulls[:, 0].sum()))
    assert -1e-14 <= tightest < 1e-3


def test_kept_corners_give_the_same_bounds(monkeypatch):
    rng = np.random.default_rng(0)
    objective, scorer = scorer_for(random_market(0), rng)
    monkeypatch.setattr(corners, "_FEWEST_KEPT", 1)
    monkeypatch.setattr(corners, "_KEPT_BYTES", 16 * objective.width * 40)
    kept, low = corners.Corners(objective, keep=True), rng.uniform(0, 10, (30, 2))
    for size in rng.choice([1.0, 2.0], 60):
        boxes = np.hstack([low, low + 0.5])[rng.integers(0, 30, kept.batch)]
        assert (scorer.of_boxes(boxes, size, corners=kept) == scorer.of_boxes(boxes, size)).all()


def test_counting_the_stores_tightens_the_bound():
    """Without thresholds, the first node of this case leaves a gap of 1.8%."""
    market, xy = benchmark_market(1000), np.random.default_rng(0).uniform(0, 10, (200, 2))
    best = locate(market, 10, 1.0, candidates=xy, effort="quick").share
    assert best < prove_from_a_poor_plan(market, 10, 1, listed=xy)[0] < 1.0165 * best


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("make", [random_market, awkward_market])
def test_one_store_is_proved(make, seed):
    market = make(seed)
    region, spacing = RING if seed % 3 == 0 else None, 2.0 * (seed % 5 == 0)
    plan = locate(market, 1, region=region, min_spacing=spacing, prove=True, time_limit=20)
    assert plan.status == "complete" and 0 <= plan.gap <= plan.gain_gap <= 1e-5
    xy = np.vstack([kinks(market), np.random.default_rng(0).uniform(0, 10, (1500, 2))])
    xy = xy[[np.hypot(*(market.chain.xy - site).T).min() >= spacing for site in xy]]
    xy = xy[[region is None or region.covers(Point(site)) for site in xy]]
    gains = opportunity(market, xy) / market.demand.weight.sum()
    assert plan.share_before + gains.max() <= plan.upper_bound


def prove_from_a_poor_plan(market, p, polls, sizes=1.0, region=None, listed=None, spacing=0.0):
    """The bound and the plan, when pruning cannot lean on the search having found the best."""
    problem = Problem(market, p, sizes, region, listed, spacing)
    with Control(cancelled=after(polls), patience=np.inf) as control:
        objective = Objective.of(market, control)
        xy = problem.pool(market.demand.xy).sites[:, :2]
        picks = problem.first_plan(xy, np.empty(0, int))[0]
        tree = Tree(
            problem, objective, Solution(0.0, xy[picks], picks, np.empty(0, bool)), xy[:0], control
        )
        bound = objective.base + tree.prove()
    return (
        bound,
        evaluate(market, problem.stores(tree.best.sites, tree.best.picks)).share,
        tree.closed,
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_proof_from_a_poor_plan_never_cuts_off_the_best(seed):
    market, p = [random_market, awkward_market][seed // 8](seed), 2 + seed % 2
    sizes = np.linspace(1.0, 1.0 + seed % 3, p)
    region, spacing = RING if seed % 5 == 0 else None, 3.0 * (seed % 7 == 0)
    best = locate(market, p, sizes, region, min_spacing=spacing).share
    for polls in (6, 40, 400):
        bound, found, _ = prove_from_a_poor_plan(market, p, polls, sizes, region, None, spacing)
        assert max(best, found) <= bound


@pytest.mark.parametrize("seed", [2, 4, 6, 10, 14])
def test_a_proof_from_a_poor_plan_closes_on_the_best(seed):
    market, sizes = [random_market, awkward_market][seed // 8](seed), [1.0, 1.0 + seed % 3]
    region, spacing = RING if seed % 5 == 0 else None, 3.0 * (seed % 7 == 0)
    best = locate(market, 2, sizes, region, min_spacing=spacing).share
    _, found, closed = prove_from_a_poor_plan(market, 2, 10**9, sizes, region, None, spacing)
    assert closed and found >= best * (1 - 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_proof_on_listed_sites_finds_what_enumeration_does(seed):
    market, xy = random_market(seed), scatter(np.random.default_rng(seed + 70), 13).xy
    xy, spacing = np.vstack([xy, xy[:1]]), 1.5 * (seed % 2)
    columns, best = market.log_pulls, 0.0
    own, rivals, new = (np.exp(columns(s)) for s in (market.chain, market.competitors, Points(xy)))
    mix = np.outer([1 - market.multipurpose, market.multipurpose], market.demand.weight)
    for picks in map(list, itertools.combinations(range(14), 4)):
        others = [
            *itertools.combinations(xy[picks], 2),
            *itertools.product(xy[picks], market.chain.xy),
        ]
        if min(np.hypot(*(a - b)) for a, b in others) >= spacing:
            chain = own.sum(0) + new[picks].sum(0)
            best = max(best, (mix * chain / (chain + rivals.sum(0) + 1e-300)).sum() / mix.sum())
    bound, found, closed = prove_from_a_poor_plan(market, 4, 10**9, listed=xy, spacing=spacing)
    assert closed and found == pytest.approx(best, abs=1e-9)
    assert best <= bound <= best + 1e-8


def mixed_market(seed, costs=None):
    """With a second segment, and an outside option."""
    rng = np.random.default_rng(seed)
    other = Segment(scatter(rng, 20), decay="exponential", lam=0.7, outside=0.05, costs=costs)
    return random_market(seed, outside=rng.uniform(0, 0.3, 40), segments=[other], costs=costs)


@pytest.mark.parametrize("seed", range(9))
def test_listed_sites_of_two_sizes_in_any_market(seed):
    market = (
        mixed_market(seed, Uphill() if seed % 3 else None) if seed < 6 else awkward_market(seed)
    )
    xy = np.vstack([kinks(market)[[0, 1, -1]], scatter(np.random.default_rng(seed), 4).xy])
    xy, sizes = np.vstack([xy, xy[-1:]]), np.array([1.0, 1.0, 2.5])
    plans = [[*two, k] for two in itertools.combinations(range(8), 2) for k in {*range(8)} - {*two}]
    best = max(evaluate(market, Points(xy[picks], sizes)).share for picks in plans)
    bound, found, closed = prove_from_a_poor_plan(market, 3, 10**9, sizes, listed=xy)
    assert closed and found == pytest.approx(best, abs=1e-9)
    assert best <= bound <= best + 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_several_free_stores_in_any_market(seed):
    market, p = [mixed_market, awkward_market][seed % 2](seed), 4 + seed % 3
    best = locate(market, p, 1.0).share
    assert best <= prove_from_a_poor_plan(market, p, 200)[0] < 1


@pytest.mark.parametrize("far", [2e6, 3e7, 2e8])
def test_rounding_in_very_remote_pulls_is_allowed_for(far):
    rivals = Points([(0, 0), (0, 1), (0, 2)])
    market = Market(Points([(far, 0.3)]), rivals, decay="exponential", lam=1.0)
    assert 0.5 <= locate(market, 3, candidates=rivals, prove=True).upper_bound < 0.50001


def test_many_sizes_are_bounded():
    market, sizes = random_market(4, area=100.0), np.linspace(0.5, 3, 7)
    bound = prove_from_a_poor_plan(market, 7, 300, sizes)[0]
    assert locate(market, 7, sizes).share <= bound < 1


def test_proofs_close_on_both_paths(either_path):
    plan = locate(
        benchmark_market(30, "power", 0.6), 2, 1.0, candidates=kinks(random_market(0)), prove=True
    )
    assert plan.status == "complete" and plan.gap <= 1e-8
    assert locate(random_market(1), 1, prove=True).gain_gap <= 1e-5


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_two_stores_are_proved(decay):
    plan = locate(benchmark_market(30, decay, 0.6), 2, 1.0, prove=True, time_limit=60)
    assert plan.status == "complete" and plan.gap <= 1.01e-4


def test_no_bound_falls_below_a_best_known_plan(shared):
    cases = [case for case in best_known(shared) if case["n"] == 100 or case["p"] == 1]
    assert cases
    for case in cases:
        market = benchmark_market(case["n"], case["decay"], case["multipurpose"])
        bound = prove_from_a_poor_plan(market, case["p"], 60)[0]
        assert case["best_share"] - 1e-9 <= bound, case


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"cancelled": lambda: True}])
def test_a_stop_before_the_proof_still_gives_a_true_bound(options):
    plan = locate(random_market(0), 3, prove=True, **options)
    assert plan.status != "complete" and plan.upper_bound == pytest.approx(1.0)
