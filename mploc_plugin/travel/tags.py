"""OpenStreetMap's tags, wherever a layer keeps them: in fields, or together in `other_tags`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..reading import Rows, Snapshot
from ..reading.rows import watched
from ..reading.tags import OTHER_TAGS, parse_tags

BAGS = (*OTHER_TAGS, "tags")
OTHER = "*"  # stands for all the tags in a bag that were not asked for
_SHAPEFILE_NAME = 10  # letters


def tag_fields(layer: Snapshot, keys: Iterable[str]) -> dict[str, str]:
    """The field of each key that has one. Exports write "_" for ":", and cut names short."""
    names = {name.strip().lower().replace(":", "_"): name for name in layer.fields.names()}
    plain = {key: key.replace(":", "_") for key in (*keys, *BAGS)}
    found = {key: names.get(name, names.get(name[:_SHAPEFILE_NAME])) for key, name in plain.items()}
    return {key: name for key, name in found.items() if name is not None}


def read_tags(
    rows: Rows, fields: dict[str, str], keys: Sequence[str], cancelled: Callable[[], bool]
) -> tuple[list[dict[str, str]], np.ndarray]:
    """The distinct sets of tags, in lower case, and which of them each row has."""
    if not fields:
        return [{}], np.zeros(len(rows), int)
    wanted = set(keys)

    def unpacked(bag: Any) -> tuple[tuple[str, Any], ...]:
        tags = parse_tags(bag)
        return (*(tag for tag in tags.items() if tag[0] in wanted), (OTHER, bool(tags) or None))

    columns = []
    for key, field in fields.items():
        column = rows.columns[field]
        values = watched(column.tolist() if hasattr(column, "tolist") else column, cancelled)
        columns.append(map(unpacked if key in BAGS else _hashable, values))
    seen: dict[tuple[Any, ...], int] = {}
    which = np.array([seen.setdefault(row, len(seen)) for row in zip(*columns)])
    sets = []
    for row in watched(seen, cancelled):
        given = dict(zip(fields, row))
        pairs = [pair for bag in BAGS for pair in given.pop(bag, ())]
        sets.append(
            {key: text for key, value in (*pairs, *given.items()) if (text := _text(value))}
        )
    return sets, which


def _hashable(value: Any) -> Any:
    return value if isinstance(value, (str, int, float, type(None))) else str(value)


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = "" if value is None else " ".join(str(value).lower().split())
    return "" if text in ("null", "nan") else text


def values_of(text: str) -> list[str]:
    """A tag's several values, as in "30;50", "30|50" or "['30', '50']"."""
    parts = re.split(r"[;|]|', *'", text)
    return [value for part in parts if (value := part.strip("[]'\" "))]
