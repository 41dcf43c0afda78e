"""Replies and scenarios, against enumeration by the plain formulas."""

import itertools

import numpy as np
import plain_rules as plain
import pytest
from by_hand import pairs, random_market, scatter
from scipy.spatial.distance import cdist

from mploc_plugin.core import (
    CostTable,
    InputError,
    Market,
    Points,
    Segment,
    evaluate,
    hedge,
    reply,
    with_outside,
)

GRID = np.stack(np.meshgrid(*[np.linspace(0, 10, 21)] * 2), -1).reshape(-1, 2)


def any_market(seed):
    """Plain gravity, and then each other rule."""
    return plain.rule_market(seed, area=100.0) if seed % 5 else random_market(seed, area=100.0)


def sides(market, ours, theirs):
    """The shares of the chain, of the old competitors and of the rival's new stores."""
    sales = plain.sales(market, [*ours, *theirs]) / market.demand.weight.sum()
    own, old, new, answer = np.split(sales, np.cumsum([2, len(market.competitors), len(ours)]))
    return own.sum() + new.sum(), old.sum(), answer.sum()


@pytest.mark.parametrize("newcomer", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_reply_equals_enumeration(seed, newcomer):
    market, lots = any_market(seed), np.random.default_rng(seed).uniform(0, 10, (9, 2))
    sites = Points(lots[[1, 4]], 1.5)
    found = reply(market, sites, 2, 2.0, newcomer=newcomer, candidates=lots, prove=True)
    ours, vacant = pairs(sites), [(lots[j], 2.0) for j in range(9) if j not in (1, 4)]
    best = max(
        sum(sides(market, ours, two)[1 + newcomer :]) for two in itertools.combinations(vacant, 2)
    )
    assert [found.plan.share, found.plan.upper_bound] == pytest.approx([best, best])
    theirs = [(lots[j], 2.0) for j in found.plan.candidates]
    cases = ([], []), (ours, []), (ours, theirs), ([], theirs)
    today, planned, answered, idle = (sides(market, *case)[0] for case in cases)
    shares = found.share_before, found.share_plan, found.share, found.share_idle
    assert shares == pytest.approx((today, planned, answered, idle))
    if planned > today + 1e-9:
        assert found.gain_left == pytest.approx((answered - today) / (planned - today))


@pytest.mark.parametrize("seed", range(5))
def test_a_free_reply_beats_a_grid(seed):
    market, ours = any_market(seed), [(np.array([4.2, 5.1]), 1.5)]
    found = reply(market, Points([ours[0][0]], 1.5), attractiveness=2.0)
    best = max(sum(sides(market, ours, [(xy, 2.0)])[1:]) for xy in GRID[::2])
    assert sum(sides(market, ours, pairs(found.plan.stores))[1:]) >= best - 1e-9


def test_a_reply_keeps_the_outside_option_and_the_costs():
    rng = np.random.default_rng(0)
    homes, stores = scatter(rng, 30), scatter(rng, 9)
    homes, stores = (
        Points(p.xy, p.weight, [f"{k}{i}" for i in range(len(p))])
        for k, p in zip("hs", (homes, stores))
    )
    costs = (cdist(homes.xy, stores.xy) * rng.uniform(1, 2, (30, 9))).ravel()
    table = CostTable(*zip(*itertools.product(homes.ids, stores.ids)), costs)
    market = with_outside(
        Market(homes, stores.take([0, 1]), chain=stores.take([2]), costs=table), 0.3
    )
    sites = stores.take([3])
    found = reply(market, sites, candidates=stores.take(range(3, 9)))
    results = [
        evaluate(market.what_if(competitors=stores.take([0, 1, j])), sites) for j in range(4, 9)
    ]
    best = int(np.argmax([result.competitors.sales.sum() for result in results]))
    assert list(found.plan.candidates) == [best + 1]
    assert found.share == pytest.approx(results[best].share)
    with pytest.raises(InputError, match="leaves 0"):
        reply(market, sites, candidates=sites)


def futures(seed):
    """Today; a rival opens; one closes; a district is built."""
    market, rng = any_market(seed), np.random.default_rng(seed + 100)
    rivals, homes, shop = market.competitors, market.demand, rng.uniform(0, 10, (1, 2))
    opened = Points(np.vstack([rivals.xy, shop]), np.r_[rivals.weight, 6.0])
    built = Points(np.vstack([homes.xy, rng.uniform(0, 10, (1, 2))]), np.r_[homes.weight, 15.0])
    changes = {"competitors": opened}, {"competitors": rivals.take([1, 2])}, {"demand": built}
    return [market, *(market.what_if(**change) for change in changes)]


def plain_gains(markets, stores):
    return [(plain.share(m, stores) - plain.share(m)) * m.demand.weight.sum() for m in markets]


@pytest.mark.parametrize("seed", range(10))
def test_scenarios_equal_enumeration(seed):
    markets, lots = futures(seed), np.random.default_rng(seed).uniform(0, 10, (7, 2))
    weights, aim = np.array([seed % 2, 3, 2, 1]), ("mean", "worst")[seed // 2 % 2]
    found = hedge(
        markets, 2, weights, aim, attractiveness=1.5, candidates=lots, prove=True, effort="quick"
    )
    plans = itertools.combinations([(lot, 1.5) for lot in lots], 2)
    gains = np.array([plain_gains(markets, plan) for plan in plans])
    best = [(gains @ weights).max() / weights.sum(), gains[:, weights > 0].min(1).max()]
    rows = (0, 1) if aim == "mean" else (1, 0)
    assert [found.mean_gains[rows[0]], found.worst_gains[rows[1]]] == pytest.approx(best)
    assert found.bound == pytest.approx(best[aim == "worst"], abs=1e-4)
    assert np.diag(found.gains[2:]) == pytest.approx(gains.max(0))
    assert found.gains[0] == pytest.approx(plain_gains(markets, pairs(found.plan.stores)))
    assert found.plan.share == pytest.approx(plain.share(markets[0], pairs(found.plan.stores)))


@pytest.mark.parametrize("aim", ["mean", "worst"])
@pytest.mark.parametrize("seed", [0, 3])
def test_free_sites_for_scenarios_beat_a_grid(seed, aim):
    markets, options = futures(seed), {"aim": aim, "attractiveness": 1.5, "compare": False}
    free, listed = (
        hedge(markets, 2, candidates=lots, effort="quick", **options) for lots in (None, GRID)
    )
    assert getattr(free, f"{aim}_gains") >= getattr(listed, f"{aim}_gains") - 1e-9
    assert free.gains[0] == pytest.approx(plain_gains(markets, pairs(free.plan.stores)))


def test_the_worst_case_can_call_for_a_site_that_no_scenario_does():
    town = Market(Points([(0, 0)], 6), choice="cover", reach=1)
    markets = [town.what_if(segments=[Segment(Points([(x, 0)], 20))]) for x in (-5, 5)]
    mean, worst = (
        hedge(markets, 1, [1, 3], aim, effort="quick", compare=False) for aim in ("mean", "worst")
    )
    assert mean.gains[0] == pytest.approx([0, 20]) and worst.gains[0] == pytest.approx([6, 6])


def test_bad_scenarios_are_refused():
    markets = futures(0)
    for arguments, words in (
        (([], 1), "scenarios"),
        ((markets, 1, [1, 2]), "weights"),
        ((markets, 1, [0] * 4), "above 0"),
        ((markets, 1, None, "best"), "aim"),
        (([markets[0], markets[0].replace(chain=None)], 1), "own stores"),
    ):
        with pytest.raises(InputError, match=words):
            hedge(*arguments)
    with pytest.raises(InputError, match="candidate"):
        hedge(markets, 1, prove=True)
