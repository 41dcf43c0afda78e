import gc

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

from mploc_plugin.display import Look, palette, present
from mploc_plugin.display.looks import style
from mploc_plugin.display.tree import RunGroup

ROW = [(100.0, 200.0), (300.0, 200.0), (500.0, 200.0), (700.0, 200.0)]
SQUARES = [
    f"POLYGON(({x - 90} 100, {x + 90} 100, {x + 90} 300, {x - 90} 300, {x - 90} 100))"
    for x, _ in ROW
]


def draw(layer):
    """The colours at ROW and the labels, as QGIS really draws them."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setOutputSize(QSize(800, 400))
    settings.setExtent(QgsRectangle(0, 0, 800, 400))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    colours = [job.renderedImage().pixelColor(int(x), int(y)) for x, y in ROW]
    labels = job.takeLabelingResults()
    return colours, {label.labelText for label in labels.labelsWithinRect(settings.extent())}


def like(colour, expected, opacity=1.0):
    """Whether a pixel is a colour laid on white."""
    wanted = opacity * np.array(QColor(expected).getRgb()) + 255 * (1 - opacity)
    return np.abs(np.array(colour.getRgb()) - wanted).max() <= 4


@pytest.fixture
def stores(make_layer):
    return make_layer(
        ROW,
        role=["own", "rival", "new", "closed"],
        store=["<b>O'Neil</b>", "Rival", "New 1", "Shut"],
        sales=[90.0, 110.0, 1234.4, 0.0],
        change_pct=[-12.34, 3.0, None, -100.0],
    )


def demand(make_layer, shapes, kind, gain):
    return make_layer(
        shapes,
        kind=kind,
        role=["new", "own", "own", "rival"],
        store=["New 1", "O'Neil \\", "B", "R"],
        buying=[5.0] * 4,
        capt_old=[0.0, 0.5, 0.5, 0.0],
        capture=[1.0, 0.5, 0.5, 0.0],
        capt_gain=gain,
    )


def test_sites_are_labelled_with_their_sales(make_layer):
    layer = make_layer([ROW[0], ROW[0], ROW[2]], site=[1, 2, 3], sales=[1500.2, 1500.2, 980.0])
    style(layer, Look.SITES)
    colours, labels = draw(layer)
    assert like(colours[2], palette.NEW)
    assert labels == {"New 1 sells 1,500", "New 2 sells 1,500", "New 3 sells 980"}


def test_stores_are_drawn_by_role_and_labelled_with_their_change(stores):
    style(stores, Look.STORES)
    colours, labels = draw(stores)
    assert all(map(like, colours, [palette.OWN, palette.RIVAL, palette.NEW, palette.CLOSED]))
    assert labels == {"<b>O'Neil</b> −12.3%", "Rival +3.0%", "New 1 sells 1,234", "Shut"}


def test_a_rival_that_closes_is_crossed_out(make_layer):
    columns = {"sales": [0.0, 5.0, 0.0], "change_pct": [-100.0, 3.0, None]}
    layer = make_layer(ROW[:3], role=["rival"] * 3, store=["Gone", "Stays", "Empty"], **columns)
    style(layer, Look.STORES)
    assert [like(colour, palette.INK) for colour in draw(layer)[0][:3]] == [True, False, False]


def test_new_stores_are_not_drawn_twice(stores):
    style(stores, Look.STORES, with_new=False)
    colours, labels = draw(stores)
    assert like(colours[2], "white")
    assert len(labels) == 3


def test_only_the_stores_that_change_most_are_labelled(make_layer):
    xy = [(40.0 + 150 * (i % 5), 30.0 + 45 * (i // 5)) for i in range(40)]
    names, changes = [f"S{i}" for i in range(40)], [-float(i) for i in range(40)]
    layer = make_layer(xy, role=["rival"] * 40, store=names, sales=[1.0] * 40, change_pct=changes)
    style(layer, Look.STORES)
    labelled = {int(text.split()[0][1:]) for text in draw(layer)[1]}
    assert labelled == set(range(40 - len(labelled), 40))
    assert 3 <= len(labelled) <= 10


@pytest.mark.parametrize("shapes, kind", [(ROW, "Point"), (SQUARES, "Polygon")])
def test_trade_areas_tell_stores_apart_and_carry_maps_of_capture(make_layer, shapes, kind):
    layer = demand(make_layer, shapes, kind, [1.0, 0.0, 0.0, -0.9])
    style(layer, Look.TRADE_AREAS)

    def shows(*expected):
        return all(like(c, e, 0.8) for c, e in zip(draw(layer)[0], expected))

    assert shows(palette.NEW_AREAS[0], *palette.OWN_AREAS[:2], palette.RIVAL_AREA)
    assert layer.styleManager().setCurrentStyle("Capture after")
    assert shows(palette.CAPTURE[-1], palette.CAPTURE[2], palette.CAPTURE[2], palette.CAPTURE[0])
    assert layer.styleManager().setCurrentStyle("Capture before")
    assert shows(palette.CAPTURE[0], palette.CAPTURE[2])
    assert layer.styleManager().setCurrentStyle("Change in capture")
    assert shows(palette.GAIN[-1], palette.GAIN[0], palette.GAIN[0], palette.LOSS[-1])
    assert layer.styleManager().setCurrentStyle("Most likely store")
    assert shows(palette.NEW_AREAS[0], *palette.OWN_AREAS[:2], palette.RIVAL_AREA)


def test_a_sweep_shows_its_largest_plan_first(make_layer):
    layer = make_layer(ROW[:3], p=[1, 2, 2], pi=[0.7, 0.0, 0.1])
    style(layer, Look.SWEEP_SITES)
    assert draw(layer)[1] == {"π = 0", "π = 0.1"}
    largest, smaller = layer.renderer().rootRule().children()
    largest.setActive(False)
    smaller.setActive(True)
    assert (smaller.label(), draw(layer)[1]) == ("p = 1", {"π = 0.7"})


def test_a_ranking_is_numbered(make_layer):
    layer = make_layer(ROW[:2], role=["closed", "own"], rank=[1, 2], net_loss=[5.0, 9.0])
    style(layer, Look.RANKING)
    colours, labels = draw(layer)
    assert all(map(like, colours, [palette.CLOSED, palette.OWN]))
    assert labels == {"#1", "#2"}


def test_opportunity_runs_from_pale_to_dark_and_leaves_gaps_clear(qgis_app, tmp_path):
    path = str(tmp_path / "gain.tif")
    file = gdal.GetDriverByName("GTiff").Create(path, 4, 1, 1, gdal.GDT_Float32)
    file.SetGeoTransform([0, 200, 0, 400, 0, -400])
    file.GetRasterBand(1).SetNoDataValue(-1)
    file.GetRasterBand(1).WriteArray(np.array([[10, 30, 50, -1]]))
    del file
    layer = QgsRasterLayer(path)
    style(layer, Look.OPPORTUNITY)
    expected = [*palette.OPPORTUNITY[::2], "white"]
    assert [like(c, e, 0.8) for c, e in zip(draw(layer)[0], expected)] == [True] * 4


@pytest.mark.parametrize("look", [look for look in Look if look != Look.OPPORTUNITY])
def test_a_layer_without_our_fields_keeps_its_plain_style(make_layer, look):
    layer = make_layer(ROW[:1], other=[1])
    style(layer, look)
    assert layer.renderer().type() == "singleSymbol"


def test_each_run_gets_its_own_group_in_a_fixed_order(
    qgis_processing, qgis_new_project, provider, make_layer, stores
):
    from processing.gui.Postprocessing import handleAlgorithmResults

    project = QgsProject.instance()
    for _ in range(2):
        context = QgsProcessingContext()
        context.setProject(project)
        outputs = {Look.STORES: None, Look.RANKING: "not loaded"}
        for look in (Look.TRADE_AREAS, Look.SITES, Look.TABLE):
            layer = context.temporaryLayerStore().addMapLayer(make_layer(ROW, other=[1] * 4))
            details = QgsProcessingContext.LayerDetails("Table", project)
            context.addLayerToLoadOnCompletion(layer.id(), details)
            outputs[look] = layer.id()
        present(context, "Plan", outputs)
        gc.collect()
        algorithm = provider.algorithm("locate")
        assert handleAlgorithmResults(algorithm, context, QgsProcessingFeedback())
    tree = project.layerTreeRoot().children()
    assert [group.name() for group in tree] == ["Plan (2)", "Plan"]
    assert [group.isVisible() for group in tree] == [True, False]
    for group in tree:
        assert [node.name() for node in group.children()] == ["New stores", "Trade areas", "Table"]
    assert project.count() == 6
    del context, details
    gc.collect()
    assert not [item for item in gc.get_objects() if isinstance(item, RunGroup)]
