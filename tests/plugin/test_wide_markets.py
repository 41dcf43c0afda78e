"""Markets as wide as a continent: lengths and areas against the ellipsoid, and misplaced layers."""

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
)
from sample_market import WGS84, ellipsoid, kilometres, reproject

from mploc_plugin.reading.projection import LocalProjection, wgs84

# Towns on each market's rim, in longitude and latitude.
RIMS = {
    "usa": [(-124.7, 48.4), (-124.4, 40.4), (-117.1, 32.5), (-97.4, 25.9), (-81.8, 24.5)]
    + [(-67.0, 44.8), (-69.2, 47.5), (-95.2, 49.4)],
    "europe": [(-9.5, 38.7), (25.8, 71.2), (34.6, 35.7), (-10.4, 52.1), (14.5, 35.8)],
    "chile": [(-70.3, -18.5), (-70.9, -53.2), (-73.8, -42.0)],
    "australia": [(113.7, -24.9), (153.6, -28.6), (142.5, -10.7), (147.3, -42.9)],
    "across the antimeridian": [(168.3, -46.4), (178.4, -18.1), (188.2, -13.8), (166.4, -22.3)],
}


def scatter(market, count, seed=0):
    """The rim, and places between its towns."""
    rim = np.array(RIMS[market])
    inside = np.random.default_rng(seed).dirichlet(np.full(len(rim), 0.3), count) @ rim
    return np.vstack([rim, inside])


def length_errors(lonlat):
    projection = LocalProjection(lonlat, QgsCoordinateTransformContext())
    angles = np.linspace(0, np.pi, 12, endpoint=False)
    errors = []
    for place in lonlat[:40]:
        ends = place + 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
        flat = projection.to_km(ends, wgs84()) - projection.to_km(place, wgs84())
        errors.append(np.hypot(*flat.T) / kilometres([place], ends)[0] - 1)
    return np.abs(errors), projection


@pytest.mark.parametrize("market", RIMS)
def test_neighbours_are_as_far_apart_as_on_the_ellipsoid(qgis_app, market):
    errors, projection = length_errors(scatter(market, 300))
    assert errors.max() < 0.0125
    assert projection.distortion == pytest.approx(errors.max(), abs=3e-4)


def test_a_crowd_in_one_corner_does_not_cost_the_rest_their_accuracy(qgis_app):
    crowd = (-9.1, 38.7) + np.random.default_rng(0).normal(0, 0.1, (2000, 2))
    assert length_errors(np.vstack([RIMS["europe"], crowd]))[0].max() < 0.0125


def test_a_stray_point_leaves_a_citys_map_true(qgis_app):
    city = (-74, 40.7) + np.random.default_rng(0).normal(0, 0.1, (500, 2))
    assert length_errors(np.vstack([city, [(-90, 35)]]))[0].max() < 1e-5


