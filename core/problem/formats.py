"""What a new store may be, and what its site costs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import GeometryCollection
from shapely.ops import unary_union

from ..runtime.arrays import Floats, number
from ..runtime.errors import InputError
from .region import Region


@dataclass(frozen=True)
class Format:
    """A kind of store. Its `cost` is for the same period as buying power, usually a year."""

    attractiveness: float
    cost: float
    investment: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        whose = "A format's" if self.name is None else f"The format “{self.name}”: its"
        for field in ("attractiveness", "cost", "investment"):
            value = number(getattr(self, field), f"{whose} {field}", 0.0)
            object.__setattr__(self, field, value)
        if not self.attractiveness:
            raise InputError(f"{whose} attractiveness must be above 0.")


class RentZones:
    """Pairs of a shapely geometry and the cost of a site in it. Where they overlap, the dearest."""

    def __init__(self, zones: Iterable[tuple[Any, float]]) -> None:
        try:
            pairs = [(shape, cost) for shape, cost in zones]
        except (TypeError, ValueError):
            raise InputError("Rent zones must be pairs of a shapely geometry and a cost.") from None
        if not pairs:
            raise InputError("There are no rent zones: give at least one, or None.")
        self._costs = [number(cost, "A rent zone's cost") for _, cost in pairs]
        self.lowest = min(self._costs)
        self._regions = [Region(shape) for shape, _ in pairs]

    def costs(self, xy: Floats) -> Floats:
        """NaN outside all zones, where no store may go."""
        costs = np.full(len(xy), np.nan)
        for region, cost in zip(self._regions, self._costs):
            corners = region.edges[:, :2]
            near = np.flatnonzero(((xy >= corners.min(0)) & (xy <= corners.max(0))).all(1))
            inside = near[region.covers(xy[near])]
            costs[inside] = np.fmax(costs[inside], cost)
        return costs

    def within(self, region: Any) -> Any:
        """The ground that has a rent, and lies in `region` if there is one."""
        ground = unary_union([zone.shape for zone in self._regions])
        ground = ground if region is None else ground.intersection(Region(region).shape)
        if not GeometryCollection([ground]).area:
            raise InputError("No rent zone overlaps the region, so no store may go anywhere.")
        return ground

    def edges(self, count: int, margin: float) -> Floats:
        """Sites just inside the zones, where a cheap one comes closest to dearer ground."""
        each = max(2, count // (2 * len(self._regions)))
        return np.vstack(
            [xy for zone in self._regions for xy in (zone.cores, zone.rim(each, margin))]
        )
