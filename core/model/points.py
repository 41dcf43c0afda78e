"""Weighted places: demand points, stores or clusters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Floats, amounts, coordinates
from ..runtime.errors import InputError
from .attributes import as_columns, stacked


class Points:
    """Places `xy` (n, 2) in one planar unit, each with a `weight` (1 if left out).

    The weight is buying power for demand, and attractiveness for stores and clusters.
    `ids` name the places in a cost table. `attributes` map a name, such as "brand", to text or a
    number for each place, with None or NaN where it is missing. The arrays are read-only copies.
    """

    def __init__(
        self,
        xy: ArrayLike,
        weight: ArrayLike | None = None,
        ids: Iterable[Any] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        self.xy: Floats = coordinates(xy, "Coordinates")
        self.has_weight = weight is not None
        self.weight: Floats = amounts(1.0 if weight is None else weight, len(self.xy), "Weights")
        self.ids = None if ids is None else tuple(map(str, ids))
        if self.ids is not None and len(self.ids) != len(self.xy):
            raise InputError(f"There are {len(self.xy)} points but {len(self.ids)} ids.")
        self.attributes = as_columns(attributes, len(self.xy))
        self.xy.flags.writeable = self.weight.flags.writeable = False

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        return f"<Points: {len(self)}, total weight {self.weight.sum():g}>"

    def take(self, indices: Any) -> Points:
        """The points at these indices, or where this mask is true."""
        chosen = np.atleast_1d(indices)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.int64)
        ids = None if self.ids is None else [self.ids[i] for i in chosen]
        attributes = {name: column[chosen] for name, column in self.attributes.items()}
        weight = self.weight[chosen] if self.has_weight else None
        return Points(self.xy[chosen], weight, ids, attributes)

    def with_weight(self, weight: ArrayLike) -> Points:
        """The same places with other weights."""
        points = Points(self.xy, weight)
        points.ids, points.attributes = self.ids, self.attributes
        return points


NOWHERE = Points(np.empty((0, 2)), ids=())


def as_points(value: Any) -> Points:
    """`Points` from bare coordinates; no points from None."""
    if value is None:
        return NOWHERE
    return value if isinstance(value, Points) else Points(value)


def joined(*groups: Points) -> Points:
    """The groups end to end. They keep their ids only if all have them."""
    named = all(group.ids is not None for group in groups if len(group))
    return Points(
        np.vstack([group.xy for group in groups]),
        np.concatenate([group.weight for group in groups]),
        [name for group in groups for name in group.ids or ()] if named else None,
        stacked([(group.attributes, len(group)) for group in groups]),
    )
