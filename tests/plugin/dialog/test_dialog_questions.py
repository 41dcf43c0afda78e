"""Each question, from an empty project to its answer."""

import pytest
from dialog_user import result_groups, settle
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication

from mploc_plugin.dialog.job import usual_outputs
from mploc_plugin.town import CANDIDATES, SURVEY


@pytest.fixture
def newcomer(open_dialog):
    """With no data, who has pressed the button."""
    QgsProject.instance().clear()
    user = open_dialog()
    user.click(user.dialog.side.town_button)
    user.pick(EFFORT="Quick")
    return user


def test_each_question_reaches_every_input_of_its_algorithm(user):
    rows = {row.parameter for row in user.form.rows.values()} - {""}
    taken = set()
    for algorithm in user.form.algorithms.values():
        taken |= {d.name() for d in algorithm.parameterDefinitions()} - {*usual_outputs(algorithm)}
    assert rows == taken - {"COMPARE_CHOICES"}  # asking for CHOICE_TABLE turns it on


def test_the_first_plan_takes_two_layers_and_one_click(open_dialog, town):
    user = open_dialog()
    assert user.shown() == ["DEMAND", "COMPETITORS", "GOAL", "COUNT", "ATTRACTIVENESS", "PROVE"]
    user.pick(DEMAND=town["demand"], COMPETITORS=town["stores"])
    assert user.run()["OPENED"] == 3
    assert "The new stores capture" in user.news()
    assert user.dialog.focusWidget() is user.dialog.side.news.text


@pytest.mark.parametrize(
    "question, rows",
    [
        ("What to invest", ["FORMATS", "FORMATS_TABLE", "MARGIN", "BUDGET"]),
        ("What sites", ["SITES"]),
        ("What to close", ["CLOSE", "OPEN_COUNT", "LOCKED"]),
        ("How well", ["FIT_TO"]),
    ],
)
def test_a_question_shows_only_its_own_rows(open_dialog, question, rows):
    user = open_dialog()
    user.ask(question)
    assert [key for key in user.shown() if key != "PROVE"] == ["DEMAND", "COMPETITORS", *rows]
    assert all(map(user.form.takes, user.form.parameters()))


def test_the_town_loads_once_and_the_earlier_inputs_can_come_back(user):
    before = user.form.parameters()
    user.dialog.load_town()
    count = QgsProject.instance().count()
    user.click("Undo")
    assert user.form.parameters() == before
    user.dialog.load_town()
    assert QgsProject.instance().count() == count
    assert user.form["DEMAND"].layer().source().endswith("synthetic_town.gpkg|layername=demand")


def test_what_to_invest_with_a_format_typed_last(newcomer, qtbot):
    newcomer.ask("What to invest")
    newcomer.pick(CANDIDATES=newcomer.form["SITES"].layer())
    newcomer.dialog.activateWindow()
    newcomer.wait(newcomer.dialog.isActiveWindow)
    table = newcomer.form["FORMATS"].table
    for column, text in enumerate(["Bargain", "3000", "10", "2500000"]):
        table.setFocus()
        table.setCurrentCell(3, column)
        qtbot.keyClick(table, Qt.Key.Key_F2)
        qtbot.keyClicks(QApplication.focusWidget(), text)
    results = newcomer.run()  # while the last cell is still being edited
    new = QgsProject.instance().mapLayer(results["OUTPUT"])
    assert [store["format"] for store in new.getFeatures()].count("Bargain") == 2
    assert f"profit changes by +{results['PROFIT']:,.0f}" in newcomer.news()
    assert table.rowCount() == 5 and results["INVESTMENT"] <= 6e6
    assert "Save Workbook…" in [button.text() for button in newcomer.dialog.side.news.buttons]


def test_cover_needs_no_stores_and_is_compared_with_the_other_rules(open_dialog, town):
    user = open_dialog()
    user.pick(DEMAND=town["demand"], CANDIDATES=town["candidates"], CHOICE="Any within reach")
    assert user.run() is None and "COMPETITORS" in user.problems()
    user.pick(REACH=1, COUNT=2)
    user.form["CHOICE_TABLE"].box.click()
    results = user.run()
    homes = [block.geometry().centroid() for block in town["demand"].getFeatures()]
    sites = list(QgsProject.instance().mapLayer(results["OUTPUT"]).getFeatures())
    near = [any(home.distance(site.geometry()) < 1000 for site in sites) for home in homes]
    assert results["SHARE"] == pytest.approx(sum(near) / len(near), abs=0.003)
    assert QgsProject.instance().mapLayer(results["CHOICE_TABLE"]).featureCount() == 9


