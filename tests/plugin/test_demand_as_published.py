"""Census tables with their marks for no data, and population rasters."""

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsRasterLayer, QgsRasterRange
from sample_market import UTM, WGS84, reproject

from mploc_plugin.compat import gdal_returning_errors
from mploc_plugin.reading import blocks

CORNER = (585_000.0, 4_510_000.0)


@pytest.mark.parametrize(
    "marks",
    [
        ["-", "(X)", "N", "NA", "**", "..", ":", "–", "c", "n.a.", "<5", "#N/A", "-9999"],
        [-666666666.0, -999999999.0, -222222222.0, -99997.0, -9999.9, -99.0, float("nan")],
        [-1.0, -1.0, 99999999.0, -3.4e38],
    ],
)
def test_marks_for_no_data(run, sample, marks):
    rest = sample.people[len(marks) :]
    demand = sample.demand(people=[*marks, *map(type(marks[0]), rest)])
    results = run("evaluate", **sample.parameters(DEMAND=demand))
    assert results["SHARE"] == pytest.approx(sample.share(people=[0] * len(marks) + rest), rel=1e-5)
    (warning,) = results.warnings
    assert f"left out {len(marks)} features" in warning and "mark for no data (“" in warning


@pytest.mark.parametrize("value", [-1.0, -5.0, -222.0, -1234.0, -0.5])
def test_an_ordinary_negative_weight_is_an_error(refusal, sample, value):
    demand = sample.demand(people=[-9999.0, value, *sample.people[2:]])
    assert "1 feature (id 2)" in refusal("evaluate", **sample.parameters(DEMAND=demand))


def test_demand_within_an_extent(run, refusal, sample):
    def within(extent):
        return sample.parameters(DEMAND_EXTENT=extent)

    east = [lon > -73.95 for lon, _ in sample.homes]
    results = run("evaluate", **within("-73.95,-73,40,41 [EPSG:4326]"))
    assert results["SHARE"] == pytest.approx(
        sample.share(people=np.multiply(sample.people, east)), rel=1e-5
    )
    assert f"left out {40 - sum(east)} feature(s) outside" in results.warnings[0]
    assert "none of it lies within" in refusal("evaluate", **within("1,2,1,2 [EPSG:4326]"))


@gdal_returning_errors()
def write_raster(path, values, cell=500.0, corner=CORNER, crs=UTM, no_data=None, options=()):
    bands = np.reshape(values, (-1, *np.shape(values)[-2:])).astype(float)
    count, height, width = bands.shape
    driver = gdal.GetDriverByName("GTiff")
    file = driver.Create(str(path), width, height, count, gdal.GDT_Float64, list(options))
    file.SetGeoTransform((corner[0], cell, 0, corner[1], 0, -cell))
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    file.SetProjection(reference.ExportToWkt())
    file.WriteRaster(0, 0, width, height, bands.tobytes())
    if no_data is not None:
        file.GetRasterBand(1).SetNoDataValue(no_data)
    return str(path)


@pytest.fixture
def on_raster(sample):
    return lambda raster, **more: sample.parameters(DEMAND=None, DEMAND_RASTER=raster, **more)


@pytest.fixture
def people(sample):
    """A grid of people, whose cells become the sample's homes."""
    values = np.random.default_rng(1).integers(1, 900, (8, 10)).astype(float)
    centres = [(CORNER[0] + 500 * c + 250, CORNER[1] - 500 * r - 250) for r, c in np.ndindex(8, 10)]
    sample.homes = reproject(centres, UTM, WGS84)
    sample.people = values.ravel().tolist()
    return values


def test_a_raster_with_every_kind_of_no_data(run, sample, people, on_raster, tmp_path):
    people[0, :5] = [-200, np.nan, -99999, 7777, 0]
    layer = QgsRasterLayer(write_raster(tmp_path / "a.tif", people, no_data=-200), "grid")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7777, 7777)])
    results = run("evaluate", **on_raster(layer, TRADE_AREAS="memory:"))
    assert results["SHARE"] == pytest.approx(
        sample.share(people=[0] * 5 + sample.people[5:]), rel=1e-5
    )
    assert results.column("buying", "TRADE_AREAS") == sample.people[5:]
    assert next(results.layer("TRADE_AREAS").getFeatures()).geometry().area() == 500**2
    assert (
        "left out 4 cell(s) with no data. Also taken to mean no data: -99999."
        in results.warnings[1]
    )


