"""Clean copies of the files that QGIS would read wrongly or only in part."""

from __future__ import annotations

import codecs
import csv
import functools
import itertools
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProcessingUtils, QgsVectorLayer

from ..i18n import tr
from . import table_files as tables
from .coordinates import find_coordinates
from .folders import FOLDERS, all_folders
from .places import distinct
from .problems import Action, LayerError, Remark, listing
from .snapshot import NAMELESS, decoded
from .table_files import Row, filled
from .text import as_it_looks
from .text_files import PROVIDER, TextFile

PLACES = (0, 2)  # dimensions: points and polygons
CHECKED_ROWS = 500_000
# A spreadsheet stores no number as 1.200 or 007, so those were typed as text.
_STORED_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?([eE][-+]?\d+)?")
_TOTAL = re.compile(r"(grand )?(total[es]?|totaal|sum|summe|(ins)?gesamt):?", re.IGNORECASE)


class MendedCopy(NamedTuple):
    source: str  # for the ogr provider
    remarks: tuple[Remark, ...]

    def layer(self, name: str) -> QgsVectorLayer:
        return QgsVectorLayer(self.source, name, "ogr", QgsVectorLayer.LayerOptions(False, False))


def is_table_file(path: str) -> bool:
    return path.lower().endswith(tables.TEXT_FILES + tables.SPREADSHEETS) and Path(path).is_file()


def table_layer(path: Path) -> QgsVectorLayer:
    """A layer for a table file that QGIS may not open unaided, such as one in UTF-16."""
    if path.suffix.lower() in (*tables.SPREADSHEETS, ".gz"):
        return QgsVectorLayer(str(path), path.stem, "ogr")
    file = tables.DelimitedFile(path)
    options = {
        "encoding": file.encoding.replace("16-", "16"),
        "delimiter": file.delimiter.replace("\t", "\\t"),
        "skipLines": tables.find_header(list(itertools.islice(file.rows(), tables.SAMPLE))) or 0,
        "detectTypes": "no",
        "geomType": "none",
    }
    query = "&".join(f"{name}={value}" for name, value in options.items())
    return QgsVectorLayer(f"{path.absolute().as_uri()}?type=csv&{query}", path.stem, PROVIDER)


def mended_copy(layer: QgsVectorLayer, dimensions: tuple[int, ...] = PLACES) -> MendedCopy | None:
    """What to read in place of a layer, unless QGIS reads it well or the user has worked on it."""
    uri, text = decoded(layer), TextFile.of(layer)
    path, part = uri.get("path") or "", uri.get("layerName") or ""
    stored = layer.dataProvider().fields().count() if layer.isValid() else 0
    changed = layer.subsetString() or layer.isModified() or layer.fields().count() != stored
    chosen = not text and (uri.get("openOptions") or uri.get("layerId"))
    if changed or chosen or not (text or layer.providerType() == "ogr") or not Path(path).is_file():
        return None
    status = Path(path).stat()
    version = (status.st_mtime_ns, status.st_size)
    if path.lower().endswith(FOLDERS) and not part:
        merged = all_folders(path, version, dimensions)
        return MendedCopy(*merged) if merged else None
    names = tuple(layer.fields().names())
    if text and len(names) > 1 and not any(map(_is_misread, names)):
        return None  # its options are the user's own
    if (layer.isSpatial() and layer.crs().isValid()) or not is_table_file(path):
        return None
    if text and text.option("useHeader").lower() == "no":
        return None
    try:
        return _clean_table(Path(path), version, part, names, _chosen_encoding(layer))
    except (OSError, EOFError, RuntimeError, UnicodeError, csv.Error, zlib.error) as error:
        message = tr("“{file}” cannot be read as a table ({reason}). Save it again as CSV.")
        raise LayerError("", message.format(file=Path(path).name, reason=error)) from None


def _is_misread(name: str) -> bool:
    return bool(NAMELESS.match(name)) or "\N{REPLACEMENT CHARACTER}" in name


def _chosen_encoding(layer: QgsVectorLayer) -> str:
    name = layer.dataProvider().encoding() if layer.isValid() else ""
    try:
        return tables.LEGACY if codecs.lookup(name).name.startswith("utf") else name
    except LookupError:
        return tables.LEGACY


