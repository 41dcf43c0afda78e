"""Forecasts, the saved model, and how sure a plan is."""

import json
from pathlib import Path

import numpy as np
import pytest
import retailers as shop
from retailers import town, true_sales, true_visits

from mploc_plugin.core import (
    Cancelled,
    FittedModel,
    InputError,
    Points,
    certainty,
    evaluate,
    fit_sales,
    fit_visits,
    locate,
)

MARKET, SITES = town(), shop.stores(np.random.default_rng(5), 3)
SAMPLE = Path(__file__).with_name("model_v1.json")  # never edited: users have files like it


@pytest.fixture(scope="module")
def exact():
    return fit_sales(MARKET, true_sales(MARKET)).model


@pytest.fixture(scope="module")
def noisy():
    sales = true_sales(MARKET, noise=0.3)
    sales[[1, 30]] = np.nan
    return fit_sales(MARKET, sales).model


def test_a_forecast_is_the_plain_formula_in_money(exact):
    guess, after = exact.forecast(MARKET, SITES), true_sales(MARKET, SITES)
    assert np.r_[guess.after, guess.sales] == pytest.approx(after, rel=1e-4)
    gain = after[:20].sum() + after[60:].sum() - true_sales(MARKET)[:20].sum()
    assert guess.net_gain == pytest.approx(gain, rel=1e-4)


def test_decisions_optimise_what_is_forecast(noisy):
    fitted = noisy.market(MARKET)
    plan = locate(fitted, 2, noisy.attractiveness(MARKET, 900), effort="quick")
    guess = noisy.forecast(MARKET, Points(plan.sites, 900))
    assert evaluate(fitted, plan.stores).new.sales == pytest.approx(guess.sales)
    assert ((guess.low < guess.sales) & (guess.sales < guess.high)).all()


def test_cannibalisation_is_a_part_of_real_sales_in_any_order_of_stores(noisy):
    market = MARKET.replace(chain=MARKET.chain.take(range(19, -1, -1)))
    guess, real = noisy.forecast(market, SITES), true_sales(MARKET, noise=0.3)[19::-1]
    modelled = evaluate(noisy.market(market), noisy.sites(market, SITES)).chain
    real[18] = modelled.before[18]
    assert list(np.flatnonzero(~guess.anchored)) == [18, 30]
    assert guess.before[:20] == pytest.approx(real)
    assert guess.cannibalisation == pytest.approx(real @ (1 - modelled.sales / modelled.before))


def test_stores_on_one_spot_keep_their_own_sales():
    rivals = MARKET.competitors
    market = MARKET.replace(competitors=rivals.take([0, 0, *range(1, 39)]))
    sales = true_sales(market, noise=0.3)
    sales[20] = np.nan
    model = fit_sales(market, sales, folds=0).model
    assert model.real_sales(market.competitors) == pytest.approx(sales[20:], nan_ok=True)


def test_a_bare_site_is_like_the_chain_and_an_unknown_brand_is_less_sure(noisy):
    def guess(**attributes):
        return noisy.forecast(MARKET, Points([(5, 5)], attributes=attributes))

    assert guess().sales == pytest.approx(guess(brand="acme").sales)
    new, old = guess(brand="Zenith"), guess(brand="Bolt")
    assert new.high / new.low > old.high / old.low
    sites = Points([(5, 5)], attributes={"brand": "Zenith"})
    assert "“zenith”" in noisy.doubts(MARKET, sites)[0] and not noisy.doubts(MARKET, SITES)
    typed = noisy.with_factors({"brand": {"Zenith": 3}})
    assert typed.sites(MARKET, sites).weight == pytest.approx(3 * noisy.sites(MARKET, sites).weight)


def test_a_market_that_the_model_cannot_read_is_refused(noisy):
    with pytest.raises(InputError, match="which no store has"):
        noisy.market(MARKET.replace(chain=None, competitors=Points(MARKET.competitors.xy)))
    with pytest.raises(InputError, match="holds text"):
        noisy.forecast(MARKET, Points([(5, 5)], attributes={"parking": "ample"}))


def test_a_saved_model_forecasts_the_same(noisy):
    for model in (noisy, fit_visits(MARKET, true_visits(MARKET, 9), decay="power").model):
        text = model.to_json()
        for saved in (text, text.encode("utf-8-sig"), text.encode("utf-16")):
            one, other = (m.forecast(MARKET, SITES) for m in (model, FittedModel.from_json(saved)))
            assert np.r_[one.high, one.after] == pytest.approx(np.r_[other.high, other.after])


def test_version_1_still_opens():
    market = town(own=4, rivals=8, homes=30)
    guess = FittedModel.from_json(SAMPLE.read_bytes()).forecast(market, SITES)
    assert guess.anchored.all()
    assert np.r_[guess.sales, guess.high] == pytest.approx(
        [103.27835, 170.4564, 316.37784, 149.02183, 245.954, 456.50615], rel=1e-6
    )


@pytest.mark.parametrize(
    "text, message",
    [
        (SAMPLE.read_text()[:500], "damaged"),
        (b"\xff\x00\x01", "damaged"),
        ("[1, 2]", "not an mploc model"),
        (SAMPLE.read_text().replace('"version": 1', '"version": 2'), "newer mploc"),
    ],
    ids=["cut", "binary", "other", "newer"],
)
def test_other_files_get_a_clear_error(text, message):
    with pytest.raises(InputError, match=message):
        FittedModel.from_json(text)


def test_damage_anywhere_is_an_input_error():
    document, tried = json.loads(SAMPLE.read_text()), 0
    records = [document, document["terms"][0], document["bands"], document["stores"]]
    for record in records:
        for key, sound in list(record.items()):
            for wrong in (float("nan"), [[-1]], ...):
                record[key] = wrong
                if wrong is ...:
                    del record[key]
                with pytest.raises(InputError):
                    FittedModel.from_json(json.dumps(document))
                record[key], tried = sound, tried + 1
    assert tried > 90


def test_draws_scatter_as_the_standard_errors_say():
    fit, random = (
        fit_sales(MARKET, true_sales(MARKET, noise=0.1), folds=0),
        np.random.default_rng(0),
    )
    draws = [fit.model.draw(random).values for _ in range(400)]
    assert np.std([d.lam for d in draws]) == pytest.approx(fit.errors["lam"], rel=0.15)
    assert {d.pi for d in draws} == {0}


def test_certainty_agrees_with_trying_every_candidate(noisy, exact):
    candidates = Points(np.random.default_rng(0).uniform(0, 10, (12, 2)))

    def gains(model):
        fitted, each = model.market(MARKET), model.sites(MARKET, candidates)
        results = [evaluate(fitted, each.take(i)) for i in range(12)]
        return np.array([result.share - result.share_before for result in results])

    random = np.random.default_rng(3)
    table = np.array([gains(noisy.draw(random)) for _ in range(8)])
    for pick in np.argsort(gains(noisy))[-2:]:
        sure = certainty(noisy, MARKET, candidates.take(pick), 8, 0, candidates=candidates, seed=3)
        assert sure.losses == pytest.approx(1 - table[:, pick] / table.max(axis=1), abs=1e-6)
        assert sure.frequency == pytest.approx([np.mean(table.argmax(axis=1) == pick)])
    best = locate(exact.market(MARKET), 2, exact.attractiveness(MARKET))
    sure = certainty(exact, MARKET, best.sites, 2)
    assert (sure.frequency == 1).all() and sure.worst_loss < 1e-4
    with pytest.raises(Cancelled):
        certainty(exact, MARKET, best.sites, cancelled=lambda: True)
