"""Tables with coordinate columns, in the forms in which people and programs save them."""

import gzip

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingContext, QgsVectorLayer
from sample_market import UTM, WGS84, kilometres, reproject

from mploc_plugin.compat import gdal_returning_errors
from mploc_plugin.reading.coordinates import Coordinates, find_coordinates
from mploc_plugin.reading.mending import mended_copy


def store_rows(sample, names=("lon", "lat"), points=None):
    rows = zip(points or sample.shops, sample.sizes, sample.brands)
    return [["brand", *names, "m2"], *([brand, x, y, size] for (x, y), size, brand in rows)]


def as_text(rows, gap=",", mark=".", end="\n"):
    def cell(value):
        text = repr(value).replace(".", mark) if isinstance(value, float) else str(value)
        return f'"{text}"' if gap in text else text

    return "".join(gap.join(map(cell, row)) + end for row in rows)


@gdal_returning_errors()
def write_book(path, **sheets):
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, rows in sheets.items():
        sheet = book.CreateLayer(name)
        for column in range(max(map(len, rows))):
            sheet.CreateField(ogr.FieldDefn(f"Field{column + 1}"))  # so no heading is written
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for column, value in enumerate(row):
                feature.SetField(column, str(value))
            sheet.CreateFeature(feature)
    return str(path)


@pytest.fixture
def evaluated(run, sample):
    """The warnings of a run on this table of stores, which must give the right share."""

    def evaluate(table, **changes):
        results = run("evaluate", **sample.parameters(COMPETITORS=table, **changes))
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
        assert results.column("brand") == sample.brands
        return " ".join(results.warnings)

    return evaluate


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("gap", "mark"), [(",", "."), (";", ","), ("\t", ","), (",", ",")])
@pytest.mark.parametrize("title", ["", "Stores, by brand\nSource: own survey, 2024\n\n"])
def test_text_files(evaluated, sample, tmp_path, encoding, gap, mark, title):
    path = tmp_path / "stores.csv"
    path.write_bytes((title + as_text(store_rows(sample), gap, mark, "\r\n")).encode(encoding))
    said = evaluated(str(path))
    assert "“lon”, “lat”, taken as longitude and latitude" in said
    assert ("names are on row 4" in said) == bool(title)
    assert ("Windows-1252" in said) == (encoding == "cp1252")


def test_processing_accepts_a_file_that_qgis_cannot_open(provider, sample, tmp_path):
    path = tmp_path / "stores.txt"
    path.write_text(as_text(store_rows(sample), "\t"), "utf-16")
    parameters = sample.parameters(COMPETITORS=str(path), OUTPUT="memory:")
    algorithm = provider.algorithm("evaluate")
    assert algorithm.checkParameterValues(parameters, QgsProcessingContext()) == (True, "")


def test_a_layer_that_qgis_misread_is_mended_and_never_overwritten(
    evaluated, refusal, sample, tmp_path
):
    path = tmp_path / "stores.csv"
    path.write_text(
        "sep=;\nStores;;;\n" + as_text(store_rows(sample), ";", ",") + "As of May\n", "utf-8"
    )
    assert "“As of May”" in evaluated(QgsVectorLayer(str(path), "stores"))
    evaluated(QgsVectorLayer(f"{path.as_uri()}?geomType=none", "stores", "delimitedtext"))
    parameters = sample.parameters(COMPETITORS=str(path), OUTPUT=str(path))
    assert "holds the input layer" in refusal("evaluate", **parameters)


def test_damage_that_exports_leave(evaluated, sample, tmp_path):
    sample.brands[7] = "Total"
    rows = store_rows(sample)
    clean = as_text(rows).encode()
    forms = [
        clean,
        clean.replace(b"Nord", b"Nord\0", 1),
        clean.replace("ü".encode(), "ü".encode("cp1252"), 1),
        clean + as_text([["Total", *np.sum([row[1:] for row in rows[1:]], 0).tolist()]]).encode(),
        clean + b"Total,,,9000\n",
    ]
    for number, data in enumerate(forms):
        (tmp_path / f"{number}.csv").write_bytes(data)
        evaluated(str(tmp_path / f"{number}.csv"))
    padded = sample.stores(**{"chain ": sample.brands})
    evaluated(padded, OWN_STORES="chain = 'Süd'")


