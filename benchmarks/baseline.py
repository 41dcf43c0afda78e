"""The paper's method as a careful SciPy user would write it.

Random starts of L-BFGS-B with an analytic gradient, in vectorised NumPy. What does not depend on
the sites is computed once, λ = 2 avoids `pow`, and sums use `einsum`.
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
        rivals, sizes = market.competitors.xy, market.competitors.weight
        reach = self._reach(rivals)
        tours = self._decay(reach[:, None] + cdist(rivals, self.clusters)[:, :, None] + self.home)[
            0
        ]
        self.rival1 = sizes @ self._decay(2.0 * reach)[0]
        self.rival2 = np.einsum("s,m,smn->n", sizes, self.draw, tours)

    def _reach(self, xy: np.ndarray) -> np.ndarray:
        return np.sqrt(cdist(xy, self.demand, "sqeuclidean") + self.correction)

    def _decay(self, trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f(t), and -f'(t) / λ."""
        if not self.power:
            pull = np.exp(-self.lam * trips)
            return pull, pull
        inverse = 1.0 / trips
        pull = inverse * inverse
        return pull, pull * inverse

    def loss_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        sites = x.reshape(-1, 2)
        reach, legs = self._reach(sites), np.maximum(cdist(sites, self.clusters), 1e-12)
        single, single_fall = self._decay(2.0 * reach)
        tours, tour_fall = self._decay(reach[:, None] + legs[:, :, None] + self.home)
        own1, own2 = single.sum(0), np.einsum("m,jmn->n", self.draw, tours)
        all1, all2 = own1 + self.rival1, own2 + self.rival2
        share = (self.spend * ((1 - self.mix) * own1 / all1 + self.mix * own2 / all2)).sum()
        price1 = self.lam * (1 - self.mix) * self.spend * self.rival1 / all1**2
        price2 = self.lam * self.mix * self.spend * self.rival2 / all2**2
        pull = (
            2 * price1 * single_fall + price2 * np.einsum("m,jmn->jn", self.draw, tour_fall)
        ) / reach
        draw = np.einsum("n,jmn->jm", price2, tour_fall) * self.draw / legs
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
