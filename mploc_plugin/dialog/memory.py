"""Keep a form in step with the project that is open."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsProject
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QPushButton, QWidget

from ..i18n import tr
from . import storage
from .form import NOTICE_STYLE, Form
from .inputs import plain_label


class UnreadableBar(QWidget):
    """Shows only when the project holds something that cannot be read, and offers to replace it."""

    def __init__(self, replace: Callable[[], None]) -> None:
        super().__init__()
        self.message, self.replace = plain_label(wrap=True), QPushButton(tr("Replace Them"))
        self.message.setStyleSheet(NOTICE_STYLE)
        self.replace.setAutoDefault(False)
        self.replace.clicked.connect(lambda: replace())
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.message, 1)
        row.addWidget(self.replace)

    def explain(self, reason: storage.Unreadable) -> None:
        kept = tr("They are left as they are, so what you do here is not remembered.")
        self.message.setText(f"{reason} {kept}")
        self.show()


class ProjectMemory(UnreadableBar):
    project_changed = pyqtSignal()

    def __init__(self, form: Form, parent: QWidget) -> None:
        super().__init__(self._replace)
        self.setParent(parent)
        self.form = form
        project = QgsProject.instance()
        self._links = [
            (project.readProject, self.recall),
            (project.cleared, self.recall),
            (project.writeProject, self.remember),
        ]
        for signal, slot in self._links:
            signal.connect(slot)
        self.recall()

    def recall(self) -> None:
        try:
            inputs = storage.INPUTS.load(QgsProject.instance())
            self.hide()
        except storage.Unreadable as reason:
            inputs = {}
            self.explain(reason)
        self.form.restore(inputs)
        self._stored = self.form.state()
        self.project_changed.emit()

    def remember(self) -> None:
        """Store the inputs if they changed, so that merely looking leaves the project unchanged."""
        state = self.form.state()
        if state != self._stored:
            try:
                # Inputs that only a later release knows stay beside these.
                kept = storage.INPUTS.load(QgsProject.instance())
                storage.INPUTS.save(QgsProject.instance(), {**kept, **state})
                self._stored = state
            except storage.Unreadable as reason:
                self.explain(reason)

    def detach(self) -> None:
        for signal, slot in self._links:
            signal.disconnect(slot)
        self._links = []

    def _replace(self) -> None:
        self._stored = self.form.state()
        storage.INPUTS.save(QgsProject.instance(), self._stored)
        self.hide()
