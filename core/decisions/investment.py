"""What `invest` returns, and the further questions that it can answer."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..problem.portfolio import Brief
from ..runtime.arrays import Floats, each, number
from ..runtime.control import Control, IsCancelled, Progress, part_of
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import MAX_NEW_STORES
from .briefs import Answer, Planner
from .plan import stacking_notes
from .schedule import Step, schedule

_CURVE = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # times the budget


class BudgetPoint(NamedTuple):
    budget: float
    profit: float  # NaN if the budget allows no plan
    investment: float
    stores: int


class Investment:
    """New stores, their formats and the closures, with the exact profit; see docs/invest.md."""

    def __init__(
        self, answer: Answer, status: str, notes: Iterable[str], search: tuple[str, int]
    ) -> None:
        self._answer, self._search, self.status = answer, search, status
        portfolio, new, result = answer.selection.portfolio, answer.selection.new, answer.result
        self._brief = brief = portfolio.brief
        self.profit, self.profit_bound = answer.profit, answer.bound
        self.stores, self.closed, self.formats = answer.stores, answer.closed, portfolio.format[new]
        listed = brief.offer is not None
        self.candidates = portfolio.offer.source[portfolio.site[new]] if listed else None
        self.share, self.share_before = result.share, result.share - float(answer.gains[0])
        self.at_cluster = result.at_cluster
        self.costs, self.investments = portfolio.cost[new], portfolio.investment[new]
        self.site_costs = portfolio.offer.cost[portfolio.site[new]]
        same = 1e-4 * float(np.hypot(*np.ptp(brief.market.all_demand.xy, axis=0)))
        stacked = () if listed else stacking_notes(self.sites, self.at_cluster, same)
        self.notes = (*notes, *stacked, *result.notes)

    def __repr__(self) -> str:
        counts = f"{len(self.stores)} new, {len(self.closed)} closed"
        return f"<Investment: {counts}, profit {self.profit:,.6g}>"

    @property
    def sites(self) -> Floats:
        return self.stores.xy

    @property
    def gap(self) -> float | None:
        """How much higher the best profit could be, as a fraction of this one."""
        if self.profit_bound is None:
            return None
        more = self.profit_bound - self.profit
        if self.profit:
            return more / abs(self.profit)
        return np.inf if more > 1e-8 * self._brief.rates[0] else 0.0

    @property
    def sales(self) -> Floats:
        return self._answer.result.new.sales

    @property
    def cannibalisation(self) -> Floats:
        """What each new store takes from the own stores that stay."""
        return self._answer.result.new.from_chain

    @property
    def profits(self) -> Floats:
        """What the plan's profit would lose without each new store, the others staying."""
        return self._brief.margin * self._answer.result.new.loss - self.costs

    @property
    def payback(self) -> Floats:
        """In years; infinite for a store that does not pay."""
        never = np.full(len(self.costs), np.inf)
        return np.divide(self.investments, self.profits, out=never, where=self.profits > 0.0)

    @property
    def highest_rents(self) -> Floats:
        """The site cost at which each store stops paying."""
        return self.site_costs + self.profits

    def schedule(
        self,
        budgets: ArrayLike | None = None,
        threads: int | None = None,
        cancelled: IsCancelled | None = None,
    ) -> list[Step]:
        """Openings and closures in order, given yearly budgets; the last holds from then on."""
        with Control(threads, cancelled=cancelled) as control:
            return schedule(self._answer.selection, budgets, control)

    def profit_curve(
        self, budgets: Iterable[float] | None = None, **running: Any
    ) -> list[BudgetPoint]:
        """The best plan found for each budget. `running` are the options of `limit_costs`."""
        brief = self._brief
        scale = brief.budget if brief.budget < np.inf else float(self.investments.sum())
        scale = scale or max(each.investment for each in brief.formats)
        given = np.multiply(_CURVE, scale) if budgets is None else each(budgets)
        amounts = sorted({number(budget, "A budget") for budget in given})
        others = [budget for budget in amounts if budget != brief.budget]
        found = self._again([replace(brief, budget=budget) for budget in others], **running)
        points, best = [], None
        for budget in amounts:
            known = [best, found[others.index(budget)] if budget in others else None]
            known += [self._answer] * bool(self.investments.sum() <= budget * (1.0 + 1e-9))
            best = max(filter(None, known), key=lambda answer: answer.profit, default=None)
            if best is None:
                points.append(BudgetPoint(budget, np.nan, 0.0, 0))
            else:
                spent = best.selection.portfolio.investment[best.selection.new]
                points.append(BudgetPoint(budget, best.profit, float(spent.sum()), len(spent)))
        return points

    def limit_costs(self, **running: Any) -> dict[str, float]:
        """For each limit that was set, the profit that lifting it alone would add; 0 if it does not
        bind. It takes `time_limit`, `threads`, `executor`, `progress` and `cancelled`."""
        brief, offer = self._brief, self._brief.offer
        lifted: dict[str, dict[str, Any]] = {
            "budget": {"budget": np.inf},
            "max_stores": {"most": MAX_NEW_STORES},
            "min_sales": {"min_sales": 0.0},
            "max_cannibalisation": {"max_loss": 1.0},
            "min_spacing": {"spacing": 0.0},
        }
        lifted = {
            name: change
            for name, change in lifted.items()
            if any(getattr(brief, key) != value for key, value in change.items())
        }
        if brief.region is not None:
            lifted["region"] = {"region": None}
        if offer is not None and offer.required.any():
            lifted["required"] = {"offer": offer._replace(required=offer.required & False)}
        found = self._again([replace(brief, **change) for change in lifted.values()], **running)
        noise = 1e-6 * abs(self._answer.gains[0] * brief.rates[0])
        more = (answer.profit - self.profit if answer else 0.0 for answer in found)
        return {name: gain * (gain > noise) + 0.0 for name, gain in zip(lifted, more)}

    def _again(
        self,
        briefs: list[Brief],
        time_limit: float | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
        cancelled: IsCancelled | None = None,
    ) -> list[Answer | None]:
        answers: list[Answer | None] = []
        for done, brief in enumerate(briefs):
            report = part_of(progress, done, len(briefs))
            with Control(threads, executor, report, cancelled, time_limit) as control:
                try:
                    answers.append(Planner(brief, *self._search, control).answer())
                except InputError:  # no plan is allowed
                    answers.append(None)
                if control.status == "cancelled":
                    raise Cancelled
        return answers
