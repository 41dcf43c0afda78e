"""Where pulls come from: straight lines or travel costs, turned into columns over the demand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..kernels import formula
from ..kernels.layout import (
    CHUNK,
    EXPONENTIAL,
    FACTORED,
    POWER,
    SQUARE,
    UNREACHABLE,
    Blocks,
    whole_chunks,
)
from ..kernels.loading import Backend, backend
from ..runtime.arrays import Floats, Indices, aligned, distances
from ..runtime.control import Control
from ..runtime.errors import InputError
from ..runtime.limits import MAX_COST_PAIRS, check_size
from ..travel.costs import TravelCosts
from .points import Points

NO_MATRIX = np.empty((0, 0))

_HOME_ENTRIES = 40_000_000  # cluster-to-home legs kept between evaluations: 320 MB
_TILE_ROWS, TILE_SITES = 1024, 64
# Under this correction a store on a demand point takes the limit value, to double precision.
_LEAST_CORRECTION = 1e-60
# exp(-500) still leaves a double room for weights and sums.
_FACTORED_RANGE = 500.0


class Facilities(NamedTuple):
    """Stores as the kernels take them. Without travel costs, the two matrices are empty."""

    sites: Floats  # (k, 3): x, y, attractiveness
    direct: Floats  # (k, padded n)
    legs: Floats  # (k, m)

    def take(self, index: slice | Indices) -> Facilities:
        direct, legs = (a[index] if len(a) else a for a in (self.direct, self.legs))
        return Facilities(self.sites[index], direct, legs)


def place_at(xy: Floats, size: Floats | float = 1.0) -> Facilities:
    """Stores reached in straight lines."""
    sites = np.empty((len(xy), 3))
    sites[:, :2], sites[:, 2] = xy, size
    return Facilities(sites, NO_MATRIX, NO_MATRIX)


def _merged(clusters: Points) -> Points:
    """One cluster for each spot, so that each cone is whole."""
    xy, group = np.unique(clusters.xy, axis=0, return_inverse=True)
    return Points(xy, np.bincount(group.ravel(), clusters.weight, len(xy)))


def _factors_safely(lam: float, demand: Floats, rivals: Floats, clusters: Floats) -> bool:
    """Whether every demand point keeps a competitor's pull clear of underflow."""
    everything = np.concatenate([demand.min(0, keepdims=True), demand.max(0, keepdims=True)])
    if (
        4.0 * lam * np.hypot(*np.ptp(np.vstack([everything, rivals, clusters]), 0))
        < _FACTORED_RANGE
    ):
        return True
    nearest = sum(cKDTree(xy).query(demand)[0] for xy in (rivals, clusters) if len(xy))
    return bool(2.0 * lam * np.max(nearest) < _FACTORED_RANGE)


