"""Branch and cut on listed sites, with a cut for each group of rows (Ljubić and Moreno 2018)."""

from __future__ import annotations

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from ..model import choice
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Flags, Floats, Indices, distances
from ..runtime.control import Control
from ..search.iterated import Solution
from .claims import Claims, sums
from .master import SPACING, Cuts, solve_master

_GAP = 9e-10
_NEGLIGIBLE = 5e-11  # of the gain: all that the pulls left out can add to a plan
_MOST_CLAIMS, _MOST_SLOPES = 6_000_000, 400_000
_MOST_GROUPS, _PROGRAMME_SITES = 100, 60
# The most rounds of cuts, and the part of the gap at which it is better to branch.
_AT_ROOT, _BELOW = (60, 0.9), (8, 0.5)
_IDLE = 3
_OPEN_BYTES = 600_000_000
_NONE = np.empty(0, np.int64)


class Branch(NamedTuple):
    """The plans that have the `opened` sites, and the rest from those `left`."""

    bound: float
    opened: Indices
    left: Indices
    cuts: Cuts
    mass: Floats

    def narrowed(self, opened: Indices, left: Indices) -> Branch:
        """Both index `left`."""
        sites = np.append(self.opened, self.left[opened]), self.left[left]
        return Branch(self.bound, *sites, self.cuts.given(opened, left), self.mass[left])


