"""Inputs for a layer, one of its fields, and some of its features."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsExpression,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsFieldComboBox, QgsFieldExpressionWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox

from ..compat import LayerFilter, layer_filters
from ..i18n import tr
from .inputs import Input, NotRestored, plain_label, shrinkable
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


class FieldInput(Input):
    """A field of any type, since numbers may be stored as text. `empty` says what none means."""

    def __init__(self, parent: LayerInput, empty: str = "") -> None:
        self.combo, self.hint = shrinkable(QgsFieldComboBox()), plain_label(empty)
        super().__init__(self.combo, self.hint)
        self.source = parent
        self.combo.setAllowEmptyFieldName(True)
        self.hint.setStyleSheet("font-style: italic")
        self._explains = bool(empty)
        self.hint.setVisible(self._explains)
        self._held = self._lost = ""
        self._told: str | None = None
        parent.layer_changed.connect(self._follow_layer)
        self.combo.fieldChanged.connect(self._follow_field)
        self.combo.activated.connect(self._follow_user)
        # When the layer's fields change, the box would fall back on none, or on a neighbour.
        model = self.combo.model()
        for signal in (model.modelAboutToBeReset, model.rowsAboutToBeRemoved):
            signal.connect(self._hold)
        for signal in (model.modelReset, model.rowsRemoved):
            signal.connect(self._put_back)

    def value(self) -> str | None:
        """A field that has gone is still the value, so that the check names it."""
        return self.combo.currentField() or self._lost or None

    def restore(self, state: Any) -> None:
        name = state if isinstance(state, str) and self.source.layer() is not None else ""
        self.combo.setField(name)
        self._lost = "" if self.combo.currentField() == name else name
        self._follow_field()

    def _hold(self) -> None:
        self._held = self.value() or ""

    def _put_back(self) -> None:
        self.restore(self._held)

    def _follow_layer(self) -> None:
        self.combo.setLayer(self.source.table())
        self.restore(None)

    def _follow_user(self) -> None:
        self.restore(self.combo.currentField())

    def _follow_field(self) -> None:
        self.hint.setVisible(self._explains and not self.value())
        if self.value() != self._told:  # a layer has many such boxes, and most stay empty
            self._told = self.value()
            self.changed.emit()


class FieldValueInput(Input):
    """The features with one value in one field, as an expression."""

    def __init__(self, parent: LayerInput) -> None:
        self.field, self.values = shrinkable(QgsFieldComboBox()), shrinkable(QComboBox())
        super().__init__(self.field, plain_label(tr("is")), self.values)
        self.row.setStretch(2, 1)
        self.source = parent
        self.field.setAllowEmptyFieldName(True)
        self.values.setMaxVisibleItems(20)
        parent.layer_changed.connect(self._follow_layer)
        parent.tables_changed.connect(self._follow_tables)
        self.field.fieldChanged.connect(self._list_values)
        self.values.currentIndexChanged.connect(self.changed)

    def value(self) -> str | None:
        if self.values.currentIndex() < 0:
            return None
        column = QgsExpression.quotedColumnRef(self.field.currentField())
        return f"{column} = {QgsExpression.quotedValue(self.values.currentData())}"

    def state(self) -> dict[str, Any]:
        return {"field": self.field.currentField(), "value": self.values.currentData()}

    def restore(self, state: Any) -> None:
        if not isinstance(state, dict):
            raise NotRestored
        self.field.setField(str(state.get("field", "")))
        wanted = state.get("value")
        listed = [self.values.itemData(i) for i in range(self.values.count())]
        self.values.setCurrentIndex(listed.index(wanted) if wanted in listed else -1)
        if self.source.layer() is not None and wanted is not None and wanted not in listed:
            message = tr("No store has “{value}” in the field “{field}” any more.")
            raise NotRestored(message.format(value=wanted, field=state.get("field")))

    def problem(self) -> str:
        if self.value() is None:
            return tr("Choose the field and the value that mark your stores, or “None yet” above.")
        return ""

    def _follow_layer(self) -> None:
        self.field.setLayer(self.source.table())
        self.field.setField("")
        self._list_values()

    def _follow_tables(self) -> None:
        chosen = self.values.currentText()
        self._list_values()
        self.values.setCurrentIndex(self.values.findText(chosen) if chosen else -1)

    def _list_values(self) -> None:
        self.values.clear()
        for value in self.source.values(self.field.currentField()):
            self.values.addItem(str(value), value)
        self.values.setCurrentIndex(-1)
        self.changed.emit()


def _folded(value: Any) -> Any:
    return value.casefold() if isinstance(value, str) else value


class ExpressionInput(Input):
    """The features for which an expression is true."""

    def __init__(self, parent: LayerInput, required: bool = True) -> None:
        self.editor = QgsFieldExpressionWidget()
        super().__init__(self.editor)
        self.required = required
        self.source = parent
        self.editor.setAllowEmptyFieldName(True)
        parent.layer_changed.connect(self._follow_layer)
        self.editor.fieldChanged[str].connect(self.changed)

    def value(self) -> str | None:
        return self.editor.asExpression() if self.editor.currentText().strip() else None

    def restore(self, state: Any) -> None:
        if state is not None and not isinstance(state, str):
            raise NotRestored
        self.editor.setExpression(state or "")

    def problem(self) -> str:
        missing = self.required and not self.value()
        return tr("Write an expression that is true for your own stores.") if missing else ""

    def _follow_layer(self) -> None:
        self.editor.setLayer(self.source.table())
        self.editor.setExpression("")
