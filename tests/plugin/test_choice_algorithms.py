"""CHOICE and REACH in Processing, against the rules worked out on the ellipsoid."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from sample_market import UTM, WGS84, kilometres, reproject

EVERYTHING = dict.fromkeys(("REPORT", "TRADE_AREAS", "TRADE_ZONES"), "TEMPORARY_OUTPUT")


def plain_share(sample, choice, reach, new=(), stores=8):
    """Of single-purpose trips, with new stores of size 1000."""
    way = kilometres(sample.homes, [*sample.shops[:stores], *new])
    sizes = np.array([*sample.sizes[:stores], *[1000] * len(new)])
    pull = sizes * np.exp(-2 * sample.LAMBDA * way) * (way <= (reach or np.inf))
    claim = [pull, (pull > 0) & (pull == pull.max(1, keepdims=True)), pull > 0][choice] * 1.0
    ours = claim.sum(1) - claim[:, 2:stores].sum(1)
    return np.average(ours / np.maximum(claim.sum(1), 1e-300), weights=sample.people)


@pytest.fixture
def listed(sample):
    sites = sample.make_layer(sample.homes[:7], WGS84, "lots")
    return sample.parameters(MULTIPURPOSE=0, CANDIDATES=sites, ATTRACTIVENESS=1000, COUNT=2)


def best_share(sample, *rule, **more):
    pairs = itertools.combinations(sample.homes[:7], 2)
    return max(plain_share(sample, *rule, pair, **more) for pair in pairs)


@pytest.mark.parametrize(("choice", "reach"), [(0, 2.5), (1, None), (1, 2.5), (2, 2.5)])
def test_locate_equals_enumeration(run, sample, listed, choice, reach):
    results = run("locate", **listed, CHOICE=choice, REACH=reach, PROVE=True, **EVERYTHING)
    assert results["SHARE"] == pytest.approx(best_share(sample, choice, reach), abs=1e-4)
    assert results["SHARE_BEFORE"] == pytest.approx(plain_share(sample, choice, reach), abs=1e-4)
    report = Path(results["REPORT"]).read_text(encoding="utf-8")
    assert ("Nobody goes further than 2.5 km" in report) == bool(reach)
    assert ("Shoppers go only to" in report) == (choice == 1)


@pytest.mark.parametrize("own", [0, 2])
def test_a_reach_needs_no_competitors(run, sample, listed, own, tmp_path):
    market = {k: v for k, v in listed.items() if not k.startswith(("COMPETITOR", "OWN"))}
    market.update(CHOICE=2, REACH=2.5, EFFORT=0, **({} if own else EVERYTHING))
    if own:
        market["CHAIN"] = sample.make_layer(sample.shops[:2], WGS84, "ours", m2=sample.sizes[:2])
        market["CHAIN_WEIGHT"] = "m2"
    best = pytest.approx(best_share(sample, 2, 2.5, stores=own))
    results = run(
        "locate", **market, STORES="TEMPORARY_OUTPUT", SITE_SHEETS=str(tmp_path / "s.html")
    )
    assert results["SHARE"] == best
    assert sorted(results.column("role", "STORES")) == ["new"] * 2 + ["own"] * own
    assert run("restructure", **market)["SHARE"] == best
    assert run("sweep", **market, COUNTS="2", TABLE="TEMPORARY_OUTPUT").column(
        "share", "TABLE"
    ) == [best]
    assert run("evaluate", **market)["SHARE"] == pytest.approx(results["SHARE_BEFORE"])
    assert run("check", **market)["NOTES"] == 0
    assert run("invest", **market, FORMATS="Locker, 1000, 1", MAX_STORES=2)["SHARE"] == best
    del market["CANDIDATES"]
    one = run("locate", **{**market, "COUNT": 1})
    site = reproject(one.xy(), UTM, WGS84)
    assert one["SHARE"] == pytest.approx(plain_share(sample, 2, 2.5, site, own))
    gain = run("opportunity", **{**market, "OUTPUT": str(tmp_path / "g.tif")}, CELL_SIZE=0.5)[
        "BEST_GAIN"
    ]
    assert 0 < gain / sum(sample.people) <= one["SHARE"] - one["SHARE_BEFORE"] + 1e-9


def test_a_reach_is_in_minutes_with_travel_times(run, make_layer):
    homes = [(500_000 + 1000 * k, 5_000_000) for k in range(9)]
    road = make_layer(["LineString(500000 5000000, 508000 5000000)"], kind="LineString")
    market = {"DEMAND": make_layer(homes), "ROADS": road, "ROAD_COST": 1, "DEFAULT_SPEED": 30}
    results = run("locate", **market, CHOICE=2, REACH=4.5, **EVERYTHING)  # 2.25 km each way
    assert results["SHARE"] == pytest.approx(5 / 9)
    assert "further than 4.5 minutes" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_each_plan_is_valued_under_each_rule(run, sample, listed):
    results = run(
        "locate", **listed, CHOICE=1, REACH=2.5, CHOICE_TABLE="TEMPORARY_OUTPUT", **EVERYTHING
    )
    rules = [(0, None), (0, 2.5), (1, 2.5), (2, 2.5)]
    shares = np.reshape(results.column("share", "CHOICE_TABLE"), (4, 4))
    assert np.diag(shares) == pytest.approx([best_share(sample, *rule) for rule in rules], abs=1e-4)
    sites = reproject(results.xy(), UTM, WGS84)
    assert shares[2] == pytest.approx([plain_share(sample, *r, sites) for r in rules], abs=1e-4)
    assert results.column("plan_for", "CHOICE_TABLE")[8] == "Nearest within 2.5 km"
    assert "Does the rule matter?" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_refusals_give_the_reason(run, refusal, sample):
    market = sample.parameters()
    assert "needs a reach" in refusal("locate", **market, CHOICE=2)
    assert "above 0" in refusal("evaluate", **market, REACH=0)
    assert "steps" in refusal("locate", **market, CHOICE=1, PROVE=True)
    assert "steps" in refusal("locate", **market, REACH=3, METHOD=1)
    assert "give a reach" in refusal("locate", DEMAND=market["DEMAND"])
    assert "layer of competitors" in refusal("locate", **{**market, "COMPETITORS": None}, REACH=3)
    assert any("not metres" in text for text in run("evaluate", **market, REACH=800).warnings)
    fit = sample.parameters(COMPETITORS=sample.stores(t=sample.sales()), COMPETITOR_SALES="t")
    assert "no slope" in refusal("calibrate", **fit, CHOICE=1)
    model = run("calibrate", **fit, MODEL="TEMPORARY_OUTPUT", KEEP_MODEL=False)["MODEL"]
    assert "no slope" in refusal("backtest", **fit, MODEL=model, REACH=3)
    for other in ({"CHOICE": 1}, {"REACH": 3}, {"COMPARE_CHOICES": True}):
        assert "fitted model" in refusal("locate", **market, MODEL=model, **other)
