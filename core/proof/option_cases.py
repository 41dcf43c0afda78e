"""Sets of a portfolio's plans, and what the limits imply for each."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..problem.portfolio import SLACK, Portfolio
from ..problem.takings import Takings
from ..runtime.arrays import Flags, Floats
from .interior import LinearRows

_MOST_CONFLICTS = 1_500  # further pairs are kept apart by branching alone
_PROBED = 80  # with no more options than this undecided, each is tried against the limits on sales


class OptionSplit(NamedTuple):
    """How a case came about, and the fall in the bound that was guessed for that."""

    option: int
    side: int  # 1 if it was taken
    guess: float


class OptionCase(NamedTuple):
    """The plans that take all of `taken`, any of `free`, and keep further `rows`."""

    bound: float
    taken: Flags
    free: Flags
    rows: LinearRows
    reference: Floats  # includes the pull of `taken`
    chances: Floats  # weights on the markets
    working: Flags  # the options that were of use to its parent
    branch: OptionSplit | None = None


def limit_rows(portfolio: Portfolio) -> LinearRows:
    """The limits that are linear in the options."""
    brief, new, site = portfolio.brief, portfolio.is_new * 1.0, portfolio.site
    rows: list[tuple[Any, float, bool]] = [(new, brief.most, brief.fewest == brief.most)]
    if brief.fewest < brief.most:
        rows.append((-new, -brief.fewest, False))
    if brief.budget < np.inf:
        scale = portfolio.investment.max(initial=0.0) or 1.0
        rows.append((portfolio.investment / scale, brief.budget * (1.0 + SLACK) / scale, False))
    if brief.closures is not None:
        rows.append((1.0 - new, portfolio.today.sum() - brief.closures, True))
    sites, firsts, counts = np.unique(site, return_index=True, return_counts=True)
    for one, first, count in zip(sites, firsts, counts):
        if count > 1 or portfolio.stays[first]:
            rows.append((site == one, 1, portfolio.stays[first]))
    pairs = {
        (site[a], site[b]) for a in firsts for b in portfolio.conflicts(a) if site[a] < site[b]
    }
    rows += [(np.isin(site, pair), 1, False) for pair in sorted(pairs)[:_MOST_CONFLICTS]]
    matrix, limit, equal = zip(*rows)
    return LinearRows(np.array(matrix, float), np.array(limit, float), np.array(equal, bool))


def is_short(takings: Takings | None, plan: Flags) -> bool:
    return takings is not None and bool(len(takings.short(plan)))


def narrowed(
    case: OptionCase, portfolio: Portfolio, takings: Takings | None, probe: bool
) -> OptionCase | None:
    """With what the limits imply; None if they leave no plan. Opening a store only ever lowers
    the others' sales, so what sells too little beside `taken` does so in every plan."""
    taken, free, (matrix, limit, equal) = case.taken.copy(), case.free.copy(), case.rows
    while True:
        for option in np.flatnonzero(taken & bool(portfolio.brief.spacing)):
            free[conflicts := portfolio.conflicts(option)] = False
            if taken[conflicts].any():
                return None
        some = np.flatnonzero(free)
        left, part = limit - matrix[:, taken].sum(1), matrix[:, some]
        room = (left - np.minimum(part, 0.0).sum(1))[:, None] + 1e-12
        spare = np.where(equal, part.sum(1) - left, np.inf)[:, None] + 1e-12
        if min(room.min(), spare.min()) < 0.0:
            return None
        out, needed = (part > room).any(0), ((-part > room) | (part > spare)).any(0)
        if (out & needed).any():
            return None
        free[some[out | needed]], taken[some[needed]] = False, True
        if not (out | needed).any():
            break
    if is_short(takings, taken):
        return None
    if probe and takings is not None and len(some) <= _PROBED:
        barred = [j for j in some if is_short(takings, taken | (np.arange(len(taken)) == j))]
        if barred:
            free[barred] = False
            return narrowed(case._replace(taken=taken, free=free), portfolio, takings, False)
    return case._replace(taken=taken, free=free)
