"""A scrolling form that shows the inputs of one algorithm at a time, with help and problems."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from qgis.core import QgsProcessingAlgorithm, QgsVectorLayer
from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QLabel, QVBoxLayout, QWidget

from ..display.markup import tag
from .inputs import Input, NotRestored, plain_label
from .section import Section

QUESTION = "QUESTION"  # the key under which the algorithm's name is stored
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
    group: Section
    message: QLabel
    default: Any
    notice: str = ""  # why the stored value is not the one shown
    hint: str = ""  # advice that does not prevent a run

    def restore(self, state: Any) -> None:
        self.input.restore(self.default)
        self.notice = ""
        try:
            self.input.restore(state)
        except NotRestored as reason:
            self.notice = str(reason)

    def in_use(self) -> bool:
        answer = self.when()
        # A layer without features is falsy, but still a layer.
        return answer is not None and answer is not False


class Form(QgsScrollArea):
    """Rows are known by a key, under which the project stores them."""

    changed = pyqtSignal()
    folded = pyqtSignal()

    def __init__(self, algorithms: Iterable[QgsProcessingAlgorithm]) -> None:
        super().__init__()
        self.algorithms = {algorithm.name(): algorithm for algorithm in algorithms}
        self.algorithm = self._first = next(iter(self.algorithms.values()))
        self._restoring = False
        self.rows: dict[str, Row] = {}
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self._column = QVBoxLayout(self.widget())
        self._column.setContentsMargins(0, 0, 4, 0)
        self._column.addStretch()
        self._groups: list[Section] = []
        self._section_when: Callable[[], bool] = lambda: True

    def __getitem__(self, key: str) -> Any:
        return self.rows[key].input

    def layer(self, key: str) -> QgsVectorLayer | None:
        """The layer of a row, if it has one and is in use."""
        return self[key].layer() if self.rows[key].in_use() else None

    def ask(self, name: str) -> None:
        """Show the inputs of another algorithm. Those that both have keep their values."""
        if name != self.algorithm.name():
            self.algorithm = self.algorithms[name]
            self._follow_input()

    def takes(self, parameter: str) -> bool:
        return self.algorithm.parameterDefinition(parameter) is not None

    def definition(self, parameter: str) -> Any:
        """As the first algorithm that has this parameter defines it."""
        found = (each.parameterDefinition(parameter) for each in self.algorithms.values())
        return next(filter(None, found))

    def section(
        self, title: str, folded: bool = False, when: Callable[[], bool] = lambda: True
    ) -> None:
        """Start a group, which the following rows join. It shows while any of them does."""
        group = Section(title, folded)
        group.collapsedStateChanged.connect(self._follow_fold)
        self._column.insertWidget(len(self._groups), group)
        self._groups.append(group)
        self._section_when = when

    def add(
        self,
        key: str,
        label: str,
        entry: AnyInput,
        help: str = "",
        when: Callable[[], object] = lambda: True,
        parameter: str | None = None,
        needs: str = "",
    ) -> AnyInput:
        """Add a row that shows and counts only `when`, and if the algorithm has what it `needs`.

        That is its parameter unless given, which is `key` unless given. So is the help.
        """
        name = key if parameter is None else parameter
        help, section = help or self.definition(name).help(), self._section_when

        def applies() -> object:
            return self.takes(needs or name) and section() and when()

        group, title, message = self._groups[-1], plain_label(label), plain_label(wrap=True)
        grid = group.grid
        line = grid.rowCount()
        grid.addWidget(title, line, 0)
        grid.addWidget(entry, line, 1)
        grid.addWidget(message, line + 1, 1)
        title.setBuddy(entry)
        title.setToolTip(tag("p", help))
        entry.focusProxy().setAccessibleName(label)
        self.rows[key] = Row(entry, name, title, help, applies, group, message, entry.state())
        entry.changed.connect(self._follow_input)
        return entry

    def finish(self) -> None:
        """Line up the groups' columns and fold those that start folded."""
        widest = max(row.label.sizeHint().width() for row in self.rows.values())
        for group in self._groups:
            group.grid.setColumnMinimumWidth(0, widest)
            group.setCollapsed(group.starts_folded)
        self._show_rows()

    def parameters(self, algorithm: QgsProcessingAlgorithm | None = None) -> dict[str, Any]:
        """For the algorithm on show, or as far as the form can fill in another."""
        shown, self.algorithm = self.algorithm, algorithm or self.algorithm
        try:
            values = {row.parameter: row.input.value() for row in self._active() if row.parameter}
        finally:
            self.algorithm = shown
        return {name: value for name, value in values.items() if value is not None}

    def in_words(self) -> dict[str, list[str]]:
        """The label and the value of each input in use, by its key."""
        rows = ((key, row) for key, row in self.rows.items() if row.in_use())
        return {key: [row.label.text(), row.input.words()] for key, row in rows}

    def problems(self) -> dict[str, str]:
        found = {row.parameter: row.input.problem() for row in self._active()}
        return {name: text for name, text in found.items() if text}

    def state(self) -> dict[str, Any]:
        states = {key: row.input.state() for key, row in self.rows.items()}
        return {QUESTION: self.algorithm.name(), **states}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Show stored inputs, and defaults for the rest."""
        self.algorithm = self.algorithms.get(str(state.get(QUESTION)), self._first)
        self._restoring = True
        try:
            for key, row in self.rows.items():
                row.restore(state.get(key, row.default))
            # What a list offers may depend on a later row, as brands do on further layers.
            for key, row in self.rows.items():
                if row.notice:
                    row.restore(state.get(key, row.default))
        finally:
            self._restoring = False
        for row in self._active():
            if row.notice:
                row.group.setCollapsed(False)
        self._show_rows()
        self.changed.emit()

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
        if self._restoring:
            return
        for row in self.rows.values():
            if row.input is self.sender():
                row.notice = ""
        self._show_rows()
        self.changed.emit()

    def _follow_fold(self) -> None:
        self._show_rows()
        self.folded.emit()

    def _show_rows(self) -> None:
        for group in self._groups:
            rows = [(row, row.in_use()) for row in self.rows.values() if row.group is group]
            group.setVisible(any(shown for _, shown in rows))
            changed = (row for row, shown in rows if shown and row.input.state() != row.default)
            group.name_settings([row.label.text() for row in changed])
            # A folded group hides its children itself, and shows those again when it unfolds.
            for row, shown in () if group.isCollapsed() else rows:
                row.label.setVisible(shown)
                row.input.setVisible(shown)
                row.message.setVisible(shown and bool(row.message.text()))
