"""What exits.py runs, in the desktop or on its own: reach a moment, and leave QGIS."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer

FOLDER = Path(os.environ["MPLOC_DESKTOP_FOLDER"])
MOMENT = (FOLDER / "moment").read_text()


def wait(condition: Callable[[], Any]) -> None:
    while not condition():
        QgsApplication.processEvents()
        time.sleep(0.005)


def reach_the_moment() -> None:
    from mploc_plugin import core
    from mploc_plugin.dialog.job import Job
    from mploc_plugin.feedback import RunFeedback

    town, project = FOLDER / "town.gpkg", QgsProject.instance()
    stores = project.addMapLayer(QgsVectorLayer(f"{town}|layername=stores", "stores"))
    parameters = {"DEMAND": f"{town}|layername=demand", "COMPETITORS": stores.id(), "COUNT": 3}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("mploc:locate")
    if MOMENT in ("after a refusal", "after a failure"):
        if MOMENT == "after a refusal":
            parameters["COMPETITOR_WEIGHT"] = "name"
        else:
            core.locate = lambda *_, executor, **__: executor.submit(lambda: 1 / 0).result()
        context = QgsProcessingContext()
        context.setProject(project)
        try:
            algorithm.run({**parameters, "OUTPUT": "memory:"}, context, RunFeedback(), {}, False)
        except QgsProcessingException:
            return
        raise AssertionError("the run was to fail")

    job = Job(algorithm, {**parameters, "PROVE": MOMENT == "while searching"})
    job.start()
    if MOMENT == "while loading":
        wait(lambda: "numba" in sys.modules or not job.running)
    elif MOMENT == "while searching":
        wait(lambda: job.feedback.best_share or not job.running)
    else:
        wait(lambda: not job.running)
        job.load()
    if job.feedback.error:
        raise AssertionError(job.feedback.error)
    job.release()
    wait(lambda: not QgsApplication.taskManager().count())  # as the desktop insists


def session(leave: Callable[[], None]) -> None:
    try:
        reach_the_moment()
        (FOLDER / "moment").unlink()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
    QgsSettings().setValue("app/askToSaveMemoryLayers", False)  # or QGIS would wait for an answer
    QgsProject.instance().setDirty(False)
    leave()


if qgis.utils.iface is None:
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.insert(0, str(FOLDER / "profiles" / "default" / "python" / "plugins"))
    import mploc_plugin

    plugin = mploc_plugin.classFactory(None)
    plugin.initProcessing()
    session(application.exitQgis)
else:
    qgis.utils.loadPlugin("mploc_plugin")
    qgis.utils.startPlugin("mploc_plugin")
    qgis.utils.plugins["mploc_plugin"].show_dialog()
    QTimer.singleShot(500, lambda: session(qgis.utils.iface.actionExit().trigger))
