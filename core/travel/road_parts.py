"""Which of a network's unconnected parts serve a market, and which are scraps."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices
from .road_access import Access
from .road_graph import RoadGraph

_LARGE = 0.2  # of the longest part's length: the other bank of a river, not a car park
_TOWN = 20  # times `apart`: so much road is a town, whatever else is on the map


def serving_edges(
    graph: RoadGraph, part: Indices, homes: Floats, stores: Floats, apart: float
) -> Flags:
    """The edges of the longest part, and of any other that is a market of its own.

    That is a part with homes, and two of these: it has stores, it is large, and most of its homes
    are more than `apart` from the longer parts that are kept. `part` labels the edges.
    """
    closed = (part >= 0) & (graph.edge_length > 0)
    if not closed.any():  # nothing but one-way streets that lead nowhere
        return np.ones(len(part), bool)
    length = np.bincount(part[closed], graph.edge_length[closed])
    longest = int(length.argmax())
    if np.count_nonzero(length) == 1:
        return closed

    def access(edges: Flags) -> Access:
        return Access(graph, edges, edges, apart)

    anywhere = access(closed)
    home_part, store_part = (part[anywhere.snap(xy).edge] for xy in (homes, stores))
    large = length >= min(_LARGE * length[longest], _TOWN * apart)
    stocked = np.bincount(store_part, minlength=len(length)) > 0
    others = np.unique(home_part[(large | stocked)[home_part] & (home_part != longest)])
    if not len(others):
        return part == longest

    kept, gap = [longest], access(part == longest).snap(homes).gap
    on_longest = np.ones(len(homes), bool)
    for other in others[np.argsort(-length[others], kind="stable")].tolist():
        remote = np.median(gap[home_part == other]) > apart
        if remote or (large[other] and stocked[other]):
            kept.append(other)
            nearer = access(part == other).snap(homes).gap
            on_longest &= gap <= nearer
            gap = np.minimum(gap, nearer)
    return np.isin(part, kept if on_longest.any() else kept[1:])
