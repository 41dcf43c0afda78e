"""Objectives in which a few cells stand in for many demand points.

Cells are either even, for a search of the whole market, or small near some sites and large far from
them. A cell keeps its points' weight and the mean of the pull already on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import Opening
from ..model.hierarchy import Hierarchy, hilbert_order
from ..model.pulls import Pulls, place_at
from ..runtime.arrays import Floats, Indices
from .objective import Objective

# Rounds of k-means (Lloyd 1982) on even cells, which halve their error in ranking plans, and how
# many finer cells those rounds move about for each.
_ROUNDS, _FINER = 3, 8
_CUTOFF = 6.0  # exponential decay is cut off so many e-folds past the error of a view
# Where there are more clusters or open stores than these, far ones are merged too.
_FEW_CLUSTERS, _FEW_STORES = 40, 200
_CLUSTER_ANGLE = 3.0  # against that of the demand


class Detail(NamedTuple):
    """Of a view. Its error goes with the square of `angle`: a cell's spread over its distance."""

    angle: float
    heaviest: float = 1e300  # the most weight in a cell that is near
    smooth: bool = False  # whether a store may move to where cells are large

    def finer(self, factor: float) -> Detail:
        return Detail(self.angle * factor, self.heaviest * factor**2)


def tiles(xy: Floats, size: int = 256) -> list[Indices]:
    """Sites in compact groups, each of which can share one view of the demand."""
    return np.array_split(hilbert_order(xy), -(-len(xy) // size))


class _SegmentCells:
    """`sums` over each cell of `tree`: weight · h, then for each kind weight and weight · pull."""

    def __init__(self, objective: Objective, segment: int, size: float) -> None:
        pulls, points = objective.pulls, objective.pulls.segments[segment]
        self.decay = decay = pulls.laws[segment].decay
        place, logs = pulls.unpad(pulls.blocks.place)[:, points], objective.log_present[:, points]
        weights = np.maximum(pulls.unpad(pulls.blocks.weights)[:, points], 1e-200)
        # Within this distance a new store outpulls all that is there.
        outpulls = 0.5 * decay.trip(logs[0] - np.log(size))
        if decay.power:
            grain, plateau = outpulls, np.zeros(1)
        else:
            tours = logs[-1] - np.log(size * pulls.blocks.clusters[2].max(initial=0.0) or size)
            grain, plateau = (
                np.full(1, 1 / decay.lam),
                np.maximum(outpulls, 0.5 * decay.trip(tours)),
            )
        order = pulls.hilbert_orders[segment]
        self.tree = Hierarchy(place[:2].T, weights.sum(0), grain, plateau, order)
        # A far store's gain goes with 1 / pull, so power decay averages that, but for steep λ.
        self._middle = np.median(logs[:, :: 1 + logs.shape[1] // 1000], axis=1, keepdims=True)
        self._exponent = -min(1.0, 2.0 / decay.lam) * decay.power
        logs = logs - self._middle
        mean = np.exp(np.clip(self._exponent * logs, -200.0, 200.0)) if self._exponent else logs
        self.sums = self.tree.sums(
            np.vstack([weights.sum(0) * place[2], weights, weights * mean]).T
        )

    def rows(self, cells: Floats, sums: Floats, softening: float) -> tuple[Floats, Floats, Floats]:
        """The place, weights and log pull already there, for rows of `tree.cells` and `sums`."""
        weights, pulls = np.split(sums[:, 1:].T, 2)
        logs = np.log(pulls / weights) / self._exponent if self._exponent else pulls / weights
        correction = sums[:, 0] / cells[:, 3] + softening * cells[:, 2] ** 2
        return np.vstack([cells[:, :2].T, correction]), weights, logs + self._middle

    def evenly(self, count: int, rounds: int) -> tuple[Floats, Floats]:
        chosen = self.tree.evenly(count * _FINER if rounds else count)
        cells, sums = self.tree.cells[chosen], self.sums[chosen]
        if not rounds:
            return cells, sums
        merged, weight = self.tree.cells[self.tree.evenly(count)], cells[:, 3]
        for _ in range(rounds):
            label = np.unique(cKDTree(merged[:, :2]).query(cells[:, :2])[1], return_inverse=True)[1]
            total = np.bincount(label, weight)
            merged = np.column_stack([np.bincount(label, weight * c) / total for c in cells.T[:4]])
        square = cells[:, 2] ** 2 + ((cells[:, :2] - merged[label, :2]) ** 2).sum(1)
        merged[:, 2], merged[:, 3] = np.sqrt(np.bincount(label, weight * square) / total), total
        return merged, np.column_stack([np.bincount(label, column) for column in sums.T])


class Aggregation:
    """For new stores of about this `size`, reached in straight lines."""

    def __init__(self, objective: Objective, size: float) -> None:
        self._laws, self._base = objective.pulls.laws, objective.base
        self._segments = [_SegmentCells(objective, k, size) for k in range(len(self._laws))]
        stops = objective.blocks.clusters
        self._stops = stops = stops[:, stops[2] > 0]
        self._stop_tree = (
            Hierarchy(stops[:2].T, stops[2]) if stops.shape[1] > _FEW_CLUSTERS else None
        )
        self.many_clusters = self._stop_tree is not None
        self.weight = sum(segment.tree.cells[-1, 3] for segment in self._segments)

    def _objective(self, parts: Sequence[tuple[Floats, ...]], stops: Floats) -> Objective:
        places, weights, logs = zip(*parts)
        pulls = Pulls(places, self._laws, stops)
        return Objective(pulls, np.hstack(weights), np.hstack(logs), self._base)

    def _counts(self, count: int) -> list[int]:
        return [max(round(count * s.tree.cells[-1, 3] / self.weight), 32) for s in self._segments]

    def centres(self, count: int) -> Floats:
        """Of about `count` cells, which crowd where the weight does."""
        cuts = zip(self._segments, self._counts(count))
        return np.vstack([s.tree.cells[s.tree.evenly(some, 0.25), :2] for s, some in cuts])

    def evenly(self, count: int, refined: bool) -> Objective:
        """About `count` cells of the least squared error."""
        cuts = zip(self._segments, self._counts(count))
        # Half the variance makes the corrected distance to a centre the mean over its cell.
        parts = [each.rows(*each.evenly(some, _ROUNDS * refined), 0.5) for each, some in cuts]
        return self._objective(parts, self._stops).keeping_home()

    def seen_from(
        self,
        foci: Floats,
        angle: float,
        heaviest: float = 1e300,
        smooth: bool = False,
        opened: Floats | None = None,
    ) -> Objective:
        """For stores near `foci` (k, 2), beside any `opened` (s, 3): x, y and attractiveness.

        The other arguments are those of `Detail`.
        """
        parts, reach = [], 0.0
        for each in self._segments:
            power, lam = each.decay
            cutoff = 1e100 if power else (0.5 * _CUTOFF - float(np.log(angle))) / lam
            rule = Opening(angle, 1.0 if power else 0.2, cutoff, heaviest)
            chosen = each.tree.seen_from(foci, rule)
            chosen = chosen if len(chosen) else np.array([len(each.sums) - 1])
            cells = each.tree.cells.take(chosen, 0)
            parts.append(each.rows(cells, each.sums.take(chosen, 0), 0.5 * (smooth or not power)))
            reach = max(reach, rule.cutoff + cells[:, 5].max())
        merges = all(each.decay.power for each in self._segments)

        def thinned(tree: Hierarchy, angle: float, reach: float) -> Floats:
            """Under exponential decay, far places cannot be merged, but only left out."""
            rule = Opening(angle) if merges else Opening(1e-9, cutoff=reach)
            return tree.cells[tree.seen_from(foci, rule)][:, [0, 1, 3]]

        stops = self._stops
        if self._stop_tree is not None:
            stops = thinned(self._stop_tree, _CLUSTER_ANGLE * angle, reach).T
            stops = stops if stops.size else np.zeros((3, 1))
        view = self._objective(parts, stops).roughly()
        if opened is None or not len(opened):
            return view
        if len(opened) * (1 + view.pulls.m // 4) > _FEW_STORES:
            opened = thinned(Hierarchy(opened[:, :2], opened[:, 2]), angle, 2.0 * reach)
        return view.beside(view.joint_pull(place_at(opened[:, :2], opened[:, 2]))).roughly()
