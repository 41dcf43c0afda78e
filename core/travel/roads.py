"""Travel costs along the cheapest way through a road network."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import MAX_COST_PAIRS
from .costs import Located
from .road_graph import RoadGraph

NODES_AT_ONCE = 200_000  # visited between two looks at `cancelled`


class RoadNetwork:
    """Travel costs over roads, for `Market(costs=...)`. Every road can be used in both directions.

    lines: one (k, 2) array of vertices for each road, in the market's coordinates. Roads join
        where they share a vertex, or where a dead end touches another road.
    cost_per_length: one for each line, such as minutes per kilometre; `per_distance` if left out.
    per_distance: the cost of one unit of distance off the roads. It prices the straight way from
        a point to the nearest road, and turns the area correction into a cost.
    tolerance: vertices this close are the same.
    """

    def __init__(
        self,
        lines: Sequence[ArrayLike],
        cost_per_length: ArrayLike | None = None,
        per_distance: float = 1.0,
        tolerance: float = 1e-9,
        cancelled: Callable[[], bool] | None = None,
    ) -> None:
        vertices = [np.asarray(line, dtype=float) for line in lines]
        if not vertices or any(v.ndim != 2 or v.shape[1] != 2 or len(v) < 2 for v in vertices):
            raise InputError("Roads must be one or more lines, each of at least two (x, y).")
        xy = np.concatenate(vertices)
        line = np.repeat(np.arange(len(vertices)), [len(v) for v in vertices])
        if not np.isfinite(xy).all():
            raise InputError("The roads have coordinates that are not finite.")
        if not np.diff(xy, axis=0)[np.diff(line) == 0].any():
            raise InputError("None of the roads has a length.")
        if not (0 < per_distance < np.inf and 0 <= tolerance < np.inf):
            raise InputError("per_distance must be positive, and tolerance at least 0.")
        if cost_per_length is None:
            cost_per_length = np.full(len(vertices), per_distance)
        rate = np.asarray(cost_per_length, dtype=float)
        if rate.shape != (len(vertices),) or not (np.isfinite(rate) & (rate > 0)).all():
            raise InputError("cost_per_length must be one positive number for each line.")
        self.per_distance = float(per_distance)
        self._graph = RoadGraph(xy, line, rate, tolerance, lambda: _check(cancelled))
        self._known: list[_KnownCosts] = []

    def gaps(self, points: Located) -> np.ndarray:
        """The distance from each point to the nearest road."""
        return self._graph.snap(points.xy).gap

    def between(
        self,
        origins: Located,
        destinations: Located,
        progress: Callable[[float, float | None], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> np.ndarray:
        """(len(origins), len(destinations)) costs; infinity where no road leads.

        Results are remembered, so a later call for some of the same points is a look-up.
        """
        start, end = _as_complex(origins), _as_complex(destinations)
        if not len(start) or not len(end):
            return np.empty((len(start), len(end)))
        for known in self._known:
            if known.covers(start, end):
                return known.take(start, end)
        if len(start) * len(end) > MAX_COST_PAIRS:
            raise InputError(
                f"{len(start):,} by {len(end):,} places are more than the {MAX_COST_PAIRS:,} "
                "pairs that can be routed. Merge demand points or use fewer sites."
            )
        rows, columns = np.unique(start), np.unique(end)
        if len(rows) <= len(columns):
            costs = self._route(rows, columns, progress, cancelled)
        else:
            costs = self._route(columns, rows, progress, cancelled).T
        found = _KnownCosts(rows, columns, costs)
        if costs.size + sum(known.costs.size for known in self._known) <= 2 * MAX_COST_PAIRS:
            self._known.append(found)
        return found.take(start, end)

    def _route(
        self,
        few: np.ndarray,
        many: np.ndarray,
        progress: Callable[[float, float | None], None] | None,
        cancelled: Callable[[], bool] | None,
    ) -> np.ndarray:
        """One shortest-path tree from each of the `few`."""
        sources, targets = (self._graph.snap(np.c_[z.real, z.imag]) for z in (few, many))
        links = self._graph.with_sources(sources)
        nodes = links.shape[0] - len(few)
        costs = np.empty((len(few), len(many)))
        step = max(1, NODES_AT_ONCE // max(nodes, len(many)))
        for first in range(0, len(few), step):
            _check(cancelled)
            some = np.arange(first, min(first + step, len(few)))
            to_node = dijkstra(links, indices=nodes + some)
            on_roads = (to_node[:, targets.nodes] + targets.to_nodes).min(axis=2)
            # Two points on one edge need not pass either of its ends.
            direct = np.abs(sources.to_nodes[some, :1] - targets.to_nodes[:, 0])
            direct[sources.edge[some, None] != targets.edge] = np.inf
            off_roads = self.per_distance * (sources.gap[some, None] + targets.gap)
            total = np.minimum(on_roads, direct) + off_roads
            costs[some] = np.where(few[some, None] == many, 0.0, total)
            if progress is not None:
                progress((some[-1] + 1) / len(few), None)
        return costs


def _check(cancelled: Callable[[], bool] | None) -> None:
    if cancelled is not None and cancelled():
        raise Cancelled


def _as_complex(points: Located) -> np.ndarray:
    """Coordinates as single values, which can be sorted and searched."""
    return points.xy[:, 0] + 1j * points.xy[:, 1]


class _KnownCosts:
    """Costs between two sorted sets of places."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> None:
        self.rows, self.columns, self.costs = rows, columns, costs

    def covers(self, start: np.ndarray, end: np.ndarray) -> bool:
        return bool(np.isin(end, self.columns).all() and np.isin(start, self.rows).all())

    def take(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return self.costs[np.ix_(self.rows.searchsorted(start), self.columns.searchsorted(end))]
