"""Learning what makes a store attractive."""

import numpy as np
import pytest
import retailers as shop
from retailers import column, effects, town, true_sales, true_visits, with_attributes
from scipy.spatial.distance import cdist

from mploc_plugin.core import InputError, Points, apply_factors, fit_flows, fit_sales, fit_visits
from mploc_plugin.core.forecast.parameters import Values
from mploc_plugin.core.forecast.predictions import SalesModel, VisitModel

QUICK = {"decay": "power", "folds": 0}


def ratio(fit, one, other):
    return effects(fit)[one].estimate / effects(fit)[other].estimate


def test_exact_sales_give_back_every_effect():
    market = town()
    fit = fit_sales(market, true_sales(market))
    assert (fit.lam, fit.size_exponent) == pytest.approx((shop.LAM, shop.EXPONENT), abs=1e-4)
    assert ratio(fit, "Acme", "Corner") == pytest.approx(4, rel=1e-4)
    assert effects(fit)["parking"].estimate == pytest.approx(shop.PARKING, abs=1e-4)
    assert fit.validation.r2 == pytest.approx(1, abs=1e-4) and not fit.notes


@pytest.mark.parametrize("source", ["sales", "visits"])
def test_standard_errors_match_the_spread_of_repeated_data(source):
    market = town(homes=60)
    if source == "sales":
        fits = [fit_sales(market, true_sales(market, None, 0.1, s), **QUICK) for s in range(40)]
    else:
        fits = [fit_visits(market, true_visits(market, 60, s), **QUICK) for s in range(40)]
    for name, truth, scale in (("Acme", 2, np.log), ("parking", shop.PARKING, np.asarray)):
        found = scale([effects(fit)[name].estimate for fit in fits])
        error = np.mean([effects(fit)[name].error for fit in fits])
        assert found.std() == pytest.approx(error, rel=0.3)
        assert found.mean() == pytest.approx(scale(truth), abs=error)


@pytest.mark.parametrize("pi", [0.0, 0.4])
@pytest.mark.parametrize("share", [0.0, 0.3])
@pytest.mark.parametrize("kind", [SalesModel, VisitModel])
def test_slopes_agree_with_finite_differences(kind, share, pi):
    market = town(own=3, rivals=5, homes=12, clusters=Points([(2, 2), (7, 6)]))
    seen = [np.arange(8) < 6] if kind is VisitModel else []
    model = kind(market, np.ones(12, bool), *seen, None, lambda: None)
    terms = len(model.design.terms)
    theta = np.r_[0.7, 0.8, pi, share, np.random.default_rng(0).normal(0, 0.5, terms)]

    def at(change):
        return model.predict(Values.of("power", theta + change, terms))

    slopes = np.hstack([part for _, part in model.term_slopes(Values.of("power", theta, terms))])
    steps = 1e-5 * np.eye(len(theta))[-terms:]
    assert slopes == pytest.approx(np.array([(at(s) - at(-s)) / 2e-5 for s in steps]), abs=1e-7)


def test_a_rare_value_is_shrunk_and_an_idle_attribute_does_next_to_nothing():
    market = town(rivals=130)
    sales = true_sales(market, noise=0.4)
    sales[0] *= 5
    market = with_attributes(
        market, paint=["gold", *np.random.default_rng(1).choice(list("abcdefghijkl"), 149)]
    )
    found = effects(fit_sales(market, sales, **QUICK))
    assert 1 < found["gold"].estimate < 2.5 and not found["gold"].identified
    assert all(0.75 < found[paint].estimate < 1.33 for paint in "abcdefghijkl")
    assert found["Acme"].estimate / found["Corner"].estimate == pytest.approx(4, rel=0.2)


