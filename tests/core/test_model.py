import by_hand
import numpy as np
import pytest
from by_hand import DECAYS, awkward_market, random_market, scatter

from benchmarks.cases import best_known, new_york, points_in_km, read_rows
from mploc_plugin.core import (
    Cancelled,
    InputError,
    Market,
    Points,
    benchmark_market,
    evaluate,
    opportunity,
)
from mploc_plugin.core.model import pulls


def awkward_sites(market):
    xy = [market.clusters.xy[0], market.clusters.xy[1], market.demand.xy[1], market.demand.xy[7]]
    return Points([*xy, (4.0, 5.0)], [1.0, 2.0, 0.5, 1.5, 3.0])


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("make", [random_market, awkward_market])
def test_every_figure_agrees_with_the_formula(either_path, make, seed):
    market = make(seed)
    new = awkward_sites(market)
    result, expected = evaluate(market, new), by_hand.sales(market, new)
    groups = result.chain, result.competitors, result.new
    assert result.share == pytest.approx(by_hand.share(market, new), abs=1e-12)
    assert result.share_before == pytest.approx(by_hand.share(market), abs=1e-12)
    for name, values in [("single", expected[0]), ("multi", expected[1])]:
        assert np.concatenate([getattr(g, name) for g in groups]) == pytest.approx(values, abs=1e-9)
    before = np.concatenate([group.before for group in groups[:2]])
    assert before == pytest.approx(by_hand.sales(market).sum(0), abs=1e-9)
    assert sum(group.sales.sum() for group in groups) == pytest.approx(result.total)
    assert result.new.from_chain.sum() == pytest.approx(
        sum(result.chain.before - result.chain.sales)
    )
    assert result.new.from_chain + result.new.from_competitors == pytest.approx(result.new.sales)


@pytest.mark.parametrize("seed", range(12))
def test_loss_is_what_the_chain_lacks_without_the_store(seed):
    market = awkward_market(seed)
    market = market.replace(lam=market.lam * (1 + (market.decay == "exponential") * 2))
    market = market.replace(demand=market.demand.take(np.arange(25) != 3))
    new = awkward_sites(market)
    result = evaluate(market, new)
    for j in range(len(new)):
        rest = by_hand.share(market, new.take(np.arange(len(new)) != j))
        assert result.new.loss[j] / result.total == pytest.approx(result.share - rest, abs=1e-10)
    rest = by_hand.share(market.replace(chain=market.chain.take([1])), new)
    assert result.chain.loss[0] / result.total == pytest.approx(result.share - rest, abs=1e-10)


def test_a_remote_store_backed_by_another_own_store_costs_nothing_to_close():
    market = Market(
        Points([(0, 0)]), Points([(60, 0)]), chain=Points([(0, 0), (30, 0)]), decay="exponential"
    )
    assert evaluate(market).chain.loss == pytest.approx([0, 0], abs=1e-12)


def test_likely_store_and_capture():
    market = random_market(3, multipurpose=0.4)
    new = scatter(np.random.default_rng(1), 70)
    stores = by_hand.pairs(market.chain) + by_hand.pairs(market.competitors)
    after, before = (
        np.einsum("k,ksn->sn", [0.6, 0.4], by_hand.chances(market, stores + more))
        for more in (by_hand.pairs(new), [])
    )
    result = evaluate(market, new)
    assert list(result.likely) == list(after.argmax(0))
    assert list(result.likely_before) == list(before.argmax(0))
    assert result.capture == pytest.approx(1 - after[2:7].sum(0))
    assert result.capture_before == pytest.approx(before[:2].sum(0))


@pytest.mark.parametrize("decay", DECAYS)
def test_a_new_store_beside_remote_demand_takes_it(either_path, decay):
    market = awkward_market(1, decay).replace(multipurpose=0.5)
    new = Points([(2000.0, -29.0), (-3000.0, 0.0)])
    assert evaluate(market, new).share == pytest.approx(by_hand.share(market, new), abs=1e-11)


