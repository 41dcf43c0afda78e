"""The right of the dialog: help for the input in focus, the decay, and news of the run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QGroupBox,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.segments import DEFAULT_LAMBDA
from ..display.markup import join, tag
from ..i18n import tr
from .decay_plot import DecayPlot
from .form import Form
from .inputs import plain_label
from .market_rows import GRAVITY
from .travel_rows import in_minutes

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


class SidePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.help, self.news, self.plot = Notice(), Notice(), DecayPlot()
        self.town_button = QPushButton(tr("No Data? Load the Synthetic &Town"))
        self.town_button.setAutoDefault(False)
        self.decay = plain_label(wrap=True)
        self.decay.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.help.text.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.news.text.setAccessibleName(tr("Result"))
        self.decay_box = decay = QGroupBox(tr("A store's pull by distance"))
        inside = QVBoxLayout(decay)
        inside.addWidget(self.plot)
        inside.addWidget(self.decay)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 0, 0, 0)
        column.addWidget(self.help, 1)
        column.addWidget(self.town_button)
        column.addWidget(self.news, 2)
        column.addWidget(decay)

    def show_decay(self, form: Form) -> None:
        """The plot while its rows are on show, and the units that follow the travel costs."""
        exponential, minutes = form["DECAY"].value() == 1, in_minutes(form)
        per_km = 60 / form["DEFAULT_SPEED"].value() if minutes else 1.0
        default = DEFAULT_LAMBDA["exponential"] / per_km if exponential else DEFAULT_LAMBDA["power"]
        row, strength = form.rows["LAMBDA"], form["LAMBDA"]
        strength.spin.start = default
        strength.spin.setSpecialValueText(tr("default: {value}").format(value=f"{default:.3g}"))
        unit = tr("per minute of round trip") if minutes else tr("per km of round trip")
        strength.unit.setText(unit if exponential else tr("no unit"))
        form["REACH"].unit.setText(tr("minutes, one way") if minutes else tr("km, one way"))
        self.plot.set_decay(exponential, strength.value() or default, minutes)
        self.decay.setText(self.plot.sentence())
        fades = row.in_use() and form["CHOICE"].state() == GRAVITY
        self.decay_box.setVisible(fades and not row.group.isCollapsed())
