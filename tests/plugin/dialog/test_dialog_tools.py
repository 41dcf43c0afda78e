"""The More Tools menu: copied commands, the further algorithms, and calibrated values."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from dialog_user import result_groups, settle
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsBrowserGuiModel, QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtWidgets import QApplication

import mploc_plugin
from mploc_plugin.dialog.commands import shell_command
from mploc_plugin.dialog.tools import tool_titles

QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


def choose(user, title):
    next(a for a in user.dialog.more_button.menu().actions() if a.text() == title).trigger()


def copy(user, kind):
    QApplication.clipboard().setText("")
    choose(user, f"Copy as {kind} Command")
    return QApplication.clipboard().text()


@pytest.fixture
def open_tool(user, monkeypatch):
    """Processing's own dialogs, given the little they ask of the desktop beyond pytest-qgis's."""
    import processing.gui.AlgorithmDialog  # noqa: F401

    browser = QgsBrowserGuiModel()
    monkeypatch.setattr(user.dialog.iface, "browserModel", lambda: browser, raising=False)
    for name, module in list(sys.modules.items()):
        if name.startswith("processing.") and hasattr(module, "iface"):
            monkeypatch.setattr(module, "iface", user.dialog.iface)

    def open_one(name):
        choose(user, tool_titles()[name])
        return user.dialog.iface.mainWindow().findChildren(QgsProcessingAlgorithmDialogBase)[-1]

    return open_one


def run_tool(user, dialog, **parameters):
    dialog.setParameters(parameters)
    with user.qtbot.waitSignal(dialog.algorithmFinished, timeout=180_000) as finished:
        dialog.runButton().click()
    succeeded, results = finished.args
    assert succeeded
    user.wait()
    return results


def test_the_python_command_repeats_the_run(user, town):
    import processing

    town["demand"].selectByExpression("people > 40")
    user.form["DEMAND"].selected.click()
    names = {"processing": processing}
    names["QgsProcessingFeatureSourceDefinition"] = QgsProcessingFeatureSourceDefinition
    repeated = eval(copy(user, "Python"), names)
    assert len(result_groups()[0].findLayers()) == 3
    assert repeated["SHARE"] == user.run()["SHARE"]


@pytest.mark.skipif(
    not QGIS_PROCESS or os.name == "nt", reason="needs qgis_process and a POSIX shell"
)
def test_the_shell_command_repeats_the_run(user, town, tmp_path):
    table = tmp_path / "mall's list.csv"
    table.write_text("x;y;shops\n502500;3303000;60\n505500;3304000;35\n")
    source = f"{table.as_uri()}?type=csv&delimiter=;&xField=x&yField=y&crs=EPSG:32626"
    malls = QgsProject.instance().addMapLayer(QgsVectorLayer(source, "malls", "delimitedtext"))
    town["demand"].setSubsetString("people > 40")
    user.pick(CLUSTERS=malls, CLUSTER_WEIGHT="shops", MULTIPURPOSE=30)
    user.pick(CANDIDATES=town["candidates"])
    user.ask("What to invest")
    user.form["FORMATS"].restore(
        [["Small, urban", "500", "300", ""], ["Large", "1200", "600", "9"]]
    )
    results = user.run()
    command = copy(user, "qgis_process").replace("qgis_process run", f"{QGIS_PROCESS} run --json")

    plugins = tmp_path / "profiles" / "default" / "python" / "plugins"
    plugins.mkdir(parents=True)
    (plugins / "mploc_plugin").symlink_to(Path(mploc_plugin.__file__).parent)
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    environment["MPLOC_NUMBA"] = "0"  # spares a compilation
    script = f"{QGIS_PROCESS} plugins enable mploc_plugin >&2 && {command}"
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    repeated = json.loads(done.stdout)["results"]
    assert repeated["SHARE_BEFORE"] == pytest.approx(results["SHARE_BEFORE"], abs=1e-9)
    assert repeated["SHARE"] == pytest.approx(results["SHARE"], abs=1e-9)
    assert repeated["PROFIT"] == pytest.approx(results["PROFIT"]) and results["PROFIT"] > 0
    assert (tmp_path / "report.html").exists() and (tmp_path / "new_stores.gpkg").exists()


def test_the_windows_command_guards_pipes_and_quotes(user):
    command = shell_command(user.form.algorithm, user.form.parameters(), windows=True)
    assert '.gpkg|layername=demand" DEMAND_WEIGHT=people ' in command
    assert '"OWN_STORES=""brand"" = \'Acorn\'"' in command


@pytest.mark.parametrize("reason", ["selected", "temporary", "unsaved", "CRS"])
def test_a_command_that_would_see_other_data_is_refused(user, town, make_layer, reason):
    layer = town["demand"]
    if reason == "selected":
        layer.selectAll()
        user.form["DEMAND"].selected.click()
    elif reason == "temporary":
        user.pick(DEMAND=QgsProject.instance().addMapLayer(make_layer([(0, 0)], name="demand")))
    elif reason == "unsaved":
        layer.startEditing()
        layer.deleteFeature(1)
    else:
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32627"))
    assert copy(user, "qgis_process") == ""
    assert reason in user.news() and "“demand”" in user.news()
    layer.rollBack()


@pytest.mark.parametrize("name", tool_titles())
def test_each_tool_opens_with_the_dialogs_market(user, town, open_tool, name):
    town["clusters"].selectAll()
    user.pick(CLUSTERS=town["clusters"], MULTIPURPOSE=30, DECAY="Exponential", LAMBDA=0.35)
    user.form["CLUSTERS"].selected.click()
    given = open_tool(name).createProcessingParameters()
    assert given["CLUSTERS"].selectedFeaturesOnly
    for key in ("DEMAND", "DEMAND_WEIGHT", "COMPETITORS", "COMPETITOR_WEIGHT", "OWN_STORES"):
        assert given[key] == user.form.parameters()[key]
    assert given["CHAIN"] is None
    if name != "backtest":
        assert (given["DECAY"], given["LAMBDA"], given["MULTIPURPOSE"]) == (1, 0.35, 0.3)


@pytest.mark.parametrize(
    "name, layers",
    [
        ("opportunity", ["Net gain from one more store"]),
        ("sweep", ["Sites by p and π"]),
    ],
)
def test_each_tool_runs_as_it_opens_and_gives_styled_layers(user, open_tool, name, layers):
    run_tool(user, open_tool(name))
    (group,) = result_groups()
    assert [node.name() for node in group.children()][: len(layers)] == layers


def test_a_rival_replies_to_the_last_plan(user, town, open_tool):
    user.pick(CANDIDATES=town["candidates"], CANDIDATE_WEIGHT="size_m2")
    plan = user.run()
    reply = run_tool(user, open_tool("reply"))
    assert reply["SHARE"] < reply["SHARE_PLAN"] == pytest.approx(plan["SHARE"])


def test_a_tool_can_be_closed_while_it_runs(user, open_tool):
    dialog = open_tool("opportunity")
    dialog.runButton().click()
    dialog.close()
    del dialog
    settle()
    user.wait(lambda: bool(result_groups()))
    assert len(result_groups()[0].findLayers()) == 1


def test_stores_come_back_above_an_opportunity_map(user, town, open_tool):
    root = QgsProject.instance().layerTreeRoot()
    for name in ("demand", "obstacles", "stores"):  # to the top, one after another
        old = root.findLayer(town[name])
        root.insertLayer(0, town[name])
        old.parent().removeChildNode(old)
    user.run()
    run_tool(user, open_tool("opportunity"), CELL_SIZE=0.5)
    drawn = [layer.name() for layer in root.checkedLayers()]
    assert drawn[:3] == ["stores", "Net gain from one more store", "obstacles"]
    assert "demand" not in drawn


@pytest.mark.parametrize(
    "identified, unit, doubt", [(False, "km", "do not settle"), (True, "minute", "must be per km")]
)
def test_doubtful_values_wait_to_be_asked_for(user, identified, unit, doubt):
    fit = {"DECAY": 1, "LAMBDA": 0.2, "MULTIPURPOSE": None}
    user.dialog.handback.take({**fit, "IDENTIFIED": identified, "LAMBDA_UNIT": unit})
    assert doubt in user.news() and "LAMBDA" not in user.form.parameters()
    user.click("Use These Values")
    assert (user.form.parameters()["DECAY"], user.form.parameters()["LAMBDA"]) == (1, 0.2)


def test_the_model_file_in_use_is_not_offered_for_overwriting(user, open_tool, tmp_path):
    user.pick(PROJECT_MODEL="From a file")
    user.form["MODEL"].restore(str(tmp_path / "ours.json"))
    user.ask("How well")
    assert "MODEL" not in user.form.parameters()
    assert "ours.json" in open_tool("sweep").createProcessingParameters()["MODEL"]
