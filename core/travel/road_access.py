"""Where places join the roads."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices
from .arcs import Ends
from .line_index import LineIndex
from .road_graph import RoadGraph


class Spots(NamedTuple):
    """Points on the roads, one for each place."""

    xy: Floats
    edge: Indices
    along: Floats  # the length from the start of the edge
    gap: Floats  # the distance from the place


class Access:
    """The edges that places may join: those that are `usable` and have `frontage`.

    A place joins a road without frontage, such as a motorway, only if it stands right on it and no
    other road is within `apart`, as at a service station.
    """

    def __init__(self, graph: RoadGraph, usable: Flags, frontage: Flags, apart: float) -> None:
        self.graph, self.usable, self._apart = graph, usable, apart
        self._all = np.flatnonzero(usable[graph.edge])
        fronting = np.flatnonzero((usable & frontage)[graph.edge])
        self.segments = fronting if len(fronting) else self._all
        self.index = LineIndex(graph.start[self.segments], graph.end[self.segments])

    @cached_property
    def _index_of_all(self) -> LineIndex:
        return LineIndex(self.graph.start[self._all], self.graph.end[self._all])

    def snap(self, xy: Floats) -> Spots:
        graph = self.graph
        tie = graph.tolerance / 100  # above rounding, and too little to move a point along a road
        segment, fraction, gap = self.index.nearest(xy, tie)
        segment, far = self.segments[segment], np.flatnonzero(gap > self._apart)
        if len(far) and len(self._all) > len(self.segments):
            other, at, distance = self._index_of_all.nearest(xy[far], tie)
            on = distance <= self._apart / 10
            far = far[on]
            segment[far], fraction[far], gap[far] = self._all[other[on]], at[on], distance[on]
        start, end = graph.start[segment], graph.end[segment]
        along = graph.before[segment] + fraction * graph.length[segment]
        return Spots(start + fraction[:, None] * (end - start), graph.edge[segment], along, gap)

    def ends(self, spots: Spots, leaving: bool) -> Ends:
        """The costs from the spots to the ends of their edges or, unless `leaving`, back."""
        graph = self.graph
        lengths = np.c_[spots.along, graph.edge_length[spots.edge] - spots.along].clip(min=0)
        rates = graph.edge_rates[spots.edge]
        costs = graph.cost(lengths, rates[:, ::-1] if leaving else rates)
        return Ends(graph.edge_nodes[spots.edge], np.ascontiguousarray(costs))

    def shorten(self, costs: Floats, starts: Spots, ends: Spots) -> None:
        """Lower `costs` for two spots on one edge, which need not pass either of its ends."""
        order = np.argsort(ends.edge, kind="stable")
        low, high = (ends.edge[order].searchsorted(starts.edge, side) for side in ("left", "right"))
        for row in np.flatnonzero(high > low).tolist():
            columns = order[low[row] : high[row]]
            ahead, rates = ends.along[columns] - starts.along[row], self.graph.edge_rates
            direct = self.graph.cost(np.abs(ahead), rates[starts.edge[row], (ahead < 0) * 1])
            costs[row, columns] = np.minimum(costs[row, columns], direct)
