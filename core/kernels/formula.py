"""The model in plain NumPy (docs/model.md). The compiled kernels compute the same numbers.

Pulls are kept as logarithms, so that a demand point far from every store does not give 0/0.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats


def log_zero_trip(lam: float) -> float:
    """Stands in for the infinite log pull of a trip of no length under power decay.

    It outweighs every other trip, and stores that share it still split demand by attractiveness.
    """
    return 400.0 * lam + 100.0


def decay(trip: Floats, power: bool, lam: float) -> Floats:
    """f(trip)."""
    return 1.0 / trip**lam if power else np.exp(-lam * trip)


def log_decay(trip: Floats, power: bool, lam: float) -> Floats:
    """log f(trip), for trips of any length."""
    if not power:
        return -lam * trip
    with np.errstate(divide="ignore"):
        return np.minimum(-lam * np.log(trip), log_zero_trip(lam))


def log_sum(logs: Floats, axis: int = 0) -> Floats:
    """log Σ exp(logs); -inf where there is nothing to add."""
    top = logs.max(axis=axis, keepdims=True, initial=-1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def log_single(reach: Floats, power: bool, lam: float) -> Floats:
    """log u1 of a unit store at distances `reach` (n,): home, store, home."""
    return log_decay(2.0 * reach, power, lam)


def log_multi(
    reach: Floats, legs: Floats, home: Floats, cluster_weight: Floats, power: bool, lam: float
) -> Floats:
    """log u2 of a unit store at distances `reach` (n,): home, store, cluster, home.

    `legs` (m,) lead from the store to each cluster, and `home` (m, n) from there to the demand.
    """
    trips = home + reach
    trips += legs[:, None]
    with np.errstate(all="ignore"):
        logs = np.log(np.einsum("m,mn->n", cluster_weight, decay(trips, power, lam)))
    # Where that left the range of a double, add up in logarithms.
    lost = ~(np.abs(logs) < 600.0)
    if lost.any():
        logs[lost] = log_sum(
            np.log(cluster_weight)[:, None] + log_decay(trips[:, lost], power, lam)
        )
    return logs


def part(log_own: Floats, log_all: Floats) -> Floats:
    """own / all, and 0 for demand that reaches no store."""
    return np.exp(log_own - np.where(np.isfinite(log_all), log_all, 0.0))