@functools.lru_cache(maxsize=32)
def _clean_table(
    path: Path, version: object, sheet: str, qgis_names: tuple[str, ...], legacy: str
) -> MendedCopy | None:
    remarks: list[Remark] = []
    read: Callable[[], Iterable[Row]]
    is_sheet = path.suffix.lower() in tables.SPREADSHEETS
    if is_sheet:
        cells = _choose_sheet(tables.sheets(path), sheet, remarks)
        read, recoded = cells.__iter__, False
    else:
        file = tables.DelimitedFile(path, legacy)
        read, recoded = file.rows, file.encoding != "UTF-8" or file.has_nul
        if file.encoding == tables.LEGACY:
            message = tr(
                "its file is not Unicode, and is read as Western European (Windows-1252). If "
                "“{text}” looks wrong, save it as UTF-8, or choose the layer's encoding."
            )
            accented = (cell for row in read() for cell in row if not cell.isascii())
            remarks.append((Action.ASSUMED, message.format(text=next(accented, "")[:40])))
    top = list(itertools.islice(read(), tables.SAMPLE))
    header = tables.find_header(top)
    if header is None:
        return None
    names = [as_it_looks(cell) for cell in top[header]]
    if title := [" ".join(filter(None, row))[:60] for row in top[:header] if filled(row)]:
        message = tr("its column names are on row {row}. Left out above them: {title}.")
        quoted = listing([f"“{line}”" for line in title], 2)
        remarks.append((Action.REPAIRED, message.format(row=header + 1, title=quoted)))

    def body() -> Iterator[Row]:
        return itertools.islice(read(), header + 1, None)

    footer = _check_rows(itertools.islice(body(), CHECKED_ROWS), len(names), header, path)
    if footer:
        message = tr("left out {count} line(s) below its table, such as “{text}”.")
        first = next(iter(footer.values()))[:60]
        remarks.append((Action.REPAIRED, message.format(count=len(footer), text=first)))
    seen = [as_it_looks(name) for name in qgis_names]
    labelled = [name for name in names if name]
    agreed = all(not n or seen[i : i + 1] == [n] for i, n in enumerate(names))
    if agreed and len(set(labelled)) == len(labelled) and not (remarks or recoded or header):
        return None
    names = list(distinct([name or f"field_{i + 1}" for i, name in enumerate(names)]))
    rows = (row for i, row in enumerate(body()) if i not in footer and any(map(str.strip, row)))
    return MendedCopy(_write_table(names, rows, typed=is_sheet), tuple(remarks))


def _choose_sheet(sheets: dict[str, list[Row]], name: str, remarks: list[Remark]) -> list[Row]:
    if name or len(sheets) < 2:
        return sheets.get(name or next(iter(sheets), ""), [])

    def merit(name: str) -> tuple[bool, bool]:
        top = sheets[name][: tables.MOST_TITLE_ROWS]
        return any(map(find_coordinates, top)), sum(len(filled(row)) > 1 for row in top) > 1

    name = max(sheets, key=merit)
    message = tr("its sheet “{name}” is read, and not {others}. Add a sheet as a layer to use it.")
    others = listing([f"“{other}”" for other in sheets if other != name])
    remarks.append((Action.ASSUMED, message.format(name=name, others=others)))
    return sheets[name]


def _check_rows(rows: Iterable[Row], width: int, header: int, path: Path) -> dict[int, str]:
    """Refuses rows that spill past the last column. Returns the totals and text that end it."""
    footer: dict[int, str] = {}
    previous: Row = ()
    for number, row in enumerate(rows):
        if len(row) > width and any(map(str.strip, row[width:])):
            message = tr(
                "Row {row} of “{file}” has {count} values for {width} column names. Put quotes "
                'around values that contain the delimiter, as in "1,200", and name every column.'
            )
            found = {"row": header + number + 2, "count": len(row), "width": width}
            raise LayerError("", message.format(file=path.name, **found))
        if row and _TOTAL.fullmatch(row[0].strip()) and _outweighs(row, previous):
            footer[number] = " ".join(row)
        elif (len(row) > 1 and row[1]) or any(map(str.strip, row[1:])):
            footer.clear()
            previous = row
        elif width > 2 and row and " " in row[0].strip():
            footer[number] = row[0]
    return footer


def _outweighs(row: Row, previous: Row) -> bool:
    """Whether a row is no record like the one before it, since Total is also a brand."""
    if len(filled(row)) < len(filled(previous)):
        return True
    figures = [
        [abs(float(cell.replace(",", "."))) for cell in pair]
        for pair in zip(row, previous)
        if all(re.fullmatch(r"-?\d+([.,]\d+)?", cell) for cell in pair)
    ]
    return bool(figures) and all(total > 1.5 * part for total, part in figures)


def _write_table(names: Sequence[str], rows: Iterable[Row], typed: bool) -> str:
    path = Path(QgsProcessingUtils.generateTempFilename("table.csv"))
    if typed:
        rows = list(rows)
        kinds = [_kind([cell for cell in column if cell]) for column in zip(*rows)]
        path.with_suffix(".csvt").write_text(",".join(kinds), encoding="utf-8")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(names)
        writer.writerows(rows)
    return f"{path}|option:HEADERS=YES"


def _kind(cells: list[str]) -> str:
    if not cells or not all(map(_STORED_NUMBER.fullmatch, cells)):
        return "String"
    return "Integer64" if all(cell.lstrip("-").isdigit() for cell in cells) else "Real"
