"""A small table in which to type the formats of new stores."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ..algorithms.formats import headings
from .inputs import Input, NotRestored

ROWS_SHOWN = 4


class FormatsInput(Input):
    """Cells stay text, which the algorithm reads. There is always an empty row to type in."""

    def __init__(self) -> None:
        self.table = table = QTableWidget(ROWS_SHOWN, len(headings()))
        super().__init__(table)
        table.setHorizontalHeaderLabels(headings())
        table.setTabKeyNavigation(False)  # or Tab would never leave it
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        line = self.fontMetrics().height() + 6
        table.verticalHeader().hide()
        table.verticalHeader().setMinimumSectionSize(line)
        table.verticalHeader().setDefaultSectionSize(line)
        top = table.horizontalHeader().sizeHint().height()
        table.setFixedHeight(top + ROWS_SHOWN * line + 2 * table.frameWidth() + 2)
        table.itemChanged.connect(self._follow_cell)

    def state(self) -> list[list[str]]:
        return [cells for cells in map(self._cells, range(self.table.rowCount())) if any(cells)]

    def value(self) -> list[str] | None:
        return [cell for cells in self.state() for cell in cells] or None

    def words(self) -> str:
        return "; ".join(", ".join(cells) for cells in self.state())

    def restore(self, state: Any) -> None:
        width = self.table.columnCount()
        if not isinstance(state, list) or any(
            not isinstance(cells, list) or len(cells) != width for cells in state
        ):
            raise NotRestored
        self.table.blockSignals(True)
        self.table.clearContents()
        self.table.setRowCount(max(ROWS_SHOWN, len(state) + 1))
        for row, cells in enumerate(state):
            for column, cell in enumerate(cells):
                self.table.setItem(row, column, QTableWidgetItem(str(cell)))
        self.table.blockSignals(False)
        self.changed.emit()

    def _cells(self, row: int) -> list[str]:
        items = (self.table.item(row, column) for column in range(self.table.columnCount()))
        return ["" if item is None else item.text().strip() for item in items]

    def _follow_cell(self) -> None:
        if any(self._cells(self.table.rowCount() - 1)):
            self.table.insertRow(self.table.rowCount())
        self.changed.emit()
