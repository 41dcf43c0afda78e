"""Lays demand out for the kernels, and has them compute the pulls of any stores on it."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.layout import CHUNK, FACTORED, SQUARE, Blocks, Facilities, whole_chunks
from ..kernels.loading import Backend, backend
from ..runtime.arrays import Floats, Indices, aligned, distances
from .decay import Decay
from .hierarchy import hilbert_order

NO_MATRIX = np.empty((0, 0))

_HOME_ENTRIES = 40_000_000  # cluster-to-home legs kept between evaluations: 320 MB
_TILE_ROWS, TILE_SITES = 1024, 64
# Under this correction a store on a demand point takes the limit value, to double precision.
_LEAST_CORRECTION = 1e-60


class Law(NamedTuple):
    """A segment's decay, and the mode in which the kernels compute it."""

    decay: Decay
    mode: int

    @property
    def in_logs(self) -> bool:
        return self.mode not in (SQUARE, FACTORED)


def place_at(xy: Floats, size: Floats | float = 1.0) -> Facilities:
    """Stores reached in straight lines."""
    sites = np.empty((len(xy), 3))
    sites[:, :2], sites[:, 2] = xy, size
    return Facilities(sites, NO_MATRIX, NO_MATRIX, NO_MATRIX)


def in_pairs(array: Floats) -> Floats:
    """With an even number of columns, as the kernels take clusters two at a time."""
    return np.hstack([array, array[:, -1:]] if array.shape[1] % 2 else [array]).copy("C")


