"""A group of rows that folds, by mouse or keyboard, and then names the settings that it hides."""

from __future__ import annotations

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QApplication, QFrame, QGridLayout, QToolButton

TITLE_LETTERS = 68


class Section(QgsCollapsibleGroupBoxBasic):
    def __init__(self, title: str, folded: bool) -> None:
        super().__init__(title)
        self.starts_folded = folded
        self.setAccessibleName(title)
        self.grid = QGridLayout(self)
        self.grid.setVerticalSpacing(4)
        self.grid.setColumnStretch(1, 1)
        # QGIS leaves the arrow to the mouse, and styles it so that it would not show the focus.
        self.arrow = self.findChild(QToolButton)
        self.arrow.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.arrow.setAccessibleName(title)
        self._ring = QFrame(self.arrow)
        self._ring.setStyleSheet("border: 2px solid #3480bd; background: transparent")
        self._ring.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._ring.hide()
        QApplication.instance().focusChanged.connect(self._follow_focus)

    def name_settings(self, labels: list[str]) -> None:
        title, metrics = self.accessibleName(), self.fontMetrics()
        if labels and self.isCollapsed():
            width = TITLE_LETTERS * metrics.averageCharWidth()
            title = f"{title} ({', '.join(labels)})"
            title = metrics.elidedText(title, Qt.TextElideMode.ElideRight, width)
        self.setTitle(title)

    @pyqtSlot()
    def _follow_focus(self) -> None:
        self._ring.setGeometry(self.arrow.rect())
        self._ring.setVisible(self.arrow.hasFocus())
