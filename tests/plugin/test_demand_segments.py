"""Segments of demand and spending elsewhere, against the plain formula on the ellipsoid."""

import numpy as np
import pytest
from river_town import Town
from sample_market import WGS84, kilometres
from scipy.optimize import brentq

TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture
def walkers(sample):
    """A second field of the demand, worth half, with a steeper λ; and its (demand, store) flows."""
    counts = np.linspace(100, 4000, 40)
    layer = sample.demand(no_car=counts)
    parameters = sample.parameters(
        DEMAND=layer, DEMAND_2=layer, DEMAND_WEIGHT_2="no_car", DEMAND_FACTOR_2=0.5, LAMBDA_2=1.5
    )

    def flows(new=(), sizes=()):
        first = sample.sales(new, sizes, np.diag(sample.people))
        sample.LAMBDA = 1.5
        second = sample.sales(new, sizes, np.diag(counts / 2))
        del sample.LAMBDA
        return first, second

    return parameters, flows


def test_two_fields_of_one_layer(run, sample, walkers, tmp_path):
    (parameters, flows), site, report = walkers, sample.homes[:1], tmp_path / "report.html"
    extra = {"SITES": sample.make_layer(site, WGS84), "ATTRACTIVENESS": 900, "REPORT": str(report)}
    outputs = dict.fromkeys(("NEW_SITES", "TRADE_AREAS", "PROBABILITIES", "FLOW_LINES"), TEMPORARY)
    sheets = str(tmp_path / "sheets.html")
    results = run("evaluate", **parameters, **extra, **outputs, SITE_SHEETS=sheets)
    first, second = flows(site, [900])
    both, ours = first + second, [0, 1, 8]

    def same(field, output, expected):
        assert results.column(field, output) == pytest.approx(expected, rel=1e-4)

    assert results.warnings == []
    assert results["SHARE"] == pytest.approx(both[:, ours].sum() / both.sum(), rel=1e-5)
    same("sales", "OUTPUT", both.sum(axis=0))
    same("sales_2", "OUTPUT", second.sum(axis=0))
    same("sales_1", "NEW_SITES", [first[:, 8].sum()])
    same("buying", "TRADE_AREAS", both.sum(axis=1))
    same("capture", "TRADE_AREAS", both[:, ours].sum(axis=1) / both.sum(axis=1))
    same("capture_2", "TRADE_AREAS", second[:, ours].sum(axis=1) / second.sum(axis=1))
    same("sales", "PROBABILITIES", both[:, 8])
    lines = results.layer("FLOW_LINES").getFeatures()
    found = {(line["segment"], line["demand_id"]): line["sales"] for line in lines}
    assert len(found) == 80 and found[2, 7] == pytest.approx(second[6, 8], rel=1e-4)
    page = report.read_text(encoding="utf-8")
    assert "2. homes: no_car" in page and "exponential λ 1.5 per km" in page
    assert f"{second[:, ours].sum() / second.sum():.1%}" in page
    del parameters["DEMAND_2"]
    assert run("evaluate", **parameters, **extra)["SHARE"] == results["SHARE"]


def test_another_layer_with_another_decay(run, sample):
    offices = sample.make_layer(sample.malls, WGS84, "offices", staff=[9e3, 2e4, 4e4])
    segment = {"DEMAND_3": offices, "DEMAND_WEIGHT_3": "staff", "DECAY_3": 1, "STUDY_AREA": 0}
    results = run("evaluate", **sample.parameters(MULTIPURPOSE=0, **segment), TRADE_AREAS=TEMPORARY)
    pull = sample.sizes / kilometres(sample.malls, sample.shops) ** 2
    expected = [9e3, 2e4, 4e4] @ (pull / pull.sum(axis=1, keepdims=True))
    assert results.column("sales_3") == pytest.approx(expected, rel=1e-4)
    assert results.column("staff", "TRADE_AREAS") == [None] * 40 + [9e3, 2e4, 4e4]
    assert results.column("capture_1", "TRADE_AREAS")[-1] is None


def test_every_algorithm_counts_the_segments(run, sample, walkers, tmp_path):
    parameters, flows = walkers
    parameters = {
        **parameters,
        "ATTRACTIVENESS": 900,
        "EFFORT": 0,
        "REPORT": str(tmp_path / "r.html"),
    }
    today = sum(flows())
    share = today[:, :2].sum() / today.sum()
    assert abs(share - sample.share()) > 1e-3
    for name, extra in (("locate", {}), ("restructure", {"CLOSE": 1}), ("opportunity", {})):
        assert run(name, **parameters, **extra)["SHARE_BEFORE"] == pytest.approx(share, rel=1e-5)
    table = run("sweep", **parameters, COUNTS="1", TABLE=TEMPORARY)
    assert table.column("share_old", "TABLE") == pytest.approx([share], rel=1e-5)
    stores = {"COMPETITORS": sample.stores(t=3 * today.sum(axis=0)), "COMPETITOR_SALES": "t"}
    held = {"DECAY_2": 2, "HOLD_MULTIPURPOSE": 0.3, "HOLD_SIZE_EXPONENT": 1}
    assert run("calibrate", **{**parameters, **stores, **held})["LAMBDA"] == pytest.approx(
        0.4, 0.01
    )


