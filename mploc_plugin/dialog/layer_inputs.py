"""The input for a layer, which lends its fields and values to other inputs."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox

from ..compat import LayerFilter, layer_filters
from ..i18n import tr
from .inputs import Input, NotRestored, shrinkable
from .previews import preview

PLACES = LayerFilter.PointLayer | LayerFilter.PolygonLayer | LayerFilter.NoGeometry
RASTERS, MAPS = LayerFilter.RasterLayer, LayerFilter.RasterLayer | LayerFilter.HasGeometry
POLYGONS, LINES, TABLES = LayerFilter.PolygonLayer, LayerFilter.LineLayer, LayerFilter.VectorLayer
# A field with more values than this is no brand column; an expression still reaches the rest.
MOST_VALUES = 2000


class LayerInput(Input):
    SELECTS = True  # whether it can use the selected features alone
    layer_changed = pyqtSignal()
    tables_changed = pyqtSignal()

    def __init__(self, kinds: Any, empty: str, required: bool = False) -> None:
        self.combo = shrinkable(QgsMapLayerComboBox())
        self.selected = QCheckBox(tr("Selected features only"))
        super().__init__(self.combo, self.selected)
        self.required = required
        self._watched: Any = None
        self._tables: list[QgsVectorLayer] = []
        self._companions: list[QgsVectorLayer] = []
        self._with_tags = kinds == PLACES
        self.combo.setFilters(layer_filters(kinds))
        self.combo.setAllowEmptyLayer(True, empty)
        self.combo.setCurrentIndex(0)
        self.combo.layerChanged.connect(self._follow_layer)
        self.selected.toggled.connect(self._follow_selection)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)
        self._follow_selection()

    def layer(self) -> QgsVectorLayer | None:
        return self._watched

    def table(self) -> QgsVectorLayer | None:
        """The layer with the fields that a run will find."""
        return self._tables[0] if self._tables else None

    def tables(self) -> list[QgsVectorLayer]:
        """The same, and the layers that are read together with it."""
        return self._tables + self._companions if self._tables else []

    def set_companions(self, tables: list[QgsVectorLayer]) -> None:
        self._companions = tables
        self.tables_changed.emit()

    def values(self, field: str) -> list[Any]:
        """The distinct values of a field in all its tables, in order."""
        found = {
            value
            for table in self.tables()
            if (index := table.fields().indexOf(field)) >= 0
            for value in table.uniqueValues(index, MOST_VALUES)
            if isinstance(value, (str, int, float))
        }
        return sorted(found, key=lambda value: (isinstance(value, str), _folded(value), value))

    def value(self) -> Any:
        if self._watched is None:
            return None
        if self.selected.isChecked():
            return QgsProcessingFeatureSourceDefinition(self._watched.id(), True)
        return self._watched.id()

    def state(self) -> dict[str, Any] | None:
        if self._watched is None:
            return None
        return {"layer": self._watched.id(), "selected": self.selected.isChecked()}

    def words(self) -> str:
        name = "" if self._watched is None else self._watched.name()
        return tr("{layer}, selection").format(layer=name) if self.selected.isChecked() else name

    def restore(self, state: Any) -> None:
        self._clear()
        if state is None:
            return
        if not isinstance(state, dict):
            raise NotRestored
        layer = QgsProject.instance().mapLayer(str(state.get("layer")))
        if layer is not None:
            self.combo.setLayer(layer)
        if layer is None or self._watched is not layer:
            self._clear()
            raise NotRestored(tr("The layer used last time is no longer available."))
        self.selected.setChecked(bool(state.get("selected")))

    def problem(self) -> str:
        return tr("Choose a layer.") if self.required and self._watched is None else ""

    @pyqtSlot()
    def _follow_layer(self) -> None:
        layer = self.combo.currentLayer()
        if layer is self._watched:
            return
        if self._watched is not None:
            for signal, slot in self._links(self._watched):
                signal.disconnect(slot)
        self._watched = layer
        if layer is not None:
            for signal, slot in self._links(layer):
                signal.connect(slot)
        earlier = self._tables  # alive until the boxes that show it have let go
        self._tables = [preview(layer, self._with_tags)] if _is_vector(layer) else []
        self.selected.setChecked(False)
        self.layer_changed.emit()
        self.tables_changed.emit()
        del earlier
        self._follow_selection()

    def _links(self, layer: QgsVectorLayer) -> list[tuple[Any, Any]]:
        signals = [layer.crsChanged]
        if _is_vector(layer):
            signals += [layer.selectionChanged, layer.subsetStringChanged, layer.updatedFields]
        return [(signal, self._follow_selection) for signal in signals]

    @pyqtSlot()
    def _follow_selection(self) -> None:
        # The tick outlives an emptied selection: using all features instead would be a guess.
        any_selected = _is_vector(self._watched) and self._watched.selectedFeatureCount() > 0
        self.selected.setVisible(self.SELECTS and (any_selected or self.selected.isChecked()))
        self.changed.emit()

    @pyqtSlot("QStringList")
    def _forget(self, layer_ids: list[str]) -> None:
        """Left alone, the box would jump to whichever layer is next in its list."""
        if self._watched is None or self._watched.id() in layer_ids:
            self._clear()

    def _clear(self) -> None:
        self.combo.setCurrentIndex(0)
        self._follow_layer()  # older QGIS signals only what the user picks


def _is_vector(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer)


def _folded(value: Any) -> Any:
    return value.casefold() if isinstance(value, str) else value
