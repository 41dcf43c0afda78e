"""A counted warning or a clear error, which names the layer, the features and the remedy."""

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from sample_market import UTM, WGS84, reproject

from mploc_plugin.algorithms import checks
from mploc_plugin.feedback import RunFeedback


def says(message, *parts):
    for part in parts:
        assert part in message


@pytest.fixture
def refused(refusal, sample):
    return lambda name="locate", **changes: refusal(name, **sample.parameters(**changes))


@pytest.fixture
def warned(run, sample):
    """The one warning of a run, and its share."""

    def warning(**changes):
        results = run("evaluate", **sample.parameters(**changes))
        assert len(results.warnings) == 1, results.warnings
        return results.warnings[0], results["SHARE"]

    return warning


@pytest.mark.parametrize("blank", [None, "  "])
def test_null_weights_are_counted(warned, sample, blank):
    people = [value if blank is None else str(value) for value in sample.people]
    people[2:9] = [blank] * 7
    message, share = warned(DEMAND=sample.demand(people=people))
    says(message, "“homes”", "“people”", "7 features (ids 3, 4, 5, 6, 7 and 2 more)")
    sample.people[2:9] = [0] * 7
    assert share == pytest.approx(sample.share(), rel=1e-5)


@pytest.mark.parametrize(
    ("crs", "shape", "reason"),
    [
        (UTM, None, "no geometry"),
        (UTM, "Point EMPTY", "no geometry"),
        (UTM, (0, 0), "0, 0"),
        (WGS84, (0, 0), "0, 0"),
        ("EPSG:3857", (0, 0), "0, 0"),
    ],
)
def test_places_that_are_nowhere_are_counted(warned, sample, crs, shape, reason):
    homes = [*reproject(sample.homes, WGS84, crs), shape]
    message, share = warned(DEMAND=sample.demand(crs, homes, people=[*sample.people, 1e5]))
    says(message, "“homes”", "1 feature (id 41)", reason)
    assert share == pytest.approx(sample.share(), rel=1e-5)
    shops = [*reproject(sample.shops, WGS84, crs), shape]
    stores = sample.stores(crs, shops, m2=[*sample.sizes, 1.0], brand=[*sample.brands, "Süd"])
    says(warned(COMPETITORS=stores)[0], "“shops”", "id 9", reason)


def test_a_grid_that_starts_at_the_origin_keeps_that_point(run, make_layer):
    homes = make_layer([(0, 0), (1000, 0), (0, 1000)], "EPSG:3857")
    shops = make_layer([(0, 0)], "EPSG:3857")
    results = run("evaluate", DEMAND=homes, COMPETITORS=shops)
    assert results.warnings == []
    assert results.column("sales") == pytest.approx([3])


@pytest.mark.parametrize("value", [-9999.0, float("inf"), float("nan")])
def test_impossible_weights(refused, sample, value):
    stores = sample.stores(m2=[*sample.sizes[:7], value])
    says(refused(COMPETITORS=stores), "“shops”", "“m2”", "id 8", "negative or not finite")


@pytest.mark.parametrize(
    ("first", "parts"),
    [
        (["1", "many"], ["“many”", "id 2", "not a number"]),
        (["1.200", "5"], ["“1.200”", "id 1", "NUMBER_FORMAT"]),
        (["1.5", "2,5"], ["“1.5”", "“2,5”", "mixes"]),
    ],
)
def test_text_that_is_no_clear_number(refused, sample, first, parts):
    says(refused(DEMAND=sample.demand(people=first + ["7"] * 38)), "“homes”", "“people”", *parts)


def test_nothing_to_read(refused, sample, make_layer):
    says(refused(COMPETITORS=make_layer([], name="none"), OWN_STORES=""), "“none”", "no features")
    says(refused(DEMAND=None), "Choose a layer", "Demand")
    says(refused(DEMAND="missing.gpkg"), "missing.gpkg")
    says(refused(DEMAND=sample.demand(people=[None] * 40)), "nothing is left", "40 features")
    says(refused(DEMAND=sample.demand(people=[0] * 40)), "0 in every feature")
    says(refused(DEMAND_WEIGHT="peple"), "“homes”", "“peple”", "Choose one of: people")
    layer = sample.demand()
    QgsProject.instance().addMapLayer(layer)
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    says(refused(DEMAND=selected), "no features are selected")
    layer.setSubsetString("people < 0")
    says(refused(DEMAND=layer), "filter")
    QgsProject.instance().removeMapLayer(layer.id())