def test_each_segment_travels_in_its_own_way(run, tmp_path):
    town = Town(tmp_path)
    common = {**town.market, **town.drive, "DECAY": 1, "LAMBDA": 0.1}
    drivers, walkers = (run("evaluate", **common, TRAVEL_MODE=m).column("sales") for m in (1, 2))
    both = run("evaluate", **common, TRAVEL_MODE=1, DEMAND_WEIGHT_2="people", TRAVEL_MODE_2=3)
    assert both.column("sales_1") == pytest.approx(drivers)
    assert both.column("sales_2") == pytest.approx(walkers) and walkers != pytest.approx(
        drivers, 0.05
    )


def test_a_cost_table_serves_every_segment(run, make_layer):
    homes = make_layer([(0, 0), (900, 0)], id=["a", "b"])
    offices = make_layer([(400, 300)], code=["c"])
    shops = make_layer([(0, 500), (900, 500)], id=["s", "t"])
    columns = {"o": list("aabbcc"), "d": list("ststst"), "km": [1.0, 1, 1, 1, 1, 2]}
    table = {"COST_TABLE": make_layer(None, kind="None", **columns), "COST_UNIT": 1}
    table.update(COST_FROM="o", COST_TO="d", COST_VALUE="km", DEMAND_ID="id", COMPETITOR_ID="id")
    market = {"DEMAND": homes, "COMPETITORS": shops, "STUDY_AREA": 0, "TRADE_ZONES": TEMPORARY}
    results = run("evaluate", **market, **table, DEMAND_2=offices, DEMAND_ID_2="code")
    assert results.column("sales") == pytest.approx([1.8, 1.2])


def test_segments_that_cannot_be_used_are_refused(refusal, sample):
    def refused(name="evaluate", **changes):
        return refusal(name, **sample.parameters(**changes))

    assert "no demand" in refused(LAMBDA_3=1)
    assert "decay" in refused("calibrate", DEMAND_WEIGHT_2="people", LAMBDA_2=1)
    assert "needs roads" in refused(DEMAND_WEIGHT_2="people", TRAVEL_MODE_2=3)
    assert "above 0" in refused(DEMAND_WEIGHT_2="people", DEMAND_FACTOR_2=0)
    assert "“staff”" in refused(DEMAND_WEIGHT_2="staff")
    assert "0 in every" in refused(DEMAND_2=sample.demand(n=[0] * 40), DEMAND_WEIGHT_2="n")
    assert "does not overlap" in refused(DEMAND_2=sample.make_layer([(10, 50)], WGS84))
    assert "from 0 to 0.99" in refused(OUTSIDE_SHARE=30)
    visits = sample.make_layer(None, kind="None", o=[sample.people[0]], d=[sample.sizes[0]])
    ids = {"VISIT_FROM": "o", "VISIT_TO": "d", "DEMAND_ID": "people", "COMPETITOR_ID": "m2"}
    assert "share places" in refused("calibrate", VISITS=visits, **ids, DEMAND_WEIGHT_2="people")


def test_spending_elsewhere_falls_on_remote_homes_and_is_partly_won_back(run, sample, tmp_path):
    site, people, report = sample.homes[:1], np.array(sample.people), tmp_path / "report.html"
    away = kilometres(sample.homes, sample.shops + site)
    pull = [*sample.sizes, 900] * np.exp(-0.8 * away)
    today = pull[:, :8].sum(axis=1)
    outside = brentq(lambda o: people @ (o / (o + today)) - 0.3 * people.sum(), 0, 1e6)
    total = outside + pull.sum(axis=1)
    extra = {"SITES": sample.make_layer(site, WGS84), "ATTRACTIVENESS": 900, "REPORT": str(report)}
    extra.update(NEW_SITES=TEMPORARY, TRADE_AREAS=TEMPORARY, SITE_SHEETS=str(tmp_path / "s.html"))
    results = run("evaluate", **sample.parameters(MULTIPURPOSE=0, OUTSIDE_SHARE=0.3, **extra))
    assert sum(results.column("sales_old")) == pytest.approx(0.7 * people.sum())
    assert results.column("sales") == pytest.approx(people @ (pull / total[:, None]), rel=1e-4)
    assert results.column("outside", "TRADE_AREAS") == pytest.approx(outside / total, rel=1e-4)
    grown = 0.3 * people.sum() - people @ (outside / total)
    assert results.column("from_out", "NEW_SITES") == pytest.approx([grown], rel=1e-4)
    for page in (report, tmp_path / "s.html"):
        text = page.read_text(encoding="utf-8")
        assert "New to the market" in text and f"{grown:,.0f}" in text
    assert "30.0%" in report.read_text(encoding="utf-8")


def test_closing_a_store_sends_more_spending_elsewhere(run, sample):
    results = run("restructure", **sample.parameters(OUTSIDE_SHARE=0.3, CLOSE=1))
    assert sum(results.column("sales_old")) == pytest.approx(0.7 * sum(sample.people))
    own = [s for s, role in zip(results.column("sales"), results.column("role")) if role == "own"]
    assert results["SHARE"] == pytest.approx(sum(own) / sum(sample.people))
    assert sum(results.column("sales")) < 0.695 * sum(sample.people)
