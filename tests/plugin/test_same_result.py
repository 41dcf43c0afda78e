"""An ordinary layer gives the same result as a clean one."""

import json

import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QMetaType, QUrl
from sample_market import UTM, WGS84, SampleMarket, ellipsoid, kilometres, reproject, save

from mploc_plugin.compat import new_field
from mploc_plugin.reading import Reader, Snapshot

FEET, MERCATOR = "EPSG:2263", "EPSG:3857"


@pytest.fixture
def same(run, sample):
    """Asserts that the sample market with these changes has its true share, and no warning."""

    def check(**changes):
        results = run("evaluate", **sample.parameters(**changes))
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
        assert results.warnings == []
        return results

    return check


@pytest.mark.parametrize("crs", [UTM, WGS84, FEET, MERCATOR, "EPSG:4267"])
def test_any_crs(same, crs):
    assert same(crs=crs).layer().crs().authid() == crs


def test_a_crs_per_layer(same, sample):
    same(crs=FEET, COMPETITORS=sample.stores(WGS84), CLUSTERS=sample.clusters(MERCATOR))


@pytest.mark.parametrize("crs", [WGS84, MERCATOR])
@pytest.mark.parametrize("centre", [(180, -16.8), (18.9, 69.6), (0, 51.5), (0, 0)])
def test_anywhere_on_earth(run, make_layer, crs, centre):
    market = SampleMarket(make_layer, centre)
    results = run("locate", **market.parameters(crs), COUNT=2, ATTRACTIVENESS=900)
    sites = reproject(results.xy(), crs, WGS84)
    assert results["SHARE"] == pytest.approx(market.share(sites, [900, 900]), rel=1e-5)
    assert results["SHARE_BEFORE"] == pytest.approx(market.share(), rel=1e-5)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "fgb", "sqlite", "tab"])
def test_file_formats_in_folders_with_accents(same, sample, tmp_path, extension):
    folder = tmp_path / "données d'été"
    folder.mkdir()
    encoding = "windows-1252" if extension == "shp" else "UTF-8"
    stores = save(sample.stores(WGS84), folder / f"Läden 1.{extension}", encoding)
    demand = save(sample.demand(WGS84), folder / f"Häuser.{extension}")
    results = same(DEMAND=demand.source(), COMPETITORS=stores.source())
    assert sorted(results.column("brand")) == sorted(sample.brands)


