"""Shares and sales of a given set of stores, on the full demand."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control, IsCancelled
from ..runtime.errors import InputError
from .choice import chance
from .market import Market
from .points import Points
from .sales import Breakdown, StoreSales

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


class Evaluation:
    """The market with new stores. Figures for single stores are computed on first use."""

    def __init__(
        self, market: Market, sites: Points, threads: int | None, cancelled: IsCancelled | None
    ) -> None:
        self._market, self._groups = market, (market.own, market.competitors, sites)
        self._threads, self._cancelled = threads, cancelled
        with Control(threads, cancelled=cancelled) as control:
            self._present = present = market._present(control)
            chain = np.logaddexp(present.own, market._field.log_total(sites, control))
        self._after, weight = np.logaddexp(present.others, chain), market.all_demand.weight
        self.total = float(weight.sum())
        self.capture: Floats = (market._mix * chance(chain, self._after)).sum(0)
        self.capture_before: Floats = (market._mix * chance(present.own, present.total)).sum(0)
        self.share = min(float((weight * self.capture).sum()) / self.total, 1.0)
        self.share_before = min(float((weight * self.capture_before).sum()) / self.total, 1.0)
        merges = any(market._field.summation(stores).merges for stores in self._groups)
        self.notes: tuple[str, ...] = (MERGED_NOTE,) * merges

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

    def probabilities(self, stores: ArrayLike) -> Floats:
        """(stores, demand) chances of shopping at these stores, numbered as in `likely`."""
        field, starts = self._market._field, np.cumsum([0, *map(len, self._groups)])
        chosen = np.atleast_1d(stores).astype(np.int64)
        if ((chosen < 0) | (chosen >= starts[-1])).any():
            raise InputError(f"Stores are numbered from 0 to {starts[-1] - 1}.")
        pulls, chances = field.pulls.scaled(self._after), np.empty((len(chosen), field.pulls.n))
        for row, store in enumerate(chosen):
            group = int(starts.searchsorted(store, "right")) - 1
            one = field.place(self._groups[group]).take(np.array([store - starts[group]]))
            chances[row] = (pulls.unpad(pulls.columns(one)[0]) * self._market._mix).sum(0)
        return np.minimum(chances, 1.0)

    @cached_property
    def _breakdown(self) -> Breakdown:
        with Control(self._threads, cancelled=self._cancelled) as control:
            return Breakdown(self._market, self._groups, self._present, self._after, control)
