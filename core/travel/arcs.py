"""A road graph's edges as SciPy takes them, and spots on those edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..runtime.arrays import Floats, Indices


class Ends(NamedTuple):
    """For each spot, the two ends of its edge and the cost between it and each. Both (n, 2)."""

    nodes: Indices
    costs: Floats


def cheapest_arcs(tail: Indices, head: Indices, cost: Floats, nodes: int) -> csr_matrix:
    """A matrix of the least finite cost from each node to each other. Costs must be above 0."""
    way = np.isfinite(cost) & (tail != head)
    tail, head, cost = tail[way], head[way], cost[way]
    keys = tail * nodes + head
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    least = np.minimum.reduceat(cost[order], starts) if len(starts) else np.empty(0)
    return csr_matrix((least, (tail[order[starts]], head[order[starts]])), shape=(nodes, nodes))