@pytest.mark.parametrize("title", ["", "Homes\n"])
def test_a_long_table_is_read_in_bulk_with_the_same_ids(run, sample, tmp_path, title):
    rows = [[*home, people] for home, people in zip(sample.homes, sample.people)] * 30
    path = tmp_path / "homes.csv"
    path.write_text(f"{title}lon,lat,people\n\n{as_text(rows)}-73.9,40.7,\n-73.9,40.7,(X)\n")
    parameters = sample.parameters(DEMAND=str(path), DEMAND_EXTENT="-73.91,-73,40,41 [EPSG:4326]")
    results = run("evaluate", **parameters, TRADE_AREAS="memory:")
    assert "2 features (ids 1201, 1202)" in results.warnings[-1]
    buying = results.column("buying", "TRADE_AREAS")
    assert buying == [people for lon, _, people in rows if lon > -73.91] != []
    assert buying == list(map(float, results.column("people", "TRADE_AREAS")))


def test_a_changed_file_is_read_again(evaluated, sample, tmp_path):
    path = tmp_path / "stores.csv.gz"
    for sample.sizes[0] in (100.0, 20000.0):
        path.write_bytes(gzip.compress(as_text([["Stores"], *store_rows(sample)]).encode()))
        evaluated(str(path))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_spreadsheets(evaluated, sample, tmp_path, suffix):
    if gdal.GetDriverByName(suffix.upper()) is None:
        pytest.skip("this GDAL has no such driver")
    rows = [["All stores"], [""], *store_rows(sample, ("Longitude", "Latitude"))]
    book = write_book(tmp_path / f"book.{suffix}", About=[["Read me"], ["first"]], Stores=rows)
    assert "sheet “Stores” is read, and not “About”" in evaluated(book)
    assert "“All stores”" in evaluated(QgsVectorLayer(f"{book}|layername=Stores", "stores"))


def test_a_projected_crs_is_never_guessed(evaluated, refusal, sample, tmp_path):
    path = tmp_path / "stores.csv"
    rows = store_rows(sample, ("x", "y"), reproject(sample.shops, WGS84, UTM))
    path.write_text(as_text(rows, ";", ","), "utf-8")
    assert "TABLE_CRS" in refusal("evaluate", **sample.parameters(COMPETITORS=str(path)))
    assert evaluated(str(path), TABLE_CRS=UTM) == ""
    grid = sample.make_layer(None, "", kind="None", x=[0.5, 9.5], y=[8.5, 0.5], people=[1, 2])
    assert "TABLE_CRS" in refusal("evaluate", **sample.parameters(DEMAND=grid))


def test_every_input_may_be_a_table(run, sample):
    def table(points, **columns):
        x, y = zip(*points)
        return sample.make_layer(None, "", kind="None", X=x, Y=y, **columns)

    demand = table([*sample.homes, (None, None)], people=[*map(str, sample.people), "Total"])
    tables = {"DEMAND": demand, "CLUSTERS": table(sample.malls), "SITES": table(sample.homes[:1])}
    parameters = sample.parameters(**tables, ATTRACTIVENESS=900, TRADE_AREAS="memory:")
    results = run("evaluate", **parameters)
    assert results["SHARE"] == pytest.approx(sample.share(sample.homes[:1], [900]), rel=1e-5)
    assert results.xy("TRADE_AREAS") == sample.homes
    assert "1 feature (id 41) with no readable coordinates" in " ".join(results.warnings)


