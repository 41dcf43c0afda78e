"""The formats that a new store may have, typed or read from a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..i18n import tr
from ..reading import LayerError, Snapshot, listing
from ..reading.numbers import UnreadableNumbers, parse_column
from ..reading.rows import plain
from ..reading.text import as_it_looks, tidy
from .run import Run

MOST_FORMATS = 20
EXAMPLE = "Small, 400, 90000, 500000; Large, 1500, 260000, 1800000"
_UNITS = re.compile(r"(?i)[$€£¥₹]|\b(usd|eur|gbp|chf)\b|(m²|m2|sq\.? ?(m|ft)\.?|ft²)$")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale|totaal|sum|summe|gesamt|suma|somme):?")
# In this order: a "building cost" is an investment, and a "format size" no name.
_HEADINGS = {
    "investment": r"inv[e ]|^inv$|cap ?ex|capital|build|construct|fit ?out|set ?up|start ?up"
    r"|initial|up ?front|one ?(off|time)|opening|outlay",
    "cost": r"cost|\bop ?ex|running|operating|expense|overhead|annual|yearly|kost|cout|custo",
    "size": r"size|area|m2|sq ?(m|f)|ft2|floor|space|\bgla\b|attractiv|flache|grosse|surface"
    r"|superficie|taille|tamano",
    "name": r"name|format|type|kind|concept|label|banner|model|\btyp\b|\bnom",
}


class StoreFormat(NamedTuple):
    name: str
    size: float  # in the user's unit
    cost: float
    investment: float


def headings() -> list[str]:
    return [tr("Name"), tr("Size"), tr("Yearly cost"), tr("Investment")]


def typed_rows(run: Run) -> list[list[Any]]:
    """FORMATS without its blank rows. It is a flat list, a list of rows, or text."""
    value = plain(run.parameters.get("FORMATS"))
    if isinstance(value, (list, tuple)) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if not isinstance(value, (list, tuple)):
        value = _split(run.text("FORMATS"))
    if not all(isinstance(row, (list, tuple)) for row in value):
        value = [value]
    if len(value) == 1 and len(value[0]) % 4 == 0:
        value = [value[0][first : first + 4] for first in range(0, len(value[0]), 4)]
    rows = [[_cell(cell) for cell in row] for row in value]
    rows = [row for row in rows if any(cell is not None for cell in row)]
    has_headings = rows and [_meaning(str(cell)) for cell in rows[0][1:3]] == ["size", "cost"]
    return rows[1:] if has_headings else rows


def _split(text: str) -> list[list[str]]:
    lines = [line.strip(" ;\r") for line in text.strip().split("\n")]
    lines = lines if len(lines) > 1 else lines[0].split(";")
    # A comma before a space parts cells, which leaves the one in 90,000 alone.
    mark = next((mark for mark in ("\t", "|", ";", ", ") if mark in lines[0]), ",")
    return [line.split(mark) for line in lines]


def _cell(value: Any) -> Any:
    value = plain(value)
    return tidy(value) or None if isinstance(value, str) else value if value == value else None


def typed_amounts(run: Run, parameter: str, cells: Sequence[Any]) -> list[float]:
    """Cells that may be text such as "€90,000", all with one decimal mark. None becomes NaN."""
    texts = {cell: tidy(_UNITS.sub("", cell)) for cell in cells if isinstance(cell, str)}
    try:
        numbers = parse_column(list(texts.values()), run.reader.number_format)
    except UnreadableNumbers as problem:
        message = {
            "text": tr("“{input}” has {values} where a number belongs."),
            "mixed": tr("“{input}” mixes decimal points and commas: {values}. Write them one way."),
            "ambiguous": tr(
                "“{input}” does not show whether the mark in {values} is for decimals or for "
                "thousands. Leave it out, or say which under “Numbers stored as text” "
                "(NUMBER_FORMAT)."
            ),
        }[problem.kind]
        label = run.algorithm.parameterDefinition(parameter).description()
        values = listing([f"“{value[:40]}”" for value in problem.values], 3)
        raise LayerError(parameter, message.format(input=label, values=values)) from None
    return [
        np.nan if cell is None else numbers[texts[cell]] if cell in texts else float(cell)
        for cell in cells
    ]


def check_formats(run: Run) -> None:
    """What shows without reading a feature."""
    table = run.layer("FORMATS_TABLE")
    if table is None:
        read_formats(run)
    elif typed_rows(run):
        raise LayerError("FORMATS", tr("Type the formats or choose a table of them, but not both."))
    elif table.count == 0:
        raise table.empty_error()
    else:
        _columns(table)


def read_formats(run: Run) -> list[StoreFormat]:
    table = run.layer("FORMATS_TABLE")
    parameter, rows = (
        ("FORMATS_TABLE", _table(run, table)) if table else ("FORMATS", typed_rows(run))
    )

    def error(message: str) -> LayerError:
        return LayerError(parameter, message)

    if len(rows) > 1 and _TOTAL.fullmatch(_name(rows[-1][0])):
        run.warn(tr("The last row of the formats is a total, and is left out."))
        rows = rows[:-1]
    if not 0 < len(rows) <= MOST_FORMATS:
        message = tr("There are {count} formats. Give from 1 to {most}, as in: {example}")
        raise error(message.format(count=len(rows), most=MOST_FORMATS, example=EXAMPLE))
    for row in (row for row in rows if len(row) not in (3, 4)):
        message = tr(
            "A format has a name, a size, a yearly cost and an investment, but “{row}” has "
            "{count} values. Write them as in: {example}"
        )
        raise error(message.format(row=written(row), count=len(row), example=EXAMPLE))
    amounts = typed_amounts(run, parameter, [cell for row in rows for cell in [*row, None][1:4]])
    formats: list[StoreFormat] = []
    for row, (size, cost, investment) in zip(rows, np.reshape(amounts, (-1, 3)).tolist()):
        name = tr("Format {0}").format(len(formats) + 1) if row[0] is None else _name(row[0])
        kind = StoreFormat(name, size, cost, 0.0 if np.isnan(investment) else investment)
        if name.casefold() in (other.name.casefold() for other in formats):
            raise error(tr("Two formats are called “{0}”. Give each its own name.").format(name))
        for heading, value in zip(headings()[1:], kind[1:]):
            if not 0 <= value < np.inf or not size:
                message = tr(
                    "The format “{name}” has {value} under “{heading}”. A size must be above 0, "
                    "and a cost or an investment at least 0."
                )
                shown = tr("nothing") if np.isnan(value) else f"{value:.10g}"
                raise error(message.format(name=name, value=shown, heading=heading))
        formats.append(kind)
    return formats


def written(row: Sequence[Any]) -> str:
    return ", ".join(_name(cell) for cell in row if cell is not None)


def _name(cell: Any) -> str:
    return as_it_looks(f"{cell:.15g}" if isinstance(cell, float) else str(cell))


def _meaning(heading: str) -> str:
    """Which of a format's values a column holds; "" if none."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    words = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()
    words = re.sub(r"[^a-z0-9]+", " ", words).strip()
    found = [key for key, pattern in _HEADINGS.items() if re.search(pattern, words)]
    is_rate = "size" in found[1:] or re.search(r"month|week", words)  # not a year's, not a store's
    return found[0] if found and not is_rate else ""


