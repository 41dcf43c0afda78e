"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.base import ICON
from .algorithms.calibrate import Calibrate
from .algorithms.evaluate import Evaluate
from .algorithms.locate import Locate
from .algorithms.opportunity import Opportunity
from .algorithms.restructure import Restructure
from .algorithms.sweep import Sweep
from .i18n import tr

ALGORITHMS = (Locate, Evaluate, Opportunity, Sweep, Restructure, Calibrate)


class MplocProvider(QgsProcessingProvider):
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

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
