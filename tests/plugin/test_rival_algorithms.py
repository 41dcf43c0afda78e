"""mploc:reply and mploc:scenarios, against enumeration on the ellipsoid."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from sample_market import UTM, WGS84, SampleMarket, kilometres, reproject

TEMPORARY = "TEMPORARY_OUTPUT"


def report(results):
    return Path(results["REPORT"]).read_text(encoding="utf-8")


@pytest.fixture
def lots(sample):
    return sample.homes[:6]


@pytest.fixture
def market(sample, lots):
    return sample.parameters(
        CANDIDATES=sample.make_layer(lots, WGS84, "lots"), ATTRACTIVENESS=1500, COUNT=2
    )


@pytest.mark.parametrize("newcomer", [0, 1])
def test_a_reply_equals_enumeration(run, sample, lots, market, newcomer):
    plan = run("locate", **market)
    ours = reproject(plan.xy(), UTM, WGS84)
    outputs = dict.fromkeys(("REPORT", "STORES", "NEW_SITES", "TRADE_AREAS"), TEMPORARY)
    results = run("reply", **market, **outputs, SITES=plan.layer(), RIVAL=newcomer, RIVAL_SIZE=900)
    vacant = [lot for lot in lots if kilometres([lot], ours).min() > 0.01]
    cases = [
        sample.sales([*ours, *two], [1500, 1500, 900, 900])
        for two in itertools.combinations(vacant, 2)
    ]
    sales = max(cases, key=lambda each: each[10:].sum() + (not newcomer) * each[2:8].sum())
    share, planned = (
        (sales[:2].sum() + sales[8:10].sum()) / sales.sum(),
        sample.sales(ours, [1500] * 2),
    )
    assert results["SHARE"] == pytest.approx(share, abs=1e-5)
    assert results["SHARE_PLAN"] == pytest.approx(plan["SHARE"])
    left = (share - sample.share()) / (plan["SHARE"] - sample.share())
    assert results["GAIN_LEFT"] == pytest.approx(left, abs=1e-4)
    assert sorted(results.column("sales")) == pytest.approx(sorted(sales[10:]), rel=1e-4)
    lost = planned - sales[:10]
    for field, stores in (
        ("from_own", lost[:2]),
        ("from_rival", lost[2:8]),
        ("from_plan", lost[8:]),
    ):
        assert sum(results.column(field)) == pytest.approx(stores.sum(), rel=1e-4)
    change = np.average(results.column("capt_reply", "TRADE_AREAS"), weights=sample.people)
    assert change == pytest.approx(share - plan["SHARE"], abs=1e-5)
    assert results.column("role", "STORES").count("rival") == 8
    assert f"leaves {left:.0%} of that gain" in report(results) and "Reply 1 opens" in report(
        results
    )


def test_a_free_reply_where_there_was_no_rival(run, make_layer):
    homes = make_layer([(500_000, 5_000_000), (509_000, 5_000_000)], people=[30, 10])
    market = {"DEMAND": homes, "DEMAND_WEIGHT": "people", "CHOICE": 2, "REACH": 1}
    results = run("reply", **market, SITES=make_layer([(500_000, 5_000_000)]), REPORT=TEMPORARY)
    assert results["GAIN_LEFT"] == pytest.approx(0.5) and results.column("sales") == pytest.approx(
        [15]
    )


def test_a_rival_does_not_get_the_brand_of_the_chain(run, sample, market):
    market.update(SITES=sample.make_layer(sample.malls[:1], WGS84), FACTOR_FIELD="brand", COUNT=1)
    results = run("reply", **market, FACTORS="Süd=2", RIVAL_SIZE=900)
    sample.sizes[:2] = [2 * size for size in sample.sizes[:2]]
    sales = sample.sales([sample.malls[0], *reproject(results.xy(), UTM, WGS84)], [3000, 900])
    assert results.column("sales") == pytest.approx(sales[9:], rel=1e-4)


@pytest.fixture
def changes(sample):
    def layer(places, name, **columns):
        return sample.make_layer(places, WGS84, name, **columns)

    return {
        "RIVALS_OPEN": layer(
            sample.homes[1:3], "rumours", m2=[9000, 2000], case=["Mall", "mall, boom"]
        ),
        "RIVALS_OPEN_WEIGHT": "m2",
        "RIVALS_OPEN_SCENARIO": "case",
        "CLOSE_SCENARIO": "if($id = 8, 'exit', '')",
        "NEW_DEMAND": layer(sample.malls[:1], "boom", people=[60_000]),
        "NEW_DEMAND_WEIGHT": "people",
    }


def plain_gains(sample, sites):
    """Today, and in the scenarios mall, boom and exit."""
    boom, exit_ = SampleMarket(None), SampleMarket(None)
    boom.homes, boom.people = [*boom.homes, boom.malls[0]], [*boom.people, 60_000]
    exit_.sizes[7] = 0.0

    def gain(world, rivals=(), sizes=()):
        before, after = (
            world.sales(rivals, sizes),
            world.sales([*rivals, *sites], [*sizes, 1500, 1500]),
        )
        return after[:2].sum() + after[-2:].sum() - before[:2].sum()

    opening = sample.homes[1:3]
    return (
        gain(sample),
        gain(sample, opening, [9000, 2000]),
        gain(boom, opening[1:], [2000]),
        gain(exit_),
    )


@pytest.mark.parametrize("aim", [0, 1])
def test_scenarios_equal_enumeration(run, sample, lots, market, changes, aim):
    options = {"SCENARIOS": "mall=50%; boom=20; EXIT=30", "AIM": aim, "PROVE": True}
    results = run(
        "scenarios", **market, **changes, **options, SCENARIO_TABLE=TEMPORARY, REPORT=TEMPORARY
    )
    gains = np.array([plain_gains(sample, two) for two in itertools.combinations(lots, 2)])
    best = [(gains @ [0, 0.5, 0.2, 0.3]).max(), gains[:, 1:].min(1).max()][aim]
    assert results[("MEAN_GAIN", "WORST_GAIN")[aim]] == pytest.approx(best, rel=1e-4)
    assert results["GAIN_BOUND"] == pytest.approx(best, rel=1e-4)
    table, sites = (
        np.reshape(results.column("gain", "SCENARIO_TABLE"), (6, 4)),
        reproject(results.xy(), UTM, WGS84),
    )
    assert results.column("scenario", "SCENARIO_TABLE")[:4] == ["today", "Mall", "boom", "exit"]
    assert table[0] == pytest.approx(plain_gains(sample, sites), rel=1e-4)
    assert np.diag(table[2:]) == pytest.approx(gains.max(0), rel=1e-4)
    assert results["SHARE"] == pytest.approx(sample.share(sites, [1500] * 2), abs=1e-5)
    assert "Best for boom" in report(results)


@pytest.mark.parametrize("travel", ["roads", "table"])
def test_new_demand_has_travel_costs(run, make_layer, travel):
    def places(*km, name, **columns):
        return make_layer(
            [(500_000 + 1000 * k, 5_000_000) for k in km],
            name=name,
            id=[f"{name}{k}" for k in km],
            **columns,
        )

    market = {"DEMAND": places(0, 1, name="h"), "NEW_DEMAND": places(7, 8, 9, name="n")}
    market.update(CANDIDATES=places(0, 8, name="s"), CHOICE=2, REACH=1.5, SCENARIOS="today=1; n=3")
    if travel == "roads":
        market["ROADS"] = make_layer(
            ["LineString(500000 5000000, 509000 5000000)"], kind="LineString"
        )
    else:
        trips = [
            (h, s, 1000 * abs(int(h[1]) - int(s[1])) + 1)
            for h in ("h0", "h1", "n7", "n8", "n9")
            for s in ("s0", "s8")
        ]
        market["COST_TABLE"] = make_layer(None, kind="None", **dict(zip("abm", zip(*trips))))
        market.update(COST_FROM="a", COST_TO="b", COST_VALUE="m", COST_UNIT=0)
        market.update(dict.fromkeys(("DEMAND_ID", "NEW_DEMAND_ID", "CANDIDATE_ID"), "id"))
    assert run("scenarios", **market)["MEAN_GAIN"] == pytest.approx(3 * 0.75)
    assert run("scenarios", **market, AIM=1)["WORST_GAIN"] == pytest.approx(2)


def test_new_demand_is_in_money_under_a_fitted_model(run, sample, market, changes):
    fit = sample.parameters(COMPETITORS=sample.stores(t=7 * sample.sales()), COMPETITOR_SALES="t")
    model = run("calibrate", **fit, MODEL=TEMPORARY, KEEP_MODEL=False)["MODEL"]
    plain, money = (
        run("scenarios", **market, **changes, SCENARIOS="boom=1; mall=0; exit=0", MODEL=each)
        for each in (None, model)
    )
    assert money["MEAN_GAIN"] == pytest.approx(7 * plain["MEAN_GAIN"], rel=0.02)


def test_unclear_scenarios_are_refused(run, refusal, sample, market, changes):
    unnamed = sample.make_layer(sample.homes[:2], WGS84, m2=[1, 1], case=["mall", None])
    for change, words in (
        ({"SCENARIOS": "mall=1; boom=1; exot=1"}, "Nothing happens in “exot”"),
        ({"SCENARIOS": "mall=1; boom=1"}, "“exit” has no weight"),
        ({"SCENARIOS": "mall=0; boom=0; exit=0"}, "one must be above"),
        ({"SCENARIOS": "mall"}, "today=2"),
        ({"RIVALS_OPEN": unnamed}, "names no scenario"),
        ({"CLOSE_SCENARIO": "brand = 'Süd'"}, "closes no competitor"),
        ({"CLOSE_SCENARIO": "brand = 'Nord'"}, "No competitor would be left"),
        ({"CLOSE_SCENARIO": "if($id = 8, 'Today', '')"}, "nothing changes"),
        ({"NEW_DEMAND_WEIGHT": None}, "buying power"),
        ({"CANDIDATES": None, "PROVE": True}, "candidate sites"),
    ):
        assert words in refusal("scenarios", **{**market, **changes, **change})
    assert "no scenario yet" in refusal("scenarios", **market)
    assert (
        run("scenarios", **market, CLOSE_SCENARIO="$id > 6", SCENARIOS="closures=1")["MEAN_GAIN"]
        > 0
    )


@pytest.mark.parametrize("choice", [0, 1, 2])
def test_both_go_with_segments_and_spending_elsewhere(run, sample, market, changes, choice):
    market.update(
        DEMAND_WEIGHT_2="people", LAMBDA_2=0.9, OUTSIDE_SHARE=0.2, CHOICE=choice, REACH=4, EFFORT=0
    )
    plan = run("locate", **market)
    today = run(
        "scenarios",
        **market,
        **changes,
        SCENARIOS="today=1; mall=0; boom=0; exit=0",
        REPORT=TEMPORARY,
    )
    assert today["SHARE"] == pytest.approx(plan["SHARE"])
    assert today["MEAN_GAIN"] == pytest.approx(
        (plan["SHARE"] - plan["SHARE_BEFORE"]) * 2 * sum(sample.people)
    )
    reply = run("reply", **market, SITES=plan.layer(), REPORT=TEMPORARY, TRADE_AREAS=TEMPORARY)
    lost = sum(reply.column("from_plan") + reply.column("from_own")) / (2 * sum(sample.people))
    assert reply["SHARE"] == pytest.approx(plan["SHARE"] - lost)
