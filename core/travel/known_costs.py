"""Costs that have been routed, kept for the next question about the same places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats

_ENTRIES = 20_000_000  # 160 MB, or room for a few of the largest table


class CostBlock(NamedTuple):
    """Costs between two sorted sets of places, whose coordinates are complex numbers."""

    rows: np.ndarray
    columns: np.ndarray
    costs: Floats

    def covers(self, start: np.ndarray, end: np.ndarray) -> bool:
        return _has(self.columns, end) and _has(self.rows, start)

    def take(self, start: np.ndarray, end: np.ndarray) -> Floats:
        return self.costs[np.ix_(self.rows.searchsorted(start), self.columns.searchsorted(end))]


class KnownCosts:
    """Forgets what was used longest ago. Threads may share it, as its list is only replaced."""

    def __init__(self) -> None:
        self._blocks: list[CostBlock] = []

    def find(self, start: np.ndarray, end: np.ndarray) -> CostBlock | None:
        block = next((block for block in self._blocks if block.covers(start, end)), None)
        if block is not None:
            self.keep(block)
        return block

    def keep(self, block: CostBlock) -> None:
        blocks = [block, *(other for other in self._blocks if other is not block)]
        sizes = np.array([other.costs.size for other in blocks])
        room = sizes.cumsum() <= _ENTRIES + 2 * sizes.max()
        self._blocks = blocks[: min(int(room.sum()), 64)]


def _has(known: np.ndarray, wanted: np.ndarray) -> bool:
    return all(
        (known[known.searchsorted(some).clip(max=len(known) - 1)] == some).all()
        for some in (wanted[:8], wanted)
    )
