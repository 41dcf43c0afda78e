"""One run of an algorithm in the background, which may outlive the dialog that started it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..display.tree import mark_inputs
from ..feedback import RunFeedback
from ..i18n import tr

TEMPORARY = "TEMPORARY_OUTPUT"


def new_context() -> QgsProcessingContext:
    context = QgsProcessingContext()
    project = QgsProject.instance()
    context.setProject(project)
    context.setExpressionContext(project.createExpressionContext())
    return context


def usual_outputs(algorithm: QgsProcessingAlgorithm) -> dict[str, str]:
    """The layers and files that every run makes, as temporary ones."""
    outputs = algorithm.destinationParameterDefinitions()
    return {output.name(): TEMPORARY for output in outputs if output.createByDefault()}


class Job(QObject):
    """Results wait in temporary layers until `load`. Every job must end in `release`."""

    ended = pyqtSignal()

    def __init__(self, algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any]) -> None:
        super().__init__()
        # The task uses the context and the feedback without owning them. This keeps the job,
        # and so both, alive until it deletes itself, even if the plugin is unloaded meanwhile.
        sip.transferto(self, self)
        self.algorithm, self.context, self.feedback = algorithm, new_context(), RunFeedback()
        self.parameters: dict[str, Any] = {**usual_outputs(algorithm), **parameters}
        self.title = ""  # of the results' group, once they are loaded
        sinks = [n for n in self.parameters if algorithm.parameterDefinition(n).type() == "sink"]
        for name in sinks:
            output = QgsProcessingOutputLayerDefinition(TEMPORARY, self.context.project())
            self.parameters[name] = output
        self.running = self._released = False
        self.results: dict[str, Any] | None = None
        self._task: QgsProcessingAlgRunnerTask | None = None

    def start(self) -> None:
        self.running = True
        task = QgsProcessingAlgRunnerTask(
            self.algorithm, self.parameters, self.context, self.feedback
        )
        if task.isCanceled():  # it failed while taking its snapshots of the layers
            self._end(False, {})
            return
        self._task = task
        task.executed.connect(self._end)
        QgsApplication.taskManager().addTask(task)

    def load(self, name: str = "") -> None:
        """Add the result layers to the project. All arrive before any is styled, which may fail."""
        project, arrived = self.context.project(), []
        mark_inputs(project, self.parameters)
        for output in self.context.layersToLoadOnCompletion():
            details = self.context.layerToLoadOnCompletionDetails(output)
            layer = QgsProcessingUtils.mapLayerFromString(output, self.context)
            if layer is None:
                raise LookupError(tr("QGIS cannot open “{name}”").format(name=details.name))
            details.setOutputLayerName(layer)
            project.addMapLayer(self.context.takeResultLayer(layer.id()), False)
            project.layerTreeRoot().insertLayer(0, layer)
            arrived.append((layer, details.postProcessor()))
        for layer, finisher in arrived:
            if finisher is not None:
                finisher.postProcessLayer(layer, self.context, self.feedback)
                group = project.layerTreeRoot().findLayer(layer).parent()
                self.title = self.title or group.name()
        if name and self.title:
            group.setName(name)

    def release(self, wait_seconds: float = 0) -> None:
        """Cancel the run if it still goes on, and drop whatever was not loaded."""
        self._released = True
        if not self.running:
            self.deleteLater()
            return
        self.feedback.cancel()
        if wait_seconds and self._task is not None:
            self._task.waitForFinished(round(1000 * wait_seconds))

    def _end(self, succeeded: bool, results: dict[str, Any]) -> None:
        self.running, self._task = False, None
        self.results = results if succeeded else None
        if self._released:
            self.deleteLater()
        else:
            self.ended.emit()
