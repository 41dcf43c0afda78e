"""Lists of stores with gaps, classes, copies and several layers."""

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsRectangle, QgsVectorLayer
from sample_market import UTM, WGS84, reproject

from mploc_plugin.algorithms.store_doubts import alike


@pytest.fixture
def evaluated(run, sample):
    """The warnings of a run, whose share must be the plain formula's for the sample as it is."""

    def evaluate(**changes):
        results = run("evaluate", **sample.parameters(**changes))
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
        return " ".join(results.warnings)

    return evaluate


def squares(points, areas):
    return [
        QgsGeometry.fromRect(QgsRectangle(x - h, y - h, x + h, y + h))
        for (x, y), h in zip(reproject(points, WGS84, UTM), np.sqrt(areas) / 2)
    ]


@pytest.mark.parametrize("unknown", [None, "", "n/a", "?", "Unknown", 0.0])
def test_an_unknown_size_is_the_median_of_its_side(evaluated, sample, unknown):
    listed = [f"{s:g} m²" for s in sample.sizes] if isinstance(unknown, str) else sample.sizes[:]
    listed[0] = listed[7] = unknown
    sample.sizes[0], sample.sizes[7] = sample.sizes[1], float(np.median(sample.sizes[2:7]))
    said = evaluated(COMPETITORS=sample.stores(m2=listed), ZERO_IS_UNKNOWN=unknown == 0)
    assert "(id 1)" in said and "median of the chain's" in said
    assert "(id 8)" in said and "median of the competitors" in said


def test_a_size_of_0_is_pointed_out(evaluated, sample):
    sample.sizes[4] = 0.0
    assert "size of 0 leaves 1 feature (id 5)" in evaluated()


def test_sizes_that_nobody_knows(evaluated, refusal, run, sample):
    parameters = sample.parameters(COMPETITORS=sample.stores(m2=[None] * 8))
    assert "no store has a size" in refusal("evaluate", **parameters)
    sites = sample.make_layer(sample.homes[:2], WGS84, m2=[700.0, None])
    parameters = sample.parameters(SITES=sites, SITE_WEIGHT="m2", ATTRACTIVENESS=900)
    share = sample.share(sample.homes[:2], [700, 900])
    assert run("evaluate", **parameters)["SHARE"] == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize(
    ("names", "classes"),
    [
        (
            ["<= 280", "280 to 1,400 m2", "1,400 m² +"],
            "<=280=200;280 TO 1,400 m2 = 840;1,400 m2+=2500",
        ),
        (["S", "M", "L"], "s=200, m=840, l=2500"),
        ([1, 2, 3], "1=200; 2=840; 3=2 500;"),
        (["small", "840", "large"], "small=200\nlarge=2500"),
    ],
)
def test_classes(evaluated, sample, names, classes):
    sample.sizes = ([200.0, 840.0, 2500.0] * 3)[:8]
    assert evaluated(COMPETITORS=sample.stores(m2=(names * 3)[:8]), SIZE_CLASSES=classes) == ""


def test_classes_that_cannot_be_used(evaluated, refusal, sample):
    def refused(values, classes=""):
        stores = sample.stores(m2=values * 4)
        return refusal("evaluate", **sample.parameters(COMPETITORS=stores, SIZE_CLASSES=classes))

    assert "(SIZE_CLASSES): < 280 m2=?; 280 to 1,400 m2=840" in refused(
        ["280 to 1,400 m2", "< 280 m2"]
    )
    assert "2=?" in refused([1, 2], "1=200")
    assert "mixes units" in refused(["200 m2", "9000 sq ft"])
    for classes in ("S=200; L", "S=0; L=5", "S=1; s=2", "S=?; L=2", "200"):
        assert "one size above 0" in refused(["S", "L"], classes)
    assert "No store is in any class" in evaluated(SIZE_CLASSES="S=200")


def test_outlines_give_sizes(run, refusal, sample):
    def sizes_agree(stores, **changes):
        parameters = sample.parameters(COMPETITORS=stores, OUTLINE_SIZES=True, **changes)
        return run("evaluate", **parameters)["SHARE"] == pytest.approx(sample.share(), rel=1e-4)

    shapes = squares(sample.shops, 2 * np.array(sample.sizes))
    assert sizes_agree(sample.stores(UTM, shapes, "Polygon"), COMPETITOR_WEIGHT="")
    assert sizes_agree(sample.stores(UTM, shapes, "Polygon", m2=[*sample.sizes[:5], *[None] * 3]))
    assert "no outlines" in refusal("evaluate", **sample.parameters(OUTLINE_SIZES=True))


def test_stores_in_several_layers(evaluated, refusal, sample):
    def part(rows, **columns):
        return {name: values[rows] for name, values in columns.items()}

    columns = {"m2": sample.sizes, "brand": sample.brands}
    odd, even = slice(1, 7, 2), slice(0, 8, 2)
    points = sample.make_layer(sample.shops[even], WGS84, **part(even, **columns))
    outlines = squares(sample.shops[odd], [900] * 3)
    buildings = sample.make_layer(outlines, UTM, kind="Polygon", **part(odd, **columns))
    bare = sample.make_layer(sample.shops[7:], WGS84, "bare", note=["no size, no brand"])
    sample.sizes[7] = float(np.median(sample.sizes[2:7]))
    said = evaluated(COMPETITORS=points, MORE_COMPETITORS=[buildings, bare])
    assert said.startswith("Layer “bare”: the size is unknown in 1 feature")
    parameters = sample.parameters(COMPETITORS=points, MORE_COMPETITORS=[points])
    assert "given twice" in refusal("evaluate", **parameters)


