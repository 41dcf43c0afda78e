"""What Processing lists while a library is missing: algorithms that say what to install."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException

from .i18n import tr
from .provider_base import ProviderBase

_NAMES = re.compile(r'^    NAME = "(\w+)".*?def displayName.*?tr\("(.*?)"\)', re.M | re.S)


class StandIn(QgsProcessingAlgorithm):
    def __init__(self, name: str, title: str, advice: str) -> None:
        super().__init__()
        self._name, self._title, self._advice = name, title, advice

    def name(self) -> str:
        return self._name

    def displayName(self) -> str:
        return tr(self._title)

    def shortHelpString(self) -> str:
        return self._advice

    def createInstance(self) -> StandIn:
        return StandIn(self._name, self._title, self._advice)

    def initAlgorithm(self, configuration: Any = None) -> None:
        """It has no parameters: there is nothing to fill in before the advice."""

    def canExecute(self) -> tuple[bool, str]:
        return False, self._advice

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        raise QgsProcessingException(self._advice)


class StandInProvider(ProviderBase):
    def __init__(self, advice: str) -> None:
        super().__init__()
        self._advice = advice

    def warningMessage(self) -> str:
        return self._advice

    def loadAlgorithms(self) -> None:
        # The real ones cannot be imported, so their names are read from their sources.
        for source in sorted(Path(__file__).with_name("algorithms").rglob("*.py")):
            for name, title in _NAMES.findall(source.read_text("utf-8")):
                self.addAlgorithm(StandIn(name, title, self._advice))