def test_what_sites_would_sell(newcomer):
    newcomer.ask("What sites")
    results = newcomer.run()
    assert results["SHARE"] > results["SHARE_BEFORE"] == pytest.approx(0.367, abs=5e-4)
    sites = QgsProject.instance().mapLayer(results["NEW_SITES"])
    assert sites.featureCount() == len(CANDIDATES)
    for site in sites.getFeatures():
        assert f"{site['name']}: {site['sales']:,.0f}" in newcomer.news()


def test_what_to_close(newcomer):
    newcomer.ask("What to close")
    ranking = QgsProject.instance().mapLayer(newcomer.run()["RANKING"])
    cheapest = min(ranking.getFeatures(), key=lambda store: store["net_loss"])["store"]
    assert f"Close: {cheapest}." in newcomer.news() and "share falls" in newcomer.news()
    newcomer.form["LOCKED"].restore(f"name = '{cheapest}'")
    newcomer.pick(OPEN_COUNT=1)
    assert newcomer.run() and f"Close: {cheapest}." not in newcomer.news()
    assert result_groups()[0].name().startswith("Close 1, open 1")


def test_the_fit_finds_the_towns_own_values_and_the_plan_uses_them(newcomer):
    before = newcomer.form.parameters()
    newcomer.ask("How well")
    assert newcomer.run() and "left out of the fit" in newcomer.news()
    newcomer.ask("Where to open")
    used = newcomer.form.parameters()
    assert (used["DECAY"], used["LAMBDA"]) == (1, pytest.approx(SURVEY["lam"], abs=0.05))
    newcomer.click("Undo")
    assert newcomer.form.parameters() == before


def test_visits_with_their_own_costs_need_no_market(open_dialog, make_layer):
    costs, sizes = [1, 2, 4, 3, 1, 2, 2, 5, 1], [100, 400, 900] * 3
    visits = [1000 * size**0.8 / cost**1.5 for size, cost in zip(sizes, costs)]
    columns = {"FROM": list("aaabbbccc"), "TO": list("xyz") * 3, "COUNT": visits}
    flows = make_layer(None, kind="None", COST=costs, SIZE=sizes, **columns)
    user = open_dialog()
    user.ask("How well")
    user.pick(FIT_TO="Visits with their own travel costs")
    user.pick(VISITS=QgsProject.instance().addMapLayer(flows))
    user.pick(**{f"VISIT_{name}": name for name in flows.fields().names()})
    assert "DEMAND" not in user.shown() and user.run()
    assert user.form["LAMBDA"].value() == pytest.approx(1.5, abs=1e-4)
    assert user.form["SIZE_EXPONENT"].value() == pytest.approx(0.8, abs=1e-4)


def test_the_keyboard_reaches_everything_from_top_to_bottom(newcomer, qtbot):
    dialog, form = newcomer.dialog, newcomer.form
    dialog.activateWindow()
    newcomer.wait(dialog.isActiveWindow)
    for number in range(1, len(form.algorithms) + 1):
        qtbot.keyClick(dialog, str(number), Qt.KeyboardModifier.ControlModifier)
        assert dialog.tabs.currentIndex() == number - 1
        dialog.tabs.setFocus()
        reached = []
        for _ in range(300):
            qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Tab)
            widget = QApplication.focusWidget()
            if widget is dialog.run_button:
                break
            if getattr(widget.parent(), "isCollapsed", bool)():
                qtbot.keyClick(widget, Qt.Key.Key_Space)
                settle()
            reached += [key for key, row in form.rows.items() if row is form.row_of(widget)]
        assert widget is dialog.run_button
        assert list(dict.fromkeys(reached)) == [k for k, row in form.rows.items() if row.in_use()]
        assert dialog.minimumSizeHint().width() < 1000 and dialog.minimumSizeHint().height() < 600
        assert form.widget().minimumSizeHint().width() <= form.viewport().width()
