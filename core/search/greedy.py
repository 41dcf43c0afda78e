"""Lazy greedy (Minoux 1978) over tiles of sites, each with its own view of the demand.

The share is submodular: a site's gain only falls as stores open, so a stale gain is a bound.
"""

from __future__ import annotations

import heapq

import numpy as np

from ..kernels.layout import Facilities
from ..problem.aggregation import Aggregation, Detail, tiles
from ..problem.statement import Problem
from ..runtime.arrays import Floats, Indices, distances
from ..runtime.control import Control

_AT_ONCE = 32  # sites of a tile that are scored again together


class _Tile:
    def __init__(
        self, members: Indices, pool: Facilities, views: Aggregation, detail: Detail
    ) -> None:
        self.members, self.sites = members, pool.take(members)
        self.view = views.seen_from(self.sites.sites[:, :2], *detail)
        self.joint, self.seen = np.zeros((1, self.view.width)), 0
        self.fresh = np.ones(len(members), bool)


class LazyGreedy:
    """`alone` is the gain of one store of the largest size at each site of the pool.

    After `plan`, `bounds` are at least the gains of one more, `gain` is the plan's, and `price` is
    its last store's.
    """

    def __init__(
        self,
        problem: Problem,
        pool: Facilities,
        views: Aggregation,
        detail: Detail,
        control: Control,
    ) -> None:
        self._problem, self._pool, self._control = problem, pool, control
        self.alone, self.gain, self.price = np.zeros(len(pool.sites)), 0.0, 0.0

        def score(members: Indices) -> _Tile:
            tile = _Tile(members, pool, views, detail)
            self.alone[members] = tile.view.gains(tile.sites, float(problem.sizes.max()))
            return tile

        groups = tiles(pool.sites[:, :2], 96 if views.many_clusters else 256)
        self._tiles = control.each(score, groups, required=False)
        self.bounds = self.alone.copy()

    def plan(self) -> Indices | None:
        """A site for each store, the largest placed first; None if that leaves one no room."""
        problem, bounds = self._problem, self.bounds
        order = np.argsort(-problem.sizes, kind="stable")
        picks, opened, count = np.empty(problem.p, np.int64), np.empty((problem.p, 3)), 0
        heap = [(-bounds[tile.members].max(), k) for k, tile in enumerate(self._tiles)]
        heapq.heapify(heap)
        while count < problem.p:
            if not heap or heap[0][0] > 0.0:
                return None
            tile, size = self._tiles[heap[0][1]], problem.sizes[order[count]]
            hurried = self._control.stopped()
            if tile.seen < count:
                self._catch_up(tile, opened[tile.seen : count], hurried)
            stale = bounds[tile.members]
            best = int(stale.argmax())
            if stale[best] >= -heap[0][0] and (tile.fresh[best] or hurried):
                site, self.price = tile.members[best], stale[best]
                picks[order[count]], opened[count] = site, self._pool.sites[site] * [1, 1, size]
                bounds[site] = bounds[site] if problem.free and not hurried else -1.0
                bounds[tile.members] *= 0.8 if hurried else 1.0  # so that stores still spread
                count, self.gain = count + 1, self.gain + self.price * (not hurried)
                self._control.report(count / problem.p)
            elif not hurried:
                again = np.argsort(np.where(tile.fresh, np.inf, -stale), kind="stable")[:_AT_ONCE]
                again = again[stale[again] >= 0.0]
                gains = tile.view.gains(tile.sites.take(again), size, tile.joint)
                bounds[tile.members[again]], tile.fresh[again] = gains, True
            heapq.heapreplace(heap, (-bounds[tile.members].max(), heap[0][1]))
        return picks

    def _catch_up(self, tile: _Tile, stores: Floats, hurried: bool) -> None:
        if spacing := self._problem.siting.spacing:
            self.bounds[tile.members[distances(tile.sites.sites, stores).min(1) < spacing]] = -1.0
        if not hurried:
            tile.joint += tile.view.joint_pull(tile.sites._replace(sites=stores))
        tile.seen, tile.fresh[:] = tile.seen + len(stores), False
