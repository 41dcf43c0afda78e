"""The search for a country, or for many stores: POPMUSIC (Taillard and Voß 2002).

Lazy greedy makes a plan. Groups of neighbouring stores are then improved one at a time, each on its
own view of the demand, and groups trade stores where one gains more by it than the other loses.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from ..kernels.layout import PROMISE
from ..problem.aggregation import Aggregation, Detail
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats, Indices, distances
from ..runtime.control import Control
from ..runtime.jobs import Shared
from .effort import Effort
from .greedy import LazyGreedy
from .iterated import Solution
from .subproblem import Change, Choices, Country, Subproblem, improve

ANGLE, FINAL = 0.3, 0.25  # of the views, and of the last ones against those
POOL = 10_000
GROUP = 12  # stores, at most; half as many where each brings many clusters into view
_SITES = 6  # of each of three kinds, for each store of a group
_MARGIN = 1.002  # of a trade, for the error of the two views
_KICKS = 0.06  # of the effort's


def groups_of(xy: Floats, members: Indices, most: int, rng: np.random.Generator) -> list[Indices]:
    """Split across the longer side, in the widest gap near the middle, until they are small."""
    if len(members) <= most:
        return [members]
    axes = rng.normal(size=(2, 3))
    along = xy[members] @ (axes / np.hypot(*axes))
    along = along[:, along.std(0).argmax()]
    order, margin = np.argsort(along, kind="stable"), max(len(members) // 3, 1)
    cut = margin + int(np.diff(along[order])[margin - 1 : len(members) - margin].argmax())
    return [g for half in np.split(members[order], [cut]) for g in groups_of(xy, half, most, rng)]


def _in_waves(xy: Floats, label: Indices) -> list[Indices]:
    """Groups that may move at the same time, since none has a store next to another's."""
    pairs = label[cKDTree(xy).query(xy, min(3, len(xy)))[1].reshape(len(xy), -1)]
    touching = np.zeros((label.max() + 1,) * 2, bool)
    touching[label[:, None], pairs] = touching[pairs, label[:, None]] = True
    wave = np.full(len(touching), -1)
    for group, others in enumerate(touching):
        wave[group] = min(set(range(others.sum() + 1)) - set(wave[others]))
    return [np.flatnonzero(wave == each) for each in range(wave.max() + 1)]


def _closed_in(change: Change, before: Floats, now: Floats) -> bool:
    """Whether another group's store has come much closer to one of these sites."""
    was, has = (
        distances(change.sites, np.delete(plan, change.stores, 0)) for plan in (before, now)
    )
    return bool(((has < 0.7 * was) & (has < 2.0 * was.min(1, keepdims=True, initial=np.inf))).any())


