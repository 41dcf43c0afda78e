"""A segment of demand: shoppers who travel and choose alike."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from ..runtime.arrays import Floats, amounts, number
from ..runtime.errors import InputError
from .decay import DECAYS, Decay
from .points import Points, as_points

# The paper's correction is 24 · b / Σb on an area of 100.
CORRECTION_PER_AREA = 0.24


def _one_or_each(value: Any, count: int, one: str, each: str) -> Any:
    if isinstance(value, Sized) and getattr(value, "shape", None) != ():
        return amounts(value, count, each)
    return None if value is None else number(value, one)


def _hull_area(xy: Floats) -> float:
    try:
        return float(ConvexHull(xy - xy[0]).volume) if len(xy) else 0.0
    except QhullError:  # fewer than three points, or all on a line
        return 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Segment:
    """Further demand for `Market(segments=...)`, whose arguments these are.

    What is None is the market's, but for `area`. `costs="straight"` means straight lines.
    """

    demand: Points
    decay: Any = None
    lam: Any = None
    multipurpose: Any = None
    area: ArrayLike | None = None
    costs: Any = None
    outside: Any = None
    name: str | None = None

    def __post_init__(self) -> None:
        demand = as_points(self.demand)
        checked = {
            "demand": demand,
            "area": _one_or_each(self.area, len(demand), "The area", "Areas"),
            "outside": _one_or_each(self.outside, len(demand), *["The outside option"] * 2),
        }
        if self.lam is not None:
            checked["lam"] = number(self.lam, "The decay rate λ (lam)")
        if self.multipurpose is not None:
            checked["multipurpose"] = number(self.multipurpose, "The multipurpose proportion", 0, 1)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.decay is not None and self.decay not in DECAYS:
            raise InputError(f'The decay must be "power" or "exponential", not {self.decay!r}.')
        if self.lam == 0.0:
            raise InputError("The decay rate λ (lam) must be above 0.")
        if isinstance(self.costs, str) and self.costs != "straight":
            raise InputError(f'Costs must be travel costs or "straight", not {self.costs!r}.')
        if not len(demand):
            raise InputError("There is no demand: give at least one point with a weight above 0.")

    def __repr__(self) -> str:
        return f"<Segment {self.name or ''}: {len(self.demand)} demand points>"

    def _completed(self, first: Segment, label: str) -> Segment:
        """With what it leaves open taken from the market's `first` segment."""
        names = "decay", "lam", "multipurpose", "costs", "outside"
        values = {name: getattr(first, name) for name in names if getattr(self, name) is None}
        whole = replace(self, **{**values, "outside": self.outside})
        whole = replace(whole, costs=None) if isinstance(whole.costs, str) else whole
        if self.lam is None and whole.decay != first.decay:
            raise InputError(f"Segment {label} has a decay of its own, so give it a λ (lam) too.")
        if self.outside is not None:
            return whole
        alike = whole._decay == first._decay and whole.costs is first.costs
        if np.any(first.outside) and (np.ndim(first.outside) or not alike):
            raise InputError(
                f"The market's outside option does not carry over to segment {label}, whose "
                "demand points or pulls differ. Give the segment its own, or 0."
            )
        return replace(whole, outside=float(np.max(first.outside)))

    @property
    def _decay(self) -> Decay:
        return Decay(self.decay == "power", self.lam)

    def _areas(self) -> Floats:
        """What each point stands for."""
        weight = self.demand.weight
        area = _hull_area(self.demand.xy[weight > 0]) if self.area is None else self.area
        each = np.asarray(area, np.float64)
        return each if each.ndim else weight * each / (weight.sum() or 1.0)

    def _place(self) -> Floats:
        """(3, n): x, y and the correction h, which exponential decay does without."""
        place = np.zeros((3, len(self.demand)))
        place[:2] = self.demand.xy.T
        if self.decay == "power":
            place[2] = CORRECTION_PER_AREA * self._areas()
        return place
