import math

import pytest
from dialog_user import result_groups
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from mploc_plugin.core import Market, Points, evaluate
from mploc_plugin.dialog.inputs import NumberInput


def test_every_number_has_a_unit_and_every_input_has_help(user):
    for row in user.form.rows.values():
        assert len(row.help) > 20
        assert not isinstance(row.input, NumberInput) or row.input.unit.text()
    user.dialog.activateWindow()
    user.unfold("EFFORT")
    user.form["EFFORT"].setFocus()
    user.wait(lambda: "How long to search" in user.dialog.side.help.text.toPlainText())


def test_an_empty_form_is_calm_until_run_is_pressed(open_dialog):
    user = open_dialog()
    assert not user.dialog.check()
    assert user.problems() == {}
    user.click(user.dialog.run_button)
    assert set(user.problems()) == {"DEMAND"}
    assert user.dialog.runner.job is None


def test_problems_come_and_go_as_the_user_types(user, town):
    user.unfold("MULTIPURPOSE")
    user.form["MULTIPURPOSE"].restore(0.4)
    assert user.run() is None
    user.wait(lambda: "need a layer of clusters" in user.problems().get("CLUSTERS", ""))
    user.pick(CLUSTERS=town["clusters"])
    user.wait(lambda: not user.problems())
    user.pick(MULTIPURPOSE=0)
    user.wait(lambda: "no difference" in user.problems().get("MULTIPURPOSE", ""))
    assert user.dialog.check()
    town["demand"].setName("<i>blocks</i>")
    town["demand"].setCrs(QgsCoordinateReferenceSystem())
    user.wait(lambda: "CRS" in user.problems().get("DEMAND", ""))
    assert "<i>blocks</i>" in user.problems()["DEMAND"]
    labels = user.dialog.findChildren(QLabel)
    assert {label.textFormat() for label in labels if label.text()} == {Qt.TextFormat.PlainText}


def test_a_problem_unfolds_its_group(user, make_layer):
    user.pick(REGION=QgsProject.instance().addMapLayer(make_layer([], kind="Polygon")))
    assert not user.form["REGION"].isVisible()
    assert user.run() is None
    assert "no features" in user.problems()["REGION"]
    assert not user.form["CANDIDATE_WEIGHT"].isVisible()


def test_own_stores_by_value_by_expression_and_by_layer_agree(user, town):
    shares = [user.run()["SHARE_BEFORE"]]
    user.pick(OWN_WAY="Those that match an expression")
    user.form["OWN_STORES"].editor.setExpression("name LIKE")
    assert user.run() is None and "OWN_STORES" in user.problems()
    user.form["OWN_STORES"].editor.setExpression("name LIKE 'Acorn%'")
    shares.append(user.run()["SHARE_BEFORE"])

    own = QgsProject.instance().addMapLayer(town["stores"].clone())
    own.setSubsetString("brand = 'Acorn'")
    town["stores"].selectByExpression("brand <> 'Acorn'")
    user.form["COMPETITORS"].selected.click()
    user.pick(OWN_WAY="In a layer of their own", CHAIN=own, CHAIN_WEIGHT="size_m2")
    shares.append(user.run()["SHARE_BEFORE"])
    assert shares == pytest.approx([shares[0]] * 3, rel=1e-6)
    user.pick(OWN_WAY="None yet")
    assert user.run()["SHARE_BEFORE"] == 0


@pytest.mark.parametrize(
    "own, other", [('O\'Neil \\ "Sons"', "B"), (7, 8), (True, False), ("", "B")]
)
def test_any_value_can_mark_the_own_stores(user, make_layer, own, other):
    xy = [(501_000, 3_301_000), (503_000, 3_302_000), (505_000, 3_304_000)]
    layer = make_layer(xy, "EPSG:32626", **{'the "brand"': [other, own, None]})
    user.pick(COMPETITORS=QgsProject.instance().addMapLayer(layer))
    marker = user.form["OWN_VALUE"]
    marker.field.setField('the "brand"')
    marker.values.setCurrentIndex(marker.values.findText(str(own)))
    layer.selectByExpression(user.form.parameters()["OWN_STORES"])
    assert layer.selectedFeatureIds() == [2]


def test_an_emptied_selection_is_a_problem_not_the_whole_layer(user, town):
    tick = user.form["DEMAND"].selected
    assert not tick.isVisible()
    town["demand"].selectByExpression("people > 100")
    tick.click()
    assert user.run()
    areas = result_groups()[0].findLayers()[-1].layer()
    assert areas.featureCount() == town["demand"].selectedFeatureCount()
    town["demand"].removeSelection()
    assert user.run() is None
    assert "select" in user.problems()["DEMAND"]


def test_adding_and_removing_layers_never_picks_one(user, town):
    before = user.form.parameters()
    user.run()
    assert user.form.parameters() == before
    QgsProject.instance().removeMapLayers([town["demand"].id(), town["roads"].id()])
    del before["DEMAND"], before["DEMAND_WEIGHT"]
    assert user.form.parameters() == before
    assert user.form["DEMAND"].combo.currentText() == "Choose a layer"


def test_a_deleted_field_is_not_dropped_silently(user, make_layer):
    xy = [(501_000, 3_301_000), (503_000, 3_302_000), (505_000, 3_304_000)]
    layer = make_layer(xy, "EPSG:32626", people=[5, 1, 7], homes=[1, 2, 3], cars=[3, 2, 1])
    user.pick(DEMAND=QgsProject.instance().addMapLayer(layer), DEMAND_WEIGHT="homes")
    layer.startEditing()
    layer.deleteAttribute(0)
    assert user.form.parameters()["DEMAND_WEIGHT"] == "homes"
    layer.deleteAttribute(0)
    assert user.run() is None
    assert "homes" in user.problems()["DEMAND_WEIGHT"]
    layer.rollBack()


@pytest.mark.parametrize("decay, lam", [("Power", 1.5), ("Exponential", 0.3)])
def test_the_plot_shows_the_models_own_decay(user, decay, lam):
    user.pick(DECAY=decay, LAMBDA=lam)
    near, far = Points([[1.0, 0.0]]), Points([[0.0, 2.0]])
    market = Market(Points([[0.0, 0.0]]), near, decay=decay.lower(), lam=lam, area=0)
    share = evaluate(market, far).share
    assert user.dialog.side.plot.pull(2) == pytest.approx(share / (1 - share))
    assert f"pulls {share / (1 - share):.0%} as much" in user.dialog.side.decay.text()
    drawn = user.dialog.side.plot.grab().toImage()
    user.pick(LAMBDA=2 * lam)
    assert user.dialog.side.plot.grab().toImage() != drawn


def test_lambda_follows_the_unit_of_travel(user):
    user.pick(DECAY="Exponential")
    assert "per km" in user.form["LAMBDA"].unit.text()
    user.pick(TRAVEL="Along roads")
    user.form["ROAD_COST"].combo.setCurrentIndex(1)
    assert "per minute" in user.form["LAMBDA"].unit.text()
    assert user.form["LAMBDA"].spin.text() == "default: 0.25"  # 0.5 per km at 30 km/h
    user.form["LAMBDA"].spin.stepUp()
    assert math.isclose(user.form.parameters()["LAMBDA"], 0.35)
