"""mploc:invest against every plan of a small market, priced by the plain formula."""

import itertools
import zipfile
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from installed import answer
from osgeo import ogr
from river_town import Town, warned
from sample_market import UTM, WGS84, reproject
from test_forecast_algorithms import fit, shops  # noqa: F401
from test_travel_table import ROWS, evaluate  # noqa: F401

from mploc_plugin.compat import gdal_returning_errors
from mploc_plugin.display.looks import Look, style
from mploc_plugin.feedback import RunFeedback

TEMPORARY = "TEMPORARY_OUTPUT"
KINDS = {"Small": (600, 200, 4000), "Large": (2500, 1500, 12000)}
FORMATS = [cell for name, values in KINDS.items() for cell in (name, *values)]
NAMES, RENTS, SAVINGS = ["Elm", "Oak", "Ash", "Yew"], [300, 900, 100, 2500], [9000, None]


class Case:
    _prices: ClassVar = {}  # the sample is always the same

    def __init__(self, sample):
        self.sample, self.xy = (
            sample,
            [(-73.98, 40.67), (-73.945, 40.735), (-73.915, 40.68), (-73.985, 40.725)],
        )
        self.today = sample.sales()[:2]

    def parameters(self, **changes):
        allows = ["small", None, "Small; Large", "700"]
        sites = self.sample.make_layer(
            self.xy, WGS84, "sites", brand=NAMES, rent=RENTS, fits=allows
        )
        stores = self.sample.stores(saves=[*map(str, SAVINGS[:1]), None, *["n/a?"] * 6])
        given = {"COMPETITORS": stores, "CANDIDATES": sites, "STORE_NAME": "brand", "MARGIN": 0.3}
        return self.sample.parameters(
            **{**given, "FORMATS": FORMATS, "SITE_COST": "rent", **changes}
        )

    def price(self, plan, closes=False):
        """The profit and every store's sales. `plan` maps names of sites to formats."""
        key = (*plan.items(), closes)
        if key not in self._prices:
            self._prices[key] = self._price(plan, closes)
        return self._prices[key]

    def _price(self, plan, closes):
        sample, sizes = self.sample, self.sample.sizes
        sample.sizes = [sizes[0] * (not closes), *sizes[1:]]
        xy = [self.xy[NAMES.index(site)] for site in plan]
        sales = sample.sales(xy, [KINDS[kind][0] for kind in plan.values()])
        sample.sizes = sizes
        costs = sum(KINDS[kind][1] + RENTS[NAMES.index(site)] for site, kind in plan.items())
        gain = sales[:2].sum() + sales[8:].sum() - self.today.sum()
        return 0.3 * gain - costs + closes * SAVINGS[0], sales

    def best(self, allowed=lambda plan, sales: True, may_close=False):
        plans = []
        for kinds in itertools.product([None, *KINDS], repeat=4):
            plan = {site: kind for site, kind in zip(NAMES, kinds) if kind}
            for closes in {False, may_close}:
                profit, sales = self.price(plan, closes)
                plans += [(profit, plan, closes)] * bool(allowed(plan, sales))
        return max(plans, key=lambda each: each[0])


@pytest.fixture
def case(sample):
    return Case(sample)


def spent(plan):
    return sum(KINDS[kind][2] for kind in plan.values())


def opened(results):
    return dict(zip(results.column("brand"), results.column("format")))


