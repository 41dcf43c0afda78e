"""Inputs for one of a layer's fields, and for some of its features."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsExpression,
)
from qgis.gui import QgsFieldComboBox, QgsFieldExpressionWidget
from qgis.PyQt.QtWidgets import QComboBox

from ..i18n import tr
from .inputs import Input, NotRestored, plain_label, shrinkable
from .layer_inputs import LayerInput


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
