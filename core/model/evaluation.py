"""Shares and sales of a given set of stores, exact and on the full demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..kernels import formula
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control, IsCancelled
from .market import Market
from .points import Points


@dataclass(frozen=True, eq=False)
class StoreSales:
    """Buying power won by each store of a group. What does not apply to a group is 0."""

    sales: Floats
    before: Floats  # without the new stores
    single: Floats  # the part of `sales` from single-purpose trips
    multi: Floats
    loss: Floats  # what the chain would lose without this store of its own
    from_competitors: Floats  # the part of a new store's sales that competitors had
    from_chain: Floats


class _Details(NamedTuple):
    groups: list[StoreSales]  # chain, competitors, new
    likely: Indices  # (2, n): after and before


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
        self._market, self._sites, self._threads, self._cancelled = (
            market,
            sites,
            threads,
            cancelled,
        )
        pulls, weight = market._pulls, market.demand.weight
        with Control(threads, cancelled=cancelled) as control:
            self._rivals = pulls.log_total(market.competitors, control, keep=True)
            self._own = pulls.log_total(market.own, control, keep=True)
            chain = np.logaddexp(self._own, pulls.log_total(sites, control))
        self._before = np.logaddexp(self._rivals, self._own)
        self._after = np.logaddexp(self._rivals, chain)
        self.total = float(weight.sum())
        self.capture: Floats = (market._mix * formula.part(chain, self._after)).sum(0)
        self.capture_before: Floats = (market._mix * formula.part(self._own, self._before)).sum(0)
        self.share = min(float((weight * self.capture).sum()) / self.total, 1.0)
        self.share_before = min(float((weight * self.capture_before).sum()) / self.total, 1.0)

    def __repr__(self) -> str:
        return f"<Evaluation: share {self.share:.5f}, before {self.share_before:.5f}>"

    @property
    def chain(self) -> StoreSales:
        return self._details.groups[0]

    @property
    def competitors(self) -> StoreSales:
        return self._details.groups[1]

    @property
    def new(self) -> StoreSales:
        return self._details.groups[2]

    @property
    def likely(self) -> Indices:
        """Each demand point's most likely store, counting chain, competitors, new; or -1."""
        return self._details.likely[0]

    @property
    def likely_before(self) -> Indices:
        return self._details.likely[1]

    @property
    def at_cluster(self) -> Indices:
        """The cluster that each new store sits on, or -1."""
        return clusters_under(self._market, self._sites.xy)

    @cached_property
    def _details(self) -> _Details:
        with Control(self._threads, cancelled=self._cancelled) as control:
            return self._break_down(control)

    def _break_down(self, control: Control) -> _Details:
        market, pulls = self._market, self._market._pulls
        groups = [pulls.place(stores) for stores in (market.own, market.competitors, self._sites)]
        starts = np.cumsum([0, *(len(group.sites) for group in groups)])
        # Pulls in these units are choice probabilities: before for old stores, after for new.
        old, new = (
            pulls.blocks._replace(scale=pulls.scale_for(t)) for t in (self._before, self._after)
        )
        spends = pulls.pad(market._mix * market.demand.weight)
        kept = pulls.pad(formula.part(self._before, self._after))
        own_part, rival_part = (
            pulls.pad(formula.part(logs, self._before)) for logs in (self._own, self._rivals)
        )
        likely = np.full((2, pulls.padded), -1, np.int64)

        def add_up(run: slice) -> Floats:
            sums, spend = np.zeros((6, starts[-1])), spends[:, run]
            odds = np.zeros((2, run.stop - run.start))
            losses = _Losses(sums[3], spend, rival_part[:, run] * kept[:, run])
            for group, stores in enumerate(groups):
                for some, tile in pulls.tiles(stores, new if group == 2 else old, run):
                    first = starts[group] + some.start
                    into = sums[:, first : first + len(tile)]
                    after = tile if group == 2 else tile * kept[:, run]
                    into[: pulls.kinds] = np.einsum("skn,kn->ks", after, spend)
                    if group < 2:
                        into[2] = np.einsum("skn,kn->s", tile, spend)
                    else:
                        into[4] = np.einsum("skn,kn->s", after, spend * rival_part[:, run])
                        into[5] = np.einsum("skn,kn->s", after, spend * own_part[:, run])
                    if group != 1:
                        losses.add(first, after)
                    for when, chances in enumerate([after] if group == 2 else [after, tile]):
                        chance = np.einsum("skn,k->sn", chances, market._mix[:, 0])
                        better = chance.max(0) > odds[when]
                        likely[when, run][better] = first + chance[:, better].argmax(0)
                        odds[when] = np.maximum(odds[when], chance.max(0))
            losses.finish()
            return sums

        runs = pulls.runs(pulls.pieces_for(int(starts[-1])))
        sums = np.zeros((6, starts[-1]))
        for first in range(0, len(runs), 64):  # in batches, as each result is as long as the stores
            sums += sum(control.each(add_up, runs[first : first + 64]))
        sales = [
            StoreSales(single + multi, before, single, multi, loss, rivals, own)
            for single, multi, before, loss, rivals, own in np.split(sums, starts[1:-1], axis=1)
        ]
        return _Details(sales, likely[:, : pulls.n])


class _Losses:
    """Adds up the sales of each own store that would go to competitors if it closed."""

    def __init__(self, out: Floats, spend: Floats, rivals: Floats) -> None:
        self._out, self._spend, self._rivals = out, spend, rivals
        # Where one store takes nearly all, 1 - its chance is rounding noise. So it waits until
        # the chances of the chain's other stores have been added up.
        self._leader = np.zeros(spend.shape, np.int64)
        self._leading, self._others = np.zeros((2, *spend.shape))

    def add(self, first: int, chances: Floats) -> None:
        leads = chances > 0.75
        lesser = np.where(leads, 0.0, chances)
        lost = np.einsum("skn,kn->s", lesser / (1.0 - lesser), self._spend * self._rivals)
        self._out[first : first + len(chances)] += lost
        self._others += lesser.sum(0)
        self._leading += (chances - lesser).sum(0)
        self._leader = np.where(leads.any(0), first + leads.argmax(0), self._leader)

    def finish(self) -> None:
        rest = self._rivals + self._others
        leak = np.divide(self._rivals, rest, out=np.ones_like(rest), where=rest > 0.0)
        np.add.at(self._out, self._leader.ravel(), (self._spend * self._leading * leak).ravel())