def box(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return f"POLYGON(({', '.join(f'{x} {y}' for x, y in corners)}))"


def around(case, site):
    x, y = case.xy[NAMES.index(site)]
    return case.sample.make_layer(
        [box(x - 1e-4, y - 1e-4, x + 1e-4, y + 1e-4)], WGS84, "z", "Polygon"
    )


@pytest.mark.parametrize(
    ("given", "allowed"),
    [
        ({}, lambda plan, sales: True),
        ({"BUDGET": 17000}, lambda plan, sales: spent(plan) <= 17000),
        ({"MAX_STORES": 1}, lambda plan, sales: len(plan) <= 1),
        ({"MIN_SALES": 17000}, lambda plan, sales: (sales[8:] >= 17000).all()),
        ({"REQUIRED": "brand = 'Yew'"}, lambda plan, sales: "Yew" in plan),
        ({"SITE_FORMATS": "fits"}, lambda p, _: "Large" not in (p.get("Elm"), p.get("Yew"))),
        ({"SAVING": "saves"}, lambda plan, sales: True),
    ],
)
def test_the_plan_is_the_best_of_all(run, case, given, allowed):
    profit, plan, closes = case.best(allowed, "SAVING" in given)
    assert not given or (plan, closes) != case.best()[1:]
    results = run("invest", **case.parameters(**given), PROVE=True, STORES=TEMPORARY)
    assert opened(results) == plan
    assert results["CLOSED"] == results.column("role", "STORES").count("closed") == closes
    assert results["PROFIT"] == pytest.approx(profit, rel=1e-4)
    assert results["PROFIT_BOUND"] >= results["PROFIT"] and results["GAP"] < 1e-3
    assert (results["OPENED"], results["INVESTMENT"]) == (len(plan), spent(plan))


def test_each_store_and_each_step_is_priced(run, case):
    given = case.parameters(SAVING="saves", YEARLY_BUDGETS="5000; 12000")
    results = run("invest", **given, SCHEDULE=TEMPORARY)
    plan = opened(results)
    profit, sales = case.price(plan, True)
    assert results.column("sales") == pytest.approx(sales[8:], rel=1e-4)
    for site in results.layer().getFeatures():
        others = {name: kind for name, kind in plan.items() if name != site["brand"]}
        worth = profit - case.price(others, True)[0]
        assert site["profit"] == pytest.approx(worth, abs=0.5)
        assert site["max_rent"] == pytest.approx(site["rent"] + worth, abs=0.5)
        assert site["payback"] == pytest.approx(KINDS[site["format"]][2] / worth, rel=1e-3)
    so_far, closed = {}, False
    for step in results.layer("SCHEDULE").getFeatures():
        if step["action"] == "open":
            so_far[step["store"].removeprefix(f"New {len(so_far) + 1}: ")] = step["format"]
        closed |= step["action"] == "close"
        assert step["profit"] == pytest.approx(case.price(so_far, closed)[0], abs=1)
        assert step["invested"] == spent(so_far) <= 5000 + 12000 * (step["year"] - 1)
    assert closed and so_far == plan and max(results.column("year")) > 1
    style(results.layer(), Look.SITES)
    assert "Highest site cost" in results.layer().attributeAliases().values()


def test_the_curve_the_limits_and_the_workbook(run, case, tmp_path):
    name = "=1+1 <b>&"
    barred = next(iter(case.best(lambda plan, _: spent(plan) <= 16000)[1]))
    given = case.parameters(BUDGET=16000, MAX_STORES=4, EXCLUDE=around(case, barred))
    given.update(
        FORMATS=[name if c == "Large" else c for c in FORMATS], CURVE=True, LIMIT_COSTS=True
    )
    results = run("invest", **given, WORKBOOK=str(tmp_path / "plan"), REPORT=TEMPORARY)

    def best(budget, bars=barred):
        return case.best(lambda plan, _: spent(plan) <= budget and bars not in plan)[0]

    with gdal_returning_errors():
        book = ogr.Open(str(tmp_path / "plan.xlsx"))
        sheets = {s.GetName(): [list(row.items().values()) for row in s] for s in book}
    curve = [row[:2] for row in sheets["Profit against budget"]]
    assert len(curve) == 6
    assert [p for _, p in curve] == pytest.approx([best(budget) for budget, _ in curve], abs=1)
    assert {row[0]: row[2] for row in sheets["What the limits cost"]} == pytest.approx(
        {
            "Budget": best(np.inf) - best(16000),
            "Most new stores": 0,
            "Region and exclusions": best(16000, None) - best(16000),
        },
        abs=1,
    )
    summary = [amount for _, amount in sheets["Summary"]]
    assert sum(summary[1:5]) == pytest.approx(summary[5]) == results["PROFIT"]
    assert sheets["Formats"][1] == [name, *KINDS["Large"]]
    with zipfile.ZipFile(results["WORKBOOK"]) as parts:
        assert not any(b"<f>" in parts.read(part) for part in parts.namelist())
    report = Path(results["REPORT"]).read_text(encoding="utf-8")
    assert "Profit against budget" in report and "=1+1 &lt;b&gt;&amp;" in report


def test_stopping_during_the_curve_keeps_the_plan(run, case):
    feedback = RunFeedback()
    feedback.progressChanged.connect(
        lambda done: done > 25 and setattr(feedback, "finishing", True)
    )
    results = run("invest", feedback, **case.parameters(CURVE=True))
    assert opened(results) == case.best()[1] and warned(results, "stopped early")


@pytest.mark.parametrize(
    "formats",
    [
        "Small, 600, 200, 4000; Large, 2500, 1500, 12000",
        "Small,600,200,4000,Large,2500,1500,12000",
        "Name\tSize\tCost\tCapex\nSmall\t600 m²\t€200.00\t4000\nLarge\t2,500\t$1,500\t12 000",
        [*map(str, FORMATS), "", None, "", " "],
        [[name, *values] for name, values in KINDS.items()],
        ["Store type", "Floor area (m²)", "Annual running cost", "Build cost"],
        ["FORMAT", "sqft", "opex", "CapEx"],
        ["Bezeichnung", "Fläche", "Kosten pro Jahr", "Investition"],
    ],
)
def test_formats_as_people_write_them(run, case, tmp_path, formats):
    given = {"FORMATS": formats}
    if len(formats) == 4:
        rows = [
            "Our formats",
            ";".join(formats),
            "Small;600;200,0;4000",
            "Large;2500;1500,0;12000",
            "Total;3100;0,0;0",
        ]
        (tmp_path / "formats.csv").write_text("\n".join(rows), encoding="cp1252")
        given = {"FORMATS": None, "FORMATS_TABLE": str(tmp_path / "formats.csv")}
    results, (profit, plan, _) = run("invest", **case.parameters(**given)), case.best()
    assert opened(results) == plan and results["INVESTMENT"] == spent(plan)
    assert results["PROFIT"] == pytest.approx(profit, rel=1e-4)


def test_rent_zones_price_free_and_listed_sites(run, case, sample):
    shapes = [
        box(-74.1, 40.6, -73.93, 40.8),
        box(-73.96, 40.6, -73.93, 40.8),
        box(-74, 41, -73, 42),
    ]
    zones = sample.make_layer(shapes, WGS84, "zones", "Polygon", rent=[200.0, 2500.0, None])
    given = {"RENT_ZONES": zones, "RENT_COST": "rent", "SITE_COST": None}
    for more in ({"CANDIDATES": None, "MAX_STORES": 3, "EFFORT": 0}, {}):
        results = run("invest", **case.parameters(**given, **more))
        lonlat = reproject(results.xy(), UTM, WGS84)
        assert lonlat and all(lon <= -73.93 for lon, _ in lonlat)
        assert results.column("site_cost") == [200 if lon < -73.96 else 2500 for lon, _ in lonlat]
        sales = sample.sales(lonlat, results.column("size"))
        gain = sales[:2].sum() + sales[8:].sum() - case.today.sum()
        assert results["PROFIT"] == pytest.approx(
            0.3 * gain - sum(results.column("cost")), rel=1e-4
        )
        assert warned(results, "no value in “rent”")


def test_doing_nothing_may_be_best(run, case):
    outputs = dict.fromkeys(["REPORT", "WORKBOOK", "SCHEDULE", "STORES", "TRADE_AREAS"], TEMPORARY)
    given = case.parameters(FORMATS="Dear, 900, 9e6, 1e7", CURVE=True, LIMIT_COSTS=True)
    results = run("invest", **given, **outputs, PROVE=True)
    assert (results["PROFIT"], results["OPENED"], results["GAP"]) == (0, 0, 0)
    assert results["SHARE"] == results["SHARE_BEFORE"] and warned(results, "buying power is money")


def test_a_fitted_model_prices_sites_by_their_attributes(run, shops, fit):  # noqa: F811
    sites = shops.layer([(2, 2), (5, 5), (8, 7)], parking=[10.0, 190.0, 60.0])
    given = {**shops.market(), "FORMATS": "S, 400, 500, 9000; L, 1800, 1500, 30000"}
    given.update(MODEL=fit(shops.sales() * shops.luck)["MODEL"], NEW_ATTRIBUTES="brand=Bolt & Co")
    results = run("invest", **given, CANDIDATES=sites, REPORT=TEMPORARY, WORKBOOK=TEMPORARY)
    check = run("evaluate", **given, SITES=results.layer(), SITE_WEIGHT="size", NEW_SITES=TEMPORARY)
    gain = (check["SHARE"] - check["SHARE_BEFORE"]) * sum(check.column("sales"))
    assert results["OPENED"] and results["SHARE"] == pytest.approx(check["SHARE"])
    assert results["PROFIT"] == pytest.approx(0.25 * gain - sum(results.column("cost")), rel=0.03)
    for site in results.layer().getFeatures():
        assert site["profit"] == pytest.approx(0.25 * site["net_loss"] - site["cost"])
        low = 0.25 * site["net_loss"] * site["low"] / site["sales"] - site["cost"]
        assert site["profit_lo"] == pytest.approx(low) == site["rent_lo"]
        assert site["profit_lo"] < site["profit"] < site["profit_hi"]
        assert site["payback_lo"] == pytest.approx(site["investment"] / site["profit_hi"])


@pytest.mark.parametrize("kind", ["roads", "free along roads", "segments", "nearest"])
def test_the_profit_is_that_of_the_evaluated_market(run, tmp_path, kind):
    town = Town(tmp_path)
    more = {
        "segments": {
            "DEMAND_2": town["clusters"],
            "DEMAND_WEIGHT_2": "shops",
            "OUTSIDE_SHARE": 0.2,
        },
        "nearest": {"CHOICE": 1},
    }.get(kind, town.drive)
    market = {**town.market, **more, "SIZE_EXPONENT": 0.8}
    where = {"EFFORT": 0} if "free" in kind else {"CANDIDATES": town["candidates"]}
    results = run("invest", **market, **where, FORMATS="S, 500, 150, 1; L, 1500, 400, 3", BUDGET=4)
    check = run("evaluate", **market, SITES=results.layer(), SITE_WEIGHT="size")
    sales = zip(check.column("role"), check.column("change"))
    gain = sum(change for role, change in sales if role != "rival")
    assert results["OPENED"]
    assert results["PROFIT"] == pytest.approx(0.25 * gain - sum(results.column("cost")), rel=1e-4)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"FORMATS": ["", "", "", ""]}, "There are 0 formats"),
        ({"FORMATS": "Small, 600, -5"}, "“Small” has -5 under “Yearly cost”"),
        ({"FORMATS": "Small, 0, 5"}, "“Small” has 0 under “Size”"),
        ({"FORMATS": "Small, 600"}, "has 2 values"),
        ({"FORMATS": "Small, big, 5"}, "“big” where a number belongs"),
        ({"FORMATS": "A, 1, 5; a, 2, 6"}, "Two formats are called"),
        ({"WORKBOOK": "plan.csv"}, "must end in .xlsx"),
        ({"MARGIN": 25}, "from 0 to 1"),
        ({"SAVING": "lease"}, "no field “lease”"),
        ({"SITE_FORMATS": "brand"}, "names a format that does not exist"),
        ({"YEARLY_BUDGETS": "5000; 0"}, "the last must be above 0"),
        ({"CANDIDATES": None}, "describes candidate sites"),
        ({"RENT_COST": "rent"}, "both the rent zones"),
        ({"REQUIRED": "true", "BUDGET": 5000}, "the budget and the required sites clash"),
    ],
)
def test_bad_input_is_refused(refusal, case, given, words):
    assert words in refusal("invest", **case.parameters(**given))


