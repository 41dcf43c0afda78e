"""The right of the dialog: help for the input in focus, the decay, and news of the run."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QGroupBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.segments import DEFAULT_LAMBDA
from ..i18n import tr
from .decay_plot import DecayPlot
from .form import Form
from .inputs import plain_label
from .market_rows import GRAVITY
from .notice import Notice
from .travel_rows import in_minutes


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
