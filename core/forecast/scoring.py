"""Penalised maximum likelihood by Fisher scoring.

Scoring needs a handful of steps where a general minimiser needs dozens, and each new λ costs a
pass over the whole market. The factors of one attribute are taken to scatter around 1, by an amount
that the data set (empirical Bayes; MacKay 1992). That shrinks rare values most.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..runtime.arrays import Floats
from .observations import Data
from .parameters import LAM, Values, parameters
from .predictions import Predictor

NO_INFORMATION = 1e-9  # for each observation; the noise of the finite differences is far less
DIFFERENCE = 1e-6
SETTLED = 1e-7
MOST_STEPS = 60
LONGEST_STEP, LONGEST_TERM_STEP = 1.0, 3.0
USUAL_SPREAD = 0.7  # of log factors; it weighs as much as one well-known value does
LARGEST_COEFFICIENT = 30.0


class Optimum(NamedTuple):
    """Where a descent ended. The matrices are over the `free` entries of θ."""

    theta: Floats
    free: list[int]
    prediction: Floats
    inverse: Floats  # of the information plus the penalty
    penalty: Floats
    spread: Floats  # the variance that each term's coefficient has without any data
    settled: bool

    @property
    def parameters(self) -> float:
        """How many were in effect fitted: one that is shrunk counts for less than 1."""
        return len(self.free) - float(self.penalty @ self.inverse.diagonal())


class Scoring:
    """Fits one decay. `precision` is how near to come, in squared standard errors."""

    def __init__(self, data: Data, model: Predictor, decay: str, precision: float) -> None:
        self.data, self.model, self.decay, self._precision = data, model, decay, precision
        self.usual_lam = 2.0 if decay == "power" else 2.0 / model.usual_trip
        self.table = parameters(decay, self.usual_lam, [part.name for part in model.parts[1:]])
        terms, matrix = model.design.terms, model.design.matrix
        # A coefficient counts by how far it moves the stores' log factors.
        self._reach = np.where([term.is_factor for term in terms], 1.0, matrix.std(axis=0))
        limit = LARGEST_COEFFICIENT / self._reach
        self.low = np.r_[[entry.low for entry in self.table], -limit]
        self.high = np.r_[[entry.high for entry in self.table], limit]
        self._longest = np.r_[[LONGEST_STEP] * len(self.table), LONGEST_TERM_STEP / self._reach]
        groups = [f"{term.is_factor} {term.attribute}" for term in terms]
        self._group = np.r_[[-1] * len(self.table), np.unique(groups, return_inverse=True)[1]]

    def values(self, theta: Floats) -> Values:
        return Values.of(self.decay, theta, len(self._reach))

    def at(self, theta: Floats) -> Floats:
        return self.model.predict(self.values(theta))

    def informed(self, theta: Floats, wanted: list[int]) -> list[int]:
        """The parameters that move the prediction in a way that those before them cannot."""
        information = self._linearise(theta, self.at(theta), wanted, [self.data])[0][1]
        kept: list[int] = []
        for row in range(len(wanted)):
            own, shared = information[row, row], information[row, kept]
            copied = shared @ np.linalg.solve(information[np.ix_(kept, kept)], shared)
            if own - copied > NO_INFORMATION * max(own, self.data.weight):
                kept.append(row)
        return [wanted[row] for row in kept]

    def best_of_several_lams(self, theta: Floats) -> Floats:
        factors = (0.25, 2.5, 1.0) if self.decay == "power" else (0.25, 4.0, 16.0, 1.0)
        starts = [theta + np.log(factor) * (np.arange(len(theta)) == LAM) for factor in factors]
        return min(starts, key=lambda start: self.data.deviance(self.at(start)))

    def descend(self, theta: Floats, free: list[int]) -> Optimum:
        prediction, settled = self.at(theta), False
        deviance = self.data.deviance(prediction)
        for _ in range(MOST_STEPS):
            score, information = self._linearise(theta, prediction, free, [self.data])[0]
            penalty, spread = self._shrinkage(theta, free, score, information, deviance)
            score, information = score - penalty * theta[free], information + np.diag(penalty)
            step = self._step(theta, score, information, free)
            cost = deviance + penalty @ theta[free] ** 2
            plain = sum(j < len(self.table) for j in free)
            enough = self._precision * min(1.0, self.data.dispersion(prediction, plain)[0])
            # Stop when near enough, or when no shorter step helps.
            while np.abs(step).max() > SETTLED and score @ step[free] > enough:
                trial = np.clip(theta + step, self.low, self.high)
                trial_prediction = self.at(trial)
                trial_deviance = self.data.deviance(trial_prediction)
                if cost - trial_deviance - penalty @ trial[free] ** 2 > 0.25 * score @ step[free]:
                    break
                step /= 2
            else:
                settled = True
                break
            theta, prediction, deviance = trial, trial_prediction, trial_deviance
        inverse = np.linalg.inv(self._regular(information))
        return Optimum(theta, free, prediction, inverse, penalty, spread, settled)

    def refitted(self, solution: Optimum, subsets: Sequence[Data]) -> list[Floats]:
        """The prediction for each subset of the data, one step of scoring from `solution`."""
        theta, free, penalty = solution.theta, solution.free, solution.penalty
        steps = [
            self._step(theta, score - penalty * theta[free], information + np.diag(penalty), free)
            for score, information in self._linearise(theta, solution.prediction, free, subsets)
        ]
        return [self.at(np.clip(theta + step, self.low, self.high)) for step in steps]

    def _linearise(
        self, theta: Floats, prediction: Floats, free: list[int], sets: Sequence[Data]
    ) -> list[tuple[Floats, Floats]]:
        """The score and the information of each set of data."""
        plain = [j for j in free if j < len(self.table)]
        terms = [j - len(self.table) for j in free[len(plain) :]]
        slopes = np.empty((len(plain), len(prediction)))
        for row, j in reversed(list(enumerate(plain))):  # λ last: the others reuse its pulls
            step = DIFFERENCE if theta[j] + DIFFERENCE <= self.high[j] else -DIFFERENCE
            slopes[row] = (self.at(theta + step * (np.arange(len(theta)) == j)) - prediction) / step
        sums = [(np.zeros(len(free)), np.zeros((len(free), len(free)))) for _ in sets]
        whole = [(slice(None), slopes[:0])]
        for run, of_terms in self.model.term_slopes(self.values(theta)) if terms else whole:
            both = np.vstack([slopes[:, run], of_terms[terms]])
            for data, totals in zip(sets, sums) if both.size else ():
                for total, more in zip(totals, data.linearise(prediction, run, both)):
                    total += more
        return sums

    def _shrinkage(
        self, theta: Floats, free: list[int], score: Floats, information: Floats, deviance: float
    ) -> tuple[Floats, Floats]:
        """The penalty on each free entry, and the variance around 0 that it stands for."""
        shrunk = self._group[free] >= 0
        penalty, spread = np.zeros((2, len(free)))
        if not shrunk.any():
            return penalty, spread
        group = self._group[free][shrunk].astype(np.int64)
        reach = self._reach[np.array(free)[shrunk] - len(self.table)]
        spread[shrunk], fitted = (USUAL_SPREAD / reach) ** 2, float((~shrunk).sum())
        for _ in range(8):
            penalty[shrunk] = self.data.noise(deviance, fitted) / spread[shrunk]
            inverse = np.linalg.inv(self._regular(information + np.diag(penalty)))
            best = (theta[free] + inverse @ (score - penalty * theta[free]))[shrunk] * reach
            learnt = 1 - penalty * inverse.diagonal()
            squares = np.bincount(group, best**2) + USUAL_SPREAD**2
            variance = squares / (np.bincount(group, learnt[shrunk].clip(0, 1)) + 1)
            spread[shrunk], fitted = variance[group] / reach**2, float(learnt.sum())
        return penalty, spread

    def _step(self, theta: Floats, score: Floats, information: Floats, free: list[int]) -> Floats:
        """The minimum of the quadratic model, within the limits and not far away."""
        step = np.zeros(len(theta))
        if free:
            root = np.linalg.cholesky(self._regular(information) / self.data.weight)
            target = np.linalg.solve(root, score / self.data.weight)
            room = self._longest
            limits = [np.clip(limit - theta, -room, room)[free] for limit in (self.low, self.high)]
            step[free] = lsq_linear(root.T, target, limits, method="bvls", tol=1e-15).x
        return step

    def _regular(self, information: Floats) -> Floats:
        floor = 1e-13 * (self.data.weight + information.diagonal())
        return information + np.diag(floor)
