from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from river_town import Town, warned
from scipy.spatial.distance import cdist

from mploc_plugin.feedback import RunFeedback
from scripts.town import EPSG, ORIGIN, STORES

NAMES = ("LAMBDA", "SIZE_EXPONENT", "MULTIPURPOSE")
FIELDS = {"VISIT_FROM": "home", "VISIT_TO": "store", "VISIT_COUNT": "n"}


@pytest.fixture
def table(make_layer):
    return lambda **columns: make_layer(None, name="survey", kind="None", **columns)


@pytest.fixture
def simulated(make_layer):
    """A market's parameters, and visits drawn with exponential λ 0.4, γ 0.8 and π 0.35."""
    random = np.random.default_rng(0)
    homes, stores, malls = (random.uniform(0, 10, (n, 2)) for n in (80, 12, 3))
    size = random.uniform(400, 4000, 12)
    reach = cdist(homes, stores)
    tours = reach[:, :, None] + cdist(stores, malls) + cdist(homes, malls)[:, None]
    pulls = size**0.8 * np.array([np.exp(-0.8 * reach), np.exp(-0.4 * tours).sum(axis=2)])
    chances = np.tensordot([0.65, 0.35], pulls / pulls.sum(axis=2, keepdims=True), 1)

    def layer(km, ids, **columns):
        return make_layer((500_000, 5_000_000) + 1000 * km, name="places", id=ids, **columns)

    market = {
        "DEMAND": layer(homes, range(80)),
        "CHAIN": layer(stores[:3], range(3), m2=size[:3]),
        "COMPETITORS": layer(stores[3:], range(3, 12), m2=size[3:]),
        "CLUSTERS": layer(malls, range(3)),
        **dict.fromkeys(("CHAIN_WEIGHT", "COMPETITOR_WEIGHT"), "m2"),
        **dict.fromkeys(("DEMAND_ID", "CHAIN_ID", "COMPETITOR_ID"), "id"),
    }
    visits = np.array([random.multinomial(100, row) for row in chances])
    home, store = np.nonzero(visits)
    return {**market, **FIELDS}, {"home": home, "store": store, "n": visits[home, store]}


def test_the_survey_needs_no_map(run, shared):
    survey = {
        "VISITS": str(shared / "survey_flows" / "flows.csv"),
        "VISIT_FROM": "origin",
        "VISIT_TO": "store",
        "VISIT_COUNT": "observed_purchases",
        "VISIT_COST": "minutes_plus2",
        "VISIT_SIZE": "size_m2",
    }
    results = run("calibrate", **survey, FITTED="TEMPORARY_OUTPUT")
    assert [results[name] for name in NAMES] == pytest.approx([1.4766, 1.0833, None], abs=1e-4)
    assert results["DECAY"] == 0 and results["IDENTIFIED"] and results["LAMBDA_UNIT"] == ""
    assert results.column("decay") == ["power", "exponential"]
    assert results.column("lambda_se")[0] == results["LAMBDA_SE"]
    assert results.column("store", "FITTED") == ["E01", "E02", "E03", "E04", "E07"]
    assert sum(results.column("fitted", "FITTED")) == pytest.approx(810)
    other = run("calibrate", **survey, USE_DECAY=1)
    assert other["LAMBDA"] == results.column("lambda")[1]
    assert "minutes_plus2" in other["LAMBDA_UNIT"] and warned(other, "per km, or per minute")


def test_simulated_visits_give_back_their_parameters(run, simulated, table):
    market, visits = simulated
    results = run("calibrate", **market, VISITS=table(**visits), REPORT="TEMPORARY_OUTPUT")
    assert results["DECAY"] == 1 and results["LAMBDA_UNIT"] == "km"
    assert results["IDENTIFIED"] and results.warnings == []
    for name, truth in zip(NAMES, (0.4, 0.8, 0.35)):
        assert abs(results[name] - truth) < 3 * results[f"{name}_SE"] < 0.4 * truth
    report = Path(results["REPORT"]).read_text(encoding="utf-8")
    assert "8,000 visits from 80 origins" in report and "Exponential decay fits better" in report

    one_by_one = {name: np.repeat(visits[name], visits["n"]) for name in ("home", "store")}
    again = run("calibrate", **{**market, "VISIT_COUNT": None}, VISITS=table(**one_by_one))
    assert [again[name] for name in NAMES] == [results[name] for name in NAMES]


