"""Where new stores may stand: the region, the spacing, and the sites worth trying there."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.spatial import cKDTree

from ..kernels.layout import EDGES_PER_BOX, Constraints
from ..runtime.arrays import Flags, Floats, Indices
from .region import Region

_EXACT_PACKING_PAIRS = 200_000


def _lattice(low: Floats, high: Floats, pitch: float) -> Floats:
    """A triangular lattice over a box: the densest way to keep points `pitch` apart."""
    ys = np.arange(low[1], high[1] + 1e-9 * pitch, pitch * np.sqrt(0.75))
    x, y = np.meshgrid(np.arange(low[0], high[0] + 1e-9 * pitch, pitch), ys)
    x[1::2] += 0.5 * pitch
    return np.column_stack([x.ravel(), y.ravel()])


class Siting:
    """A region (or the whole plane) around the places `about`, and the chain's spacing."""

    def __init__(self, region: Any, spacing: float, about: Floats) -> None:
        self.spacing, self.edges = spacing, np.empty((0, 4))
        self.region = None if region is None else Region(region)
        self.low, self.high = about.min(0), about.max(0)
        size = float(np.hypot(*(self.high - self.low)))
        if self.region is not None:
            self.edges = self.region.edges
            self.low, self.high = self.edges[:, :2].min(0), self.edges[:, :2].max(0)
            size = min(size or np.inf, float(np.hypot(*(self.high - self.low))))
        self.size = size or spacing or 1.0
        self.margin = max(1e-9 * self.size, 1e-13 * float(np.abs([self.low, self.high]).max()))

    def constraints(self, stores: Floats) -> Constraints:
        """For the local solver, with `stores` to keep away from."""
        boxes, edges = np.empty((0, 4)), self.edges
        if len(edges):
            starts = np.arange(0, len(edges), EDGES_PER_BOX)
            low = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), starts)
            high = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), starts)
            boxes = np.hstack([low, high])
        return Constraints(edges, boxes, np.array(stores, order="C"), self.spacing, self.margin)

    def inside(self, xy: Floats) -> Flags:
        return np.ones(len(xy), bool) if self.region is None else self.region.covers(xy)

    def meets(self, boxes: Floats) -> Flags:
        return np.ones(len(boxes), bool) if self.region is None else self.region.meets(boxes)

    def clear_of(self, xy: Floats, stores: Floats) -> Flags:
        if not (self.spacing and len(stores) and len(xy)):
            return np.ones(len(xy), bool)
        return np.asarray(cKDTree(stores).query(xy)[0] >= self.spacing)

    def allowed(self, xy: Floats, stores: Floats) -> Flags:
        return self.inside(xy) & self.clear_of(xy, stores)

    def spread(self, count: int, stores: int) -> Floats:
        """About `count` points over the ground, with room for `stores` new ones if there is any."""
        low, high = self.low, self.high
        sides = np.maximum(high - low, 1e-3 * self.size)
        area = float(sides.prod())
        if self.region is not None:
            area = max(self.region.area, area / 200)
        pitch = np.sqrt(area / count / np.sqrt(0.75))
        pitch = max(pitch, sides.max() / (20 * count))  # a sliver has one long row
        points = [_lattice(low + np.minimum(0.25 * pitch, 0.5 * (high - low)), high, pitch)]
        tight = self.spacing + 2 * self.margin
        if self.region is not None:
            points += [self.region.rim(count // 2, self.margin), self.region.cores]
        elif self.spacing:
            room = tight * (1.0 + 0.6 * np.sqrt(stores))
            low, high = low - room, high + room
        if self.spacing and np.prod(high - low + tight) / tight**2 < 4 * count + 8 * stores:
            points.append(_lattice(low + 2 * self.margin, high, tight))
        return np.vstack(points)

    def pack(self, xy: Floats, count: int, seconds: float = 0.0) -> Indices:
        """Up to `count` of `xy` that keep the spacing: as many as could be found.

        Given `seconds`, it tries harder, and at last solves the problem exactly.
        """
        if not self.spacing or count <= 1 or not len(xy):
            return np.arange(min(count, len(xy)))
        outermost = np.argsort(-np.hypot(*(xy - xy.mean(0)).T), kind="stable")
        sweeps = [np.arange(len(xy))[::-1], outermost, np.lexsort(xy.T), np.lexsort(xy.T[::-1])]
        rng = np.random.default_rng(0)
        shuffles = (rng.permutation(len(xy)) for _ in range(30 if seconds else 0))
        best = np.empty(0, np.int64)
        for order in itertools.chain([np.arange(len(xy))], sweeps, shuffles):
            chosen: list[int] = []
            while len(order) and len(chosen) < count:
                chosen.append(order[0])
                order = order[np.hypot(*(xy[order] - xy[order[0]]).T) >= self.spacing]
            best = max(best, np.array(chosen, np.int64), key=len)
            if len(best) == count:
                return best
        return max(best, self._pack_exactly(xy, count, seconds), key=len) if seconds else best

    def conflicts(self, xy: Floats) -> Indices:
        """(pairs, 2) sites that are too close together."""
        pairs = cKDTree(xy).query_pairs(self.spacing, output_type="ndarray")
        return pairs[np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T) < self.spacing]

    def _pack_exactly(self, xy: Floats, count: int, seconds: float) -> Indices:
        tree = cKDTree(xy)
        too_many = tree.count_neighbors(tree, self.spacing) > 2 * _EXACT_PACKING_PAIRS
        if too_many or not hasattr(optimize, "milp"):  # which came with SciPy 1.9
            return np.empty(0, np.int64)
        pairs, ones = self.conflicts(xy), np.ones(len(xy))
        entries = np.ones(pairs.size), pairs.ravel(), np.arange(0, pairs.size + 1, 2)
        rows = sparse.vstack([sparse.csr_matrix(entries, (len(pairs), len(xy))), ones[None]])
        result = optimize.milp(
            -ones,
            constraints=optimize.LinearConstraint(
                rows, -np.inf, np.append(np.ones(len(pairs)), count)
            ),
            integrality=ones,
            bounds=optimize.Bounds(0, 1),
            options={"time_limit": seconds},
        )
        return np.empty(0, np.int64) if result.x is None else np.flatnonzero(result.x > 0.5)
