import json
from pathlib import Path

import pytest
from qgis.core import QgsProject

SAMPLE = Path(__file__).with_name("inputs_v1.json")


def stored():
    return QgsProject.instance().readEntry("mploc", "dialog")[0]


def store(text):
    QgsProject.instance().writeEntry("mploc", "dialog", text)


def sample_for(town):
    text = SAMPLE.read_text()
    for name, layer in town.items():
        text = text.replace(f"{name}_id", layer.id())
    return text


def test_version_1_opens_with_its_meaning(open_dialog, town):
    """The sample is frozen: projects saved by the first release look like this."""
    store(sample_for(town))
    user = open_dialog()
    parameters = user.form.parameters()
    clusters = parameters.pop("CLUSTERS")
    assert clusters.selectedFeaturesOnly and clusters.source.staticValue() == town["clusters"].id()
    assert parameters == {
        "DEMAND": town["demand"].id(),
        "DEMAND_WEIGHT": "people",
        "COMPETITORS": town["stores"].id(),
        "COMPETITOR_WEIGHT": "size_m2",
        "STORE_NAME": "name",
        "OWN_STORES": "\"brand\" = 'Acorn'",
        "CLUSTER_WEIGHT": "shops",
        "TARGET_SHARE": 0.455,
        "COUNT": 7,
        "ATTRACTIVENESS": 1250,
        "EFFORT": 2,
        "PROVE": True,
        "DECAY": 1,
        "LAMBDA": 0.35,
        "MULTIPURPOSE": 0.25,
        "CANDIDATES": town["candidates"].id(),
        "EXCLUDE": town["obstacles"].id(),
        "MIN_SPACING": 0.4,
        "ROADS": town["roads"].id(),
        "ROAD_COST": 1,
        "SPEED_FIELD": "speed_kmh",
        "MAX_ROAD_GAP": 0.6,
        "DEFAULT_SPEED": 25,
        "SIZE_EXPONENT": 0.9,
        "STUDY_AREA": 0,
        "NUMBER_FORMAT": 2,
        "TIME_LIMIT": 30,
        "METHOD": 0,
        "SEED": 11,
    }
    assert "Effort" in user.form.rows["SEED"].group.title()  # it names what it folds away
    assert user.dialog.question() == "locate"


def test_inputs_travel_with_the_project_file(user, tmp_path):
    project, path = QgsProject.instance(), str(tmp_path / "plan.qgz")
    user.pick(MIN_SPACING=1.25)
    entered = user.form.parameters()
    assert project.write(path)
    project.clear()
    assert "DEMAND" not in user.form.parameters()
    assert user.form.parameters()["MIN_SPACING"] == 0
    assert stored() == ""
    assert project.read(path)
    assert user.form.parameters() == entered
    assert json.loads(stored())["version"] == 1
    assert not project.isDirty()


def test_merely_looking_does_not_change_the_project(open_dialog):
    QgsProject.instance().setDirty(False)
    open_dialog().dialog.close()
    assert stored() == "" and not QgsProject.instance().isDirty()


@pytest.mark.parametrize(
    "text, reason",
    [
        ('{"version": 2, "plans": [1, 2]}', "newer version"),
        ('{"version": 1, "inpu', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_unreadable_inputs_are_replaced_only_on_request(open_dialog, town, tmp_path, text, reason):
    store(text)
    user = open_dialog()
    assert user.dialog.memory.isVisible() and reason in user.dialog.memory.message.text()
    user.describe(town)
    assert user.run()
    assert QgsProject.instance().write(str(tmp_path / "plan.qgs"))
    user.dialog.close()
    assert stored() == text
    user.dialog.show()
    user.click(user.dialog.memory.replace)
    assert json.loads(stored())["inputs"]["DEMAND_WEIGHT"] == "people"


def test_inputs_added_by_a_later_release_are_kept(open_dialog):
    store('{"version": 1, "inputs": {"LATER": [1]}}')
    user = open_dialog()
    user.pick(COUNT=9)
    user.dialog.close()
    inputs = json.loads(stored())["inputs"]
    assert (inputs["LATER"], inputs["COUNT"]) == ([1], 9)


def test_what_cannot_be_restored_is_said_beside_its_input(open_dialog, town):
    sample = json.loads(sample_for(town))
    sample["inputs"].update(DEMAND_WEIGHT="gone", SEED="x", EFFORT=9, CLUSTERS=None, MULTIPURPOSE=0)
    sample["inputs"]["OWN_VALUE"]["value"] = "Oak"
    store(json.dumps(sample))
    QgsProject.instance().removeMapLayer(town["obstacles"])
    user = open_dialog()
    user.dialog.check(reveal=True)
    assert set(user.problems()) == {"DEMAND_WEIGHT", "SEED", "EFFORT", "OWN_VALUE", "EXCLUDE"}
    assert "gone" in user.problems()["DEMAND_WEIGHT"]
    user.pick(DEMAND_WEIGHT="people")
    user.wait(lambda: "DEMAND_WEIGHT" not in user.problems())
