"""The two kinds of observation that the model is fitted to, and how each measures a misfit.

Both take the model's prediction as logarithms. `deviance` is what a fit minimises. `linearise`
takes the slopes (parameters, observations) of a run of the prediction and gives its part of the
score and of the Fisher information, each up to the factor `dispersion`. `without` forgets all that
was seen of some stores, and `forecast` gives every store's total, as `logs` has the real ones.
"""

from __future__ import annotations

from typing import Union

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices

OVERDISPERSED = 2.0  # deviance for each degree of freedom; about 1 if the model is true


class Visits:
    """Counts for pairs of origin and store: multinomial among the `known` stores, at each origin.

    Pairs are sorted by `origin`, numbered from 0. `people` says in what proportion the origins
    would be expected to have visits. The prediction is a probability.
    """

    offset = 0.5  # added to a store's visits, so that none have a logarithm too

    def __init__(
        self, origin: Indices, store: Indices, counts: Floats, known: Flags, people: Floats
    ) -> None:
        self._origin, self._store, self._people, self.known = origin, store, people, known
        self._used = known[store]
        self.observed = counts = np.where(self._used, counts, 0.0)
        self.weight = float(counts.sum())
        self._totals = np.bincount(origin, counts)
        choices = np.bincount(origin, self._used)[self._totals > 0]
        self.freedom = int(choices.sum()) - len(choices)
        self._seen = np.flatnonzero(counts)
        self._log_observed = np.log(counts[self._seen] / self._totals[origin[self._seen]])
        self.baseline = np.zeros(len(counts))  # every store equally likely
        self.by_store = np.where(known, np.bincount(store, counts, len(known)), np.nan)
        self.logs = np.log(self.by_store + self.offset)

    def without(self, stores: Flags) -> Visits:
        return Visits(self._origin, self._store, self.observed, self.known & ~stores, self._people)

    def _among_known(self, prediction: Floats, run: slice = slice(None)) -> Floats:
        logs, origin = np.where(self._used[run], prediction[run], -1e300), self._origin[run]
        first = np.flatnonzero(np.diff(origin, prepend=-1))
        origin = origin - origin[:1]
        logs -= np.maximum.reduceat(logs, first)[origin]
        return logs - np.log(np.add.reduceat(np.exp(logs), first))[origin]

    def fitted(self, prediction: Floats, run: slice = slice(None)) -> Floats:
        return self._totals[self._origin[run]] * np.exp(self._among_known(prediction, run))

    def forecast(self, prediction: Floats) -> Floats:
        chance = np.exp(prediction)
        covered = np.bincount(self._origin, chance * self._used)
        # How many trips an origin makes to all stores, judged by those to the known ones. Where
        # these are seldom chosen, that leans on the usual number.
        usual = self._people * self.weight / max(float(self._people @ covered), 1e-300)
        trips = usual * (self._totals + 1) / (usual * covered + 1)
        visits = np.bincount(self._store, trips[self._origin] * chance, len(self.known))
        return np.log(visits + self.offset)

    def deviance(self, prediction: Floats) -> float:
        misfit = self._log_observed - self._among_known(prediction)[self._seen]
        return 2 * float(self.observed[self._seen] @ misfit)

    def log_likelihood(self, prediction: Floats) -> float:
        return float(self.observed[self._seen] @ self._among_known(prediction)[self._seen])

    def linearise(self, prediction: Floats, run: slice, slopes: Floats) -> tuple[Floats, Floats]:
        expected, origin = self.fitted(prediction, run), self._origin[run]
        first = np.flatnonzero(np.diff(origin, prepend=-1))
        totals = np.maximum(self._totals[origin[first]], 1e-300)
        means = np.add.reduceat(slopes * expected, first, axis=1) / totals
        centred = slopes - means[:, origin - origin[0]]
        return centred @ (self.observed[run] - expected), (centred * expected) @ centred.T

    def dispersion(self, prediction: Floats, parameters: float) -> tuple[float, float]:
        """The factor on the variances, and the degrees of freedom with which it is known."""
        return 1.0, np.inf

    def overdispersion(self, prediction: Floats, parameters: float) -> float:
        """How many times larger the misfit is than chance explains; 1 unless that is marked."""
        excess = self.deviance(prediction) / max(1, self.freedom - parameters)
        return excess if excess > OVERDISPERSED else 1.0

    def noise(self, deviance: float, parameters: float) -> float:
        """The variance of an observation, against which effects are shrunk."""
        return max(1.0, deviance / max(1, self.freedom - parameters))


class Sales:
    """Stores' sales, NaN where unknown: log-normal around the prediction times one factor."""

    offset = 0.0

    def __init__(self, sales: Floats) -> None:
        self.by_store, self.logs, self.known = sales, np.log(sales), ~np.isnan(sales)
        self.weight = float(self.known.sum())
        self.freedom = int(self.known.sum()) - 1
        self.baseline = np.zeros(len(sales))  # every store sells the same

    def without(self, stores: Flags) -> Sales:
        return Sales(np.where(stores, np.nan, self.by_store))

    def log_scale(self, prediction: Floats) -> float:
        """Of the sales that a unit of buying power brings."""
        return float((self.logs - prediction)[self.known].mean())

    def forecast(self, prediction: Floats) -> Floats:
        return prediction + self.log_scale(prediction)

    def _misfit(self, prediction: Floats) -> Floats:
        return (self.logs - self.forecast(prediction))[self.known]

    def fitted(self, prediction: Floats) -> Floats:
        return np.exp(np.where(self.known, self.forecast(prediction), np.nan))

    def deviance(self, prediction: Floats) -> float:
        return float((self._misfit(prediction) ** 2).sum())

    def log_likelihood(self, prediction: Floats) -> float:
        variance = max(self.deviance(prediction) / self.weight, 1e-30)
        return -self.weight / 2 * float(np.log(2 * np.pi * variance) + 1)

    def linearise(self, prediction: Floats, run: slice, slopes: Floats) -> tuple[Floats, Floats]:
        """All stores come in one run."""
        centred = slopes[:, self.known]
        centred -= centred.mean(axis=1, keepdims=True)
        return centred @ self._misfit(prediction), centred @ centred.T

    def dispersion(self, prediction: Floats, parameters: float) -> tuple[float, float]:
        left = self.freedom - parameters
        return (self.deviance(prediction) / left, left) if left > 0 else (np.inf, 1)

    def overdispersion(self, prediction: Floats, parameters: float) -> float:
        return 1.0  # `dispersion` has measured it

    def noise(self, deviance: float, parameters: float) -> float:
        return max(1e-9, deviance / max(0.05, self.freedom - parameters))


Data = Union[Visits, Sales]
