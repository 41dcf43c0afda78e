"""A market taken apart into its segments of demand, and the pulls of all stores on each."""

from __future__ import annotations

import contextlib
import copy
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..model.choice import chance
from ..model.decay import log_sum
from ..model.market import Market
from ..model.points import Points, joined
from ..runtime.arrays import Flags, Floats, Indices
from .parameters import Values

TERMS_AT_ONCE = 20_000_000
Check = Callable[[], None]  # raises `Cancelled` once the user has cancelled

_costs_lock = threading.Lock()  # a source of travel costs need not be safe for threads


class Part(NamedTuple):
    """One segment as a market of its own, with an area for each demand point."""

    market: Market
    name: str
    outside: Floats  # as given, for each demand point
    own_decay: bool = False  # whether it keeps its decay and λ, whatever the fit finds
    own_pi: bool = False

    def behaviour(self, values: Values, index: int) -> tuple[str, float, float]:
        """Its decay, λ and π."""
        market = self.market
        decay, lam = (market.decay, market.lam) if self.own_decay else (values.decay, values.lam)
        pi = market.multipurpose if self.own_pi else values.pi
        return decay, lam * float(values.lam_factors[index]), pi


def parts_of(market: Market) -> list[Part]:
    areas = market.all_segments[0]._areas()
    return [Part(market.replace(area=areas), "the demand", np.zeros(len(market.demand)))]


def demand_of(market: Market) -> Points:
    """The demand points of all segments, in order."""
    return joined(*(part.market.demand for part in parts_of(market)))


def market_of(parts: Sequence[Part], **stores: Points | None) -> Market:
    """The segments put together again, with other `stores`."""
    if np.any(parts[0].outside):
        raise NotImplementedError
    return parts[0].market.replace(**stores)


def kept(log_total: Floats, log_outside: Floats | float) -> Floats:
    """The part of each demand point's buying power that goes to the stores."""
    return chance(log_total, np.logaddexp(log_total, log_outside))


def log_outside_for(share: float, log_total: Floats, buying: Floats) -> float:
    """The one pull that draws `share` of the buying power within reach away from the stores."""
    served = np.isfinite(log_total) & (buying > 0)
    if share <= 0 or not served.any():
        return -np.inf
    logs, weight = log_total[served], buying[served] / buying[served].sum()
    odds = np.log(share / (1 - share))
    limits = logs.min() + odds - 1, logs.max() + odds + 1
    return float(brentq(lambda pull: 1 - weight @ kept(logs, pull) - share, *limits, xtol=1e-14))


def log_total(market: Market, stores: Points) -> Floats:
    """The joint single-purpose pull of `stores` on each demand point."""
    single = market.replace(multipurpose=0.0)
    step = 1 + TERMS_AT_ONCE // (4 * len(market.demand))
    groups = np.split(np.arange(len(stores)), range(step, len(stores), step))
    return log_sum(np.array([log_sum(single.log_pulls(stores.take(g))[:, 0]) for g in groups]))


class UnitPulls(NamedTuple):
    """(stores, kinds of trip, homes) pulls at attractiveness 1, over the strongest on each home."""

    key: tuple[str, float, bool]
    plain: Floats
    logs: Callable[[], Floats]
    strongest: Floats  # (homes,) the logarithm of the strongest single-purpose pull


class SegmentPulls:
    """The pulls of `stores` on the demand points `homes` of one segment, under any decay."""

    def __init__(self, segment: Part, homes: Indices, stores: Points, check: Check) -> None:
        market = segment.market
        self.segment, self.xy = segment, market.demand.xy[homes]
        self.buying, self.outside = market.demand.weight[homes], segment.outside[homes]
        ids = market.demand.take(homes).ids
        areas = np.asarray(market.area)[homes]
        self._market = market.replace(demand=Points(self.xy, ids=ids), area=areas)
        self._units = Points(stores.xy, stores.weight > 0, stores.ids)
        self._latest: list[UnitPulls] = []
        # Under both decays the log pull of a single trip is proportional to λ, so one table serves
        # every λ. So gentle a rate cannot underflow: only a trip that cannot be made has no pull.
        gentle = 1e-3 / (1 + float(np.ptp(np.vstack([self.xy, stores.xy]))))
        self._per_lam = {}
        for decay, lam in (("power", 1.0), ("exponential", gentle)):
            logs = self._log_pulls(decay, lam, False, check) / lam
            top = logs.max(axis=0, initial=-1e300)
            self._per_lam[decay] = logs - top, top[0]

    @property
    def trips(self) -> Floats:
        """(stores, homes) round trips; infinite where there is no way."""
        logs, top = self._per_lam["exponential"]
        return -(logs[:, 0] + top)

    @property
    def possible(self) -> Flags:
        return np.isfinite(self.trips)

    def fresh(self) -> SegmentPulls:
        """A copy for one job, which shares the tables but not what was last computed."""
        other = copy.copy(self)
        other._latest = []
        return other

    def at(self, decay: str, lam: float, tours: bool, check: Check) -> UnitPulls:
        key = decay, lam, tours
        for known in self._latest:
            if known.key == key:
                return known
        if tours:
            logs = self._log_pulls(decay, lam, True, check)
            top = logs.max(axis=0, initial=-1e300)
            logs -= top
            pulls = UnitPulls(key, np.exp(logs), lambda: logs, top[0])
        else:
            table, strongest = self._per_lam[decay]
            plain = table * lam
            pulls = UnitPulls(key, np.exp(plain, out=plain), lambda: table * lam, strongest * lam)
        self._latest = [*self._latest[-1:], pulls]
        return pulls

    def _log_pulls(self, decay: str, lam: float, tours: bool, check: Check) -> Floats:
        market = self._market.replace(decay=decay, lam=lam, multipurpose=0.5 if tours else 0.0)
        logs = np.empty((len(self._units), 1 + tours, len(self.xy)))
        step = 1 + TERMS_AT_ONCE // (len(self.xy) * (4 + tours * len(market.stops)))
        for first in range(0, len(logs), step):
            check()
            some = np.arange(first, min(first + step, len(logs)))
            with contextlib.nullcontext() if market.costs is None else _costs_lock:
                logs[some] = market.log_pulls(self._units.take(some))[:, : 1 + tours]
        return logs
