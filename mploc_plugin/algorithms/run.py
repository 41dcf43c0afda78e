"""One run of an algorithm: its inputs, its messages, its threads and its outputs."""

from __future__ import annotations

import functools
from typing import Any, Callable

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProperty,
)

from .. import saved_model
from ..core import FittedModel
from ..feedback import RunFeedback
from ..i18n import tr
from ..pool import PoolExecutor, thread_count
from ..reading import LayerError, Reader, Snapshot
from ..reading.numbers import NumberFormat
from ..reading.rows import plain
from ..reading.sizes import SizeClasses
from ..writing import Outputs
from .kernels import load_kernels

EFFORTS = ("quick", "normal", "thorough")
SEARCH_PROGRESS = (5.0, 90.0)  # percent; reading comes before, writing after
FITTED = ("DECAY", "LAMBDA", "SIZE_EXPONENT", "MULTIPURPOSE")  # what a fitted model sets


class Run:
    """Use it in a `with` block, which cleans up drafts and threads however the run ends."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        layers: dict[str, Snapshot],
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.notes: list[str] = []
        self.threads = thread_count()
        self.cancelled: Callable[[], bool] = feedback.isCanceled
        self._layers = layers
        self._executor: PoolExecutor | None = None

    @functools.cached_property
    def outputs(self) -> Outputs:
        return Outputs(self.algorithm, self.parameters, self.context, self.cancelled)

    @property
    def reader(self) -> Reader:
        number_format = NumberFormat(self.integer("NUMBER_FORMAT"))
        return Reader(self.warn, self.cancelled, number_format, self.context.transformContext())

    def __enter__(self) -> Run:
        try:
            self.outputs.open(self._layers.values())
        except BaseException:
            self.outputs.close()
            raise
        return self

    def __exit__(self, *exception: Any) -> None:
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
        self.outputs.close()

    # A parameter that the algorithm lacks reads as empty, so algorithms can share code.

    def has(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def layer(self, name: str) -> Snapshot | None:
        return self._layers.get(name)

    def layers(self, name: str = "") -> list[Snapshot]:
        """All that play the part of that parameter, as further layers of competitors do; or all."""
        return [layer for layer in self._layers.values() if name in ("", layer.parameter)]

    @functools.cached_property
    def size_classes(self) -> SizeClasses:
        return SizeClasses(self.text("SIZE_CLASSES"), self.reader.number_format)

    @functools.cached_property
    def model(self) -> FittedModel | None:
        """The fitted model that the run was given."""
        if not self.has("PROJECT_MODEL"):
            return None
        if not self.flag("PROJECT_MODEL"):
            return saved_model.from_file(self.text("MODEL")) if self.text("MODEL") else None
        if self.text("MODEL"):
            raise LayerError("MODEL", tr("Choose a model file or the project's, but not both."))
        return saved_model.from_project(getattr(self.algorithm, "project_model", ""))

    def number(self, name: str) -> float | None:
        """As typed, unless a fitted model sets it."""
        if name not in FITTED or self.model is None:
            return self.typed_number(name)
        fitted = self.model.values
        values = float(fitted.decay == "exponential"), fitted.lam, fitted.exponent, fitted.pi
        return values[FITTED.index(name)]

    def typed_number(self, name: str) -> float | None:
        if not self.has(name):
            return None
        definition = self.algorithm.parameterDefinition(name)
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        if plain(value) is None or value == "":
            value = plain(definition.defaultValue())
        try:
            return None if value is None else float(value)
        except (TypeError, ValueError):  # QGIS would fall back on the default without a word
            message = tr("“{input}” is “{value}”, which is not a number like 2 or 0.5.")
            raise LayerError(
                name, message.format(input=definition.description(), value=value)
            ) from None

    def integer(self, name: str) -> int:
        """Also the index of a choice."""
        return round(self.number(name) or 0)

    def text(self, name: str) -> str:
        if not self.has(name):
            return ""
        if isinstance(self.parameters.get(name), (list, tuple)):
            return ", ".join(map(str, self.parameters[name]))
        # Not parameterAsExpression, which turns an invalid expression into none at all.
        text = self.algorithm.parameterAsString(self.parameters, name, self.context)
        return text if text.strip() else ""

    def fields(self, name: str) -> list[str]:
        """Of a parameter that takes several."""
        value = self.parameters.get(name) if self.has(name) else None
        names = value if isinstance(value, (list, tuple)) else self.text(name).split(";")
        return [str(field) for field in names if str(field).strip()]

    def flag(self, name: str) -> bool:
        return self.has(name) and self.algorithm.parameterAsBoolean(
            self.parameters, name, self.context
        )

    def warn(self, text: str) -> None:
        """For the log and the report. A `Note` also reaches the map of “Check my data”."""
        if text not in self.notes:
            self.notes.append(text)
            self.feedback.pushWarning(str(text))  # a Note would keep its layer's file open

    def status(self, text: str) -> None:
        self.feedback.setProgressText(text)

    def stopping(self) -> bool:
        """Whether a search should end now, with the best plan that it has."""
        return self.cancelled() or getattr(self.feedback, "finishing", False)

    def progress(self, start: float, end: float) -> Callable[..., None]:
        """A callback for the core, whose work spans that part of the progress bar."""

        def report(fraction: float, best_share: float | None = None) -> None:
            self.feedback.setProgress(start + (end - start) * fraction)
            if best_share is not None and isinstance(self.feedback, RunFeedback):
                self.feedback.set_best_share(float(best_share))

        return report

    def load_backend(self) -> None:
        load_kernels(self.feedback, self.stopping)

    def search_options(self) -> dict[str, Any]:
        """The keyword arguments that all of the core's searches take."""
        self._executor = self._executor or PoolExecutor(self.threads)
        return {
            "effort": EFFORTS[self.integer("EFFORT")],
            "time_limit": self.number("TIME_LIMIT") or None,
            "seed": self.integer("SEED"),
            "executor": self._executor,
            "threads": self.threads,
            "progress": self.progress(*SEARCH_PROGRESS),
            "cancelled": self.stopping,
        }
