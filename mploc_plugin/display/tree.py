"""The Layers panel: a group for each run, and nothing ticked that would muddle its map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .looks import Look

_ORDER, _RUN, _INPUT = "mploc/order", "mploc/run", "mploc/input"
# More stores than this, in a style that is not ours, would hide an opportunity map's peaks.
MOST_OVER_A_RASTER = 200
# For each input, the results that stand in for it on the map. It would show through them.
_REPLACED_BY = {
    "DEMAND": {Look.TRADE_AREAS, Look.PROBABILITIES, Look.OPPORTUNITY},
    "COMPETITORS": {Look.STORES},
    "CHAIN": {Look.STORES},
}
# Results that repeat the features of another, and so wait until they are asked for.
_GIVES_WAY_TO = {Look.RANKING: Look.STORES, Look.TRADE_AREAS: Look.PROBABILITIES}


def mark_inputs(project: QgsProject, parameters: Mapping[str, Any]) -> None:
    """Have these inputs unticked while a result draws them again, and ticked while none does."""
    for node in project.layerTreeRoot().findLayers():
        node.removeCustomProperty(_INPUT)
        for name in _REPLACED_BY:
            if parameters.get(name) == node.layerId():
                node.setCustomProperty(_INPUT, name)


class RunGroup:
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
            self._node = self._make(root, old)
        place = sum(int(node.customProperty(_ORDER, 0)) <= look for node in self._node.children())
        node = QgsLayerTreeLayer(old.layer())
        node.setCustomProperty(_ORDER, int(look))
        node.setItemVisibilityChecked(_GIVES_WAY_TO.get(look) not in self.looks)
        self._node.insertChildNode(place, node)
        old.parent().removeChildNode(old)
        if self.looks != {Look.TABLE}:
            self._clear_the_map(root)
        # The panel can show a new group folded though its node says otherwise; a change wakes it.
        self._node.setExpanded(False)
        self._node.setExpanded(True)
        return True

    def _make(self, root: QgsLayerTreeGroup, first: QgsLayerTreeLayer) -> QgsLayerTreeGroup:
        name, copy = self.title, 1
        while root.findGroup(name) is not None:
            copy += 1
            name = f"{self.title} ({copy})"
        place = 0
        if self.looks == {Look.OPPORTUNITY}:  # a raster belongs under the stores and the roads
            for node in root.children():
                if node is not first and not _lets_see_through(node):
                    break
                place += 1
        group = root.insertGroup(place, name)
        group.setCustomProperty(_RUN, 1)
        return group

    def _clear_the_map(self, root: QgsLayerTreeGroup) -> None:
        # Two plans drawn over one another read as one, so earlier runs step back.
        for group in root.findGroups():
            if group.customProperty(_RUN) and group is not self._node:
                group.setItemVisibilityChecked(False)
                group.setExpanded(False)
        for node in root.findLayers():
            if node.customProperty(_INPUT) in _REPLACED_BY:
                replaced = self.looks & _REPLACED_BY[node.customProperty(_INPUT)]
                node.setItemVisibilityChecked(not replaced)


def _lets_see_through(node: QgsLayerTreeNode) -> bool:
    if not isinstance(node, QgsLayerTreeLayer):
        return bool(node.customProperty(_RUN))
    layer, polygons = node.layer(), QgsWkbTypes.GeometryType.PolygonGeometry
    if not isinstance(layer, QgsVectorLayer):
        return False
    crowded = (
        node.customProperty(_INPUT) == "COMPETITORS" and layer.featureCount() > MOST_OVER_A_RASTER
    )
    return layer.geometryType() != polygons and not crowded
