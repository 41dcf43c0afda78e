"""Fitting markets that have an outside option or several segments of demand."""

import numpy as np
import pytest
import retailers as shop
from retailers import town
from scipy.spatial.distance import cdist

from mploc_plugin.core import (
    FittedModel,
    InputError,
    Points,
    Segment,
    evaluate,
    fit_sales,
    fit_visits,
)

SITES = shop.stores(np.random.default_rng(5), 2)
WORKERS = Points(np.random.default_rng(6).normal(4, 1.2, (40, 2)), 8.0)
PULL = 400.0


def chances(demand, market, lam, outside=0.0, sites=None):
    """(demand, stores) by the classic Huff formula."""
    groups = [shop.truly(p) for p in (market.chain, market.competitors, sites) if p is not None]
    xy, weight = np.vstack([g.xy for g in groups]), np.concatenate([g.weight for g in groups])
    pulls = weight * (2 * cdist(demand.xy, xy)) ** -lam
    return pulls / (pulls.sum(axis=1) + outside)[:, None]


@pytest.mark.parametrize("how", ["fit", "share", "pull"])
def test_an_outside_option_is_fitted_or_given_and_lets_new_stores_grow_the_market(how):
    market = town().replace(area=0.0)
    buying = market.demand.weight
    sales = 9 * buying @ chances(market.demand, market, shop.LAM, 20 * PULL)
    share = 1 - sales.sum() / 9 / buying.sum()
    options = {"fit": {"outside_share": "fit"}, "share": {"outside_share": share}, "pull": {}}[how]
    if how == "pull":  # the fit's factors are 1 for a store with the median parking
        typical = np.median(shop.column(market, "parking")) ** shop.PARKING
        market = market.replace(outside=20 * PULL / typical)
    fit = fit_sales(market, sales, **options)
    assert 0.2 < share < 0.8 and fit.lam == pytest.approx(shop.LAM, abs=1e-3)
    assert fit.outside_share == pytest.approx(0 if how == "pull" else share, abs=1e-4)
    guess = FittedModel.from_json(fit.model.to_json()).forecast(market.replace(outside=0), SITES)
    after = 9 * buying @ chances(market.demand, market, shop.LAM, 20 * PULL, SITES)
    assert np.r_[guess.after, guess.sales] == pytest.approx(after, rel=1e-3)
    assert after.sum() > sales.sum()


def test_a_draw_keeps_its_outside_share_on_tours_too():
    market = town(clusters=Points([(2, 2), (7, 6)]), multipurpose=0.4)
    today = evaluate(shop.true_market(market).replace(outside=10 * PULL))
    sales = np.r_[today.chain.sales, today.competitors.sales]
    exact = fit_sales(market, sales, decay="power", outside_share="fit", folds=0)
    assert exact.outside_share == pytest.approx(1 - sales.sum() / today.total, abs=1e-4)
    sales *= np.random.default_rng(0).lognormal(0, 0.02, 60)
    model = fit_sales(market, sales, decay="power", outside_share="fit", folds=0).model
    drawn = model.draw(np.random.default_rng(0))
    result = evaluate(drawn.market(market))
    sold = result.chain.sales.sum() + result.competitors.sales.sum()
    assert drawn.values.outside_share != model.values.outside_share
    assert 1 - sold / result.total == pytest.approx(drawn.values.outside_share)


def test_a_vague_outside_option_is_left_out():
    market = town(own=4, rivals=10)
    fit = fit_sales(market, shop.true_sales(market, noise=0.5), outside_share="fit", folds=0)
    assert fit.outside_share == 0 and "outside_share" in fit.unidentified


@pytest.mark.parametrize("given", [True, False])
def test_segments_keep_what_is_given_or_are_fitted(given):
    market = town().replace(area=0.0)

    def sales(sites=None):
        homes = market.demand.weight @ chances(market.demand, market, shop.LAM, 0, sites)
        return homes + 0.4 * WORKERS.weight @ chances(WORKERS, market, 3.5, 0, sites)

    segment = (
        Segment(WORKERS.with_weight(3.2), lam=3.5, area=0) if given else Segment(WORKERS, area=0)
    )
    both = market.replace(segments=[segment])
    fit = fit_sales(both, sales(), fit_segments=not given)
    assert fit.lam == pytest.approx(shop.LAM, abs=1e-3)
    assert fit.segments[0] == pytest.approx((1, 1) if given else (0.4, 3.5 / shop.LAM), abs=1e-3)
    model = FittedModel.from_json(fit.model.to_json())
    assert model.forecast(both, SITES).sales == pytest.approx(sales(SITES)[-2:], rel=1e-3)
    with pytest.raises(InputError, match="2 segment"):
        model.market(market)


def test_visits_give_each_segment_its_own_decay():
    market, rng = town().replace(area=0.0), np.random.default_rng(0)
    rows = np.vstack([chances(market.demand, market, shop.LAM), chances(WORKERS, market, 3.5)])
    visits = [rng.multinomial(100, row) for row in rows]
    both = market.replace(segments=[Segment(WORKERS, area=0)])
    fit = fit_visits(both, visits, decay="power", fit_segments=True, folds=0)
    assert fit.lam * fit.segments[0][1] == pytest.approx(3.5, abs=0.15)
    assert "weight_1" not in fit.errors


@pytest.mark.parametrize(
    "changes, options, message",
    [
        ({"outside": 1.0}, {"outside_share": "fit"}, "not both"),
        ({}, {"outside_share": 1.0}, "outside share"),
        ({}, {"fit_segments": True}, "no further segments"),
        ({}, {"folds": 1}, "at least 2 folds"),
    ],
)
def test_options_that_make_no_sense_are_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        fit_sales(town(**changes), np.ones(60), **options)
