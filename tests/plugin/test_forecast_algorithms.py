"""Calibrating to sales, and carrying the model into every other algorithm."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProject
from river_town import warned
from sample_market import reproject
from scipy.spatial.distance import cdist

from mploc_plugin import saved_model
from mploc_plugin.display.looks import Look, style

TEMPORARY, CRS, CORNER = "TEMPORARY_OUTPUT", "EPSG:32632", np.array([500_000, 5_000_000])
BRANDS = {"Acme": 2.0, "Bolt & Co": 1.0, "<Corner>": 0.5}


class Shops:
    """50 stores that sell 30 for each person, with λ 2.4, γ 0.7 and parking to the power 0.3."""

    def __init__(self, make_layer):
        self.make_layer, random = make_layer, np.random.default_rng(0)
        self.homes, self.xy = random.uniform(0, 10, (120, 2)), random.uniform(0, 10, (50, 2))
        self.people, self.size = random.uniform(100, 900, 120), random.uniform(200, 2000, 50)
        self.brand = [list(BRANDS)[i % 3] for i in range(50)]
        self.parking, self.luck = random.uniform(5, 200, 50), random.lognormal(0, 0.25, 50)

    def sales(self, *new, rows=slice(None)):
        """Each new store is x, y, size, brand, parking."""
        stores = [*list(zip(*self.xy.T, self.size, self.brand, self.parking))[rows], *new]
        draw = [size**0.7 * BRANDS[brand] * parking**0.3 for _, _, size, brand, parking in stores]
        pulls = draw * cdist(self.homes, [store[:2] for store in stores]) ** -2.4
        return 30 * self.people @ (pulls / pulls.sum(axis=1, keepdims=True))

    def layer(self, km, crs=CRS, **columns):
        xy = reproject((CORNER + 1000 * np.array(km)).tolist(), CRS, crs)
        return self.make_layer(xy, crs, "places", **columns)

    def market(self, crs=CRS, rows=slice(None), **columns):
        columns = {"m2": self.size, "brand": self.brand, "parking": self.parking, **columns}
        return {
            "DEMAND": self.layer(self.homes, crs, people=self.people, id=range(120)),
            "DEMAND_WEIGHT": "people",
            "COMPETITORS": self.layer(
                self.xy[rows], crs, **{k: v[rows] for k, v in columns.items()}
            ),
            "COMPETITOR_WEIGHT": "m2",
            "OWN_STORES": "\"brand\" = 'Acme'",
            "STUDY_AREA": 0,
        }


@pytest.fixture
def shops(make_layer):
    QgsProject.instance().clear()
    yield Shops(make_layer)
    QgsProject.instance().clear()


@pytest.fixture
def fit(run, shops):
    def calibrate(sales, market=None, **more):
        more = {"ATTRIBUTES": ["brand", "parking"], "MODEL": TEMPORARY, **more}
        return run(
            "calibrate",
            **shops.market(**market or {}, takings=sales),
            COMPETITOR_SALES="takings",
            **more,
        )

    return calibrate


def text_of(path):
    return Path(path).read_text(encoding="utf-8")


def test_a_calibration_reports_its_test_its_effects_and_its_outliers(fit, shops):
    sales = shops.sales() * shops.luck
    sales[7] *= 6
    outputs = dict.fromkeys(("REPORT", "EFFECTS", "RESIDUALS"), TEMPORARY)
    results = fit(
        sales, {"label": [f"<shop {i}>" for i in range(50)]}, STORE_NAME="label", **outputs
    )
    real, guess = (np.log(results.column(f, "RESIDUALS")) for f in ("observed", "forecast"))
    assert results["R2"] == pytest.approx(1 - np.mean((real - guess) ** 2) / real.var())
    assert results["R2"] > results["BRAND_R2"] > results["MEAN_R2"]
    verdicts = dict(zip(*(results.column(f, "RESIDUALS") for f in ("store", "verdict"))))
    assert verdicts["<shop 7>"] == "above"
    assert results["COVERAGE"] == list(verdicts.values()).count("inside") / 50
    effects = dict(zip(*(results.column(f, "EFFECTS") for f in ("value", "estimate"))))
    assert effects["Acme"] / effects["<Corner>"] == pytest.approx(4, rel=0.3)
    report = text_of(results["REPORT"])
    assert "<shop" not in report and "<Corner" not in report and report.count("<circle") >= 100
    assert report.split("much better")[1].split("<td>")[1].startswith("&lt;shop 7&gt;")
    layer = results.layer("RESIDUALS")
    style(layer, Look.RESIDUALS)
    assert len(layer.renderer().rootRule().children()) == 3


def test_sites_are_forecast_in_money_in_any_crs(run, fit, shops):
    as_text = [f"{spaces:.6f}".replace(".", ",") for spaces in shops.parking]
    model = fit(shops.sales(), {"parking": as_text})["MODEL"]
    market = shops.market("EPSG:4326")
    sites = shops.layer([(3, 3), (7, 6)], m2=[900.0, 500.0], brand=["bolt & co", None])
    more = {"SITE_WEIGHT": "m2", "NEW_ATTRIBUTES": "Parking=40", "NEW_SITES": TEMPORARY}
    results = run("evaluate", **market, SITES=sites, MODEL=model, **more)
    truth = shops.sales((3, 3, 900, "Bolt & Co", 40), (7, 6, 500, "Acme", 40))
    assert results.column("sales", "NEW_SITES") == pytest.approx(truth[50:], rel=2e-3)
    assert sorted(results.column("sales")) == pytest.approx(sorted(truth), rel=2e-3)
    assert not results.warnings


def test_real_sales_anchor_the_stores_and_the_report_agrees(run, fit, shops):
    sales = shops.sales() * shops.luck
    model = fit(sales)["MODEL"]
    outputs = {"STORES": TEMPORARY, "REPORT": TEMPORARY, "EFFORT": 0}
    results = run(
        "locate", **shops.market(rows=slice(None, None, -1)), MODEL=model, LAMBDA=9, **outputs
    )
    before, role = np.array(results.column("sales_old", "STORES")), results.column("role", "STORES")
    assert sorted(before[:50]) == pytest.approx(sorted(sales))
    (low,), (sold,), (high,) = (results.column(field) for field in ("low", "sales", "high"))
    assert 0.5 * sold < low < sold < high < 2 * sold
    lost = -sum(c for c, r in zip(results.column("change", "STORES"), role) if r == "own")
    assert results.column("from_own") == pytest.approx([lost])
    report = text_of(results["REPORT"])
    assert f"{high:,.0f}" in report and f"+{sold - lost:,.0f}" in report
    assert warned(results, "model replaces", "λ")


def test_every_algorithm_decides_in_the_fitted_market(run, fit, shops):
    fit(shops.sales(), MODEL=None)
    market = {**shops.market(), "PROJECT_MODEL": True, "NEW_ATTRIBUTES": "parking=40"}
    spots = np.random.default_rng(1).uniform(0, 10, (8, 2))
    market.update(ATTRACTIVENESS=900, CANDIDATES=shops.layer(spots))
    after = np.array([shops.sales((*spot, 900, "Acme", 40)) for spot in spots])
    gains = after[:, :50:3].sum(axis=1) + after[:, 50] - shops.sales()[::3].sum()
    best = pytest.approx([after[gains.argmax(), 50]], rel=2e-3)
    assert run("locate", **market).column("sales") == best
    swept = run("sweep", **market, COUNTS="1")
    assert swept.column("sales") == best and swept.column("high") == best
    moved = run("restructure", **market, COUNT=1, NEW_SITES=TEMPORARY, RANKING=TEMPORARY)
    assert moved.column("sales", "NEW_SITES") == best
    assert sorted(moved.column("observed", "RANKING")) == pytest.approx(sorted(shops.sales()[::3]))
    x, y = CORNER + 1000 * spots[0]
    plot = f"POLYGON(({x} {y}, {x + 2} {y}, {x + 2} {y + 2}, {x} {y + 2}, {x} {y}))"
    region = shops.make_layer([plot], CRS, kind="Polygon")
    here = run("opportunity", **market, REGION=region, CELL_SIZE=0.001)
    assert here["BEST_GAIN"] == pytest.approx(gains[0], rel=0.01)


def test_the_project_keeps_the_model_unless_it_has_a_newer_one(run, refusal, fit, shops, tmp_path):
    project, market = QgsProject.instance(), shops.market()
    assert "holds no fitted model" in refusal("evaluate", **market, PROJECT_MODEL=True)
    assert not fit(shops.sales(), KEEP_MODEL=False, FOLDS=0)["MODEL_KEPT"]
    assert not saved_model.project_text(project)
    text = text_of(fit(shops.sales(), FOLDS=0)["MODEL"])
    assert project.write(str(tmp_path / "a.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "a.qgz"))
    assert json.loads(saved_model.project_text(project)) == json.loads(text)
    newer = text.replace('"version": 1', '"version": 2')
    saved_model.keep_in_project(project, newer)
    assert "newer mploc" in refusal("evaluate", **market, PROJECT_MODEL=True)
    assert warned(fit(shops.sales(), FOLDS=0), "newer mploc")
    assert saved_model.project_text(project) == newer


def test_typed_factors_are_the_same_as_larger_stores(run, shops):
    market = {**shops.market(), "SITES": shops.layer([(3, 3)]), "ATTRACTIVENESS": 900}
    factors = {"FACTOR_FIELD": "brand", "FACTORS": "acme=2; <Corner> = 0,5; Acne=3"}
    typed = run("evaluate", **market, **factors)
    larger = shops.market(m2=shops.size * [BRANDS[brand] for brand in shops.brand])
    plain = run("evaluate", **{**market, **larger, "ATTRACTIVENESS": 1800})
    assert typed.column("sales") == pytest.approx(plain.column("sales"))
    assert warned(typed, "No store has “Acne”")


def test_a_chain_that_knows_only_its_own_sales_or_cards(run, shops, make_layer):
    own, market = (
        np.arange(50) % 3 == 0,
        shops.market(rows=np.arange(50) % 3 > 0, brand=np.array(shops.brand)),
    )
    columns = {"m2": shops.size[own], "parking": shops.parking[own], "id": np.arange(17)}
    chain = shops.layer(shops.xy[own], takings=shops.sales()[own], **columns)
    market.update(OWN_STORES=None, CHAIN=chain, CHAIN_WEIGHT="m2", ATTRIBUTES="brand;parking")
    results = run("calibrate", **market, CHAIN_SALES="takings", MODEL=TEMPORARY)
    assert results["R2"] > 0.98 and warned(results, "Only the chain's own sales")
    sites = {"SITES": shops.layer([(3, 3)], parking=[40]), "ATTRACTIVENESS": 900}
    new = run("evaluate", **market, **sites, MODEL=results["MODEL"]).column("sales")[-1]
    assert new == pytest.approx(shops.sales((3, 3, 900, "Acme", 40))[-1], rel=0.03)

    pulls = (shops.size**0.7 * shops.parking**0.3 * cdist(shops.homes, shops.xy) ** -2.4)[:, own]
    visits = np.round(1000 * pulls / pulls.sum(axis=1, keepdims=True))
    home, store = np.nonzero(visits)
    cards = make_layer(None, kind="None", home=home, store=store, n=visits[home, store])
    fields = {"VISIT_FROM": "home", "VISIT_TO": "store", "VISIT_COUNT": "n"}
    results = run("calibrate", **market, **fields, VISITS=cards, DEMAND_ID="id", CHAIN_ID="id")
    assert results["LAMBDA"] == pytest.approx(2.4, abs=0.02) and warned(results, "loyalty cards")


def test_draws_say_how_sure_the_plan_is(run, fit, shops):
    model = fit(shops.sales() * shops.luck**2, FOLDS=0)["MODEL"]
    candidates = shops.layer(np.random.default_rng(1).uniform(0, 10, (30, 2)))
    market = {**shops.market(), "MODEL": model, "CANDIDATES": candidates, "COUNT": 3, "DRAWS": 10}
    results = run("locate", **market, NEIGHBOURHOOD=0, REPORT=TEMPORARY)
    assert 0 < results["WORST_LOSS"] < 0.3 and 0 < np.mean(results.column("chosen")) < 1
    assert "How sure the plan is" in text_of(results["REPORT"])
    assert run("locate", **market, NEIGHBOURHOOD=50).column("chosen") == [1, 1, 1]


def test_a_back_test_finds_the_openings(run, fit, shops):
    earlier = np.r_[shops.sales(rows=slice(42)), np.ones(8)]
    model = fit(earlier, {"rows": slice(42)})["MODEL"]
    later = shops.market("EPSG:3857", takings=1.1 * shops.sales())
    results = run("backtest", **later, COMPETITOR_SALES="takings", MODEL=model, REPORT=TEMPORARY)
    assert results["OPENED"] == 8 and results["R2"] > 0.999
    assert results.column("forecast") == pytest.approx(results.column("observed"), rel=2e-3)
    assert "1.1 times" in text_of(results["REPORT"])


def test_bad_requests_are_refused(refusal, fit, shops, tmp_path):
    model, market = fit(shops.sales(), FOLDS=0)["MODEL"], shops.market()
    (tmp_path / "cut.json").write_text(text_of(model)[:300], encoding="utf-8")
    bare = {"COMPETITORS": shops.layer(shops.xy, m2=shops.size), "OWN_STORES": None}
    wordy = shops.market(parking=["ample", *map(str, range(49))], t=shops.sales())
    for name, changes, message in [
        ("locate", {"MODEL": str(tmp_path / "cut.json")}, "“cut.json”: The model is damaged"),
        ("locate", {"MODEL": str(tmp_path / "gone.json")}, "cannot be read"),
        ("locate", {"MODEL": model, "PROJECT_MODEL": True}, "not both"),
        ("locate", {"MODEL": model, **bare}, "field “brand”"),
        ("locate", {"MODEL": model, "COMPETITOR_WEIGHT": None}, "sizes in “m2”"),
        ("locate", {"MODEL": model, "NEW_ATTRIBUTES": "colour=red"}, "brand, parking"),
        ("locate", {"MODEL": model, "NEW_ATTRIBUTES": "parking=lots"}, "parking=lots"),
        ("locate", {"DRAWS": 5}, "need a fitted model"),
        ("locate", {"FACTORS": "Acme=2"}, "Choose the field"),
        ("locate", {"FACTORS": "Acme=0", "FACTOR_FIELD": "brand"}, "above 0"),
        ("locate", {"FACTORS": "Acme=2, Bolt=1", "FACTOR_FIELD": "brand"}, "cannot use"),
        ("backtest", {"COMPETITOR_SALES": "m2"}, "earlier year"),
        ("calibrate", {"COMPETITOR_SALES": "m2", "ATTRIBUTES": ["m2"]}, "holds the sales"),
        ("calibrate", {"COMPETITOR_SALES": "m2", "ATTRIBUTES": ["brand", "x"]}, "no field “x”"),
        ("calibrate", {**wordy, "COMPETITOR_SALES": "t", "ATTRIBUTES": "parking"}, "“ample”"),
    ]:
        assert message in refusal(name, **{**market, **changes})
