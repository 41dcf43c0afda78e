"""The outputs of one run. Nothing reaches its destination before the whole run has succeeded."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsDataSourceUri,
    QgsFeature,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ..display import Look, present
from ..i18n import tr
from ..reading import LayerError, Snapshot
from ..reading.rows import watched
from .files import (
    StagedFile,
    check_unlocked,
    main_file,
    undone_on_failure,
    vector_driver,
    write_vector,
)
from .raster import raster_driver
from .sheets import Sheet

NOT_A_FILE = re.compile(r"\w{2,}:|/vsi")  # memory:, ogr:, postgres://, but not C:\


class Outputs:
    """Checks every destination at once, so that a typing error does not cost a long run."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        cancelled: Callable[[], bool],
    ) -> None:
        self.title = algorithm.displayName()  # of the layer group
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._cancelled = cancelled
        self._targets = {
            definition.name(): target
            for definition in algorithm.destinationParameterDefinitions()
            if (target := self._resolve(definition))
        }
        self._files: dict[str, StagedFile] = {}
        self._sinks: dict[str, tuple[Sheet, list[QgsFeature]]] = {}
        self._looks: dict[str, Look | None] = {}  # of the outputs that are ready

    def _resolve(self, definition: Any) -> str:
        value = self._parameters.get(definition.name())
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext(), "")[0]
        if not value and definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional:
            return ""
        if not value or value == QgsProcessing.TEMPORARY_OUTPUT:
            return "memory:" if definition.type() == "sink" else _temporary_file(definition)
        target = re.sub(r"(?i)\.shp$", ".shp", str(value))  # GDAL writes it in lower case anyway
        if NOT_A_FILE.match(target) or Path(target).suffix:
            return target
        return f"{target}.{definition.defaultFileExtension()}"

    def check(self, inputs: Iterable[Snapshot]) -> None:
        """Refuses destinations that are inputs, each other, or of no known format."""
        layers = list(inputs)
        seen: list[tuple[str, str]] = []
        for name, target in self._targets.items():
            path, table = self._file_and_table(name)
            for layer in layers:
                if target == layer.source or any(_overlap((path, table), f) for f in layer.files):
                    problem = tr("it holds the input layer “{name}”").format(name=layer.name)
                    raise self._error(name, problem)
            if any(_overlap((path, table), other) for other in seen):
                raise self._error(name, tr("another output of this run goes there too"))
            seen.append((path, table))
            kind = self._algorithm.parameterDefinition(name).type()
            driver = {"sink": vector_driver, "rasterDestination": raster_driver}.get(kind)
            if self._is_file(name) and driver and not driver(Path(target)):
                raise self._error(name, tr("QGIS cannot write files with that extension"))
            if name == "WORKBOOK" and Path(target).suffix.lower() != ".xlsx":
                raise self._error(name, tr("a workbook's name must end in .xlsx"))
            if self._is_file(name) and not Path(target).absolute().parent.is_dir():
                raise self._error(name, tr("its folder does not exist"))

    def open(self, inputs: Iterable[Snapshot]) -> None:
        self.check(inputs)
        for name, target in self._targets.items():
            with self._explained(name):
                if self._is_file(name):
                    self._files[name] = StagedFile(target)
                else:
                    check_unlocked(Path(self._file_and_table(name)[0]))

    def wanted(self, name: str) -> bool:
        return name in self._targets

    def layer(self, name: str, sheet: Sheet, look: Look | None = None) -> None:
        if name in self._files:
            with self.file(name, look) as path:
                write_vector(path, sheet, self._context.transformContext(), self._cancelled)
        elif self.wanted(name):
            self._sinks[name] = sheet, list(watched(sheet.features(), self._cancelled))
            self._looks[name] = look

    def text(self, name: str, text: str) -> None:
        if self.wanted(name):
            with self.file(name) as path:
                path.write_text(text, encoding="utf-8", errors="replace")

    @contextlib.contextmanager
    def file(self, name: str, look: Look | None = None) -> Iterator[Path]:
        """The path at which to write an output's draft."""
        with self._explained(name):
            yield self._files[name].draft
        self._looks[name] = look

    def commit(self) -> dict[str, str]:
        """Puts every output in place and returns their ids."""
        ready = {name: file for name, file in self._files.items() if name in self._looks}
        results = {name: self._targets[name] for name in ready}
        with undone_on_failure(list(ready.values())):
            for name, file in ready.items():
                with self._explained(name):
                    file.install()
            # Tables of databases go last, since they alone cannot be put back.
            for name in sorted(self._sinks, key=lambda n: self._targets[n][:7] != "memory:"):
                results[name] = self._fill_sink(name)
        for name in ready:
            self._load_on_completion(name)
        looks = {look: results[name] for name, look in self._looks.items() if look is not None}
        present(self._context, self.title, looks)
        return results

    def close(self) -> None:
        for file in self._files.values():
            file.discard()
        self._sinks.clear()

    def _is_file(self, name: str) -> bool:
        if self._algorithm.parameterDefinition(name).type() != "sink":
            return True
        appends = getattr(self._parameters.get(name), "useRemapping", lambda: False)()
        return not appends and not NOT_A_FILE.match(self._targets[name])

    def _file_and_table(self, name: str) -> tuple[str, str]:
        target = self._targets[name]
        if target.startswith("ogr:"):
            uri = QgsDataSourceUri(target[4:])
            return uri.database(), uri.table()
        path, _, table = target.partition("|layername=")
        return ("", "") if NOT_A_FILE.match(target) else (path, table)

    def _fill_sink(self, name: str) -> str:
        sheet, features = self._sinks[name]
        parameters = {**self._parameters, name: self._parameters.get(name) or "memory:"}
        sink, result = self._algorithm.parameterAsSink(
            parameters, name, self._context, sheet.fields, sheet.wkb_type, sheet.crs
        )
        if sink is None or not (sink.addFeatures(features) and sink.flushBuffer()):
            raise self._error(name, sink.lastError() if sink else tr("it cannot be created"))
        return result

    def _load_on_completion(self, name: str) -> None:
        value = self._parameters.get(name)
        definition = self._algorithm.parameterDefinition(name)
        project = getattr(value, "destinationProject", None)
        if project is not None and definition.type() != "fileDestination":
            label = getattr(value, "destinationName", "") or definition.description()
            details = QgsProcessingContext.LayerDetails(label, project, name)
            self._context.addLayerToLoadOnCompletion(self._targets[name], details)

    def _error(self, name: str, reason: str) -> LayerError:
        target = QgsDataSourceUri.removePassword(self._targets[name])
        message = tr("Cannot write to {target}: {reason}. Choose another destination.")
        return LayerError(name, message.format(target=target, reason=reason.rstrip(". ")))

    @contextlib.contextmanager
    def _explained(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._error(name, error.strerror or str(error)) from None


def _temporary_file(definition: Any) -> str:
    name = f"{definition.name()}.{definition.defaultFileExtension()}"
    return QgsProcessingUtils.generateTempFilename(name)


def _overlap(first: tuple[str, str], second: tuple[str, str]) -> bool:
    """Whether two (file, table) pairs share data. No table means the whole file."""
    if not (first[0] and second[0]):
        return False
    paths = [main_file(path) for path, _ in (first, second)]
    try:
        same = os.path.samefile(*paths)
    except OSError:
        same = len({os.path.normcase(os.path.realpath(path)) for path in paths}) == 1
    return same and (not first[1] or not second[1] or first[1].lower() == second[1].lower())
