"""Spreads a node's stores over its spots, for the scores that make its bound least.

No proof rests on the search in `kernels/spreading.py`: any reference and thresholds give a bound,
and any cut covers all plans.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import FAR, REFERENCE, TAIL, Masses, whole_chunks
from ..problem.objective import Objective
from ..runtime.arrays import Floats, aligned
from .groups import Cut, Group
from .scores import Scorer, Tail, rows_for

LEAST_REFERENCE, MOST_REFERENCE = 1e-12, 1e12
_MOST_MOVING = 300


class Relaxed(NamedTuple):
    bound: float  # if only the spots were open to stores
    scorer: Scorer
    scores: list[Floats]  # of each group's spots


class Relaxation:
    """The groups' stores spread over their spots, whose pulls are `columns`."""

    def __init__(
        self, objective: Objective, groups: list[Group], columns: Floats, reference: Floats
    ) -> None:
        self._objective, self._groups, self._kernels = objective, groups, objective.pulls.kernels
        lengths, once = [len(group.mass) for group in groups], groups[0].listed
        self._spread = spread = Masses(
            columns,
            np.empty(columns.shape),
            np.cumsum([0, *lengths], dtype=np.int64),
            np.repeat(np.arange(len(groups), dtype=np.int64), lengths),
            np.array([group.stores for group in groups], np.float64),
            np.concatenate([group.mass for group in groups]),
            1.0 if once else 1e9,
        )
        self._kernels.masses.share_out(spread)
        self._rows, self._least = (
            rows_for(objective, reference),
            aligned(len(groups), len(reference)),
        )
        if once and all(len(group.spots) == len(group.items) for group in groups):
            self._kernels.tails.fill_least(columns, spread.starts, self._least)
        self._own: Floats | None = None
        self._usual: Floats | None = None  # the mass that the thresholds were chosen for
        room = min(_MOST_MOVING, len(columns))
        self._moving, self._slack, self._moved = np.empty(room, np.int64), np.empty((room, room)), 0

    def by_group(self, values: Floats) -> list[Floats]:
        starts = self._spread.starts.tolist()
        return [values[low:high] for low, high in zip(starts, starts[1:])]

    @property
    def mass(self) -> Floats:
        mass = self._spread.mass
        return mass if self._usual is None else 0.5 * (mass + self._usual)

    def improve(self, enough: float, steps: int, paired: bool = False) -> float:
        """Choose thresholds, and take Newton steps. Ends early at `enough`.

        If `paired`, the scores hold however the first two groups share their stores.
        """
        spread, least = self._spread, self._least
        starts, counts = spread.starts, spread.counts
        if paired:
            starts, counts = np.delete(starts, 1), np.append(counts[:2].sum(), counts[2:])
            least = np.vstack([least[:2].min(0), least[2:]])
        self._own = own = aligned(2 * len(spread.counts), least.shape[1])
        chosen = own[2 * paired :]
        # Thresholds chosen for the last mass alone would swing to and fro.
        self._usual = self.mass.copy()
        self._kernels.tails.choose(
            spread.columns, starts, counts, self._usual, least, self._rows, chosen
        )
        own[:2] = chosen[:2]
        bound, moved = self._kernels.spreading.descend(
            spread, self._rows, own, enough, steps, self._moving, self._slack
        )
        self._moved = moved or self._moved
        return float(bound)

    def scored(self) -> Relaxed:
        rows, spread = self._rows, self._spread
        tail = None if self._own is None else Tail(rows[TAIL], rows[FAR], self._own)
        scorer = Scorer(self._objective, rows[REFERENCE].copy(), tail)
        scores = scorer.of_columns(spread.columns, spread.group)
        tops = self._kernels.masses.top_scores(spread, scores)
        return Relaxed(scorer.constant + tops, scorer, self.by_group(scores))

    def cut(self) -> Cut | None:
        """The disc that holds part of a store, and resists holding all or none of it most."""
        if not self._moved:
            return None
        xy = np.concatenate([group.spots for group in self._groups])
        spread, count = self._spread, self._moved
        mass = spread.mass[self._moving[:count]]
        some = np.flatnonzero((mass > 0.0) & (mass < spread.most))
        moving, count = self._moving[some], len(some)
        # How freely mass moves: a stiff spring holds each group's total.
        slack, group = np.zeros((count, whole_chunks(count))), spread.group[moving]
        slack[:, :count] = self._slack[some][:, some] + 1e4 * (group[:, None] == group)
        slack[range(count), range(count)] += 1.0 / (300.0 * np.maximum(mass[some], 3e-3))
        self._kernels.bounds.invert(slack)
        spot, radius = self._kernels.masses.best_disc(spread, xy, moving, slack)
        return None if spot < 0 else Cut(int(self._spread.group[spot]), xy[spot, :2], radius)