def _columns(table: Snapshot) -> dict[str, str]:
    """The field for each of a format's values. It may have no name and no investment."""
    fields = table.fields.names()
    found = {key: [field for field in fields if _meaning(field) == key] for key in _HEADINGS}
    for key in ("size", "cost", "investment"):
        if len(found[key]) > 1 or not (found[key] or key == "investment"):
            message = tr(
                "it needs one column of “{key}”, but has {count} among {fields}. Name its columns "
                "“name”, “size”, “cost” (of a store for a year) and “investment”."
            )
            quoted = listing([f"“{field}”" for field in fields], 12)
            raise table.error(message.format(key=key, count=len(found[key]), fields=quoted))
    found["name"] = found["name"] or [f for f in fields[:1] if not _meaning(f) and f != "fid"]
    return {key: found[key][0] for key in StoreFormat._fields if found[key]}


def _table(run: Run, table: Snapshot) -> list[list[Any]]:
    fields, reader = _columns(table), run.reader
    rows = reader.rows(table, list(fields.values()))
    others = [f for f in table.fields.names() if f not in fields.values() and f.lower() != "fid"]
    if others:
        message = tr("the formats are read from {used}, and not from {others}.")
        used, unused = (listing([f"“{f}”" for f in some]) for some in (fields.values(), others))
        run.warn(table.about(message.format(used=used, others=unused)))
    columns = []
    for key in StoreFormat._fields:
        column: Any = rows.columns[fields[key]] if key in fields else [None] * len(rows)
        if key == "name" and key in fields:
            column = reader.texts(rows, fields[key])
        elif key in fields and table.fields.at(table.field_index(fields[key])).isNumeric():
            column = reader.numbers(rows, fields[key]).tolist()
        columns.append([_cell(c if isinstance(c, (int, float)) else c and str(c)) for c in column])
    return [list(row) for row in zip(*columns) if any(cell is not None for cell in row[1:])]
