"""Which search suits a problem."""

from __future__ import annotations

from ..problem.statement import Problem
from ..runtime.control import Control
from .decomposition import Decomposition
from .effort import EFFORTS, Effort
from .multilevel import MOST_CELLS, Multilevel, cells_wanted, fits_exactly

_MANY_STORES = 48


def search_for(problem: Problem, effort: Effort, control: Control) -> Multilevel | Decomposition:
    """One search of the whole market while a table can hold it, and else one of its parts."""
    cells = min(cells_wanted(problem, EFFORTS["normal"]), len(problem.market.all_demand) / 1.5)
    large = (cells > MOST_CELLS or problem.p > _MANY_STORES) and not fits_exactly(problem)
    divisible = problem.market._is_smooth and not problem.close and problem.p > 0
    return (Decomposition if large and divisible else Multilevel)(problem, effort, control)
