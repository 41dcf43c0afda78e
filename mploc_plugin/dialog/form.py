"""A scrolling form of inputs, each with its help and a place for its problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from qgis.core import QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsScrollArea
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QGridLayout, QLabel, QVBoxLayout, QWidget

from ..display.markup import tag
from .inputs import Input, NotRestored, plain_label

AnyInput = TypeVar("AnyInput", bound=Input)
ERROR_STYLE = "color: #7a1212; background: #fde4e4; padding: 3px 6px; border-radius: 3px"
NOTICE_STYLE = "color: #5c3d00; background: #fff3cd; padding: 3px 6px; border-radius: 3px"


@dataclass
class Row:
    input: Input
    parameter: str  # empty for a choice that only shapes the form
    label: QLabel
    help: str
    when: Callable[[], object]
    group: QgsCollapsibleGroupBoxBasic
    message: QLabel
    default: Any
    notice: str = ""  # why the stored value is not the one shown
    hint: str = ""  # advice that does not prevent a run

    def in_use(self) -> bool:
        answer = self.when()
        # A layer without features is falsy, but still a layer.
        return answer is not None and answer is not False


class Form(QgsScrollArea):
    """Rows are known by a key, under which the project stores them."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, Row] = {}
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self._column = QVBoxLayout(self.widget())
        self._column.setContentsMargins(0, 0, 4, 0)
        self._column.addStretch()
        self._groups: list[QgsCollapsibleGroupBoxBasic] = []

    def __getitem__(self, key: str) -> Any:
        return self.rows[key].input

    def layer(self, key: str) -> QgsVectorLayer | None:
        """The layer of a row, if it has one and is in use."""
        return self[key].layer() if self.rows[key].in_use() else None

    def section(self, title: str, folded: bool = False) -> None:
        """Start a group, which the following rows join."""
        group = QgsCollapsibleGroupBoxBasic(title)
        group.setProperty("folded", folded)
        grid = QGridLayout(group)
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(1, 1)
        group.collapsedStateChanged.connect(self._show_rows)
        self._column.insertWidget(len(self._groups), group)
        self._groups.append(group)

    def add(
        self,
        key: str,
        label: str,
        entry: AnyInput,
        help: str,
        when: Callable[[], object] = lambda: True,
        parameter: str | None = None,
    ) -> AnyInput:
        """Add a row that shows and counts only `when`; its parameter is `key` unless given."""
        group, title, message = self._groups[-1], plain_label(label), plain_label(wrap=True)
        grid: Any = group.layout()
        line = grid.rowCount()
        grid.addWidget(title, line, 0)
        grid.addWidget(entry, line, 1)
        grid.addWidget(message, line + 1, 1)
        title.setBuddy(entry)
        title.setToolTip(tag("p", help))
        entry.focusProxy().setAccessibleName(label)
        name = key if parameter is None else parameter
        self.rows[key] = Row(entry, name, title, help, when, group, message, entry.state())
        entry.changed.connect(self._follow_input)
        return entry

    def finish(self) -> None:
        """Line up the groups' columns and fold those that start folded."""
        widest = max(row.label.sizeHint().width() for row in self.rows.values())
        for group in self._groups:
            grid: Any = group.layout()
            grid.setColumnMinimumWidth(0, widest)
            group.setCollapsed(group.property("folded"))
        self._show_rows()

    def parameters(self) -> dict[str, Any]:
        values = {row.parameter: row.input.value() for row in self._active() if row.parameter}
        return {name: value for name, value in values.items() if value is not None}

    def problems(self) -> dict[str, str]:
        found = {row.parameter: row.input.problem() for row in self._active()}
        return {name: text for name, text in found.items() if text}

    def state(self) -> dict[str, Any]:
        return {key: row.input.state() for key, row in self.rows.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Show stored inputs, and defaults for the rest. No setting in use stays folded away."""
        for key, row in self.rows.items():
            row.input.restore(row.default)
            row.notice = ""
            try:
                row.input.restore(state.get(key, row.default))
            except NotRestored as reason:
                row.notice = str(reason)
        for row in self._active():
            if row.notice or row.input.state() != row.default:
                row.group.setCollapsed(False)
        self._follow_input()

    def show_problems(self, problems: Mapping[str, str], reveal: bool = False) -> list[str]:
        """Put messages beside their inputs, and return those that belong to none."""
        left = dict(problems)
        faulty = []
        for row in self.rows.values():
            error = left.pop(row.parameter, "") if row.parameter and row.in_use() else ""
            row.message.setText(error or row.notice or row.hint)
            row.message.setStyleSheet(ERROR_STYLE if error else NOTICE_STYLE)
            if error:
                faulty.append(row)
        if reveal and faulty:
            for row in faulty:
                row.group.setCollapsed(False)
            faulty[0].input.setFocus()
            self._first_fault = faulty[0].message
            QTimer.singleShot(0, self._scroll_to_fault)  # once the layout has made room for it
        self._show_rows()
        return list(left.values())

    def row_of(self, widget: QWidget | None) -> Row | None:
        return next((row for row in self.rows.values() if row.input.isAncestorOf(widget)), None)

    def _scroll_to_fault(self) -> None:
        self.ensureWidgetVisible(self._first_fault, 0, 60)

    def _active(self) -> list[Row]:
        return [row for row in self.rows.values() if row.in_use()]

    def _follow_input(self) -> None:
        for row in self.rows.values():
            if row.input is self.sender():
                row.notice = ""
        self._show_rows()
        self.changed.emit()

    def _show_rows(self) -> None:
        for row in self.rows.values():
            # A folded group hides its children itself, and shows those again when it unfolds.
            if not row.group.isCollapsed():
                shown = row.in_use()
                row.label.setVisible(shown)
                row.input.setVisible(shown)
                row.message.setVisible(shown and bool(row.message.text()))