def claims_of(
    problem: Problem, objective: Objective, gain: float, control: Control
) -> Claims | None:
    """Without negligible pulls. None if there are too many others, or after a stop."""
    pool, weights = problem.market._field.place(problem.listed), objective.weights[0]
    least = _NEGLIGIBLE * gain / (problem.p * objective.width)
    step = max(1, min(objective.batches(64)[0].stop, 2_000_000 // objective.width))

    def some(first: int) -> Claims:
        columns = objective.columns(pool.take(slice(first, first + step)))
        claims = Claims.of(columns, weights, np.minimum(columns, 1.0) * weights > least)
        return claims._replace(site=claims.site + first)

    parts: list[Claims] = []
    for first in range(0, len(pool.sites), step):
        parts += control.each(some, [first], required=False)
        expected = sum(len(part.row) for part in parts) * len(pool.sites) / (first + step)
        if control.stopped() or expected > _MOST_CLAIMS * (1 + (first < len(pool.sites) / 4)):
            return None
    row, site, pull = (np.concatenate([part[k] for part in parts]) for k in range(3))
    used = np.bincount(row, minlength=len(weights)) > 0
    return Claims((np.cumsum(used) - 1)[row], site, pull, weights[used], len(pool.sites))


def _groups(claims: Claims) -> Indices:
    """Rows go together if one site pulls most on them, since their cuts then change together."""
    count = max(1, min(_MOST_GROUPS, _MOST_SLOPES // (4 * claims.sites)))
    mean = claims.by_row(claims.pull) / np.maximum(claims.by_row(np.ones(len(claims.row))), 1.0)
    strong = np.flatnonzero(claims.pull >= 0.999 * mean[claims.row])
    strong = strong[np.argsort(claims.pull[strong], kind="stable")]
    strongest = np.zeros(len(claims.weights), np.int64)
    strongest[claims.row[strong]] = claims.site[strong]
    return np.asarray(np.unique(strongest, return_inverse=True)[1] % count)


class BranchAndCut:
    """Improves on `best` and bounds the gain, for new stores that differ only by their sites."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        claims: Claims,
        best: Solution,
        control: Control,
    ) -> None:
        self._problem, self._objective, self._control = problem, objective, control
        self._claims, self._group, self.best = claims, _groups(claims), best
        self._groups, self._xy = int(self._group.max(initial=0)) + 1, problem.listed.xy
        self._flat, self.closed = problem.market._rule.flat, False

    @property
    def _target(self) -> float:
        return self.best.gain * (1.0 + _GAP) + 1e-14

    def _offer(self, picks: Indices) -> None:
        problem, claims, sites = self._problem, self._claims, self._xy[picks]
        if (claims.weights * choice.value(claims.joint(picks))).sum() <= self.best.gain:
            return
        if not (problem.siting.spacing and len(problem.siting.conflicts(sites))):
            gain = self._objective.gain(
                self._objective.joint_pull(problem.facilities(sites, picks))
            )
            if gain > self.best.gain * (1.0 + 1e-10):
                self.best = self.best._replace(gain=gain, sites=sites, picks=picks)

    def _clashes(self, some: Indices, others: Indices) -> Flags:
        """Rounding errs towards no clash, and `_offer` has the last word."""
        apart = distances(self._xy[some], self._xy[others])
        return apart < self._problem.siting.spacing * (1.0 - 1e-14)

    def _opening(self, case: Branch, opened: Indices, left: Indices) -> Branch | None:
        """None if no plan is left. Both index `case.left`."""
        if self._problem.siting.spacing and len(opened):
            new = case.left[opened]
            if self._clashes(new, new).sum() > len(new):
                return None
            left = left[~self._clashes(new, case.left[left]).any(0)]
        wanted = self._problem.p - len(case.opened) - len(opened)
        return case.narrowed(opened, left) if 0 <= wanted <= len(left) else None

    def _gain_cuts(self, claims: Claims, there: Floats, mass: Floats) -> Cuts:
        constants, slopes = claims.lines(mass, claims.quanta() if self._flat else None)
        constants += self._claims.weights * choice.value(there)
        cell, groups = self._group[claims.row] * claims.sites + claims.site, self._groups
        slopes = sums(cell, slopes, groups * claims.sites).reshape(groups, -1)
        return Cuts.new(np.arange(groups), sums(self._group, constants, groups), slopes)

    def _spacing_cuts(self, left: Indices, mass: Floats) -> Cuts:
        """Of sites that all clash with each other, a plan has one at most."""
        order, cliques = np.argsort(-mass, kind="stable"), set()
        for first in order[: np.count_nonzero(mass) * bool(self._problem.siting.spacing)]:
            near = order[self._clashes(left[[first]], left[order])[0]][:200]
            if mass[near].sum() > 1.0 + 1e-6:
                clashes, fits = self._clashes(left[near], left[near]), np.ones(len(near), bool)
                for k in range(len(near)):
                    if fits[k]:
                        fits &= clashes[k]
                if mass[near[fits]].sum() > 1.0 + 1e-6:
                    cliques.add(tuple(near[fits]))
        slopes, unit = np.zeros((len(cliques), len(left))), self._target / self._problem.p
        for row, clique in zip(slopes, sorted(cliques)):
            row[list(clique)] = -unit
        return Cuts.new(np.full(len(slopes), SPACING), np.full(len(slopes), unit), slopes)

    def _fixed(self, case: Branch) -> Branch | None:
        """With the bound that its cuts give, and without the choices that fall below the target."""
        constant, scores = case.cuts.summed()
        order, wanted = np.argsort(-scores, kind="stable"), self._problem.p - len(case.opened)
        top, rest = order[:wanted], order[wanted:]
        bound = constant + scores[top].sum()
        if not np.isfinite(bound):  # must never pass for a proof
            raise FloatingPointError("A bound is not a number.")
        case, spare = case._replace(bound=min(case.bound, bound)), bound - self._target
        if case.bound <= self._target:
            return None
        if not (wanted and len(rest)):
            self._offer(np.append(case.opened, case.left[top]))
            return None
        needed = scores[top] - scores[rest[0]] >= spare
        left = np.append(top[~needed], rest[scores[top[-1]] - scores[rest] < spare])
        if len(left) == len(order):
            return case
        narrower = self._opening(case, top[needed], np.sort(left))
        return narrower and self._fixed(narrower)

    def _tightened(self, start: Branch, rounds: int, enough: float) -> Branch | None:
        """After rounds of cuts, until they stop paying. None if it has no plan worth having."""
        case, size = self._fixed(start), 0
        for round_ in range(rounds):
            if case is None or self._control.stopped():
                break
            if size != len(case.left):
                there, size = self._claims.joint(case.opened), len(case.left)
                claims = self._claims.among(case.left).beside(there)
            wanted, cuts = self._problem.p - len(case.opened), case.cuts
            new = self._gain_cuts(claims, there, case.mass)
            clashes, known = self._spacing_cuts(case.left, case.mass), np.full(self._groups, np.inf)
            of_gain = cuts.group != SPACING
            np.minimum.at(known, cuts.group[of_gain], cuts.at(case.mass)[of_gain])
            reached = new.at(case.mass)
            # No more cuts can bring the bound below what the split stores gain.
            floor = np.minimum(known, reached).sum() - self._target
            if round_ and not len(clashes.group) and floor > enough * (case.bound - self._target):
                break
            new = new.take(known - reached > 1e-12 * self._target)
            cuts = cuts.take(cuts.idle < _IDLE).joined(new).joined(clashes)
            merit = np.where(case.mass > 0.0, np.inf, cuts.summed()[1])
            count = np.count_nonzero(case.mass) + max(_PROGRAMME_SITES, wanted)
            solved = solve_master(
                cuts, np.argsort(-merit, kind="stable")[:count], wanted, self._target
            )
            if solved is None:
                break
            cuts, mass = solved
            self._offer(
                np.append(case.opened, case.left[np.argsort(-mass, kind="stable")[:wanted]])
            )
            case = self._fixed(case._replace(cuts=cuts, mass=mass))
        return case

    def _root(self) -> Branch:
        claims, everywhere = self._claims, np.arange(self._claims.sites)
        mass, nothing = np.isin(everywhere, self.best.picks) * 1.0, np.zeros(len(claims.weights))
        cuts = self._gain_cuts(claims, nothing, mass)._replace(weight=np.ones(self._groups))
        cuts = cuts.joined(self._gain_cuts(claims, nothing, 0.0 * mass))
        return Branch(float(claims.weights.sum()), _NONE, everywhere, cuts, 0.7 * mass)

    def _branches(self, case: Branch) -> list[Branch]:
        """With and without the site that is most in doubt."""
        doubt = case.mass * (1.0 - case.mass) + 1e-6 * case.mass
        site = np.argmax(doubt * np.abs(case.cuts.summed()[1]), keepdims=True)
        others = np.delete(np.arange(len(case.left)), site)
        both = self._opening(case, site, others), self._opening(case, _NONE, others)
        return [each for each in both if each]

    def prove(self) -> float:
        """A gain that no allowed plan exceeds, tightened until the gap closes or a stop."""
        control, root, ticket = self._control, self._root(), itertools.count()
        heap, held = [(-root.bound, next(ticket), root)], root.cuts.slopes.nbytes
        seconds = max(control.seconds_left, 1e-9)
        while heap and -heap[0][0] > self._target and held < _OPEN_BYTES and not control.stopped():
            start = heapq.heappop(heap)[2]
            case = self._tightened(start, *(_AT_ROOT if start is root else _BELOW))
            held -= start.cuts.slopes.nbytes
            if case and start is root:  # what the root rules out is never needed again
                kept = np.append(case.opened, case.left)
                among = self._claims.among(kept)
                self._claims = among._replace(site=kept[among.site], sites=len(self._xy))

            for branch in self._branches(case) if case else ():
                heapq.heappush(heap, (-branch.bound, next(ticket), branch))
                held += branch.cuts.slopes.nbytes
            control.report(
                1.0 - control.seconds_left / seconds, self._objective.base + self.best.gain
            )
        gain = max(self._target, -heap[0][0] if heap else 0.0)
        self.closed = gain <= self._target
        return gain * (1.0 + _NEGLIGIBLE)
