"""A bound for a large market, from a price on a store and column generation, with no branching."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import Facilities
from ..model import choice
from ..model.pulls import place_at
from ..problem.aggregation import Aggregation
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats, Indices
from ..runtime.background import in_background
from ..runtime.control import Control
from ..runtime.errors import Cancelled
from ..search.iterated import Solution
from .prices import Auction, raised, spread
from .scores import Scorer
from .survey import NearRows, Survey

Result = TypeVar("Result")

# For each survey, the slack of its boxes as a part of the gain, and the most rounds after it.
_SURVEYS = (0.06, 3), (0.015, 4), (0.0006, 0)
_ENOUGH = 0.0015  # of the gain: what is left to win when rounds end
_SPOTS = 200  # and three for each store are kept; about as many may join them in a round
_ANGLE, _HEAVIEST = 0.3, 0.03  # of the merged demand; the second is a part of one store's gain


def _thinned(xy: Floats, mass: Floats, count: int) -> Indices:
    """`count` spots. Light ones hand their mass to a near one, so no crowd of them goes whole."""
    kept, mass = np.arange(len(xy)), mass.copy()
    while len(kept) > count:
        apart, near = cKDTree(xy[kept]).query(xy[kept], 2)
        near = np.where(near[:, 1] == np.arange(len(kept)), near[:, 0], near[:, 1])
        loss = np.where(mass[kept] <= mass[kept[near]], mass[kept] * apart[:, 1] ** 0.5, np.inf)
        gone = np.argsort(loss, kind="stable")[: 1 + (len(kept) - count) // 8]
        np.add.at(mass, kept[near[gone]], mass[kept[gone]])
        kept = np.delete(kept, gone)
    return kept


class PricedBound:
    """For new stores that differ only by their sites. It ignores spacing, and keeps `best`.

    Stores are split into masses on spots. A spot is (x, y) or, among listed sites, an index.
    """

    def __init__(
        self, problem: Problem, objective: Objective, best: Solution, control: Control
    ) -> None:
        self._problem, self._full, self._control, self.best = problem, objective, control, best
        self._listed, self.closed = problem.market._field.place(problem.listed), False
        self._bound, self._gain = float(objective.weights.sum()), max(best.gain, 1e-12)
        self._spots, self._mass = best.sites if problem.free else best.picks, np.ones(problem.p)
        self._pool: Any = np.empty((0, 2)) if problem.free else np.arange(len(problem.listed))
        self._cells: Aggregation | None = None
        self._random, self._seconds = np.random.default_rng(0), max(control.seconds_left, 1e-9)

    def _unless_stopped(self, work: Callable[[], Result]) -> Result:
        return in_background(work, self._control.stopped)

    def _placed(self, spots: Any) -> Facilities:
        if self._problem.free:
            return place_at(spots, self._problem.unit)
        return self._listed.take(spots)

    def _refer(self) -> None:
        """Take the reference that suits the masses."""
        now = spread(self._full, self._placed(self._spots), self._mass, self._control, False)
        self._reference, self._scores = now.reference, now.scores
        self._earned = float((self._mass * now.scores).sum())
        done = 1.0 - self._control.seconds_left / self._seconds
        self._control.report(done, self._full.base + self.best.gain)

    def _left(self, most: float, rigorous: bool) -> float:
        """What better masses could still take off the bound, if p stores score at `most`."""
        if rigorous:
            constant = float((self._full.weights * choice.value(self._reference) ** 2).sum())
            self._bound = min(self._bound, constant + most)  # which a NaN leaves as it is
        return (most - self._earned) / self._gain

    def _survey(self, survey: Survey) -> tuple[float, Floats]:
        """A bound on the score of every free site, and good ones (x, y, score), the best first."""
        problem = self._problem
        rows = self._unless_stopped(lambda: NearRows.of(self._full, self._reference, problem.unit))
        top, found = survey.run(rows, self._control)
        self._left(problem.p * top, True)
        return top, found[self._varied(found[:, :2], found[:, 2])[: 5 * (_SPOTS + problem.p)]]

    def _level_off(self, survey: Survey, top: float, found: Floats) -> None:
        """Bring the few sites that beat the price down to it, since the best counts p times."""
        price = self._earned / self._problem.p
        before = np.inf
        while survey.enough < top < before - 0.25 * (survey.enough - price):
            before = top
            for site in found[found[:, 2] > 0.5 * (price + survey.enough)][:_SPOTS]:
                if self._control.stopped():
                    return
                pull = self._full.columns(self._placed(site[None, :2]))[0]
                self._reference = raised(self._reference, pull, self._full.weights[0], price)
            top, found = self._survey(survey)

    def _varied(self, xy: Floats, scores: Floats) -> Indices:
        """The best site in each direction and at each order of distance from each spot."""
        order = np.argsort(-scores, kind="stable")
        if not len(order):
            return order
        spots = self._spots[self._mass >= min(0.02, self._mass.max())]
        apart, nearest = cKDTree(spots).query(xy[order])
        kinds = np.column_stack([nearest, xy[order] > spots[nearest], np.log(apart + 1e-300) // 2])
        return order[np.sort(np.unique(kinds, axis=0, return_index=True)[1])]

    def _nearby(self, count: int) -> Floats:
        """Allowed sites round the spots and the best of the pool, at many scales."""
        around = np.vstack([self._spots[self._mass > 0.02], self._pool[:_SPOTS]])
        apart = cKDTree(around).query(around, 4)[0][:, -1]
        apart = np.minimum(apart, 0.05 * self._problem.siting.size / np.sqrt(self._problem.p))
        chosen, scale = self._random.integers(0, len(around), count), self._random.random(count)
        steps = self._random.normal(size=(count, 2)) * (apart[chosen] * 0.05**scale)[:, None]
        xy = around[chosen] + steps
        return xy[self._problem.siting.inside(xy)]

    def _take_on(self) -> float:
        """Score the pool, and make spots of its best sites."""
        problem, p, pool = self._problem, self._problem.p, self._pool
        if problem.free:
            pool = np.vstack([pool, self._nearby(4 * (_SPOTS + p))])
        scorer, stores = Scorer(self._full, self._reference), self._placed(pool)
        batches = self._full.batches(len(pool))
        parts = self._control.each(lambda some: scorer.of_sites(stores.take(some)), batches, False)
        if len(parts) < len(batches):
            raise Cancelled
        scores = np.concatenate([np.empty(0), *parts])
        if problem.free:
            most, order = p * np.append(scores, self._scores).max(), self._varied(pool, scores)
            self._pool = pool[order[: 4 * (_SPOTS + p)]]
            order = order[~np.isin(pool[order] @ [1, 1j], self._spots @ [1, 1j])]
            order = order[scores[order] > 0.997 * self._earned / p]
        else:
            order = np.argsort(-scores, kind="stable")
            most, order = scores[order[:p]].sum(), order[~np.isin(order, self._spots)]
        left = self._left(most, not problem.free)
        if left > _ENOUGH:
            new = order[: _SPOTS + p // 2]
            self._spots = np.concatenate([self._spots, pool[new]])
            self._scores = np.append(self._scores, scores[new])
            self._mass = np.append(self._mass, np.zeros(len(new)))
        return left

    def _merged(self) -> Objective:
        """Demand in full near the spots, and in cells far from them."""
        problem = self._problem
        if not problem.market._is_smooth:
            return self._full
        self._cells = self._cells or Aggregation(self._full, problem.unit)
        foci = self._placed(self._spots).sites[:, :2].copy()
        return self._cells.seen_from(foci, _ANGLE, _HEAVIEST * self._gain / problem.p)

    def _settle(self, left: float) -> None:
        """Share the stores out again, to well within the part of the gain that is `left` to win."""
        problem, control, left = self._problem, self._control, min(left, 0.3)
        merged = self._unless_stopped(self._merged)
        now = spread(merged, self._placed(self._spots), self._mass, control, True)
        # Some old spots make way, but only once merged and exact scores are matched.
        xy, old = self._placed(self._spots).sites[:, :2], np.count_nonzero(self._mass)
        keep = _thinned(xy[:old], self._mass[:old], _SPOTS + 3 * problem.p)
        keep = np.append(keep, np.arange(old, len(xy)))
        state = now, self._mass, self._scores, keep, not problem.free
        ends = left, max(0.01 * left, 0.1 * _ENOUGH), control.stop
        self._mass = self._unless_stopped(lambda: Auction(*state).settle(problem.p, *ends))
        self._spots = self._spots[keep]
        self._refer()

    def _tighten(self) -> None:
        free, p, control, surveying = self._problem.free, self._problem.p, self._control, 0.0
        self._refer()
        for tolerance, rounds in _SURVEYS if free else [(0.0, 20)]:
            began = time.monotonic()
            if free:
                price, slack = self._earned / p, tolerance * self._gain / p
                survey = Survey(self._problem.siting, price, slack, control.stop)
                top, found = self._survey(survey)
                # Only a survey gives a bound, so leave time for the next, which is finer.
                surveying = 2.5 * (time.monotonic() - began)
                if self._left(p * top, False) < 3 * _ENOUGH and rounds:
                    return
                if not rounds or control.seconds_left < surveying:
                    return self._level_off(survey, top, found)
                self._pool = np.vstack([self._pool, found[:, :2]])
            for round_ in range(rounds):
                if round_ and control.seconds_left < surveying:
                    break
                if (left := self._take_on()) <= _ENOUGH:
                    break
                self._settle(left)

    def prove(self) -> float:
        """A gain that no allowed plan exceeds, tightened until little is left to win, or a stop."""
        with contextlib.suppress(Cancelled):
            self._tighten()
            self.closed = not self._control.stopped()
        return self._bound