def test_visits_to_unknown_stores_are_counted_and_left_out(run, simulated, table):
    market, visits = simulated
    visits["store"][:2] = 99
    results = run("calibrate", **market, VISITS=table(**visits), HOLD_MULTIPURPOSE=0.35)
    assert warned(results, "survey", "2 features (ids 1, 2)", "99")
    assert results["MULTIPURPOSE"] == 0.35 and results["MULTIPURPOSE_SE"] is None


def test_a_few_visits_do_not_identify_pi(run, simulated, table):
    market, visits = simulated
    few = np.random.default_rng(0).binomial(visits["n"], 0.01)
    results = run("calibrate", **market, VISITS=table(**{**visits, "n": few}))
    assert not results["IDENTIFIED"] and results.column("doubtful")[0] == "pi"
    assert warned(results, "not identify π")


def test_sales_by_road_give_back_the_parameters_that_made_them(run, make_layer, tmp_path):
    town = Town(tmp_path)
    market, truth = {**town.market, **town.drive}, dict(zip(NAMES, (0.2, 0.9, 0.3)))
    today = run("evaluate", **market, **truth, DECAY=1)
    takings = {store: 2500 * n for store, n in zip(today.column("store"), today.column("sales"))}
    takings.update({"Clover West": None, "Acorn Docks": 0.0})
    name, brand, x, y, size = zip(*STORES)
    xy, euros = ORIGIN + 1000 * np.c_[x, y], [takings[store] for store in name]
    market["COMPETITORS"] = make_layer(xy, f"EPSG:{EPSG}", brand=brand, size_m2=size, euros=euros)
    market["STORE_NAME"] = None
    results = run("calibrate", **market, COMPETITOR_SALES="euros", FITTED="TEMPORARY_OUTPUT")
    assert {name: results[name] for name in NAMES} == pytest.approx(truth, abs=1e-4)
    assert results["DECAY"] == 1 and results["LAMBDA_UNIT"] == "minute"
    observed, fitted = (results.column(field, "FITTED") for field in ("observed", "fitted"))
    assert len(observed) == 10 and fitted == pytest.approx(observed, rel=1e-5)
    assert warned(results, "1 feature (id 4)", "sales of 0")


def test_rows_of_one_pair_are_added_up_and_names_stay_text(run, table):
    stores = ["<script>", "=1+1", "=1+1", "c"]
    rows = table(home=["a"] * 4, store=stores, n=[800, 60, 40, 5], t=[1, 2, 2, None])
    results = run(
        "calibrate", **FIELDS, VISITS=rows, VISIT_COST="t", USE_DECAY=0, REPORT="TEMPORARY_OUTPUT"
    )
    assert results["LAMBDA"] == pytest.approx(3, abs=1e-3)
    assert warned(results, "1 feature (id 4)", "no cost")
    assert "<script>" not in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_bad_requests_are_refused(run, simulated, table):
    market, visits = simulated
    good = {**market, "VISITS": table(**visits)}
    flows = {**FIELDS, "VISIT_COST": "t"}
    two = {"home": ["a", "a"], "n": [1, 2]}
    for parameters, message in [
        (market, "either a table of visits or a field of sales"),
        ({**good, "CHAIN_SALES": "m2"}, "not both"),
        ({**good, "DEMAND": None}, "Choose the demand"),
        ({**good, "CHAIN_ID": None}, "CHAIN_ID"),
        ({**good, "CHAIN": good["CLUSTERS"], "CHAIN_WEIGHT": "id"}, "size 0"),
        ({**good, "COMPETITORS": good["DEMAND"], "COMPETITOR_WEIGHT": None}, "several places"),
        ({**good, "CLUSTERS": None, "HOLD_MULTIPURPOSE": 0.5}, "need clusters"),
        ({**good, "VISITS": table(**two, store=[1, 2])}, "does not have: a"),
        ({**flows, "VISITS": table(**two, store=[1, 1], t=[1, 2])}, "another cost or size"),
        ({**flows, "VISITS": table(**two, store=[1, 2], t=[0, 2]), "USE_DECAY": 0}, "cost of 0"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run("calibrate", **parameters)


def test_cancel_writes_nothing(run, simulated, table, tmp_path):
    market, visits = simulated
    feedback = RunFeedback()
    feedback.progressChanged.connect(lambda percent: percent > 20 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("calibrate", feedback, **market, VISITS=table(**visits), OUTPUT=str(tmp_path / "a.csv"))
    assert list(tmp_path.iterdir()) == []
