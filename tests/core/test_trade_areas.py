import numpy as np
import pytest
from by_hand import chances, pairs, random_market, scatter
from shapely.geometry import Point

from mploc_plugin.core import (
    Cancelled,
    InputError,
    Market,
    Points,
    RoadNetwork,
    evaluate,
    similar_stores,
    trade_areas,
)


def holds(shape, xy):
    return np.array([shape.contains(Point(*point)) for point in xy])


def check_outlines(area, xy):
    for index, zone in enumerate(area.zones):
        assert zone.shape.is_valid
        assert (holds(zone.shape, xy) == ((area.zone >= 0) & (area.zone <= index))).all()


@pytest.mark.parametrize("seed", range(6))
def test_zones_hold_the_nearest_part_of_any_stores_sales(seed):
    market, new = random_market(seed, n=120), scatter(np.random.default_rng(seed + 50), 2)
    stores = pairs(market.chain) + pairs(market.competitors) + pairs(new)
    mix = [1 - market.multipurpose, market.multipurpose]
    expected = np.tensordot(mix, chances(market, stores), 1)
    areas = list(trade_areas(market, [0, 3, 8], new, (0.8, 0.3)))
    assert [area.store for area in areas] == [0, 3, 8]
    for area in areas:
        assert area.probability == pytest.approx(expected[area.store], abs=1e-9)
        flow = expected[area.store] * market.demand.weight
        away = np.hypot(*(market.demand.xy - stores[area.store][0]).T)
        assert [zone.level for zone in area.zones] == [0.3, 0.8]
        for zone in area.zones:
            inside = holds(zone.shape, market.demand.xy)
            assert away[inside].max() == pytest.approx(zone.reach)
            assert away[inside].max() < away[~inside].min(initial=np.inf)
            assert zone.sales == pytest.approx(flow[inside].sum())
            assert zone.buying == pytest.approx(market.demand.weight[inside].sum())
            assert flow[away < zone.reach - 1e-9].sum() < zone.level * flow.sum() <= zone.sales
        assert area.zones[0].shape.difference(area.zones[1].shape).area < 1e-9
    assert areas[2].sales == pytest.approx(evaluate(market, new).new.sales[1])


GRID = np.mgrid[:9, :9].reshape(2, -1).T.astype(float)


@pytest.mark.parametrize(
    "xy",
    [GRID, GRID + 5e6, np.vstack([GRID, GRID]), GRID[:9], GRID[:2], GRID[:1]],
    ids=["grid", "far from the origin", "twice", "in a line", "two", "one"],
)
def test_awkward_demand_still_gets_valid_outlines(xy):
    market = Market(xy, xy[0] + np.array([(4.0, 4.0), (0.0, 0.0)]), area=10)
    for area in trade_areas(market, [0, 1], levels=(0.1, 0.5, 1)):
        check_outlines(area, xy)
        assert (area.zone >= 0).all()


def test_zones_follow_the_roads_and_leave_out_the_far_bank():
    streets = [[(x, y) for y in range(9)] for x in range(9)]
    streets += [[(x, y) for x in half] for y in range(9) for half in (range(5), range(5, 9))]
    roads = RoadNetwork([*streets, [(4, 8), (5, 8)]])
    market = Market(GRID, [(4, 0), (0, 8), (8, 8)], costs=roads)
    (area,) = trade_areas(market, 0)
    check_outlines(area, GRID)
    assert list(holds(area.zones[0].shape, [(2, 0), (5, 0)])) == [True, False]
    assert area.cost[5 * 9] == pytest.approx(17)


def test_a_store_that_sells_nothing_has_empty_zones():
    (area,) = trade_areas(Market(GRID, Points([(1, 1), (2, 2)], [0, 1])), 0)
    assert [zone.shape.is_empty for zone in area.zones] == [True, True]
    assert (area.zone == -1).all()


@pytest.mark.parametrize(
    "bad", [{"stores": 7}, {"stores": -1}, {"levels": 50}, {"levels": ()}, {"levels": (0, 0.5)}]
)
def test_bad_arguments_are_refused_at_the_call(bad):
    with pytest.raises(InputError):
        trade_areas(random_market(0), **{"stores": 0, **bad})


def test_a_cancel_is_felt():
    with pytest.raises(Cancelled):
        list(trade_areas(random_market(0), 0, cancelled=lambda: True))


def test_a_site_most_resembles_its_twin_in_a_like_town():
    rng = np.random.default_rng(1)
    homes, shops = scatter(rng, 80), scatter(rng, 8)
    far = np.array([500.0, 0.0])
    demand = Points(np.vstack([homes.xy, homes.xy + far]), np.tile(homes.weight, 2))
    for twin in (0, 4, 7):
        others = shops.take(np.arange(8) != twin)
        rivals = Points(np.vstack([shops.xy, others.xy + far]), np.r_[shops.weight, others.weight])
        market = Market(demand, rivals, decay="exponential", lam=0.5)
        site = Points([shops.xy[twin] + far], shops.weight[twin])
        assert similar_stores(market, site, 3)[0, 0] == twin
        assert sorted(similar_stores(market, site, among=[1, 2])[0]) == [1, 2]
        assert similar_stores(market, site, among=[]).shape == (1, 0)
