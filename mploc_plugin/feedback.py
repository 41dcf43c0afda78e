"""Feedback for callers that show a run as it goes, such as the dialog."""

from __future__ import annotations

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal


class RunFeedback(QgsProcessingFeedback):
    """Signals are emitted on the thread of the run, so connect them to slots of a QObject.

    `cancel()` ends the run and writes nothing. `finish_early()` ends the search and writes the
    best plan so far.
    """

    best_share_changed = pyqtSignal(float)
    status_changed = pyqtSignal(str)
    warned = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__(False)
        self.best_share: float | None = None
        self.warnings: list[str] = []
        self.error = ""
        self.error_parameter = ""  # the input that the error is about, if any
        self.finishing = False

    def finish_early(self) -> None:
        self.finishing = True

    def set_best_share(self, share: float) -> None:
        if share != self.best_share:
            self.best_share = share
            self.best_share_changed.emit(share)

    def setProgressText(self, text: str) -> None:
        super().setProgressText(text)
        self.status_changed.emit(text)

    def pushWarning(self, warning: str) -> None:
        super().pushWarning(warning)
        self.warnings.append(warning)
        self.warned.emit(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        super().reportError(error, fatalError)
        self.error = self.error or error  # later ones only say that the run failed
