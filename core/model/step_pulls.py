"""The pulls of any stores where the share is a step function: nearest, cover, or a reach."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.layout import CHUNK, LARGEST_LOG, Facilities
from ..runtime.arrays import Floats, Indices, distances
from .choice import TIE, Rule
from .pulls import Law, Pulls, in_pairs, place_at
from .reach import Trips, corrected

_PATCH, _ONE_PATCH = 256, 1024  # demand points in a patch; and as many as need no cutting up
_PULLS_AT_ONCE, _TOURS_AT_ONCE = 1_000_000, 200_000
_TERMS = 50_000_000  # between two looks at a cancel


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


class StepPulls(Pulls):
    """Its scaled columns are claims (see `Rule`), so the objective's formulas hold for them.

    Travel costs in `Facilities` and in `home`, (m, padded), lack the area correction here.
    `level` (kinds, n) is the pull to beat under the nearest rule.
    """

    def __init__(
        self,
        places: Sequence[Floats],
        laws: Sequence[Law],
        clusters: Floats,
        rule: Rule,
        per_distance: Sequence[float],
    ) -> None:
        super().__init__(places, laws, clusters)
        self.rule, self.stops, self.place = rule, clusters, self.unpad(self.blocks.place).copy()
        for points, factor in zip(self.segments, per_distance):
            self.place[2, points] *= factor**2
        self.by_costs, self.home = False, np.empty((0, 0))
        self.level: Floats | None = None
        self.log_unit = np.zeros((self.kinds, self.n))

    def at(self, level: Floats) -> StepPulls:
        other = copy.copy(self)
        other.level = level
        return other

    def scaled(self, log_unit: Floats) -> StepPulls:
        other = copy.copy(self)
        other.log_unit = np.maximum(log_unit, -1e100)  # a lone store takes everything
        return other

    def keeping_home(self, legs: Floats | None = None) -> StepPulls:
        return self

    @cached_property
    def patches(self) -> list[Indices]:
        """The demand points in compact groups, none across segments."""
        patches = []
        for segment, points in enumerate(self.segments):
            order = np.arange(points.start, points.stop)
            if len(order) <= _ONE_PATCH:
                patches.append(order)
                continue
            order = order if self.by_costs else order[self.hilbert_orders[segment]]
            patches += np.array_split(order, -(-len(order) // _PATCH))
        return patches

    def _segment(self, points: Indices) -> int:
        return next(k for k, part in enumerate(self.segments) if points[0] < part.stop)

    def near(self, stores: Facilities, points: Indices, level: Floats | None) -> Indices:
        """The stores that may claim these points: at `level`, or else among themselves."""
        sites, (decay, _) = stores.sites, self.laws[self._segment(points)]
        if self.by_costs:  # which know no near and far
            return np.flatnonzero(sites[:, 2])
        gaps = self._gaps(sites, points)
        near = np.flatnonzero((2.0 * gaps <= self.rule.longest_trip) & (sites[:, 2] > 0))
        if self.rule.name != "nearest" or len(near) <= 32:
            return near
        # No trip, by way of any cluster, is shorter than there and back.
        most = np.log(sites[near, 2]) + decay.log(2.0 * gaps[near])
        if level is None:
            strongest = near[np.argpartition(-most, 16)[:16]]
            least = self.logs(stores.take(strongest), points).max(0).min(1)
        else:
            least = level[:, points].min(1)
        return near[most >= (least - self.log_draws).min() - 2 * TIE]

    @property
    def log_draws(self) -> Floats:
        """For each kind of trip, the most by which clusters multiply a pull."""
        return _log(np.array([1.0, self.stops[2].sum()][: self.kinds]))

    def _gaps(self, places: Floats, points: Indices) -> Floats:
        """From (k, 2 or more) places to the box around these points."""
        xy = self.place[:2, points]
        beyond = np.maximum(xy.min(1) - places[:, :2], places[:, :2] - xy.max(1)).clip(min=0.0)
        return np.sqrt(beyond[:, 0] ** 2 + beyond[:, 1] ** 2)

    def pieces(self, points: Indices, stores: int) -> Iterator[Indices]:
        """A patch in parts, each small enough to hold the pulls of so many stores."""
        most = min(_PULLS_AT_ONCE, _TERMS // (self.m + 1))
        step = max(CHUNK, most // max(stores, 1))
        return (points[first : first + step] for first in range(0, len(points), step))

    def logs(self, stores: Facilities, points: Indices, some: Indices | None = None) -> Floats:
        """(stores, kinds, points) log pulls of `some` or all stores, on points of one segment."""
        some = np.arange(len(stores.sites)) if some is None else some
        logs = np.full((len(some), self.kinds, len(points)), -np.inf)
        if not logs.size:
            return logs
        segment, sites, place = self._segment(points), stores.sites[some], self.place[:, points]
        trips, log_size = Trips(self.laws[segment].decay, self.rule), _log(sites[:, 2])
        rows = points + (self._rows[segment].start - self.segments[segment].start)
        if self.by_costs:
            out = back = stores.outward[some[:, None], rows]
            if stores.back is not stores.outward:
                back = stores.back[some[:, None], rows]
        else:
            out = back = distances(sites, place.T)
        logs[:, 0] = trips.single(log_size[:, None], out, back, place[2])
        if self.kinds == 1:
            return logs
        if self.by_costs:
            legs = stores.legs[some, segment * self.m :][:, : self.stops.shape[1]]
            home = self.home[:, rows]
        else:
            legs, home = distances(sites, self.stops.T), distances(self.stops.T, place.T)
        if self.rule.reach is None:
            logs[:, 1] = self._whole_tours(segment, sites, place, out, legs, home)
            return logs
        longest = self.rule.longest_trip
        used = (out.min(1)[:, None] + legs).min(0) + home.min(1) <= longest
        if not used.any():
            return logs
        legs, home, draws = legs.T[used], home[used], self.stops[2, used]
        pairs = np.nonzero(out + legs.min(0)[:, None] + home.min(0) <= longest)
        step = max(1, _TOURS_AT_ONCE // len(draws))
        for first in range(0, len(pairs[0]), step):
            j, i = (index[first : first + step] for index in pairs)
            ways = out[j, i], legs[:, j], home[:, i]
            logs[j, 1, i] = trips.tours(log_size[j], *ways, place[2, i], draws)
        return logs

    def _whole_tours(
        self, segment: int, sites: Floats, place: Floats, out: Floats, legs: Floats, home: Floats
    ) -> Floats:
        """Without a reach every tour counts, which is work for the kernels."""
        pulls, stores = (
            Pulls([place], [self.laws[segment]], self.stops),
            place_at(sites[:, :2], sites[:, 2]),
        )
        if self.by_costs:
            out, home = (pulls.pad(corrected(way, place[2]), None) for way in (out, home))
            pulls = pulls.keeping_home(in_pairs(home.T).T)
            stores = Facilities(sites, out, out, in_pairs(legs))
        return pulls.unpad(pulls.columns(stores, logs=True)[:, 1])

    def claims(self, logs: Floats, *rows: Any) -> Floats:
        """Scaled claims from the log pulls on `rows`, which index (kinds, n)."""
        if self.level is None:
            raise ValueError("Claims need the level of the pulls that are there: see `at`.")
        claims = self.rule.claims(logs, self.level[rows])
        return np.exp(np.minimum(claims - self.log_unit[rows], LARGEST_LOG))

    def columns(
        self, stores: Facilities, run: slice | None = None, logs: bool = False, joint: bool = False
    ) -> Floats:
        if run is None:
            return np.concatenate(
                [self.columns(stores, rows, logs, joint) for rows in self._rows], 2
            )
        if logs and joint:
            raise ValueError("Pulls need not add up under these rules: see `StepField.hold`.")
        shape = 1 if joint else len(stores.sites), self.kinds, run.stop - run.start
        out, span = np.full(shape, -np.inf if logs else 0.0), self.points_of(run)
        for first in range(span.start, span.stop, _ONE_PATCH):
            patch = np.arange(first, min(first + _ONE_PATCH, span.stop))
            near = np.arange(len(stores.sites)) if logs else self.near(stores, patch, self.level)
            for points in self.pieces(patch, len(near)):
                pulls = self.logs(stores, points, near)
                pulls = pulls if logs else self.claims(pulls, slice(None), points)
                here = slice(points[0] - span.start, points[-1] + 1 - span.start)
                out[0 if joint else near, :, here] = pulls.sum(0) if joint else pulls
        return out
