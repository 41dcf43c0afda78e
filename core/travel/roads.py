"""Travel costs along the cheapest way through a road network."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Floats, Indices, number
from ..runtime.background import in_background, interruptible
from ..runtime.control import IsCancelled, Progress, surrounding_call
from ..runtime.errors import InputError
from ..runtime.limits import MAX_COST_PAIRS
from .costs import Located
from .known_costs import CostBlock, KnownCosts
from .road_access import Access
from .road_graph import Polylines, RoadGraph
from .road_parts import serving_edges
from .routing import Router

NODES_AT_ONCE = 200_000  # visited by SciPy between two looks at `cancelled`
_APART = 0.05  # of a map's diagonal, where the caller gives no distance


class RoadNetwork:
    """Travel costs over roads, for `Market(costs=...)`.

    lines: one (k, 2) array of vertices for each road, in the market's coordinates. Roads join
        where they share a vertex, or where a dead end touches another road.
    cost_per_length: one for each line, such as minutes per kilometre, or two: along it and against
        it. `per_distance` if left out.
    per_distance: the cost of one unit of distance off the roads. It prices the straight way from
        a point to the nearest road, and turns the area correction into a cost.
    tolerance: vertices this close are the same.
    one_way: for each line, 1 if it may be used only as it is drawn, -1 only against that, else 0.
    frontage: for each line, false if nothing stands along it, as on a motorway or in a tunnel.
    """

    def __init__(
        self,
        lines: Sequence[ArrayLike] | Polylines,
        cost_per_length: ArrayLike | None = None,
        per_distance: float = 1.0,
        tolerance: float = 1e-9,
        cancelled: IsCancelled | None = None,
        *,
        one_way: ArrayLike | None = None,
        frontage: ArrayLike | None = None,
    ) -> None:
        packed = _packed(lines)
        if not (0 < per_distance < np.inf and 0 <= tolerance < np.inf):
            raise InputError("per_distance must be positive, and tolerance at least 0.")
        count = int(packed.line[-1]) + 1
        rates = _rates(per_distance, cost_per_length, one_way, count)
        fronting = np.ones(count, bool) if frontage is None else np.asarray(frontage, bool)
        if fronting.shape != (count,):
            raise InputError("frontage must be true or false for each line.")
        graph = interruptible(partial(RoadGraph, packed, rates, tolerance), cancelled)
        self.per_distance = float(per_distance)
        self._graph, self._frontage = graph, fronting[graph.edge_line]
        self._router = Router(graph)
        self._known = KnownCosts()
        self._serves = False

    @cached_property
    def access(self) -> Access:
        everything = np.ones(len(self._frontage), bool)
        return Access(self._graph, everything, self._frontage, _apart(self._graph.start))

    @cached_property
    def _parts(self) -> Indices:
        return self._graph.parts()

    def serving(self, homes: Located, stores: Located, apart: float | None = None) -> RoadNetwork:
        """These roads, with places joining only the parts that connect this market.

        Scraps that join nothing, and one-way streets with no way back, are passed over. A part
        whose homes are more than `apart` from the rest may be a town of its own. `Market` calls
        this; on a network that serves a market already, it changes nothing.
        """
        if self._serves:
            return self
        given = _apart(np.vstack([homes.xy, stores.xy])) if apart is None else apart
        apart = number(given, "The distance `apart`")
        usable = serving_edges(self._graph, self._parts, homes.xy, stores.xy, apart)
        if self._frontage.all() and not self._parts.any():  # all is one part
            return self
        served = copy.copy(self)
        served.access = Access(self._graph, usable, self._frontage, apart)
        served._known, served._serves = KnownCosts(), True
        return served

    def scraps(self) -> Indices:
        """The lines that `serving` passed over, whole."""
        graph = self._graph
        lines, used = graph.edge_line[graph.edge_length > 0], graph.edge_line[self.access.usable]
        return np.flatnonzero((np.bincount(lines) > 0) & ~np.isin(np.arange(lines[-1] + 1), used))

    def gaps(self, points: Located) -> np.ndarray:
        """The distance from each point to the road that it joins."""
        return self.access.snap(points.xy).gap

    def parts(self, points: Located) -> Indices:
        """A number for the part that each point joins. There are no round trips between parts."""
        return self._parts[self.access.snap(points.xy).edge]

    def between(
        self,
        origins: Located,
        destinations: Located,
        progress: Progress | None = None,
        cancelled: IsCancelled | None = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """(len(origins), len(destinations)) costs; infinity where no road leads.

        Results are remembered, so a later call for some of the same points is a look-up.
        """
        start, end = _as_complex(origins), _as_complex(destinations)
        if not len(start) or not len(end):
            return np.empty((len(start), len(end)))
        block = self._known.find(start, end)
        if block is None:
            if len(start) * len(end) > MAX_COST_PAIRS:
                raise InputError(
                    f"{len(start):,} by {len(end):,} places are more than the {MAX_COST_PAIRS:,} "
                    "pairs that can be routed. Merge demand points or use fewer sites."
                )
            usual_threads, gave_up = surrounding_call()
            how = threads or usual_threads, progress, cancelled or gave_up
            block = self._route(np.unique(start), np.unique(end), *how)
            self._known.keep(block)
        return block.take(start, end)

    def back(
        self,
        homes: Located,
        places: Located,
        progress: Progress | None = None,
        cancelled: IsCancelled | None = None,
        threads: int | None = None,
    ) -> np.ndarray | None:
        """(len(homes), len(places)) costs of the way home; None if no road has a direction."""
        if self._graph.symmetric:
            return None
        return self.between(places, homes, progress, cancelled, threads).T

    def _route(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        threads: int | None,
        progress: Progress | None,
        cancelled: IsCancelled | None,
    ) -> CostBlock:
        starts, ends = in_background(
            lambda: [self.access.snap(np.c_[z.real, z.imag]) for z in (rows, columns)], cancelled
        )
        leaving, arriving = self.access.ends(starts, True), self.access.ends(ends, False)
        costs = self._router.table(leaving, arriving, NODES_AT_ONCE, threads, progress, cancelled)
        self.access.shorten(costs, starts, ends)
        costs += self.per_distance * starts.gap[:, None]
        costs += self.per_distance * ends.gap
        _, row, column = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        costs[row, column] = 0.0
        return CostBlock(rows, columns, costs)


def _packed(lines: Sequence[ArrayLike] | Polylines) -> Polylines:
    if not isinstance(lines, Polylines):
        vertices = [np.asarray(line, dtype=float) for line in lines]
        if not vertices or any(v.ndim != 2 or v.shape[1] != 2 or len(v) < 2 for v in vertices):
            raise InputError("Roads must be one or more lines, each of at least two (x, y).")
        line = np.repeat(np.arange(len(vertices)), [len(v) for v in vertices])
        lines = Polylines(np.concatenate(vertices), line)
    if not np.isfinite(lines.xy).all():
        raise InputError("The roads have coordinates that are not finite.")
    if not np.diff(lines.xy, axis=0)[np.diff(lines.line) == 0].any():
        raise InputError("None of the roads has a length.")
    return lines


def _rates(usual: float, given: ArrayLike | None, one_way: ArrayLike | None, count: int) -> Floats:
    """(lines, 2) costs per length along and against each line; infinite the wrong way."""
    rates = np.full(count, float(usual)) if given is None else np.array(given, dtype=float)
    if rates.shape not in ((count,), (count, 2)) or not (np.isfinite(rates) & (rates > 0)).all():
        raise InputError("cost_per_length must be one positive number for each line, or two.")
    way = np.zeros(count) if one_way is None else np.asarray(one_way)
    if way.shape != (count,) or not np.isin(way, (-1, 0, 1)).all():
        raise InputError("one_way must be 1, -1 or 0 for each line.")
    return np.where(way[:, None] == [-1, 1], np.inf, rates.reshape(count, -1))


def _apart(xy: Floats) -> float:
    return _APART * float(np.hypot(*np.ptp(xy, axis=0)))


def _as_complex(points: Located) -> np.ndarray:
    """Coordinates as single values, which can be sorted and searched."""
    return points.xy[:, 0] + 1j * points.xy[:, 1]
