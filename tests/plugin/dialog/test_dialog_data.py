"""Data as they come, in the dialog."""

import shlex

import numpy as np
import pytest
from dialog_user import result_groups
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog

from mploc_plugin.dialog import commands


def add(source, name):
    return QgsProject.instance().addMapLayer(QgsVectorLayer(str(source), name))


def tick(user, key, *labels):
    user.unfold(key)
    combo = user.form[key].combo
    assert combo.isVisible()
    for label in labels:
        row = combo.findText(label, Qt.MatchFlag.MatchStartsWith)
        assert row >= 0, label
        combo.setItemCheckState(row, Qt.CheckState.Checked)


def check(user):
    user.click(user.dialog.check_button)
    user.wait()
    return user.dialog.runner.results


def test_checking_maps_the_notes_and_searches_for_nothing(user, town):
    user.ask("What to invest")  # which still lacks its formats
    stores = town["stores"]
    stores.startEditing()
    stores.changeAttributeValue(3, stores.fields().indexOf("size_m2"), None)
    assert check(user)["NOTES"] == 1
    stores.rollBack()
    assert "the size is unknown in 1 feature (id 3)" in user.news()
    ((node,),) = (group.children() for group in result_groups())
    assert (node.name(), node.layer().featureCount()) == ("Data notes", 1)
    assert [rule.label() for rule in node.layer().renderer().rootRule().children()] == ["Assumed"]


def test_a_table_with_a_title_and_classes(open_dialog, town, tmp_path, monkeypatch):
    points = [feature.geometry().asPoint() for feature in town["stores"].getFeatures()][:4]
    rows = [f"{p.x()};{p.y()};{band}" for p, band in zip(points, ["200 to 400", "Groß"] * 2)]
    path = tmp_path / "stores table.csv"
    path.write_text("\n".join(["Our rivals", "x;y;band", *rows]), "utf-16")
    user = open_dialog()
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    next(a for a in user.dialog.more_button.menu().actions() if "Table File" in a.text()).trigger()
    (table,) = QgsProject.instance().mapLayersByName("stores table")
    user.pick(DEMAND=town["demand"], COMPETITORS=table, COMPETITOR_WEIGHT="band")
    user.pick(OWN_WAY="None yet", EFFORT="Quick", COUNT=1)
    assert user.run() is None and "TABLE_CRS" in user.problems()
    user.form["TABLE_CRS"].box.setCrs(town["stores"].crs())
    assert user.run() is None and "SIZE_CLASSES" in user.problems()
    classes = user.form["SIZE_CLASSES"]
    user.click(classes.button)
    assert classes.value() == "Groß=?; 200 to 400=300"
    classes.text.setText(classes.value().replace("?", "900"))
    assert user.run(), user.news()


def test_a_raster(open_dialog, town, tmp_path):
    user = open_dialog()
    assert not user.form["DEMAND_RASTER"].isVisible()
    box, path = town["demand"].extent(), tmp_path / "people.asc"
    header = (
        f"ncols 4\nnrows 4\nxllcorner {box.xMinimum()}\nyllcorner {box.yMinimum()}\ncellsize 900"
    )
    np.savetxt(path, np.full((4, 4), 50), "%d", header=header, comments="")
    raster = QgsProject.instance().addMapLayer(QgsRasterLayer(str(path), "people"))
    raster.setCrs(town["demand"].crs())
    assert user.form["DEMAND_RASTER"].isVisible()
    user.form["DEMAND_RASTER"].combo.setLayer(raster)
    user.pick(COMPETITORS=town["stores"], OWN_WAY="None yet", COUNT=1)
    assert user.run(), user.problems()
    assert "800 in all" in user.news()
    assert f"DEMAND_RASTER={path}" in commands.shell_command(
        user.form.algorithm, user.form.parameters()
    )


