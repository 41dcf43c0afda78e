"""Cuts the sum over all demand and all stores into patches, in which far stores cost little.

docs/model.md ("Near and far") gives the error of each short cut.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import Facilities, Opening
from ..runtime.arrays import Floats, Indices
from .hierarchy import Hierarchy
from .interpolation import ChebyshevGrid
from .pulls import Law, Pulls, place_at

# Up to so many terms, every one is computed: where the short cut loses nothing, and where it does.
EXACT_TERMS, EXACT_TOURS = 200_000_000, 30_000_000_000
_LEAF, _ROOT, _TOUR_LEAF = 2048, 131_072, 128  # demand points in a patch
# The most that exponential decay leaves out of a row. The bound on tours is far from tight.
_NEGLIGIBLE = 1e-9, 1e-6
_LEAST_FAR = 250  # fewer stores than this do not repay a grid
_STEEPEST = 6.0  # λ beyond which a power is too steep to interpolate
_MERGING, _WARILY, _FEW = Opening(0.5), Opening(0.2), 1000  # few stores have larger errors each
_SINGLE, _TOURS, _BOTH = slice(0, 1), slice(1, 2), slice(0, 2)


class Patch(NamedTuple):
    """The pulls of `stores` on the demand `points`, for the `kinds` of trip that it answers for."""

    points: slice | Indices
    pulls: Pulls
    run: slice  # of `pulls`: the points and some padding, or the nodes of `grid`
    stores: Facilities
    cells: Indices  # which store each is, or which cell of the sum's `merged` stores
    kinds: slice = _BOTH
    grid: ChebyshevGrid | None = None

    @property
    def rows(self) -> int:
        """How many of the run are no padding."""
        points = self.pulls.points_of(self.run)
        return points.stop - points.start


class Summation:
    """`patches` make each part of the sum when called.

    It is `exact` if every term is computed, and `merges` if far places act as one.
    """

    def __init__(self, pulls: Pulls, stores: Facilities, exact: bool, rivals: int) -> None:
        self._pulls, self._stores, self._exact, self._rivals = pulls, stores, exact, rivals
        self.live = np.flatnonzero(stores.sites[:, 2])
        laws = [law for k, law in enumerate(pulls.laws) if self._is_large(k)]
        self.exact, self.merges = not laws, pulls.m > 0 and any(law.decay.power for law in laws)

    def _is_large(self, segment: int) -> bool:
        pulls, (power, lam) = self._pulls, self._pulls.laws[segment].decay
        # Travel costs know no near and far.
        if self._exact or len(self._stores.outward) or (power and lam > _STEEPEST):
            return False
        points, count = (
            int(pulls.segments[segment].stop - pulls.segments[segment].start),
            len(self.live),
        )
        # If the rivals' tours are merged, there is nothing to gain by adding up any others exactly.
        if power and pulls.m and points * max(count, self._rivals) * pulls.m <= EXACT_TOURS:
            return False
        return points * count * (1 + pulls.m // 8) > EXACT_TERMS

    @property
    def patches(self) -> list[Callable[[], Patch]]:
        pulls, live = self._pulls, self._stores.take(self.live)
        large = [k for k in range(len(pulls.laws)) if self._is_large(k)]
        runs = [run for run in pulls.runs(len(self.live)) if pulls.segment_of(run) not in large]
        whole = [partial(Patch, pulls.points_of(run), pulls, run, live, self.live) for run in runs]
        return [*whole * bool(len(self.live)), *(p for k in large for p in self._near_and_far(k))]

    @cached_property
    def merged(self) -> Hierarchy:
        return Hierarchy(self._stores.sites[:, :2], self._stores.sites[:, 2])

    def _near_and_far(self, segment: int) -> Iterator[Callable[[], Patch]]:
        pulls, law = self._pulls, self._pulls.laws[segment]
        points = pulls.segments[segment].start + pulls.hilbert_orders[segment]
        place, stops = pulls.unpad(pulls.blocks.place).take(points, 1), pulls.blocks.clusters
        stops = stops[:, stops[2] > 0]

        def pieces(size: int) -> Iterator[tuple[Indices, Floats]]:
            for low in range(0, len(points), size):
                yield points[low : low + size], place[:, low : low + size]

        if not law.decay.power:
            ends = [self._stores.sites[self.live], stops.T][: pulls.kinds]
            within_reach = partial(
                self._within_reach, law, [(e, cKDTree(e[:, :2]), e[:, 2].sum()) for e in ends]
            )
            yield from (partial(within_reach, *piece) for piece in pieces(_LEAF // pulls.kinds**2))
            return
        for piece in pieces(_ROOT):
            yield from self._interpolated(law, *piece, self.live, _ROOT)
        if stops.size:
            trees = (
                self.merged,
                Hierarchy(stops[:2].T, stops[2]),
                cKDTree(self._stores.sites[:, :2]),
            )
            size = _TOUR_LEAF * (1 if len(self.live) > 10 * _FEW else 4)
            yield from (partial(_merged_tours, law, *piece, *trees) for piece in pieces(size))

    def _within_reach(
        self, law: Law, ends: list[tuple[Floats, cKDTree, float]], points: Indices, place: Floats
    ) -> Patch:
        """Exponential decay. A tour is at least twice as long as the way to either of its stops,
        and the shortest at most twice the ways to the nearest store and cluster together."""
        low, high, margin = place[:2].min(1), place[:2].max(1), -np.log(_NEGLIGIBLE[len(ends) - 1])
        shortest = np.zeros(len(points))
        for places, tree, weight in ends:
            ways, nearest = tree.query(place[:2].T)
            shortest += 2.0 * ways
            margin += np.log(weight / places[nearest, 2].min())
        reach, near = 0.5 * (shortest.max() + margin / law.decay.lam), []
        for places, tree, _ in ends:
            ball = 0.5 * (low + high), reach + 0.5 * np.hypot(*(high - low))
            some = np.array(tree.query_ball_point(*ball, return_sorted=True), np.int64)
            near.append(some[_gaps(places[some], low, high) <= reach])
        stops = ends[1][0][near[1]].T if len(ends) > 1 else np.empty((3, 0))
        pulls, stores = Pulls([place], [law], stops), self.live[near[0]]
        return Patch(points, pulls, slice(0, pulls.padded), self._stores.take(stores), stores)

    def _interpolated(
        self, law: Law, points: Indices, place: Floats, stores: Indices, size: int
    ) -> Iterator[Callable[[], Patch]]:
        """Power decay, single-purpose trips: a grid for the far stores, then smaller patches."""
        sites, low, high = self._stores.sites[stores], place.min(1), place.max(1)
        gaps = _gaps(sites, low[:2], high[:2])
        far = gaps > max((high - low)[:2].max(), np.sqrt(300.0 * high[2]))
        # A store that may be some point's likeliest stays near.
        longest = np.sqrt((gaps + np.hypot(*(high - low)[:2])) ** 2 + high[2])
        logs = np.log(sites[:, 2])
        far &= logs + law.decay.log(gaps) < (logs + law.decay.log(longest)).max()
        if far.sum() >= _LEAST_FAR and len(points) >= _LEAF // 2:
            yield partial(self._single, law, points, place, stores[far], True)
            stores = stores[~far]
        if size <= _LEAF:
            yield partial(self._single, law, points, place, stores, False)
            return
        for first in range(0, len(points), size // 4):
            part = slice(first, first + size // 4)
            yield from self._interpolated(law, points[part], place[:, part], stores, size // 4)

    def _single(
        self, law: Law, points: Indices, place: Floats, stores: Indices, far: bool
    ) -> Patch:
        grid = ChebyshevGrid(place) if far else None
        pulls = Pulls([grid.nodes if grid else place], [law], np.empty((3, 0)))
        run = slice(0, pulls.padded)
        return Patch(points, pulls, run, self._stores.take(stores), stores, _SINGLE, grid)


def _gaps(places: Floats, low: Floats, high: Floats) -> Floats:
    """The distances from (k, 2 or more) places to a box."""
    dx, dy = (
        np.maximum(np.maximum(low[k] - places[:, k], places[:, k] - high[k]), 0) for k in (0, 1)
    )
    return np.sqrt(dx * dx + dy * dy)


def _merged_tours(
    law: Law, points: Indices, place: Floats, stores: Hierarchy, clusters: Hierarchy, index: cKDTree
) -> Patch:
    """Power decay, multipurpose trips: far stores act as one, and so do far clusters."""
    foci, rule = place[:2, :: 1 + len(points) // 48].T, _MERGING if stores.n > _FEW else _WARILY
    nearest = index.data[np.unique(index.query(place[:2].T)[1])]  # may be likeliest, so stay whole
    cells = stores.seen_from(np.vstack([foci, nearest]), rule)
    sites, stops = stores.cells[cells], clusters.cells[clusters.seen_from(foci, _MERGING)]
    pulls, merged = (
        Pulls([place], [law], stops[:, [0, 1, 3]].T),
        place_at(sites[:, :2], sites[:, 3]),
    )
    return Patch(points, pulls, slice(0, pulls.padded), merged, cells, _TOURS)
