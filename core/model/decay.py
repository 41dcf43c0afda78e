"""Distance decay f(trip) in plain NumPy. `kernels/decay.py` states it for the kernels.

Pulls are kept as logarithms, so that a demand point far from every store does not give 0/0.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats

DECAYS = ("power", "exponential")


class Decay(NamedTuple):
    """trip^-λ if `power`, and else exp(-λ · trip), over the length of the whole trip."""

    power: bool
    lam: float

    @property
    def log_at_zero(self) -> float:
        """Stands in for the infinite log pull of a trip of no length under power decay.

        It outweighs every other trip, and stores that share it still split demand by size.
        """
        return 400.0 * self.lam + 100.0

    def log(self, trip: Any) -> Floats:
        """log f(trip)."""
        if not self.power:
            return -self.lam * trip
        with np.errstate(divide="ignore"):
            return np.minimum(-self.lam * np.log(trip), self.log_at_zero)

    def trip(self, log_pull: Any) -> Floats:
        """The length of trip at which log f is `log_pull`."""
        length = -log_pull / self.lam
        return np.exp(np.minimum(length, 200.0)) if self.power else np.maximum(length, 0.0)


def log_sum(logs: Floats, axis: int = 0) -> Floats:
    """log Σ exp(logs); -inf where there is nothing to add."""
    top = logs.max(axis=axis, keepdims=True, initial=-1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)