@pytest.mark.parametrize("algorithm", ["invest", "locate"])
def test_a_required_site_that_is_barred_is_named(refusal, case, algorithm):
    given = case.parameters(REQUIRED="brand = 'Ash'")
    assert "excluded areas: Ash" in refusal(algorithm, **given, EXCLUDE=around(case, "Ash"))
    message = refusal(algorithm, **given, EXCLUDE=around(case, "Elm"), MIN_SPACING=30)
    assert "“Ash” clashes with the minimum spacing" in message


def test_required_sites_and_the_cap_in_locate_and_invest(run, refusal, case):
    def losses(sales):
        return (1 - sales[:2] / case.today).max()

    pairs = [dict.fromkeys(pair, "Large") for pair in itertools.combinations(NAMES[:3], 2)]
    sales = [case.price(pair)[1] for pair in pairs]
    ranked = sorted(zip(pairs, sales), key=lambda each: each[1][2:8].sum())
    cap = losses(ranked[0][1]) - 0.005
    given = case.parameters(ATTRACTIVENESS=2500, COUNT=2, EXCLUDE=around(case, "Yew"))
    capped = run("locate", **given, MAX_CANNIBALISATION=cap)
    assert {*capped.column("brand")} == {*next(p for p, s in ranked if losses(s) <= cap)}
    other = next(name for name in NAMES if name not in ranked[0][0])
    forced = run("locate", **given, REQUIRED=f"brand = '{other}'")
    assert {*forced.column("brand")} == {*next(pair for pair, _ in ranked if other in pair)}
    assert "3 sites must open" in refusal("locate", **given, REQUIRED="rent < 1000")
    assert run("locate", **case.parameters(REQUIRED="rent < 1000"))["OPENED"] == 3
    results = run("invest", **case.parameters(MAX_CANNIBALISATION=0.15))
    assert opened(results) == case.best(lambda _, sales: losses(sales) <= 0.15)[1] != case.best()[1]


