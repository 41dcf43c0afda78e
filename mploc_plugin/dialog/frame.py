"""The dialog's parts in their places: a tab for each question, and one for the runs."""

from __future__ import annotations

from qgis.gui import QgsGui
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QShortcut,
    QSplitter,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from ..i18n import tr
from .memory import ProjectMemory
from .questions import build_form, questions
from .runner import Runner
from .runs_page import RunsPage
from .side_panel import SidePanel


class Frame(QDialog):
    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setObjectName("mplocDialog")
        self.setWindowTitle("mploc")
        self.tabs, self.pages = QTabBar(), QStackedWidget()
        self.form, self.side, self.kept = build_form(), SidePanel(), RunsPage()
        self.runner = Runner(self.side.news)
        self.memory = ProjectMemory(self.form, self)
        self._names = list(questions())
        self.tabs.setAccessibleName(tr("Question"))
        for index, title in enumerate([*(q.title for q in questions().values()), tr("Runs")]):
            self.tabs.addTab(title)
            shortcut = QShortcut(QKeySequence(f"Ctrl+{index + 1}"), self)
            shortcut.activated.connect(lambda index=index: self.tabs.setCurrentIndex(index))
            self.tabs.setTabToolTip(index, shortcut.key().toString())
        self._lay_out()

        self.tabs.currentChanged.connect(self._follow_tab)
        self.form.changed.connect(self._follow_form)
        self.form.folded.connect(self._follow_form)
        self.kept.counted.connect(self._count_runs)
        self.runner.busy_changed.connect(self._show_buttons)
        self.cancel_button.clicked.connect(self.runner.cancel)
        self.close_button.clicked.connect(self.close)
        self._follow_form()
        self._show_buttons()

    def question(self) -> str:
        return str(self.form.algorithm.name())

    def show_question(self) -> None:
        self.tabs.setCurrentIndex(self._names.index(self.question()))

    def _lay_out(self) -> None:
        halves = QSplitter()
        halves.setChildrenCollapsible(False)
        halves.addWidget(self.form)
        halves.addWidget(self.side)
        halves.setStretchFactor(0, 1)
        self.pages.addWidget(halves)
        self.pages.addWidget(self.kept)
        column, row = QVBoxLayout(self), QHBoxLayout()
        column.addWidget(self.tabs)
        column.addWidget(self.memory)
        column.addWidget(self.pages, 1)
        column.addWidget(self.runner)
        column.addLayout(row)

        def button(text: str) -> QPushButton:
            made = QPushButton(text)
            made.setAutoDefault(False)
            row.addWidget(made)
            return made

        self.more_button = button(tr("&More Tools"))
        self.check_button = button(tr("Check My &Data"))
        row.addStretch(1)
        self.name = QLineEdit()
        self.name.setPlaceholderText(tr("Name this run, if you like"))
        self.name.setAccessibleName(tr("Name of the run"))
        row.addWidget(self.name, 1)
        self.run_button, self.cancel_button = button(tr("&Run")), button(tr("Cancel"))
        self.close_button = button(tr("Close"))
        self.run_button.setDefault(True)

        letter, line = self.fontMetrics().averageCharWidth(), self.fontMetrics().height()
        self.form.setMinimumWidth(76 * letter)
        halves.setSizes([100 * letter, 56 * letter])
        screen = QApplication.primaryScreen().availableGeometry()
        self.resize(min(160 * letter, screen.width()), min(44 * line, screen.height() - 4 * line))
        QgsGui.enableAutoGeometryRestore(self)
        self.tabs.setFocus(Qt.FocusReason.OtherFocusReason)

    def _asking(self) -> bool:
        return self.tabs.currentIndex() < len(self._names)

    def _follow_tab(self) -> None:
        self.pages.setCurrentIndex(0 if self._asking() else 1)
        if self._asking():
            self.form.ask(self._names[self.tabs.currentIndex()])
        self._show_buttons()

    def _follow_form(self) -> None:
        self.side.show_decay(self.form)
        if self._asking():
            self.show_question()

    def _count_runs(self, count: int) -> None:
        title = tr("Runs ({count})").format(count=count) if count else tr("Runs")
        self.tabs.setTabText(len(self._names), title)

    def _show_buttons(self) -> None:
        idle = self.runner.job is None
        if not idle and self.focusWidget() is self.run_button:
            self.side.news.text.setFocus()  # or Qt would pass it on to Close
        for widget in (self.run_button, self.check_button, self.name, self.more_button):
            widget.setVisible(self._asking())
        self.run_button.setEnabled(idle and self._asking())
        self.check_button.setEnabled(idle)
        self.cancel_button.setEnabled(not idle)
