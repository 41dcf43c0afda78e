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
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

FOLDER = Path(os.environ["MPLOC_DESKTOP_FOLDER"])
CASE = json.loads((FOLDER / "case.json").read_text())
SEEN: dict[str, Any] = {"errors": [], "then": {}, "tools": {}, "warnings": []}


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
    if "theme" in CASE:
        QgsApplication.setUITheme(CASE["theme"])
    pyplugin_installer.instance().installFromZipFile(str(FOLDER / "mploc_plugin.zip"))
    plugin = qgis.utils.plugins["mploc_plugin"]
    SEEN["on_toolbar"] = plugin.action in iface.pluginToolBar().actions()
    SEEN["in_menu"] = "mploc" in [action.text() for action in iface.pluginMenu().actions()]
    layers = {
        name: project.addMapLayer(QgsVectorLayer(source, name, provider))
        for name, (source, provider) in CASE.get("layers", {}).items()
    }
    yield 500

    plugin.action.trigger()
    dialog = plugin.dialog
    yield 300
    dialog.activateWindow()
    dialog.form.rows["SEED"].group.arrow.setFocus()
    yield 200
    picture(dialog, "empty")
    if not layers:
        dialog.side.town_button.click()
    yield from ask(dialog, layers, CASE["inputs"], "dialog")
    SEEN["news"] = dialog.side.news.text.toPlainText()
    SEEN["size"] = [dialog.width(), dialog.height()]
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

    dialog.show()
    for name, inputs in CASE.get("then", {}).items():
        dialog.name.setText(name)
        yield from ask(dialog, layers, inputs, name)
        SEEN["then"][name] = dialog.side.news.text.toPlainText()
    dialog.tabs.setCurrentIndex(dialog.tabs.count() - 1)
    yield 300
    picture(dialog, "runs")
    dialog.show_question()
    dialog.close()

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


def ask(dialog: Any, layers: dict[str, Any], inputs: dict[str, Any], name: str) -> Iterator[int]:
    """Change some inputs, run, and picture the answer."""
    dialog.form.ask(inputs.get("QUESTION", dialog.question()))
    for key, state in inputs.items():
        if isinstance(state, dict) and "layer" in state:
            state = {"layer": layers[state["layer"]].id()}
        if key != "QUESTION":
            dialog.form[key].restore(state)
    dialog.activateWindow()
    dialog.runner.results = None
    dialog.run_button.click()
    while dialog.runner.job is not None:
        yield 250
    yield 300
    picture(dialog, name)
    if dialog.runner.results is None:
        raise RuntimeError(dialog.side.news.text.toPlainText())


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