@pytest.fixture
def layers(make_layer):
    def make(market, crs=WGS84):
        homes = scatter(market, 1500)
        shops = homes[:: len(homes) // 60] + (0.05, 0.03)
        return homes, shops, make_layer(reproject(homes, WGS84, crs), crs, "homes")

    return make


@pytest.mark.parametrize(("market", "own_crs"), [("usa", "EPSG:5070"), ("europe", "EPSG:3035")])
def test_sales_follow_the_geodesics_in_any_crs(run, make_layer, layers, market, own_crs):
    found = []
    for crs in (WGS84, own_crs, "EPSG:3857"):
        homes, shops, demand = layers(market, crs)
        stores = make_layer(reproject(shops, WGS84, crs), crs)
        results = run("evaluate", DEMAND=demand, COMPETITORS=stores, DECAY=1, LAMBDA=0.01)
        assert results.warnings == []
        found.append(results.column("sales"))
    pull = np.exp(-0.02 * kilometres(homes, shops))
    assert found[0] == pytest.approx((pull / pull.sum(axis=1)[:, None]).sum(axis=0), rel=0.03)
    assert np.array(found[1:]) == pytest.approx(np.array([found[0]] * 2), rel=1e-4)


@pytest.mark.parametrize("side", [0.01, 0.5])  # measured where it lies, or vertex by vertex
def test_polygons_keep_their_true_areas(run, make_layer, monkeypatch, side):
    from mploc_plugin.algorithms import study

    corners = scatter("europe", 20)
    boxes = [QgsRectangle(x, y, x + side, y + side) for x, y in corners]
    shapes = [QgsGeometry.fromRect(box).densifyByCount(20) for box in boxes]
    markets, market_class = [], study.Market
    monkeypatch.setattr(
        study, "Market", lambda *a, **k: markets.append(k["area"]) or market_class(*a, **k)
    )
    demand = make_layer(shapes, WGS84, kind="Polygon")
    run("evaluate", DEMAND=demand, COMPETITORS=make_layer(corners, WGS84))
    true = [ellipsoid().measureArea(shape) / 1e6 for shape in shapes]
    assert markets[0] == pytest.approx(true, rel=1e-4)


def test_a_region_at_the_north_cape_is_within_reach(run, make_layer, layers):
    _, shops, demand = layers("europe")
    cape = QgsGeometry.fromRect(QgsRectangle(25, 71.0, 27, 71.5))
    region = make_layer([cape], WGS84, kind="Polygon")
    stores = make_layer(shops, WGS84)
    results = run("locate", DEMAND=demand, COMPETITORS=stores, REGION=region, COUNT=1, EFFORT=0)
    assert cape.contains(QgsPointXY(*results.xy()[0]))


@pytest.mark.parametrize(
    ("market", "crs"), [("europe", WGS84), ("europe", "EPSG:3035"), ("usa", "EPSG:5070")]
)
def test_swapped_stores_are_noticed(refusal, make_layer, layers, market, crs):
    _, shops, demand = layers(market)
    stores = make_layer([(y, x) for x, y in reproject(shops, WGS84, crs)], crs)
    assert "Swap X and Y" in refusal("evaluate", DEMAND=demand, COMPETITORS=stores)


@pytest.mark.parametrize("crs", ["EPSG:5070", "ESRI:102003"])  # the second's origin is in Kansas
def test_degrees_labelled_as_metres_are_noticed(refusal, make_layer, layers, crs):
    _, shops, demand = layers("usa")
    stores = make_layer(shops, WGS84)
    stores.setCrs(QgsCoordinateReferenceSystem(crs))
    assert "EPSG:4326" in refusal("evaluate", DEMAND=demand, COMPETITORS=stores)


def test_places_off_the_continent_are_noticed(run, refusal, make_layer, layers):
    homes, shops, demand = layers("usa")

    def warnings(stores, crs=WGS84):
        return " ".join(
            run("evaluate", DEMAND=demand, COMPETITORS=make_layer(stores, crs)).warnings
        )

    assert "outside the demand" in warnings([*shops, (-60, 30)])
    assert "0, 0" in warnings([*reproject(shops, WGS84, "EPSG:5070"), (0, 0)], "EPSG:5070")
    abroad = make_layer([(-99.1, 19.4), (-103.3, 20.7)], WGS84)
    assert "does not overlap" in refusal("evaluate", DEMAND=demand, COMPETITORS=abroad)
    stray = make_layer([*homes, (86.5, 32.5)], WGS84)  # a lost minus sign
    message = refusal("evaluate", DEMAND=stray, COMPETITORS=make_layer(shops, WGS84))
    assert f"id {len(homes) + 1}" in message


def test_a_market_too_wide_for_the_promise_says_so(run, make_layer):
    places = make_layer([*scatter("europe", 50), (-28.6, 38.5), (-16.3, 28.5), (60.6, 56.8)], WGS84)
    assert "off by up to 2." in " ".join(
        run("evaluate", DEMAND=places, COMPETITORS=places).warnings
    )
