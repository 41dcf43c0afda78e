"""Files are written aside and moved into place together, so a failure damages nothing."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ..compat import gdal_returning_errors
from ..i18n import tr
from ..reading.rows import watched
from .sheets import Sheet

# What belongs to an old file, and would misdescribe or corrupt the new one.
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")
OWN_SIDECARS = {".shp": SHAPEFILE_PARTS, ".csv": (".csvt",)}
ADDED_SIDECARS = ("-wal", "-shm", "-journal", ".aux.xml", ".ovr")
SHARING_VIOLATIONS = (32, 33)  # Windows' codes for a file that is open or locked

# Formats in which a spreadsheet takes some text for a formula. XLSX marks text as text.
FORMULAS = {"CSV": re.compile(r"\s*[=+\-@]"), "ODS": re.compile("of:=")}
SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,]*\s*")


class StagedFile:
    """Write to `draft`. `path` is untouched until `install`, which `restore` can undo."""

    def __init__(self, path: str) -> None:
        self.path = Path(os.path.realpath(path))
        if self.path.exists() and not (self.path.is_file() and os.access(self.path, os.W_OK)):
            raise PermissionError(0, tr("it is a folder or read-only"))
        for part in self._old_parts():
            _move(part, part)  # changes nothing, but Windows refuses it if the file is open
        # Beside the target, since only a move within one disk cannot fail half-way. Not mkdtemp,
        # whose private permissions the files would keep on Windows.
        self._folder = self.path.with_name(f".mploc-{uuid.uuid4().hex[:12]}")
        for name in ("new", "old"):
            (self._folder / name).mkdir(parents=True)
        self.draft = self._folder / "new" / self.path.name
        self._moves: list[tuple[Path, Path]] = []

    def _old_parts(self, drafts: Iterable[Path] = ()) -> list[Path]:
        old = {self.path, *(self.path.with_name(draft.name) for draft in drafts)}
        old |= {self.path.with_name(self.path.name + ending) for ending in ADDED_SIDECARS}
        old |= {self.path.with_suffix(s) for s in OWN_SIDECARS.get(self.path.suffix.lower(), ())}
        return sorted(path for path in old if path.is_file())

    def install(self) -> None:
        drafts = sorted(self.draft.parent.iterdir())
        moves = [(path, self._folder / "old" / path.name) for path in self._old_parts(drafts)]
        for source, target in moves + [(new, self.path.with_name(new.name)) for new in drafts]:
            _move(source, target)
            self._moves.append((source, target))

    def restore(self) -> None:
        while self._moves:
            source, target = self._moves[-1]
            os.replace(target, source)
            self._moves.pop()

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _in_use(path: Path) -> PermissionError:
    reason = tr("{name} is open in another program, or as a layer in QGIS, and must be closed")
    return PermissionError(0, reason.format(name=path.name))


def _move(source: Path, target: Path) -> None:
    try:
        os.replace(source, target)
    except OSError as error:
        if getattr(error, "winerror", None) in SHARING_VIOLATIONS:
            raise _in_use(source) from None
        raise


@gdal_returning_errors()
def check_unlocked(database: Path) -> None:
    """Raises OSError if another program is writing to a GeoPackage that is to get a table."""
    if database.suffix.lower() not in (".gpkg", ".sqlite") or not database.is_file():
        return
    gdal.ErrorReset()
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        dataset = gdal.OpenEx(str(database), gdal.OF_VECTOR | gdal.OF_UPDATE)
        if dataset is not None:
            dataset.ExecuteSQL("BEGIN EXCLUSIVE")  # closing it rolls back
        problem = gdal.GetLastErrorMsg()
    except RuntimeError as error:
        problem = str(error)
    finally:
        dataset = None
        gdal.PopErrorHandler()
    if "is locked" in problem:
        raise _in_use(database)


@contextlib.contextmanager
def undone_on_failure(files: Sequence[StagedFile]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        for file in files:
            file.restore()
        raise


def main_file(path: str) -> str:
    """The .shp for any part of a Shapefile."""
    stem, suffix = os.path.splitext(path)
    return f"{stem}.shp" if suffix.lower() in SHAPEFILE_PARTS else path


def vector_driver(path: Path) -> str:
    return QgsVectorFileWriter.driverForExtension(path.suffix)


def write_vector(
    path: Path,
    sheet: Sheet,
    context: QgsCoordinateTransformContext,
    cancelled: Callable[[], bool],
) -> None:
    """Writes in the format of the file's extension. Raises OSError."""
    driver = vector_driver(path)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = driver
    options.fileEncoding = "UTF-8"  # a legacy code page would lose some names
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    options.layerOptions = _layer_options(driver, sheet)
    if driver in FORMULAS:
        sheet = _defused(sheet, FORMULAS[driver])
    writer = QgsVectorFileWriter.create(
        str(path), sheet.fields, sheet.wkb_type, sheet.crs, context, options
    )
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise OSError(0, writer.errorMessage())
        for feature in watched(sheet.features(), cancelled):
            if not writer.addFeature(feature):
                raise OSError(0, writer.errorMessage())
    finally:
        del writer  # closes the file


def _layer_options(driver: str, sheet: Sheet) -> list[str]:
    if driver != "CSV":
        return QgsVectorFileWriter.defaultLayerOptions(driver)
    options = ["WRITE_BOM=YES"]  # without the mark, Excel garbles accents
    if sheet.wkb_type == QgsWkbTypes.Type.NoGeometry:
        return options
    free = not {"x", "y"} & {name.lower() for name in sheet.fields.names()}
    as_xy = free and sheet.wkb_type == QgsWkbTypes.Type.Point
    return [*options, "GEOMETRY=AS_XY" if as_xy else "GEOMETRY=AS_WKT"]


def _defused(sheet: Sheet, formula: re.Pattern[str]) -> Sheet:
    """With an apostrophe before any text that a spreadsheet would run."""

    def safe(value: Any) -> Any:
        runs = isinstance(value, str) and formula.match(value)
        return f"'{value}" if runs and not SIGNED_NUMBER.fullmatch(value) else value

    fields = QgsFields()
    for field in sheet.fields:
        named = QgsField(field)
        named.setName(safe(field.name()))
        fields.append(named)
    rows: Iterable[Any] = (([safe(v) for v in values], shape) for values, shape in sheet.rows)
    return Sheet(fields, sheet.wkb_type, sheet.crs, rows)