@pytest.fixture
def baltimore(open_dialog, shared):
    extract = shared / "baltimore" / "baltimore.osm.pbf"
    layers = {n: add(f"{extract}|layername={n}", n) for n in ("points", "lines", "multipolygons")}
    user = open_dialog()
    user.pick(DEMAND=add(shared / "usa" / "demand.csv.gz", "usa"), DEMAND_WEIGHT="weight")
    user.pick(
        DEMAND_EXTENT=layers["lines"], COMPETITORS=layers["points"], STORE_NAME="name", COUNT=5
    )
    tick(user, "MORE_COMPETITORS", "multipolygons")
    tick(user, "SHOP_KINDS", "supermarket (9)", "convenience (26)")
    user.pick(OWN_WAY="Those with a value in a field")
    user.form["OWN_VALUE"].field.setField("name")
    user.form["OWN_VALUE"].values.setCurrentText("Royal Farms")
    return user


def test_an_untouched_extract_and_a_national_table(baltimore, open_dialog, shared):
    assert baltimore.run()["OPENED"] == 5, baltimore.news()
    (stores,) = QgsProject.instance().mapLayersByName("Stores")
    roles = [feature["role"] for feature in stores.getFeatures()]
    assert (roles.count("own"), roles.count("rival")) == (5, 30)
    lon, lat, people = np.loadtxt(shared / "usa" / "demand.csv.gz", delimiter=",", skiprows=1).T
    inside = (lon >= -76.6081) & (lon <= -76.5288) & (lat >= 39.2586) & (lat <= 39.3065)
    assert sum(f["sales"] for f in stores.getFeatures()) == pytest.approx(people[inside].sum())

    parameters = baltimore.form.parameters()
    assert open_dialog().form.parameters() == parameters
    words = shlex.split(commands.shell_command(baltimore.form.algorithm, parameters, False))
    assert any(w.startswith("MORE_COMPETITORS=") and w.endswith("=multipolygons") for w in words)


def test_five_stores_by_car_anywhere_along_the_roads(baltimore):
    (lines,) = QgsProject.instance().mapLayersByName("lines")
    baltimore.pick(TRAVEL="Along roads", ROADS=lines, TRAVEL_MODE="Car", ROAD_COST="Time (minutes)")
    assert baltimore.run()["OPENED"] == 5, baltimore.news()
    (sites,) = QgsProject.instance().mapLayersByName("New stores")
    streets = [line.geometry() for line in lines.getFeatures() if line["highway"]]
    for site in sites.getFeatures():
        assert min(street.distance(site.geometry()) for street in streets) < 1e-6


def test_a_national_table_beside_a_towns_shops_gets_a_hint(baltimore):
    baltimore.form["DEMAND_EXTENT"].restore(None)
    baltimore.wait(lambda: "Demand only within" in baltimore.problems().get("DEMAND", ""))


def test_iowa_is_fitted_to_sales_and_then_planned_in_money(open_dialog, shared):
    demand, stores = (add(shared / "iowa" / f"{name}.csv", name) for name in ("demand", "stores"))
    stores.setSubsetString("CAST(x AS float) < 330000")  # the west of the state, to be quick
    demand.setSubsetString("CAST(x AS float) < 330000")
    user = open_dialog()
    user.ask("How well")
    user.pick(DEMAND=demand, DEMAND_WEIGHT="weight", COMPETITORS=stores, EFFORT="Quick")
    assert user.run() is None and set(user.problems()) == {"TABLE_CRS", "COMPETITOR_SALES"}
    user.form["TABLE_CRS"].restore("EPSG:26915")
    user.pick(COMPETITOR_SALES="sales")
    tick(user, "ATTRIBUTES", "brand")
    assert user.run() and "The fit is now in use" in user.news()
    user.ask("Where to open")
    assert user.run()
    sales = [float(store["sales"]) for store in stores.getFeatures() if store["sales"]]
    assert np.median(sales) < user.dialog.kept.runs[-1]["figures"]["NEW_SALES"] < 3 * max(sales)


def test_a_further_layer_that_leaves_the_project_is_forgotten(user, town):
    tick(user, "MORE_COMPETITORS", "candidates")
    assert user.form.parameters()["MORE_COMPETITORS"] == [town["candidates"].id()]
    QgsProject.instance().removeMapLayer(town["candidates"])
    assert "MORE_COMPETITORS" not in user.form.parameters()
    tick(user, "MORE_COMPETITORS", "clusters")
    QgsProject.instance().clear()
    assert user.form["COMPETITORS"].tables() == []
