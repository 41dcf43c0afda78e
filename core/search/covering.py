"""Listed sites under nearest or cover, where a row's value depends only on how many stores win it.

Interchange alone stalls there: moving one store uncovers what its neighbours were placed around.
Lagrangian relaxation (Galvão and ReVelle 1996) sees the whole pattern, so its averaged solutions
are rounded to plans, in the nodes of a short branch and bound.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..runtime.arrays import Flags, Floats, Indices
from .effort import Effort
from .iterated import SearchSpace

_MOST_ENTRIES = 2_000_000  # pairs of a site and a row that it wins
_MOST_READS = 100_000_000  # by one rounding
_FULL_EFFORT_ENTRIES = 250_000  # beyond which there are fewer nodes
_ROOT_STEPS, _NODE_STEPS, _STEPS_AT_ONCE = 300, 50, 25
_DOUBT, _NOISE = 0.02, 1.5  # how a rounding strays from the relaxation
_WHOLE = 1e9  # a claim that leaves nothing of a row
_SAME = 1e-9  # of a gain


class Branching(NamedTuple):
    key: float  # minus its parent's bound
    number: int
    fixed: Floats  # for each site: inf if it is open, -inf if it is closed, else 0
    prices: Floats  # of each row


class Covering:
    """`wins` is (sites, rows), and k stores win the part kc / (1 + kc) of a row with claim c."""

    def __init__(
        self, space: SearchSpace, wins: sparse.csr_matrix, claims: Floats, seed: int
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self._xy, self._spacing, self._p = space.table.xy, space.limits.spacing, len(space.sizes)
        self._weights, self._claims = space.objective.weights[0], claims
        self._sites = np.arange(wins.shape[0])
        self._state(wins)
        self.gain, self.picks = 0.0, space.start.picks

    def _state(self, wins: sparse.csr_matrix) -> Indices:
        """Merges the rows that the same sites win alike. Returns what became of each, or -1."""
        marks = wins.T @ np.random.default_rng(0).integers(1, 2**36, wins.shape[0]).astype(float)
        live = np.flatnonzero((marks > 0) & (self._weights > 0))
        _, first, group = np.unique((marks + 1j * self._claims)[live], True, True)
        self._weights = np.bincount(group, self._weights[live])
        self._claims, self._wins = self._claims[live[first]], wins[:, live[first]]
        self._won_by, self._is_classic = self._wins.T.tocsr(), (self._claims >= _WHOLE).all()
        merged = np.full(len(marks), -1)
        merged[live] = group
        return merged

    def _value(self, counts: Floats) -> Floats:
        joint = self._claims * counts
        return self._weights * joint / (1.0 + joint)

    def _rows(self, site: int) -> Indices:
        return self._wins.indices[self._wins.indptr[site] : self._wins.indptr[site + 1]]

    def _clashes(self, picks: Indices) -> Flags:
        """(picks, sites)."""
        spots = self._xy[self._sites] @ [1, 1j]
        too_close = np.abs(spots[picks, None] - spots) < self._spacing * (1.0 + _SAME)
        return too_close | (picks[:, None] == np.arange(len(spots)))

    def _round(self, liking: Floats) -> None:
        """Greedy, leaning to the sites that are liked, and then interchange."""
        counts, picks = np.zeros(len(self._weights)), np.empty(self._p, np.int64)
        barred = np.zeros(len(liking), bool)
        for k in range(self._p):
            if barred.all():
                return
            gains = self._wins @ (self._value(counts + 1) - self._value(counts))
            picks[k] = np.where(barred, -1.0, gains * liking).argmax()
            counts[self._rows(picks[k])] += 1
            barred |= self._clashes(picks[k : k + 1])[0]
        while True:
            now, chosen, clashes = self._value(counts), self._wins[picks], self._clashes(picks)
            more, less = self._value(counts + 1) - now, now - self._value((counts - 1).clip(0))
            changes = self._wins @ more - (chosen @ less)[:, None]
            chosen.data = (less - more)[chosen.indices]  # a row that both win does not change
            chosen.eliminate_zeros()
            changes += (chosen @ self._won_by).toarray()
            changes[clashes.sum(0) > clashes] = -np.inf
            k, site = divmod(int(changes.argmax()), len(liking))
            if changes[k, site] <= _SAME * now.sum():
                break
            counts[self._rows(picks[k])] -= 1
            counts[self._rows(site)] += 1
            picks[k] = site
        if now.sum() > self.gain:
            self.gain, self.picks = float(now.sum()), self._sites[picks]

    def _wanted(self, prices: Floats) -> tuple[Floats, float]:
        """How many stores each row would buy at these prices, and what all would be left with."""
        if self._is_classic:
            return np.ones(len(prices)), float((self._weights - prices).sum())
        ideal = (np.sqrt(self._weights * self._claims / (prices + 1e-200)) - 1.0) / self._claims
        counts = np.floor(ideal.clip(0, self._p - 1))
        left = [self._value(k) - prices * k for k in (counts, counts + 1)]
        return counts + (left[1] >= left[0]), float(np.maximum(*left).sum())

    def _relax(self, node: Branching, steps: int, stop: Flags) -> tuple[float, Floats, Floats]:
        """Deflected subgradient steps: the least bound, its prices, and the mean open sites."""
        prices, top, p = node.prices, self._value(np.ones(1)), self._p
        bound, best, length, idle = np.inf, prices, 0.6, 0
        direction, mean = np.zeros(len(prices)), np.zeros(len(node.fixed))
        for step in range(1, steps + 1):
            worth, is_open = self._wins @ prices, np.zeros(len(mean))
            is_open[np.argpartition(-worth - node.fixed, p - 1)[:p]] = 1.0
            wanted, left = self._wanted(prices)
            value, idle = left + float((worth * is_open).sum()), idle + 1
            if value < bound:
                bound, best, idle = value, prices, 0
            elif idle == 15:
                length, idle = length / 2, 0
            mean += (is_open - mean) * max(1.0 / step, 0.03)
            if step % _STEPS_AT_ONCE == 0:
                self._round(np.sqrt(mean + _DOUBT) * self._rng.uniform(1.0, _NOISE, len(mean)))
            if self._prunes(bound) or stop[0]:
                self._round(is_open + 1e-6)
                break
            excess = self._won_by @ is_open - wanted
            excess[np.where(excess > 0, prices <= 0, prices >= top)] = 0.0
            direction += 0.3 * (excess - direction)
            scaled = top * direction
            stride = length * (value - self.gain) / max((scaled * direction).sum(), 1e-300)
            prices = np.minimum(np.maximum(prices - stride * scaled, 0.0), top)
        return bound, best, mean

    def _prunes(self, bound: Floats | float) -> Flags:
        return np.less_equal(bound, self.gain * (1.0 + 100 * _SAME))

    def _narrow(self, bound: float, prices: Floats) -> tuple[Flags, Floats]:
        """Drops the sites that no better plan can have. Returns those kept, and the new prices."""
        worth = self._wins @ prices
        kept = ~self._prunes(bound + np.minimum(worth - np.sort(worth)[-self._p], 0.0))
        self._sites, merged = self._sites[kept], self._state(self._wins[kept])
        return kept, np.bincount(merged[merged >= 0], prices[merged >= 0]).astype(float)

    def search(self, effort: Effort, stop: Flags) -> bool:
        """Finds `picks`. True if no plan is better."""
        if not len(self._weights):
            return False
        self._round(np.ones(len(self._sites)))
        heap = [Branching(0.0, 0, np.zeros(len(self._sites)), self._value(np.ones(1)) / 2)]
        nodes = effort.kicks * min(1.0, _FULL_EFFORT_ENTRIES / self._wins.nnz, 40 / self._p)
        for done in range(1 + int(nodes)):
            if stop[0] or not heap or (done and self._prunes(-heap[0].key)):
                break
            node = heapq.heappop(heap)
            bound, prices, mean = self._relax(node, _NODE_STEPS if done else _ROOT_STEPS, stop)
            if self._prunes(bound):
                continue
            fixed = node.fixed
            if not done:
                kept, prices = self._narrow(bound, prices)
                fixed, mean = fixed[kept], mean[kept]
            doubt = np.where(fixed == 0, mean * (1.0 - mean) * (self._wins @ prices), -1.0)
            for k, side in enumerate((np.inf, -np.inf), 1):
                child = fixed.copy()
                child[doubt.argmax()] = side
                if doubt.max() >= 0 and (child > 0).sum() <= self._p <= (child >= 0).sum():
                    heapq.heappush(heap, Branching(-bound, 2 * done + k, child, prices))
        return not stop[0] and (not heap or bool(self._prunes(-heap[0].key)))


def cover(
    space: SearchSpace, effort: Effort, seed: int, stop: Flags
) -> tuple[Indices, bool] | None:
    """Rows of the table, and whether they are its best. None if too many pairs would be listed."""
    pulls = space.table.pulls
    won = pulls > 1.0 / _WHOLE
    entries = np.count_nonzero(won)
    if entries > _MOST_ENTRIES or len(space.sizes) * (entries + 50 * len(won)) > _MOST_READS:
        return None
    sites, rows = np.divmod(np.flatnonzero(won), pulls.shape[1])
    wins = sparse.csr_matrix((np.ones(len(rows)), (sites, rows)), pulls.shape)
    claims = pulls.max(0).astype(float)
    covering = Covering(space, wins, claims, seed)
    is_best = covering.search(effort, stop)
    # Under nearest, a site that only ties with a rival was taken to win as much as the others.
    return covering.picks, is_best and bool((pulls[sites, rows] >= claims[rows] * (1 - 1e-6)).all())
