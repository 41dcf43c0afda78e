"""The paper's method as a careful SciPy user would write it.

Random starts of L-BFGS-B with an analytic gradient, in vectorised NumPy. What does not depend on
the sites is computed once, λ = 2 avoids `pow`, and exponential decay is factorised over the legs of
a tour, which makes the sums over clusters matrix products.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from mploc_plugin.core import Market


class Baseline:
    """For a market of `benchmark_market`, and new stores of attractiveness 1."""

    def __init__(self, market: Market) -> None:
        self.power, self.lam, self.mix = market.decay == "power", market.lam, market.multipurpose
        self.demand, self.clusters = market.demand.xy, market.stops.xy
        self.spend, self.draw = (
            market.demand.weight / market.demand.weight.sum(),
            market.stops.weight,
        )
        self.correction = 24.0 * self.spend if self.power else 1e-24
        self.home = self._reach(self.clusters)
        if not self.power:
            self.home = self.draw[:, None] * np.exp(-self.lam * self.home)
        rivals = market.competitors
        pulls = self._pulls(self._reach(rivals.xy), cdist(rivals.xy, self.clusters))
        self.rival1, self.rival2 = rivals.weight @ pulls[0], rivals.weight @ pulls[1]

    def _reach(self, xy: np.ndarray) -> np.ndarray:
        squares = cdist(xy, self.demand, "sqeuclidean")
        squares += self.correction
        return np.sqrt(squares, out=squares)

    def _pulls(self, reach: np.ndarray, legs: np.ndarray) -> tuple[np.ndarray, ...]:
        """(stores, demand) pulls of both kinds, and what the gradient needs of the tours."""
        if not self.power:
            fade = np.exp(-self.lam * reach)
            return fade * fade, fade * (np.exp(-self.lam * legs) @ self.home), fade
        inverse = reach[:, None] + legs[:, :, None]
        inverse += self.home
        tours = np.square(np.reciprocal(inverse, out=inverse))
        return 0.25 / (reach * reach), self.draw @ tours, np.multiply(tours, inverse, out=inverse)

    def loss_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        sites = x.reshape(-1, 2)
        reach, legs = self._reach(sites), np.maximum(cdist(sites, self.clusters), 1e-12)
        single, multi, kept = self._pulls(reach, legs)
        own1, own2 = single.sum(0), multi.sum(0)
        all1, all2 = own1 + self.rival1, own2 + self.rival2
        share = (self.spend * ((1 - self.mix) * own1 / all1 + self.mix * own2 / all2)).sum()
        price1 = self.lam * (1 - self.mix) * self.spend * self.rival1 / all1**2
        price2 = self.lam * self.mix * self.spend * self.rival2 / all2**2
        if self.power:
            pull = (price1 * single / reach + price2 * (self.draw @ kept)) / reach
            draw = (kept @ price2) * self.draw / legs
        else:
            pull = (2 * price1 * single + price2 * multi) / reach
            draw = ((kept * price2) @ self.home.T) * np.exp(-self.lam * legs) / legs
        gradient = pull @ self.demand + draw @ self.clusters
        gradient -= sites * (pull.sum(1) + draw.sum(1))[:, None]
        return -share, -gradient.ravel()

    def solve(self, p: int, starts: int, threads: int, seed: int = 0) -> tuple[float, int]:
        """The best share, and the evaluations that it took."""

        def climb(start: np.ndarray) -> tuple[float, int]:
            # SciPy's default tolerances stop 1e-5 short, as a share's gradient is small.
            options = {"ftol": 1e-12, "gtol": 1e-8}
            box = [(0.0, 10.0)] * (2 * p)
            found = minimize(self.loss_and_gradient, start, jac=True, bounds=box, options=options)
            return -found.fun, found.nfev

        with ThreadPoolExecutor(threads) as pool:
            peaks = list(
                pool.map(climb, np.random.default_rng(seed).uniform(0, 10, (starts, 2 * p)))
            )
        return max(share for share, _ in peaks), sum(count for _, count in peaks)
