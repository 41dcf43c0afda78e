"""What the model predicts for each kind of observation, as logarithms, given its parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..kernels.formula import log_single
from ..model.market import _CORRECTION_PER_AREA, Market
from ..model.points import Points
from ..runtime.arrays import Floats, Indices
from ..runtime.errors import Cancelled
from ..runtime.limits import MAX_COST_PAIRS, check_size

NEVER = -1e9  # stands in for log 0, so that differences of predictions stay finite
TERMS_AT_ONCE = 20_000_000
MAX_PAIRS = MAX_COST_PAIRS // 5  # a fit holds some twenty numbers for each pair


class Model(Protocol):
    has_clusters: bool
    multipurpose: float  # π where it is not fitted
    usual_trip: float  # a typical round trip, which sets the scale of an exponential λ

    def predict(self, decay: str, lam: float, exponent: float, pi: float) -> Floats: ...


def _usual(trips: Floats) -> float:
    real = trips[np.isfinite(trips) & (trips > 0)]
    return float(np.median(real)) if len(real) else 1.0


class FlowModel:
    """The probability of each row among those of its origin. Rows are sorted by origin."""

    has_clusters, multipurpose = False, 0.0

    def __init__(self, origin: Indices, size: Floats, cost: Floats) -> None:
        self._origin, self._log_size, self._cost = origin, np.log(size), cost
        self._first = np.unique(origin, return_index=True)[1]
        self.usual_trip = _usual(2 * cost)

    def predict(self, decay: str, lam: float, exponent: float, pi: float) -> Floats:
        logs = exponent * self._log_size + log_single(self._cost, decay == "power", lam)
        return logs - np.logaddexp.reduceat(logs, self._first)[self._origin]


class _UnitPulls(NamedTuple):
    """(stores, kinds of trip, demand) pulls at size 1, relative to the strongest on each point."""

    key: tuple[str, float, bool]
    logs: Floats
    plain: Floats


class MarketModel:
    """The pulls of all stores, the chain's first, on the demand points `homes`."""

    def __init__(
        self, market: Market, homes: Indices, cancelled: Callable[[], bool] | None
    ) -> None:
        own, rivals = market.own, market.competitors
        self.stores = Points(
            np.vstack([own.xy, rivals.xy]),
            np.r_[own.weight, rivals.weight],
            None if own.ids is None or rivals.ids is None else own.ids + rivals.ids,
        )
        pairs = len(homes) * len(self.stores)
        check_size("pairs of home and store", pairs, MAX_PAIRS, "Fit on a part of the market.")
        self.has_clusters, self.multipurpose = bool(market.stops.weight.any()), market.multipurpose
        self._cancelled = cancelled
        # The homes keep the areas that they have in the whole market.
        areas = market.replace(decay="power")._correction()[homes] / _CORRECTION_PER_AREA
        some = market.demand.take(homes)
        self._market = market.replace(demand=Points(some.xy, ids=some.ids), area=areas)
        self._open = self.stores.weight > 0
        self._size = self.stores.weight / np.median(self.stores.weight[self._open])
        self._latest: list[_UnitPulls] = []

        # So gentle a decay cannot underflow: only a trip that cannot be made has no pull.
        gentle = 1e-3 / (1 + float(np.ptp(np.vstack([some.xy, self.stores.xy]))))
        trips = self._log_pulls("exponential", gentle, False)[:, 0] / -gentle
        self.usual_trip = _usual(trips)
        self.possible = np.isfinite(trips).T  # (homes, stores)

    @staticmethod
    def count_stores(market: Market) -> int:
        return len(market.own) + len(market.competitors)

    def _log_pulls(self, decay: str, lam: float, tours: bool) -> Floats:
        market = self._market.replace(decay=decay, lam=lam, multipurpose=0.5 if tours else 0.0)
        units = Points(self.stores.xy, self._open, self.stores.ids)
        logs = np.empty((len(units), 1 + tours, len(market.demand)))
        step = 1 + TERMS_AT_ONCE // (len(market.demand) * (4 + tours * len(market.stops)))
        for first in range(0, len(units), step):
            if self._cancelled is not None and self._cancelled():
                raise Cancelled
            some = np.arange(first, min(first + step, len(units)))
            logs[some] = market.log_pulls(units.take(some))[:, : 1 + tours]
        return logs

    def _parts(
        self, decay: str, lam: float, exponent: float, pi: float
    ) -> tuple[_UnitPulls, Floats, Floats]:
        """Unit pulls, attractiveness, and (kinds, homes) the chance that a pull of 1 has."""
        key = (decay, lam, pi > 0)
        pulls = next((known for known in self._latest if known.key == key), None)
        if pulls is None:
            logs = self._log_pulls(*key)
            logs -= logs.max(axis=0, initial=-1e300)
            pulls = _UnitPulls(key, logs, np.exp(logs))
            self._latest = [*self._latest[-1:], pulls]
        attraction = np.where(self._open, self._size**exponent, 0.0)
        total = np.tensordot(attraction, pulls.plain, 1)
        mix = np.array([[1 - pi], [pi]])[: len(total)]
        return pulls, attraction, np.divide(mix, total, out=np.zeros_like(total), where=total > 0)


class VisitModel(MarketModel):
    """The probability of each `possible` pair, given that a trip is made from that home."""

    def predict(self, decay: str, lam: float, exponent: float, pi: float) -> Floats:
        pulls, attraction, per_pull = self._parts(decay, lam, exponent, pi)
        # Less than 1 at a home from which no cluster can be reached.
        made = np.array([1 - pi, pi])[: len(per_pull)] @ (per_pull > 0)
        with np.errstate(divide="ignore"):
            each_kind = pulls.logs + np.log(per_pull / np.maximum(made, 1e-300))
            logs = np.logaddexp.reduce(each_kind, axis=1) + np.log(attraction)[:, None]
        return np.maximum(logs.T[self.possible], NEVER)


class SalesModel(MarketModel):
    """The buying power that goes to each of the stores `known`."""

    def __init__(
        self, market: Market, known: Indices, cancelled: Callable[[], bool] | None
    ) -> None:
        homes = np.flatnonzero(market.demand.weight)
        super().__init__(market, homes, cancelled)
        self._known, self._buying = known, market.demand.weight[homes]

    def predict(self, decay: str, lam: float, exponent: float, pi: float) -> Floats:
        pulls, attraction, per_pull = self._parts(decay, lam, exponent, pi)
        sales = attraction * np.tensordot(pulls.plain, per_pull * self._buying, 2)
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(sales[self._known]), NEVER)
