"""Text for the user, above buttons that act on it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..display.markup import join, tag

Action = tuple[str, Callable[[], object]]


class Notice(QWidget):
    """A heading, paragraphs of plain text and warnings, above buttons that act on them."""

    def __init__(self) -> None:
        super().__init__()
        self.text = QTextBrowser()
        self.text.setOpenLinks(False)
        self.text.setMinimumHeight(4 * self.fontMetrics().height())
        self.text.document().setDocumentMargin(8)
        self.buttons: list[QPushButton] = []
        self._button_row = QGridLayout()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.text)
        column.addLayout(self._button_row)

    def say(
        self,
        heading: str,
        paragraphs: Sequence[str],
        warnings: Sequence[str] = (),
        actions: Sequence[Action] = (),
    ) -> None:
        lines = "white-space: pre-wrap"
        marked = lines + "; color: #5c3d00; background-color: #fff3cd"
        parts = [tag("h3", heading), *(tag("p", text, style=lines) for text in paragraphs)]
        self.text.setHtml(join([*parts, *(tag("p", text, style=marked) for text in warnings)]))
        for button in self.buttons:
            self._button_row.removeWidget(button)
            button.hide()
            button.deleteLater()
        self.buttons = [self._button(place, *action) for place, action in enumerate(actions)]
        self.show()

    def _button(self, place: int, text: str, act: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: act())
        self._button_row.addWidget(button, *divmod(place, 2))
        # A new widget would come last in the order of the Tab key.
        before = (
            self._button_row.itemAt(self._button_row.count() - 2).widget() if place else self.text
        )
        QWidget.setTabOrder(before, button)
        button.show()
        return button