def test_wrong_kinds_of_geometry(refused, warned, sample):
    table = sample.demand(shapes=[None] * 40, kind="None")
    says(refused(DEMAND=table), "without geometry", "“lon” and “lat”")
    lines = sample.demand(shapes=["LineString (0 0, 1 1)"] * 40, kind="LineString")
    says(refused(DEMAND=lines), "lines", "Centroids")
    says(refused(REGION=sample.clusters()), "“malls”", "polygons")
    homes = reproject(sample.homes, WGS84, UTM)
    pairs = [f"MultiPoint (({x - 9} {y}), ({x + 9} {y}))" for x, y in homes]
    message, share = warned(DEMAND=sample.demand(shapes=pairs, kind="MultiPoint"))
    says(message, "several points in 40 features", "centre")
    assert share == pytest.approx(sample.share(), rel=1e-5)


def relabelled(layer, crs):
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    return layer


def test_wrong_crs(refused, sample):
    says(refused(DEMAND=relabelled(sample.demand(), "")), "“homes”", "no CRS")
    says(refused(DEMAND=relabelled(sample.demand(), WGS84)), "“homes”", "metres", "40 features")
    says(refused(COMPETITORS=relabelled(sample.stores(WGS84), UTM)), "“shops”", "EPSG:4326")
    says(refused(DEMAND=relabelled(sample.demand(WGS84), UTM)), "“homes”", "EPSG:4326")
    wrong_zone = relabelled(sample.stores(), "EPSG:32617")
    says(refused(COMPETITORS=wrong_zone), "“shops”", "does not overlap", " km")


def test_swapped_coordinates(refused, run, sample):
    def swap(points, shift=0):
        return [(y, x + shift) for x, y in points]

    says(refused(COMPETITORS=sample.stores(WGS84, swap(sample.shops))), "“shops”", "Swap X and Y")
    says(refused(DEMAND=sample.demand(WGS84, swap(sample.homes))), "Swap X and Y")
    says(refused(DEMAND=sample.demand(WGS84, swap(sample.homes, -48))), "“homes”", "beyond 90°")
    sample.homes, sample.shops, sample.malls = map(swap, (sample.homes, sample.shops, sample.malls))
    says(run("evaluate", **sample.parameters(WGS84)).warnings[0], "hardly anyone lives", "Swap")


def test_far_features(run, refused, warned, sample):
    shops = sample.stores(WGS84, [*sample.shops[:7], (-80, 35)])
    says(warned(COMPETITORS=shops)[0], "“shops”", "id 8", "outside the demand")
    chain = sample.stores(WGS84, [(-80, 35)], m2=[900.0])
    says(warned(CHAIN=chain, CHAIN_WEIGHT="m2", OWN_STORES="")[0], "does not overlap")
    homes = sample.demand(WGS84, [*sample.homes[:39], (-90, 35)])
    says(warned(DEMAND=homes, LAMBDA=0.01)[0], "id 40", "far from all the others")
    homes = sample.demand(WGS84, [*sample.homes[:39], (100, 35)])
    says(refused(DEMAND=homes), "id 40", "off by up to", "one region at a time")


def test_the_same_store_in_both_layers(warned, sample):
    layer = sample.stores()
    QgsProject.instance().addMapLayer(layer)
    layer.selectByIds([1, 2])
    own = {"CHAIN_WEIGHT": "m2", "OWN_STORES": ""}
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    message, share = warned(COMPETITORS=layer, CHAIN=selected, **own)
    says(message, "2 features (ids 1, 2)", "count once")
    assert share == pytest.approx(sample.share(), rel=1e-5)
    QgsProject.instance().removeMapLayer(layer.id())
    copies = sample.stores(WGS84, sample.shops[:2])
    says(warned(CHAIN=copies, **own)[0], "2 features (ids 1, 2)", "counted in both")


