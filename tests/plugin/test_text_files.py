"""Delimited text, where QGIS drops records and guesses at numbers before we see them."""

import unicodedata

import pytest
from qgis.core import QgsProject, QgsVectorLayer, QgsVectorLayerJoinInfo
from sample_market import WGS84, save


@pytest.fixture
def stores_file(sample, tmp_path):
    """The sample's stores as a text layer, with any column written another way."""

    def load(options="delimiter=;&xField=x&yField=y&crs=EPSG:4326", gap=";", **changes):
        x, y = zip(*sample.shops)
        columns = {"code": "abcdefgh", "x": x, "y": y, "m2": sample.sizes, "brand": sample.brands}
        rows = [columns, *zip(*{**columns, **changes}.values())]
        path = tmp_path / f"Läden {len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join(gap.join(map(str, row)) for row in rows) + "\n\n", "utf-8")
        return QgsVectorLayer(f"{path.as_uri()}?{options}", "shops", "delimitedtext")

    return load


@pytest.mark.parametrize("cell", ["", "n/a", "#REF!", "about 73"])
def test_records_without_coordinates_are_counted(run, sample, stores_file, cell):
    x = [lon for lon, _ in sample.shops]
    x[4] = cell
    (warning,) = run("evaluate", **sample.parameters(COMPETITORS=stores_file(x=x))).warnings
    assert "1 record(s) of its file, on line 6" in warning


def test_no_readable_coordinates(refusal, sample, stores_file):
    layer = stores_file(x=["-73,9"] * 8)
    assert "Decimal separator" in refusal("evaluate", **sample.parameters(COMPETITORS=layer))


@pytest.mark.parametrize("joined", [False, True])
def test_a_thousands_point_is_not_taken_for_a_decimal(run, refusal, sample, stores_file, joined):
    def parameters(options="", **settings):
        m2 = [f"{size:,.0f}".replace(",", ".") for size in sample.sizes]
        if not joined:
            layer = stores_file(f"delimiter=;&xField=x&yField=y&crs={WGS84}{options}", m2=m2)
            return sample.parameters(COMPETITORS=layer, **settings)
        table = stores_file(f"delimiter=;&geomType=none{options}", m2=m2)
        layer, join = sample.stores(key="abcdefgh"), QgsVectorLayerJoinInfo()
        join.setJoinLayer(QgsProject.instance().addMapLayer(table))
        join.setJoinFieldName("code")
        join.setTargetFieldName("key")
        layer.addJoin(join)
        return sample.parameters(COMPETITORS=layer, COMPETITOR_WEIGHT="shops_m2", **settings)

    for number_format in (0, 2):
        message = refusal("evaluate", **parameters(NUMBER_FORMAT=number_format))
        assert "Detect field types" in message
    as_text = run("evaluate", **parameters("&detectTypes=no", NUMBER_FORMAT=2))
    assert as_text["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
    QgsProject.instance().removeAllMapLayers()


def test_real_decimals_are_left_alone(run, sample, stores_file):
    three = [f"{1 + size / 1000:.3f}" for size in sample.sizes]
    commas = stores_file("delimiter=,&xField=x&yField=y&crs=EPSG:4326", ",", m2=three)
    cases = [(commas, 0), (stores_file(m2=three), 1), (stores_file(m2=[f"{v}0" for v in three]), 0)]
    sample.sizes = list(map(float, three))
    for layer, number_format in cases:
        results = run(
            "evaluate", **sample.parameters(COMPETITORS=layer), NUMBER_FORMAT=number_format
        )
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
        assert results.warnings == []


@pytest.mark.parametrize("spelling", [" Süd", "Süd\xa0", unicodedata.normalize("NFD", "Süd")])
def test_a_brand_matches_as_it_looks(run, sample, spelling):
    stores = sample.stores(brand=["Süd", spelling, *sample.brands[2:]])
    for expression in ("brand = 'Süd'", f"brand IN ('Süd', '{spelling}')"):
        results = run("evaluate", **sample.parameters(COMPETITORS=stores, OWN_STORES=expression))
        assert results.column("role").count("own") == 2
        assert results.column("brand")[1] == spelling
        assert results.warnings == []


def test_a_brand_in_other_capitals_is_pointed_out(run, sample):
    stores = sample.stores(brand=["Süd", "SÜD", *sample.brands[2:]])
    (warning,) = run("evaluate", **sample.parameters(COMPETITORS=stores)).warnings
    assert "misses 1 feature (id 2) spelled “SÜD”" in warning


def test_headings_that_are_padded_or_missing(run, refusal, sample):
    stores = sample.stores(**{"floor\xa0area ": sample.sizes, "Field3": sample.sizes})
    parameters = sample.parameters(COMPETITORS=stores, COMPETITOR_WEIGHT="floor area")
    assert run("evaluate", **parameters)["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
    assert "first row" in refusal("evaluate", **{**parameters, "COMPETITOR_WEIGHT": "area"})


def test_a_shapefile_that_does_not_declare_its_code_page(run, sample, tmp_path):
    save(sample.stores(), tmp_path / "shops.shp", "windows-1252")
    (tmp_path / "shops.cpg").unlink()
    layer = QgsVectorLayer(str(tmp_path / "shops.shp"), "shops")
    layer.setProviderEncoding("UTF-8")
    parameters = sample.parameters(COMPETITORS=layer, OWN_STORES="brand != 'Nord'")
    results = run("evaluate", **parameters, STORE_NAME="brand")
    assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
    (warning,) = results.warnings
    assert "unreadable letters in 2 features" in warning
    layer.setProviderEncoding("windows-1252")
    assert run("evaluate", **sample.parameters(COMPETITORS=layer)).warnings == []