def geojson(path, geometries, **columns):
    rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
    features = [
        {"type": "Feature", "properties": row, "geometry": {"type": kind, "coordinates": xy}}
        for row, (kind, xy) in zip(rows, geometries)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def test_geojson_whose_ids_repeat(same, sample, tmp_path):
    points, path = [("Point", shop) for shop in sample.shops], tmp_path / "shops.geojson"
    shops = geojson(path, points, id=[1] * 8, m2=sample.sizes, brand=sample.brands)
    assert same(COMPETITORS=shops).column("m2") == sample.sizes


def test_a_geojson_column_of_both_numbers_and_text(same, sample, tmp_path):
    sizes = [f" {size:,.1f} " if row % 2 else size for row, size in enumerate(sample.sizes)]
    points = [("Point", shop) for shop in sample.shops]
    same(COMPETITORS=geojson(tmp_path / "shops.geojson", points, m2=sizes, brand=sample.brands))


@pytest.mark.parametrize(
    "kinds", [("Point", "Polygon"), ("Polygon", "Point"), ("Point", "MultiPoint")]
)
def test_demand_of_mixed_kinds_has_trade_areas(run, sample, tmp_path, kinds):
    square = 1e-4 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    shapes = [
        (kind, {"Point": xy, "MultiPoint": [xy], "Polygon": [(xy + square).tolist()]}[kind])
        for kind, xy in zip(kinds * 20, sample.homes)
    ]
    demand = geojson(tmp_path / "homes.geojson", shapes, people=sample.people)
    for target in ("memory:", str(tmp_path / "areas.shp")):
        results = run("evaluate", **sample.parameters(DEMAND=demand), TRADE_AREAS=target)
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
        areas = results.layer("TRADE_AREAS").getFeatures()
        spots = [tuple(area.geometry().centroid().asPoint()) for area in areas]
        assert np.allclose(spots, sample.homes, rtol=0, atol=1e-6)


def test_curved_demand_has_trade_areas_in_a_shapefile(same, sample, tmp_path):
    circles = [
        f"CurvePolygon (CircularString ({x - 40} {y}, {x + 40} {y}, {x - 40} {y}))"
        for x, y in reproject(sample.homes, WGS84, UTM)
    ]
    demand = sample.demand(shapes=circles, kind="CurvePolygon")
    results = same(DEMAND=demand, TRADE_AREAS=str(tmp_path / "areas.shp"))
    sizes = [area.geometry().area() for area in results.layer("TRADE_AREAS").getFeatures()]
    assert sizes == pytest.approx([np.pi * 40**2] * 40, rel=1e-3)


def test_delimited_text_with_semicolons_commas_and_a_byte_order_mark(same, sample, tmp_path):
    lines = ["Einwohner;x;y"] + [
        f"{people:_.1f};{x};{y}".replace(".", ",").replace("_", ".")
        for people, (x, y) in zip(sample.people, sample.homes)
    ]
    path = tmp_path / "homes.csv"
    path.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    options = "?delimiter=;&decimalPoint=,&xField=x&yField=y&crs=EPSG:4326"
    layer = QgsVectorLayer(QUrl.fromLocalFile(str(path)).toString() + options, "x", "delimitedtext")
    same(DEMAND=layer, DEMAND_WEIGHT="Einwohner")


@pytest.mark.parametrize("extension", ["xlsx", "ods"])
def test_a_spreadsheet_joined_to_geometry(same, run, sample, make_layer, tmp_path, extension):
    codes = [f"T{i:03}" for i in range(40)]
    table = make_layer(None, kind="None", code=codes[::-1], spend=sample.people[::-1])
    sheet = save(table, tmp_path / f"census.{extension}")
    tracts = save(sample.demand(code=codes, people=[1] * 40), tmp_path / "tracts.gpkg")
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(sheet)
    join.setJoinFieldName("code")
    join.setTargetFieldName("code")
    assert tracts.addJoin(join)
    results = same(DEMAND=tracts, DEMAND_WEIGHT="census_spend", TRADE_AREAS="TEMPORARY_OUTPUT")
    assert results.column("census_spend", "TRADE_AREAS") == sample.people
    tracts.dataProvider().changeAttributeValues({3: {tracts.fields().indexOf("code"): "T2"}})
    parameters = sample.parameters(DEMAND=tracts, DEMAND_WEIGHT="census_spend")
    (warning,) = run("evaluate", **parameters).warnings
    assert "(id 3)" in warning and "the join finds no row" in warning


def test_unsaved_edits_count_and_stay_unsaved(same, sample, tmp_path):
    xy = reproject(sample.homes, WGS84, UTM)
    wrong = sample.demand(shapes=xy[:39] + [xy[0]], people=[5.0, *sample.people[1:39], 1e6])
    layer = save(wrong, tmp_path / "homes.gpkg")
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("people"), sample.people[0])
    layer.deleteFeature(40)
    added = QgsFeature(layer.fields())
    added["people"] = sample.people[39]
    added.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*xy[39])))
    layer.addFeature(added)
    results = same(DEMAND=layer, TRADE_AREAS=str(tmp_path / "areas.gpkg"))
    assert sorted(results.column("buying", "TRADE_AREAS")) == sorted(sample.people)
    assert layer.isModified()
    layer.rollBack()


def test_filters_selections_and_limits(same, sample, tmp_path):
    xy = reproject(sample.homes, WGS84, UTM)
    extra = sample.demand(shapes=xy + xy[:5], people=sample.people + [1e6] * 5)
    layer = save(extra, tmp_path / "homes.gpkg")
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("people < 1e6")
    same(DEMAND=QgsProcessingFeatureSourceDefinition(layer.id(), True))
    same(DEMAND=QgsProcessingFeatureSourceDefinition(layer.id(), False, 40))
    layer.setSubsetString("people < 1e6")
    same(DEMAND=layer)
    QgsProject.instance().removeMapLayer(layer.id())


@pytest.mark.parametrize(
    ("kind", "wkt"),
    [
        ("PointZ", "PointZ ({} {} 30)"),
        ("PointM", "PointM ({} {} 7)"),
        ("PointZM", "PointZM ({} {} 30 7)"),
        ("MultiPoint", "MultiPoint (({} {}))"),
        ("MultiPointZ", "MultiPointZ (({} {} 30))"),
    ],
)
def test_kinds_of_points(same, sample, kind, wkt):
    shapes = [wkt.format(*point) for point in reproject(sample.homes, WGS84, UTM)]
    same(DEMAND=sample.demand(shapes=shapes, kind=kind), TRADE_AREAS="TEMPORARY_OUTPUT")


