"""Fields that describe stores, such as a brand or parking, read across several layers."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .no_data import codes, is_unknown
from .places import NO_LAYER, Places
from .reader import Reader
from .rows import Rows
from .snapshot import Snapshot
from .text import as_it_looks

# The value of a text field that the chain's own layer lacks. Models hold it: do not translate.
OWN_STORES = "(own stores)"
MOSTLY = 0.8  # with so many numbers in a column, other text in it is a mistake and not a kind
_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d([eE][-+]?\d+)?")


def has_field(layer: Snapshot, name: str) -> bool:
    return layer.fields.lookupField(name) >= 0 or name in map(as_it_looks, layer.fields.names())


def is_numbers(reader: Reader, tables: Sequence[Rows], field: str) -> bool:
    """Whether a field holds numbers, be it as text."""
    texts = [text for rows in tables for text in reader.texts(rows, field)]
    texts = [text for text in texts if text and not is_unknown(text)]
    return (
        bool(texts) and np.mean([bool(_NUMBER.fullmatch(t or "")) for t in texts]).item() >= MOSTLY
    )


def read_attribute(reader: Reader, rows: Rows, field: str, numeric: bool) -> list[Any]:
    """None or NaN where it is missing."""
    if not numeric:
        return list(reader.texts(rows, field))
    column = rows.columns[field]
    # Unlike sizes and counts, these may be negative.
    signs, sizes = zip(*map(_signed, column.tolist() if hasattr(column, "tolist") else column))
    values = np.multiply(signs, reader.numbers(replace(rows, columns={field: list(sizes)}), field))
    return list(np.where(codes(values), np.nan, values))


def _signed(value: Any) -> tuple[int, Any]:
    if isinstance(value, str):
        text = value.strip()
        return -1 if text.startswith(("-", "−")) else 1, None if is_unknown(text) else text.lstrip(
            "-−"
        )
    if isinstance(value, (int, float)):
        return -1 if value < 0 else 1, abs(value) if value == value else None
    return 1, value


class StoreAttributes:
    """`kinds` says of each field whether it is a number. Each layer is read once."""

    def __init__(self, reader: Reader, kinds: Mapping[str, bool]) -> None:
        self.kinds, self._reader = dict(kinds), reader
        self._read: dict[Snapshot, dict[str, dict[int, Any]]] = {}

    def of(self, places: Places) -> dict[str, list[Any]]:
        """A value for each place; None where its layer lacks the field."""
        columns: dict[str, list[Any]] = {name: [None] * len(places) for name in self.kinds}
        for row, (origin, fid) in enumerate(zip(places.origin.tolist(), places.fids.tolist())):
            if origin != NO_LAYER:
                layer = places.layers[origin]
                read = self._columns(layer)
                for name, column in columns.items():
                    if name in read:
                        column[row] = read[name].get(fid)
                    elif layer.parameter == "CHAIN" and not self.kinds[name]:
                        column[row] = OWN_STORES
        return columns

    def _columns(self, layer: Snapshot) -> dict[str, dict[int, Any]]:
        if layer not in self._read:
            self._read[layer] = {}
            if names := [name for name in self.kinds if has_field(layer, name)]:
                rows = self._reader.rows(layer, names)
                for name in names:
                    values = read_attribute(self._reader, rows, name, self.kinds[name])
                    self._read[layer][name] = dict(zip(rows.fids.tolist(), values))
        return self._read[layer]
