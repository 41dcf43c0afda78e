"""What QGIS loads: the Processing provider and, on the desktop, the button and the menu entry."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .i18n import tr
from .provider import MplocProvider

if TYPE_CHECKING:
    from .dialog.window import LocateDialog

ICON = str(Path(__file__).with_name("icon.svg"))


class MplocPlugin:
    """The plugin. `iface` is None under qgis_process, which only calls `initProcessing`."""

    def __init__(self, iface: Any = None) -> None:
        self.iface = iface
        self.provider: MplocProvider | None = None
        self.action: QAction | None = None
        self.dialog: LocateDialog | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = MplocProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(QIcon(ICON), tr("Locate New Stores…"), self.iface.mainWindow())
        self.action.setObjectName("mplocLocateAction")
        self.action.triggered.connect(self.show_dialog)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu("mploc", self.action)

    def show_dialog(self) -> None:
        if self.dialog is None:
            from .dialog.window import LocateDialog

            self.dialog = LocateDialog(self.iface, self.iface.mainWindow())
            self.dialog.setWindowIcon(QIcon(ICON))
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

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
