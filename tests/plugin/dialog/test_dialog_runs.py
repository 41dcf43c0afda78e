"""Runs that the project keeps."""

import json
from pathlib import Path

import pytest
from dialog_user import result_groups
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMessageBox

SAMPLE = Path(__file__).with_name("runs_v1.json")


def stored():
    return QgsProject.instance().readEntry("mploc", "runs")[0]


def compared(user):
    """The table's cells by the label of their row, with the runs' names under no label."""
    table = user.dialog.kept.table
    columns = range(table.columnCount())
    rows = [[table.horizontalHeaderItem(column) for column in columns]]
    rows += [[table.item(row, column) for column in columns] for row in range(table.rowCount())]
    return {row[0].text(): [cell.text() for cell in row[1:] if cell] for row in rows}


@pytest.fixture
def with_sample(open_dialog, town):
    """The sample is frozen: projects saved with version 1 look like this."""
    text = SAMPLE.read_text()
    for name, layer in town.items():
        text = text.replace(f"{name}_id", layer.id())
    QgsProject.instance().writeEntry("mploc", "runs", text)
    user = open_dialog()
    user.ask("Runs (2)")
    assert compared(user)[""] == ["Close the <b>docks"]  # the other answers another question
    user.dialog.kept.list.item(0).setCheckState(Qt.CheckState.Checked)
    return user


def test_version_1_opens_with_its_meaning(with_sample, town):
    user, kept = with_sample, with_sample.dialog.kept
    assert compared(user) == {
        "": ["Two stores", "Close the <b>docks"],
        "Question": ["Where to open", "What to close"],
        "Run on": ["2026-03-02 09:15", "2026-03-02 09:20"],
        "Share before": ["40.00%", "40.00%"],
        "Share": ["52.00%", "37.00%"],
        "Gain, in points": ["+12.00", "\N{MINUS SIGN}3.00"],
        "Stores opened": ["2", "–"],
        "New stores' sales": ["7,000", "–"],
        "Each sells": ["New 1: 4,000\nNew 2: 3,000", "–"],
        "Stores closed": ["–", "Acorn Docks"],
        "Ended early": ["time limit", "–"],
        "Inputs that differ": [],
        "Open": ["2", "–"],
        "Close": ["–", "1"],
        "Model's fingerprint": ["–", "5f1c09ab"],
    }
    assert not kept.report.isEnabled()
    user.click(kept.back)
    assert user.dialog.tabs.tabText(user.dialog.tabs.currentIndex()) == "What to close"
    assert "model has changed" in user.news() and "<b>docks" in user.news()
    given = user.form.parameters()
    assert (given["DEMAND"], given["CLOSE"], given["COUNT"]) == (town["demand"].id(), 1, 0)


def test_runs_survive_the_project_file_and_can_be_repeated(user, tmp_path):
    project, path, kept = QgsProject.instance(), str(tmp_path / "plan.qgz"), user.dialog.kept
    user.dialog.name.setText("Zwei Läden")
    entered, first = user.form.parameters(), user.run()
    assert result_groups()[0].name() == "Zwei Läden" and not user.dialog.name.text()
    user.pick(COUNT=1)
    second = user.run()
    table = compared(user)
    assert table["Share"] == [f"{results['SHARE']:.2%}" for results in (first, second)]
    assert list(table.items())[-2:] == [("Inputs that differ", []), ("Open", ["2", "1"])]
    assert project.write(path)
    project.clear()
    assert not kept.runs
    assert project.read(path)
    assert compared(user) == table and not project.isDirty()
    user.ask("Runs")
    kept.list.setCurrentRow(0)
    user.click(kept.back)
    assert user.form.parameters() == entered
    assert user.run()["SHARE"] == first["SHARE"]


def test_renaming_unticking_and_deleting(with_sample, monkeypatch):
    kept = with_sample.dialog.kept
    kept.list.item(0).setText("Plan A")
    kept.list.item(0).setText(" ")
    kept.list.item(1).setCheckState(Qt.CheckState.Unchecked)
    assert compared(with_sample)[""] == ["Plan A"] and compared(with_sample)["Demand"] == ["demand"]
    for answer, left in (("No", 2), ("Yes", 1)):
        button = getattr(QMessageBox.StandardButton, answer)
        monkeypatch.setattr(QMessageBox, "question", lambda *_, button=button: button)
        with_sample.click(kept.delete)
        assert len(json.loads(stored())["runs"]) == left
    assert json.loads(stored())["runs"][0]["name"] == "Plan A"


@pytest.mark.parametrize(
    "text, reason",
    [('{"version": 2}', "newer version"), ('{"version": 1, "runs": [{"name": 1}]}', "damaged")],
)
def test_unreadable_runs_are_replaced_only_on_request(open_dialog, town, text, reason):
    QgsProject.instance().writeEntry("mploc", "runs", text)
    user = open_dialog()
    user.describe(town)
    user.ask("What sites")
    assert user.run() and stored() == text
    user.ask("Runs (1)")
    assert reason in user.dialog.kept.bar.message.text()
    user.click(user.dialog.kept.bar.replace)
    assert len(json.loads(stored())["runs"]) == 1
