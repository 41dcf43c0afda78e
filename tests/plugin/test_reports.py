import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsRectangle
from qgis.PyQt.QtGui import QImage

from mploc_plugin.display import (
    PlanSummary,
    StoreRow,
    SweepPlan,
    SweepSummary,
    Table,
    palette,
    plan_report,
    sweep_report,
    table_report,
)

HOSTILE = '<script>alert("x")</script> & <img src=x>'
DEMAND = np.mgrid[0:10, 0:5].reshape(2, -1).T.astype(float)


def parse(html):
    """Strictly, so that an unescaped character or an unclosed element fails."""
    return ElementTree.fromstring(re.sub(r"<!DOCTYPE html>|<meta [^>]*>", "", html))


def text_of(element):
    return " ".join(element.itertext())


def section(page, title):
    return next(s for s in page.iter("section") if s.find("h2").text == title)


def cells(element):
    return [[cell.text or "" for cell in row] for row in element.iter("tr") if row[0].tag == "td"]


@pytest.fixture
def plan():
    return PlanSummary(
        "2 new stores",
        [
            StoreRow("Old", "own", 1, 1, 800, before=2000, sales=1700),
            StoreRow("Rival", "rival", 8, 3, 900, before=3000, sales=1800),
            StoreRow("New 1", "new", 6, 2, 700, 0, 1000, 250, 900, 100, 640, "Mall"),
            StoreRow("New 2", "new", 3, 4, 700, 0, 500, 0, 300, 200, 210),
        ],
        DEMAND,
        np.full(50, 100.0),
        capture_before=np.full(50, 0.4),
        capture=np.where(DEMAND[:, 0] < 5, 1.0, 0.0),
        share_before=0.4,
        share=0.64,
        upper_bound=0.64101,
        settings=[("Demand", "blocks")],
    )


@pytest.fixture
def sweep():
    plans = [
        SweepPlan(p, pi, DEMAND[7 : 7 + p] + [4 * pi, 0], 0.1, 0.1 + 0.1 * p**0.5, 0.1 / p, 0.12)
        for pi in (0.0, 0.5)
        for p in (1, 2, 4)
    ]
    return SweepSummary(plans, DEMAND, np.ones(50), DEMAND[:3])


def test_the_report_gives_shares_cannibalisation_and_every_store(plan):
    page = parse(plan_report(plan))
    assert [b.text for b in page.iter("b")] == ["40.0%", "64.0%", "+1,200", "20.0%"]
    assert "No plan can capture more than 64.2%; this one captures 64.0%." in text_of(page)
    assert cells(section(page, "New stores")) == [
        ["1", "New 1", "700", "1,000", "20.00%", "900", "100", "640", "25%", "Mall"],
        ["2", "New 2", "700", "500", "10.00%", "300", "200", "210", "0%", "–"],
        ["", "Total", "", "1,500", "30.00%", "1,200", "300", "–", "17%", ""],
    ]
    assert "sell 1,500 in all. Of that, 300 (20.0%)" in text_of(section(page, "Cannibalisation"))
    old = ["Old", "800", "2,000", "1,700", "−300", "−15.0%", "34.00%"]
    assert cells(section(page, "The chain's existing stores"))[0] == old
    assert cells(section(page, "Competitors"))[0][4:6] == ["−1,200", "−40.0%"]
    assert cells(section(page, "Settings")) == [["Demand", "blocks"]]


def test_the_map_has_north_up_and_colours_demand_by_capture(plan):
    drawing = section(parse(plan_report(plan)), "The plan").find(".//svg")
    places = {
        circle.find("title").text.split(":")[0]: (float(circle.get("cx")), float(circle.get("cy")))
        for circle in drawing.iter("circle")
    }
    (east_x, east_y), (north_x, north_y) = places["New 1"], places["New 2"]
    assert east_x > north_x
    assert (east_x - north_x) / 3 == pytest.approx((east_y - north_y) / 2, abs=0.01)
    image = QImage.fromData(base64.b64decode(drawing.find("image").get("href").split(",")[1]))
    assert image.pixelColor(int(north_x), int(north_y)).name() == palette.CAPTURE[-1]
    assert image.pixelColor(int(east_x), int(east_y)).name() == palette.CAPTURE[0]


