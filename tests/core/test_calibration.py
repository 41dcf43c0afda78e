import csv

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from mploc_plugin.core import (
    Cancelled,
    CostTable,
    InputError,
    Market,
    Points,
    fit_flows,
    fit_sales,
    fit_visits,
)

NAMES = ("lam", "size_exponent", "multipurpose")
TRUTH = {"power": (2.4, 0.8, 0.4), "exponential": (0.45, 1.2, 0.35)}


def make_market(seed=0, homes=120, stores=14, **changes):
    random = np.random.default_rng(seed)

    def places(count, low, high):
        return Points(random.uniform(0, 10, (count, 2)), random.uniform(low, high, count))

    parts = (
        places(homes, 1, 9),
        places(stores - 4, 400, 4000),
        places(3, 1, 3),
        places(4, 400, 4000),
    )
    return Market(*parts, area=100.0).replace(**changes)


def chances(market, decay, lam, exponent, pi):
    """(homes, stores) straight from the formula."""
    xy = np.r_[market.chain.xy, market.competitors.xy]
    size = np.r_[market.chain.weight, market.competitors.weight] ** exponent
    demand, clusters = market.demand, market.clusters
    h = 0.24 * market.area * demand.weight[:, None] / demand.weight.sum() * (decay == "power")
    reach, home = (np.sqrt(cdist(demand.xy, to) ** 2 + h) for to in (xy, clusters.xy))
    fade = (lambda t: t**-lam) if decay == "power" else (lambda t: np.exp(-lam * t))
    single = size * fade(2 * reach)
    multi = size * (
        fade(reach[:, :, None] + cdist(xy, clusters.xy) + home[:, None]) @ clusters.weight
    )
    return (1 - pi) * single / single.sum(1)[:, None] + pi * multi / multi.sum(1)[:, None]


def survey(market, decay, truth, trips, seed=0):
    random = np.random.default_rng(seed)
    return np.array([random.multinomial(trips, row) for row in chances(market, decay, *truth)])


def values(fit):
    return [getattr(fit, name) for name in NAMES]


def errors(fit):
    return np.array([fit.errors[name] for name in NAMES if name in fit.errors])


def flows(market, visits):
    xy = np.r_[market.chain.xy, market.competitors.xy]
    size = np.r_[market.chain.weight, market.competitors.weight]
    origins, sizes = np.repeat(np.arange(len(visits)), len(xy)), np.tile(size, len(visits))
    return origins, sizes, cdist(market.demand.xy, xy).ravel(), visits.ravel()


def curvature(function, at, step=1e-4):
    moves = step * np.eye(len(at))
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    return np.array(
        [
            [sum(s * t * function(at + s * a + t * b) for s, t in corners) for a in moves]
            for b in moves
        ]
    ) / (4 * step**2)


def test_the_survey_agrees_with_an_independent_fit(shared):
    with open(shared / "survey_flows" / "flows.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    size, cost, count = (
        np.array([float(row[name]) for row in rows])
        for name in ("size_m2", "minutes_plus2", "observed_purchases")
    )
    fit = fit_flows([row["origin"] for row in rows], size, cost, count)
    # Exponential decay is ahead, but by less than so loose a fit can show.
    assert fit.decay == "power" and 0 < fit.aic - fit.alternative.aic < 2 * fit.overdispersion
    assert (fit.size_exponent, fit.lam) == pytest.approx((1.0833, 1.4766), abs=1e-4)

    def misfit(theta):
        pull = (cost ** -theta[0] * size ** theta[1]).reshape(19, 5)
        return -count @ np.log(pull / pull.sum(1)[:, None]).ravel()

    at = np.array([fit.lam, fit.size_exponent])
    assert fit.log_likelihood == pytest.approx(-misfit(at))
    expected = np.sqrt(np.linalg.inv(curvature(misfit, at)).diagonal())
    assert errors(fit) == pytest.approx(expected, rel=1e-3)
    assert fit.fitted.sum() == pytest.approx(810)


@pytest.mark.parametrize("decay", TRUTH)
def test_visits_give_back_the_decay_and_all_three_parameters(decay):
    market = make_market()
    visits = survey(market, decay, TRUTH[decay], 100)
    visits[::3] = 0  # homes outside the survey still count in the area correction
    fit = fit_visits(market, visits)
    assert fit.decay == decay and fit.alternative.aic > fit.aic + 10
    assert not fit.unidentified and not fit.notes
    assert (np.abs(np.subtract(values(fit), TRUTH[decay])) < 3 * errors(fit)).all()

    def misfit(theta):
        return -(visits * np.log(chances(market, decay, *theta))).sum()

    best = minimize(misfit, TRUTH[decay], method="Nelder-Mead", options={"xatol": 1e-6})
    assert values(fit) == pytest.approx(best.x, abs=1e-4)
    expected = visits.sum(1)[:, None] * chances(market, decay, *values(fit))
    assert fit.fitted == pytest.approx(expected)


