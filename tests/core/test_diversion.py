"""Whom new stores take from, and what goes to no store, against the plain formula."""

import numpy as np
import pytest
from by_hand import chances, pairs, random_market, scatter

from mploc_plugin.core import InputError, Segment, evaluate, trade_areas, with_outside
from mploc_plugin.core.model import summation


def new_stores(seed):
    return scatter(np.random.default_rng(seed + 50), 3)


def with_workers(market):
    workers = scatter(np.random.default_rng(9), 30)
    return market.replace(segments=[Segment(workers, "exponential", 1.1)])


@pytest.mark.parametrize("seed", range(6))
def test_diversion_follows_todays_chances(seed):
    market, new = random_market(seed, chain=2 * (seed % 2)), new_stores(seed)
    old = pairs(market.chain) + pairs(market.competitors)
    spend = np.outer([1 - market.multipurpose, market.multipurpose], market.demand.weight)
    won = chances(market, old + pairs(new))[:, len(old) :]
    expected = np.einsum("kn,kjn,ksn->js", spend, won, chances(market, old))
    assert evaluate(market, new).diversion([2, 0]) == pytest.approx(expected[[2, 0]], rel=1e-8)
    with pytest.raises(InputError):
        evaluate(market, new).diversion(3)


@pytest.mark.parametrize("decay", [("power", 1.7), ("exponential", 6.0)])
def test_diversion_is_the_same_with_far_stores_cut_short(monkeypatch, decay):
    rivals = scatter(np.random.default_rng(1), 900)
    market = random_market(0, decay, 20_000, competitors=rivals, multipurpose=0.0, area=100.0)
    exact = evaluate(market, new_stores(0)).diversion(range(3))
    monkeypatch.setattr(summation, "EXACT_TERMS", 0)
    short = evaluate(market.replace(lam=decay[1]), new_stores(0)).diversion(range(3))
    assert short == pytest.approx(exact, rel=1e-4, abs=1e-7) and (short != exact).any()


@pytest.mark.parametrize("seed", range(4))
def test_an_outside_share_is_lost_today_and_partly_won_back(seed):
    market, new = with_outside(with_workers(random_market(seed)), 0.3), new_stores(seed)
    result, buying = evaluate(market, new), market.all_demand.weight
    for part in result.segments:
        sold = part.chain.before.sum() + part.competitors.before.sum()
        assert sold == pytest.approx(0.7 * part.total)
    assert sum(part.new.sales for part in result.segments) == pytest.approx(result.new.sales)
    assert buying @ result.outside_before == pytest.approx(0.3 * result.total)
    grown = result.new.sales.sum() - result.diversion(range(3)).sum()
    assert grown > 0 and buying @ (result.outside_before - result.outside) == pytest.approx(grown)
    lost = np.r_[result.chain.before - result.chain.sales]
    assert result.diversion(range(3)).sum(0)[:2] == pytest.approx(lost)
    assert not evaluate(with_outside(market, 0), new).outside.any()
    (area,) = trade_areas(market, 8, new)
    assert area.sales == pytest.approx(result.new.sales[1]) and len(area.zone) == len(buying)


def test_an_impossible_outside_share_is_refused():
    with pytest.raises(InputError, match="from 0"):
        with_outside(random_market(0), 30)
    with pytest.raises(InputError, match="too steep"):
        with_outside(random_market(0, ("exponential", 900.0)), 0.3)
