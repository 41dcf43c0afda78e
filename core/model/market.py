"""The market as it is today: who buys, who sells, and how distance puts shoppers off."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from ..runtime.arrays import Floats, amounts, number
from ..runtime.errors import InputError
from ..runtime.limits import MAX_CLUSTERS, MAX_DEMAND, MAX_STORES, check_size
from ..travel.costs import TravelCosts
from .points import NOWHERE, Points, as_points
from .pulls import Pulls

# The paper's correction is 24 · b / Σb on an area of 100.
_CORRECTION_PER_AREA = 0.24


def _hull_area(xy: Floats) -> float:
    try:
        return float(ConvexHull(xy - xy[0]).volume)
    except QhullError:  # fewer than three points, or all on a line
        return 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Demand, stores and behaviour; see docs/model.md. All lengths share one planar unit.

    `decay` is "power" or "exponential" with rate `lam`, and `multipurpose` is the proportion of
    trips that also stop at a cluster. `area` is what the demand stands for: a total, one for each
    point, None for the demand's hull, or 0 for no distance correction. `costs` replace straight
    lines.
    """

    demand: Points
    competitors: Points
    clusters: Points | None = None
    chain: Points | None = None
    decay: str = "power"
    lam: float = 2.0
    multipurpose: float = 0.0
    area: ArrayLike | None = None
    costs: TravelCosts | None = None

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("demand", as_points(self.demand))
        settle("competitors", as_points(self.competitors))
        for name in ("clusters", "chain"):
            if getattr(self, name) is not None:
                settle(name, as_points(getattr(self, name)))
        settle("lam", number(self.lam, "The decay rate λ (lam)"))
        settle("multipurpose", number(self.multipurpose, "The multipurpose proportion", 0, 1))
        if isinstance(self.area, Sized) and getattr(self.area, "shape", None) != ():
            settle("area", amounts(self.area, len(self.demand), "Areas"))
        elif self.area is not None:
            settle("area", number(self.area, "The area"))
        self._check()

    def _check(self) -> None:
        check_size("demand points", len(self.demand), MAX_DEMAND, "Aggregate them.")
        stores = len(self.competitors) + len(self.own)
        check_size("stores", stores, MAX_STORES, "Keep those in and near the study area.")
        check_size("clusters", len(self.stops), MAX_CLUSTERS, "Merge near ones.")
        if self.decay not in ("power", "exponential"):
            raise InputError(f'The decay must be "power" or "exponential", not {self.decay!r}.')
        if self.lam == 0.0:
            raise InputError("The decay rate λ (lam) must be above 0.")
        if not self.demand.weight.any():
            raise InputError("There is no demand: give at least one point with a weight above 0.")
        if not self.competitors.weight.any():
            raise InputError(
                "There are no competitors, so any site would capture everything: "
                "give at least one competitor with a weight above 0."
            )
        if self.multipurpose > 0.0 and not self.stops.weight.any():
            raise InputError(
                "Multipurpose trips need a cluster to stop at: give at least one cluster with a "
                "weight above 0, or set the multipurpose proportion to 0."
            )

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self.demand)} demand points, {len(self.competitors)} competitors, "
            f"{len(self.own)} own stores, {len(self.stops)} clusters, {self.decay} decay>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Pulls are left behind: they are larger than the market, and quick to compute."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def replace(self, **changes: Any) -> Market:
        """A market with some arguments changed, reusing the pulls that still hold."""
        market = replace(self, **changes)
        alike = (market.multipurpose > 0.0) == (self.multipurpose > 0.0)
        if alike and changes.keys() <= {"chain", "multipurpose"} and "_pulls" in self.__dict__:
            market.__dict__["_pulls"] = self._pulls
        return market

    @property
    def default_attractiveness(self) -> float:
        """A typical store: the median of the chain's, or else of the competitors'."""
        weights = self.own.weight if self.own.weight.any() else self.competitors.weight
        return float(np.median(weights[weights > 0]))

    def log_pulls(self, stores: Points) -> Floats:
        """(stores, 2, demand) logarithms of single-purpose and multipurpose pulls."""
        pulls = self._pulls
        logs = np.full((len(stores), 2, pulls.n), -np.inf)
        columns = pulls.columns(pulls.place(stores), pulls.blocks, logs=True)
        logs[:, : pulls.kinds] = columns[:, :, : pulls.n]
        return logs

    @property
    def own(self) -> Points:
        """`chain`, with no points in place of None."""
        return as_points(self.chain)

    @property
    def stops(self) -> Points:
        """`clusters`, with no points in place of None."""
        return as_points(self.clusters)

    @property
    def _mix(self) -> Floats:
        """(kinds, 1): the proportion of trips of each kind."""
        mix = [1.0 - self.multipurpose, self.multipurpose] if self.multipurpose else [1.0]
        return np.array(mix)[:, None]

    def _correction(self) -> Floats:
        weight = self.demand.weight
        if self.decay == "exponential":
            return np.zeros(len(weight))
        area = _hull_area(self.demand.xy[weight > 0]) if self.area is None else self.area
        each = np.asarray(area, np.float64)
        if each.ndim == 0:
            each = weight * each / weight.sum()
        return _CORRECTION_PER_AREA * each

    def _pulls_on(self, demand: Points, correction: Floats) -> Pulls:
        stops = self.stops if self.multipurpose else NOWHERE
        power = self.decay == "power"
        return Pulls(demand, correction, stops, self.competitors, power, self.lam, self.costs)

    @cached_property
    def _pulls(self) -> Pulls:
        return self._pulls_on(self.demand, self._correction())
