"""The right of the dialog: help for the input in focus, the decay, and news of the run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QGroupBox,
    QHBoxLayout,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..display.markup import join, tag
from ..i18n import tr
from .decay_plot import DecayPlot
from .inputs import plain_label

Action = tuple[str, Callable[[], object]]


class Notice(QWidget):
    """A heading, paragraphs of plain text and warnings, above buttons that act on them."""

    def __init__(self) -> None:
        super().__init__()
        self.text = QTextBrowser()
        self.text.setOpenLinks(False)
        self.text.document().setDocumentMargin(8)
        self.buttons: list[QPushButton] = []
        self._button_row = QHBoxLayout()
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
            button.hide()
            button.deleteLater()
        self.buttons = [self._button(*action) for action in actions]
        self.show()

    def _button(self, text: str, act: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: act())
        self._button_row.addWidget(button)
        button.show()
        return button


class SidePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.help, self.news, self.plot = Notice(), Notice(), DecayPlot()
        self.decay = plain_label(wrap=True)
        self.decay.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.help.text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        decay = QGroupBox(tr("A store's pull by distance"))
        inside = QVBoxLayout(decay)
        inside.addWidget(self.plot)
        inside.addWidget(self.decay)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 0, 0, 0)
        column.addWidget(self.help, 2)
        column.addWidget(self.news, 4)
        column.addWidget(decay)
        self.reset()

    def reset(self) -> None:
        self.news.hide()
        self.help.say(
            tr("Where to open next?"),
            [
                tr(
                    "People split their shopping among stores, and favour those that are large "
                    "and near. This finds the sites that add most to your chain's share."
                ),
                tr("Choose your demand and the stores, say which are yours, and press Run."),
                tr("Click any input to read about it here."),
            ],
        )

    def show_decay(self, exponential: bool, lam: float, in_minutes: bool) -> None:
        self.plot.set_decay(exponential, lam, in_minutes)
        self.decay.setText(self.plot.sentence())
