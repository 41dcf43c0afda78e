"""The market as it is today: who buys, who sells, and how distance puts shoppers off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Floats, each, number
from ..runtime.control import Control
from ..runtime.errors import InputError
from ..runtime.limits import MAX_CLUSTERS, MAX_DEMAND, MAX_STORES, check_size
from ..travel.costs import TravelCosts
from .choice import Rule
from .field import PullField
from .points import NOWHERE, Points, as_points
from .pulls import Pulls
from .segment import Segment
from .step_field import Hold, StepField


class Present(NamedTuple):
    """Logarithms of the claims on each row, all (kinds, n). Under gravity they are the pulls."""

    own: Floats
    rivals: Floats
    others: Floats  # rivals and the outside option
    total: Floats
    level: Floats  # see `Rule.level`

    @classmethod
    def of(cls, own: Hold, rivals: Hold, others: Hold) -> Present:
        level, total = own.joined(others)
        return cls(own.at(level), rivals.at(level), others.at(level), total, level)


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Demand, stores and behaviour; see docs/model.md. All lengths share one planar unit.

    `decay` is "power" or "exponential" with rate `lam`, and `multipurpose` is the proportion of
    trips that also stop at a cluster. `area` is what the demand stands for: a total, one for each
    point, None for the demand's hull, or 0 for no distance correction. `costs` replace straight
    lines. `outside` is the pull of buying nowhere: one, or one for each point. `segments` add
    demand that behaves otherwise. `choice` is "gravity", "nearest" or "cover". Nobody goes further
    than `reach`, one way; with it there need be no competitors.
    """

    demand: Points
    competitors: Points = NOWHERE
    clusters: Points | None = None
    chain: Points | None = None
    decay: str = "power"
    lam: float = 2.0
    multipurpose: float = 0.0
    area: ArrayLike | None = None
    costs: TravelCosts | None = None
    outside: ArrayLike = 0.0
    segments: Sequence[Segment] = ()
    choice: str = "gravity"
    reach: float | None = None
    _today: tuple[Points, Points] | None = None  # see `what_if`

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("reach", Rule.checked(self.choice, self.reach).reach)
        settle("competitors", as_points(self.competitors))
        for name in ("clusters", "chain"):
            if getattr(self, name) is not None:
                settle(name, as_points(getattr(self, name)))
        settle("segments", tuple(each(self.segments or ())))
        if not all(isinstance(segment, Segment) for segment in self.segments):
            raise InputError("Each of `segments` must be a Segment.")
        for name in ("demand", "lam", "multipurpose", "area", "outside"):
            settle(name, getattr(self.all_segments[0], name))
        self._check()
        if served := self._served_costs():
            parts = (replace(s, costs=served.get(id(s.costs), s.costs)) for s in self.segments)
            settle("segments", tuple(parts))
            settle("costs", served.get(id(self.costs), self.costs))
            del self.__dict__["all_segments"]

    def _served_costs(self) -> dict[int, TravelCosts]:
        """By their ids, what becomes of the cost sources that adapt to a market's places."""
        sources = {id(s.costs): s.costs for s in self.all_segments if hasattr(s.costs, "serving")}
        if not sources:
            return {}
        stores = Points(np.vstack([self.own.xy, self.competitors.xy]))
        return {key: costs.serving(self.all_demand, stores) for key, costs in sources.items()}

    def _check(self) -> None:
        check_size("demand points", len(self.all_demand), MAX_DEMAND, "Aggregate them.")
        stores = len(self.competitors) + len(self.own)
        check_size("stores", stores, MAX_STORES, "Keep those in and near the study area.")
        check_size("clusters", len(self.stops), MAX_CLUSTERS, "Merge near ones.")
        if not self.all_demand.weight.any():
            raise InputError("There is no demand: give at least one point with a weight above 0.")
        if self.reach is None and not self.competitors.weight.any():
            raise InputError(
                "There are no competitors, so any site would capture everything: "
                "give at least one competitor with a weight above 0, or a reach."
            )
        if self._kinds == 2 and not self.stops.weight.any():
            raise InputError(
                "Multipurpose trips need a cluster to stop at: give at least one cluster with a "
                "weight above 0, or set the multipurpose proportion to 0."
            )

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self.all_demand)} demand points, {len(self.competitors)} competitors, "
            f"{len(self.own)} own stores, {len(self.stops)} clusters, {self.decay} decay"
            f"{f', {self._rule}' * self._rule.steps}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Pulls are left behind: they are larger than the market, and quick to compute."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def replace(self, **changes: Any) -> Market:
        """A market with some arguments changed, reusing the pulls that still hold."""
        market = replace(self, **changes)
        alike = changes.keys() <= {"chain", "multipurpose", "outside", "_today"}
        if alike and market._kinds == self._kinds and "_field" in self.__dict__:
            market.__dict__["_field"] = self._field
        return market

    def what_if(self, **changes: Any) -> Market:
        """As `replace`, for other stores: multipurpose trips keep today's outside option."""
        return self.replace(_today=self._today or (self.own, self.competitors), **changes)

    @property
    def default_attractiveness(self) -> float:
        """A typical store: the median of the chain's, or else of the competitors', or else 1."""
        weights = self.own.weight if self.own.weight.any() else self.competitors.weight
        return float(np.median(weights[weights > 0])) if weights.any() else 1.0

    def log_pulls(self, stores: Points) -> Floats:
        """(stores, 2, demand) logarithms of single-purpose and multipurpose pulls."""
        pulls, placed = self._field.pulls, self._field.place(stores)
        logs = np.full((len(stores), 2, pulls.n), -np.inf)
        logs[:, : pulls.kinds] = pulls.unpad(pulls.columns(placed, logs=True))
        return logs

    @property
    def own(self) -> Points:
        """`chain`, with no points in place of None."""
        return as_points(self.chain)

    @property
    def stops(self) -> Points:
        """`clusters`, with no points in place of None."""
        return as_points(self.clusters)

    @cached_property
    def all_segments(self) -> tuple[Segment, ...]:
        """The market's own demand and then `segments`, each with nothing left open."""
        lam = number(self.lam, "The decay rate λ (lam)")
        mix = number(self.multipurpose, "The multipurpose proportion", 0, 1)
        outside = 0.0 if self.outside is None else self.outside
        first = Segment(self.demand, self.decay or "", lam, mix, self.area, self.costs, outside)
        numbered = enumerate(self.segments, 1)
        return first, *(each._completed(first, each.name or str(k)) for k, each in numbered)

    @cached_property
    def all_demand(self) -> Points:
        """The points of all segments, in the order of every result that has one for each."""
        parts = [segment.demand for segment in self.all_segments]
        if len(parts) == 1:
            return parts[0]
        return Points(np.vstack([p.xy for p in parts]), np.concatenate([p.weight for p in parts]))

    @property
    def has_costs(self) -> bool:
        """Whether any segment travels other than in straight lines."""
        return any(segment.costs is not None for segment in self.all_segments)

    @property
    def _is_smooth(self) -> bool:
        """Whether the share has a gradient in each site, and far places may be merged."""
        return not (self.has_costs or self._rule.steps)

    @property
    def _rule(self) -> Rule:
        return Rule(self.choice, self.reach)

    @property
    def _kinds(self) -> int:
        return 1 + any(segment.multipurpose for segment in self.all_segments)

    def _for_each_point(self, name: str) -> Floats:
        parts = self.all_segments
        return np.concatenate([np.broadcast_to(getattr(s, name), len(s.demand)) for s in parts])

    @cached_property
    def _mix(self) -> Floats:
        """(kinds, n): the proportion of trips of each kind."""
        multipurpose = self._for_each_point("multipurpose")
        return np.stack([1.0 - multipurpose, multipurpose][: self._kinds])

    @cached_property
    def _field(self) -> PullField:
        stops = self.stops if self._kinds == 2 else NOWHERE
        if self._rule.steps:
            return StepField(self.all_segments, stops, self.competitors, self._rule)
        return PullField(self.all_segments, stops, self.competitors)

    def _pulls(self, present: Present) -> Pulls:
        """Whose columns are claims beside those that are `present`."""
        field = self._field
        return field.pulls.at(present.level) if isinstance(field, StepField) else field.pulls

    def _exactly(self) -> Market:
        """The same market, in which no sum takes a short cut."""
        market = replace(self)
        market.__dict__["_field"] = self._field.exactly()
        return market

    def _holds(self, control: Control) -> tuple[Hold, Hold, Hold]:
        stores, outside = (self.own, self.competitors), self._for_each_point("outside")
        return cast(StepField, self._field).holds(*stores, self._today or stores, outside, control)

    def _present(self, control: Control) -> Present:
        if self._rule.steps:
            return Present.of(*self._holds(control))

        def log_total(stores: Points) -> Floats:
            return self._field.log_total(stores, control, keep=True)

        others = rivals = log_total(self.competitors)
        own = log_total(self.own)
        if any(np.any(segment.outside) for segment in self.all_segments):
            today = np.logaddexp(*map(log_total, self._today or (self.own, self.competitors)))
            # Multipurpose trips lose the same fraction to it as single-purpose trips do today.
            ratio = np.subtract(
                today, today[0], np.zeros_like(today), where=np.isfinite(today).all(0)
            )
            with np.errstate(divide="ignore"):
                others = np.logaddexp(rivals, np.log(self._for_each_point("outside")) + ratio)
        total = np.logaddexp(others, own) if len(self.own) else others
        return Present(own, rivals, others, total, np.broadcast_to(0.0, total.shape))
