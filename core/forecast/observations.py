"""The two kinds of observation that the model is fitted to, and how each measures a misfit.

Both take the model's prediction as logarithms. `deviance` is what a fit minimises. `linearise`
takes the prediction's slopes (parameters, observations) and gives the score and the Fisher
information, each up to the factor `dispersion`.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats

OVERDISPERSED = 2.0  # deviance for each degree of freedom; about 1 if the model is true


class Visits:
    """Counts for pairs of origin and store: multinomial, given each origin's total.

    `origin` numbers the origins from 0, and each has visits. The prediction is a probability.
    """

    def __init__(self, origin: np.ndarray, counts: Floats) -> None:
        self.observed = counts
        self.weight = float(counts.sum())
        self.freedom = len(counts) - int(origin.max()) - 1
        self._totals = np.bincount(origin, counts)[origin]
        self._seen = np.flatnonzero(counts)
        self._log_observed = np.log(counts[self._seen] / self._totals[self._seen])
        self.baseline = -np.log(np.bincount(origin))[origin]  # every store equally likely

    def fitted(self, prediction: Floats) -> Floats:
        return self._totals * np.exp(prediction)

    def deviance(self, prediction: Floats) -> float:
        return 2 * float(self.observed[self._seen] @ (self._log_observed - prediction[self._seen]))

    def log_likelihood(self, prediction: Floats) -> float:
        return float(self.observed[self._seen] @ prediction[self._seen])

    def linearise(self, prediction: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        expected = self.fitted(prediction)
        return slopes @ (self.observed - expected), (slopes * expected) @ slopes.T

    def dispersion(self, prediction: Floats, parameters: int) -> tuple[float, float]:
        """The factor on the variances, and the degrees of freedom with which it is known."""
        return 1.0, np.inf

    def overdispersion(self, prediction: Floats, parameters: int) -> float:
        """How many times larger the misfit is than chance explains; 1 unless that is marked."""
        excess = self.deviance(prediction) / max(1, self.freedom - parameters)
        return excess if excess > OVERDISPERSED else 1.0


class Sales:
    """Stores' sales: log-normal around the prediction times one unknown factor."""

    def __init__(self, sales: Floats) -> None:
        self.observed = sales
        self.weight = float(len(sales))
        self.freedom = len(sales) - 1
        self.baseline = np.zeros(len(sales))  # every store sells the same

    def _misfit(self, prediction: Floats) -> Floats:
        ratio = np.log(self.observed) - prediction
        return ratio - ratio.mean()

    def fitted(self, prediction: Floats) -> Floats:
        return self.observed * np.exp(-self._misfit(prediction))

    def deviance(self, prediction: Floats) -> float:
        return float((self._misfit(prediction) ** 2).sum())

    def log_likelihood(self, prediction: Floats) -> float:
        variance = max(self.deviance(prediction) / self.weight, 1e-30)
        return -self.weight / 2 * float(np.log(2 * np.pi * variance) + 1)

    def linearise(self, prediction: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        centred = slopes - slopes.mean(axis=1, keepdims=True)
        return centred @ self._misfit(prediction), centred @ centred.T

    def dispersion(self, prediction: Floats, parameters: int) -> tuple[float, float]:
        """The factor on the variances, and the degrees of freedom with which it is known."""
        left = self.freedom - parameters
        return (self.deviance(prediction) / left, left) if left > 0 else (np.inf, 1)

    def overdispersion(self, prediction: Floats, parameters: int) -> float:
        return 1.0  # `dispersion` has measured it
