"""Trade zones, probabilities and flow lines, against the plain formula on the ellipsoid."""

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsPointXY, QgsRenderContext, QgsVectorLayer
from river_town import Town
from sample_market import UTM, WGS84, SampleMarket, kilometres, reproject

from mploc_plugin.algorithms import zones
from mploc_plugin.display.looks import Look, style

LAYERS = dict.fromkeys(("TRADE_ZONES", "PROBABILITIES", "FLOW_LINES"), "TEMPORARY_OUTPUT")


def with_a_site(sample, crs=UTM, **changes):
    """Parameters, the site, and the (demand, store) chances with it as store 8."""
    site = [tuple(np.array(sample.homes[0]) + 0.004)]
    chances = sample.sales(site, [1500.0], np.eye(40))
    sites = sample.make_layer(site, WGS84)
    extra = {"SITES": sites, "ATTRACTIVENESS": 1500, **LAYERS, **changes}
    return sample.parameters(crs, **extra), site[0], chances


@pytest.mark.parametrize(
    ("centre", "crs"), [((-73.95, 40.7), UTM), ((-73.95, 40.7), WGS84), ((180, -17), WGS84)]
)
def test_zones_hold_the_nearest_part_of_each_stores_sales(run, make_layer, centre, crs):
    sample = SampleMarket(make_layer, centre)
    parameters, site, chances = with_a_site(sample, crs, ZONE_FILTER="$id IN (1, 5)")
    results = run("evaluate", **parameters, PRIMARY_LEVEL=0.4)
    features = list(results.layer("TRADE_ZONES").getFeatures())
    assert [(f["role"], f["level"]) for f in features] == [
        (role, level) for role in ("new", "own", "rival") for level in (0.8, 0.4)
    ]
    homes = reproject(sample.homes, WGS84, crs)
    for feature in features:
        store = (8, 0, 4)[feature["number"] - 1]
        away = kilometres(sample.homes, [[*sample.shops, site][store]])[:, 0]
        flow, order = chances[:, store] * sample.people, np.argsort(away)
        count = np.searchsorted(np.cumsum(flow[order]), feature["level"] * flow.sum()) + 1
        shape = feature.geometry()
        assert shape.isGeosValid() and (crs != WGS84 or shape.boundingBox().width() < 1)
        inside = [
            row
            for row, (x, y) in enumerate(homes)
            if any(
                shape.contains(QgsPointXY(x + turn, y))
                for turn in (0, 360, -360)[: 3 if crs == WGS84 else 1]
            )
        ]
        assert inside == sorted(order[:count])
        assert feature["reach"] == pytest.approx(away[inside].max(), rel=1e-4)
        assert feature["sales"] == pytest.approx(flow[inside].sum(), rel=1e-4)
        assert feature["buying"] == pytest.approx(np.sum(np.array(sample.people)[inside]))


def test_probabilities_and_the_largest_flows(run, sample):
    parameters, site, chances = with_a_site(sample, ZONE_STORES=1, FLOW_COUNT=5)
    results = run("evaluate", **parameters)
    chosen = chances[:, [8, 0, 1]]
    each = np.array([results.column(f"prob_{n}", "PROBABILITIES") for n in (1, 2, 3)])
    assert np.transpose(each) == pytest.approx(chosen, rel=1e-4)
    assert results.column("prob", "PROBABILITIES") == pytest.approx(chosen.sum(axis=1), rel=1e-4)
    assert results.column("number", "PROBABILITIES") == list(chosen.argmax(axis=1) + 1)
    assert results.column("people", "PROBABILITIES") == sample.people

    lines = list(results.layer("FLOW_LINES").getFeatures())
    assert len(lines) == 15
    flow = chances[:, 8] * sample.people
    for line, row in zip(lines, np.argsort(flow)[-5:]):
        assert (line["demand_id"], line["sales"]) == (row + 1, pytest.approx(flow[row], rel=1e-4))
        ends = np.array([tuple(point) for point in line.geometry().asPolyline()])
        assert ends == pytest.approx(np.array(reproject([sample.homes[row], site], WGS84, UTM)))


