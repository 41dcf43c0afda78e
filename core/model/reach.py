"""Pulls that end at a reach, in plain NumPy, for any pairs of store and demand point."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .choice import Rule
from .decay import Decay, log_sum


def corrected(leg: Floats, correction: Floats) -> Floats:
    return np.sqrt(leg * leg + correction)


class Trips(NamedTuple):
    """Logarithms of the pulls of stores whose attractiveness is exp(`log_size`).

    Legs come without the area correction, which weakens a pull but has no say in the reach.
    """

    decay: Decay
    rule: Rule

    def single(self, log_size: Any, out: Floats, back: Floats, correction: Floats) -> Floats:
        within = out + back <= self.rule.longest_trip
        if self.rule.name == "cover":
            return np.where(within & (log_size > -np.inf), 0.0, -np.inf)
        there = corrected(out, correction)
        trip = there + (there if back is out else corrected(back, correction))
        return np.where(within, log_size + self.decay.log(trip), -np.inf)

    def tours(
        self,
        log_size: Any,
        out: Floats,
        legs: Floats,
        home: Floats,
        correction: Floats,
        draws: Floats,
    ) -> Floats:
        """`legs` to clusters and on to `home` are (clusters, pairs), of the sizes `draws`."""
        within = out + legs + home <= self.rule.longest_trip
        if self.rule.name == "cover":
            return np.where(within.any(0) & (log_size > -np.inf), 0.0, -np.inf)
        trips = corrected(out, correction) + legs + corrected(home, correction)
        logs = np.where(within, self.decay.log(trips) + np.log(draws)[:, None], -np.inf)
        return log_size + log_sum(logs)
