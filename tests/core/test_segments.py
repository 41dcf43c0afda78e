"""Segments of demand, the outside option and one-way costs, against the formulas written out."""

import itertools

import by_hand
import numpy as np
import pytest
from by_hand import DECAYS, random_market, scatter
from scipy.spatial.distance import cdist

from mploc_plugin.core import (
    InputError,
    Market,
    Points,
    Segment,
    evaluate,
    locate,
    opportunity,
    restructure,
)


class Uphill:
    """Going north costs more than going south."""

    per_distance = 1.0

    def between(self, origins, destinations):
        climb = destinations.xy[:, 1] - origins.xy[:, 1, None]
        return cdist(origins.xy, destinations.xy) + 0.8 * np.maximum(climb, 0.0)

    def back(self, homes, places):
        return self.between(places, homes).T


def two_markets(seed):
    first = random_market(seed, n=21)
    stores = {name: getattr(first, name) for name in ("competitors", "clusters", "chain")}
    second = random_market(seed + 101, n=37).replace(**stores)
    behaviour = second.decay, second.lam, second.multipurpose, second.area
    return first, second, first.replace(segments=[Segment(second.demand, *behaviour)])


def share_of_both(parts, new):
    totals = [market.demand.weight.sum() for market in parts]
    return np.average([by_hand.share(market, new) for market in parts], weights=totals)


@pytest.mark.parametrize("seed", range(8))
def test_segments_add_up_as_separate_markets(either_path, seed):
    *parts, both = two_markets(seed)
    new = scatter(np.random.default_rng(seed), 2)
    result = evaluate(both, new)
    assert result.share == pytest.approx(share_of_both(parts, new), abs=1e-12)
    sales = np.concatenate([result.chain.sales, result.competitors.sales, result.new.sales])
    assert sales == pytest.approx(sum(by_hand.sales(market, new).sum(0) for market in parts))
    assert (
        result.likely.tolist() == np.concatenate([evaluate(m, new).likely for m in parts]).tolist()
    )
    chances = result.probabilities(np.arange(len(sales)))
    assert chances @ both.all_demand.weight == pytest.approx(sales)


@pytest.mark.parametrize("seed", range(4))
def test_free_sites_among_segments_are_on_a_peak_and_bounded(either_path, seed):
    *parts, both = two_markets(seed)
    plan = locate(both, 1, 1.0, prove=True, effort="quick")
    grid = np.array(list(itertools.product(np.linspace(0, 10, 41), repeat=2)))
    total = both.all_demand.weight.sum()
    best = plan.share_before + sum(opportunity(market, grid, 1.0) for market in parts).max() / total
    assert best - 1e-9 <= plan.share <= plan.upper_bound <= plan.share * (1 + 1e-4)
    for step in 1e-3 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]):
        assert share_of_both(parts, Points(plan.sites + step, 1.0)) <= plan.share + 1e-9


def test_many_points_in_segments_give_the_plan_of_one_layer():
    whole = random_market(4, n=4000, area=0.0, multipurpose=0.3)
    west = whole.demand.xy[:, 0] < 3
    split = whole.replace(
        demand=whole.demand.take(west), segments=[Segment(whole.demand.take(~west), area=0.0)]
    )
    assert locate(split, 3).share == pytest.approx(locate(whole, 3).share, rel=1e-3)


def pulls_by_hand(market, stores, costs=None):
    """(kind, store, demand), without the area correction."""
    way = costs.between if costs else lambda a, b: cdist(a.xy, b.xy)
    homes, stops = market.demand, market.clusters

    def f(trip):
        return trip**-market.lam if market.decay == "power" else np.exp(-market.lam * trip)

    out = way(homes, stores).T
    tours = f(out[:, None] + way(stores, stops)[:, :, None] + way(stops, homes))
    each = f(out + way(stores, homes)), np.einsum("m,smn->sn", stops.weight, tours)
    return np.stack(each) * stores.weight[:, None]


def captured(market, chain, costs=None):
    own, rivals, today = (
        pulls_by_hand(market, stores, costs).sum(1)
        for stores in (chain, market.competitors, market.chain)
    )
    outside = market.outside * (today + rivals) / (today + rivals)[0]
    mix = np.array([1 - market.multipurpose, market.multipurpose])
    return mix @ (own / (own + rivals + outside)) @ market.demand.weight


def together(*groups):
    return Points(np.vstack([g.xy for g in groups]), np.concatenate([g.weight for g in groups]))


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("costs", [None, Uphill()])
def test_outside_option_and_one_way_costs(either_path, decay, costs):
    rng = np.random.default_rng(0)
    outside = rng.uniform(0, 0.3, 40)
    market = random_market(3, decay, area=0.0, multipurpose=0.4, outside=outside, costs=costs)
    sites, chain = scatter(rng, 6), market.chain
    plans = [together(chain, sites.take(list(two))) for two in itertools.combinations(range(6), 2)]
    plan = locate(market, 2, candidates=sites, prove=True)
    result = evaluate(market, plan.stores)
    best = max(captured(market, stores, costs) for stores in plans)
    assert plan.share * result.total == pytest.approx(best)
    assert plan.upper_bound == pytest.approx(plan.share)
    without = [captured(market, together(chain.take([1 - k]), plan.stores), costs) for k in (0, 1)]
    assert result.chain.loss == pytest.approx(best - np.array(without))
    grown = result.new.sales - result.new.from_chain - result.new.from_competitors
    assert (grown > 0).all()
    closure = restructure(market, 1)
    left = max(captured(market, chain.take([k]), costs) for k in (0, 1))
    assert closure.share * result.total == pytest.approx(left)


def test_each_segment_travels_its_own_way():
    first, second, _ = two_markets(2)
    first, second = (m.replace(multipurpose=0.5) for m in (first.replace(costs=Uphill()), second))
    other = Segment(second.demand, second.decay, second.lam, area=second.area, costs="straight")
    new = scatter(np.random.default_rng(0), 2)
    apart = sum(evaluate(market, new).new.sales for market in (first, second))
    assert evaluate(first.replace(segments=[other]), new).new.sales == pytest.approx(apart)


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"outside": -1}, "outside option"),
        ({"outside": [1, 2, 3]}, "outside option"),
        ({"segments": [3]}, "must be a Segment"),
        ({"segments": [Segment([(0, 0)], "exponential", name="walkers")]}, "walkers.*give it a λ"),
        ({"segments": [Segment([(0, 0)], lam=1)], "outside": 1}, "Give the segment its own"),
        ({"segments": [Segment([(0, 0)], multipurpose=0.2)]}, "need a cluster"),
    ],
)
def test_bad_arguments_are_named(arguments, says):
    with pytest.raises(InputError, match=says):
        Market([(0, 0), (1, 1)], [(2, 2)], **arguments)
