"""A fitted model and typed factors in the dialog."""

from pathlib import Path

import pytest
from qgis.core import QgsProject

from mploc_plugin.dialog.forecast_rows import IN_FILE, IN_PROJECT
from mploc_plugin.saved_model import project_text


@pytest.fixture
def calibrate(user, run, town):
    """Fits the town to sales of `price` for each unit that the model gives a store."""

    def fit(price, **more):
        market = {**user.form.parameters(), "PROJECT_MODEL": False, "MODEL": None}
        today = run("evaluate", **market)
        sales = dict(zip(today.column("store"), today.column("sales")))
        stores = today.layer()
        stores.startEditing()
        for store in stores.getFeatures():
            stores.changeAttributeValue(
                store.id(), stores.fields().indexOf("sales"), price * sales[store["store"]]
            )
        stores.commitChanges()
        return run(
            "calibrate", **{**market, "COMPETITORS": stores, **more}, COMPETITOR_SALES="sales"
        )

    return fit


def new_sales():
    layer = QgsProject.instance().layerTreeRoot().findGroups()[0].findLayers()[0].layer()
    return sum(site["sales"] for site in layer.getFeatures())


def test_a_calibration_to_sales_comes_into_use_and_can_be_undone(user, calibrate):
    assert user.run()
    plain, before = new_sales(), user.form.parameters()
    user.dialog.handback.take(calibrate(40))
    assert user.form["PROJECT_MODEL"].state() == IN_PROJECT and "R²" in user.news()
    assert not user.form.rows["LAMBDA"].in_use() and "DECAY" not in user.form.parameters()
    first = project_text(QgsProject.instance())
    user.dialog.handback.take(calibrate(7))
    user.click("Undo")
    assert project_text(QgsProject.instance()) == first
    user.form["DRAWS"].restore(2)
    assert user.run()["WORST_LOSS"] < 0.01
    assert new_sales() == pytest.approx(40 * plain, rel=0.02)
    user.pick(PROJECT_MODEL="None")
    assert user.form.parameters().keys() - {"LAMBDA"} == before.keys()


def test_a_model_file_is_checked(user, calibrate):
    results = calibrate(40, KEEP_MODEL=False, MODEL="TEMPORARY_OUTPUT")
    user.dialog.handback.take(results)
    assert user.form["PROJECT_MODEL"].state() == IN_FILE and user.dialog.check()
    Path(results["MODEL"]).write_text("{")
    assert not user.dialog.check(reveal=True) and "damaged" in user.problems()["MODEL"]


def test_typed_factors_change_the_plan_and_are_remembered(user, open_dialog):
    plain = user.run()["SHARE_BEFORE"]
    user.form["FACTOR_FIELD"].restore("brand")
    user.form["FACTORS"].restore("Acorn=3")
    assert user.run()["SHARE_BEFORE"] != pytest.approx(plain, rel=0.1)
    assert open_dialog().form.parameters()["FACTORS"] == "Acorn=3"