def test_standard_errors_match_the_spread_of_repeated_surveys():
    market, truth = make_market(homes=40, stores=9), TRUTH["exponential"]
    options = {"decay": "exponential", "folds": 0}
    fits = [
        fit_visits(market, survey(market, "exponential", truth, 150, seed), **options)
        for seed in range(60)
    ]
    spread = np.std([values(fit) for fit in fits], axis=0)
    assert spread == pytest.approx(np.mean([errors(fit) for fit in fits], axis=0), rel=0.25)


@pytest.mark.parametrize("decay", TRUTH)
def test_exact_sales_in_another_unit_give_back_the_parameters(decay):
    market = make_market()
    sales = 37.5 * market.demand.weight @ chances(market, decay, *TRUTH[decay])
    sales[[2, 7, 8]] = np.nan
    fit = fit_sales(market, sales)
    assert fit.decay == decay and not fit.unidentified
    assert values(fit) == pytest.approx(TRUTH[decay], abs=1e-5)
    assert fit.fitted == pytest.approx(sales, nan_ok=True)
    assert fit.explained == pytest.approx(1)


def test_standard_errors_match_the_spread_of_noisy_sales():
    market, random = make_market(stores=30), np.random.default_rng(0)
    sales = market.demand.weight @ chances(market, "power", 2, 1, 0)
    options = {"decay": "power", "multipurpose": 0, "folds": 0}
    fits = [fit_sales(market, sales * random.lognormal(0, 0.03, 30), **options) for _ in range(60)]
    spread = np.std([values(fit)[:2] for fit in fits], axis=0)
    assert spread == pytest.approx(np.mean([errors(fit) for fit in fits], axis=0), rel=0.25)


@pytest.mark.parametrize("unit", [1, 1000])
def test_flows_in_any_order_and_unit_agree_with_the_map(unit):
    market = make_market(area=0.0)
    visits = survey(market, "exponential", (0.4, 1, 0), 5)
    visits[3] = 0
    on_map = fit_visits(market, visits, multipurpose=0)
    order = np.random.default_rng(0).permutation(visits.size)
    origins, sizes, costs, counts = (column[order] for column in flows(market, visits))
    fit = fit_flows(origins, sizes, costs * unit, counts)
    assert fit.lam * unit == pytest.approx(on_map.lam, rel=1e-4)
    assert fit.alternative.lam == pytest.approx(on_map.alternative.lam, rel=1e-4)
    assert fit.fitted == pytest.approx(on_map.fitted.ravel()[order], abs=1e-3)


def test_equal_sizes_leave_the_exponent_unidentified():
    market = make_market()
    market = market.replace(
        chain=Points(market.chain.xy), competitors=Points(market.competitors.xy)
    )
    fit = fit_visits(market, survey(market, "power", (2, 1, 0.3), 100), decay="power")
    assert fit.unidentified == ("size_exponent",) and "size_exponent" not in fit.errors
    assert fit.size_exponent == 1 and "cannot identify the size exponent" in fit.notes[0]


def test_two_stores_from_one_origin_identify_one_parameter():
    fit = fit_flows(["a", "a"], [100, 300], [1, 2], [400, 300], decay="power")
    assert fit.unidentified == ("size_exponent",)
    assert fit.lam == pytest.approx(2, abs=1e-3)


def test_equal_costs_leave_lambda_unidentified():
    fit = fit_flows(["a"] * 3, [100, 200, 400], [5, 5, 5], [100, 400, 1600], decay="power")
    assert fit.unidentified == ("lam",)
    assert fit.size_exponent == pytest.approx(2, abs=1e-3)


def test_a_small_survey_cannot_identify_pi():
    market = make_market(homes=20, multipurpose=0.2)
    fit = fit_visits(market, survey(market, "power", TRUTH["power"], 3), decay="power")
    assert "multipurpose" in fit.unidentified and "multipurpose" not in fit.errors
    assert fit.multipurpose == 0.2


