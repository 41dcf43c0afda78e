"""The order in which to carry out an investment, year by year."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..problem.objective import Objective
from ..problem.portfolio import SLACK, Portfolio
from ..runtime.arrays import amounts
from ..runtime.control import Control
from ..runtime.errors import Cancelled, InputError
from ..search.ledger import Ledger, OptionTable
from ..search.selection import Selection

_MOST_YEARS = 1_000


class Step(NamedTuple):
    year: int  # from 1
    opens: bool
    store: int  # which of the plan's new stores, or else of the chain's
    investment: float
    profit: float  # a year, against doing nothing, once this step is taken


def schedule(selection: Selection, budgets: ArrayLike | None, control: Control) -> list[Step]:
    """Greedy: first the store with the most profit for its investment that the money allows.

    A store closes as soon as that pays, or when a new one needs its ground.
    """
    brief, offer = selection.portfolio.brief, selection.portfolio.offer.take(selection.sites)
    only = np.arange(len(brief.formats)) == selection.portfolio.format[selection.new][:, None]
    portfolio = Portfolio(brief, offer._replace(formats=only))
    yearly = (
        np.full(1, np.inf)
        if budgets is None
        else amounts(budgets, np.size(budgets), "The yearly budgets")
    )
    needed = portfolio.investment.sum()
    years = np.resize(
        np.append(yearly, np.full(_MOST_YEARS, yearly[-1:].sum())), _MOST_YEARS
    ).cumsum()
    if years[-1] * (1.0 + SLACK) < needed:
        raise InputError(
            f"The yearly budgets never add up to the investment of {needed:,.6g}. Raise the last, "
            "which holds for all later years."
        )
    todo = portfolio.is_new.copy()
    todo[portfolio.today] = ~selection.plan[selection.portfolio.today]
    if not todo.any():
        return []
    market, plan = brief.bare_markets[0], portfolio.today.copy()
    everything = [Objective.of(market, control)], [np.arange(len(portfolio.places))]
    ledger = Ledger(
        OptionTable(portfolio, market._field.place(portfolio.places), *everything, control), plan
    )
    steps: list[Step] = []
    year, spent, profit = 0, 0.0, 0.0

    def changes(options: np.ndarray) -> np.ndarray:
        worth = ledger.margins(options)[0] * brief.rates[0] - portfolio.cost[options]
        return np.where(plan[options], -worth, worth)

    def take(option: int) -> None:
        nonlocal spent, profit
        opens, investment = bool(portfolio.is_new[option]), float(portfolio.investment[option])
        spent, profit = spent + investment, profit + float(changes(np.array([option]))[0])
        plan[option], todo[option] = opens, False
        store = option if opens else brief.own[option - len(offer.sites)]
        steps.append(Step(year + 1, opens, int(store), investment, profit))

    while todo.any():
        if control.stopped():
            raise Cancelled
        options = np.flatnonzero(
            todo & (portfolio.investment + spent <= years[year] * (1.0 + SLACK))
        )
        gains, opens = changes(options), portfolio.is_new[options]
        ready = opens | (gains > 0.0) | (not (todo & portfolio.is_new).any())
        if not ready.any():
            year += 1
            continue
        keys = gains / (portfolio.investment[options] + 1e-9 * (needed or 1.0))
        option = options[np.where(ready, keys, -np.inf).argmax()]
        for other in portfolio.conflicts(option):
            if plan[other]:
                take(other)
        take(option)
    return steps
