"""The pulls of a portfolio's options, and what each adds to a plan that keeps changing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kernels.layout import Facilities
from ..model import choice
from ..problem.objective import Objective
from ..problem.portfolio import Portfolio
from ..runtime.arrays import Flags, Floats, Indices, Singles, aligned
from ..runtime.control import Control


class OptionTable:
    """In one market. Each of `groups` of places is tabled on its own one of `objectives`: a view of
    the demand, or all of it."""

    def __init__(
        self,
        portfolio: Portfolio,
        placed: Facilities,
        objectives: Sequence[Objective],
        groups: Sequence[Indices],
        control: Control,
    ) -> None:
        self.placed, self.objectives = placed, objectives
        self.place, self.factor = portfolio.place, portfolio.factor
        self.pulls: list[Singles] = [
            aligned(len(group), each.width, np.float32) for group, each in zip(groups, objectives)
        ]
        tile, row = np.empty((2, len(placed.sites)), np.int64)
        for number, group in enumerate(groups):
            tile[group], row[group] = number, np.arange(len(group))
        self.tile, self.row = tile[self.place], row[self.place]

        def fill(part: tuple[int, slice]) -> None:
            number, batch = part
            stores, into = placed.take(groups[number][batch]), self.pulls[number][batch]
            objectives[number].gains(stores, 1.0, into=into)

        sizes = enumerate(zip(objectives, map(len, groups)))
        control.each(fill, [(k, batch) for k, (each, n) in sizes for batch in each.batches(n)])


class Ledger:
    """One run's plan in one market. A tile learns of changes only when it is asked about."""

    def __init__(self, table: OptionTable, plan: Flags) -> None:
        """`plan` is the caller's, and is read again at every question."""
        self._table, self._plan = table, plan
        self._joints = [aligned(1, objective.width) for objective in table.objectives]
        self._seen = np.zeros((len(self._joints), len(plan)), bool)

    def _joint(self, tile: int) -> Floats:
        table, plan, joint = self._table, self._plan, self._joints[tile]
        changed = np.flatnonzero(self._seen[tile] != plan)
        if not len(changed):
            return joint
        self._seen[tile] = plan
        factors = np.where(plan[changed], 1.0, -1.0) * table.factor[changed]
        here = table.tile[changed] == tile
        for option, factor in zip(changed[here], factors[here]):
            joint[0] += np.multiply(table.pulls[tile][table.row[option]], factor, dtype=np.float64)
        if not here.all():
            columns = table.objectives[tile].columns(table.placed.take(table.place[changed[~here]]))
            most = table.objectives[tile].pulls.kernels.picks.MOST_PULL  # as in the table
            joint[0] += np.einsum("s,sr->r", factors[~here], np.minimum(columns, most))
        return joint

    def margins(self, options: Indices) -> Floats:
        """(2, options): the share that each adds to the rest of the plan, and that it sells."""
        table, found = self._table, np.empty((2, len(options)))
        tiles = table.tile[options]
        for tile in set(tiles.tolist()):
            here = np.flatnonzero(tiles == tile)
            some, objective, out = options[here], table.objectives[tile], np.empty((2, len(here)))
            stores = table.pulls[tile], table.row[some], table.factor[some], self._plan[some]
            fill = objective.pulls.kernels.picks.fill_margins
            fill(*stores, self._joint(tile), objective.weights, out)
            found[:, here] = out
        return found

    def takes_from(self, store: int, options: Indices) -> Floats:
        """The share that each of these would take from an open store; 0 if in another tile."""
        table, tile = self._table, self._table.tile[store]
        objective, joint, here = (
            table.objectives[tile],
            self._joint(tile),
            table.tile[options] == tile,
        )
        pull = table.pulls[tile][table.row[store]] * table.factor[store]
        some, out, taken = options[here], np.empty((2, here.sum())), np.zeros(len(options))
        stores = table.pulls[tile], table.row[some], table.factor[some], self._plan[some]
        theirs = objective.weights * pull * choice.remainder(joint)
        objective.pulls.kernels.picks.fill_margins(*stores, joint, theirs, out)
        taken[here] = out[1]
        return taken