def test_which_stores_are_shown(run, refusal, sample):
    def roles(name="evaluate", **changes):
        results = run(name, **sample.parameters(TRADE_ZONES="memory:", **changes))
        return results.column("role", "TRADE_ZONES")[::2]

    assert roles() == ["own"] * 2
    assert roles(OWN_STORES="") == ["rival"] * 8
    assert roles(ZONE_FILTER="$id = 8") == ["rival"]
    assert roles("locate", COUNT=2, EFFORT=0) == ["new"] * 2
    assert roles("restructure", CLOSE=1, ZONE_STORES=2) == ["own"] + ["rival"] * 6
    chain = sample.make_layer(sample.malls, WGS84, town=["a", "b", "c"])
    assert roles(OWN_STORES="", CHAIN=chain, ZONE_FILTER="town = 'b'") == ["own"]
    for changes, says in (
        ({"ZONE_FILTER": "brand = 'West'"}, "No open store matches"),
        ({"ZONE_FILTER": "colour = 'red'"}, "no field “colour”"),
        ({"PRIMARY_LEVEL": 0.9}, "larger part"),
        ({"SECONDARY_LEVEL": 80}, "from 0.01 to 1"),
    ):
        assert says in refusal("evaluate", **sample.parameters(**LAYERS, **changes))
    assert "no output shows" in run("evaluate", **sample.parameters(ZONE_STORES=2)).warnings[0]


def test_too_many_columns_are_counted(run, sample, monkeypatch):
    monkeypatch.setattr(zones, "MOST_COLUMNS", 3)
    results = run("evaluate", **sample.parameters(**LAYERS, ZONE_STORES=2))
    assert "first 3 of the 8" in results.warnings[0]
    assert results.column("prob", "PROBABILITIES") == pytest.approx([1] * 40)


def test_a_store_of_no_size_has_zones_without_a_shape(run, sample, tmp_path):
    sample.sizes[0] = 0.0
    results = run("evaluate", **sample.parameters(**LAYERS, REPORT=str(tmp_path / "r.html")))
    shapes = [f.geometry() for f in results.layer("TRADE_ZONES").getFeatures()]
    assert list(map(QgsGeometry.isEmpty, shapes)) == [True, True, False, False]
    assert set(results.column("number", "FLOW_LINES")) == {2}


def test_the_report_and_the_styles_show_every_zone(run, sample, tmp_path):
    sample.brands[4] = "<b>"
    report = tmp_path / "report.html"
    changes = {"ZONE_FILTER": "$id = 5", "STORE_NAME": "brand", "REPORT": str(report)}
    results = run("evaluate", **with_a_site(sample, **changes)[0])
    section = report.read_text(encoding="utf-8").split("<h2>Trade zones")[1].split("</section>")[0]
    assert section.count('fill-rule="evenodd"') == 4
    assert section.count("<td>&lt;b&gt;</td>") == 2 and "Secondary: nearest 80%" in section
    for name in LAYERS:
        layer, context = results.layer(name), QgsRenderContext()
        style(layer, Look[name])
        renderer, drawn = layer.renderer().clone(), []
        renderer.startRender(context, layer.fields())
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            drawn.append(renderer.willRenderFeature(feature, context))
        renderer.stopRender(context)
        assert drawn and all(drawn)
    styles = results.layer("PROBABILITIES").styleManager().styles()
    assert set(styles) == {"Any of the stores", "New 1", "<b>"}


def test_with_roads_a_zone_stays_on_its_bank_of_the_river(run, tmp_path):
    town = Town(tmp_path)
    wharf = QgsVectorLayer(town["candidates"])
    wharf.setSubsetString("name = 'West Wharf'")
    x, y = next(wharf.getFeatures()).geometry().asPoint()
    common = {**town.market, **LAYERS, "SITES": wharf, "MULTIPURPOSE": 0.3, "DECAY": 1}

    def reaches_the_far_bank(**travel):
        results = run("evaluate", **common, **travel, FLOW_COUNT=10_000)
        sold = results.column("sales")[-1]
        assert sum(results.column("sales", "FLOW_LINES")) == pytest.approx(sold)
        _, primary = results.layer("TRADE_ZONES").getFeatures()
        assert 0.5 <= primary["sales"] / sold < 0.6
        return primary.geometry().contains(QgsPointXY(x + 700, y))

    assert reaches_the_far_bank()
    assert not reaches_the_far_bank(**town.drive)