class Pulls:
    """The pulls of any store on one set of demand points.

    A store's column holds its single-purpose pulls and then, if there are clusters, its
    multipurpose pulls, each padded to whole blocks.
    """

    def __init__(
        self,
        demand: Points,
        correction: Floats,
        clusters: Points,
        rivals: Points,
        power: bool,
        lam: float,
        costs: TravelCosts | None,
    ) -> None:
        self.n, self.padded = len(demand), whole_chunks(len(demand))
        self.power, self.correction, self.costs = power, correction, costs
        self._demand, self.compiled = demand, backend().compiled
        self._clusters = clusters.take(clusters.weight > 0)
        self.kinds = 2 if len(self._clusters) else 1
        mode = POWER if power else EXPONENTIAL
        if costs is None:
            self._clusters = _merged(self._clusters)
            if self.compiled and power and lam == 2.0:
                mode = SQUARE
            elif self.compiled and not power:
                stores = rivals.xy[rivals.weight > 0]
                if _factors_safely(lam, demand.xy, stores, self._clusters.xy):
                    mode = FACTORED
        self.in_logs = mode in (POWER, EXPONENTIAL)
        self.blocks = self._lay_out(mode, lam)
        self._placed: list[tuple[Points, Facilities]] = []
        self._totals: list[tuple[Points, Floats]] = []

    def __getstate__(self) -> dict[str, object]:
        """Workers only need straight-line pulls; pulls by travel costs reach them in tables."""
        return {**self.__dict__, "costs": None, "_placed": [], "_totals": []}

    @property
    def kernels(self) -> Backend:
        kernels = backend()
        if kernels.compiled or self.in_logs:
            return kernels
        raise InputError(f"This worker needs numba, as the caller has it: {kernels.reason}")

    def pad(self, values: Floats, fill: float | None = 0.0) -> Floats:
        """(blocks, n) values as (blocks, padded); the last column repeats if `fill` is None."""
        padded = aligned(len(values), self.padded)
        padded[:, : self.n] = values
        padded[:, self.n :] = values[:, -1:] if fill is None else fill
        return padded

    def _lay_out(self, mode: int, lam: float) -> Blocks:
        least = _LEAST_CORRECTION if mode == SQUARE else 0.0
        place = self.pad(np.vstack([self._demand.xy.T, np.maximum(self.correction, least)]), None)
        clusters = np.vstack([self._clusters.xy.T, self._clusters.weight])
        if mode == SQUARE and clusters.shape[1] % 2:
            clusters = np.hstack([clusters, clusters[:, -1:] * [[1.0], [1.0], [0.0]]])
        clusters, m = np.ascontiguousarray(clusters), clusters.shape[1]
        scale = self.scale_for(np.zeros((self.kinds, self.n)))
        zero_trip, no_kinks = formula.log_zero_trip(lam), np.empty((2, 0))
        blocks = Blocks(mode, lam, zero_trip, place, scale, scale, clusters, NO_MATRIX, no_kinks)
        if m and self.costs is not None:
            blocks = self._from_demand(self._clusters).reshape(m, -1, CHUNK).transpose(1, 0, 2)
            return blocks._replace(home=np.ascontiguousarray(blocks).reshape(-1, CHUNK))
        if self.compiled and 0 < m * self.padded <= _HOME_ENTRIES:
            home = aligned(m * self.padded // CHUNK, CHUNK)
            self.kernels.columns.fill_home(blocks, home)
            return blocks._replace(home=home)
        return blocks

    def _costs(self, origins: Points, destinations: Points) -> Floats:
        assert self.costs is not None
        pairs = len(origins) * len(destinations)
        check_size("travel costs needed", pairs, MAX_COST_PAIRS, "Use fewer points.")
        costs = np.asarray(self.costs.between(origins, destinations), dtype=np.float64)
        if costs.shape != (len(origins), len(destinations)) or not (costs >= 0).all():
            raise InputError("Travel costs must be one number of 0 or more for each pair.")
        return np.minimum(costs, 2.0 * UNREACHABLE)

    def _from_demand(self, places: Points) -> Floats:
        """(places, padded) corrected costs."""
        assert self.costs is not None
        costs = self.pad(self._costs(self._demand, places).T, None)
        inside = np.sqrt(self.correction) * self.costs.per_distance
        return np.hypot(costs, self.pad(inside[None], None), out=costs)

    def place(self, stores: Points) -> Facilities:
        placed = place_at(stores.xy, stores.weight)
        if self.costs is None or not len(stores):
            return placed
        for known, with_costs in self._placed:
            if known is stores:
                return with_costs
        legs = (
            self._costs(stores, self._clusters) if self.kinds == 2 else np.empty((len(stores), 0))
        )
        placed = Facilities(placed.sites, self._from_demand(stores), np.ascontiguousarray(legs))
        self._placed = [*self._placed[-3:], (stores, placed)]
        return placed

    def scale_for(self, log_unit: Floats) -> Floats:
        """The `Blocks.scale` that measures pulls in units of exp(`log_unit`), (kinds, n)."""
        # Where nothing pulls yet, any store that can be reached takes everything.
        logs = -np.maximum(log_unit, -1e100)
        return self.pad(logs if self.in_logs else np.exp(logs), None)

    def runs(self, least: int = 1) -> list[slice]:
        """The padded demand in pieces; at least `least` of them, where there is enough."""
        step = min(_TILE_ROWS, whole_chunks(-(-self.padded // least)))
        return [slice(low, min(low + step, self.padded)) for low in range(0, self.padded, step)]

    def columns(
        self, stores: Facilities, blocks: Blocks, run: slice | None = None, logs: bool = False
    ) -> Floats:
        """(stores, kinds, run) pulls as `blocks` scales them, or their logarithms."""
        run = run or slice(0, self.padded)
        if len(stores.direct):
            direct, legs = np.ascontiguousarray(stores.direct[:, run]), stores.legs
        else:
            direct, legs = NO_MATRIX, distances(stores.sites, blocks.clusters.T)
        out = self.fill(stores.sites, direct, legs, blocks, run, logs and self.in_logs)
        if logs and not self.in_logs:
            with np.errstate(divide="ignore"):
                return np.log(out)
        return out

    def fill(
        self,
        sites: Floats,
        direct: Floats,
        legs: Floats,
        blocks: Blocks,
        run: slice,
        logs: bool = False,
    ) -> Floats:
        """`columns` from given lengths; see the kernel `fill_columns`."""
        out = np.empty((len(sites), self.kinds, run.stop - run.start))
        if len(sites):
            flat = out.reshape(len(sites), -1)
            self.kernels.columns.fill_columns(blocks, sites, direct, legs, run.start, logs, flat)
        return out

    def tiles(
        self, stores: Facilities, blocks: Blocks, run: slice, logs: bool = False
    ) -> Iterator[tuple[slice, Floats]]:
        """`columns` for a few stores at a time, which bounds the memory."""
        for first in range(0, len(stores.sites), TILE_SITES):
            some = slice(first, first + TILE_SITES)
            yield some, self.columns(stores.take(some), blocks, run, logs)

    def log_total(self, stores: Points, control: Control, keep: bool = False) -> Floats:
        """(kinds, n) logarithms of the stores' joint pull. With `keep`, computed only once."""
        for known, total in self._totals:
            if known is stores:
                return total
        total = self.log_total_of(self.place(stores), control)
        if keep:  # the first is the competitors', which every variant of a market shares
            self._totals = [*self._totals[:1], *self._totals[1:][-2:], (stores, total)]
        return total

    def log_total_of(self, stores: Facilities, control: Control) -> Floats:
        total = np.full((self.kinds, self.padded), -np.inf)

        def add_up(run: slice) -> None:
            tiles = (tile for _, tile in self.tiles(stores, self.blocks, run, self.in_logs))
            if self.in_logs:
                for tile in tiles:
                    total[:, run] = np.logaddexp(total[:, run], formula.log_sum(tile))
            else:
                with np.errstate(divide="ignore"):
                    total[:, run] = np.log(sum(tile.sum(0) for tile in tiles))

        if len(stores.sites):
            control.each(add_up, self.runs(self.pieces_for(len(stores.sites))))
        return total[:, : self.n]

    def pieces_for(self, stores: int) -> int:
        """Into how many pieces to cut a pass, so that each takes a small part of a second."""
        return 1 + self.padded * stores * (self.blocks.clusters.shape[1] + 4) // 20_000_000
