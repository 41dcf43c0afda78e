"""Style and group an algorithm's outputs when QGIS loads them."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer

from .looks import Look, style
from .tree import RunGroup


def present(context: QgsProcessingContext, title: str, outputs: Mapping[Look, str | None]) -> None:
    """Have those outputs that are to be loaded arrive styled, in one new group."""
    loaded = {
        look: output
        for look, output in outputs.items()
        if output and context.willLoadLayerOnCompletion(output)
    }
    group = RunGroup(title, set(loaded))
    for look, output in loaded.items():
        arrival = _Arrival(look, group)
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(arrival)
        # Keeps the Python half alive until the context deletes the C++ half, and no longer.
        sip.transferto(arrival, arrival)


class _Arrival(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, group: RunGroup) -> None:
        super().__init__()
        self.look, self.group = look, group

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        style(layer, self.look, with_new=Look.SITES not in self.group.looks)
        project = context.project() or QgsProject.instance()
        group, place = self.group, (project, layer.id(), self.look)
        if not group.add(*place):
            # Some QGIS versions call this before they put the layer in the tree.
            QTimer.singleShot(0, lambda: group.add(*place))