class Decomposition:
    """For straight lines, and no closures. `promising` are sites, the best first."""

    def __init__(self, problem: Problem, effort: Effort, control: Control) -> None:
        self._problem, self._effort, self._control = problem, effort, control
        control.stage(0.2)
        full = Objective.of(problem.market, control)
        size = problem.unit if problem.free else float(np.median(problem.listed.weight)) or 1.0
        views = control.call(Aggregation, full, size)
        self._pool = pool = control.call(
            problem.pool, views.centres(max(POOL, full.pulls.n // 48) + 16 * problem.p)
        )
        first = control.call(problem.first_plan, pool.sites[:, :2], np.empty(0, np.int64))[0]
        control.has_result()
        control.stage(0.3)
        self._detail = Detail(ANGLE, views.weight / (effort.cells * max(problem.p, 24)), True)
        self._greedy = LazyGreedy(
            problem, pool, views, self._detail._replace(smooth=False), control
        )
        control.stage(0.4)
        picks = self._greedy.plan()
        self._picks = first if picks is None else picks
        self._stores, self._share = pool.sites[self._picks], full.base + self._greedy.gain
        limits = problem.siting.constraints(problem.market.own.xy)
        self._country = Country(views, pool, problem.sizes, problem.free, limits)
        self._pool_tree = cKDTree(pool.sites[:, :2])
        self.promising = pool.sites[np.argsort(-self._greedy.alone, kind="stable"), :2]

    def run(self, seed: int) -> Solution:
        problem, control, effort = self._problem, self._control, self._effort
        rounds = max(effort.rounds - 1, 1)  # and a last one, in which stores only settle
        rng, kicks = (
            np.random.default_rng(seed),
            _KICKS * effort.kicks * (1.0 + 100 / problem.p) / rounds,
        )
        control.report(1.0, self._share)
        with Shared(self._country, control) as shared:
            for round_ in range(rounds):
                control.stage(0.4 + 0.5 * (round_ + 1) / rounds)
                self._round(shared, rng, self._detail, kicks)
            control.stage(1.0)
            self._round(shared, rng, self._detail.finer(FINAL), 0.0)
        return Solution(np.nan, self._stores[:, :2].copy(), self._picks, np.empty(0, bool))

    def _sites_for(self, stores: Indices, around: Indices, rng: np.random.Generator) -> Indices:
        """Of the sites `around` a group: the best gaps, those next to its stores, and some more."""
        count = min(_SITES if self._problem.free else 3 * _SITES, self._pool_tree.n)
        nearby = self._pool_tree.query(self._stores[stores, :2], count)[1].ravel()
        gaps = around[np.argsort(-self._greedy.bounds[around], kind="stable")]
        wanted = _SITES * (len(stores) + 4)
        sites = np.concatenate([nearby, gaps[:wanted], rng.permutation(gaps[wanted:])[:wanted]])
        return np.setdiff1d(sites, [] if self._problem.free else self._picks)

    def _round(
        self, shared: Shared[Country], rng: np.random.Generator, detail: Detail, kicks: float
    ) -> None:
        """Improve every group once. Without `kicks`, stores only settle where they are."""
        if self._control.stopped():
            return
        problem, xy, price = self._problem, self._stores[:, :2], self._greedy.price * (kicks > 0)
        most = GROUP // (1 + self._country.views.many_clusters)
        groups, label = groups_of(xy, np.arange(problem.p), most, rng), np.empty(problem.p, int)
        for k, group in enumerate(groups):
            label[group] = k
        sites = np.flatnonzero(self._greedy.alone > (PROMISE * price if kicks else np.inf))
        owner, trials = label[cKDTree(xy).query(self._pool.sites[sites, :2])[1]], []
        for wave in _in_waves(xy, label):
            plan = self._stores, self._picks
            jobs = []
            for k in wave:
                some = self._sites_for(groups[k], sites[owner == k], rng)
                some = some[:0] if problem.free and not kicks else some
                seed = int(rng.integers(2**31))
                jobs.append(Subproblem(*plan, groups[k], some, detail, kicks, price, seed))
            trials += [
                each
                for each in shared.run(improve, jobs)
                if each and self._apply(each.same, plan[0])
            ]
        self._trade(trials)

    def _trade(self, trials: list[Choices]) -> None:
        """Pair the groups that gain most by one more store with those that lose least by one."""
        bids = [(t.more.gain - t.same.gain, k, t.more) for k, t in enumerate(trials) if t.more]
        asks = [(t.same.gain - t.fewer.gain, k, t.fewer) for k, t in enumerate(trials) if t.fewer]
        used: set[int] = set()
        for (gain, buyer, bought), (loss, seller, sold) in itertools.product(
            sorted(bids, reverse=True), sorted(asks)
        ):
            if gain > _MARGIN * loss and len({buyer, seller} - used) == 2:
                used |= {buyer, seller}
                moved = np.setdiff1d(trials[seller].same.stores, sold.stores)
                stores = np.concatenate([sold.stores, bought.stores, moved])
                sites = np.vstack([sold.sites, bought.sites])
                self._apply(
                    Change(gain - loss, stores, sites, np.append(sold.picks, bought.picks)), None
                )

    def _apply(self, change: Change, known: Floats | None) -> bool:
        """Unless moves since the plan that was `known` make it break a limit, or gain nothing."""
        problem, stores, picks = self._problem, self._stores.copy(), self._picks.copy()
        picks[change.stores], stores[change.stores] = change.picks, self._pool.sites[change.picks]
        stores[change.stores, :2] = change.sites
        if not problem.free and len(np.unique(picks)) < problem.p:
            return False
        siting = problem.siting
        if siting.spacing and (
            len(siting.conflicts(stores[:, :2])) or not problem.allows(change.sites).all()
        ):
            return False
        gain = change.gain
        if known is None or _closed_in(change, known, self._stores):
            new = stores[change.stores]
            new[:, 2] *= problem.sizes[change.stores]
            gain = self._country.judge(self._stores, change.stores, [new], self._detail)[0]
        if gain < 0.0:
            return False
        self._stores, self._picks, self._share = stores, picks, self._share + gain
        self._control.report(0.0, self._share)
        return True