def test_missing_values_zeros_and_capitals_are_allowed():
    market = town()
    sales, brand, parking = true_sales(market), column(market, "brand"), column(market, "parking")
    brand[:5], brand[-3:], parking[10:14] = "ACME", None, np.nan
    market = with_attributes(
        market, brand=brand, parking=parking, cafe=np.arange(60) % 2, roof="x" * 60
    )
    fit = fit_sales(market, sales)
    found = effects(fit)
    assert found["brand: (missing)"].stores == 3 and found["parking: (missing)"].stores == 4
    assert "Acme" not in found and ratio(fit, "ACME", "Corner") == pytest.approx(4, rel=0.1)
    assert found["cafe"].kind == "asinh" and abs(found["cafe"].estimate) < 0.15
    assert fit.validation.r2 > 0.9 and any("“roof” does not differ" in n for n in fit.notes)


def test_a_field_of_names_gets_no_factors():
    market = town(rivals=230, homes=30)
    named = with_attributes(market, name=[f"store {i}" for i in range(250)])
    fit = fit_sales(named, true_sales(market), **QUICK)
    assert {effect.attribute for effect in fit.effects} == {"brand", "parking"}
    assert "250 values" in fit.notes[0]


def test_own_sales_alone_forecast_own_stores_and_say_what_they_cannot_tell():
    market = town(own=40)
    fit = fit_sales(market, true_sales(market, noise=0.15)[:40])
    assert fit.validation.stores == 40 and fit.validation.r2 > 0.7 and fit.validation.brand is None
    assert "are not identified" in fit.notes[0] and np.isnan(fit.fitted[40:]).all()
    assert any("No store with “brand: Bolt”, “brand: Corner” has data" in n for n in fit.notes)


@pytest.mark.parametrize("rivals", ["zero", "nan", "absent"])
def test_loyalty_cards_give_the_decay_but_not_the_rivals(rivals):
    market = town()
    visits = true_visits(market, 200)
    visits[:, 20:] = 0 if rivals == "zero" else np.nan
    fit = fit_visits(market, visits[:, :20] if rivals == "absent" else visits, decay="power")
    assert fit.lam == pytest.approx(shop.LAM, abs=3 * fit.errors["lam"])
    assert effects(fit)["parking"].estimate == pytest.approx(shop.PARKING, abs=0.05)
    assert not effects(fit)["Corner"].identified and "loyalty cards" in fit.notes[0]
    assert fit.validation.stores == 20 and fit.validation.r2 > 0.8


def test_flows_with_attributes_agree_with_the_map():
    market = town(own=4, rivals=10, homes=30).replace(area=0.0)
    visits = true_visits(market, 50)
    every = Points(np.r_[market.chain.xy, market.competitors.xy])
    sizes = np.tile(np.r_[market.chain.weight, market.competitors.weight], 30)
    table = (
        np.repeat(range(30), 14),
        sizes,
        cdist(market.demand.xy, every.xy).ravel(),
        visits.ravel(),
    )
    attributes = {name: np.tile(column(market, name), 30) for name in ("brand", "parking")}
    names = [f"{store:02}" for store in range(14)] * 30
    flows, on_map = (
        fit_flows(*table, stores=names, attributes=attributes),
        fit_visits(market, visits),
    )
    assert ratio(flows, "Acme", "Bolt") == pytest.approx(ratio(on_map, "Acme", "Bolt"), rel=1e-3)
    assert flows.validation.forecast == pytest.approx(on_map.validation.forecast, rel=0.02)
    attributes["parking"][20] += 1
    with pytest.raises(InputError, match="row 20"):
        fit_flows(*table, stores=names, attributes=attributes)


def test_typed_factors_scale_stores_and_are_held_in_a_fit():
    market = town()
    scaled = apply_factors(market.competitors, {"brand": {"acme": 3}})
    is_acme = market.competitors.attributes["brand"] == "Acme"
    assert scaled.weight == pytest.approx(market.competitors.weight * np.where(is_acme, 3, 1))
    fit = fit_sales(market, true_sales(market), factors={"brand": {"Bolt": 5}}, **QUICK)
    assert effects(fit)["Bolt"][3:5] == (pytest.approx(5), None)
    assert effects(fit)["Acme"].estimate == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    "factors",
    [{"colour": {"red": 2}}, {"brand": {"Acme": 0}}, {"brand": {"a": 1, "A": 2}}, {"brand": 2}],
)
def test_bad_factors_are_refused(factors):
    with pytest.raises(InputError):
        apply_factors(town().chain, factors)
