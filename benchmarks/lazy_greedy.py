"""A rival for the national case: lazy greedy over sampled demand points, then one L-BFGS-B climb.

It is numba on all cores, for single-purpose trips and stores of attractiveness 1. Its loops use the
product's vector type, since numba alone does not vectorise `exp`, and it adds up every term.
"""

from __future__ import annotations

import functools
import heapq

import numba
import numpy as np
from scipy.optimize import minimize

from mploc_plugin.core import Format, Market
from mploc_plugin.core.kernels.elementary import exp, sqrt
from mploc_plugin.core.kernels.simd import LANES, load, splat, store, total

SITES, _EVALUATIONS = 20_000, 100
_BLOCK = 2048  # demand points that stay in the cache together
_parallel = numba.njit(parallel=True, error_model="numpy")


@numba.njit(inline="always", error_model="numpy")
def _pull(rows, i, x, y, lam):
    """The pull, dx, dy and -d(log pull)/dr / r. λ = 0 stands for power decay with λ = 2."""
    dx, dy = load(rows, 0, i) - x, load(rows, 1, i) - y
    square = dx * dx + dy * dy + load(rows, 2, i)
    if lam == 0.0:
        inverse = 1.0 / square
        return inverse, dx, dy, inverse * 2.0
    r = sqrt(square)
    return exp(r * (-2.0 * lam)), dx, dy, 2.0 * lam / r


@_parallel
def _add_pulls(rows, sites, lam, out):
    for block in numba.prange(rows.shape[1] // _BLOCK):
        for i in range(block * _BLOCK, (block + 1) * _BLOCK, LANES):
            sums = load(out, 0, i)
            for j in range(len(sites)):
                sums = sums + _pull(rows, i, sites[j, 0], sites[j, 1], lam)[0]
            store(out, 0, i, sums)


@_parallel
def _gains(rows, sites, lam, state):
    """`state` is the pull there, and the buying power still to win."""
    gains = np.zeros((rows.shape[1] // _BLOCK, len(sites)))
    for block in numba.prange(len(gains)):
        for j in range(len(sites)):
            sums = splat(0.0)
            for i in range(block * _BLOCK, (block + 1) * _BLOCK, LANES):
                pull = _pull(rows, i, sites[j, 0], sites[j, 1], lam)[0]
                sums = sums + load(state, 1, i) * pull / (load(state, 0, i) + pull)
            gains[block, j] = total(sums)
    return gains.sum(0)


@_parallel
def _gradient(rows, sites, lam, price):
    slopes = np.zeros((rows.shape[1] // _BLOCK, len(sites), 2))
    for block in numba.prange(len(slopes)):
        for j in range(len(sites)):
            along_x = along_y = splat(0.0)
            for i in range(block * _BLOCK, (block + 1) * _BLOCK, LANES):
                pull, dx, dy, fall = _pull(rows, i, sites[j, 0], sites[j, 1], lam)
                force = load(price, 0, i) * pull * fall
                along_x, along_y = along_x + force * dx, along_y + force * dy
            slopes[block, j, 0], slopes[block, j, 1] = total(along_x), total(along_y)
    return slopes.sum(0)


def _set_up(
    market: Market, seed: int
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray, np.ndarray]:
    """Rows, λ, the rivals' pull, the parts of all buying power, and the sampled sites."""
    xy, n, power = market.demand.xy, len(market.demand), market.decay == "power"
    lam, rows = 0.0 if power else market.lam, np.ones((3, -(-n // _BLOCK) * _BLOCK))
    spend = np.zeros(rows.shape[1])
    spend[:n], rows[:2, :n] = market.demand.weight / market.demand.weight.sum(), xy.T
    rows[2] = 0.24 * market.area * spend * power + 1e-12
    rivals = np.full((1, len(spend)), 1e-300)
    _add_pulls(rows, market.competitors.xy.copy(), lam, rivals)
    rng = np.random.default_rng(seed)
    sites = xy[rng.choice(n, min(SITES, np.count_nonzero(spend)), False, spend[:n])]
    return rows, lam, rivals, spend, sites


def ratio_greedy(market: Market, formats: list[Format], margin: float, budget: float) -> float:
    """The profit of taking what has most profit for its investment, until none pays or fits."""
    rows, lam, rivals, spend, sites = _set_up(market, 0)
    there, rate, profit, count = rivals.copy(), margin * market.demand.weight.sum(), 0.0, 0

    @functools.lru_cache(len(formats))
    def state(kind: int, _count: int) -> np.ndarray:
        return np.vstack([there / formats[kind].attractiveness, spend * rivals / there])

    def entries(kind: int, some: list[int]) -> list[tuple[float, int, int, int]]:
        each, gains = formats[kind], _gains(rows, sites[some], lam, state(kind, count))
        ratios = (rate * gains - each.cost) / each.investment
        return [(-ratio, kind, site, count) for site, ratio in zip(some, ratios)]

    heap = sorted(e for kind in range(len(formats)) for e in entries(kind, [*range(len(sites))]))
    while heap and heap[0][0] < 0.0:
        ratio, kind, site, seen = heapq.heappop(heap)
        if formats[kind].investment > budget:
            continue
        if seen == count:
            pull = np.zeros_like(there)
            _add_pulls(rows, sites[[site]], lam, pull)
            there += formats[kind].attractiveness * pull
            profit -= ratio * formats[kind].investment
            budget, count = budget - formats[kind].investment, count + 1
        heapq.heappush(heap, entries(kind, [site])[0])
    return profit


def lazy_greedy(market: Market, p: int, seed: int = 0) -> tuple[np.ndarray, float]:
    """The sites, and the share."""
    rows, lam, rivals, spend, sites = _set_up(market, seed)
    state, chosen = np.vstack([rivals, spend]), []
    heap = [(-gain, k, 0) for k, gain in enumerate(_gains(rows, sites, lam, state))]
    heapq.heapify(heap)
    while len(chosen) < p:
        if heap[0][2] == len(chosen):
            chosen.append(heap[0][1])
            _add_pulls(rows, sites[chosen[-1:]], lam, state)
            state[1] = spend * rivals[0] / state[0]
            continue
        stale = [heapq.heappop(heap)[1] for _ in range(8)]  # several share one pass over memory
        for k, gain in zip(stale, _gains(rows, sites[stale], lam, state)):
            heapq.heappush(heap, (-gain, k, len(chosen)))

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        there = rivals.copy()
        _add_pulls(rows, x.reshape(-1, 2), lam, there)
        left = spend * rivals / there
        # Scaled, as SciPy's tolerances are too coarse for a share's gradient.
        return 1e4 * left.sum(), -1e4 * _gradient(rows, x.reshape(-1, 2), lam, left / there).ravel()

    # Left alone, it spends minutes on the cones of exponential decay, for the seventh digit.
    options = {"maxfun": _EVALUATIONS}
    found = minimize(loss, sites[chosen].ravel(), jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(-1, 2), 1.0 - found.fun / 1e4
