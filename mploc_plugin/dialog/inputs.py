"""Inputs for numbers and choices, and what all inputs have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLabel, QLineEdit, QWidget

from ..i18n import tr


class NotRestored(ValueError):
    """A stored value cannot be shown. The message is for the user."""

    def __init__(self, message: str = "") -> None:
        super().__init__(message or tr("The value stored in the project could not be used."))


def plain_label(text: str = "", wrap: bool = False) -> QLabel:
    """A label that never reads its text as HTML, which Qt otherwise guesses at."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    return label


def shrinkable(combo: QComboBox) -> Any:
    """Keep a long layer or field name from widening the dialog."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(6)
    return combo


class Input(QWidget):
    """Widgets in a row that give one value to the algorithm and one, as JSON, to the project."""

    changed = pyqtSignal()

    def __init__(self, main: QWidget, *others: QWidget) -> None:
        super().__init__()
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.addWidget(main, 1)
        for widget in others:
            self.row.addWidget(widget)
        self.setFocusProxy(main)

    def value(self) -> Any:
        """The Processing parameter's value; None leaves it out."""
        raise NotImplementedError

    def state(self) -> Any:
        return self.value()

    def restore(self, state: Any) -> None:
        """Show a stored state, or raise NotRestored."""
        raise NotImplementedError

    def words(self) -> str:
        """The value as the user would say it, for comparing runs."""
        value = self.value()
        return "" if value is None else str(value)

    def problem(self) -> str:
        """What is wrong that the algorithm's own check cannot see."""
        return ""


class _SpinBox(QgsDoubleSpinBox):
    start = 0.0  # where the arrows lead from the empty value

    def textFromValue(self, value: float) -> str:
        locale = self.locale()
        locale.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
        text = locale.toString(float(value), "f", self.decimals())
        return text.rstrip("0").rstrip(locale.decimalPoint()) if self.decimals() else text

    def stepBy(self, steps: int) -> None:
        if self.specialValueText() and self.value() == self.minimum() and self.start:
            self.setValue(self.start + steps * self.singleStep())
        else:
            super().stepBy(steps)


class NumberInput(Input):
    """A number beside its unit. With `empty`, that text stands for no value at the minimum."""

    def __init__(
        self,
        unit: str,
        low: float,
        high: float,
        default: float | None = None,
        *,
        decimals: int = 0,
        step: float = 1.0,
        empty: str = "",
        percent: bool = False,
    ) -> None:
        self.spin, self.unit = _SpinBox(), plain_label(unit, wrap=True)
        super().__init__(self.spin, self.unit)
        self.row.setStretch(0, 0)
        self.row.setStretch(1, 1)
        self.scale = 100 if percent else 1
        self.spin.setFixedWidth(19 * self.fontMetrics().averageCharWidth())
        self.spin.setDecimals(decimals)
        self.spin.setRange(low, high)
        self.spin.setSingleStep(step)
        self.spin.setShowClearButton(bool(empty))
        if empty:
            self.spin.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, empty)
        self.restore(default)
        self.spin.valueChanged.connect(self.changed)

    def value(self) -> float | None:
        shown = self.spin.value()
        if self.spin.specialValueText() and shown == self.spin.minimum():
            return None
        whole = self.spin.decimals() == 0 and self.scale == 1
        return int(shown) if whole else round(shown / self.scale, 12)

    def words(self) -> str:
        return self.spin.text() + "%" * (self.scale == 100 and self.value() is not None)

    def restore(self, state: Any) -> None:
        if state is None and self.spin.specialValueText():
            self.spin.setValue(self.spin.minimum())
            return
        shown = state * self.scale if isinstance(state, (int, float)) else math.nan
        if not self.spin.minimum() <= shown <= self.spin.maximum():
            raise NotRestored
        self.spin.setValue(shown)


class ChoiceInput(Input):
    """One of a list, by its position: add new options at the end, as projects store it."""

    def __init__(self, options: Sequence[str], default: int = 0) -> None:
        self.combo = shrinkable(QComboBox())
        super().__init__(self.combo)
        self.combo.addItems(options)
        self.combo.setCurrentIndex(default)
        self.combo.currentIndexChanged.connect(self.changed)

    def value(self) -> int:
        return self.combo.currentIndex()

    def words(self) -> str:
        return self.combo.currentText()

    def restore(self, state: Any) -> None:
        if not isinstance(state, int) or not 0 <= state < self.combo.count():
            raise NotRestored
        self.combo.setCurrentIndex(state)


class OptionalChoiceInput(ChoiceInput):
    """A choice whose first option is the algorithm's default, and is left out of commands."""

    def value(self) -> Any:
        return self.state() or None

    def state(self) -> int:
        return self.combo.currentIndex()


class FlagInput(Input):
    def __init__(self, text: str, default: bool = False) -> None:
        self.box = QCheckBox(text)
        self.box.setChecked(default)
        super().__init__(self.box)
        self.box.toggled.connect(self.changed)

    def value(self) -> bool:
        return self.box.isChecked()

    def words(self) -> str:
        return tr("yes") if self.box.isChecked() else tr("no")

    def restore(self, state: Any) -> None:
        if not isinstance(state, bool):
            raise NotRestored
        self.box.setChecked(state)


class TextInput(Input):
    def __init__(self, example: str, *others: QWidget) -> None:
        self.text = QLineEdit()
        super().__init__(self.text, *others)
        self.text.setPlaceholderText(example)
        self.text.textChanged.connect(self.changed)

    def value(self) -> str | None:
        return self.text.text().strip() or None

    def restore(self, state: Any) -> None:
        if state is not None and not isinstance(state, str):
            raise NotRestored
        self.text.setText(state or "")
