"""The places open to a store, listed or anywhere on the ground, and the best score among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import Facilities
from ..model.pulls import place_at
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Flags, Floats
from .corners import Corners
from .groups import Group, centres, farthest, halves, spots_in
from .scores import Scorer

# Runs a function over items, in order. After a stop it gives fewer results.
Each = Callable[[Callable[[Any], Floats], Sequence[Any]], list[Floats]]

_MOST_BOXES = 200_000
_TABLE_ENTRIES = 12_000_000
_SPLIT_AT_ONCE = 256


class Stopped(Exception):
    """Time ran out, or the caller cancelled, in the middle of a pass."""


def _in_batches(each: Each, score: Callable[[Floats], Floats], items: Floats, step: int) -> Floats:
    batches = [items[first : first + step] for first in range(0, len(items), step)]
    scores = each(score, batches)
    if len(scores) < len(batches):
        raise Stopped
    return np.concatenate([np.empty(0), *scores])


def _columns(objective: Objective, placed: list[Facilities]) -> Floats:
    return objective.columns(Facilities(*map(np.vstack, zip(*placed))))


class Listed:
    """Candidate sites, each for one store at most."""

    smallest = np.inf

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self._pool = problem.market._field.place(problem.listed)
        self.items = np.column_stack(
            [problem.listed.xy, problem.listed.xy, np.arange(len(problem.listed))]
        )
        self._objective, fits = objective, len(self.items) * objective.width <= _TABLE_ENTRIES
        self._table = objective.columns(self._pool) if fits and problem.p > 1 else None

    def columns(self, groups: list[Group]) -> Floats:
        """The pulls of the groups' spots."""
        if self._table is None:
            return _columns(self._objective, [self.place(g.spots, g.size) for g in groups])
        picks = np.concatenate([group.spots[:, 2] for group in groups]).astype(np.int64)
        columns, first = self._table.take(picks, 0), 0
        for group in groups:
            if group.size != 1.0:
                columns[first : first + len(group.spots)] *= group.size
            first += len(group.spots)
        return columns

    def place(self, spots: Floats, size: float) -> Facilities:
        stores = self._pool.take(spots[:, -1].astype(np.int64))
        stores.sites[:, 2] *= size
        return stores

    def score(
        self, group: Group, g: int, scorer: Scorer, known: Floats, _margin: Any, each: Each
    ) -> tuple[Group, float, Floats, Floats]:
        """See `Plane.score`."""
        scores = np.full(len(self.items), np.nan)
        scores[group.spots[:, 2].astype(np.int64)] = known
        scores = scores[group.items[:, 4].astype(np.int64)]
        new = np.isnan(scores)
        if not new.any():
            return group._replace(scores=scores), 0.0, group.spots[:0], scores[:0]

        def work(items: Floats) -> Floats:
            return scorer.of_sites(self.place(items, group.size), g)

        scores[new] = _in_batches(each, work, group.items[new], 4 * scorer.batch)
        return group._replace(scores=scores), 0.0, centres(group.items[new]), scores[new]


class Plane:
    """Anywhere allowed, covered by boxes that are halved where the best score may be."""

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self._problem, siting, own = problem, problem.siting, problem.market.own.xy
        self._objective, self._corners = objective, Corners(objective, keep=problem.p > 1)
        self._stops = objective.blocks.clusters[:2].T
        self._own = cKDTree(own) if siting.spacing and len(own) else None
        self.smallest = 1e-3 * siting.margin + 8 * np.spacing(
            np.abs([siting.low, siting.high]).max()
        )
        low, high = siting.low, siting.high
        if siting.region is None and siting.spacing:
            # Stores further out could be pulled in together, keeping their spacing.
            corners, room = np.vstack([low, high, own]), problem.p * siting.spacing * (1.0 + 1e-9)
            low, high = corners.min(0) - room, corners.max(0) + room
        self.items = np.array([[*low, *high, -1.0]])

    def place(self, spots: Floats, size: float) -> Facilities:
        return place_at(spots[:, :2], size * self._problem.unit)

    def columns(self, groups: list[Group]) -> Floats:
        return _columns(self._objective, [self.place(g.spots, g.size) for g in groups])

    def _may_hold_a_store(self, boxes: Floats) -> Flags:
        siting, keep = self._problem.siting, np.ones(len(boxes), bool)
        if self._own is not None:
            nearest = self._own.data[self._own.query(centres(boxes)[:, :2])[1]]
            keep = farthest(boxes, np.hstack([nearest, nearest])) >= siting.spacing * (1 - 1e-12)
        keep[keep] = siting.meets(boxes[keep, :4])
        return keep

    def _spots_for(self, boxes: Floats, any_will_do: bool) -> Floats:
        """Allowed sites in these boxes: their centres, and the clusters there."""
        stops = self._stops[spots_in(boxes, self._stops)][: len(boxes)]
        spots = np.vstack([centres(boxes), np.column_stack([stops, np.full(len(stops), -1.0)])])
        allowed = self._problem.allows(spots[:, :2])
        return spots[:1] if any_will_do and not allowed.any() else spots[allowed]

    def score(
        self,
        group: Group,
        g: int,
        scorer: Scorer,
        known: Floats,
        margin: Callable[[float], float],
        each: Each,
    ) -> tuple[Group, float, Floats, Floats]:
        """The group with its items scored; the most that its stores are known to score on real
        sites; and the new spots tried, with their scores.

        The scorer knows it as group `g`, and `known` are the scores of its spots. Boxes are halved
        until none is more than `margin(best)` above the `best` real site.
        """

        def bound(boxes: Floats) -> Floats:
            size, corners = group.size * self._problem.unit, self._corners
            work = partial(scorer.of_boxes, size=size, group=g, corners=corners)
            return _in_batches(each, work, boxes, corners.batch)

        def exact(spots: Floats) -> Floats:
            return scorer.of_sites(self.place(spots, group.size), g)

        boxes, best, scores = group.items, known.max(initial=-np.inf), bound(group.items)
        spots, spot_scores = [np.empty((0, 3))], [np.empty(0)]
        try:
            while 0 < len(boxes) < _MOST_BOXES:
                order = np.argsort(-scores, kind="stable")[:_SPLIT_AT_ONCE]
                order = order[scores[order] > (best + margin(best) if best >= 0.0 else -1.0)]
                order = order[(boxes[order, 2:4] - boxes[order, :2]).max(1) > self.smallest]
                if not len(order):
                    break
                spots.append(self._spots_for(boxes[order[: len(order) // 3 + 4]], best < 0.0))
                spot_scores.append(_in_batches(each, exact, spots[-1], 4 * scorer.batch))
                best = spot_scores[-1].max(initial=best)
                parts = halves(boxes[order])
                keep = self._may_hold_a_store(parts)
                part_scores = np.minimum(bound(parts[keep]), np.tile(scores[order], 2)[keep])
                boxes = np.vstack([np.delete(boxes, order, 0), parts[keep]])
                scores = np.concatenate([np.delete(scores, order), part_scores])
        except Stopped:
            pass  # the boxes so far still cover the group
        tried = np.concatenate(spot_scores)
        group = group._replace(items=boxes, scores=scores)
        return group, group.stores * max(best, 0.0), np.vstack(spots)[: len(tried)], tried