def test_polygon_demand_is_drawn_with_its_own_outlines(plan):
    shapes = [QgsGeometry.fromRect(QgsRectangle(x, y, x + 0.4, y + 0.4)) for x, y in DEMAND - 0.2]
    page = parse(plan_report(replace(plan, demand_shapes=shapes)))
    drawing = section(page, "The plan").find(".//svg")
    image = QImage.fromData(base64.b64decode(drawing.find("image").get("href").split(",")[1]))
    east, north = drawing.findall(f"circle[@fill='{palette.NEW}']")
    km = (float(east.get("cx")) - float(north.get("cx"))) / 3
    finer = image.width() / float(drawing.find("image").get("width"))
    x, y = float(north.get("cx")), float(north.get("cy"))
    colours = [image.pixelColor(int(finer * (x + d * km)), int(finer * y)) for d in (0.15, 0.25, 2)]
    assert [c.name() for c in colours] == [palette.CAPTURE[-1], "#ffffff", palette.CAPTURE[0]]


def test_a_local_change_gets_a_closer_map_with_the_stores_that_feel_it(plan):
    demand = np.mgrid[0:60, 0:60].reshape(2, -1).T.astype(float)
    near = np.hypot(*(demand - [4, 3]).T) < 4
    city = replace(plan, demand_xy=demand, buying=np.ones(3600), capture_before=np.zeros(3600))
    page = parse(plan_report(replace(city, capture=0.5 * near)))
    overview, detail = (text_of(section(page, title)) for title in ("The plan", "What changes"))
    assert "10 km" in overview and "2 km" in detail
    assert "Old −15.0%" in detail


def test_stacked_stores_can_all_be_seen(plan):
    stacked = [replace(plan.stores[2], label=f"New {i}") for i in range(6)]
    page = parse(plan_report(replace(plan, stores=[*plan.stores[:2], *stacked])))
    circles = section(page, "The plan").find(".//svg").findall(f"circle[@fill='{palette.NEW}']")
    spots = np.array([[float(c.get("cx")), float(c.get("cy"))] for c in circles])
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2)[np.triu_indices(6, 1)]
    assert gaps.min() >= 2 * float(circles[0].get("r")) - 0.02


def test_users_text_stays_text_and_nothing_is_fetched(plan, sweep):
    table = Table(HOSTILE, [HOSTILE], [[HOSTILE]], HOSTILE)
    words = {"notes": [HOSTILE], "settings": [(HOSTILE, HOSTILE)]}
    stores = [replace(store, label=HOSTILE, cluster=HOSTILE) for store in plan.stores]
    for html in (
        plan_report(replace(plan, title=HOSTILE, stores=stores, tables=[table], **words)),
        sweep_report(replace(sweep, **words)),
        table_report(HOSTILE, [table], [HOSTILE], **words),
    ):
        page = parse(html)
        assert HOSTILE in text_of(page)
        assert not {element.tag for element in page.iter()} & {"script", "img", "link"}
        links = [e.get(name) for e in page.iter() for name in ("href", "src") if e.get(name)]
        assert all(link.startswith(("data:image/png", "#")) for link in links)


def test_a_long_table_folds_but_loses_no_store(plan):
    rivals = [StoreRow(f"R{i}", "rival", i % 9, i % 4, 1, 1000, 1000 - i) for i in range(300)]
    part = section(parse(plan_report(replace(plan, stores=rivals))), "Competitors")
    assert [row[0] for row in cells(part.find("table"))][:2] == ["R299", "R298"]
    assert len(cells(part.find("table"))) == 21
    assert {row[0] for row in cells(part)} == {"Total of 300", *(r.label for r in rivals)}


