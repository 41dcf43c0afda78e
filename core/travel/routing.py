"""Tables of the cheapest routes between spots on a road graph."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..kernels.loading import backend
from ..runtime.arrays import Floats
from ..runtime.background import in_background, interruptible
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled
from .arcs import Ends
from .dissection import Dissection
from .road_graph import RoadGraph

DISSECT_FROM = 500_000  # sources × nodes. Below it SciPy is done in a moment
_MOST_ENTRIES = 150_000_000  # 1.2 GB for each direction
_ENTRIES_PER_NODE = 300  # a grid has about 50. Far more means a graph that is no flat map

# So that the plans of a sweep wait for one dissection, and do not each make their own.
_dissecting = threading.Lock()


class Router:
    """By nested dissection or, for little work or without numba, by Dijkstra's (1959) algorithm.

    All costs are multiples of the graph's quantum, so both give the same sums, to the bit.
    """

    def __init__(self, graph: RoadGraph) -> None:
        self._graph = graph
        self._dissection: Dissection | None = None
        self._tried = False
        self._work = 0

    def table(
        self,
        starts: Ends,
        ends: Ends,
        nodes_at_once: int,
        threads: int | None,
        progress: Progress | None,
        cancelled: IsCancelled | None,
    ) -> Floats:
        """(starts, ends) costs, by one search from each spot of the side that has fewer."""
        backwards = len(starts.nodes) > len(ends.nodes)
        few, many = (ends, starts) if backwards else (starts, ends)
        costs = np.empty((len(few.nodes), len(many.nodes)))
        self._work += len(costs) * len(self._graph.node_xy)
        kernels = in_background(backend, cancelled) if self._work >= DISSECT_FROM else None
        with Control(threads, None, progress, cancelled) as control:
            if kernels and kernels.compiled and (cells := self._dissected(kernels.routes, control)):
                cells.fill(few, many, backwards, costs, kernels.routes, control)
            else:
                self._by_dijkstra(few, many, backwards, costs, nodes_at_once, control)
            control.report(1.0)
        return costs.T if backwards else costs

    def _dissected(self, kernels: Any, control: Control) -> Dissection | None:
        graph = self._graph
        while not _dissecting.acquire(timeout=0.05):
            if control.stopped():
                raise Cancelled
        try:
            if not self._tried:
                cells = interruptible(
                    lambda pause: Dissection(graph.node_xy, graph.edge_nodes, pause),
                    control.stopped,
                )
                if cells.entries <= min(_MOST_ENTRIES, _ENTRIES_PER_NODE * len(graph.node_xy)):
                    cells.factorise(graph.edge_costs, graph.symmetric, kernels, control)
                    self._dissection = cells
                self._tried = True
        finally:
            _dissecting.release()
        return self._dissection

    def _by_dijkstra(
        self, few: Ends, many: Ends, backwards: bool, costs: Floats, at_once: int, control: Control
    ) -> None:
        arcs, quantum = self._graph.arcs, self._graph.quantum
        nodes = arcs.shape[0]
        matrix = _with_sources(arcs.T.tocsr() if backwards else arcs, few, quantum)
        step, limit = max(1, at_once // max(nodes, costs.shape[1])), np.inf
        for first in range(0, len(costs), step):
            some = np.arange(first, min(first + step, len(costs)))
            # Trees stop a little beyond the farthest target so far, and grow again if need be.
            for reach in (limit, np.inf):
                if control.stopped():
                    raise Cancelled
                found = dijkstra(matrix, indices=nodes + some, limit=reach)
                best = (found[:, many.nodes] + many.costs).min(axis=2)
                if best.max() <= reach:
                    break
            costs[some], limit = best - quantum, max(limit if first else 0.0, 1.5 * best.max())
            control.report((some[-1] + 1) / len(costs))


def _with_sources(arcs: csr_matrix, spots: Ends, toll: float) -> csr_matrix:
    """After the nodes, one more for each spot, which can only be left.

    That costs a `toll`, since a sparse matrix may take an arc that costs 0 for no arc.
    """
    way = np.isfinite(spots.costs)
    # A spot on a loop would have two arcs to one node, which a sparse matrix may add up.
    loops = np.flatnonzero(spots.nodes[:, 0] == spots.nodes[:, 1])
    way[loops, spots.costs[loops].argmax(axis=1)] = False
    size = arcs.shape[0] + len(way)
    data, heads = np.r_[arcs.data, spots.costs[way] + toll], np.r_[arcs.indices, spots.nodes[way]]
    first = np.r_[arcs.indptr, arcs.nnz + way.sum(axis=1).cumsum()]
    return csr_matrix((data, heads, first), shape=(size, size))