@pytest.mark.parametrize(
    ("name", "values", "factor"),
    [
        ("a", 0, 1),
        ("pop_density", 0, 0.25),
        ("x_pph_2020", 0, 25),
        ("density", 1, 1),
        ("a", 2, 0.25),
    ],
)
def test_counts_and_densities(run, people, on_raster, tmp_path, name, values, factor):
    raster = write_raster(tmp_path / f"{name}.tif", people)
    results = run("evaluate", **on_raster(raster, RASTER_VALUES=values))
    assert sum(results.column("sales")) == pytest.approx(factor * people.sum(), rel=1e-3)


def test_rasters_that_raise_a_question(run, refusal, sample, people, on_raster, tmp_path):
    def refused(name, *raster, **changes):
        return refusal("evaluate", **on_raster(write_raster(tmp_path / name, *raster), **changes))

    assert "RASTER_VALUES" in refused("a.tif", people + 0.5, 0.2, (-75, 41.5), WGS84)
    assert "RASTER_VALUES" in refused("b.tif", people, 10.0)
    assert "2 bands" in refused("c.tif", [0 * people, people])
    results = run("evaluate", **on_raster(str(tmp_path / "c.tif"), RASTER_BAND=2))
    assert results["SHARE"] == pytest.approx(sample.share(), rel=1e-5)
    assert "none of its cells" in refused("d.tif", 0 * people)
    both = sample.parameters(DEMAND_RASTER=str(tmp_path / "d.tif"))
    assert "not both" in refusal("evaluate", **both)
    people[2, 3] = -12
    assert "column 4, row 3 holds -12" in refused("e.tif", people)


def test_part_of_a_raster_in_blocks(run, people, on_raster, tmp_path):
    extent = f"{CORNER[0] + 1000},{CORNER[0] + 9000},{CORNER[1] - 3000},{CORNER[1]} [{UTM}]"
    parameters = on_raster(write_raster(tmp_path / "a.tif", people), DEMAND_EXTENT=extent)
    results = run("locate", **parameters, RASTER_POINTS=12, TRADE_AREAS="memory:", EFFORT=0)
    expected = people[:6, 2:].reshape(3, 2, 4, 2).sum(axis=(1, 3))
    assert results.column("buying", "TRADE_AREAS") == expected.ravel().tolist()
    assert "48 inhabited cells are summed in 12 blocks of 2 × 2" in results.warnings[1]


@pytest.mark.parametrize("seed", range(6))
@gdal_returning_errors()
def test_blocks_hold_the_people_of_their_cells(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    values = rng.random((70, 90)) * (rng.random((70, 90)) < 0.3)
    tiles = ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"] * (seed % 2)
    file = gdal.Open(write_raster(tmp_path / "a.tif", values, options=tiles))
    monkeypatch.setattr(blocks, "CELLS_AT_ONCE", 600)
    monkeypatch.setattr(blocks, "FINE_BLOCKS", 700)
    left, top, most = *rng.integers(0, 20, 2).tolist(), int(rng.integers(5, 600))
    found = blocks.sum_blocks(
        file.GetRasterBand(1), range(left, 85), range(top, 70), [], most, bool
    )
    assert 0 < len(found.sums) <= most
    assert found.sums.sum() == pytest.approx(values[top:, left:85].sum())
    for total, centre, (low, _, high, _) in zip(found.sums, found.centres, found.corners):
        block = values[low[1] : high[1], low[0] : high[0]]
        rows, columns = np.indices(block.shape) + 0.5
        assert total == pytest.approx(block.sum())
        assert centre - low == pytest.approx(
            [np.average(a, weights=block) for a in (columns, rows)]
        )
