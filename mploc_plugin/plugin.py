"""What QGIS loads: the Processing provider and, on the desktop, the button and the menu entry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QMessageBox

from .i18n import tr
from .provider_base import ICON, ProviderBase
from .requirements import unmet
from .stand_ins import StandInProvider

if TYPE_CHECKING:
    from .dialog.window import MplocDialog


class MplocPlugin:
    """The plugin. `iface` is None under qgis_process, which only calls `initProcessing`.

    Whatever needs the core is imported late, so that a missing library ends in advice.
    """

    def __init__(self, iface: Any = None) -> None:
        self.iface = iface
        self.advice = unmet()
        self.provider: ProviderBase | None = None
        self.action: QAction | None = None
        self.dialog: MplocDialog | None = None

    def initProcessing(self) -> None:
        if self.provider is not None:
            return
        if self.advice:
            self.provider = StandInProvider(self.advice)
        else:
            from .provider import MplocProvider

            self.provider = MplocProvider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(QIcon(ICON), tr("Plan Stores…"), self.iface.mainWindow())
        self.action.setObjectName("mplocLocateAction")
        self.action.triggered.connect(self.show_dialog)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu("mploc", self.action)

    def show_dialog(self) -> None:
        if self.advice:
            self._show_advice()
            return
        if self.dialog is None:
            from .dialog.window import MplocDialog

            self.dialog = MplocDialog(self.iface, self.iface.mainWindow())
            self.dialog.setWindowIcon(QIcon(ICON))
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

    def _show_advice(self) -> None:
        box = QMessageBox(self.iface.mainWindow())
        box.setWindowTitle("mploc")
        box.setIcon(QMessageBox.Icon.Information)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)  # the command
        box.setText(self.advice)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()

    def unload(self) -> None:
        # The dialog goes first: its run uses the provider.
        if self.dialog is not None:
            self.dialog.shut_down()
            self.dialog = None
        if self.action is not None:
            self.iface.removePluginMenu("mploc", self.action)
            self.iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
            self.action = None
        if self.provider is not None and not sip.isdeleted(self.provider):
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = None
        if not self.advice:
            from .core.runtime.backend import finish_loading

            finish_loading()  # QGIS may be about to exit, and runs no exit handlers
