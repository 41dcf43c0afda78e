"""Sizes of stores: numbers, numbers with a unit, or classes that the user gives sizes for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..i18n import tr
from .columns import read_numbers, read_texts
from .no_data import is_unknown
from .numbers import NumberFormat, UnreadableNumbers, parse_column
from .problems import LayerError, counted, listing
from .rows import Rows
from .text import letters, tidy

PARAMETER = "SIZE_CLASSES"
_FIGURE = re.compile(r"(?<![^\W\d])\d+(?:[.,' ]\d{3})*(?:[.,]\d+)?")
_WITH_UNIT = re.compile(r"(.*\d) ?(m[2²]|qm|sq\.? ?m\.?|ft[2²]|sq\.? ?ft\.?|sf)", re.IGNORECASE)


class SizeClasses:
    """What `small=200; large=800` says. A class may itself hold "=", as in "<= 280"."""

    def __init__(self, text: str = "", preference: NumberFormat = NumberFormat.DETECT) -> None:
        self.used = False
        gap = r"[;\n]" if re.search(r"[;\n]", text) else r"(?<=\d),\s*(?=[^\d\s])|(?<=\d),\s+"
        entries = [entry.rpartition("=") for entry in re.split(gap, text) if entry.strip()]
        figures = [tidy(figure) for _, _, figure in entries]
        try:
            values = parse_column(figures, preference)
        except UnreadableNumbers as problem:
            raise _bad_classes(problem.values[0], problem.kind == "ambiguous") from None
        self._sizes: dict[str, float] = {}
        for (name, _, _), figure in zip(entries, figures):
            size = self._sizes.setdefault(_key(name), values[figure])
            if not name.strip() or not 0 < size < np.inf or size != values[figure]:
                raise _bad_classes(f"{name.strip()}={figure}")

    def __len__(self) -> int:
        return len(self._sizes)

    def get(self, name: str) -> float | None:
        return self._sizes.get(_key(name))


def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[–—−]", "-", "".join(plain.split())).strip("\"'“”")


def _bad_classes(entry: str, ambiguous: bool = False) -> LayerError:
    message = tr(
        "“Sizes of classes” (SIZE_CLASSES) cannot use “{entry}”. Give each class one size above 0, "
        "as in: small=200; large=800"
    )
    if ambiguous:
        message = tr("Write “{entry}” in SIZE_CLASSES without a thousands separator.")
    return LayerError(PARAMETER, message.format(entry=entry))


def read_sizes(
    rows: Rows, field: str, classes: SizeClasses, preference: NumberFormat
) -> np.ndarray:
    """A size for each row, NaN where it is unknown."""
    column = rows.columns[field]
    is_text = not isinstance(column, np.ndarray) and any(isinstance(v, str) for v in column)
    if not (is_text or classes):
        return read_numbers(rows, field, preference)
    texts = [text or "" for text in read_texts(rows, field)]
    given = {text: size for text in set(texts) if (size := classes.get(text))}
    classes.used |= bool(given)
    if not (is_text or given):
        return read_numbers(rows, field, preference)
    rest = [text for text in dict.fromkeys(texts) if text not in given and not is_unknown(text)]
    figures = _without_unit(rows, field, rest)
    # Where the classes are numbered, a number that has no size is a class too.
    numbered = any(map(str.isdecimal, given))
    if unsized := [t for t in rest if t != "0" and (numbered or not _is_number(figures[t]))]:
        message = tr(
            "field “{field}” holds text that is not a number in {features}. If these are classes "
            "or bands, give each its size under “Sizes of classes” (SIZE_CLASSES): {example}"
        )
        features = counted(rows.fids[np.isin(texts, unsized)])
        example = suggestion(unsized[:12]) + ("; …" if unsized[12:] else "")
        message = message.format(field=field, features=features, example=example)
        raise LayerError(PARAMETER, rows.layer.about(message))
    numbers = replace(rows, columns={field: [figures.get(text) for text in texts]})
    sizes = read_numbers(numbers, field, preference)
    return np.array([given.get(text, size) for text, size in zip(texts, sizes)])


def _without_unit(rows: Rows, field: str, texts: list[str]) -> dict[str, str]:
    found = {text: _WITH_UNIT.fullmatch(text) for text in texts}
    sized = {text: match for text, match in found.items() if match and _is_number(match[1])}
    examples = {"f" in letters(match[2]): text for text, match in sized.items()}
    if len(examples) > 1:
        message = tr("field “{field}” mixes units: {values}. Write all its sizes in one.")
        values = listing([f"“{text}”" for text in examples.values()])
        raise rows.layer.error(message.format(field=field, values=values))
    return {text: sized[text][1] if text in sized else text for text in texts}


def _is_number(text: str) -> bool:
    try:
        return bool(parse_column([tidy(text)], NumberFormat.POINT))
    except UnreadableNumbers:
        return False


def class_names(values: Iterable[object]) -> list[str]:
    """Those values of a size field that need a size from the user."""
    texts = (value for value in values if isinstance(value, str) and not is_unknown(value))
    return [text for text in texts if not _is_number(_WITH_UNIT.sub(r"\1", tidy(text)))]


def suggestion(names: Iterable[str]) -> str:
    """Classes as SIZE_CLASSES wants them. A band with two ends is offered its middle."""
    entries = []
    for name in names:
        figures = _FIGURE.findall(tidy(name))
        ends = [float(re.sub(r"[.,' ](?=\d{3})", "", f).replace(",", ".")) for f in figures]
        middle = f"{sum(ends) / 2:.10g}" if len(ends) == 2 else "?"
        entries.append((sum(ends) / max(len(ends), 1), f"{name[:60]}={middle}"))
    return "; ".join(entry for _, entry in sorted(entries))
