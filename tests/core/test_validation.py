"""Testing a fit on stores that it did not see."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import retailers as shop
from retailers import column, town, true_sales, true_visits

from benchmarks.forecast import iowa
from mploc_plugin.core import InputError, Points, backtest, evaluate, fit_sales, fit_visits


def patchy_town():
    """People in the east spend three times as much as the demand says."""
    market = town(rivals=80)
    demand = market.demand
    rich = demand.with_weight(demand.weight * np.where(demand.xy[:, 0] > 5, 3, 1))
    return market, true_sales(market.replace(demand=rich), noise=0.1)


@pytest.mark.parametrize("source", ["sales", "visits", "cards"])
def test_nothing_of_a_fold_reaches_its_forecasts_or_bands(source):
    market, data = patchy_town()
    if source != "sales":
        data = true_visits(market, 10)[:, : 20 if source == "cards" else None]
    fit = fit_sales if source == "sales" else fit_visits
    first = fit(market, data).validation
    out = first.fold == 2
    data[..., out[: data.shape[-1]]] *= 7
    second = fit(market, data).validation
    for name in ("forecast", "low", "high"):
        assert (getattr(first, name)[out] == getattr(second, name)[out]).all()
        assert (getattr(first, name) != getattr(second, name))[first.fold == 0].all()


def test_a_fold_is_the_fit_without_its_sales_and_the_figures_follow_from_the_forecasts():
    market, sales = patchy_town()
    tested = fit_sales(market, sales).validation
    out = tested.fold == 0
    today = evaluate(fit_sales(market, np.where(out, np.nan, sales), folds=0).model.market(market))
    by_hand = np.r_[today.chain.sales, today.competitors.sales]
    assert tested.forecast[out] == pytest.approx(by_hand[out], rel=0.01)

    logs, brand = np.log(sales), column(market, "brand")
    means = [logs[(brand == b) & (tested.fold != f)].mean() for b, f in zip(brand, tested.fold)]
    for figures, guess in ((tested, np.log(tested.forecast)), (tested.brand, np.array(means))):
        assert figures.r2 == pytest.approx(1 - np.mean((logs - guess) ** 2) / logs.var())
        assert figures.median_error == pytest.approx(np.median(np.abs(np.exp(guess) / sales - 1)))
    assert tested.coverage == np.mean((tested.low <= sales) & (sales <= tested.high))


def test_local_spending_is_used_only_where_it_helps():
    market, sales = patchy_town()
    fit, plain = fit_sales(market, sales), fit_sales(market, sales, local_spending=False)
    assert fit.validation.r2 > plain.validation.r2 + 0.05 and not plain.model.history.reach
    assert not fit_sales(market, true_sales(market, noise=0.2), folds=0).model.history.reach


def test_bands_hold_four_in_five_new_stores_and_are_wider_for_an_uneven_brand():
    inside, rng = [], np.random.default_rng(0)
    noise = {"Acme": 0.1, "Bolt": 0.2, "Corner": 0.5}

    def noisy(sales, brands):
        return sales * rng.lognormal(0, [noise[brand] for brand in brands])

    for seed in range(6):
        market = town(seed, rivals=100, homes=60)
        fit = fit_sales(market, noisy(true_sales(market), column(market, "brand")), decay="power")
        sites = shop.stores(rng, 80)
        guess = fit.forecast(market, sites)
        real = noisy(true_sales(market, sites)[-80:], sites.attributes["brand"])
        inside += list((guess.low <= real) & (real <= guess.high))
        width = dict(zip(sites.attributes["brand"], np.log(guess.high / guess.low)))
        assert width["Corner"] > 1.5 * width["Acme"]
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)


def test_sales_that_ignore_the_map_get_a_warning():
    market = town()
    by_brand = np.array([shop.BRANDS[brand] for brand in column(market, "brand")])
    sales = by_brand * np.random.default_rng(0).lognormal(0, 0.1, 60)
    notes = fit_sales(market, sales, size_exponent=1).notes
    assert any("does not beat the mean of each brand" in note for note in notes)


@pytest.mark.parametrize("count", [3, 4, 5, 6, 11])
def test_few_stores_get_wide_bands_or_none(count):
    market = town()
    sales = np.where(np.arange(60) < count, true_sales(market, noise=0.3, seed=1), np.nan)
    fit = fit_sales(market, sales)
    guess = fit.forecast(market, [(5, 5)])
    assert guess.sales[0] > 0
    if count < 5:
        assert fit.validation is None and np.isnan(guess.low[0]) and "no bands" in fit.notes[-1]
    else:
        assert fit.validation.stores == count and guess.low[0] < 0.85 * guess.sales[0]


def test_folds_give_the_same_in_other_processes():
    market = town()
    sales = true_sales(market, noise=0.2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = fit_sales(market, sales, executor=pool)
    assert there.validation.high == pytest.approx(fit_sales(market, sales).validation.high)


def test_a_back_test_forecasts_openings_without_their_sales():
    later = town(rivals=50)
    earlier = later.replace(competitors=later.competitors.take(range(40)))
    model = fit_sales(earlier, true_sales(earlier)).model
    sales = 1.2 * true_sales(later)
    result = backtest(model, later, sales)
    assert result.openings.stores == 10 and result.older_stores == 60
    assert result.openings.forecast[60:] == pytest.approx(sales[60:], rel=1e-3)
    assert (result.growth, result.change_slope) == pytest.approx((1.2, 1), rel=1e-3)
    sales[60:] *= 3
    assert backtest(model, later, sales).openings.median_error == pytest.approx(2 / 3, rel=1e-3)
    assert backtest(model, later, sales, 1).openings.forecast[60] == pytest.approx(
        sales[60] / 3.6, rel=1e-3
    )
    with pytest.raises(InputError, match="0 of the others"):
        backtest(model, earlier, sales[:60])
    elsewhere = Points(later.competitors.xy + 50, None, None, later.competitors.attributes)
    with pytest.raises(InputError, match="knows 0 of"):
        backtest(model, later.replace(chain=None, competitors=elsewhere), sales[20:])


def test_iowa_is_forecast_better_than_by_brand_alone(shared):
    tested = fit_sales(*iowa(shared, 2017), decay="power").validation
    assert tested.r2 >= tested.brand.r2 + 0.05 and 0.75 <= tested.coverage <= 0.85
