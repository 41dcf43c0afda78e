"""The pulls of any stores on one market's demand, by straight lines or by travel costs."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import EXPONENTIAL, FACTORED, POWER, SQUARE, UNREACHABLE, Facilities
from ..runtime.arrays import Floats, distances
from ..runtime.control import Control
from ..runtime.errors import InputError
from ..runtime.limits import MAX_COST_PAIRS, check_size
from .decay import log_sum
from .points import Points
from .pulls import Law, Pulls, in_pairs, place_at
from .segment import Segment
from .summation import Patch, Summation

# exp(-500) still leaves a double room for weights and sums.
_FACTORED_RANGE = 500.0
_TERMS = 50_000_000  # between two looks at a cancel


def _one_on_each_spot(clusters: Points) -> Points:
    """So that each cone is whole."""
    xy, group = np.unique(clusters.xy, axis=0, return_inverse=True)
    return Points(xy, np.bincount(group.ravel(), clusters.weight, len(xy)))


def _fastest_mode(segment: Segment, rivals: Floats, clusters: Floats) -> int:
    """For straight lines. A product of fades must keep some rival's pull clear of underflow."""
    if segment.decay == "power":
        return SQUARE if segment.lam == 2.0 else POWER
    demand = segment.demand.xy
    width = np.hypot(*(np.ptp(np.r_[demand[:, k], rivals[:, k], clusters[:, k]]) for k in (0, 1)))
    if 4.0 * segment.lam * width < _FACTORED_RANGE:
        return FACTORED
    # The nearest store to a point of a grid bounds that to the demand around it, and is quicker.
    pitch = 0.02 * _FACTORED_RANGE / segment.lam
    spots = (
        np.unique(np.round(demand / pitch).view(np.complex128)).view(float).reshape(-1, 2) * pitch
    )
    nearest = sum(cKDTree(xy).query(spots)[0] + pitch for xy in (rivals, clusters) if len(xy))
    return FACTORED if 2.0 * segment.lam * np.max(nearest) < _FACTORED_RANGE else EXPONENTIAL


def _checked(costs: Any, origins: Points, destinations: Points) -> Floats:
    values = np.asarray(costs, dtype=np.float64)
    if values.shape != (len(origins), len(destinations)) or not (values >= 0).all():
        raise InputError("Travel costs must be one number of 0 or more for each pair.")
    return np.minimum(values, 2.0 * UNREACHABLE)


def _costs(segment: Segment, origins: Points, destinations: Points) -> Floats:
    pairs = len(origins) * len(destinations)
    check_size("travel costs needed", pairs, MAX_COST_PAIRS, "Use fewer points.")
    if segment.costs is None or not pairs:
        return distances(origins.xy, destinations.xy)
    return _checked(segment.costs.between(origins, destinations), origins, destinations)


class PullField:
    """Remembers the travel costs and the total pulls of the stores that it was last asked about."""

    def __init__(self, segments: Sequence[Segment], clusters: Points, rivals: Points) -> None:
        self._segments, self._clusters = segments, clusters.take(clusters.weight > 0)
        self._by_costs, self._exact = any(s.costs is not None for s in segments), False
        if self._by_costs:
            modes = [POWER if segment.decay == "power" else EXPONENTIAL for segment in segments]
        else:
            self._clusters, stores = _one_on_each_spot(self._clusters), rivals.xy[rivals.weight > 0]
            modes = [_fastest_mode(segment, stores, self._clusters.xy) for segment in segments]
        laws = [Law(segment._decay, mode) for segment, mode in zip(segments, modes)]
        stops = np.vstack([self._clusters.xy.T, self._clusters.weight])
        self.pulls = Pulls([segment._place() for segment in segments], laws, stops)
        home = (
            in_pairs(self._ways(self._clusters)[1].T).T if self._by_costs and stops.size else None
        )
        self.pulls = self.pulls.keeping_home(home)
        self._rivals = len(rivals)
        self._placed: list[tuple[Points, Facilities]] = []
        self._totals: list[tuple[Points, Floats]] = []

    def exactly(self) -> PullField:
        """A field whose sums compute every term."""
        field = copy.copy(self)
        field._exact = True
        field._totals = [known for known in self._totals if self.summation(known[0]).exact]
        return field

    def _ways(self, places: Points) -> tuple[Floats, Floats]:
        """(places, padded) corrected costs from each home, and back to it."""
        pulls, ways = self.pulls, []
        inside = np.sqrt(pulls.unpad(pulls.blocks.place[2]))
        for segment, points in zip(self._segments, pulls.segments):
            outward = _costs(segment, segment.demand, places)
            back = getattr(segment.costs, "back", lambda *_: None)(segment.demand, places)
            both = [outward] if back is None else [outward, _checked(back, segment.demand, places)]
            local = inside[points] * getattr(segment.costs, "per_distance", 1.0)
            ways.append([np.hypot(way.T, local) for way in both])
        outward = pulls.pad(np.hstack([both[0] for both in ways]), None)
        if all(len(both) == 1 for both in ways):
            return outward, outward
        return outward, pulls.pad(np.hstack([both[-1] for both in ways]), None)

    def place(self, stores: Points) -> Facilities:
        placed = place_at(stores.xy, stores.weight)
        if not (self._by_costs and len(stores)):
            return placed
        for known, with_costs in self._placed:
            if known is stores:
                return with_costs
        legs = np.hstack([in_pairs(_costs(s, stores, self._clusters)) for s in self._segments])
        placed = Facilities(placed.sites, *self._ways(stores), legs)
        self._placed = [*self._placed[-3:], (stores, placed)]
        return placed

    def summation(self, stores: Points) -> Summation:
        return Summation(self.pulls, self.place(stores), self._exact, self._rivals)

    def log_total(self, stores: Points, control: Control, keep: bool = False) -> Floats:
        """(kinds, n) logarithms of the stores' joint pull. With `keep`, computed only once."""
        for known, total in self._totals:
            if known is stores:
                return total
        total = np.full((self.pulls.kinds, self.pulls.n), -np.inf)
        work = partial(_log_total, control)
        for points, kinds, logs in control.each(work, self.summation(stores).patches):
            so_far = total[kinds, points]
            total[kinds, points] = (
                log_sum(np.array([so_far, logs])) if so_far.max() > -np.inf else logs
            )
        if keep:  # the first is the competitors', which every variant of a market shares
            self._totals = [*self._totals[:1], *self._totals[1:][-2:], (stores, total)]
        return total


def _log_total(control: Control, make: Callable[[], Patch]) -> tuple[Any, slice, Floats]:
    patch = make()
    pulls, run, count = patch.pulls, patch.run, len(patch.cells)
    step = 1 + _TERMS // ((run.stop - run.start + 256) * (pulls.m + 4))
    parts = (
        pulls.columns(patch.stores.take(slice(first, first + step)), run, logs=True, joint=True)
        for first in range(0, max(count, 1), step)
        if not (first and control.abandoned)
    )
    logs = reduce(np.logaddexp, parts)[0, patch.kinds, : patch.rows]
    if patch.grid:
        logs = np.log(patch.grid.interpolate(np.exp(logs - logs.max())))[None] + logs.max()
    return patch.points, patch.kinds, logs
