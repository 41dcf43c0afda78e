"""The linear programme over cuts. HiGHS only suggests how to weigh them: no bound rests on it."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import scipy
from scipy import optimize, sparse

from ..runtime.arrays import Flags, Floats, Indices

# `linprog` gives the duals of HiGHS from SciPy 1.7 on.
HAS_HIGHS = tuple(int(part) for part in scipy.__version__.split(".")[:2]) >= (1, 7)
SPACING = -1  # in place of a group, for a cut that says 0 ≤ constant + slopes · x

# HiGHS cannot be interrupted, and may hold the interpreter, so a cancel waits this long at most.
_SECONDS = 0.35
_SCALE = 1e3  # of the best gain, which puts HiGHS's tolerances below the gap that is asked for
_OPTIONS = {
    "presolve": False,
    "time_limit": _SECONDS,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Cuts(NamedTuple):
    """No plan x gains more on the rows of `group[c]` than `constant[c] + slopes[c] · x`.

    Each group's `weight` sums to 1, so the weighted sum of all cuts bounds the whole gain.
    """

    group: Indices
    constant: Floats
    slopes: Floats
    weight: Floats
    idle: Indices  # for how many programmes the weight has been 0

    @classmethod
    def new(cls, group: Indices, constant: Floats, slopes: Floats) -> Cuts:
        return cls(group, constant, slopes, np.zeros(len(group)), np.zeros(len(group), np.int64))

    def take(self, index: Indices | Flags) -> Cuts:
        return Cuts._make(each[index] for each in self)

    def joined(self, other: Cuts) -> Cuts:
        return Cuts._make(map(np.concatenate, zip(self, other)))

    def given(self, opened: Indices, left: Indices) -> Cuts:
        """Over the sites that are `left`, for plans that have the `opened` ones."""
        constant = self.constant + self.slopes[:, opened].sum(1)
        return self._replace(constant=constant, slopes=self.slopes[:, left])

    def at(self, mass: Floats) -> Floats:
        return self.constant + np.einsum("cj,j", self.slopes, mass)

    def summed(self) -> tuple[float, Floats]:
        """A constant, and a score for each site."""
        return float((self.weight * self.constant).sum()), np.einsum(
            "c,cj", self.weight, self.slopes
        )


def solve_master(cuts: Cuts, sites: Indices, p: int, gain: float) -> tuple[Cuts, Floats] | None:
    """The cuts weighed for the least bound on `sites`, and the split stores that reach it."""
    groups, scale, count = int(cuts.group.max()) + 1, _SCALE / gain, len(sites)
    of_gain = np.flatnonzero(cuts.group != SPACING)
    slopes = cuts.slopes[:, sites] * scale
    slopes[np.abs(slopes) < 1e-8] = 0.0
    gains = sparse.csr_matrix(
        (np.ones(len(of_gain)), (of_gain, cuts.group[of_gain])), (len(slopes), groups + 1)
    )
    # The last variable is for stores that find no room, so that there is always a solution.
    limits = np.repeat([[0.0, 1.0], [0.0, np.inf]], [count, groups + 1], 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = optimize.linprog(
            np.concatenate([np.zeros(count), -np.ones(groups), [10.0 * _SCALE]]),
            sparse.hstack([sparse.csr_matrix(-slopes), gains]),
            cuts.constant * scale,
            sparse.csr_matrix(np.concatenate([np.ones(count), np.zeros(groups), [1.0]])),
            [p],
            limits,
            method="highs-ds",
            options=_OPTIONS,
        )
    if result.status:
        return None
    weight = np.maximum(-result.ineqlin.marginals, 0.0)
    totals = np.bincount(cuts.group[of_gain], weight[of_gain], groups)
    if not (np.isfinite(weight).all() and (totals > 0.5).all()):
        return None
    weight[of_gain] /= totals[cuts.group[of_gain]]
    mass = np.zeros(cuts.slopes.shape[1])
    mass[sites] = np.where(result.x[:count] > 1e-9, np.minimum(result.x[:count], 1.0), 0.0)
    return cuts._replace(weight=weight, idle=np.where(weight > 0.0, 0, cuts.idle + 1)), mass