class Pulls:
    """`places` are (3, n) for each segment: x, y and h. `clusters` are (3, m): x, y and weight.

    A store's column holds its single-purpose pulls and then, if there are clusters, its
    multipurpose pulls. In each, every segment is padded to whole chunks.
    """

    def __init__(self, places: Sequence[Floats], laws: Sequence[Law], clusters: Floats) -> None:
        self.laws, self.kinds = laws, 2 if clusters.size else 1
        counts = [place.shape[1] for place in places]
        ends, starts = np.cumsum([0, *counts]), np.cumsum([0, *map(whole_chunks, counts)])
        self.n, self.padded = int(ends[-1]), int(starts[-1])
        self.segments = [slice(low, high) for low, high in zip(ends, ends[1:])]  # of the points
        self._rows = [slice(low, high) for low, high in zip(starts, starts[1:])]
        place, scale = self.pad(np.hstack(places), None), aligned(self.kinds, self.padded)
        for law, rows in zip(laws, self._rows):
            scale[:, rows] = not law.in_logs
            if law.mode == SQUARE:
                place[2, rows] = np.maximum(place[2, rows], _LEAST_CORRECTION)
        self._orders: list[Indices] = []  # shared with the copies that `changed` makes
        stops = in_pairs(clusters)
        stops[2, clusters.shape[1] :] = 0.0
        table = np.array([(law.mode, law.decay.lam, law.decay.log_at_zero) for law in laws], float)
        self.blocks = Blocks(starts, table, place, scale, scale, stops, NO_MATRIX, np.empty((3, 0)))

    @property
    def kernels(self) -> Backend:
        return backend()

    @property
    def m(self) -> int:
        return self.blocks.clusters.shape[1]

    @property
    def hilbert_orders(self) -> list[Indices]:
        """Of each segment's points."""
        if not self._orders:
            xy = self.unpad(self.blocks.place[:2]).T
            self._orders[:] = [hilbert_order(xy[points]) for points in self.segments]
        return self._orders

    def changed(self, **blocks: Any) -> Pulls:
        other = copy.copy(self)
        other.blocks = self.blocks._replace(**blocks)
        return other

    def keeping_home(self, legs: Floats | None = None) -> Pulls:
        """Storing the legs from clusters to homes: these (m, padded), or straight if they fit."""
        if legs is not None:
            chunks = legs.reshape(self.m, -1, CHUNK).swapaxes(0, 1)
            return self.changed(home=np.ascontiguousarray(chunks).reshape(-1, CHUNK))
        if not (self.kernels.compiled and 0 < self.m * self.padded <= _HOME_ENTRIES):
            return self
        home = aligned(self.m * self.padded // CHUNK, CHUNK)
        self.kernels.columns.fill_home(self.blocks, home)
        return self.changed(home=home)

    def scaled(self, log_unit: Floats) -> Pulls:
        """Giving pulls in units of exp(`log_unit`), which is (kinds, n)."""
        # Where nothing pulls yet, any store that can be reached takes everything.
        scale = self.pad(-np.maximum(log_unit, -1e100), None)
        for law, rows in zip(self.laws, self._rows):
            if not law.in_logs:
                scale[:, rows] = np.exp(scale[:, rows])
        return self.changed(scale=scale)

    def kinks(self, weights: Floats) -> Floats:
        """`Blocks.kinks`: the points with some of these (kinds, n) weights and no correction."""
        kinks = self.unpad(self.blocks.place).copy()
        chosen = np.flatnonzero((kinks[2] <= _LEAST_CORRECTION) & (weights > 1e-200).any(0))
        for (decay, _), points in zip(self.laws, self.segments):
            kinks[2, points] = decay.power and decay.lam <= 1.0
        return kinks.take(chosen[np.argsort(kinks[0, chosen], kind="stable")], 1)

    def pad(self, values: Floats, fill: float | None = 0.0) -> Floats:
        """(k, n) values as (k, padded); a segment's last column repeats if `fill` is None."""
        padded = aligned(len(values), self.padded)
        for points, rows in zip(self.segments, self._rows):
            part, count = padded[:, rows], points.stop - points.start
            part[:, :count] = values[:, points]
            part[:, count:] = values[:, points.stop - 1, None] if fill is None else fill
        return padded

    def unpad(self, values: Floats) -> Floats:
        """(..., padded) values as (..., n)."""
        parts = [values[..., r][..., : p.stop - p.start] for p, r in zip(self.segments, self._rows)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)

    def segment_of(self, run: slice) -> int:
        return next(k for k, rows in enumerate(self._rows) if run.start < rows.stop)

    def points_of(self, run: slice) -> slice:
        """The demand points in a run, which its padding follows."""
        points, rows = self.segments[(k := self.segment_of(run))], self._rows[k]
        shift = points.start - rows.start
        return slice(run.start + shift, min(run.stop + shift, points.stop))

    def runs(self, stores: int = 0, longest: int = _TILE_ROWS) -> list[slice]:
        """The rows in pieces, none across segments, and each soon done for so many `stores`."""
        step = min(longest, whole_chunks(1 + 20_000_000 // (1 + stores * (self.m + 4))))
        return [
            slice(low, min(low + step, rows.stop))
            for rows in self._rows
            for low in range(rows.start, rows.stop, step)
        ]

    def columns(
        self, stores: Facilities, run: slice | None = None, logs: bool = False, joint: bool = False
    ) -> Floats:
        """(stores, kinds, run) scaled pulls, or the logarithms of unscaled ones.

        With `joint`, one column for all the stores together.
        """
        if run is None:
            parts = [self.columns(stores, rows, logs, joint) for rows in self._rows]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, 2)
        shape = 1 if joint else len(stores.sites), self.kinds, run.stop - run.start
        if not len(stores.sites):
            return np.full(shape, -np.inf if logs else 0.0)
        segment, out = self.segment_of(run), np.empty(shape)
        sites, outward, back, legs = stores
        if outward.shape[1] == self.padded:  # or else they are this run's already
            outward, back = (np.ascontiguousarray(way[:, run]) for way in (outward, back))
        if not len(legs):
            legs = distances(sites, self.blocks.clusters.T)
        elif legs.shape[1] > self.m:
            legs = legs[:, segment * self.m : (segment + 1) * self.m].copy()
        if self.laws[segment].mode == FACTORED:
            legs = np.exp(self.laws[segment].decay.log(legs))
        stores, flat = Facilities(sites, outward, back, legs), out.reshape(len(out), -1)
        self.kernels.columns.fill_columns(self.blocks, segment, run.start, stores, logs, flat)
        return out

    def tiles(self, stores: Facilities, run: slice) -> Iterator[tuple[slice, Floats]]:
        """`columns` for a few stores at a time, which bounds the memory."""
        for first in range(0, len(stores.sites), TILE_SITES):
            some = slice(first, first + TILE_SITES)
            yield some, self.columns(stores.take(some), run)
