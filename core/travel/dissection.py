"""Shortest paths by nested dissection (George 1973; Lipton, Rose and Tarjan 1979).

The map is halved again and again into cells. From the smallest up, each cell's inner nodes are
taken out, leaving a matrix of costs among the nodes on its border. A route then climbs through the
cells around its start and descends through those around its end, and sees the rest of the map
only as borders. This is a customizable contraction hierarchy (Dibbelt, Strasser and Wagner 2016).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices, aligned
from ..runtime.control import Control
from ..runtime.errors import Cancelled
from .arcs import Ends

_LEAF_NODES = 24  # at most, in the smallest cells
_JOBS = 16  # for each level


class _Level(NamedTuple):
    """The cells of one size, as the kernel `eliminate` takes them."""

    cells: Indices
    pieces: Indices
    position: Indices


class Dissection:
    """The cells of a graph with nodes at `xy` and edges between `ends`. Nodes go by their `rank`.

    Cells are numbered as a heap: 1 is the whole map, and 2c and 2c + 1 are the halves of c.
    """

    def __init__(self, xy: Floats, ends: Indices, pause: Callable[[], None]) -> None:
        depth = max(0, int(np.ceil(np.log2(len(xy) / _LEAF_NODES))))
        leaf = _leaves(xy, depth, pause)[ends].min(axis=1)
        self._edges = np.argsort(leaf, kind="stable")
        leaf, ends = leaf[self._edges], ends[self._edges]
        # A node is inner to the smallest cell that has all its edges.
        low, high = np.empty((2, len(xy)), np.int64)
        high[ends.ravel()], low[ends.ravel()[::-1]] = leaf.repeat(2), leaf.repeat(2)[::-1]
        height = np.frexp(low ^ high)[1]
        cell = (2**depth + low) >> height
        order = np.argsort(-cell, kind="stable")
        self._cell, self.rank = cell[order], np.empty(len(xy), np.int64)
        self.rank[order] = np.arange(len(xy))

        self._levels: list[_Level] = []
        self._rows = np.empty((len(xy), 3), np.int64)
        self.entries = 0  # in the factors, for one direction
        members: list[Indices] = []
        owner, sizes, nodes = leaf, np.full(len(leaf), 2), self.rank[ends.ravel()]
        for count in 2 ** np.arange(depth, -1, -1):
            pause()
            front, sizes, nodes = self._add_level(
                count, owner, sizes, nodes, sum(map(len, members))
            )
            members.append(front)
            owner = np.arange(count) // 2
        self._members = np.concatenate(members)
        self._factors = np.empty((0, 0))

    def _add_level(
        self, count: int, owner: Indices, sizes: Indices, nodes: Indices, listed: int
    ) -> tuple[Indices, Indices, Indices]:
        """Join pieces with these `nodes` into `count` cells: all their nodes, and their borders."""
        of_node, total = owner.repeat(sizes), len(self.rank)
        keys, which = np.unique(of_node * total + nodes, return_inverse=True)
        cell, front = np.divmod(keys, total)
        is_inner = self._cell[front] == count + cell
        size, inner = (np.bincount(some, minlength=count) for some in (cell, cell[is_inner]))
        at = np.flatnonzero(is_inner)
        later = size.cumsum()[cell[at]] - at - 1
        self._rows[front[at]] = np.c_[listed + at + 1, later, self.entries + _starts(later)]
        entries, border = inner * size - inner * (inner + 1) // 2, size - inner
        first = owner.searchsorted(np.arange(count + 1))
        outputs = self.entries + _starts(entries), _starts(border**2)
        self._levels.append(
            _Level(
                np.column_stack([first[:-1], first[1:], size, inner, *outputs]),
                np.column_stack([_starts(sizes), sizes, _starts(sizes**2)]),
                which - _starts(size)[of_node],
            )
        )
        self.entries += int(entries.sum())
        return front, border, front[~is_inner]

    def factorise(self, costs: Floats, symmetric: bool, kernels: Any, control: Control) -> None:
        """Take out all nodes. `costs` (edges, 2) are along and against each edge."""
        blocks = np.zeros((len(costs), 4))
        blocks[:, 1:3] = costs[self._edges]
        blocks, factors = blocks.ravel(), np.empty((1 if symmetric else 2, self.entries))
        for done, level in enumerate(self._levels):
            rest = np.empty(((level.cells[:, 2] - level.cells[:, 3]) ** 2).sum())

            def eliminate(
                cells: Indices, given: Any = (*level[1:], blocks), out: Any = rest
            ) -> None:
                side = int(cells[:, 2].max())
                front = aligned(side, -(-side // kernels.SOURCES) * kernels.SOURCES)
                kernels.eliminate(cells, *given, front, factors, out, control.stop)

            control.stage(0.3 * (done + 1) / len(self._levels))
            control.each(eliminate, np.array_split(level.cells, min(_JOBS, len(level.cells))))
            if control.stopped():
                raise Cancelled
            blocks = rest
        self._factors, self._levels = factors, []

    def fill(
        self, few: Ends, many: Ends, backwards: bool, costs: Floats, kernels: Any, control: Control
    ) -> None:
        """The `costs` (few, many) from each of the few or, `backwards`, to each of them."""
        sources, targets = self.rank[few.nodes], self.rank[many.nodes]
        wanted = self._above(targets)
        falling = np.flatnonzero(wanted)[::-1].copy()
        up, down = self._factors[[-1, 0][not backwards]], self._factors[[0, -1][not backwards]]

        def solve(some: Indices) -> None:
            climbed = self._above(sources[some])
            slot = (wanted | climbed).cumsum() - 1
            found = aligned(slot[-1] + 1, kernels.SOURCES)
            found.fill(np.inf)
            lanes = np.arange(len(some))[:, None]
            np.minimum.at(found, (slot[sources[some]], lanes), few.costs[some])
            graph = self._rows, self._members, up, down
            kernels.substitute(np.flatnonzero(climbed), falling, *graph, slot, found, control.stop)
            by_end = (found[slot[targets[:, e]]] + many.costs[:, e, None] for e in (0, 1))
            costs[some] = np.minimum(*by_end).T[: len(some)]

        control.stage(1.0)
        control.each(solve, list(self._neighbours(sources[:, 0], kernels.SOURCES)))
        if control.stopped():
            raise Cancelled

    def _neighbours(self, nodes: Indices, count: int) -> Iterator[Indices]:
        """Groups of `count` positions in `nodes`, which share most of the cells that they climb."""
        order = np.argsort(np.frexp(self._cell[nodes])[0], kind="stable")
        return (order[first : first + count] for first in range(0, len(order), count))

    def _above(self, nodes: Indices) -> Flags:
        """The inner nodes of all cells that hold any of these."""
        marked, cells = np.zeros(self._cell[0] + 1, bool), np.unique(self._cell[nodes])
        while cells[-1]:
            marked[cells] = True
            cells = cells // 2
        return marked[self._cell]


def _starts(counts: Indices) -> Indices:
    return counts.cumsum() - counts


def _leaves(xy: Floats, depth: int, pause: Callable[[], None]) -> Indices:
    """Each point's cell, after halving `depth` times across the longer side."""
    order, axes = np.arange(len(xy)), np.ascontiguousarray(xy.T)
    ranks = axes.argsort(axis=1, kind="stable").argsort(axis=1)
    cell = np.zeros(len(xy), np.int64)
    for level in range(depth):
        pause()
        first = cell.searchsorted(np.arange(2**level))
        points = axes[:, order]
        sides = np.maximum.reduceat(points, first, 1) - np.minimum.reduceat(points, first, 1)
        order = order[np.argsort(cell * len(xy) + ranks[sides.argmax(axis=0)[cell], order])]
        middle = (first + np.r_[first[1:], len(xy)]) // 2
        cell = 2 * cell + (np.arange(len(xy)) >= middle[cell])
    leaf = np.empty(len(xy), np.int64)
    leaf[order] = cell
    return leaf
