"""Turning lines into a graph: nodes where they meet, and one edge for each stretch between."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Indices
from .arcs import cheapest_arcs
from .line_index import LineIndex


class Polylines(NamedTuple):
    """The vertices (v, 2) of many lines, one after another, and whose each vertex is."""

    xy: Floats
    line: Indices


class RoadGraph:
    """Edges between junctions, each made of straight segments.

    `rates` (lines, 2) are the costs per length along and against each line, infinite where that
    way is forbidden. `pause` is called between the steps of building, and may raise to end it.
    """

    def __init__(
        self, lines: Polylines, rates: Floats, tolerance: float, pause: Callable[[], None]
    ) -> None:
        self.tolerance = tolerance
        place = _places(lines.xy, tolerance)
        pause()
        xy, line, place = _with_side_road_vertices(*lines, place, tolerance)
        pause()
        first, last = _line_ends(line)
        # Bends are no nodes: real roads have several to each junction, and they only cost time.
        junction = first | last | (np.bincount(place)[place] > 1)
        node = (np.bincount(place[junction]) > 0).cumsum()[place[junction]] - 1
        opens = ~last[junction]  # the junctions at which an edge starts
        self.edge_nodes = np.c_[node[:-1], node[1:]][opens[:-1]].astype(np.int64)
        self.edge_line = line[junction][opens]
        self.edge_rates = rates[self.edge_line]
        self.node_xy = np.empty((node.max() + 1, 2))
        self.node_xy[node] = xy[junction]

        vertex = _segments(xy, line)
        self.start, self.end = xy[vertex], xy[vertex + 1]
        self.length = np.hypot(*(self.end - self.start).T)
        self.edge = ((junction & ~last).cumsum() - 1)[vertex]
        self.edge_length = np.bincount(self.edge, self.length, len(self.edge_line)).astype(float)
        travelled = self.length.cumsum() - self.length
        self.before = travelled - travelled[self.edge.searchsorted(self.edge)]
        pause()

        # On multiples of this, any sum along a route is exact, in whatever order it is made.
        dearest = np.where(np.isfinite(self.edge_rates), self.edge_rates, 0.0).max(axis=1)
        self.quantum = float(2.0 ** (np.ceil(np.log2((dearest * self.edge_length).sum())) - 50))
        self.symmetric = bool((rates[:, 0] == rates[:, 1]).all())
        cost = self.cost(self.edge_length[:, None], self.edge_rates).clip(min=self.quantum)
        self.edge_costs = cost
        self.arcs = cheapest_arcs(
            self.edge_nodes, self.edge_nodes[:, ::-1], cost, len(self.node_xy)
        )

    def cost(self, length: Floats, rate: Floats) -> Floats:
        """Of going `length` along a road. Within the tolerance no way is forbidden."""
        forbidden = np.isinf(rate)
        cost = np.round(length * np.where(forbidden, 0.0, rate) / self.quantum) * self.quantum
        return np.where(forbidden & (length > self.tolerance), np.inf, cost)

    def parts(self) -> Indices:
        """For each edge, the part within which one can go there and back; -1 if it joins two."""
        part = connected_components(self.arcs, connection="strong")[1][self.edge_nodes]
        return np.where(part[:, 0] == part[:, 1], part[:, 0], -1)


def _line_ends(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which vertices are the first of their line, and which the last."""
    changes = line[1:] != line[:-1]
    return np.r_[True, changes], np.r_[changes, True]


def _segments(xy: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The vertices at which a segment that has a length starts."""
    return np.flatnonzero((line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))


def _places(xy: np.ndarray, tolerance: float) -> np.ndarray:
    """One number for all vertices that lie within `tolerance` of each other."""
    distinct, which = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    tree = cKDTree(np.c_[distinct.real, distinct.imag], balanced_tree=False)
    pairs = tree.query_pairs(tolerance, output_type="ndarray")
    close = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    return connected_components(close, directed=False)[1][which]


def _with_side_road_vertices(
    xy: np.ndarray, line: np.ndarray, place: np.ndarray, tolerance: float
) -> tuple[np.ndarray, ...]:
    """Give a line a vertex where a dead end touches it, as at a T-junction drawn by hand.

    Lines that merely cross stay apart, and so do two that meet above a third: they are flyovers.
    """
    first, last = _line_ends(line)
    dead_ends = np.flatnonzero((first | last) & (np.bincount(place)[place] == 1))
    if not len(dead_ends):
        return xy, line, place
    vertex = _segments(xy, line)
    segments = LineIndex(xy[vertex], xy[vertex + 1])
    point, segment, along = segments.around(xy[dead_ends], tolerance)
    end, before = dead_ends[point], vertex[segment]
    order = np.lexsort((along, before))
    order = order[((end != before) & (end != before + 1))[order]]
    end, before = end[order], before[order]
    added = ((xy, xy[end]), (line, line[before]), (place, place[end]))
    return tuple(np.insert(old, before + 1, new, axis=0) for old, new in added)
