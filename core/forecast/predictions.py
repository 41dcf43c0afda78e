"""What the model predicts for each kind of observation, as logarithms, given its parameters."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..model.decay import Decay
from ..model.market import Market
from ..model.points import Points, joined
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import MAX_COST_PAIRS, check_size
from .parameters import Values
from .segments import Check, Part, SegmentPulls, UnitPulls, kept, log_outside_for, parts_of
from .terms import Design, Factors, keys

NEVER = -1e9  # stands in for log 0, so that differences of predictions stay finite
SLOPES_AT_ONCE = 2_000_000
MAX_PAIRS = MAX_COST_PAIRS // 5  # a fit holds some twenty numbers for each pair

# A run of predictions that holds whole origins, and their slopes (parameters, predictions).
Slopes = Iterator[tuple[slice, Floats]]


def stores_of(market: Market) -> Points:
    """The chain's stores, then the competitors'."""
    return joined(market.own, market.competitors)


def _usual(trips: Floats) -> float:
    real = trips[np.isfinite(trips) & (trips > 0)]
    return float(np.median(real)) if len(real) else 1.0


class Predictor:
    """What a fit needs of a model."""

    design: Design
    stores: Points
    usual_trip: float  # a typical round trip, which sets the scale of an exponential λ
    pairs: int  # of home and store, which set the memory that a job takes
    parts: Sequence[Part] = ()
    segments: Mapping[int, SegmentPulls] = {}  # those of the `parts` that have homes
    has_clusters, multipurpose = False, 0.0  # π where it is not fitted
    _stop: Flags = np.zeros(1, np.bool_)

    def predict(self, values: Values) -> Floats:
        raise NotImplementedError

    def term_slopes(self, values: Values) -> Slopes:
        """The prediction's slopes in the terms' coefficients."""
        raise NotImplementedError

    def for_job(self, stop: Flags) -> Predictor:
        other = copy.copy(self)
        other.segments = {index: pulls.fresh() for index, pulls in self.segments.items()}
        other._stop = stop
        return other

    def _check(self) -> None:
        if self._stop[0]:
            raise Cancelled


class FlowModel(Predictor):
    """The probability of each row among those of its origin. Rows are sorted by origin."""

    def __init__(
        self,
        rows: Points,
        store: Indices,
        used: Indices,
        origin: Indices,
        cost: Floats,
        factors: Factors | None,
    ) -> None:
        """`origin` is that of the rows `used`. A store has the attributes of its first row."""
        self._origin, self._log_size, self._cost = origin, np.log(rows.weight[used]), cost[used]
        self._first = np.unique(origin, return_index=True)[1]
        self.stores = rows.take(np.unique(store, return_index=True)[1])
        self._store, self.design = store[used], Design(self.stores, factors)
        for name, column in rows.attributes.items():
            differs = keys(rows, name) != keys(self.stores, name)[store]
            if differs.any():
                raise InputError(
                    f"The attribute {name!r} is {column[differs.argmax()]!r} in row "
                    f"{differs.argmax()}, but differs in another row of the same store."
                )
        self.usual_trip, self.pairs = _usual(2 * self._cost), len(used)

    def predict(self, values: Values) -> Floats:
        self._check()
        logs = Decay(values.decay == "power", values.lam).log(2 * self._cost)
        logs += values.exponent * self._log_size
        logs += (self.design.matrix @ values.coefficients)[self._store]
        return logs - np.logaddexp.reduceat(logs, self._first)[self._origin]

    def term_slopes(self, values: Values) -> Slopes:
        """Up to a constant for each origin, which visits cannot see."""
        step = 1 + SLOPES_AT_ONCE * len(self._first) // (self.pairs * (1 + len(self.design.terms)))
        ends = [*self._first[::step], self.pairs]
        for run in map(slice, ends, ends[1:]):
            yield run, self.design.matrix[self._store[run]].T


class _Choices(NamedTuple):
    """On a kind of trip, a home picks a store with chance attraction · pulls · per_pull."""

    pulls: UnitPulls
    attraction: Floats  # (stores,)
    per_pull: Floats  # (kinds, homes); 0 where no store is in reach
    mix: Floats  # (kinds, 1)
    log_total: Floats  # (homes,) the single-purpose pull of all stores, in the market's units

    def average(self, design: Floats) -> Floats:
        """(kinds, homes, terms): each column of `design`, averaged over where a home shops."""
        plain = self.pulls.plain
        weights = csr_matrix(self.attraction * design.T)  # a store has only one brand
        sums = (weights @ plain.reshape(len(plain), -1)).T
        return sums.reshape(*self.per_pull.shape, design.shape[1]) * self.per_pull[:, :, None]


class MarketModel(Predictor):
    """All stores, the chain's first, and the demand points `homes`, counted through segments."""

    def __init__(self, market: Market, homes: Flags, factors: Factors | None, check: Check) -> None:
        self.stores, self.parts = stores_of(market), parts_of(market)
        self.pairs = int(homes.sum()) * len(self.stores)
        check_size("pairs of home and store", self.pairs, MAX_PAIRS, "Fit on a part of the market.")
        self.has_clusters, self.multipurpose = bool(market.stops.weight.any()), market.multipurpose
        self.design = Design(self.stores, factors)
        ends = np.cumsum([len(part.market.demand) for part in self.parts])
        self.segments = {
            index: SegmentPulls(part, np.flatnonzero(some), self.stores, check)
            for index, (part, some) in enumerate(zip(self.parts, np.split(homes, ends[:-1])))
            if some.any()
        }
        self.usual_trip = _usual(next(iter(self.segments.values())).trips)

    def _choices(self, values: Values, index: int) -> _Choices:
        self._check()
        decay, lam, pi = self.parts[index].behaviour(values, index)
        pulls = self.segments[index].at(decay, lam, pi > 0, self._check)
        is_open = self.stores.weight > 0
        logs = values.exponent * np.log(np.where(is_open, self.stores.weight, 1.0))
        logs = np.where(is_open, logs + self.design.matrix @ values.coefficients, -np.inf)
        attraction = np.exp(logs - logs.max())
        total = np.tensordot(attraction, pulls.plain, 1)
        per_pull = np.divide(1.0, total, out=np.zeros_like(total), where=total > 1e-300)
        with np.errstate(divide="ignore"):
            log_total = np.log(total[0]) + pulls.strongest + logs.max()
        mix = np.array([[1 - pi], [pi]])[: len(total)]
        return _Choices(pulls, attraction, per_pull, mix, log_total)


