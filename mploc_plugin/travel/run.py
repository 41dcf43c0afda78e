"""What reading travel costs needs of an algorithm's run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext

from ..reading import Reader, Snapshot


class TravelRun(Protocol):
    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    cancelled: Callable[[], bool]
    threads: int

    @property
    def reader(self) -> Reader: ...

    def has(self, name: str) -> bool: ...

    def layer(self, name: str) -> Snapshot | None: ...

    def number(self, name: str) -> float | None: ...

    def integer(self, name: str) -> int: ...

    def text(self, name: str) -> str: ...

    def warn(self, text: str) -> None: ...

    def status(self, text: str) -> None: ...

    def progress(self, start: float, end: float) -> Callable[..., None]: ...

    def load_backend(self) -> None: ...
