"""evaluate, opportunity and sweep, and all algorithms in a model."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsRasterLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from sample_market import UTM, WGS84, SampleMarket, reproject

from mploc_plugin.feedback import RunFeedback


def test_evaluate_drawn_sites(run, sample, make_layer):
    sites = make_layer(sample.homes[:2], WGS84, m2=[700, 1900], note=["a", "b"])
    results = run(
        "evaluate", **sample.parameters(), SITES=sites, SITE_WEIGHT="m2", NEW_SITES="memory:"
    )
    assert results.column("sales") == pytest.approx(
        sample.sales(sample.homes[:2], [700, 1900]), rel=1e-5
    )
    assert sum(results.column("sales")) == pytest.approx(sum(sample.people), rel=1e-12)
    assert results.column("m2") == [*sample.sizes, 700, 1900]
    assert results.column("note", "NEW_SITES") == ["a", "b"]
    assert results["SHARE_BEFORE"] == pytest.approx(sample.share(), rel=1e-5)


def test_two_layers_of_stores_keep_their_attributes_and_get_distinct_names(run, sample, make_layer):
    chain = make_layer(
        sample.shops[:2], WGS84, Brand=["A", "New 1"], m2=map(int, sample.sizes[:2]), code=[7, 8]
    )
    rivals = make_layer(
        sample.shops[2:], WGS84, brand="AABBCD", m2=sample.sizes[2:], code="uvwxyz", sales=range(6)
    )
    parameters = sample.parameters(COMPETITORS=rivals, CHAIN=chain, CHAIN_WEIGHT="m2")
    parameters.update(OWN_STORES="", STORE_NAME="brand", SITES=make_layer(sample.homes[:1], WGS84))
    results = run("evaluate", **parameters)
    names = ["A (3)", "New 1", "A (1)", "A (2)", "B (1)", "B (2)", "C", "D", "New 1 (1)"]
    assert results.column("store") == names
    assert results.column("code") == [*"78uvwxyz", None]
    assert results.column("sales_in") == [None, None, *range(6), None]
    assert results.column("sales_old")[:8] == pytest.approx(sample.sales(), rel=1e-5)


def cells_of(path):
    dataset = gdal.Open(path)
    west, size, _, north, _, _ = dataset.GetGeoTransform()
    values = dataset.ReadAsArray()
    rows, columns = np.nonzero(values != dataset.GetRasterBand(1).GetNoDataValue())
    xy = np.column_stack([west + size * (columns + 0.5), north - size * (rows + 0.5)])
    return xy, values[rows, columns], size


@pytest.mark.parametrize(
    ("crs", "centre", "cell"),
    [
        (UTM, (-73.95, 40.7), 500),
        ("EPSG:2263", (-73.95, 40.7), 1640),
        (WGS84, (-73.95, 40.7), 500),
        ("EPSG:3857", (180, -16.8), 500),
    ],
)
def test_opportunity_is_the_net_gain_at_each_cell(run, make_layer, crs, centre, cell):
    market = SampleMarket(make_layer, centre)
    results = run("opportunity", **market.parameters(crs), CELL_SIZE=0.5, ATTRACTIVENESS=900)
    xy, gains, size = cells_of(results["OUTPUT"])
    assert size == cell
    assert results["BEST_GAIN"] == pytest.approx(gains.max())
    assert 400 < len(gains) < 900
    chosen = [0, gains.argmax(), len(gains) // 3, len(gains) - 1]
    sites = reproject(xy[chosen], QgsRasterLayer(results["OUTPUT"]).crs(), WGS84)
    expected = [(market.share([s], [900]) - market.share()) * sum(market.people) for s in sites]
    assert gains[chosen] == pytest.approx(expected, rel=1e-4)


def test_opportunity_has_no_data_where_no_store_may_go(run, sample, make_layer, tmp_path):
    def zone(wkt):
        return make_layer([wkt], UTM, kind="Polygon")

    triangle = zone("Polygon ((586e3 4503e3, 592e3 4503e3, 586e3 4509e3, 586e3 4503e3))")
    strip = zone("Polygon ((587e3 44e5, 588e3 44e5, 588e3 46e5, 587e3 46e5, 587e3 44e5))")
    parameters = sample.parameters(REGION=triangle, EXCLUDE=strip, CELL_SIZE=0.1)
    xy, _, _ = cells_of(run("opportunity", **parameters, OUTPUT=str(tmp_path / "a.img"))["OUTPUT"])
    assert (xy.sum(axis=1) <= 592e3 + 4503e3).all()
    assert not (np.abs(xy[:, 0] - 587_500) < 500).any()
    assert len(xy) * 0.01 == pytest.approx(18 - 4.5, rel=0.03)


@pytest.mark.parametrize("listed", [False, True])
def test_sweep_gives_the_plans_of_locate(run, sample, listed):
    candidates = sample.demand() if listed else None
    extras = dict.fromkeys(("TABLE", "REPORT"), "TEMPORARY_OUTPUT")
    parameters = sample.parameters(CANDIDATES=candidates, OWN_STORES="", COMPETITOR_WEIGHT="")
    results = run("sweep", **parameters, COUNTS="1-2, 4", MULTIPURPOSE_VALUES=[0, 0.3], **extras)
    table = {field: results.column(field, "TABLE") for field in ("p", "pi", "share", "marginal")}
    assert list(zip(table["pi"], table["p"])) == [(pi, p) for pi in (0, 0.3) for p in (1, 2, 4)]
    assert results.column("random", "TABLE")[:3] == pytest.approx([1 / 9, 2 / 10, 4 / 12])
    assert table["marginal"][5] == pytest.approx((table["share"][5] - table["share"][4]) / 2)
    alone = run("locate", **parameters, COUNT=4)
    assert table["share"][5] == pytest.approx(alone["SHARE"], rel=1e-9)
    assert (results.layer().featureCount(), results["STATUS"]) == (14, "complete")
    assert results.xy()[-4:] == alone.xy()
    assert results.column("sales")[-4:] == pytest.approx(alone.column("sales"))
    assert ("people" in results.layer().fields().names()) == listed
    with open(results["REPORT"], encoding="utf-8") as report:
        assert "<svg" in report.read()


def test_a_model_feeds_located_sites_to_evaluate(provider, sample):
    model, context = QgsProcessingModelAlgorithm("m", "g"), QgsProcessingContext()
    market = sample.parameters()
    for name in ("DEMAND", "COMPETITORS", "CLUSTERS"):
        market[name] = context.temporaryLayerStore().addMapLayer(market[name]).id()
    for name in ("locate", "evaluate"):
        child = QgsProcessingModelChildAlgorithm(f"mploc:{name}")
        child.setChildId(name)
        for parameter, value in market.items():
            child.addParameterSources(parameter, [Source.fromStaticValue(value)])
        if name == "evaluate":
            child.addParameterSources("SITES", [Source.fromChildOutput("locate", "OUTPUT")])
            output = QgsProcessingModelOutput("stores")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"stores": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    destinations = {d.name(): "memory:" for d in model.destinationParameterDefinitions()}
    feedback = RunFeedback()
    results, ok = model.run(destinations, context, feedback)
    assert ok, feedback.error
    located, evaluated = (results["CHILD_RESULTS"][name] for name in ("locate", "evaluate"))
    assert evaluated["SHARE"] == pytest.approx(located["SHARE"], rel=1e-7)
    assert evaluated["SHARE"] > evaluated["SHARE_BEFORE"]
