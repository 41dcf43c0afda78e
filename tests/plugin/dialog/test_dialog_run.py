import gc
from pathlib import Path

import pytest
from dialog_user import User, result_groups, settle
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QFileDialog

from mploc_plugin import core
from mploc_plugin.dialog.job import Job
from mploc_plugin.feedback import RunFeedback
from mploc_plugin.plugin import MplocPlugin


def start_and_reach_a_plan(user):
    user.click(user.dialog.run_button)
    user.wait(lambda: "best plan so far captures" in user.news())


def test_a_run_gives_what_processing_gives_styled_and_grouped(user, town, run):
    user.pick(CLUSTERS=town["clusters"], CLUSTER_WEIGHT="shops", MULTIPURPOSE=30)
    results = user.run()
    expected = run(
        "locate",
        DEMAND=town["demand"],
        DEMAND_WEIGHT="people",
        COMPETITORS=town["stores"],
        COMPETITOR_WEIGHT="size_m2",
        OWN_STORES="brand = 'Acorn'",
        CLUSTERS=town["clusters"],
        CLUSTER_WEIGHT="shops",
        MULTIPURPOSE=0.3,
        COUNT=2,
        EFFORT=0,
    )
    assert results["SHARE"] == expected["SHARE"]
    assert f"to {expected['SHARE']:.1%}" in user.news()
    (group,) = result_groups()
    layers = [node.layer() for node in group.findLayers()]
    assert [(layer.name(), layer.featureCount()) for layer in layers] == [
        ("New stores", 2),
        ("Stores", 14),
        ("Trade areas", town["demand"].featureCount()),
    ]
    assert [layer.labelsEnabled() for layer in layers] == [True, True, False]
    shown = QgsProject.instance().layerTreeRoot().checkedLayers()
    assert {name for name in town if town[name] not in shown} == {"demand", "stores"}
    assert "Acorn Old Town" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_a_second_run_leaves_the_first_and_its_report(user, tmp_path, monkeypatch):
    first = user.run()
    user.pick(COUNT=1)
    second = user.run()
    assert [g.findLayers()[0].layer().featureCount() for g in result_groups()] == [1, 2]
    assert "2 new stores" in Path(first["REPORT"]).read_text(encoding="utf-8")
    copy = tmp_path / "plan.html"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(copy), ""))
    user.click("Save Report…")
    assert copy.read_bytes() == Path(second["REPORT"]).read_bytes()


def test_a_target_share_on_candidate_sites_along_roads(user, town):
    user.pick(GOAL="A target share, with the fewest stores", TARGET_SHARE=45)
    user.pick(CANDIDATES=town["candidates"], TRAVEL="Along roads", ROADS=town["roads"])
    results = user.run()
    assert results["SHARE_BEFORE"] < 0.45 <= results["SHARE"]
    names = {feature["name"] for feature in town["candidates"].getFeatures()}
    chosen = [
        feature["name"] for feature in result_groups()[0].findLayers()[0].layer().getFeatures()
    ]
    assert len(chosen) == results["OPENED"] and set(chosen) <= names
    user.pick(TRAVEL="In straight lines")
    assert user.run()["SHARE_BEFORE"] != results["SHARE_BEFORE"]


def test_a_table_of_costs_decides_the_site(open_dialog, make_layer):
    def add(shapes, **columns):
        return QgsProject.instance().addMapLayer(make_layer(shapes, **columns))

    homes = add([(500_000, 5_000_000), (501_000, 5_000_000)], id=["a", "b"])
    rivals = add([(500_500, 5_001_000)], id=["rival"])
    sites = add([(500_500, 5_000_100), (500_500, 4_997_000)], id=["near", "quick"])
    ends, km = ["rival", "near", "quick"] * 2, [2, 4, 1] * 2
    table = add(None, kind="None", start=list("aaabbb"), end=ends, km=km)
    user = open_dialog()
    user.pick(DEMAND=homes, COMPETITORS=rivals, OWN_WAY="None yet", COUNT=1, STUDY_AREA=0)
    user.pick(CANDIDATES=sites, TRAVEL="As a table of costs says", COST_TABLE=table)
    assert user.run() is None and "COST_FROM" in user.problems()
    user.pick(COST_FROM="start", COST_TO="end", COST_VALUE="km")
    user.pick(DEMAND_ID="id", COMPETITOR_ID="id", CANDIDATE_ID="id")
    assert user.run()["SHARE"] == pytest.approx(1 / (1 + 1 / 2**2))


def test_the_proof_is_said_in_the_dialog_and_the_report(user):
    user.pick(COUNT=1, TIME_LIMIT=20)
    user.form["PROVE"].box.click()
    results = user.run()
    for text in (user.news(), Path(results["REPORT"]).read_text(encoding="utf-8")):
        said = float(text.split("No plan can capture more than ")[1].split("%")[0])
        assert 0 <= said - 100 * results["UPPER_BOUND"] <= 0.1
        assert "No plan can gain more than" in text


