"""The short cuts for large markets, forced on small ones and checked against the full sums."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from shapely.geometry import MultiPoint, box

from mploc_plugin.core import Market, Points, Segment, evaluate, locate, opportunity
from mploc_plugin.core.decisions import opportunity as surface
from mploc_plugin.core.model import summation
from mploc_plugin.core.model.hierarchy import Hierarchy, hilbert_order
from mploc_plugin.core.search import multilevel, strategy

DECAYS = [("power", 2.0), ("power", 1.7), ("exponential", 0.1)]
FIGURES = "sales", "before", "single", "multi", "from_competitors", "from_chain"


def country(decay, n=12_000, stores=500, seed=0, **changes):
    """Towns on 3,000 km, and a thin countryside."""
    rng = np.random.default_rng(seed)
    towns, sizes = rng.uniform(0, 3000, (80, 2)), rng.lognormal(0, 1, 80)

    def places(count):
        spread = np.where(rng.random((count, 1)) < 0.2, 150.0, 12.0)
        xy = towns[rng.choice(80, count, p=sizes / sizes.sum())] + spread * rng.normal(
            size=(count, 2)
        )
        return Points(xy, rng.uniform(0.5, 2, count))

    market = Market(places(n), places(stores), places(50), places(stores // 3), *decay, area=n / 2)
    return market.replace(**changes), places


@pytest.fixture
def short_cuts(monkeypatch):
    monkeypatch.setattr(summation, "EXACT_TERMS", 0)
    monkeypatch.setattr(summation, "EXACT_TOURS", 0)
    monkeypatch.setattr(summation, "_LEAST_FAR", 5)
    monkeypatch.setattr(summation, "_LEAF", 128)
    monkeypatch.setattr(summation, "_ROOT", 2048)


@pytest.fixture
def in_parts(monkeypatch):
    monkeypatch.setattr(strategy, "_MANY_STORES", 0)
    monkeypatch.setattr(multilevel, "_EXACT_TABLE", 0)


def test_the_hilbert_curve_steps_from_cell_to_cell():
    xy = np.indices((32, 32)).reshape(2, -1).T.astype(float)
    assert (np.abs(np.diff(xy[hilbert_order(xy)], axis=0)).sum(1) == 1).all()


@pytest.mark.parametrize("n", [1, 2, 37, 1000])
def test_even_cells_keep_weight_centre_and_spread(n):
    rng = np.random.default_rng(n)
    xy, weight = rng.normal(size=(n, 2)), rng.uniform(0.1, 1, n)
    tree = Hierarchy(xy, weight)
    cells = tree.cells[tree.evenly(20)]
    assert len(cells) == min(n, 20)
    assert cells[:, 3] @ cells[:, :2] == pytest.approx(weight @ xy)
    assert cells[:, 3] @ (cells[:, :3] ** 2).sum(1) == pytest.approx(weight @ (xy**2).sum(1))


@pytest.mark.parametrize(("decay", "mix"), [*((d, 0.0) for d in DECAYS), (DECAYS[2], 0.4)])
def test_short_cuts_lose_next_to_nothing(either_path, short_cuts, decay, mix):
    market, places = country(decay, 6000, 300, multipurpose=mix, outside=1e-4)
    market = market.replace(segments=[Segment(places(700))])
    new = places(30)
    quick, exact = evaluate(market, new), evaluate(market, new, exact=True)
    assert np.abs(quick.capture - exact.capture).max() < 1e-8
    assert not market._field.summation(new).exact
    assert quick.share == pytest.approx(exact.share, rel=1e-10) and not quick.notes
    assert (quick.likely == exact.likely).all() and (
        quick.likely_before == exact.likely_before
    ).all()
    for group in ("chain", "competitors", "new"):
        ours, theirs = getattr(quick, group), getattr(exact, group)
        for figure in FIGURES:
            assert getattr(ours, figure) == pytest.approx(getattr(theirs, figure), 1e-7, 1e-7)
        assert ours.loss == pytest.approx(theirs.loss, 2e-3, 1e-7)


def test_merged_tours_are_close_and_say_so(short_cuts):
    market, places = country(DECAYS[0], 6000, multipurpose=0.5)
    new = places(30)
    quick, exact = evaluate(market, new), evaluate(market, new, exact=True)
    assert "merged" in quick.notes[0] and not exact.notes
    assert quick.share == pytest.approx(exact.share, rel=2e-3)
    assert quick.competitors.single == pytest.approx(exact.competitors.single, rel=1e-7)
    assert quick.new.multi == pytest.approx(exact.new.multi, rel=0.05)
    sold = sum(group.sales.sum() for group in (quick.chain, quick.competitors, quick.new))
    assert sold == pytest.approx(quick.total)
    assert (quick.likely == exact.likely).mean() > 0.98


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("mix", [0.0, 0.3])
def test_the_opportunity_map_from_views(monkeypatch, decay, mix):
    market, places = country(decay, multipurpose=mix, stores=150)
    xy = places(600).xy
    exact = opportunity(market, xy)
    monkeypatch.setattr(surface, "_EXACT_TERMS", 0)
    monkeypatch.setattr(surface, "_LEAST_DEMAND", 0)
    error = np.abs(opportunity(market, xy) - exact)
    assert error.any() and (error < 5e-3 * exact + 1e-4 * exact.max()).all()


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("listed", [False, True])
def test_a_search_in_parts_is_as_good_as_one_of_the_whole(request, decay, listed):
    market, places = country(decay, 5000, 150)
    candidates = places(1500).xy if listed else None
    whole = locate(market, 30, candidates=candidates, effort="quick")
    request.getfixturevalue("in_parts")
    plan = locate(market, 30, candidates=candidates)
    assert plan.share - plan.share_before > 0.997 * (whole.share - whole.share_before)
    assert (plan.sites == locate(market, 30, candidates=candidates, threads=1).sites).all()
    assert (np.diff(plan.trace, axis=0) >= 0).all() and plan.trace[-1, 1] == plan.share


@pytest.mark.parametrize("listed", [False, True])
def test_a_search_in_parts_keeps_every_limit(either_path, in_parts, listed):
    market, places = country(DECAYS[0], 1500, 30, multipurpose=0.3)
    region, sizes = box(300, 300, 2500, 2500), np.resize([1.0, 3.0, 0.5], 20)
    candidates = places(400).xy if listed else None
    plan = locate(market, 20, sizes, region, candidates, min_spacing=40.0, effort="quick")
    assert pdist(plan.sites).min() >= 40 and cdist(plan.sites, market.chain.xy).min() >= 40
    assert region.covers(MultiPoint(plan.sites)) and (plan.attractiveness == sizes).all()
    assert not listed or (candidates[plan.candidates] == plan.sites).all()