def test_a_cost_table_and_a_layer_of_own_stores(evaluate, make_layer):  # noqa: F811
    """By hand: with x replaced by z, a spends 4/5 and b 9/10 with the chain, where x had 14."""
    given = {
        "CANDIDATES": make_layer([(501_000, 5_000_000)], id=["z"]),
        "CHAIN": make_layer([(500_800, 5_000_000)], id=["x"], saves=[3.0]),
        "CANDIDATE_ID": "id",
        "FORMATS": "Shop, 1, 2",
        "SAVING": "saves",
    }
    results = evaluate([*ROWS, ("a", "z", 1.0), ("b", "z", 0.5)], algorithm="invest", **given)
    assert (results["OPENED"], results["CLOSED"]) == (1, 1)
    assert results["PROFIT"] == pytest.approx(0.25 * (8 + 27 - 14) - 2 + 3)


def test_the_manuals_example_runs_on_the_command_line_without_numba(qgis_process, tmp_path):
    town = Town(tmp_path)
    given = {
        **town.market,
        "MULTIPURPOSE": 0.3,
        "CANDIDATES": town["candidates"],
        "FORMATS": "Small, 500, 120, 600; Large, 1200, 250, 1500",
        "SITE_FORMATS": "size_m2",
        "SAVING": 350,
        "BUDGET": 3000,
        "YEARLY_BUDGETS": 1500,
        "OUTPUT": tmp_path / "new.shp",
        "SCHEDULE": tmp_path / "steps.csv",
    }
    results = answer(qgis_process("invest", given, MPLOC_NUMBA="0"))["results"]
    manual = (Path(__file__).parents[2] / "docs" / "invest.md").read_text(encoding="utf-8")
    assert (
        "of {PROFIT:,.0f} a year on an investment of {INVESTMENT:,.0f}".format(**results) in manual
    )
