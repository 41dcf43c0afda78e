"""What is known of stores besides their place and size: a brand, a number of parking spaces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.errors import InputError

# Floats with NaN where a value is missing, or else objects: text, with None where it is missing.
Column = NDArray[Any]


def is_numeric(column: Column) -> bool:
    return bool(column.dtype != object)


def as_text(value: Any) -> str | None:
    """None for a missing value. The code 7 is the same text whether it came as 7 or as 7.0."""
    if value is None:
        return None
    if isinstance(value, (float, np.floating)):
        return None if np.isnan(value) else f"{value:.15g}"
    return " ".join(str(value).split()) or None


def _is_number(value: Any) -> bool:
    return isinstance(value, Number) and not isinstance(value, (bool, complex))


def as_column(values: Any, count: int, name: str) -> Column:
    """A read-only column of `count` values; one value serves for all."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    items = list(values) if several and getattr(values, "shape", None) != () else [values] * count
    if len(items) != count:
        raise InputError(f"There are {count} points but {len(items)} values of {name!r}.")
    texts = [as_text(item) for item in items]
    if all(text is None or _is_number(item) for item, text in zip(items, texts)):
        column = np.array([float(item) if text else np.nan for item, text in zip(items, texts)])
        if np.isinf(column).any():
            raise InputError(
                f"The attribute {name!r} is infinite at index {np.isinf(column).argmax()}: "
                "correct it, or leave it missing."
            )
    else:
        column = np.array(texts, dtype=object)
    column.flags.writeable = False
    return column


def as_columns(attributes: Mapping[str, Any] | None, count: int) -> dict[str, Column]:
    if attributes is None:
        return {}
    if not hasattr(attributes, "items"):
        raise InputError('attributes must map names to values, as in {"brand": ["A", "B"]}.')
    return {str(name): as_column(values, count, str(name)) for name, values in attributes.items()}


def stacked(groups: Sequence[tuple[Mapping[str, Column], int]]) -> dict[str, list[Any]]:
    """The columns of several groups, each with its length, end to end. Gaps are missing values."""
    names = dict.fromkeys(name for columns, _ in groups for name in columns)
    return {
        name: [value for columns, count in groups for value in columns.get(name, [None] * count)]
        for name in names
    }
