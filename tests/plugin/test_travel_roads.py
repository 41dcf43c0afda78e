import numpy as np
import pytest
from qgis.analysis import (
    QgsGraphAnalyzer,
    QgsGraphBuilder,
    QgsNetworkSpeedStrategy,
    QgsVectorLayerDirector,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from river_town import Town, warned

from mploc_plugin.feedback import RunFeedback
from scripts.town import EPSG, ORIGIN

CRS = f"EPSG:{EPSG}"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


@pytest.fixture
def roads_like(town, make_layer):
    """A copy of the town's roads, without some kinds or with each shape changed."""

    def copy(without="", change=lambda shape: shape, crs=CRS, kind="LineString", extra=()):
        layer = QgsVectorLayer(town["roads"])
        kept = [f for f in layer.getFeatures() if f["kind"] != without]
        shapes = [change(f.geometry()) for f in kept] + list(extra)
        speeds = [f["speed_kmh"] for f in kept] + [None] * len(extra)
        return make_layer(shapes, crs, "streets", kind, speed_kmh=speeds)

    return copy


def test_the_river_changes_the_best_site(run, town):
    straight = run("locate", **town.market, **town.candidates)
    by_road = run("locate", **town.market, **town.candidates, **town.drive)
    assert straight.column("name") == ["West Wharf"]  # across the water from the people
    assert by_road.column("name") == ["Old Brewery"]
    assert by_road.warnings == []


def test_a_sweep_by_road_gives_the_plans_of_locate(run, town):
    case = {**town.market, **town.candidates, **town.drive}
    sweep = run("sweep", **case, COUNTS="2", MULTIPURPOSE_VALUES="0, 0.5", TABLE="TEMPORARY_OUTPUT")
    shares = [run("locate", **case, COUNT=2, MULTIPURPOSE=pi)["SHARE"] for pi in (0, 0.5)]
    assert sweep.column("share", "TABLE") == pytest.approx(shares)


def test_many_batches_of_routes_report_progress_that_never_falls(run, town, monkeypatch):
    whole = run("locate", **town.market, **town.candidates, **town.drive)
    monkeypatch.setattr("mploc_plugin.core.travel.roads.NODES_AT_ONCE", 1)
    feedback, percents, texts = RunFeedback(), [], []
    feedback.progressChanged.connect(percents.append)
    feedback.status_changed.connect(texts.append)
    batched = run("locate", feedback, **town.market, **town.candidates, **town.drive)
    assert batched["SHARE"] == whole["SHARE"] and percents == sorted(percents)
    assert "Finding routes from homes to stores: 50%" in texts


@pytest.mark.parametrize("decay", [0, 1])
def test_all_three_legs_agree_with_the_routing_of_qgis(run, town, make_layer, decay):
    xy = ORIGIN + np.random.default_rng(0).uniform(0, (8000, 6000), (50, 2))
    roads = QgsVectorLayer(town["roads"])
    director = QgsVectorLayerDirector(roads, -1, "", "", "", QgsVectorLayerDirector.DirectionBoth)
    director.addStrategy(
        QgsNetworkSpeedStrategy(roads.fields().indexOf("speed_kmh"), 30, 1000 / 60)
    )
    builder = QgsGraphBuilder(roads.crs(), True, 0.0)
    points = [QgsPointXY(*point) for point in xy]
    tied = director.makeGraph(builder, points)
    graph = builder.graph()
    nodes = [graph.findVertex(point) for point in tied]
    to_road = np.array([a.distance(b) for a, b in zip(points, tied)]) / 0.9996 / (12_000 / 60)
    minutes = np.array([QgsGraphAnalyzer.dijkstra(graph, node, 0)[1] for node in nodes])[:, nodes]
    minutes += to_road[:, None] + to_road
    start, end = np.triu_indices(50, 1)

    def places(rows):
        return make_layer(xy[rows], CRS, id=np.arange(50)[rows])

    market = {
        "DEMAND": places(slice(0, 38)),
        "COMPETITORS": places(slice(38, 43)),
        "CHAIN": places(slice(43, 45)),
        "SITES": places(slice(45, 47)),
        "CLUSTERS": places(slice(47, 50)),
        "MULTIPURPOSE": 0.5,
        "DECAY": decay,
        "DEFAULT_SPEED": 12,
    }
    table = make_layer(None, kind="None", a=start, b=end, t=minutes[start, end])
    ids = {f"{name}_ID": "id" for name in ("DEMAND", "COMPETITOR", "CHAIN", "SITE", "CLUSTER")}
    fields = {"COST_FROM": "a", "COST_TO": "b", "COST_VALUE": "t", "COST_UNIT": 4}
    expected = run("evaluate", **market, **ids, **fields, COST_TABLE=table)
    ours = run("evaluate", **market, **town.drive)
    assert ours.column("sales") == pytest.approx(expected.column("sales"), rel=1e-4)
    assert ours["SHARE"] != pytest.approx(run("evaluate", **market)["SHARE"], rel=1e-2)


def test_roads_in_degrees_with_parts_and_heights_give_the_same(run, town, roads_like):
    crs = [QgsCoordinateReferenceSystem(name) for name in (CRS, "EPSG:4326")]

    def change(shape):
        shape.transform(QgsCoordinateTransform(*crs, QgsProject.instance()))
        shape.convertToMultiType()
        shape.get().addZValue(12)
        return shape

    roads = roads_like(change=change, crs="EPSG:4326", kind="MultiLineStringZ", extra=[None])
    plain = run("evaluate", **town.market, **town.drive)
    odd = run("evaluate", **town.market, **{**town.drive, "ROADS": roads})
    assert odd["SHARE"] == pytest.approx(plain["SHARE"], rel=1e-6)
    assert warned(odd, "streets", "1 feature (id 401)", "no line")
    assert warned(odd, "speed_kmh", "1 feature", "30 km/h")


def test_distance_ignores_speeds_and_says_so(run, town):
    shortest = run("evaluate", **town.market, **{**town.drive, "ROAD_COST": 0})
    one_speed = run("evaluate", **town.market, ROADS=town["roads"], ROAD_COST=1, DEFAULT_SPEED=17)
    assert shortest["SHARE"] == pytest.approx(one_speed["SHARE"], rel=1e-9)
    assert warned(shortest, "speed_kmh", "not used")


def test_without_the_bridge_each_bank_shops_at_home(run, town, roads_like):
    results = run("evaluate", **town.market, ROADS=roads_like(without="bridge"))
    east = [x > ORIGIN[0] + 4250 for x, _ in results.xy()]
    demand = QgsVectorLayer(town["demand"]).getFeatures()
    people = [(f.geometry().centroid().asPoint().x() - ORIGIN[0], f["people"]) for f in demand]
    low, high = (sum(n for x, n in people if x > bank) for bank in (4500, 4000))
    assert low <= np.array(results.column("sales"))[east].sum() <= high
    assert warned(results, "no way for", "of the 8,964 trips from homes to stores", "→")


def test_places_off_the_roads_and_on_stray_pieces_are_named(run, town, roads_like, make_layer):
    x, y = ORIGIN
    island = f"LineString({x - 1000} {y}, {x - 1000} {y + 100})"
    sites = make_layer([(x - 1000, y + 50), (x + 9000, y + 3000)], CRS, "plots")
    results = run("evaluate", **town.market, SITES=sites, ROADS=roads_like(extra=[island]))
    assert warned(results, "streets", "1 feature (id 401)", "do not connect")
    assert warned(results, "plots", "(plots 1, plots 2)", "more than 0.5 km from any road")
    without = run("evaluate", **town.market, SITES=sites, ROADS=roads_like())
    assert results.column("sales") == pytest.approx(without.column("sales"))
    assert min(results.column("sales")) > 0


def test_bad_roads_are_refused(run, town, roads_like, make_layer):
    def moved(shape):
        shape.translate(50_000, 0)
        return shape

    for roads, message in [
        (roads_like(change=moved), "no road is within 4\\d km"),
        (roads_like(crs="EPSG:4326"), "look like metres"),
        (roads_like(crs=""), "no CRS"),
        (make_layer([], CRS, kind="LineString"), "no features"),
        (town["stores"], "must be lines"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run("evaluate", **town.market, ROADS=roads)
    with pytest.raises(QgsProcessingException, match="not both"):
        run("evaluate", **town.market, **town.drive, COST_TABLE=town["stores"])
    with pytest.raises(QgsProcessingException, match="candidate sites"):
        run("locate", **town.market, **town.drive, PROVE=True)


def test_stores_go_along_the_roads_and_the_gain_is_mapped_by_road(run, refusal, town):
    common = {**town.market, **town.drive, "ATTRACTIVENESS": 1500}
    free, listed = run("locate", **common), run("locate", **common, CANDIDATES=town["candidates"])
    assert free["SHARE"] > listed["SHARE"]
    (site,) = free.layer().getFeatures()
    roads = QgsVectorLayer(town["roads"]).getFeatures()
    assert min(road.geometry().distance(site.geometry()) for road in roads) < 0.5
    assert run("evaluate", **common, SITES=free.layer())["SHARE"] == pytest.approx(free["SHARE"])
    best = run("opportunity", **common, CELL_SIZE=0.1)["BEST_GAIN"]
    assert 0.9 * site["from_rival"] < best <= site["from_rival"]
    assert "cells of a map" in refusal("opportunity", **town.market, COST_TABLE=town["stores"])


def test_cancel_while_routing_writes_nothing(run, town, tmp_path):
    feedback = RunFeedback()
    feedback.status_changed.connect(lambda text: "routes" in text and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("evaluate", feedback, **town.market, **town.drive, OUTPUT=str(tmp_path / "a.gpkg"))
    assert list(tmp_path.iterdir()) == []