@pytest.mark.parametrize("wait_first", [False, True])
def test_cancel_offers_the_best_plan_so_far(user, held_search, wait_first):
    start_and_reach_a_plan(user)
    assert user.dialog.runner.bar.isVisible() and not user.dialog.run_button.isEnabled()
    user.click(user.dialog.cancel_button)
    user.click(user.dialog.cancel_button)  # a double click must not discard the plan
    assert user.news().startswith("Stopped")  # at once, with no turn of the event loop
    if wait_first:
        user.wait(lambda: not user.dialog.runner.job.running)
    assert not result_groups()
    user.click("Keep This Plan")
    user.wait()
    assert user.dialog.runner.results["STATUS"] == "cancelled"
    assert "stopped early" in user.news()
    assert result_groups()[0].findLayers()[0].layer().featureCount() == 2


@pytest.mark.parametrize("wait_first", [False, True])
def test_a_discarded_plan_leaves_nothing(user, held_search, town, wait_first):
    start_and_reach_a_plan(user)
    user.click(user.dialog.cancel_button)
    if wait_first:
        user.wait(lambda: not user.dialog.runner.job.running)
    user.click("Discard")
    assert user.dialog.run_button.isEnabled()
    user.wait()
    assert user.news().startswith("Cancelled")
    assert QgsProject.instance().count() == len(town)


def test_cancel_before_any_plan_and_run_again_at_once(user):
    user.click(user.dialog.run_button)
    user.dialog.runner.discard()
    assert user.run()["STATUS"] == "complete"
    assert len(result_groups()) == 1


def test_cancel_from_the_task_list_of_qgis(user, held_search):
    start_and_reach_a_plan(user)
    QgsApplication.taskManager().cancelAll()
    user.wait()
    assert user.news().startswith("Cancelled")
    assert not result_groups()


def test_bad_data_is_reported_as_text_beside_its_input(user, make_layer):
    name = "<script>alert(1)</script><b>blocks"
    xy = [(501_000, 3_301_000), (503_000, 3_302_000), (505_000, 3_304_000)]
    layer = make_layer(xy, "EPSG:32626", name, people=[5, -1, 7])
    user.pick(DEMAND=QgsProject.instance().addMapLayer(layer), DEMAND_WEIGHT="people")
    assert user.run() is None
    (message,) = user.problems().values()
    assert name in message and "negative" in message
    assert message in user.news() and "Traceback" not in message
    assert not result_groups()
    assert user.dialog.run_button.isEnabled()


def test_a_workers_exception_reaches_the_user(user, monkeypatch):
    def fail():
        raise ZeroDivisionError("in a <worker>")

    monkeypatch.setattr(core, "locate", lambda *_, executor, **__: executor.submit(fail).result())
    assert user.run() is None
    assert user.news().startswith("The run failed")
    assert "in a <worker>" in user.news()


@pytest.mark.parametrize("step", ["display.groups.style", "dialog.runner.sentences"])
def test_an_exception_while_loading_ends_the_run_and_says_why(user, town, monkeypatch, step):
    def fail(*_, **__):
        raise ValueError("no <style>")

    with monkeypatch.context() as patch:
        patch.setattr(f"mploc_plugin.{step}", fail)
        user.run()
    assert user.news().startswith("The run failed") and "ValueError: no <style>" in user.news()
    assert QgsProject.instance().count() == len(town) + 3  # the plan is not lost
    assert [button.text() for button in user.dialog.side.news.buttons] == ["Open Report"]
    assert user.run()["STATUS"] == "complete"


def test_a_run_goes_on_when_the_dialog_closes_and_its_layers_go(user, held_search, qgis_iface):
    start_and_reach_a_plan(user)
    user.dialog.close()
    QgsProject.instance().removeAllMapLayers()
    held_search.set()
    user.wait()
    assert len(result_groups()[0].findLayers()) == 3
    assert "share rises" in str(qgis_iface.messageBar().messages)


def test_a_run_ends_with_its_project(user, held_search):
    start_and_reach_a_plan(user)
    QgsProject.instance().clear()
    user.wait()
    assert QgsProject.instance().count() == 0


def test_unloading_the_plugin_ends_its_run(qtbot, qgis_iface, qgis_processing, town, held_search):
    plugin = MplocPlugin(qgis_iface)
    plugin.initProcessing()
    plugin.show_dialog()
    user = User(plugin.dialog, qtbot)
    user.describe(town)
    start_and_reach_a_plan(user)
    plugin.unload()
    settle()
    user.wait(lambda: not QgsApplication.taskManager().count())
    assert QgsApplication.processingRegistry().providerById("mploc") is None
    assert QgsProject.instance().count() == len(town)


def test_many_runs_in_a_row_leave_nothing_behind(user):
    user.pick(COUNT=1)

    def remains_after(runs):
        for _ in range(runs):
            assert user.run()
            (group,) = result_groups()
            QgsProject.instance().removeMapLayers(group.findLayerIds())
            group.parent().removeChildNode(group)
        settle()
        gc.collect()
        kinds = (Job, RunFeedback, core.Market)
        alive = sum(issubclass(type(item), kinds) for item in gc.get_objects())
        return alive, len(user.dialog.findChildren(QObject))

    assert remains_after(2) == remains_after(4)
