"""What each store sells, whom a new one takes it from, and what closing one would lose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from .choice import chance
from .market import Market, Present
from .points import Points
from .summation import Patch

_CHAIN, _RIVALS, _NEW = range(3)
_SINGLE, _MULTI, _BEFORE, _LOSS, _FROM_RIVALS, _FROM_CHAIN = range(6)
# Where one store takes more than this, 1 - its chance is mostly rounding noise.
_NEARLY_ALL = 1.0 - 1e-5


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


class _Tally(NamedTuple):
    """Of one patch."""

    points: Any
    kinds: slice
    cells: Indices
    sums: Floats  # (6, cells)
    odds: Floats  # (2, points): the chance of the likeliest store, after and before
    likely: Indices
    lesser: Floats  # (kinds, points): the chances of the chain's stores that take less than all
    leader: Indices  # (kinds, points): the one that does take nearly all, or -1


class Breakdown:
    """`groups` are the chain's sales, the competitors' and the new stores'.

    `likely` (2, n) is each point's likeliest store, after and before.
    """

    def __init__(
        self,
        market: Market,
        groups: Sequence[Points],
        present: Present,
        after: Floats,
        control: Control,
    ) -> None:
        self._mix, self._spend = market._mix, market._mix * market.all_demand.weight
        self._present, self._after, self._field = present, after, market._field
        self.likely, odds = np.full((2, after.shape[1]), -1), np.zeros((2, after.shape[1]))
        lesser, leader = np.zeros(after.shape), np.full(after.shape, -1)
        starts, sums = np.cumsum([0, *map(len, groups)]), []
        for group, stores in enumerate(groups):
            summation = self._field.summation(stores)
            # Pulls in these units are chances: before for old stores, and after for new ones.
            unit = after if group == _NEW else present.total
            work = partial(self._tally, group, len(stores), unit, self._field.pulls.scaled(unit))
            patches, cells = summation.patches, np.zeros((6, 2 * len(stores)))
            for first in range(0, len(patches), 64):  # as each tally may be as long as the stores
                for tally in control.each(work, patches[first : first + 64]):
                    at, rows = tally.points, (tally.kinds, tally.points)
                    cells[:, tally.cells] += tally.sums
                    better = tally.odds > odds[:, at]
                    self.likely[:, at] = np.where(
                        better, starts[group] + tally.likely, self.likely[:, at]
                    )
                    odds[:, at] = np.maximum(odds[:, at], tally.odds)
                    lesser[rows] += tally.lesser
                    leader[rows] = np.where(
                        tally.leader < 0, leader[rows], starts[group] + tally.leader
                    )
            sums.append(
                summation.merged.share_out(cells) if summation.merges else cells[:, : len(stores)]
            )
        each, led = np.hstack(sums), leader >= 0
        others = chance(present.others[led], after[led])
        rest = others + lesser[led]
        leak = np.divide(others, rest, out=np.ones_like(rest), where=rest > 0.0)
        np.add.at(each[_LOSS], leader[led], self._spend[led] * (1.0 - rest) * leak)
        self.groups = [
            StoreSales(single + multi, before, single, multi, loss, rivals, own)
            for single, multi, before, loss, rivals, own in np.split(each, starts[1:-1], axis=1)
        ]

    def _tally(
        self, group: int, count: int, unit: Floats, scaled: Any, make: Callable[[], Patch]
    ) -> _Tally:
        patch = make()
        at, kinds, n = patch.points, patch.kinds, patch.rows
        own, rivals, others, before = (logs[:, at] for logs in self._present[:4])
        unit, after, spend = unit[:, at], self._after[:, at], self._spend[:, at]
        kept, some_kinds = chance(unit, after), slice(0, patch.pulls.kinds)
        # Each figure is a sum of chances times these weights; so is the loss, for far stores.
        weights = np.zeros((6, *spend.shape))
        weights[range(len(spend)), range(len(spend))] = spend * kept
        weights[_LOSS] = (group != _RIVALS) * spend * kept * chance(others, after)
        if group == _NEW:
            weights[_FROM_RIVALS] = spend * chance(rivals, before)
            weights[_FROM_CHAIN] = spend * chance(own, before)
        else:
            weights[_BEFORE] = spend
        weights, shape = weights[:, kinds], spend[kinds].shape
        tally = _Tally(
            at, kinds, patch.cells, np.zeros((6, len(patch.cells))), np.zeros((2, shape[1])),
            np.zeros((2, shape[1]), np.int64), np.zeros(shape), np.full(shape, -1),
        )  # fmt: skip
        if patch.grid:
            nodes = np.array([patch.grid.anterpolate(w[0] * np.exp(-unit[0])) for w in weights])
            for some, tile in patch.pulls.tiles(patch.stores, patch.run):
                tally.sums[:, some] = np.einsum("sn,vn->vs", tile[:, 0, :n], nodes)
            return tally
        pulls = scaled if isinstance(at, slice) else patch.pulls.scaled(unit[some_kinds])
        mix, used = self._mix[some_kinds, at], weights.any((1, 2))
        used[_LOSS] = group != _RIVALS
        for some, tile in pulls.tiles(patch.stores, patch.run):
            tile, cells = tile[:, :, :n], patch.cells[some]
            for figure in np.flatnonzero(used):
                part = tile[:, kinds]
                if figure == _LOSS:
                    part = self._without_each(part, kept[kinds], cells, count, tally)
                tally.sums[figure, some] = np.einsum("skn,kn->s", part, weights[figure])
            for when, parts in enumerate([mix * kept[some_kinds], mix][: 1 + (group != _NEW)]):
                chances = np.einsum("skn,kn->sn", tile, parts)
                chances[cells >= count] = 0.0
                better = chances.max(0) > tally.odds[when]
                tally.likely[when, better] = cells[chances[:, better].argmax(0)]
                tally.odds[when] = np.maximum(tally.odds[when], chances.max(0))
        return tally

    @staticmethod
    def _without_each(
        tile: Floats, kept: Floats, cells: Indices, count: int, tally: _Tally
    ) -> Floats:
        """Each pull over all the rest. One that takes nearly all waits for the others' sum."""
        chances = tile * kept
        chances[cells >= count] = 0.0  # a member of a merged cell takes next to nothing
        leads = chances > _NEARLY_ALL
        if leads.any():
            tally.leader[:] = np.where(leads.any(0), cells[leads.argmax(0)], tally.leader)
            chances, tile = np.where(leads, 0.0, chances), np.where(leads, 0.0, tile)
        tally.lesser[:] += chances.sum(0)
        return tile / (1.0 - chances)
