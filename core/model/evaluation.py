"""Shares and sales of a given set of stores, on the full demand."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control, IsCancelled
from ..runtime.errors import InputError
from .choice import chance
from .diversion import spent_at
from .market import Market, Present
from .points import Points
from .sales import Breakdown, StoreSales

_ROUNDING = 1e-9  # of a sum of chances
_CELLS_AT_ONCE = 8_000_000  # new stores times rows of demand
MERGED_NOTE = (
    "This market has too many tours to add up one by one, so far stores and far clusters were "
    "merged. The share may be off by 0.1% of itself, and one store's sales by a few percent."
)


def clusters_under(market: Market, xy: Floats) -> Indices:
    """For each site, the cluster that it sits on, or -1."""
    live = np.flatnonzero(market.stops.weight > 0)
    if not len(live) or not len(xy):
        return np.full(len(xy), -1, np.int64)
    distance, nearest = cKDTree(market.stops.xy[live]).query(xy)
    rounding = 1e-12 * np.abs(market.stops.xy).max()
    return np.where(distance <= rounding, live[nearest], -1)


def _indices(stores: ArrayLike, count: int) -> Indices:
    chosen = np.atleast_1d(stores).astype(np.int64)
    if ((chosen < 0) | (chosen >= count)).any():
        raise InputError(f"Stores are numbered from 0 to {count - 1}.")
    return chosen


class Evaluation:
    """The market with new stores. Figures for single stores are computed on first use."""

    def __init__(
        self, market: Market, sites: Points, threads: int | None, cancelled: IsCancelled | None
    ) -> None:
        self._market, self._groups = market, (market.own, market.competitors, sites)
        self._threads, self._cancelled = threads, cancelled
        with Control(threads, cancelled=cancelled) as control:
            self._present = present = market._present(control)
            self._then = self._open(control)
        chain, self._after, weight = self._then.own, self._then.total, market.all_demand.weight
        self.total = float(weight.sum())
        self.capture: Floats = (market._mix * chance(chain, self._after)).sum(0)
        self.capture_before: Floats = (market._mix * chance(present.own, present.total)).sum(0)
        self.share = min(float((weight * self.capture).sum()) / self.total, 1.0)
        self.share_before = min(float((weight * self.capture_before).sum()) / self.total, 1.0)
        self.notes: tuple[str, ...] = (MERGED_NOTE,) * self._merges()

    def _open(self, control: Control) -> Present:
        """The claims once the new stores are open."""
        new = self._market._field.log_total(self._groups[2], control)
        chain = np.logaddexp(self._present.own, new) if len(self._market.own) else new
        return self._present._replace(own=chain, total=np.logaddexp(self._present.others, chain))

    def _merges(self) -> bool:
        return any(self._market._field.summation(stores).merges for stores in self._groups)

    def __repr__(self) -> str:
        return f"<Evaluation: share {self.share:.5f}, before {self.share_before:.5f}>"

    @property
    def chain(self) -> StoreSales:
        return self._breakdown.groups[0]

    @property
    def competitors(self) -> StoreSales:
        return self._breakdown.groups[1]

    @property
    def new(self) -> StoreSales:
        return self._breakdown.groups[2]

    @property
    def likely(self) -> Indices:
        """Each demand point's most likely store, counting chain, competitors, new; or -1."""
        return self._breakdown.likely[0]

    @property
    def likely_before(self) -> Indices:
        return self._breakdown.likely[1]

    @property
    def at_cluster(self) -> Indices:
        """The cluster that each new store sits on, or -1."""
        return clusters_under(self._market, self._groups[2].xy)

    @property
    def outside(self) -> Floats:
        """The part of each demand point's buying power that goes to no store."""
        return self._unspent(self.capture, self._then)

    @property
    def outside_before(self) -> Floats:
        return self._unspent(self.capture_before, self._present)

    def _unspent(self, capture: Floats, state: Present) -> Floats:
        rest = 1.0 - capture - (self._market._mix * chance(state.rivals, state.total)).sum(0)
        return np.where(rest > _ROUNDING, rest, 0.0)

    @cached_property
    def segments(self) -> tuple[Evaluation, ...]:
        """The same for each segment of demand by itself."""
        if not self._market.segments:
            return (self,)
        names = "demand", "decay", "lam", "multipurpose", "area", "costs", "outside"
        markets = (
            self._market.replace(segments=(), **{name: getattr(segment, name) for name in names})
            for segment in self._market.all_segments
        )
        return tuple(
            type(self)(m, self._groups[2], self._threads, self._cancelled) for m in markets
        )

    def probabilities(self, stores: ArrayLike) -> Floats:
        """(stores, demand) chances of shopping at these stores, numbered as in `likely`."""
        chosen = _indices(stores, sum(map(len, self._groups)))
        chances = np.empty((len(chosen), self._after.shape[1]))
        for row, by_kind in enumerate(self._by_kind(chosen)):
            chances[row] = by_kind.sum(0)
        return np.minimum(chances, 1.0)

    def diversion(self, new: ArrayLike) -> Floats:
        """(new, chain + competitors): what these new stores take from each existing one."""
        market, (*existing, sites) = self._market, self._groups
        count = sum(map(len, existing))
        chosen, step = _indices(new, len(sites)), max(1, _CELLS_AT_ONCE // self._after.size)
        taken = np.empty((len(chosen), count))
        with Control(self._threads, cancelled=self._cancelled) as control:
            for first in range(0, len(chosen), step):
                some = count + chosen[first : first + step]
                spend = np.array([*self._by_kind(some)]) * market.all_demand.weight
                parts = [self._spent_at(stores, spend, control) for stores in existing]
                taken[first : first + step] = np.hstack(parts)
        return taken.clip(min=0.0)

    def _spent_at(self, stores: Points, spend: Floats, control: Control) -> Floats:
        return spent_at(self._market._field, stores, spend, self._present.total, control)

    def _by_kind(self, stores: Indices) -> Iterator[Floats]:
        """For each store, (kinds, n) chances that a trip is of that kind and goes there."""
        field, starts = self._market._field, np.cumsum([0, *map(len, self._groups)])
        pulls = self._market._pulls(self._then).scaled(self._after)
        for store in stores:
            group = int(starts.searchsorted(store, "right")) - 1
            one = field.place(self._groups[group]).take(np.array([store - starts[group]]))
            yield pulls.unpad(pulls.columns(one)[0]) * self._market._mix

    @cached_property
    def _breakdown(self) -> Breakdown:
        with Control(self._threads, cancelled=self._cancelled) as control:
            return Breakdown(self._market, self._groups, self._present, self._after, control)