def test_small_surveys_seldom_vouch_for_a_wrong_pi():
    market, truth = make_market(homes=40), TRUTH["exponential"]
    surveys = [survey(market, "exponential", truth, 3, seed) for seed in range(40)]
    fits = [fit_visits(market, visits, folds=0) for visits in surveys]
    trusted = [fit.multipurpose for fit in fits if "multipurpose" not in fit.unidentified]
    assert len(trusted) >= 20
    assert sum(abs(pi - truth[2]) > 0.25 for pi in trusted) <= 4


@pytest.mark.parametrize("pick", [np.argmin, np.argmax])
@pytest.mark.parametrize("decay", TRUTH)
def test_everyone_at_the_nearest_or_the_farthest_store_does_not_identify_lambda(decay, pick):
    market = make_market(homes=30)
    origins, sizes, costs, _ = flows(market, np.zeros((30, 14)))
    visits = 10 * np.eye(14)[pick(costs.reshape(30, 14), axis=1)]
    assert "lam" in fit_flows(origins, sizes, costs, visits.ravel(), decay=decay).unidentified


def test_the_sales_of_three_stores_identify_nothing():
    sales = np.r_[100, 180, 150, np.full(11, np.nan)]
    assert fit_sales(make_market(), sales, decay="power").unidentified == NAMES


def test_held_values_stay_and_have_no_error():
    market = make_market()
    visits = survey(market, "power", TRUTH["power"], 50)
    fit = fit_visits(market, visits, decay="power", size_exponent=0.8, multipurpose=0.4)
    assert (fit.size_exponent, fit.multipurpose, list(fit.errors)) == (0.8, 0.4, ["lam"])
    assert not fit.unidentified and fit.alternative is None


def test_doubtful_tables_get_a_note():
    market = make_market(area=0.0)
    table = np.array(flows(market, survey(market, "power", (2, 1, 0), 20)))
    origins, sizes, costs, counts = table
    assert "add them with 0 visits" in fit_flows(*table[:, counts > 0]).notes[0]
    assert "not whole numbers" in " ".join(fit_flows(origins, sizes, costs, counts / 20).notes)
    assert "further than chance" in fit_flows(origins, sizes, costs, counts * 9).notes[0]
    costs[0] = 0
    assert "Only exponential" in fit_flows(*table).notes[0]
    with pytest.raises(InputError, match="cost of 0"):
        fit_flows(*table, decay="power")


def test_unreachable_stores_are_no_choice_and_visits_to_them_are_refused():
    costs = CostTable(list("aaabbb"), list("xyzxyz"), [1, 2, np.nan, 3, 1, 3])
    homes, stores = Points(np.zeros((2, 2)), ids="ab"), Points(np.zeros((3, 2)), ids="xyz")
    market = Market(homes, stores, area=0, costs=costs)
    fit = fit_visits(market, [[80, 10, 0], [10, 270, 10]], decay="power")
    assert fit.lam == pytest.approx(3, abs=1e-3)
    with pytest.raises(InputError, match="first a → z"):
        fit_visits(market, [[80, 10, 1], [10, 270, 10]])


def test_progress_rises_to_one_and_cancel_raises():
    market = make_market()
    visits, seen = survey(market, "power", TRUTH["power"], 10), []
    fit_visits(market, visits, progress=lambda done, _: seen.append(done))
    assert seen == sorted(seen) and seen[-1] == 1
    seen.clear()
    with pytest.raises(Cancelled):
        fit_visits(market, visits, progress=lambda *_: seen.append(1), cancelled=lambda: bool(seen))


@pytest.mark.parametrize(
    "fit, message",
    [
        (lambda m: fit_visits(m, np.zeros((120, 14))), "no visits"),
        (lambda m: fit_visits(m, np.ones((120, 13))), "shape"),
        (lambda m: fit_visits(m, -np.ones((120, 14))), "not negative"),
        (lambda m: fit_visits(m, np.ones((120, 14)), decay="linear"), "decay must be"),
        (lambda m: fit_sales(m.replace(clusters=None), np.ones(14), multipurpose=0.3), "clusters"),
        (lambda m: fit_sales(m, np.r_[1, 1, np.full(12, np.nan)]), "at least 3"),
        (lambda m: fit_sales(m, np.arange(14)), "not above 0"),
        (lambda m: fit_flows([], [], [], []), "no visits"),
        (lambda m: fit_flows("ab", [1, 2], [1, 2], [3, 4]), "choice of two"),
        (lambda m: fit_flows("aa", [1, 0], [1, 2], [3, 4]), "above 0"),
    ],
)
def test_bad_observations_are_refused(fit, message):
    with pytest.raises(InputError, match=message):
        fit(make_market())
