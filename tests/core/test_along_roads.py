"""Stores anywhere along the roads, and trips that are the sum of their legs."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from shapely.geometry import MultiLineString, Point, box
from test_directed_roads import networkx_costs, random_town

from mploc_plugin.core import (
    Cancelled,
    CostTable,
    InputError,
    Market,
    Points,
    RoadNetwork,
    Segment,
    evaluate,
    fewest_stores,
    locate,
    opportunity,
    restructure,
    sweep,
)
from mploc_plugin.core.travel import routing


def town(seed, side=5, **options):
    random = np.random.default_rng(seed)
    lines, rates, one_way = random_town(random, side)
    places = [
        Points(random.uniform(0, side - 1, (n, 2)), random.uniform(0.5, 1.5, n))
        for n in (40, 4, 3, 2)
    ]
    roads = RoadNetwork(lines, rates, 2.5, one_way=one_way)
    return Market(*places, costs=roads, **options), lines


def every_step(lines, steps):
    along = np.linspace(0, 1, steps + 1)[:, None, None]
    return np.unique(
        np.vstack([(v[:-1] + along * np.diff(v, axis=0)).reshape(-1, 2) for v in lines]), axis=0
    )


def on_roads(lines, sites):
    return max(MultiLineString(lines).distance(Point(site)) for site in sites) < 1e-9


@pytest.mark.parametrize("source", ["roads", "table"])
def test_a_trip_is_the_sum_of_its_legs(source):
    random = np.random.default_rng(0)
    ring = np.array([(0, 0), (9, 0), (9, 9), (0, 9), (0, 0)], float)
    lines, rates = [ring, ring[[0, 2]]], np.array([[1.0, 1.0], [2.0, 3.0]])
    xy, ids = random.uniform(0, 9, (16, 2)), [f"p{n}" for n in range(16)]
    legs = networkx_costs(lines, rates, [1, 0], xy)
    costs = RoadNetwork(lines, rates, 2.5, one_way=[1, 0])
    if source == "table":
        costs = CostTable(np.repeat(ids, 16), ids * 16, (legs * (1 - np.eye(16))).ravel())
    h, s, c = np.arange(10), np.arange(10, 14), np.arange(14, 16)
    places = map(Points(xy, ids=ids).take, (h, s[1:], c, s[:1]))
    market = Market(*places, multipurpose=0.4, area=0, costs=costs)
    single = (legs[np.ix_(h, s)] + legs[np.ix_(s, h)].T) ** -2
    tours = legs[np.ix_(h, s)][..., None] + legs[np.ix_(s, c)] + legs[np.ix_(c, h)].T[:, None]
    shares = [(pull[:, 0] / pull.sum(1)).mean() for pull in (single, (tours**-2).sum(2))]
    assert evaluate(market).share == pytest.approx(np.dot([0.6, 0.4], shares), abs=1e-9)


def test_a_market_passes_over_scraps_in_every_segment():
    street, scrap = [(-2, 0), (2, 0)], [(0.9, 0.05), (1.1, 0.05)]

    def share(lines):
        drivers = Segment(Points([(0.5, 0)]), costs=RoadNetwork(lines))
        places = Points([(0, 0)]), Points([(-1.5, 0)]), None, Points([(1, 0.04)])
        return evaluate(Market(*places, costs=RoadNetwork(lines), segments=[drivers])).share

    assert share([street, scrap]) == pytest.approx(share([street]))


@pytest.mark.parametrize(
    "seed, options",
    [(0, {}), (1, {"multipurpose": 0.5}), (2, {"decay": "exponential", "lam": 0.3})],
)
def test_no_point_of_any_road_is_better(seed, options):
    market, lines = town(seed, **options)
    plan = locate(market, 1, effort="quick")
    gains = opportunity(market, every_step(lines, 40)) / market.demand.weight.sum()
    assert plan.share - plan.share_before >= gains.max() * (1 - 1e-4)
    assert on_roads(lines, plan.sites) and plan.candidates is None and plan.status == "complete"
    assert plan.share == pytest.approx(evaluate(market, plan.stores).share, abs=1e-12)
    assert plan.trace[-1, 1] == plan.share


def test_two_stores_beat_every_pair_of_junctions_whatever_the_threads():
    market, lines = town(3, side=3)
    junctions = np.unique([line[0] for line in lines], axis=0)
    best = max(evaluate(market, pair).share for pair in combinations(junctions, 2))
    one, two = (locate(market, 2, effort="quick", threads=threads) for threads in (1, 2))
    assert one.share >= best and np.array_equal(one.sites, two.sites)


def test_the_region_and_the_spacing_hold():
    market, lines = town(4)
    plan = locate(market, 3, [1, 2, 3], box(0, 0, 2.5, 4), min_spacing=1.2, effort="quick")
    assert on_roads(lines, plan.sites) and (plan.sites[:, 0] <= 2.5).all()
    assert min(pdist(plan.sites).min(), cdist(plan.sites, market.own.xy).min()) >= 1.2
    assert sorted(plan.attractiveness) == [1, 2, 3]


def test_a_small_or_distant_region_is_found_and_one_without_roads_is_refused():
    places = Points([(0, 0), (1, 0)]), Points([(2, 0)])
    market = Market(*places, costs=RoadNetwork([[(0, 0), (1000, 0)]]))
    plan = locate(market, 1, region=box(900, -1, 900.01, 1), effort="quick")
    assert plan.sites[0] == pytest.approx([900, 0], abs=1e-3)
    with pytest.raises(InputError, match="only 0 of 1 new stores along the roads"):
        locate(market, 1, region=box(0, 1, 1, 2))


def test_the_other_decisions_go_along_the_roads_too():
    market, lines = town(5, side=3)
    plans = [locate(market, p, effort="quick") for p in (1, 2)]
    rows = sweep(market, [1, 2], effort="quick")
    assert [row.plan.share for row in rows] == [plan.share for plan in plans]
    assert len(fewest_stores(market, plans[1].share - 1e-3, effort="quick").stores) == 2
    moved = restructure(market, 1, 1, locked=[0], attractiveness=1, effort="quick")
    without = locate(market.replace(chain=market.own.take([0])), 1, 1, effort="quick")
    assert moved.closed.tolist() == [1] and on_roads(lines, moved.sites)
    assert moved.share == pytest.approx(without.share, rel=1e-4)


def test_what_cannot_be_done_along_roads_is_refused():
    market, _ = town(0, side=3)
    with pytest.raises(InputError, match="proof needs candidate sites"):
        locate(market, 1, prove=True)
    with pytest.raises(InputError, match="in straight lines"):
        locate(market, 1, method="multistart")


def test_a_stop_gives_the_plan_so_far():
    market, _ = town(0)
    assert locate(market, 2, time_limit=0).status == "time_limit"
    seen = [0.0]
    stops = {"progress": lambda done, _: seen.append(done), "cancelled": lambda: seen[-1] > 0.3}
    plan = locate(market, 2, **stops)
    assert plan.status == "cancelled" and len(plan.sites) == 2 and seen == sorted(seen)


def test_the_model_routes_under_the_cancel_of_its_caller(monkeypatch):
    market, _ = town(0)
    trees, dijkstra = [], routing.dijkstra
    monkeypatch.setattr("mploc_plugin.core.travel.roads.NODES_AT_ONCE", 1)
    monkeypatch.setattr(routing, "dijkstra", lambda *a, **k: trees.append(1) or dijkstra(*a, **k))
    with pytest.raises(Cancelled):
        evaluate(market, cancelled=lambda: bool(trees))
    assert len(trees) == 1
