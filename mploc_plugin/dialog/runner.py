"""A run as the user sees it: progress, the offer after Cancel, and the outcome."""

from __future__ import annotations

import shutil
import traceback
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import Qgis, QgsMessageLog, QgsProcessingAlgorithm, QgsProject
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QProgressBar, QVBoxLayout, QWidget

from ..display.wording import percent
from ..i18n import tr
from .figures import read_figures, sentences
from .inputs import plain_label
from .job import Job
from .notice import Action, Notice


class Answer(NamedTuple):
    title: str
    sentence: str
    results: dict[str, Any]
    figures: dict[str, Any]
    warnings: list[str]
    actions: list[Action]


def open_file(report: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(report))


class Runner(QWidget):
    """The progress bar, and the one job that it follows."""

    busy_changed = pyqtSignal()
    failed = pyqtSignal(str, str)  # the parameter at fault, if known, and the message
    loaded = pyqtSignal(object)  # an Answer

    def __init__(self, news: Notice) -> None:
        super().__init__()
        self.news = news
        self.job: Job | None = None
        self.results: dict[str, Any] | None = None  # of the last run that was loaded
        self.offering = False  # the user has yet to keep or discard a stopped run's plan
        self.bar, self.status = QProgressBar(), plain_label(wrap=True)
        self._name = ""
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.status)
        column.addWidget(self.bar)
        self.hide()

    def start(
        self, algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any], name: str = ""
    ) -> None:
        self.results, self._name = None, name
        self.job = job = Job(algorithm, parameters)
        job.feedback.progressChanged.connect(self._show_progress)
        job.feedback.status_changed.connect(self._show_status)
        job.feedback.best_share_changed.connect(self._show_news)
        job.feedback.warned.connect(self._show_news)
        job.ended.connect(self._follow_end)
        self.bar.setValue(0)
        self.status.setText(tr("Starting…"))
        self.show()
        self._show_news()
        self.busy_changed.emit()
        job.start()

    def cancel(self) -> None:
        """Stop at once, and offer the best plan if there is one yet."""
        if self.job is None:
            return
        kept = self.job.feedback.finishing and not self.offering
        if self.job.feedback.best_share is None or kept:
            self.discard()
            return
        self.job.feedback.finish_early()
        self.offering = True
        self._show_news()

    def keep(self) -> None:
        self.offering = False
        if self.job is not None and not self.job.running:
            self._follow_end()
        else:
            self._show_news()

    def discard(self, wait_seconds: float = 0) -> None:
        if self.job is not None:
            self._release(wait_seconds)
            self.news.say(tr("Cancelled"), [tr("Nothing was added to the project.")])

    def _release(self, wait_seconds: float = 0) -> None:
        job, self.job, self.offering = self.job, None, False
        if job is not None:
            job.release(wait_seconds)
        self.hide()
        self.busy_changed.emit()

    # A cancelled job may still send signals, so these read the current job, not their arguments.
    def _show_progress(self) -> None:
        if self.job is not None:
            self.bar.setValue(round(self.job.feedback.progress()))

    def _show_status(self, text: str) -> None:
        if self.job is not None and not self.job.feedback.isCanceled():
            self.status.setText(text)

    def _show_news(self) -> None:
        if self.job is None:
            return
        feedback = self.job.feedback
        share = (self.job.results or {}).get("SHARE", feedback.best_share)
        best = tr("The best plan so far captures {share}.")
        lines = [] if share is None else [best.format(share=percent(share, 2))]
        if self.offering:
            actions: list[Action] = [
                (tr("Keep This Plan"), self.keep),
                (tr("Discard"), self.discard),
            ]
            self.news.say(tr("Stopped"), lines, actions=actions)
        elif feedback.finishing:
            self.news.say(tr("Writing the results…"), lines)
        else:
            lines.append(tr("You can go on working in QGIS meanwhile."))
            self.news.say(tr("Running…"), lines, feedback.warnings)

    def _follow_end(self) -> None:
        job = self.job
        if job is None:
            return
        feedback = job.feedback
        if job.results is not None and self.offering:
            self.hide()
            self._show_news()
        elif feedback.isCanceled():  # from QGIS's own list of tasks
            self.discard()
        elif job.results is None:
            message = feedback.error or tr("See View > Panels > Log Messages for the reason.")
            self._fail(job, message, feedback.error_parameter)
        else:
            try:
                self._load(job, job.results)
            except Exception as error:  # whatever it is, the run must end
                QgsMessageLog.logMessage(
                    traceback.format_exc(), "mploc", Qgis.MessageLevel.Critical
                )
                message = tr(
                    "The run ended, but showing it failed: {reason}. See View > Panels > "
                    "Log Messages for the details."
                )
                self._fail(job, message.format(reason=f"{type(error).__name__}: {error}"))
            else:
                self._release()

    def _fail(self, job: Job, message: str, parameter: str = "") -> None:
        self._release()
        report = (job.results or {}).get("REPORT")
        actions: list[Action] = [(tr("Open Report"), partial(open_file, report))] if report else []
        self.news.say(tr("The run failed"), [message], job.feedback.warnings, actions)
        self.failed.emit(parameter, message)

    def _load(self, job: Job, results: dict[str, Any]) -> None:
        job.load(self._name)
        self.results = results
        figures, actions = read_figures(job.algorithm, results), self._file_actions(results)
        if "SHARE" in figures:
            lines = sentences(figures)
        else:
            lines = [figures.get("SUMMARY") or tr("The model is fitted.")]
        heading = tr("Data checked") if "NOTES" in figures else job.title
        self.news.say(heading, lines, job.feedback.warnings, actions)
        self.loaded.emit(
            Answer(heading, lines[0], results, figures, job.feedback.warnings, actions)
        )

    def _file_actions(self, results: Mapping[str, Any]) -> list[Action]:
        actions: list[Action] = [(tr("Open Report"), partial(open_file, results["REPORT"]))]
        if sheets := results.get("SITE_SHEETS"):
            actions.append((tr("Site Sheets"), partial(open_file, sheets)))
        for name, label, kind in (
            ("REPORT", tr("Save Report…"), tr("Web page (*.html)")),
            ("WORKBOOK", tr("Save Workbook…"), tr("Excel workbook (*.xlsx)")),
            ("MODEL", tr("Save Model…"), tr("mploc model (*.json)")),
        ):
            if results.get(name):
                actions.append((label, partial(self._save, Path(results[name]), label, kind)))
        return actions

    def _save(self, file: Path, label: str, kind: str) -> None:
        start = Path(QgsProject.instance().homePath() or Path.home()) / file.name.lower()
        title = label.rstrip("…")
        target, _ = QFileDialog.getSaveFileName(self.window(), title, str(start), kind)
        if target:
            try:
                shutil.copyfile(file, target)
            except OSError as error:
                message = tr("The file could not be saved there: {reason}")
                reason = error.strerror or type(error).__name__
                QMessageBox.warning(self.window(), title, message.format(reason=reason))
