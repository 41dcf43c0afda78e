"""How hard to search. The work depends on this and the problem, never on the clock or the cores."""

from __future__ import annotations

from typing import NamedTuple

from ..runtime.errors import InputError


class Effort(NamedTuple):
    runs: int  # of iterated local search, side by side
    rounds: int
    kicks: float  # in all, for each store to place or close
    cells: int  # of coarse demand, for each store in the market
    finalists: int


EFFORTS = {
    "quick": Effort(runs=4, rounds=1, kicks=6, cells=14, finalists=2),
    "normal": Effort(runs=8, rounds=3, kicks=40, cells=24, finalists=24),
    "thorough": Effort(runs=16, rounds=6, kicks=300, cells=60, finalists=48),
}


def effort_named(name: str) -> Effort:
    if name not in tuple(EFFORTS):
        raise InputError(f"The effort must be one of {', '.join(EFFORTS)}; not {name!r}.")
    return EFFORTS[name]
