"""Seeks the reference pulls that make the bound least, and the cut that will lower it most.

The bound is least where stores, split into `mass` over sites, sit only on the top scores, and
V = Σ mass · min(u, V). Damped Newton steps approach that. No proof rests on this file: any V gives
a bound, and any cut covers all plans.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import whole_chunks
from ..model import choice
from ..problem.objective import Objective
from ..runtime.arrays import Flags, Floats, Indices, distances
from .groups import Cut, Group
from .scores import Scorer

LEAST_REFERENCE, MOST_REFERENCE = 1e-12, 1e12
_LEAST_MASS, _MOVING_MASS = 1e-4, 3e-3
# How far mass moves for a given lead in score: at first, and at most.
_PACE, _MOST_PACE = 40.0, 300.0
_MOST_MOVING = 160


def _clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.minimum(np.maximum(values, low), high)  # several times quicker than np.clip


class Relaxed(NamedTuple):
    bound: float  # if only the spots were open to stores
    scorer: Scorer
    scores: Floats
    mass: Floats
    reference: Floats


class Relaxation:
    """The groups' stores spread over their spots, whose pulls are `columns`."""

    def __init__(
        self, objective: Objective, groups: list[Group], columns: Floats, paired: bool = False
    ) -> None:
        """If `paired`, bounds hold however the first two groups share their stores."""
        self._objective, self._columns, self._kernels = (
            objective,
            columns,
            objective.pulls.kernels.bounds,
        )
        self._once = groups[0].listed
        self._counts = np.array([group.stores for group in groups])
        lengths = [len(group.mass) for group in groups]
        self._group = np.repeat(np.arange(len(groups)), lengths)
        self._xy = np.vstack([group.spots[:, :2] for group in groups])
        # Which places hold the top scores, once sorted by group and falling score.
        rank = np.arange(len(self._group)) - (np.cumsum(lengths) - lengths)[self._group]
        count = self._counts[self._group]
        self._tops = (rank < count) * 1.0 if self._once else (rank == 0) * count * 1.0
        self._mass = self._shared_out(np.concatenate([group.mass for group in groups]), 6)
        self._slack: tuple[Indices, Floats] | None = None
        self._certain: Floats | None = None
        if self._once and all(len(group.spots) == len(group.items) for group in groups):
            self._set_aside_certain_pulls(lengths, paired)

    def _set_aside_certain_pulls(self, lengths: list[int], paired: bool) -> None:
        """A store pulls at least as the weakest site of its group. That part is never split."""
        parts = np.split(self._columns, np.cumsum(lengths)[:-1])
        least = np.array([part.min(0) for part in parts])
        if paired:
            least[:2] = least[:2].min(0)
        self._certain = (self._counts[:, None] * least).sum(0)
        self._columns = self._columns - least[self._group]
        self._columns *= choice.remainder(self._certain)

    @property
    def depends_on_counts(self) -> bool:
        return self._certain is not None

    def _per_group(self, values: Floats | Flags) -> Floats:
        return np.asarray(np.bincount(self._group, values, len(self._counts)), np.float64)

    def _shared_out(self, mass: Floats, sweeps: int) -> Floats:
        """`mass` scaled towards each group's count, with at most 1 on a listed site."""
        mass = np.maximum(mass, _LEAST_MASS)
        if not self._once:
            return mass * (self._counts / (self._per_group(mass) + 1e-300))[self._group]
        for _ in range(sweeps):
            full = (mass >= 1.0) & (self._per_group(mass >= 1.0) <= self._counts)[self._group]
            loose = np.where(full, 0.0, mass)
            spare = self._counts - self._per_group(full)
            mass = full + loose * (spare / (self._per_group(loose) + 1e-300))[self._group]
            if mass.max(initial=0.0) < 1.001:
                break
        return _clip(mass, _LEAST_MASS, 1.0)

    def at(self, reference: Floats) -> Relaxed:
        scorer = Scorer(self._objective, reference, self._certain)
        scores = scorer.of_columns(self._columns)
        tops = scores[np.lexsort((-scores, self._group))] @ self._tops
        return Relaxed(scorer.constant + tops, scorer, scores, self._mass, reference)

    def _pulled(self, reference: Floats) -> Floats:
        """Rows: Σ mass · min(u, V), and the mass on pulls beyond V."""
        sums = np.zeros((2, len(reference)))
        heavy = np.flatnonzero(self._mass > 2 * _LEAST_MASS)
        self._kernels.add_truncated(self._columns, heavy, self._mass, reference[None], sums)
        return sums

    def _plain_step(self, now: Relaxed) -> Floats:
        """Safe from afar, and slow near the end."""
        mean = self._per_group(self._mass * now.scores) / self._counts + 1e-300
        lead = np.minimum(now.scores / mean[self._group] - 1.0, 1.0)
        self._mass = self._shared_out(self._mass * np.exp(2.0 * lead), 3)
        return self._pulled(now.scorer.pulls)[0]

    def _newton_step(self, now: Relaxed, pace: float) -> Floats:
        mass, reference, group = self._mass, now.scorer.pulls, self._group
        ease = mass * np.maximum(1.0 - mass, 0.02) if self._once else mass
        level = (self._per_group(ease * now.scores) / self._per_group(ease) + 1e-300)[group]
        lead = now.scores - level
        moving = np.where(lead > 0.0, (mass < 0.999) | (not self._once), mass > _MOVING_MASS)
        moving = np.flatnonzero(moving)
        moving = moving[np.argsort(-mass[moving] - lead[moving] / level[moving])[:_MOST_MOVING]]
        pulled, beyond = self._pulled(reference)
        give = 1.0 / (np.maximum(1.0 - beyond, 0.0) + 0.3)  # how far V follows the mass
        weight = -choice.curvature(reference) * now.scorer.weights * give
        padded, drift = np.zeros((len(moving), whole_chunks(len(moving)))), np.empty(len(moving))
        rows = np.stack([reference, np.sqrt(weight), pulled - reference])
        self._kernels.fill_overlaps(self._columns, moving, rows, padded, drift)
        # Work in units of the mean score, and hold each group's total with a stiff spring.
        unit, matrix, diagonal = level.mean(), padded[:, : len(moving)], np.arange(len(moving))
        matrix /= unit
        matrix += 1e4 * (group[moving, None] == group[moving])
        matrix[diagonal, diagonal] += 1.0 / (pace * np.maximum(ease[moving], _MOVING_MASS))
        self._kernels.invert(padded)
        change = mass * np.expm1(_clip(pace * lead / unit, -2.0, 0.0))
        change[moving] = (matrix * (lead[moving] - drift)).sum(1) / unit
        self._slack = moving, matrix
        self._mass = self._shared_out(_clip(mass + change, 0.15 * mass, 6.0 * mass + 0.02), 3)
        step = (self._pulled(reference)[0] - reference) * give
        return _clip(reference + step, 0.5 * reference, 2.0 * reference + pulled)

    def solve(self, reference: Floats, enough: float, plain: int, steps: int) -> Relaxed:
        """The least bound met in `plain` and then Newton steps. Ends early at `enough`."""
        if self._certain is not None:
            most = self._pulled(np.full(len(reference), MOST_REFERENCE))[0]
            reference = _clip((reference - self._certain) / (1.0 + self._certain), 0.1 * most, most)
            reference = _clip(reference, LEAST_REFERENCE, MOST_REFERENCE)
        best = now = self.at(reference)
        pace, stalled = _PACE, 0
        for step in range(plain + steps):
            if best.bound <= enough or stalled > 2 + steps // 10:
                break
            moved = self._plain_step(now) if step < plain else self._newton_step(now, pace)
            last, now = now, self.at(_clip(moved, LEAST_REFERENCE, MOST_REFERENCE))
            if step > plain + 1:
                pace = min(1.4 * pace, _MOST_PACE) if now.bound < last.bound else max(0.5 * pace, 5)
                slow = abs(last.bound - now.bound) < 0.02 * (best.bound - enough)
                stalled = stalled + 1 if slow else 0
            best = min(best, now, key=lambda each: each.bound)
        reference = best.scorer.pulls
        if self._certain is not None:
            reference = np.minimum(
                self._certain + reference * (1.0 + self._certain), MOST_REFERENCE
            )
        return best._replace(mass=self._mass, reference=reference)

    def cut(self) -> Cut | None:
        """The disc that holds part of a store, and resists holding all or none of it most."""
        if self._slack is None or not len(self._slack[0]):
            return None
        moving, slack = self._slack
        best, most = None, 1e-9
        for g in np.unique(self._group[moving]):
            some = np.flatnonzero((self._group[moving] == g) & (self._mass[moving] > 0.01))[:48]
            if len(some) < 2:
                continue
            spots = moving[some]
            apart = distances(self._xy[spots], self._xy[spots])
            order = apart.argsort(1)
            inner = slack[np.ix_(some, some)][order[:, :, None], order[:, None, :]]
            spread = np.diagonal(inner.cumsum(1).cumsum(2), axis1=1, axis2=2)[:, :-1]
            part = self._mass[spots][order].cumsum(1)[:, :-1] % 1.0
            merit = part * (1.0 - part) / np.maximum(spread, 1e-9)
            centre, last = np.unravel_index(merit.argmax(), merit.shape)
            if merit[centre, last] > most:
                most, radius = merit[centre, last], apart[centre, order[centre, last : last + 2]]
                best = Cut(int(g), self._xy[spots[centre]], float(radius.mean()))
        return best