def test_no_competitors_and_bad_expressions(refused, sample):
    says(refused(OWN_STORES="true"), "no competitors")
    says(refused(COMPETITORS=sample.stores(m2=[5, 5, 0, 0, 0, 0, 0, 0])), "no competitors")
    says(refused(OWN_STORES="brand = 'Sud'"), "no store matches", "encoding")
    says(refused(OWN_STORES="brand = Süd"), "no field “Süd”", "single quotes")
    says(refused(OWN_STORES="brand = "), "not valid")
    says(refused(OWN_STORES="to_int(brand) > 1"), "fails on feature id 1")


def test_sizes_in_different_units(warned, sample):
    chain = sample.stores(WGS84, sample.malls[:1])
    says(warned(CHAIN=chain, OWN_STORES="")[0], "no size field", "median")
    says(warned(ATTRACTIVENESS=1)[0], "size of a new store is 1", "one unit")


def test_an_exponential_lambda_for_another_scale(warned):
    says(warned(LAMBDA=0.0004)[0], "distance hardly matters", "per km")
    says(warned(LAMBDA=400)[0], "nearest store")


def test_towns_far_apart_do_not_make_a_usual_lambda_absurd(run, sample):
    def twice(places):
        return [*places, *((lon + 4, lat) for lon, lat in places)]

    demand = sample.demand(WGS84, twice(sample.homes), people=sample.people * 2)
    shops = sample.stores(WGS84, twice(sample.shops), m2=sample.sizes * 2, brand=sample.brands * 2)
    parameters = sample.parameters(DEMAND=demand, COMPETITORS=shops, LAMBDA=0.5)
    assert run("evaluate", **parameters).warnings == []


def test_processing_says_which_numbers_would_do(provider, sample):
    def verdict(**changes):
        parameters = sample.parameters(OUTPUT="memory:", **changes)
        return provider.algorithm("locate").checkParameterValues(parameters, QgsProcessingContext())

    assert verdict()[0]
    assert not verdict(DEMAND=None)[0]
    ok, message = verdict(MULTIPURPOSE=40)
    assert not ok and "from 0 to 1. (MULTIPURPOSE)" in message
    assert "from 1 to 1000" in verdict(COUNT=1001)[1]


def test_impossible_settings(refused):
    says(refused(CLUSTERS=None), "π above 0", "clusters")
    says(refused("sweep", CLUSTERS=None, MULTIPURPOSE=0, MULTIPURPOSE_VALUES="0, 0.5"), "clusters")
    says(refused(MULTIPURPOSE=40), "from 0 to 1")
    says(refused(MULTIPURPOSE="0,4"), "not a number")
    says(refused(LAMBDA=0), "above 0")
    says(refused(MIN_SPACING=float("nan")), "Minimum spacing")
    says(refused(TARGET_SHARE=30), "from 0 to 1")
    says(refused(EFFORT=7), "Effort")
    says(refused(COUNT=2.5), "whole number")


def test_sizes_past_the_limits(refused, sample, make_layer, monkeypatch):
    says(refused(COUNT=10**6), "from 1 to 1000")
    says(refused("opportunity", CELL_SIZE=1e-4), "the limit is 4,000,000", "or more")
    clusters = make_layer([(583_000, 4_500_000)] * 10_001, UTM)
    says(refused(CLUSTERS=clusters), "10,001 features", "10,000")
    monkeypatch.setattr("mploc_plugin.reading.reader.read_rows", None)  # nothing may be read
    for name in ("DEMAND", "CANDIDATES"):
        with monkeypatch.context() as patch:
            patch.setitem(checks.PLACE_LIMITS, name, 39)
            says(refused(CANDIDATES=sample.demand()), "40 features", "limit")


def test_problems_are_keyed_by_parameter(provider, refusal, sample):
    algorithm, context = provider.algorithm("locate"), QgsProcessingContext()
    assert algorithm.check(sample.parameters(), context) == {}
    bad = sample.parameters(DEMAND_WEIGHT="no", OWN_STORES="(", COUNT=0, OUTPUT="no/such/a.gpkg")
    assert set(algorithm.check(bad, context)) == {"DEMAND_WEIGHT", "OWN_STORES", "COUNT", "OUTPUT"}
    feedback = RunFeedback()
    stores = sample.stores(m2=[-1] * 8)
    message = refusal("locate", feedback=feedback, **sample.parameters(COMPETITORS=stores))
    assert (feedback.error_parameter, feedback.error) == ("COMPETITORS", message)
