import itertools

import numpy as np
import pytest
from by_hand import random_market
from scipy.optimize import minimize
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box

from mploc_plugin.core import InputError, Points, benchmark_market, evaluate, locate, opportunity
from mploc_plugin.core.problem.region import Region
from mploc_plugin.core.problem.siting import Siting

ISLANDS = MultiPolygon(
    [
        box(1, 1, 6, 6).difference(Point(3.5, 3.5).buffer(2.2)),
        Polygon([(7, 7), (12, 8), (7.5, 7.6), (8, 12)]),
        box(8.5, 0.5, 8.6, 0.6),
    ]
)


def least_spacing(market, sites):
    own = market.own.xy
    pairs = [*itertools.combinations(sites, 2), *itertools.product(sites, own)]
    return min(np.hypot(*(a - b)) for a, b in pairs)


@pytest.mark.parametrize(
    ("either_path", "seed"),
    [*(("numba", seed) for seed in range(8)), ("numpy", 0), ("numpy", 5), ("numpy", 7)],
    indirect=["either_path"],
)
@pytest.mark.parametrize("method", ["search", "multistart"])
def test_sites_keep_to_region_and_spacing(either_path, method, seed):
    market, spacing = random_market(seed), 0.3 * seed
    options = {"method": method, "starts": 3, "effort": "quick"}
    plan = locate(market, 4, region=ISLANDS, min_spacing=spacing, **options)
    assert [ISLANDS.covers(Point(site)) for site in plan.sites] == [True] * 4
    assert least_spacing(market, plan.sites) >= spacing


@pytest.mark.parametrize("seed", range(12))
def test_one_store_beats_a_fine_grid_over_the_region(seed):
    market, spacing = random_market(seed), seed % 3
    rings = [ring for part in ISLANDS.geoms for ring in (part.exterior, *part.interiors)]
    rim = [
        ring.interpolate(t).coords[0] for ring in rings for t in np.linspace(0, ring.length, 300)
    ]
    grid = [
        xy for xy in np.random.default_rng(0).uniform(0, 12, (3000, 2)) if ISLANDS.covers(Point(xy))
    ]
    xy = np.array([xy for xy in rim + grid if least_spacing(market, [np.array(xy)]) >= spacing])
    best = opportunity(market, xy).max() / market.demand.weight.sum()
    plan = locate(market, 1, region=ISLANDS, min_spacing=spacing)
    assert plan.share - plan.share_before >= best - 1e-7


@pytest.mark.parametrize("seed", range(8))
def test_a_general_solver_cannot_improve_a_fenced_plan(seed):
    market = random_market(seed, ("power", 2.0), multipurpose=0.3 * (seed % 3), area=100.0)
    plan = locate(market, 5, 1.0, region=box(2, 2, 8, 8), min_spacing=2.0 + 0.1 * seed)

    def spacings(x):
        xy = x.reshape(-1, 2)
        pairs = [*itertools.combinations(xy, 2), *itertools.product(xy, market.chain.xy)]
        return [np.hypot(*(a - b)) - 2.0 - 0.1 * seed for a, b in pairs]

    polished = minimize(
        lambda x: -evaluate(market, x.reshape(-1, 2), threads=1).share,
        plan.sites.ravel(),
        method="SLSQP",
        bounds=[(2, 8)] * 10,
        constraints={"type": "ineq", "fun": spacings},
        options={"ftol": 1e-10, "maxiter": 25},
    )
    assert min(spacings(polished.x)) > -1e-7
    assert -polished.fun == pytest.approx(plan.share, abs=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_stores_drawn_to_one_cluster_keep_their_spacing(seed):
    market, spacing = random_market(seed, multipurpose=1.0, chain=0), 0.05 * (seed + 1)
    for method in ("search", "multistart"):
        plan = locate(market, 9, min_spacing=spacing, method=method, starts=3, effort="quick")
        assert least_spacing(market, plan.sites) >= spacing


def test_a_tight_fit_is_found():
    market = benchmark_market(100)
    plan = locate(market, 4, region=box(0, 0, 1, 1), min_spacing=0.999)
    assert least_spacing(market, plan.sites) >= 0.999


def test_the_plane_has_room_for_any_spacing():
    market = random_market(0)
    assert least_spacing(market, locate(market, 7, min_spacing=40).sites) >= 40


def test_a_region_far_from_the_market_gets_its_nearest_corner():
    plan = locate(benchmark_market(100), 1, region=box(30, 30, 40, 40))
    assert plan.sites[0] == pytest.approx((30, 30), abs=1e-4)


def test_a_sliver_of_a_region_gets_a_modest_lattice():
    assert len(Siting(box(0, 0, 1e6, 1e-3), 0.0, np.array([(0, 0), (9, 9)])).spread(200, 1)) < 5000


def test_an_invalid_region_is_read_as_its_parts():
    bow_tie = Polygon([(0, 0), (10, 10), (10, 0), (0, 10)])
    plan = locate(benchmark_market(100), 4, region=bow_tie)
    assert (abs(plan.sites[:, 0] - 5) >= abs(plan.sites[:, 1] - 5)).all()
    assert np.ptp(np.sign(plan.sites[:, 0] - 5)) == 2


def test_candidates_outside_the_region_are_passed_over_and_those_on_its_edge_are_not():
    listed = Points([(5, 5), (0, 1), (0.5, 0.5)], ids="abc")
    plan = locate(benchmark_market(100), 2, region=box(0, 0, 1, 1), candidates=listed)
    assert (sorted(plan.candidates), sorted(plan.stores.ids)) == ([1, 2], ["b", "c"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"region": Polygon()}, "region is empty"),
        ({"region": LineString([(0, 0), (1, 1)])}, "region is empty"),
        ({"region": box(0, 0, 1, 1), "min_spacing": 2}, "room for only 1 of 3"),
        ({"candidates": [(0, 0), (1, 0), (2, 0), (3, 0)], "min_spacing": 2}, "only 2 of 3"),
    ],
)
def test_no_room_is_explained(options, words):
    with pytest.raises(InputError, match=words):
        locate(benchmark_market(100), 3, **options)


def test_a_region_takes_one_read_only_site():
    site = np.array([[0.5, 0.5]])
    site.flags.writeable = False
    assert Region(box(0, 0, 1, 1)).covers(site).all()
