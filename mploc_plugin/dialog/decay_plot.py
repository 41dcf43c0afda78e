"""A small plot of how a store's pull fades with distance."""

from __future__ import annotations

import math

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..display.charts import round_step
from ..display.wording import percent
from ..i18n import tr

CURVE = "#3480bd"
# The plot runs from a near store to one this many times as far.
SPAN = 5


class DecayPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.exponential, self.lam, self.near, self.unit = False, 2.0, 1.0, ""
        self.setFixedHeight(6 * self.fontMetrics().height())

    def set_decay(self, exponential: bool, lam: float, in_minutes: bool) -> None:
        self.exponential, self.lam = exponential, lam
        self.unit = tr("min") if in_minutes else tr("km")
        self.near = 5.0 if in_minutes else 1.0
        # The axis stays put while λ is tuned, unless the curve would be flat or a cliff on it.
        if exponential and not 0.05 <= lam * self.near <= 2:
            self.near = round_step(0.25 / lam)
        self.setAccessibleDescription(self.sentence())
        self.update()

    def pull(self, distance: float) -> float:
        """The pull of a store at a one-way distance, relative to an equal store nearby."""
        if self.exponential:
            return math.exp(-2 * self.lam * (distance - self.near))  # λ applies to the round trip
        return (distance / self.near) ** -self.lam

    def sentence(self) -> str:
        text = tr("A store {far} away pulls {part} as much as an equal one {near} away.")
        part = self.pull(2 * self.near)
        return text.format(
            far=self._length(2), near=self._length(1), part=percent(part, 0 if part > 0.1 else 1)
        )

    def _length(self, times: float) -> str:
        return f"{times * self.near:g}\N{NO-BREAK SPACE}{self.unit}"

    def paintEvent(self, event: QPaintEvent) -> None:
        line = self.fontMetrics().height()
        area = QRectF(self.rect()).adjusted(3 * line, 0.6 * line, -1.7 * line, -1.4 * line)

        def place(times: float, pull: float) -> QPointF:
            across = (times - 1) / (SPAN - 1)
            return QPointF(
                area.left() + across * area.width(), area.bottom() - pull * area.height()
            )

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = self.palette().text().color()
        faint = QColor(ink.red(), ink.green(), ink.blue(), 45)
        for pull in (0, 0.5, 1):
            painter.setPen(faint)
            painter.drawLine(place(1, pull), place(SPAN, pull))
            painter.setPen(ink)
            box = QRectF(0, place(1, pull).y() - line / 2, area.left() - 5, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignRight, percent(pull, 0))
        for times in (1, 3, SPAN):
            box = QRectF(place(times, 0).x() - 3 * line, area.bottom() + 3, 6 * line, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignHCenter, self._length(times))

        steps = (1 + (SPAN - 1) * i / 80 for i in range(81))
        curve = [place(times, self.pull(times * self.near)) for times in steps]
        wash = QColor(CURVE)
        wash.setAlpha(50)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(wash)
        painter.drawPolygon(QPolygonF([place(1, 0), *curve, place(SPAN, 0)]))
        painter.setPen(QPen(QColor(CURVE), 2))
        painter.drawPolyline(QPolygonF(curve))
        painter.setBrush(QColor(CURVE))
        painter.drawEllipse(place(2, self.pull(2 * self.near)), 3, 3)
        painter.end()
