"""What the stores of any plan sell, exactly and under any rule, for limits on sales."""

from __future__ import annotations

import numpy as np

from ..model import choice
from ..model.decay import log_sum
from ..model.step_field import Hold
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
from .portfolio import SLACK, Portfolio


class Takings:
    """For a portfolio in which every own store is an option. `least` is what each must sell."""

    def __init__(self, portfolio: Portfolio, control: Control) -> None:
        market = portfolio.brief.bare_markets[0]
        present, weight = market._present(control), market.all_demand.weight
        self._rule, self._spend = market._rule, (market._mix * weight / weight.sum()).ravel()
        self._others = Hold(present.level.ravel(), present.total.ravel())
        self._pulls, self._portfolio = market._field.pulls, portfolio
        self._placed = market._field.place(portfolio.places)
        self._known: dict[int, Floats] = {}
        self.least = portfolio.least_sales(self.sales(np.flatnonzero(portfolio.today)))

    def _logs(self, option: int) -> Floats:
        if option not in self._known:
            portfolio, pulls = self._portfolio, self._pulls
            logs = pulls.columns(self._placed.take(portfolio.place[[option]]), logs=True)
            self._known[option] = pulls.unpad(logs).ravel() + np.log(portfolio.factor[option])
        return self._known[option]

    def sales(self, options: Indices) -> Floats:
        """As shares, if these alone are open."""
        if not len(options):
            return np.empty(0)
        logs = np.array([self._logs(option) for option in options])
        level = np.maximum(self._rule.level(logs), self._others.level)
        claims = self._rule.claims(logs, level)
        total = np.logaddexp(log_sum(claims), self._others.at(level))
        return choice.chance(claims, total) @ self._spend

    def short(self, plan: Flags) -> Indices:
        """Its stores that sell too little."""
        options = np.flatnonzero(plan)
        return options[self.sales(options) < self.least[options] * (1.0 - SLACK)]