def ring(x, y, *corners, z=""):
    return "((" + ",".join(f"{x + a} {y + b}{z}" for a, b in (*corners, corners[0])) + "))"


def square(x, y, half, z=""):
    return ring(x, y, (-half, -half), (half, -half), (half, half), (-half, half), z=z)


POLYGONS = {  # each about its centroid, with its area in m²
    "plain": (lambda x, y: f"MultiPolygon ({square(x, y, 100)})", 40_000),
    "with Z": (lambda x, y: f"MultiPolygonZ ({square(x, y, 100, ' 9')})", 40_000),
    "two parts": (
        lambda x, y: f"MultiPolygon ({square(x - 300, y, 100)},{square(x + 300, y, 100)})",
        80_000,
    ),
    "overlapping parts": (
        lambda x, y: f"MultiPolygon ({square(x - 50, y, 100)},{square(x + 50, y, 100)})",
        60_000,
    ),
    "bow tie": (
        lambda x, y: f"MultiPolygon ({ring(x, y, (-99, -99), (99, 99), (99, -99), (-99, 99))})",
        2 * 99 * 99,
    ),
}


@pytest.mark.parametrize("name", POLYGONS)
def test_kinds_of_polygons(same, sample, name):
    shape, area = POLYGONS[name]
    shapes = [shape(*point) for point in reproject(sample.homes, WGS84, UTM)]
    layer = sample.demand(shapes=shapes, kind=shapes[0].split()[0])
    results = same(DEMAND=layer, TRADE_AREAS="TEMPORARY_OUTPUT", REPORT="TEMPORARY_OUTPUT")
    written = [f.geometry().asWkt(3) for f in results.layer("TRADE_AREAS").getFeatures()]
    assert written == [QgsGeometry.fromWkt(wkt).asWkt(3) for wkt in shapes]
    assert Reader(print).places(Snapshot(layer)).area == pytest.approx(area / 1e6, rel=1e-3)


@pytest.mark.parametrize("study_area", [None, 0, 50])
def test_polygons_correct_power_decay_with_their_own_area(run, sample, study_area):
    halves = np.linspace(0.002, 0.02, 40)
    shapes = [f"Polygon {square(*home, half)}" for home, half in zip(sample.homes, halves)]
    area = np.array([ellipsoid().measureArea(QgsGeometry.fromWkt(s)) / 1e6 for s in shapes])
    people = np.array(sample.people)
    if study_area is not None:
        area = study_area * people / people.sum()
    pull = sample.sizes / (kilometres(sample.homes, sample.shops) ** 2 + 0.24 * area[:, None])
    expected = people @ (pull / pull.sum(axis=1, keepdims=True))
    demand = sample.demand(WGS84, shapes, "Polygon")
    changes = {"DECAY": 0, "LAMBDA": 2, "MULTIPURPOSE": 0, "STUDY_AREA": study_area}
    results = run("evaluate", **sample.parameters(DEMAND=demand, **changes))
    assert results.column("sales") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "write",
    [
        lambda v: f" {v} ",
        lambda v: f"{v:,}",
        lambda v: f"{v:_}".replace(".", ",").replace("_", "."),
        lambda v: f"{v:,}".replace(",", " "),
        lambda v: f"{v:_}".replace(".", ",").replace("_", "\u202f"),
        lambda v: f"{v:,}".replace(",", "’"),
        lambda v: f"{v:E}",
    ],
)
def test_numbers_stored_as_text(same, sample, write):
    same(DEMAND=sample.demand(people=[write(value) for value in sample.people]))


def test_the_number_format_settles_only_the_column_that_needs_it(same, sample):
    stores = sample.stores(m2=[f"{size:,.0f}".replace(",", ".") for size in sample.sizes])
    demand = sample.demand(people=[str(value) for value in sample.people])
    same(COMPETITORS=stores, DEMAND=demand, NUMBER_FORMAT=2)


def test_empty_homes_and_stores_that_share_a_spot(run, sample):
    sample.people[3:9] = [0.0] * 6
    sample.shops[5] = sample.shops[0]
    sample.homes[10] = sample.shops[0]
    results = run("evaluate", **sample.parameters(), TRADE_AREAS="TEMPORARY_OUTPUT")
    assert results.column("sales") == pytest.approx(sample.sales(), rel=1e-5)
    assert results.layer("TRADE_AREAS").featureCount() == 40
    assert results.warnings == []


