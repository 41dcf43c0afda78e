"""The page of kept runs: tick them to compare, rename them, or bring their inputs back."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..i18n import tr
from . import runs, storage
from .form import QUESTION
from .inputs import plain_label
from .memory import UnreadableBar
from .runner import open_file

TICKED_AT_FIRST = 3
TICKED, UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
REPORT = Qt.ItemDataRole.UserRole  # a temporary file, so the project does not keep its path


class RunsPage(QWidget):
    wanted = pyqtSignal(object)  # the run whose inputs are to come back
    counted = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.runs: list[runs.KeptRun] = []
        self.bar, self.advice = UnreadableBar(self._replace), plain_label(wrap=True)
        self.list, self.table = QListWidget(), QTableWidget()
        self.list.setAccessibleName(tr("Runs"))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.setAccessibleName(tr("The ticked runs, side by side"))
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setTabKeyNavigation(False)
        self.table.setShowGrid(False)
        self.table.setAlternatingRowColors(True)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.table.horizontalHeader().setTextElideMode(Qt.TextElideMode.ElideRight)
        self.table.horizontalHeader().setMinimumSectionSize(
            16 * self.fontMetrics().averageCharWidth()
        )
        self.table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        grid, self._buttons = QGridLayout(self), QHBoxLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.bar, 0, 0, 1, 2)
        grid.addWidget(self.advice, 1, 0, 1, 2)
        grid.addWidget(self.list, 2, 0)
        grid.addWidget(self.table, 2, 1)
        grid.addLayout(self._buttons, 3, 0, 1, 2)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 3)
        self.back = self._button(tr("Bring Back Its Inputs"), self._bring_back)
        self.rename = self._button(
            tr("Rename"), lambda: self.list.editItem(self.list.currentItem())
        )
        self.report = self._button(tr("Open Report"), lambda: open_file(self._report()))
        self.delete = self._button(tr("Delete"), self._delete)
        self._buttons.addStretch()
        self.list.itemChanged.connect(self._follow_item)
        self.list.currentRowChanged.connect(self._enable_buttons)

    def recall(self) -> None:
        """Show the runs of the project that is open."""
        self.runs = []
        self.list.clear()
        try:
            self.runs = runs.load(QgsProject.instance())
            self.bar.hide()
        except storage.Unreadable as reason:
            self.bar.explain(reason)
        for run in self.runs:
            self._list(run, "")
        self._tick_latest()

    def keep(self, run: runs.KeptRun, report: str) -> None:
        names, name, copy = {kept["name"] for kept in self.runs}, run["name"], 1
        while run["name"] in names:
            copy += 1
            run["name"] = f"{name} ({copy})"
        self.runs.append(run)
        self._list(run, report)
        self._tick_latest()
        self._save()

    def _button(self, text: str, act: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: act())
        self._buttons.addWidget(button)
        return button

    def _list(self, run: runs.KeptRun, report: str) -> None:
        item = QListWidgetItem(run["name"])
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        item.setData(REPORT, report)
        self.list.addItem(item)

    def _tick_latest(self) -> None:
        """Of those that answer the same question as the last."""
        asked = [run["inputs"].get(QUESTION) for run in self.runs]
        latest = [row for row, name in enumerate(asked) if name == asked[-1]][-TICKED_AT_FIRST:]
        self.list.blockSignals(True)
        for row in range(len(self.runs)):
            self.list.item(row).setCheckState(TICKED if row in latest else UNTICKED)
        self.list.blockSignals(False)
        self.list.setCurrentRow(len(self.runs) - 1)
        self._compare()

    def _follow_item(self, item: QListWidgetItem) -> None:
        run, name = self.runs[self.list.row(item)], item.text().strip()
        if not name and item.text() != run["name"]:
            item.setText(run["name"])
        elif name != run["name"]:
            run["name"] = name
            self._save()
        self._compare()

    def _compare(self) -> None:
        ticked = [r for i, r in enumerate(self.runs) if self.list.item(i).checkState() == TICKED]
        lines = runs.side_by_side(ticked) if ticked else []
        self.table.setRowCount(0)
        self.table.setRowCount(len(lines))
        self.table.setColumnCount(len(ticked) + bool(ticked))
        self.table.setHorizontalHeaderLabels(["", *(run["name"] for run in ticked)])
        bold = self.font()
        bold.setBold(True)
        for row, line in enumerate(lines):
            for column, text in enumerate([line.label, *(line.cells or ())]):
                cell = QTableWidgetItem(text)
                cell.setTextAlignment(Qt.AlignmentFlag.AlignTop)
                self.table.setItem(row, column, cell)
            if line.cells is None:
                self.table.item(row, 0).setFont(bold)
        if ticked:
            self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            self.table.horizontalHeader().setSectionResizeMode(
                0, QHeaderView.ResizeMode.ResizeToContents
            )
        self.advice.setText(
            tr("Tick runs to compare them. Their inputs and figures are saved with the project.")
            if self.runs
            else tr("Every finished run is kept here, to compare with the next.")
        )
        self._enable_buttons()
        self.counted.emit(len(self.runs))

    def _report(self) -> str:
        item = self.list.currentItem()
        return "" if item is None else str(item.data(REPORT))

    def _enable_buttons(self) -> None:
        for button in (self.back, self.rename, self.delete):
            button.setEnabled(self.list.currentItem() is not None)
        self.report.setEnabled(bool(self._report()))

    def _bring_back(self) -> None:
        self.wanted.emit(self.runs[self.list.currentRow()])

    def _delete(self) -> None:
        question = tr("Delete this run's inputs and figures? Its layers stay.")
        if QMessageBox.question(self, tr("Delete Run"), question) == QMessageBox.StandardButton.Yes:
            del self.runs[self.list.currentRow()]
            self.list.takeItem(self.list.currentRow())
            self._save()
            self._compare()

    def _save(self) -> None:
        if self.bar.isHidden():
            storage.RUNS.save(QgsProject.instance(), self.runs)

    def _replace(self) -> None:
        self.bar.hide()
        self._save()
