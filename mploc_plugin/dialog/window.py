"""The dialog's window, which ties the questions and their form to checks, runs and the project."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer, pyqtSlot
from qgis.PyQt.QtGui import QHideEvent, QShowEvent
from qgis.PyQt.QtWidgets import QApplication, QMenu, QWidget

from ..i18n import tr
from . import commands, data_rows, runs, sample
from .calibration import Handback
from .form import QUESTION
from .frame import Frame
from .hints import give_hints
from .job import new_context, usual_outputs
from .notice import Action
from .questions import questions
from .runner import Answer
from .tools import Tools, tool_titles

# How long unloading waits for a cancelled run to leave the plugin's code.
UNLOAD_SECONDS = 10
# The pause in typing after which the inputs are checked.
CHECK_MILLISECONDS = 150


class MplocDialog(Frame):
    """Closing it only hides it: a run goes on, and its results still arrive."""

    def __init__(self, iface: Any, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.iface = iface
        self.tools, self.handback = Tools(self.form), Handback(self.form, self.side.news)
        self._tried = False  # until then, inputs that are still empty are not called problems
        self._failure: dict[str, str] = {}
        self._to_keep: runs.KeptRun | None = None
        self._introduced: object = None

        self._check_soon = QTimer(self)
        self._check_soon.setSingleShot(True)
        self._check_soon.setInterval(CHECK_MILLISECONDS)
        self._check_soon.timeout.connect(self.check)
        self.more_button.setMenu(self._more_menu())
        self.run_button.clicked.connect(self.run)
        self.check_button.clicked.connect(self.check_data)
        self.side.town_button.clicked.connect(self.load_town)
        self.form.changed.connect(self._follow_inputs)
        self.memory.project_changed.connect(self._follow_project)
        self.runner.failed.connect(self._show_failure)
        self.runner.loaded.connect(self._follow_answer)
        self.kept.wanted.connect(self.bring_back)
        QApplication.instance().focusChanged.connect(self._follow_focus)
        self._follow_project()
        self._follow_inputs()

    def _more_menu(self) -> QMenu:
        menu = QMenu(self)
        for name, title in tool_titles().items():
            menu.addAction(title, partial(self.tools.open, name))
        menu.addSeparator()
        menu.addAction(tr("Add a Table File…"), partial(data_rows.add_table_file, self.side.news))
        menu.addAction(tr("Load the Synthetic Town"), self.load_town)
        menu.addSeparator()
        menu.addAction(tr("Copy as Python Command"), partial(self.copy_command, as_python=True))
        menu.addAction(
            tr("Copy as qgis_process Command"), partial(self.copy_command, as_python=False)
        )
        return menu

    def check(self, reveal: bool = False, algorithm: Any = None) -> bool:
        """Show each problem beside its input, and say whether there are none."""
        algorithm = algorithm or self.form.algorithm
        given = self.form.parameters(algorithm)
        found = algorithm.check({**usual_outputs(algorithm), **given}, new_context())
        own = {k: v for k, v in self.form.problems().items() if algorithm.parameterDefinition(k)}
        shown = problems = {**found, **own}
        if not self._tried:
            shown = {name: text for name, text in problems.items() if name in given}
        give_hints(self.form)
        homeless = self.form.show_problems({**self._failure, **shown}, reveal)
        if reveal and problems:
            # One that belongs to no row on show usually follows from one that does.
            marked = len(homeless) < len(problems)
            lines = [tr("Each problem is marked beside its input.")] if marked else homeless
            self.side.news.say(tr("Not ready to run"), lines)
        return not problems

    def _ready(self, algorithm: Any = None) -> bool:
        self.run_button.setFocus()  # ends the edit of a table's cell
        self._tried, self._failure = True, {}
        return self.check(True, algorithm)

    def run(self) -> None:
        if self.runner.job is None and self._ready():
            self.memory.remember()
            name = self.name.text().strip()
            self._to_keep = runs.begin(self.form, name)
            self.runner.start(self.form.algorithm, self.form.parameters(), name)

    def check_data(self) -> None:
        check = QgsApplication.processingRegistry().createAlgorithmById("mploc:check")
        if self.runner.job is None and self._ready(check):
            self.memory.remember()
            self._to_keep = None
            self.runner.start(check, self.form.parameters(check))

    def copy_command(self, as_python: bool) -> None:
        if not self._ready():
            return
        write = commands.python_command if as_python else commands.shell_command
        try:
            text = write(self.form.algorithm, self.form.parameters())
        except commands.OnlyInThisSession as reason:
            self.side.news.say(tr("Not copied"), [], [str(reason)])
        else:
            QApplication.clipboard().setText(text)
            self.side.news.say(tr("Copied to the clipboard"), [text])

    def load_town(self) -> None:
        try:
            layers = sample.add_town(QgsProject.instance())
        except (OSError, RuntimeError) as error:
            self.side.news.say(tr("The town could not be loaded"), [], [str(error)])
            return
        canvas, demand = self.iface.mapCanvas(), layers["demand"]
        if not QgsProject.instance().crs().isValid():
            QgsProject.instance().setCrs(demand.crs())
        canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(demand, demand.extent()))
        canvas.zoomByFactor(1.1)
        undo = self._replace_inputs({**sample.town_inputs(layers), QUESTION: self.question()})
        story = tr("Acorn has five of its twelve food stores. Every question is ready to run.")
        self.side.news.say(tr("The synthetic town"), [story], actions=undo)

    def bring_back(self, run: runs.KeptRun) -> None:
        undo, doubts = self._replace_inputs(run["inputs"]), []
        if runs.model_digest(self.form.parameters()) != run["model"]:
            doubts.append(tr("The fitted model has changed since, so the figures will differ."))
        if any(row.notice and row.in_use() for row in self.form.rows.values()):
            doubts.append(tr("Some inputs could not be brought back. Each is marked."))
        heading = tr("The inputs of “{name}” are back").format(name=run["name"])
        self.side.news.say(heading, [tr("Run makes its layers and report again.")], doubts, undo)

    def _replace_inputs(self, inputs: dict[str, Any]) -> list[Action]:
        """Returns the offer to undo it, if there was anything to lose."""
        before = self.form.state()

        def undo() -> None:
            self.form.restore(before)
            self.side.news.say(tr("The earlier inputs are back"), [])

        had_market = self._has_market()
        self.form.restore(inputs)
        self.show_question()
        self.run_button.setFocus()
        return [(tr("Undo"), undo)] if had_market else []

    def _has_market(self) -> bool:
        return any(
            self.form[key].layer() is not None for key in ("DEMAND", "COMPETITORS", "VISITS")
        )

    def shut_down(self) -> None:
        """End for good, as the plugin unloads."""
        self.runner.discard(UNLOAD_SECONDS)
        self.tools.close_all()
        self.close()
        self.memory.remember()
        self.memory.detach()
        self.form.changed.disconnect()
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
        self.side.town_button.setVisible(not self._has_market())
        if self._introduced != self.question():
            self._introduce()
        if self.isVisible():
            self._check_soon.start()

    def _introduce(self) -> None:
        self._introduced, self._tried = self.question(), False
        title, *lines = questions()[self.question()]
        self.side.help.say(title, [*lines, tr("Click any input to read about it here.")])

    def _follow_project(self) -> None:
        # A run belongs to the project that it was started in.
        self.runner.discard()
        self.side.news.hide()
        self.kept.recall()
        self._introduce()

    @pyqtSlot()
    def _follow_focus(self) -> None:
        row = self.form.row_of(QApplication.focusWidget())
        if row is not None:
            self.side.help.say(row.label.text(), [row.help])

    def _follow_answer(self, answer: Answer) -> None:
        if "IDENTIFIED" in answer.results:
            self.handback.take(answer.results, answer.warnings, answer.actions)
        if self._to_keep is not None:
            name = self._to_keep["name"]
            self._to_keep.update(name=name or answer.title, figures=answer.figures)
            self.kept.keep(self._to_keep, answer.results["REPORT"])
            if name == self.name.text().strip():
                self.name.clear()
        self.tools.note_plan(answer.results)
        self._announce(answer.sentence)

    def _show_failure(self, parameter: str, message: str) -> None:
        self._failure = {parameter: message}
        self.show_question()
        self.form.show_problems(self._failure, reveal=True)
        self._announce(message, Qgis.MessageLevel.Critical)

    def _announce(self, text: str, level: Any = Qgis.MessageLevel.Success) -> None:
        if not self.isVisible():
            seconds = 10 if level == Qgis.MessageLevel.Success else 0  # 0: until it is closed
            self.iface.messageBar().pushMessage("mploc", escape(text), level, seconds)