@pytest.mark.parametrize("kind", ["Point", "Polygon"])
def test_a_large_geopackage_is_read_in_bulk_with_the_same_values(make_layer, tmp_path, kind):
    rng = np.random.default_rng(0)
    xy = (rng.uniform(0, 9000, (1500, 2)) + (583_000, 4_500_000)).tolist()
    shapes = xy if kind == "Point" else [f"Polygon {square(*point, 20)}" for point in xy]
    shapes[7] = None
    columns = {
        "unused": ["x"] * 1500,
        "whole": [None if i == 5 else i for i in range(1500)],
        "real": rng.random(1500),
        "text": [None if i == 9 else f"é{i}" for i in range(1500)],
    }
    layer = save(make_layer(shapes, UTM, kind=kind, **columns), tmp_path / "large.gpkg")
    layer.dataProvider().deleteFeatures([20, 700])
    layer.addExpressionField('"real" * 2', new_field("double", QMetaType.Type.Double))
    for weight in ("whole", "real", "fid", "double"):
        warnings, found = [], []
        for limit in (-1, 9999):  # a limit takes it feature by feature
            snapshot = Snapshot(layer, limit=limit)
            assert bool(snapshot.bulk_path) == (limit < 0)
            found.append(Reader(warnings.append).places(snapshot, None, weight, "text"))
        bulk, single = found
        assert len(bulk) == (1496 if weight == "whole" else 1497)
        assert bulk.names == single.names
        assert warnings[: len(warnings) // 2] == warnings[len(warnings) // 2 :]
        for name in ("xy", "size", "fids", "area"):
            np.testing.assert_array_equal(getattr(bulk, name), getattr(single, name))


@pytest.mark.parametrize("crs", [WGS84, FEET, MERCATOR])
def test_polygons_small_and_large_have_their_true_centre_and_area(sample, make_layer, crs):
    halves = np.geomspace(20, 9000, 12)
    homes = reproject(sample.homes, WGS84, UTM)[:12]
    rings = [
        reproject([(x - h, y - h), (x + h, y - h), (x + h, y + h), (x - h, y + h)], UTM, crs)
        for (x, y), h in zip(homes, halves)
    ]
    layer = make_layer(
        [f"Polygon {ring(0, 0, *corners)}" for corners in rings], crs, kind="Polygon"
    )
    places = Reader(pytest.fail).places(Snapshot(layer))
    assert places.area == pytest.approx((2 * halves / 0.99968) ** 2 / 1e6, rel=2e-4)
    assert places.coordinates(sample.clusters().crs()) == pytest.approx(np.array(homes), abs=1)


def test_a_polygon_that_straddles_the_antimeridian(make_layer):
    wkt = "Polygon ((179.99 -17, -179.99 -17, -179.99 -16.98, 179.99 -16.98, 179.99 -17))"
    places = Reader(pytest.fail).places(Snapshot(make_layer([wkt], WGS84, kind="Polygon")))
    assert np.abs(places.native[0]) == pytest.approx([180, 16.99])
    assert places.area == pytest.approx([2.1298 * 2.2134], rel=1e-3)


@pytest.mark.parametrize("corners", [3, 4, 6])
def test_polygons_of_one_kind_agree_with_geos(make_layer, corners):
    rng = np.random.default_rng(corners)
    for convex in (True, False):  # random corners cross each other, and leave the fast path
        angles = rng.uniform(0, 2 * np.pi, (20, corners))
        angles = np.sort(angles) if convex else angles
        rings = 300 * np.stack([np.cos(angles), np.sin(angles)], axis=2)
        rings[::2] = rings[::2, ::-1]
        shapes = [QgsGeometry.fromWkt(f"Polygon {ring(5e5, 45e5, *c)}") for c in rings]
        places = Reader(pytest.fail).places(Snapshot(make_layer(shapes, UTM, kind="Polygon")))
        shapes = [shape.makeValid() for shape in shapes]
        centres = np.array([tuple(shape.centroid().asPoint()) for shape in shapes])
        assert places.native == pytest.approx(centres, abs=0.01)
        assert places.area * 1e6 * 0.9996**2 == pytest.approx([s.area() for s in shapes], rel=1e-4)
