"""Features as arrays, which remember the layer and feature that each row came from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..core import Points
from .projection import LocalProjection
from .snapshot import Snapshot

NO_LAYER = -1


@dataclass(frozen=True, eq=False)
class Places:
    """Demand, stores, clusters or sites. Every array has one row per place."""

    projection: LocalProjection
    xy: np.ndarray  # km
    layers: tuple[Snapshot, ...]
    origin: np.ndarray  # index into layers; NO_LAYER for a site that the search chose freely
    fids: np.ndarray
    native: np.ndarray  # coordinates in the CRS of the place's own layer
    size: np.ndarray | None = None  # in the user's unit
    area: np.ndarray | None = None  # km², if the layer has polygons
    ids: tuple[str, ...] | None = None  # for cost tables
    names: tuple[str, ...] | None = None

    @classmethod
    def free(cls, projection: LocalProjection, xy: np.ndarray, size: np.ndarray | None) -> Places:
        """Places that are no layer's features."""
        xy = np.asarray(xy, dtype=float).reshape(-1, 2)
        nowhere = np.full(len(xy), NO_LAYER)
        return cls(projection, xy, (), nowhere, nowhere, np.full_like(xy, np.nan), size)

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def labels(self) -> tuple[str, ...]:
        """What to call each place: its name, else its id, else its layer and feature id."""
        given = self.names or self.ids or ("",) * len(self)
        return tuple(
            name or (f"{self.layers[origin].name} {fid}" if origin != NO_LAYER else "")
            for name, origin, fid in zip(given, self.origin.tolist(), self.fids.tolist())
        )

    def changed(self, **changes: Any) -> Places:
        return replace(self, **changes)

    def take(self, indices: Any) -> Places:
        """The rows chosen by indices or by a mask."""
        rows = np.arange(len(self))[indices if len(indices) else slice(0)]
        changes: dict[str, Any] = {}
        for name in ("xy", "origin", "fids", "native", "size", "area", "ids", "names"):
            column = getattr(self, name)
            if column is not None:
                listed = isinstance(column, tuple)
                changes[name] = tuple(column[row] for row in rows) if listed else column[rows]
        return replace(self, **changes)

    def joined(self, other: Places) -> Places:
        """These places, then the others. Sizes and ids are kept if both have them."""
        shifted = np.where(other.origin == NO_LAYER, NO_LAYER, other.origin + len(self.layers))
        sizes = [size for size in (self.size, other.size) if size is not None]
        areas = [np.zeros(len(p)) if p.area is None else p.area for p in (self, other)]
        return Places(
            self.projection,
            np.vstack([self.xy, other.xy]),
            self.layers + other.layers,
            np.concatenate([self.origin, shifted]),
            np.concatenate([self.fids, other.fids]),
            np.vstack([self.native, other.native]),
            size=np.concatenate(sizes) if len(sizes) == 2 else None,
            area=None if self.area is None and other.area is None else np.concatenate(areas),
            ids=None if self.ids is None or other.ids is None else self.ids + other.ids,
            names=self.labels + other.labels,
        )

    def where(self, layer: Snapshot, fids: Collection[int]) -> np.ndarray:
        """A mask of the places that are these features of that layer."""
        same = [i for i, own in enumerate(self.layers) if own.identity == layer.identity]
        return np.isin(self.origin, same) & np.isin(self.fids, list(fids))

    def points(self, exponent: float = 1.0) -> Points:
        """For the core. A size of 0 stays 0 under any exponent."""
        weight = None if self.size is None else np.where(self.size > 0, self.size**exponent, 0.0)
        return Points(self.xy, weight, self.ids)

    def coordinates(self, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """In `crs`. A point feature of a layer in that CRS keeps its coordinates to the bit."""
        xy = np.empty_like(self.xy)
        for origin in np.unique(self.origin):
            rows = self.origin == origin
            if origin == NO_LAYER:
                xy[rows] = self.projection.from_km(self.xy[rows], crs)
            else:
                xy[rows] = self.projection.convert(self.native[rows], self.layers[origin].crs, crs)
        return xy


def distinct(labels: Sequence[str], taken: Collection[str] = ()) -> tuple[str, ...]:
    """The labels, numbered where they repeat: "Aldi (1)", "Aldi (2)"."""
    repeats = Counter(labels)
    used = set(taken)
    numbers: Counter[str] = Counter()
    result = []
    for label in labels:
        name = label
        while name in used or (name == label and repeats[label] > 1):
            numbers[label] += 1
            name = f"{label} ({numbers[label]})"
        used.add(name)
        result.append(name)
    return tuple(result)
