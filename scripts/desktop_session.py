"""What desktop.py runs inside QGIS: a user's steps, from installing the zip to styled layers."""

from __future__ import annotations

import json
import os
import shutil
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyplugin_installer
import qgis.utils
from qgis.core import Qgis, QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

FOLDER = Path(os.environ["MPLOC_DESKTOP_FOLDER"])
CASE = json.loads((FOLDER / "case.json").read_text())
SEEN: dict[str, Any] = {"errors": [], "statuses": [], "tools": {}, "warnings": []}


def numbers(results: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in results.items() if isinstance(value, float)}


def picture(widget: Any, name: str) -> None:
    widget.grab().save(str(FOLDER / f"{name}.png"))


def picture_map(name: str) -> Iterator[int]:
    iface.messageBar().clearWidgets()
    iface.mapCanvas().refresh()
    yield 700
    iface.mapCanvas().waitWhileRendering()
    picture(iface.mainWindow(), name)


def steps() -> Iterator[int]:
    """Yields the milliseconds for which QGIS gets on with its own work."""
    window, project, canvas = iface.mainWindow(), QgsProject.instance(), iface.mapCanvas()
    window.setGeometry(QgsApplication.primaryScreen().geometry())
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [330], Qt.Orientation.Horizontal)
    pyplugin_installer.instance().installFromZipFile(str(FOLDER / "mploc_plugin.zip"))
    plugin = qgis.utils.plugins["mploc_plugin"]
    SEEN["on_toolbar"] = plugin.action in iface.pluginToolBar().actions()
    SEEN["in_menu"] = "mploc" in [action.text() for action in iface.pluginMenu().actions()]
    layers = {
        name: project.addMapLayer(QgsVectorLayer(source, name, provider))
        for name, (source, provider) in CASE["layers"].items()
    }
    for name, colour in CASE.get("colours", {}).items():  # QGIS picks its own at random
        layers[name].renderer().symbol().setColor(QColor(colour))
        iface.layerTreeView().refreshLayerSymbology(layers[name].id())
    yield 500

    plugin.action.trigger()
    dialog = plugin.dialog
    yield 300
    picture(dialog, "empty")
    for key, state in CASE["inputs"].items():
        is_layer = isinstance(state, dict) and "layer" in state
        dialog.form[key].restore({"layer": layers[state["layer"]].id()} if is_layer else state)
    dialog.activateWindow()
    dialog.form["MULTIPURPOSE"].setFocus()
    yield 300
    picture(dialog, "dialog")

    dialog.run_button.click()
    while dialog.runner.job is not None:
        if dialog.runner.status.text() not in SEEN["statuses"]:
            SEEN["statuses"].append(dialog.runner.status.text())
        picture(dialog, "running")
        yield 250
    yield 300
    picture(dialog, "finished")
    SEEN["news"] = dialog.side.news.text.toPlainText()
    if dialog.runner.results is None:
        raise RuntimeError(SEEN["news"])
    SEEN["results"] = numbers(dialog.runner.results)
    shutil.copyfile(dialog.runner.results["REPORT"], FOLDER / "report.html")
    dialog.close()

    group = project.layerTreeRoot().children()[0]
    SEEN["group"] = group.name()
    SEEN["layers"] = [
        [layer.name(), layer.featureCount(), layer.renderer().type(), layer.labelsEnabled()]
        for layer in (node.layer() for node in group.findLayers())
    ]
    canvas.zoomToFullExtent()
    canvas.zoomByFactor(1.08)  # room for the labels at the edge
    yield from picture_map("result")
    canvas.setExtent(group.findLayers()[0].layer().extent().buffered(canvas.extent().width() / 15))
    yield from picture_map("sites")

    for name, parameters in CASE.get("tools", {}).items():
        yield from use_tool(dialog, name, parameters)

    # Unloading in the middle of a second run must leave QGIS whole.
    dialog.run_button.click()
    yield 100
    qgis.utils.unloadPlugin("mploc_plugin")
    yield 1000
    SEEN["left_behind"] = QgsApplication.taskManager().countActiveTasks() + bool(
        QgsApplication.processingRegistry().providerById("mploc")
    )


def use_tool(dialog: Any, name: str, parameters: dict[str, Any]) -> Iterator[int]:
    """Run another algorithm from the dialog's menu."""
    tool, ended = dialog.tools.open(name), []
    tool.setParameters({**parameters, "REPORT": str(FOLDER / f"{name}.html")})
    tool.algorithmFinished.connect(lambda succeeded, results: ended.append(numbers(results)))
    yield 300
    picture(tool, f"{name}_dialog")
    tool.runButton().click()
    while not ended:
        if tool.runButton().isEnabled():
            picture(tool, f"{name}_dialog")
            raise RuntimeError(f"{name} is not running")
        yield 100
    SEEN["tools"][name] = ended[0]
    tool.close()
    iface.mapCanvas().zoomToFullExtent()
    yield from picture_map(name)


def advance(script: Iterator[int]) -> None:
    try:
        pause = next(script, None)
    except Exception:
        SEEN["errors"].append(traceback.format_exc())
        pause = None
    if pause is not None:
        QTimer.singleShot(pause, lambda: advance(script))
        return
    (FOLDER / "seen.json").write_text(json.dumps(SEEN))
    QgsProject.instance().clear()  # or QGIS asks whether to save
    iface.actionExit().trigger()


def record(*error: Any) -> None:
    SEEN["errors"].append("".join(traceback.format_exception(*error)))


def note(message: str, tag: str, *_: Any) -> None:
    if tag.startswith("Python") and "mploc_plugin" in message:
        SEEN["warnings"].append(message)


SEEN["versions"] = f"QGIS {Qgis.QGIS_VERSION}, Python {sys.version.split()[0]}"
QgsApplication.messageLog().messageReceived.connect(note)
sys.excepthook = record  # in place of QGIS's window, which would wait for a click
QTimer.singleShot(1000, lambda: advance(steps()))
