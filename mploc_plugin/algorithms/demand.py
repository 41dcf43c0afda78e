"""The segments of a run's demand, and the places that they share."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..reading import Places


class Part(NamedTuple):
    """One segment. The sizes of its places are its buying power, with its weight applied."""

    number: int  # as in its parameters' names
    name: str
    places: Places


class Demand:
    """The core has a row for each segment of each place; layers and maps have each place once."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = tuple(parts)
        self.places, self.place_of = merged([part.places for part in parts])
        self.part_of = np.repeat(np.arange(len(parts)), [len(part.places) for part in parts])

    def total(self, values: np.ndarray) -> np.ndarray:
        """Of each place, from one value for each row."""
        return np.bincount(self.place_of, values, len(self.places))

    def mean(self, values: np.ndarray, buying: np.ndarray) -> np.ndarray:
        """Weighted by buying power, where a place has any."""
        if len(self.parts) == 1:
            return values
        weights = np.where(self.total(buying)[self.place_of] > 0, buying, 1.0)
        return self.total(weights * values) / self.total(weights)

    def of_largest(self, values: np.ndarray, buying: np.ndarray) -> np.ndarray:
        """Each place's value in the segment that buys most there."""
        order = np.lexsort((-buying, self.place_of))
        return values[order[np.unique(self.place_of[order], return_index=True)[1]]]

    def by_part(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """With several segments, a column for each: NaN at the places that it does not have."""
        table = np.full((len(self.parts), len(self.places)), np.nan)
        table[self.part_of, self.place_of] = values
        columns = {f"{name}_{part.number}": row for part, row in zip(self.parts, table)}
        return columns if len(columns) > 1 else {}


def merged(groups: Sequence[Places]) -> tuple[Places, np.ndarray]:
    """The distinct features of these groups, and the index of each of their rows among those."""
    if len(groups) == 1:
        return groups[0], np.arange(len(groups[0]))
    rows = functools.reduce(Places.joined, groups)
    identities = [layer.identity for layer in rows.layers]
    first_like = np.array([identities.index(identity) for identity in identities])
    kept, origin = np.unique(first_like, return_inverse=True)
    rows = rows.changed(layers=tuple(rows.layers[i] for i in kept), origin=origin[rows.origin])
    keys = np.column_stack([rows.origin, rows.fids])
    _, first, place_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return rows.take(first[order]), np.argsort(order)[place_of.ravel()]
