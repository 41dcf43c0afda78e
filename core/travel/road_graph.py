"""Turning lines into a graph: nodes where they meet, and one edge for each stretch between."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .line_index import LineIndex

ALMOST_FREE = 1e-300  # a sparse matrix may take an edge that costs 0 for no edge


@dataclass(frozen=True)
class Spots:
    """Where some points join the roads."""

    edge: np.ndarray  # (n,)
    nodes: np.ndarray  # (n, 2) the ends of that edge
    to_nodes: np.ndarray  # (n, 2) the cost along the edge to each end
    gap: np.ndarray  # (n,) the distance from the point to the road


class RoadGraph:
    """`xy` (v, 2) are the vertices of all lines in order, `line` (v,) says whose each one is.

    `pause` is called between the steps of building, and may raise to end it.
    """

    def __init__(
        self,
        xy: np.ndarray,
        line: np.ndarray,
        cost_per_length: np.ndarray,
        tolerance: float,
        pause: Callable[[], None],
    ) -> None:
        self._tie = tolerance / 100  # above rounding, and too little to move a point along a road
        pause()
        place = _places(xy, tolerance)
        pause()
        xy, line, place = _with_side_road_vertices(xy, line, place, tolerance)
        pause()
        first, last = _line_ends(line)
        junction = first | last | (np.bincount(place)[place] > 1)
        _, node = np.unique(place[junction], return_inverse=True)

        # Bends are no nodes: real roads have several to each junction, and they only cost time.
        step = np.hypot(*np.diff(xy, axis=0).T) * cost_per_length[line[1:]] * ~first[1:]
        travelled = np.r_[0.0, np.cumsum(step)]
        self._segments, vertex = _segments(xy, line)
        self._edge = (np.cumsum(junction) - 1)[vertex]  # edge e runs from junction e to e + 1
        self._cost_before = travelled[vertex] - travelled[junction][self._edge]
        self._segment_cost = step[vertex]
        self._edge_nodes = np.c_[node[:-1], node[1:]]
        self._edge_cost = np.diff(travelled[junction])

        on_a_line = ~last[junction][:-1]
        self.links = _cheapest_links(
            self._edge_nodes[on_a_line], self._edge_cost[on_a_line], node.max() + 1
        )

    def snap(self, xy: np.ndarray) -> Spots:
        """Join each point to the nearest point on any road."""
        segment, along, gap = self._segments.nearest(xy, self._tie)
        edge = self._edge[segment]
        behind = self._cost_before[segment] + along * self._segment_cost[segment]
        ahead = (self._edge_cost[edge] - behind).clip(min=0)
        return Spots(edge, self._edge_nodes[edge], np.c_[behind, ahead], gap)

    def with_sources(self, spots: Spots) -> csr_matrix:
        """The links, and after the nodes one more for each spot, which can only be left."""
        size = self.links.shape[0] + len(spots.edge)
        # A spot on a loop would have two links to one node, which a sparse matrix may add up.
        # The longer one leads back to the spot instead.
        ends = spots.nodes.copy()
        loops = np.flatnonzero(ends[:, 0] == ends[:, 1])
        ends[loops, spots.to_nodes[loops].argmax(axis=1)] = self.links.shape[0] + loops
        return csr_matrix(
            (
                np.r_[self.links.data, spots.to_nodes.ravel().clip(min=ALMOST_FREE)],
                np.r_[self.links.indices, ends.ravel()],
                np.r_[self.links.indptr, self.links.nnz + 2 * np.arange(1, len(spots.edge) + 1)],
            ),
            shape=(size, size),
        )


def _line_ends(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which vertices are the first of their line, and which the last."""
    changes = line[1:] != line[:-1]
    return np.r_[True, changes], np.r_[changes, True]


def _segments(xy: np.ndarray, line: np.ndarray) -> tuple[LineIndex, np.ndarray]:
    """The segments that have a length, and the vertex at which each starts."""
    vertex = np.flatnonzero((line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return LineIndex(xy[vertex], xy[vertex + 1]), vertex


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
    segments, vertex = _segments(xy, line)
    point, segment, along = segments.around(xy[dead_ends], tolerance)
    end, before = dead_ends[point], vertex[segment]
    order = np.lexsort((along, before))
    order = order[((end != before) & (end != before + 1))[order]]
    end, before = end[order], before[order]
    added = ((xy, xy[end]), (line, line[before]), (place, place[end]))
    return tuple(np.insert(old, before + 1, new, axis=0) for old, new in added)


def _cheapest_links(ends: np.ndarray, cost: np.ndarray, nodes: int) -> csr_matrix:
    """A symmetric matrix of the cheapest edge between each two nodes."""
    start, end = np.r_[ends, ends[:, ::-1]].astype(np.int64).T
    cost = np.r_[cost, cost].clip(min=ALMOST_FREE)
    order = np.argsort(cost, kind="stable")
    keep = order[np.unique((start * nodes + end)[order], return_index=True)[1]]
    return csr_matrix((cost[keep], (start[keep], end[keep])), shape=(nodes, nodes))