@pytest.mark.parametrize("decay", DECAYS)
def test_legs_that_are_not_kept_give_the_same_share(monkeypatch, decay):
    monkeypatch.setattr(pulls, "_HOME_ENTRIES", 0)
    market = random_market(2, decay, n=2100, multipurpose=0.5)
    new = awkward_sites(market)
    assert evaluate(market, new).share == pytest.approx(by_hand.share(market, new), abs=1e-12)


def test_area_is_the_hull_unless_given_in_total_or_for_each_point():
    square = Points([(0, 0), (4, 0), (4, 5), (0, 5), (1, 1), (90, 90)], [1, 2, 3, 4, 10, 0])
    market = Market(square, Points([(2, 2)]))
    shares = [
        evaluate(market.replace(area=area), [(1, 1)]).share
        for area in (None, 20, [1, 2, 3, 4, 10, 0], 0)
    ]
    assert shares[:2] == pytest.approx([shares[2]] * 2)
    assert shares[3] > shares[0] + 0.01


@pytest.mark.parametrize("seed", range(8))
def test_opportunity_is_the_net_gain_of_one_store(either_path, seed):
    market = awkward_market(seed)
    xy = awkward_sites(market).xy
    gains = [by_hand.share(market, Points([site], 2.0)) - by_hand.share(market) for site in xy]
    assert opportunity(market, xy, 2.0) / market.demand.weight.sum() == pytest.approx(gains)


def test_cancelled_work_without_a_result_raises():
    for call in (evaluate, opportunity):
        with pytest.raises(Cancelled):
            call(random_market(0), [(1, 1)], cancelled=lambda: True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"competitors": Points([])}, "no competitors"),
        ({"competitors": Points([(0, 0)], 0)}, "no competitors"),
        ({"demand": Points([(0, 0)], 0)}, "no demand"),
        ({"clusters": None, "multipurpose": 0.2}, "need a cluster"),
        ({"multipurpose": 1.2}, "from 0 to 1"),
        ({"lam": 0}, "above 0"),
        ({"lam": np.nan}, "finite"),
        ({"decay": "linear"}, "power"),
        ({"area": -1}, "at least 0"),
        ({"area": [1, 2]}, "40 numbers"),
        ({"clusters": np.zeros((10_001, 2))}, "the limit is 10,000"),
    ],
)
def test_bad_markets_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        random_market(0).replace(**changes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([(0, 0), (1, 1)], [1, -1]), "first at 1"),
        (([(0, 0)], [np.inf]), "finite"),
        (([(0, np.nan)],), "finite"),
        (([1, 2, 3],), "shape"),
        (([("a", "b")],), "numbers"),
        (([(0, 0)], None, ["a", "b"]), "2 ids"),
    ],
)
def test_bad_points_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        Points(*arguments)


def test_haslach_agrees_with_the_huff_package(shared, either_path):
    rows = {name: read_rows(shared / "haslach" / f"{name}.csv") for name in ("stores", "new_store")}
    demand = points_in_km(read_rows(shared / "haslach" / "demand.csv"))
    ids = [row["id"] for row in rows["stores"] + rows["new_store"]]
    for case in read_rows(shared / "haslach" / "expected_totals.csv"):
        old, new = (
            Points(p.xy, p.weight ** float(case["gamma"])) for p in map(points_in_km, rows.values())
        )
        lam = float(case["lambda_km"]) / (1 if case["decay"] == "power" else 2)
        market = Market(demand, old, decay=case["decay"], lam=lam, area=0)
        result = evaluate(market, None if case["scenario"] == "existing" else new)
        sales = np.append(result.competitors.sales, result.new.sales)
        assert sales[ids.index(case["store_id"])] == pytest.approx(float(case["total"]), rel=1e-9)


def test_the_generator_gives_the_instances_of_the_best_known_plans(shared):
    for case in best_known(shared):
        market = benchmark_market(case["n"], case["decay"], case["multipurpose"])
        assert evaluate(market, case["best_sites"]).share == pytest.approx(
            case["best_share"], abs=2e-9
        )


@pytest.mark.parametrize(("decay", "before"), [("power", 0.07873), ("exponential", 0.07714)])
def test_new_york_today(shared, decay, before):
    assert evaluate(new_york(shared, decay)).share == pytest.approx(before, abs=5e-6)
