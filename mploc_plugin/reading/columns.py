"""Raw columns as weights, or as names and ids."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..i18n import tr
from .no_data import codes, is_census_mark
from .numbers import NumberFormat, UnreadableNumbers, parse_column
from .problems import LayerError, counted, listing
from .rows import Rows
from .text import as_it_looks, tidy


def read_numbers(rows: Rows, field: str, preference: NumberFormat) -> np.ndarray:
    """A column of finite numbers, none negative. NULL and blank text become NaN."""
    return _checked(rows, field, *_floats(rows, field, preference), preference)


def read_counts(rows: Rows, field: str, preference: NumberFormat) -> tuple[np.ndarray, list[str]]:
    """The same, and the marks and codes for “no data” that have become NaN too."""
    column, marks = rows.columns[field], []
    if not isinstance(column, np.ndarray):
        texts = dict.fromkeys(v for v in column if isinstance(v, str) and not v.isdecimal())
        marks = [text for text in texts if tidy(text) and is_census_mark(tidy(text))]
    if marks:
        marked = set(marks)
        column = [None if isinstance(v, str) and v in marked else v for v in column]
    values, null = _floats(replace(rows, columns={field: column}), field, preference)
    coded = codes(values) | (np.isnan(values) & ~null)
    marks += [f"{code:.12g}" for code in np.unique(values[coded])[:10]]
    values = np.where(coded, np.nan, values)
    return _checked(rows, field, values, null | coded, preference), list(dict.fromkeys(marks))


def _floats(rows: Rows, field: str, preference: NumberFormat) -> tuple[np.ndarray, np.ndarray]:
    """The values, and a mask of those that are NULL."""
    column = rows.columns[field]
    if isinstance(column, np.ndarray):
        return np.ma.filled(column.astype(float), np.nan), np.ma.getmaskarray(column)
    if not set(map(type, column)) <= {int, float, bool, type(None)}:
        column = _parse(rows, field, preference)
    return np.array(column, dtype=float), np.array([v is None for v in column], dtype=bool)


def _checked(
    rows: Rows, field: str, values: np.ndarray, null: np.ndarray, preference: NumberFormat
) -> np.ndarray:
    bad = ~null & ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise rows.layer.error(
            tr(
                "field “{field}” is negative or not finite in {features}, such as {value:g}. "
                "Correct those values, or set them to NULL if they stand for “unknown”."
            ).format(field=field, features=counted(rows.fids[bad]), value=values[bad][0])
        )
    if preference != NumberFormat.POINT:
        _check_guessed_decimals(rows, field, values[~null])
    return values


def _check_guessed_decimals(rows: Rows, field: str, values: np.ndarray) -> None:
    """QGIS makes numbers of a text file's column if it can, and "1.200" then becomes 1.2."""
    guessed = rows.layer.guessed_decimals.get(rows.layer.field_index(field))
    if guessed is None or (values >= 1000).any():
        return
    file, column = guessed
    written = {line: tidy(text) for line, text in file.column(column).items()}
    try:
        parse_column([t for t in written.values() if not is_census_mark(t)], NumberFormat.DETECT)
    except UnreadableNumbers as problem:
        doubtful = [text for text in problem.values if "." in text]
        if problem.kind == "ambiguous" and doubtful:
            message = tr(
                "in field “{field}”, QGIS read “{text}” (line {line} of the file) as {value:g}. If "
                "the point is for thousands, add the file again with “Detect field types” "
                "unticked. Either way, say which it is under “Numbers stored as text” "
                "(NUMBER_FORMAT)."
            )
            text = doubtful[0]
            line = next(line for line in written if written[line] == text)
            message = message.format(field=field, text=text, line=line, value=float(text))
            raise rows.layer.error(message) from None


def read_texts(rows: Rows, field: str) -> list[str | None]:
    """A column as text, so that ids match whether a layer holds 12, 12.0 or " 12"."""
    column = rows.columns[field]
    return [_text(value) for value in (column.tolist() if hasattr(column, "tolist") else column)]


def _text(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return as_it_looks(str(value)) or None


def _parse(rows: Rows, field: str, preference: NumberFormat) -> list[float | None]:
    texts = ["" if value is None else tidy(str(value)) for value in rows.columns[field]]
    try:
        numbers = parse_column([text for text in texts if text], preference)
    except UnreadableNumbers as problem:
        raise _explain(rows, field, texts, problem) from None
    return [numbers.get(text) for text in texts]


def _explain(rows: Rows, field: str, texts: list[str], problem: UnreadableNumbers) -> LayerError:
    messages = {
        "text": tr(
            "field “{field}” holds text that is not a number in {features}: {values}. "
            "Correct or empty those values, or choose another field."
        ),
        "mixed": tr(
            "field “{field}” mixes decimal points and decimal commas, as in {features}: "
            "{values}. Write all its numbers one way."
        ),
        "ambiguous": tr(
            "field “{field}” does not show whether the mark in {values} is for decimals or for "
            "thousands, in {features}. Say which under “Numbers stored as text” (NUMBER_FORMAT)."
        ),
    }
    concerned = set(problem.values)
    return rows.layer.error(
        messages[problem.kind].format(
            field=field,
            features=counted(rows.fids[[text in concerned for text in texts]]),
            values=listing([f"“{value[:40]}”" for value in problem.values], 3),
        )
    )