def test_tags_are_fields(evaluated, refusal, sample):
    tags = [
        f'"brand"=>"{brand}","note"=>"a \\"m2\\"=>\\"1\\"","m2"=>"{size:g}","shop"=>"supermarket"'
        for brand, size in zip(sample.brands, sample.sizes)
    ]
    others = ['"highway"=>"crossing"'] * 20 + [None, '"shop"=>"florist"']
    nodes = sample.make_layer(sample.shops + sample.homes[:22], WGS84, other_tags=tags + others)
    said = evaluated(COMPETITORS=nodes, STORE_FILTER="shop = 'supermarket'")
    assert "8 of its features match" in said and "left out 22" in said
    assert "supermarket 8, florist 1" in refusal("evaluate", **sample.parameters(COMPETITORS=nodes))
    parameters = sample.parameters(COMPETITORS=nodes, STORE_FILTER="shop = 'bakery'")
    assert "no feature matches" in refusal("evaluate", **parameters)


def test_the_folders_of_a_kml_file(evaluated, run, sample, tmp_path):
    def folder(name, shapes):
        marks = "".join(f"<Placemark><name>a</name>{shape}</Placemark>" for shape in shapes)
        return f"<Folder><name>{name}</name>{marks}</Folder>"

    points = [f"<Point><coordinates>{x},{y}</coordinates></Point>" for x, y in sample.shops]
    route = "<LineString><coordinates>-74,40.7 -73.9,40.7</coordinates></LineString>"
    folders = folder("Routes", [route]) + folder("Ours", points[:2]) + folder("Rest", points[2:])
    path = tmp_path / "map.kml"
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    sample.sizes = [1.0] * 8
    said = evaluated(COMPETITORS=str(path), COMPETITOR_WEIGHT="", OWN_STORES="folder = 'Ours'")
    assert "“Ours” (2), “Rest” (6)" in said and "another kind in “Routes” (1)" in said
    rest = QgsVectorLayer(f"{path}|layername=Rest", "Rest")
    (warning,) = run("evaluate", DEMAND=sample.demand(), COMPETITORS=rest).warnings
    assert "also has “Routes”, “Ours”" in warning


@pytest.mark.parametrize(
    ("metres", "name", "size", "brand", "twice"),
    [
        (80, "NORD MARKET 3", 5000.0, "Nord", True),
        (12, None, None, None, True),
        (12, "Corner shop", "same", "Nord", True),
        (12, "Corner shop", 5000.0, "Nord", False),
        (12, None, "same", "West", False),
        (300, "Nord Market 3", "same", "Nord", False),
    ],
)
def test_a_store_mapped_twice(run, sample, metres, name, size, brand, twice):
    xy = reproject(sample.shops, WGS84, UTM)
    stores = sample.stores(
        shapes=[*xy, (xy[3][0] + metres, xy[3][1])],
        m2=[*sample.sizes, sample.sizes[3] if size == "same" else size],
        brand=[*sample.brands, brand],
        label=[*(f"Nord Market {i}" for i in range(8)), name],
    )
    results = run("evaluate", **sample.parameters(COMPETITORS=stores, STORE_NAME="label"))
    assert ("(id 9) may be mapped twice" in " ".join(results.warnings)) == twice
    assert results.layer().featureCount() == 9


def test_a_point_in_its_own_building(run, sample):
    x, y = reproject(sample.shops, WGS84, UTM)[4]
    outline = squares(reproject([(x + 55, y)], UTM, WGS84), [120**2])
    building = sample.make_layer(outline, UTM, "buildings", "Polygon", brand=["Nord"])
    results = run("evaluate", **sample.parameters(MORE_COMPETITORS=[building]))
    assert "“buildings”: 1 feature (id 1) may be mapped twice" in results.warnings[0]


@pytest.mark.parametrize(("metres", "twice"), [(4, True), (35, False)])
def test_buildings_are_one_store_only_if_they_overlap(run, sample, metres, twice):
    x, y = reproject(sample.homes, WGS84, UTM)[0]
    outlines = squares(reproject([(x, y), (x + metres, y)], UTM, WGS84), [400, 400])
    stores = sample.make_layer(outlines, UTM, kind="Polygon")
    assert len(run("evaluate", DEMAND=sample.demand(), COMPETITORS=stores).warnings) == twice


def test_a_brand_spelled_differently(run, sample):
    brands = ["Süd", "Süd", "Sud", "Süd-Express", "Südwind", *sample.brands[5:]]
    more = sample.make_layer(sample.homes[:1], WGS84, "more", m2=[900.0], brand=["SÜD"])
    parameters = sample.parameters(COMPETITORS=sample.stores(brand=brands), MORE_COMPETITORS=[more])
    first, second = run("evaluate", **parameters).warnings
    assert "2 features (ids 3, 4) counted as rivals" in first and "“Süd-Express”" in first
    assert "“more”" in second and "“SÜD”" in second


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        ("Acorn", "Acron", True),
        ("Acorn", "Acorn's", True),
        ("Acorn", "The Acorn Co.", True),
        ("7-Eleven", "7 Eleven #2231", True),
        ("Key Food", "KeyFoods", True),
        ("Aldi", "Lidl", False),
        ("Spar", "Sparkle Wines", False),
        ("Acorn 1", "Acorn 12", False),
        ("Acorn East", "Acorn West", False),
    ],
)
def test_names_that_are_alike(first, second, verdict):
    assert alike(first, second) == alike(second, first) == verdict
