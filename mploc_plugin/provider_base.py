"""How mploc appears in Processing, with or without the libraries that its algorithms need."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .i18n import tr

ICON = str(Path(__file__).with_name("icon.svg"))


class ProviderBase(QgsProcessingProvider):
    def id(self) -> str:
        return "mploc"

    def name(self) -> str:
        return "mploc"

    def longName(self) -> str:
        return tr("mploc: retail store location")

    def svgIconPath(self) -> str:
        return ICON

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def supportsNonFileBasedOutput(self) -> bool:
        return True