@pytest.mark.parametrize("matrix", [False, True])
def test_the_file_of_a_cost_table(run, sample, tmp_path, matrix):
    km = kilometres(sample.homes, sample.shops)
    rows = [["from", "to", "km"], *([f"H{h}", s, float(km[h, s])] for h, s in np.ndindex(km.shape))]
    if matrix:
        rows = [["from", *range(8)], *([f"H{h}", *row] for h, row in enumerate(km.tolist()))]
    path = tmp_path / "costs.csv"
    path.write_text(as_text([["Distances"], *rows], ";", ","), "utf-16")
    copy = mended_copy(QgsVectorLayer(str(path))).layer("costs")
    assert copy.fields().names() == list(map(str, rows[0]))
    assert copy.featureCount() == len(rows) - 1
    if not matrix:
        layers = {
            "DEMAND": sample.demand(id=[f"H{h}" for h in range(40)]),
            "COMPETITORS": sample.stores(id=range(8)),
        }
        fields = {"COST_FROM": "from", "COST_TO": "to", "COST_VALUE": "km", "COST_UNIT": 1}
        parameters = sample.parameters(**layers, DEMAND_ID="id", COMPETITOR_ID="id", MULTIPURPOSE=0)
        sample.MULTIPURPOSE = 0
        results = run("evaluate", **parameters, **fields, COST_TABLE=str(path))
        assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)


def test_what_cannot_be_told_is_refused(refusal, sample, tmp_path):
    def refused(text):
        path = tmp_path / f"{len(text)}.csv"
        path.write_text(text)
        return refusal("evaluate", **sample.parameters(DEMAND=str(path)))

    assert "Row 3" in refused("lon,lat,people\n-73.9,40.7,12\n-73.8,40.7,1,200\n")
    assert "several pairs" in refused("a_lon,a_lat,b_lon,b_lat,people\n1.5,2,3,4,5\n")
    assert "no coordinates can be read" in refused("lon,lat,people\nwest,north,5\n")
    assert "“lon” and “lat”" in refused("zone,people\nA,5\nB,6\n")


@pytest.mark.parametrize(
    ("names", "pair"),
    [
        ("id INTPTLAT20 INTPTLON20", "INTPTLON20 INTPTLAT20"),
        ("x y Latitude Longitude", "Longitude Latitude"),
        ("storeLat storeLng", "storeLng storeLat"),
        ("depot_lat depot_lon lat long", "long lat"),
        ("x_mp_100m y_mp_100m", "x_mp_100m y_mp_100m"),
        ("Breitengrad Längengrad", "Längengrad Breitengrad"),
        ("N_KOORD E_KOORD", "E_KOORD N_KOORD"),
        ("Northing Easting", "Easting Northing"),
        ("tax year population latte", ""),
    ],
)
def test_names_of_coordinates(names, pair):
    assert " ".join(f"{x} {y}" for x, y, _ in find_coordinates(names.split())) == pair


def test_spellings_of_coordinates():
    x = ["73°30'W", "-73,500", " −73.5 ", "73.5 W", "n/a"]
    y = ["40° 15′ 0″ N", "40,250", "+40.25", "N 40.25", "40.25"]
    xy = Coordinates("x", "y", True).read(x, y)
    assert xy[:4].tolist() == [[-73.5, 40.25]] * 4 and np.isnan(xy[4, 0])
    metres = Coordinates("x", "y", False).read(["583.120,5"], ["4 500 000"])
    assert metres.tolist() == [[583120.5, 4.5e6]]
    text = ["POINT (-73.5 40.25)"]
    assert Coordinates("wkt", "wkt", False).read(text, text).tolist() == [[-73.5, 40.25]]


@pytest.mark.parametrize(
    ("name", "crs", "own"), [("nyc", UTM, "Key Food"), ("iowa", "EPSG:26915", "other")]
)
def test_published_tables_go_straight_in(run, shared, name, crs, own):
    files = {"DEMAND": shared / name / "demand.csv", "COMPETITORS": shared / name / "stores.csv"}
    parameters = {"DEMAND_WEIGHT": "weight", "OWN_STORES": f"brand = '{own}'"}
    as_points = {
        key: QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs={crs}", key, "delimitedtext")
        for key, path in files.items()
    }
    paths = {key: str(path) for key, path in files.items()}
    share = run("evaluate", **paths, **parameters, TABLE_CRS=crs)["SHARE"]
    assert 0 < share == pytest.approx(run("evaluate", **as_points, **parameters)["SHARE"])
