"""Tables as people save them: the encoding, the delimiter and the row with the column names."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from osgeo import gdal

from ..compat import gdal_returning_errors
from .coordinates import find_coordinates

TEXT_FILES = (".csv", ".tsv", ".txt", ".psv", ".tab.gz", ".csv.gz", ".tsv.gz", ".txt.gz")
SPREADSHEETS = (".xlsx", ".xlsm", ".ods", ".xls")
SAMPLE = 200  # rows that show a table's layout
MOST_TITLE_ROWS = 30
LEGACY = "windows-1252"
NUMBER = re.compile(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?")
_BOMS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)

Row = Sequence[str]


def _as_legacy(error: Any) -> tuple[str, int]:
    """Byte by byte, since rows pasted from an old file leave the others in UTF-8."""
    return error.object[error.start : error.end].decode(LEGACY, "replace"), error.end


_AS_LEGACY = "mploc-legacy"
codecs.register_error(_AS_LEGACY, _as_legacy)


class DelimitedFile:
    """`legacy` is the encoding to use if the file is not Unicode."""

    def __init__(self, path: Path, legacy: str = LEGACY) -> None:
        self.path = path
        self.has_nul = False  # at which GDAL would end the line
        self.encoding = self._unicode() or legacy
        with self._text() as file:
            lines = list(itertools.islice(file, SAMPLE))
        declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n ")) if lines else None
        self.delimiter = declared[1] if declared else _delimiter(lines)

    def rows(self) -> Iterator[Row]:
        with self._text() as file:
            yield from _split(file, self.delimiter)

    def _bytes(self) -> Any:
        return gzip.open(self.path) if self.path.suffix.lower() == ".gz" else self.path.open("rb")

    def _text(self) -> IO[str]:
        if self.encoding in ("UTF-8", LEGACY):
            return io.TextIOWrapper(self._bytes(), "utf-8-sig", errors=_AS_LEGACY, newline="")
        return io.TextIOWrapper(self._bytes(), self.encoding, errors="replace", newline="")

    def _unicode(self) -> str:
        with self._bytes() as file:
            chunk = file.read(1 << 20)
            for mark, encoding in _BOMS:
                if chunk.startswith(mark):
                    return encoding
            if chunk.count(0) > len(chunk) / 5:
                return "UTF-16-LE" if chunk[1::2].count(0) > chunk[::2].count(0) else "UTF-16-BE"
            decoder = codecs.getincrementaldecoder("utf-8")()
            try:
                while chunk:
                    decoder.decode(chunk)
                    self.has_nul |= 0 in chunk
                    chunk = file.read(1 << 20)
            except UnicodeDecodeError:
                return ""
        return "UTF-8"


def _split(lines: Any, delimiter: str) -> Iterator[Row]:
    # A NUL stops the csv module, and old programs end a file with Ctrl-Z.
    clean = (line.replace("\0", "").replace("\x1a", "") for line in lines)
    return csv.reader(clean, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that cuts most lines alike. Decimal commas do so too, but not the column names."""
    lines = [line for line in lines if line.strip()]
    regular = {}
    for delimiter in "\t;|,":
        widths = [len(row) for line in lines for row in _split([line], delimiter)]
        usual = Counter(width for width in widths if width > 1).most_common(1)
        regular[delimiter] = {i for i, w in enumerate(widths) if usual and w == usual[0][0]}
    commas = regular.pop(",")
    other = max(regular, key=lambda delimiter: len(regular[delimiter]))
    return "," if regular[other] < commas or 2 * len(regular[other]) <= len(commas) else other


@gdal_returning_errors()
def sheets(path: Path) -> dict[str, list[Row]]:
    """The cells of each sheet that has any, as text."""
    options = {
        f"OGR_{driver}_{option}": value
        for driver in ("XLSX", "ODS", "XLS")
        for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
    }
    for option, value in options.items():
        gdal.SetThreadLocalConfigOption(option, value)
    try:
        book = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_READONLY)
        found: dict[str, list[Row]] = {}
        for sheet in map(book.GetLayer, range(book.GetLayerCount())) if book else ():
            columns = range(sheet.GetLayerDefn().GetFieldCount())
            found[sheet.GetName()] = [[row.GetFieldAsString(i) for i in columns] for row in sheet]
    finally:
        for option in options:
            gdal.SetThreadLocalConfigOption(option, None)
    return {name: rows for name, rows in found.items() if any(map(filled, rows))}


def filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell.strip()}


def find_header(rows: Sequence[Row]) -> int | None:
    """The row that names the columns, below any title; None if the data start without one."""
    used = [(number, row) for number, row in enumerate(rows) if filled(row)]
    top = used[:MOST_TITLE_ROWS]
    body = [row for _, row in used if len(filled(row)) > 1]
    if not body:
        return top[0][0] if top else None
    body = body[len(body) // 2 :]
    counts = Counter(column for row in body for column in filled(row))
    usual = {column for column, count in counts.items() if count > len(body) / 2}
    wide = [(number, row) for number, row in top if len(filled(row)) > max(1, len(usual) / 2)]
    for number, row in wide:
        if not _has_number(row) and find_coordinates(row):
            return number
    named = usual - {min(usual, default=0)}  # the corner of a matrix may be empty
    for place, (number, row) in enumerate(wide):
        if filled(row) >= named:
            below = [other for _, other in wide[place + 1 :]]
            if place and _has_number(row) and not _has_number(wide[place - 1][1]):
                return wide[place - 1][0]  # names, of which some are missing
            return None if _is_data(row, below) else number
    return wide[0][0] if wide else top[0][0]


def _has_number(row: Row) -> bool:
    return any(NUMBER.fullmatch(cell.strip()) for cell in row)


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    """Numbers alone do not tell, since a matrix names its columns by the stores' ids."""
    if not (_has_number(row) and row[0].strip()):
        return False
    words = [i for i in filled(row) if not NUMBER.fullmatch(row[i].strip())]
    recurs = any(other[i : i + 1] == row[i : i + 1] for other in below for i in words)
    return recurs or not words or bool(re.search(r"\d", row[0]))
