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
from ..model.market import Market
from ..model.points import Points
from ..model.segment import Segment
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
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
    parts = []
    for index, (whole, given) in enumerate(zip(market.all_segments, (None, *market.segments))):
        alone = market.replace(
            demand=whole.demand,
            decay=whole.decay,
            lam=whole.lam,
            multipurpose=whole.multipurpose,
            area=whole._areas(),
            costs=whole.costs,
            outside=0.0,
            segments=(),
        )
        outside = np.broadcast_to(whole.outside, len(whole.demand))
        own = () if given is None else (given.lam is not None, given.multipurpose is not None)
        parts.append(Part(alone, whole.name or f"segment {index}", outside, *own))
    return parts


def market_of(parts: Sequence[Part]) -> Market:
    """The segments put together again, among the stores of the first."""
    segments = [
        Segment(
            one.demand,
            one.decay,
            one.lam,
            one.multipurpose,
            one.area,
            "straight" if one.costs is None else one.costs,
            outside,
            name,
        )
        for one, name, outside, *_ in parts[1:]
    ]
    return parts[0].market.replace(outside=parts[0].outside, segments=segments)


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


def outside_for(share: float, market: Market) -> float:
    """The same for a market of one segment, with no outside option yet."""
    with Control() as control:
        totals = market.replace(multipurpose=0.0)._present(control).total[0]
    return float(np.exp(log_outside_for(share, totals, market.demand.weight)))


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
