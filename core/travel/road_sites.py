"""Sites along the roads: a sample of all of them, and closer looks around some."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..runtime.arrays import Flags, Floats
from .roads import RoadNetwork

_TRIES = (2, 8, 32)  # points tested for each one wanted, while few are allowed


class RoadSites:
    """Points on the roads that have frontage, for which `allowed` is true.

    A store does best where routes meet: at junctions, and where `places` (demand and clusters, the
    most important first) join the roads. So those come before the points between.
    """

    def __init__(
        self, roads: RoadNetwork, places: Floats, allowed: Callable[[Floats], Flags]
    ) -> None:
        self._access, self._allowed = roads.access, allowed
        self.doors = roads.access.snap(places).xy
        graph = roads.access.graph
        self.bounds = (
            np.minimum(graph.start, graph.end).min(0),
            np.maximum(graph.start, graph.end).max(0),
        )
        edges = np.unique(graph.edge[roads.access.segments])
        # How much road meets at each node, a quick road counting for more.
        reach = (1.0 / graph.edge_rates[edges]).sum(axis=1).repeat(2)
        reach = np.bincount(graph.edge_nodes[edges].ravel(), reach, len(graph.node_xy))
        self._junctions = graph.node_xy[np.argsort(-reach, kind="stable")[: (reach > 0).sum()]]

    def spread(self, count: int, low: Floats, high: Floats) -> Floats:
        """Up to `count` sites over the box from `low` to `high`."""
        index = self._access.index
        start, end = _clipped(index.start, index.start + index.step, low, high)
        doors, junctions = (
            xy[((xy >= low) & (xy <= high)).all(axis=1)] for xy in (self.doors, self._junctions)
        )
        return self._sample(count, doors, junctions, start, end)

    def around(self, centres: Floats, radii: Floats, count: int) -> Floats:
        """Up to `count` sites within each radius of each centre."""
        found = [np.empty((0, 2))]
        for centre, radius in zip(centres, radii):
            doors, junctions = (_inside(xy, centre, radius) for xy in (self.doors, self._junctions))
            start, end = self._access.index.within(centre, radius)
            found.append(self._sample(count, doors, junctions, start, end))
        return _distinct(np.vstack(found))

    def _sample(
        self, count: int, doors: Floats, junctions: Floats, start: Floats, end: Floats
    ) -> Floats:
        for tries in _TRIES:
            kinds = [_thinned(xy, tries * count) for xy in (doors, junctions)]
            kinds.append(_along(start, end, tries * count))
            kinds = [xy[self._allowed(xy)] if len(xy) else xy for xy in kinds]
            if len(kinds[-1]) >= count // 2 or not len(start):
                break
        sites = _thinned(kinds[0], count // 3)
        sites = np.vstack([sites, _thinned(kinds[1], 4 * (count - len(sites)) // 5)])
        between = np.linspace(0, len(kinds[2]) - 1, min(count - len(sites), len(kinds[2])))
        return _distinct(np.vstack([sites, kinds[2][between.astype(int)]]))


def _inside(xy: Floats, centre: Floats, radius: float) -> Floats:
    xy = xy[np.abs(xy[:, 0] - centre[0]) <= radius]
    return xy[np.hypot(*(xy - centre).T) <= radius]


def _clipped(start: Floats, end: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The parts of segments that lie in a box (Liang and Barsky 1984)."""
    step = end - start
    with np.errstate(over="ignore"):
        sides = [(side - start) / np.where(step == 0, 1e-300, step) for side in (low, high)]
    along = (step == 0) & (start >= low) & (start <= high)  # even on the box's very edge
    sides = [np.where(along, limit, side) for limit, side in zip((0.0, 1.0), sides)]
    enter = np.minimum(*sides).max(axis=1).clip(min=0)[:, None]
    leave = np.maximum(*sides).min(axis=1).clip(max=1)[:, None]
    some = (enter < leave)[:, 0]
    return start[some] + enter[some] * step[some], start[some] + leave[some] * step[some]


def _along(start: Floats, end: Floats, count: int) -> Floats:
    """`count` points at equal steps along the segments, taken one after another."""
    length = np.hypot(*(end - start).T)
    if not length.any():
        return np.empty((0, 2))
    ends = length.cumsum()
    walked = (np.arange(count) + 0.5) * ends[-1] / count
    on = ends.searchsorted(walked)
    return end[on] + ((ends[on] - walked) / length[on])[:, None] * (start[on] - end[on])


def _thinned(xy: Floats, count: int) -> Floats:
    """At most `count` of the points, in their order: the first in each square of a grid."""
    if len(xy) <= count or not count:
        return xy[:count]
    offset = xy - xy.min(axis=0)
    side, kept = 2 * float(offset.max()) / np.sqrt(count) or 1.0, np.arange(1)
    for _ in range(12):
        squares = (offset // side).astype(np.int64)
        first = np.unique(squares[:, 0] * 2**31 + squares[:, 1], return_index=True)[1]
        if len(first) > count:
            break
        kept, side = first, side * max(min(np.sqrt(len(first) / count), 0.9), 0.4)
    spare = np.setdiff1d(first, kept)[: count - len(kept)]
    return xy[np.sort(np.r_[kept, spare])]


def _distinct(xy: Floats) -> Floats:
    return xy[np.sort(np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True)[1])]
