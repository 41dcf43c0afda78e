"""The paper's random markets, from our own seeds: it does not print its own."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats
from .market import Market
from .points import Points

_SEEDS = {
    "demand": (123457, 765431, 246913),
    "competitors": (135791, 864203, 555557),
    "clusters": (192837, 918273, 777773),
}


def _sequence(seed: int, count: int, low: float, high: float) -> Floats:
    values = np.empty(count)
    for i in range(count):
        values[i] = seed
        seed = seed * 314227 % 1_000_000
    return low + (high - low) * values / 1_000_000


def _points(role: str, count: int) -> Points:
    x, y, weight = _SEEDS[role]
    xy = np.column_stack([_sequence(x, count, 0.0, 10.0), _sequence(y, count, 0.0, 10.0)])
    return Points(xy, _sequence(weight, count, 0.5, 1.5))


def benchmark_market(n: int, decay: str = "power", multipurpose: float = 0.0) -> Market:
    """`n` demand points, 10 competitors and 10 clusters on a 10 by 10 square.

    The paper's new stores have attractiveness 1.
    """
    return Market(
        demand=_points("demand", n),
        competitors=_points("competitors", 10),
        clusters=_points("clusters", 10),
        decay=decay,
        lam=2.0 if decay == "power" else 1.0,
        multipurpose=multipurpose,
        area=100.0,
    )
