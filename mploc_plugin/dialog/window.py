"""The dialog's window, which ties the form to checks, runs and the project."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Any

from qgis.core import Qgis, QgsApplication
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QTimer, pyqtSlot
from qgis.PyQt.QtGui import QHideEvent, QShowEvent
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QMenu,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.segments import DEFAULT_LAMBDA
from ..i18n import tr
from . import commands, data_rows, folded_rows, forecast_rows, main_rows, segment_rows, zone_rows
from .form import Form
from .job import LAYERS, TEMPORARY, new_context
from .memory import ProjectMemory
from .runner import Runner
from .side_panel import SidePanel
from .tools import Tools, tool_titles

# How long unloading waits for a cancelled run to leave the plugin's code.
UNLOAD_SECONDS = 10
# The pause in typing after which the inputs are checked.
CHECK_MILLISECONDS = 150


class LocateDialog(QDialog):
    """Closing it only hides it: a run goes on, and its results still arrive."""

    def __init__(self, iface: Any, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.iface = iface
        self.setObjectName("mplocLocateDialog")
        self.setWindowTitle(tr("Locate New Stores"))
        self.algorithm = QgsApplication.processingRegistry().createAlgorithmById("mploc:locate")
        self._tried = False  # until then, inputs that are still empty are not called problems
        self._failure: dict[str, str] = {}

        self.form, self.side = Form(), SidePanel()
        main_rows.add_market(self.form)
        main_rows.add_new_stores(self.form, self.algorithm)
        main_rows.add_behaviour(self.form, self.algorithm)
        forecast_rows.add_model(self.form)
        forecast_rows.add_forecast(self.form)
        folded_rows.add_limits(self.form)
        folded_rows.add_travel(self.form, self.algorithm)
        segment_rows.add_segments(self.form, self.algorithm)
        zone_rows.add_zones(self.form, self.algorithm)
        data_rows.add_reading(self.form, self.algorithm)
        folded_rows.add_advanced(self.form, self.algorithm)
        forecast_rows.give_way_to_model(self.form)
        self.form.finish()
        self.runner = Runner(self.side.news)
        self.tools = Tools(self.form, self.side.news, self)
        self.memory = ProjectMemory(self.form, self)
        self._lay_out()

        self._check_soon = QTimer(self)
        self._check_soon.setSingleShot(True)
        self._check_soon.setInterval(CHECK_MILLISECONDS)
        self._check_soon.timeout.connect(self.check)
        self.form.changed.connect(self._follow_inputs)
        self.memory.project_changed.connect(self._follow_project)
        self.runner.busy_changed.connect(self._enable_buttons)
        self.runner.failed.connect(self._show_failure)
        self.runner.loaded.connect(self._announce)
        QApplication.instance().focusChanged.connect(self._follow_focus)
        self._enable_buttons()
        self._follow_inputs()

    def _lay_out(self) -> None:
        buttons, role = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        self.run_button = buttons.addButton(tr("Run"), role.AcceptRole)
        self.check_button = buttons.addButton(tr("Check My Data"), role.ActionRole)
        self.check_button.clicked.connect(self.check_data)
        self.cancel_button = buttons.addButton(tr("Cancel"), role.ActionRole)
        buttons.addButton(QDialogButtonBox.StandardButton.Close)
        self.more_button = buttons.addButton(tr("More Tools"), role.ResetRole)
        self.more_button.setMenu(self._more_menu())
        self.cancel_button.clicked.connect(self.runner.cancel)
        buttons.accepted.connect(self.run)
        buttons.rejected.connect(self.close)

        halves = QSplitter()
        halves.setChildrenCollapsible(False)
        halves.addWidget(self.form)
        halves.addWidget(self.side)
        halves.setStretchFactor(0, 1)
        column = QVBoxLayout(self)
        column.addWidget(self.memory)
        column.addWidget(halves, 1)
        column.addWidget(self.runner)
        column.addWidget(buttons)

        letter, line = self.fontMetrics().averageCharWidth(), self.fontMetrics().height()
        self.form.setMinimumWidth(72 * letter)
        halves.setSizes([94 * letter, 48 * letter])
        screen = QApplication.primaryScreen().availableGeometry()
        self.resize(146 * letter, min(50 * line, screen.height() - 60))
        QgsGui.enableAutoGeometryRestore(self)

    def _more_menu(self) -> QMenu:
        menu = QMenu(self)
        for name, title in tool_titles().items():
            menu.addAction(title, partial(self.tools.open, name))
        menu.addSeparator()
        menu.addAction(tr("Add a Table File…"), partial(data_rows.add_table_file, self.side.news))
        menu.addMenu(self.runner.reports)
        menu.addAction(tr("Copy as Python Command"), partial(self.copy_command, as_python=True))
        menu.addAction(
            tr("Copy as qgis_process Command"), partial(self.copy_command, as_python=False)
        )
        return menu

    def check(self, reveal: bool = False) -> bool:
        """Show each problem beside its input, and say whether there are none."""
        parameters = {**self.form.parameters(), **dict.fromkeys(LAYERS, TEMPORARY)}
        problems = {**self.algorithm.check(parameters, new_context()), **self.form.problems()}
        shown = problems
        if not self._tried:
            unset = {"DEMAND", "COMPETITORS", *self.form.problems()} - set(parameters)
            shown = {name: text for name, text in problems.items() if name not in unset}
        idle = "CLUSTERS" in parameters and parameters.get("MULTIPURPOSE") == 0
        self.form.rows["MULTIPURPOSE"].hint = (
            tr("At 0, the clusters make no difference.") if idle else ""
        )
        homeless = self.form.show_problems({**self._failure, **shown}, reveal)
        if reveal and problems:
            lines = homeless or [tr("Each problem is marked beside its input.")]
            self.side.news.say(tr("Not ready to run"), lines)
        return not problems

    def _ready(self) -> bool:
        self._tried, self._failure = True, {}
        return self.check(reveal=True)

    def run(self) -> None:
        if self.runner.job is None and self._ready():
            self.memory.remember()
            self.runner.start(self.algorithm, self.form.parameters())

    def check_data(self) -> None:
        if self.runner.job is None and self._ready():
            self.memory.remember()
            check = QgsApplication.processingRegistry().algorithmById("mploc:check")
            given = self.form.parameters().items()
            self.runner.start(check, {k: v for k, v in given if check.parameterDefinition(k)})

    def copy_command(self, as_python: bool) -> None:
        if not self._ready():
            return
        write = commands.python_command if as_python else commands.shell_command
        try:
            text = write(self.algorithm, self.form.parameters())
        except commands.OnlyInThisSession as reason:
            self.side.news.say(tr("Not copied"), [], [str(reason)])
        else:
            QApplication.clipboard().setText(text)
            self.side.news.say(tr("Copied to the clipboard"), [text])

    def shut_down(self) -> None:
        """End for good, as the plugin unloads."""
        self.runner.discard(UNLOAD_SECONDS)
        self.tools.close_all()
        self.close()
        self.memory.remember()
        self.memory.detach()
        self.form.changed.disconnect(self._follow_inputs)
        self._check_soon.stop()
        self.deleteLater()

    def showEvent(self, event: QShowEvent) -> None:
        self._check_soon.start()
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self.memory.remember()
        super().hideEvent(event)

    def _follow_inputs(self) -> None:
        self._failure = {}
        self._show_decay()
        if self.isVisible():
            self._check_soon.start()

    def _show_decay(self) -> None:
        exponential, minutes = self.form["DECAY"].value() == 1, folded_rows.in_minutes(self.form)
        per_km = 60 / self.form["DEFAULT_SPEED"].value() if minutes else 1.0
        default = DEFAULT_LAMBDA["exponential"] / per_km if exponential else DEFAULT_LAMBDA["power"]
        strength = self.form["LAMBDA"]
        strength.spin.start = default
        strength.spin.setSpecialValueText(tr("default: {value}").format(value=f"{default:.3g}"))
        unit = tr("per minute of round trip") if minutes else tr("per km of round trip")
        strength.unit.setText(unit if exponential else tr("no unit"))
        self.side.show_decay(exponential, strength.value() or default, minutes)

    def _follow_project(self) -> None:
        # A run belongs to the project that it was started in.
        self.runner.discard()
        self.side.reset()
        self._tried = False

    @pyqtSlot()
    def _follow_focus(self) -> None:
        row = self.form.row_of(QApplication.focusWidget())
        if row is not None:
            self.side.help.say(row.label.text(), [row.help])

    def _enable_buttons(self) -> None:
        self.run_button.setEnabled(self.runner.job is None)
        self.check_button.setEnabled(self.runner.job is None)
        self.cancel_button.setEnabled(self.runner.job is not None)

    def _show_failure(self, parameter: str, message: str) -> None:
        self._failure = {parameter: message}
        self.form.show_problems(self._failure, reveal=True)
        self._announce(message, Qgis.MessageLevel.Critical)

    def _announce(self, text: str, level: Any = Qgis.MessageLevel.Success) -> None:
        if not self.isVisible():
            seconds = 10 if level == Qgis.MessageLevel.Success else 0  # 0: until it is closed
            self.iface.messageBar().pushMessage("mploc", escape(text), level, seconds)