def test_todays_market_has_no_before_and_after(plan):
    stores = [replace(store, sales=store.before) for store in plan.stores[:2]]
    page = parse(plan_report(replace(plan, stores=stores, share=0.4, upper_bound=None)))
    assert cells(section(page, "Competitors"))[0] == ["Rival", "900", "3,000", "60.00%"]
    assert "Cannibalisation" not in text_of(page)


def test_competitors_that_open_or_close_are_named_on_the_map(plan):
    gone, come = replace(plan.stores[1], sales=0), StoreRow("Fresh", "rival", 5, 2, 1, 0, 900)
    page = parse(plan_report(replace(plan, stores=[plan.stores[0], gone, come])))
    assert "Rival closes" in text_of(section(page, "What changes"))
    assert "Fresh opens" in text_of(section(page, "What changes"))
    shapes = {e[0].text.split(":")[0]: e.tag for e in page.iter() if e.find("title") is not None}
    assert (shapes["Rival"], shapes["Fresh"]) == ("g", "circle")  # a cross, and a dot
    assert "Closed competitor" in text_of(section(page, "What changes"))


def test_a_closed_store_is_marked(plan):
    stores = [replace(plan.stores[0], role="closed", sales=0), plan.stores[1]]
    page = parse(plan_report(replace(plan, stores=stores, share=0.0, upper_bound=None)))
    assert cells(section(page, "The chain's existing stores"))[0][0] == "Old (closed)"
    assert "Closed store" in text_of(section(page, "What changes"))


@pytest.mark.parametrize("demand", [DEMAND[:1], DEMAND[:5], np.zeros((4, 2)), DEMAND * 1e-4])
def test_degenerate_markets_still_draw(plan, demand):
    nothing = np.zeros(len(demand))
    stores = [replace(s, x=0, y=0, sales=0, before=0, size=0) for s in plan.stores]
    empty = replace(plan, stores=stores, demand_xy=demand, buying=nothing + 1)
    html = plan_report(replace(empty, capture=nothing, capture_before=nothing))
    assert parse(html).find(".//image") is not None
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'base64,[^"]*', "", html))


def test_the_sweeps_chart_puts_shares_where_its_axis_says(sweep):
    chart = section(parse(sweep_report(sweep)), "Share by number of stores").find(".//svg")
    axis = [
        (float(t.get("y")) - 4, float(t.text[:-1])) for t in chart.iter("text") if "%" in t.text
    ]
    read_off = np.poly1d(np.polyfit(*zip(*axis), 1))
    drawn = {round(read_off(float(dot.get("cy"))), 1) for dot in chart.iter("circle")}
    assert drawn == {10.0, 12.0, 20.0, 24.1, 30.0}


def test_the_sweep_shows_marginal_gains_and_how_sites_move(sweep):
    page = parse(sweep_report(sweep))
    bars = section(page, "What each further store adds").find(".//svg").findall("rect")
    heights = np.array([float(bar.get("height")) for bar in bars])
    assert heights / heights[0] == pytest.approx([1, 0.5, 0.25] * 2, abs=1e-3)
    largest = section(page, "How sites move with π").find(".//svg")
    moves = [re.findall(r"[\d.]+", p.get("d")) for p in largest.findall("path[@stroke-dasharray]")]
    shifts = {(round(float(x1) - float(x0)), y1 == y0) for x0, y0, x1, y1 in moves}
    assert len(moves) == 4
    assert len(shifts) == 1  # every site moved alike, due east
    assert cells(section(page, "All plans"))[2][:3] == ["0", "4", "30.00%"]


def test_a_sweep_of_one_plan_draws(sweep):
    page = parse(sweep_report(replace(sweep, plans=sweep.plans[:1])))
    assert "Sites for p = 1" in text_of(section(page, "The sites"))


def test_a_table_rounds_each_column_for_reading():
    rows = [["λ", 1.476612, 12], ["log L", -15234.678, None], ["007", 0.00123, np.int64(1500)]]
    page = parse(table_report("Fit", [Table("Estimates", ["What", "Value", "n"], rows)]))
    assert cells(page) == [
        ["λ", "1.48", "12"],
        ["log L", "−15,235", "–"],
        ["007", "0.00123", "1,500"],
    ]
