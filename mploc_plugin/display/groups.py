"""Name, style and group an algorithm's outputs when QGIS loads them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer

from ..i18n import tr
from . import area_styles, store_styles
from .aliases import name_fields

_ORDER, _RUN = "mploc/order", "mploc/run"


class Look(IntEnum):
    """The kinds of output, from the top of a group to its bottom."""

    SITES = 0
    SWEEP_SITES = 1
    RANKING = 2
    STORES = 3
    TRADE_AREAS = 4
    OPPORTUNITY = 5
    TABLE = 6


def present(context: QgsProcessingContext, title: str, outputs: Mapping[Look, str | None]) -> None:
    """Have those outputs that are to be loaded arrive styled, in one new group."""
    loaded = {
        look: output
        for look, output in outputs.items()
        if output and context.willLoadLayerOnCompletion(output)
    }
    group = _RunGroup(title, set(loaded))
    for look, output in loaded.items():
        arrival = _Arrival(look, group)
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(arrival)
        # Keeps the Python half alive until the context deletes the C++ half, and no longer.
        sip.transferto(arrival, arrival)


class _RunGroup:
    """The layer group of one run, made when its first layer arrives."""

    def __init__(self, title: str, looks: set[Look]) -> None:
        self.title, self.looks = title, looks
        self._node: QgsLayerTreeGroup | None = None

    def add(self, project: QgsProject, layer_id: str, look: Look) -> bool:
        """Move a layer into the group; false if it is not in the layer tree."""
        root = project.layerTreeRoot()
        old = root.findLayer(layer_id)
        if old is None:
            return False
        if self._node is None:
            self._node = self._make(root)
        place = sum(int(node.customProperty(_ORDER, 0)) <= look for node in self._node.children())
        node = self._node.insertLayer(place, old.layer())
        node.setCustomProperty(_ORDER, int(look))
        # The ranking repeats the chain's stores, so it waits until it is asked for.
        node.setItemVisibilityChecked(look != Look.RANKING or Look.STORES not in self.looks)
        old.parent().removeChildNode(old)
        return True

    def _make(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        if self.looks != {Look.TABLE}:
            # Two plans drawn over one another read as one, so earlier runs step back.
            for earlier in root.findGroups():
                if earlier.customProperty(_RUN):
                    earlier.setItemVisibilityChecked(False)
                    earlier.setExpanded(False)
        name, copy = self.title, 1
        while root.findGroup(name) is not None:
            copy += 1
            name = f"{self.title} ({copy})"
        group = root.insertGroup(0, name)
        group.setCustomProperty(_RUN, 1)
        return group


class _Arrival(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, group: _RunGroup) -> None:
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


def style(layer: QgsMapLayer, look: Look, with_new: bool = True) -> None:
    """Name and style one layer. `with_new`: whether a layer of all stores draws the new ones."""
    looks: dict[Look, tuple[str, Callable[[Any], None]]] = {
        Look.SITES: (tr("New stores"), store_styles.sites),
        Look.SWEEP_SITES: (tr("Sites by p and π"), store_styles.sweep_sites),
        Look.RANKING: (tr("Cost of closing"), store_styles.ranking),
        Look.STORES: (tr("Stores"), lambda stores: store_styles.stores(stores, with_new)),
        Look.TRADE_AREAS: (tr("Trade areas"), area_styles.trade_areas),
        Look.OPPORTUNITY: (tr("Net gain from one more store"), area_styles.opportunity),
    }
    if look in looks:
        name, apply = looks[look]
        layer.setName(name)
        name_fields(layer)
        apply(layer)
        layer.triggerRepaint()