class VisitModel(MarketModel):
    """The probability of each `possible` pair, given that a trip is made from that home.

    Only pairs with the stores `seen` are predicted, but all stores compete.
    """

    def __init__(
        self, market: Market, homes: Flags, seen: Flags, factors: Factors | None, check: Check
    ) -> None:
        super().__init__(market, homes, factors, check)
        self._seen = np.flatnonzero(seen)
        self._possible = {i: pulls.possible[self._seen].T for i, pulls in self.segments.items()}
        self.possible = np.vstack(list(self._possible.values()))  # (homes, stores seen)

    def _each_kind(self, choices: _Choices) -> Floats:
        """(homes, kinds, stores seen) log chances."""
        # Less than 1 at a home from which no cluster can be reached.
        made = np.maximum((choices.mix * (choices.per_pull > 0)).sum(axis=0), 1e-300)
        logs = choices.pulls.logs()[self._seen]
        with np.errstate(divide="ignore"):
            logs += np.log(choices.mix * choices.per_pull / made)
            return logs.T + np.log(choices.attraction[self._seen])

    def predict(self, values: Values) -> Floats:
        logs = [
            np.logaddexp.reduce(self._each_kind(self._choices(values, index)), axis=1)[possible]
            for index, possible in self._possible.items()
        ]
        return np.maximum(np.concatenate(logs), NEVER)

    def term_slopes(self, values: Values) -> Slopes:
        design, done = self.design.matrix, 0
        step = 1 + SLOPES_AT_ONCE // (len(self._seen) * (1 + design.shape[1]))
        for index, possible in self._possible.items():
            choices = self._choices(values, index)
            average = choices.average(design).transpose(1, 0, 2)
            logs = np.maximum(self._each_kind(choices), NEVER)
            for first in range(0, len(possible), step):
                some = slice(first, first + step)
                kinds = np.exp(logs[some] - np.logaddexp.reduce(logs[some], axis=1)[:, None])
                slopes = design[self._seen] - kinds.transpose(0, 2, 1) @ average[some]
                slopes = slopes[possible[some]]
                yield slice(done, done + len(slopes)), slopes.T
                done += len(slopes)


class SalesModel(MarketModel):
    """The buying power that goes to each store."""

    def log_outside(self, values: Values, index: int) -> Floats | float:
        """The outside option's pull on a segment: the one that has the share, or else as given."""
        return self._log_outside(values, index, self._choices(values, index))

    def _log_outside(self, values: Values, index: int, choices: _Choices) -> Floats | float:
        segment = self.segments[index]
        if values.outside_share:
            return log_outside_for(values.outside_share, choices.log_total, segment.buying)
        with np.errstate(divide="ignore"):
            return np.log(segment.outside)

    def _spending(self, values: Values) -> Iterator[tuple[int, _Choices, Floats, Floats]]:
        """Each segment's choices, the part of its buying power kept, and spending for each pull."""
        for index, segment in self.segments.items():
            choices = self._choices(values, index)
            # Both kinds of trip lose the same part to the outside option.
            keeps = kept(choices.log_total, self._log_outside(values, index, choices))
            spent = values.weights[index] * segment.buying * keeps
            yield index, choices, keeps, choices.mix * choices.per_pull * spent

    def predict(self, values: Values, local: dict[int, Floats] | None = None) -> Floats:
        """`local` holds factors on the buying power of each segment's homes."""
        sales = np.zeros(len(self.stores))
        for index, choices, _, spent in self._spending(values):
            spent = spent if local is None else spent * local[index]
            sales += choices.attraction * np.tensordot(choices.pulls.plain, spent, 2)
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(sales), NEVER)

    def term_slopes(self, values: Values) -> Slopes:
        design = self.design.matrix
        sums = np.zeros((len(design), 1 + design.shape[1]))  # sales, and what others take of them
        for index, choices, keeps, spent in self._spending(values):
            average = choices.average(design)
            gain = average[0]  # of all stores together on the outside option
            swing = self.segments[index].buying * keeps * (1 - keeps)
            if values.outside_share and swing.any():  # its pull moves so as to keep its share
                gain = gain - swing @ gain / swing.sum()
            rivalry = average - (1 - keeps)[:, None] * gain
            each = np.dstack([spent, spent[:, :, None] * rivalry])
            sums += choices.attraction[:, None] * np.tensordot(choices.pulls.plain, each, 2)
        yield slice(None), (design - sums[:, 1:] / np.maximum(sums[:, :1], 1e-300)).T
