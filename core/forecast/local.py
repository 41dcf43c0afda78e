"""Local spending: where neighbouring stores all beat the model, people there are taken to buy more.

It stands for what the demand lacks: incomes, tourists, a border. The factor on buying power is a
kernel average of the stores' residuals (Nadaraya 1964; Watson 1964), shrunk towards none.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..runtime.arrays import Floats

PRIOR_STORES = 3.0  # so many stores with no residual are imagined on every spot
REACHES = (0.5, 1.0, 2.0, 4.0)  # in spacings of the stores
FEWEST_STORES = 50
CLEAR_GAIN = 1.0  # standard errors: the usual rule for preferring the simpler of two models
PAIRS_AT_ONCE = 100_000


def spacing(xy: Floats) -> float:
    """How far apart these places would be on an even grid over their extent."""
    sides = np.ptp(xy, axis=0) if len(xy) else np.zeros(2)
    count = max(len(xy), 1)
    return float(max(np.sqrt(sides.prod() / count), sides.max() / count))


class LocalSpending(NamedTuple):
    xy: Floats
    residuals: Floats  # log of real over fitted sales
    reach: float  # the distance over which a store's say falls by a factor of e

    def _sums(self, xy: Floats) -> Floats:
        """(2, places): the weighted residuals, and the weights."""
        both = np.c_[self.residuals, np.ones(len(self.xy))]
        step = 1 + PAIRS_AT_ONCE // len(self.xy)
        runs = np.split(xy, range(step, len(xy), step))
        return np.vstack([np.exp(cdist(run, self.xy) / -self.reach) @ both for run in runs]).T

    def factors(self, xy: Floats) -> Floats:
        total, weight = self._sums(xy)
        return np.exp(total / (weight + PRIOR_STORES))

    def gains(self) -> Floats:
        """How far each store's squared residual falls, when only the others are asked."""
        total, weight = self._sums(self.xy)
        guess = (total - self.residuals) / (weight - 1 + PRIOR_STORES)
        return self.residuals**2 - (self.residuals - guess) ** 2


def local_spending(xy: Floats, residuals: Floats) -> LocalSpending | None:
    """With the reach that best foretells a residual from the others, if any clearly does."""
    if len(xy) < FEWEST_STORES or not spacing(xy) or residuals.std() < 1e-3:
        return None
    options = [LocalSpending(xy, residuals, reach * spacing(xy)) for reach in REACHES]
    gains, best = max(((one.gains(), one) for one in options), key=lambda pair: pair[0].sum())
    return best if gains.mean() > CLEAR_GAIN * gains.std() / np.sqrt(len(xy)) else None
