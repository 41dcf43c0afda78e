"""An investment in money: its columns, its tables and its workbook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import core
from ..core.decisions.investment import BudgetPoint
from ..core.decisions.schedule import Step
from ..display import Look, MoneySummary, Table
from ..display.aliases import money_titles, step_titles
from ..display.money_page import money_sentences, money_title
from ..display.wording import number
from ..i18n import tr
from ..reading import listing
from ..writing import table_sheet
from ..writing.workbook import write_workbook
from .formats import StoreFormat, headings
from .outcome import Outcome
from .run import Run
from .sales_forecast import band_columns, warn_of_good_stores
from .siting import Siting


class Accounts:
    """The new stores are put in the order of the `steps`, so that “New 1” opens first."""

    def __init__(
        self,
        run: Run,
        siting: Siting,
        formats: Sequence[StoreFormat],
        plan: core.Investment,
        steps: Sequence[Step],
        saving: np.ndarray | None,
    ) -> None:
        self._run, self._formats, self._plan, self._saving = run, formats, plan, saving
        self.curve: Sequence[BudgetPoint] = ()
        self.limit_costs: dict[str, float] | None = None
        study, self._margin = siting.study, run.number("MARGIN") or 0.0
        order = np.array([step.store for step in steps if step.opens], dtype=int)
        kinds = [formats[index] for index in plan.formats[order]]
        new = siting.sites(plan).take(order).changed(size=np.array([kind.size for kind in kinds]))
        self._closed = np.isin(np.arange(len(study.chain or ())), plan.closed)
        chain = study.chain
        after = (
            study.changed(chain=chain.take(~self._closed)) if chain and len(plan.closed) else None
        )
        self.outcome = Outcome(run, study, new, after)
        self._stores = {
            "format": np.array([kind.name for kind in kinds], dtype=str),
            "year": np.array([step.year for step in steps if step.opens], dtype=int),
            "cost": plan.costs[order],
            "site_cost": plan.site_costs[order],
            "investment": plan.investments[order],
            "profit": plan.profits[order],
            "payback": np.where(plan.profits > 0, plan.payback, np.nan)[order],
            "max_rent": plan.highest_rents[order],
        }
        self._stores.update(self._bands())
        self._steps = self._step_columns(steps)

    def _bands(self) -> dict[str, np.ndarray]:
        """What a store adds, and what it takes from the chain, go up and down with its sales."""
        outcome, stores, new = self.outcome, self._stores, self.outcome.new_sales
        band = list(band_columns(outcome.study, new.sales, outcome.new).values())
        if not band:
            return {}
        ratio = np.array(band) / np.where(new.sales > 0, new.sales, 1.0)
        profit = self._margin * ratio * new.loss - stores["cost"]
        ends = {
            "own": ratio * new.from_chain,
            "profit": profit,
            "payback": (stores["investment"] / np.where(profit > 0, profit, np.nan))[::-1],
            "rent": stores["site_cost"] + profit,
        }
        return {f"{n}_{end}": v for n, both in ends.items() for end, v in zip(("lo", "hi"), both)}

    def _step_columns(self, steps: Sequence[Step]) -> dict[str, np.ndarray]:
        chain, new = self.outcome.study.chain, zip(self.outcome.new.labels, self._stores["format"])
        own = chain.labels if chain else ()
        names = [next(new) if step.opens else (own[step.store], "") for step in steps]
        profit = np.array([step.profit for step in steps], dtype=float)
        investment = np.array([step.investment for step in steps], dtype=float)
        return {
            "step": np.arange(1, len(steps) + 1),
            "year": np.array([step.year for step in steps], dtype=int),
            "action": np.array(["open" if step.opens else "close" for step in steps], dtype=str),
            "store": np.array([name for name, _ in names], dtype=str),
            "format": np.array([kind for _, kind in names], dtype=str),
            "investment": investment,
            "invested": investment.cumsum(),
            "adds": np.diff(profit, prepend=0.0),
            "profit": profit,
        }

    def write(self) -> None:
        run, plan, outcome = self._run, self._plan, self.outcome
        study, today = outcome.study, outcome.today
        remedy = tr("Leave their saving empty to keep them.")
        warn_of_good_stores(run, study, today.chain.before, self._closed, remedy)
        self._warn_of_units()
        money = MoneySummary(
            float(plan.profit),
            plan.profit_bound,
            float(plan.investments.sum()),
            len(plan.stores),
            len(plan.closed),
            [*self._store_tables(), *self._closures(), *self._schedule(), *self._limits()],
            self.curve,
            run.number("BUDGET"),
        )
        outcome.money, outcome.site_columns = money, self._stores
        shares = plan.share, plan.share_before, plan.status, plan.at_cluster, plan.closed
        outcome.write(money_title(money), plan=core.Plan(plan.stores, *shares, notes=plan.notes))
        run.outputs.title = (
            f"{money_title(money)}: {number(money.profit, signed=True)} {tr('a year')}"
        )
        run.outputs.layer("SCHEDULE", table_sheet(self._steps), Look.SCHEDULE)
        if run.outputs.wanted("WORKBOOK"):
            with run.outputs.file("WORKBOOK") as path:
                write_workbook(path, self._sheets(money))
        if study.chain and self._closed.any():
            names = listing(study.chain.take(self._closed).labels, 20)
            run.feedback.pushInfo(tr("Close: {names}.").format(names=names))
        for sentence in money_sentences(money):
            run.feedback.pushInfo(sentence)

    def _warn_of_units(self) -> None:
        """The usual reason why nothing pays is buying power that counts people."""
        total, cheapest = self.outcome.today.total, min(kind.cost for kind in self._formats)
        if 0 < self._margin * total < cheapest * len(self.outcome.study.stores) / 20:
            message = tr(
                "The whole market is worth {total}, while the cheapest format costs {cost} a year. "
                "Check that buying power is money for a year, in the unit of the costs."
            )
            self._run.warn(message.format(total=number(total), cost=number(cheapest)))

    def _store_table(self, title: str, fields: Sequence[str], caption: str = "") -> Table:
        outcome, new = self.outcome, self.outcome.new_sales
        columns = {
            **self._stores,
            **band_columns(outcome.study, new.sales, outcome.new),
            "size": outcome.new.size,
            "sales": new.sales,
            "from_own": new.from_chain,
            "net_loss": new.loss,
        }
        titles = {
            **money_titles(),
            "size": tr("Size"),
            "sales": tr("Gross sales"),
            "from_own": tr("Taken from own stores"),
            "net_loss": tr("Lost without it"),
            "low": tr("Sales, low"),
            "high": tr("Sales, high"),
        }
        fields = [field for field in fields if field in columns]
        rows = zip(outcome.new.labels, *(np.asarray(columns[f]).tolist() for f in fields))
        return Table(title, [tr("Store"), *map(titles.__getitem__, fields)], list(rows), caption)

    def _store_tables(self) -> list[Table]:
        if not len(self._plan.stores):
            return []
        caption = tr(
            "A store's profit is what the plan would lose in a year without it: the margin on "
            "the sales that the chain would lose, less its costs. New stores share customers, so "
            "their profits do not add up to the plan's. It stops paying at the highest site cost."
        )
        fields = "format sales from_own cost profit investment payback max_rent"
        tables = [self._store_table(tr("What each store earns"), fields.split(), caption)]
        if "profit_lo" in self._stores:
            caption = tr(
                "Each store's figures at the two ends of the 80% band on its sales. A dash is a "
                "store that never pays back."
            )
            fields = "own_lo own_hi profit_lo profit_hi payback_lo payback_hi rent_lo rent_hi"
            tables.append(self._store_table(tr("If sales differ"), fields.split(), caption))
        return tables

    def _closures(self) -> list[Table]:
        chain = self.outcome.study.chain
        if chain is None or self._saving is None or not self._closed.any():
            return []
        saving, steps = dict(zip(chain.labels, self._saving.tolist())), self._steps
        today = {label: before for label, before, _ in self.outcome.own_sales}
        closing = (steps[n][steps["action"] == "close"].tolist() for n in ("store", "year", "adds"))
        rows = [
            (s, year, today[s], saving[s], saving[s] - adds, adds)
            for s, year, adds in zip(*closing)
        ]
        header = [tr("Store"), tr("Year"), tr("Sales before"), tr("Saving"), tr("Margin lost")]
        caption = tr(
            "Each closure at its place in the order of steps. One that loses makes room for a new "
            "store."
        )
        return [Table(tr("Closures"), [*header, tr("Adds to the profit")], rows, caption)]

    def _schedule(self) -> list[Table]:
        columns = {name: column.tolist() for name, column in self._steps.items()}
        columns["action"] = [tr("Open") if a == "open" else tr("Close") for a in columns["action"]]
        caption = tr(
            "First the store with the most profit for its investment that the year's money allows. "
            "What is not spent carries over. The profit is for a year, against doing nothing."
        )
        header, rows = list(map(step_titles().__getitem__, columns)), list(zip(*columns.values()))
        return [Table(tr("Order of steps"), header, rows, caption)] if rows else []

    def _limits(self) -> list[Table]:
        if self.limit_costs is None:
            return []
        rows = []
        for key, cost in sorted(self.limit_costs.items(), key=lambda pair: -pair[1]):
            label = self._run.algorithm.parameterDefinition(key.upper()).description()
            label = tr("Region and exclusions") if key == "region" else label
            rows.append((label, tr("Yes") if cost else tr("No"), float(cost)))
        caption = tr("The yearly profit that lifting one limit would add, the others staying.")
        header = [tr("Limit"), tr("Binds"), tr("Profit forgone")]
        return [
            Table(tr("What the limits cost"), header, rows, caption if rows else tr("None is set."))
        ]

    def _sheets(self, money: MoneySummary) -> list[Table]:
        outcome, plan = self.outcome, self._plan
        sales = (outcome.share - outcome.share_before) * outcome.today.total
        saved = 0.0 if self._saving is None else float(self._saving[self._closed].sum())
        figures: list[tuple[str, Any]] = [
            (tr("Change in the chain's sales"), sales),
            (tr("Margin on that change"), self._margin * sales),
            (tr("Yearly cost of the formats"), -float((plan.costs - plan.site_costs).sum())),
            (tr("Yearly cost of the sites"), -float(plan.site_costs.sum())),
            (tr("Saved by closures"), saved),
            (tr("Yearly profit"), money.profit),
            (tr("Upper bound on the profit"), money.bound),
            (tr("Investment"), money.investment),
            (tr("Payback (years)"), money.payback),
            (tr("Stores opened"), money.opened),
            (tr("Stores closed"), money.closed),
        ]
        fields = ["format", "size", "sales", "low", "high", "from_own", "net_loss"]
        own = [(*row, row[2] - row[1]) for row in outcome.own_sales]
        changes = [tr("Store"), tr("Sales before"), tr("Sales after"), tr("Change")]
        curve = [tr("Budget"), tr("Yearly profit"), tr("Investment"), tr("New stores")]
        sheets = [
            Table(tr("Summary"), [tr("Against doing nothing"), tr("Amount")], figures),
            self._store_table(tr("New stores"), [*fields, *list(self._stores)[1:]]),
            *self._closures(),
            *self._schedule(),
            Table(tr("Own stores"), changes, own),
            Table(tr("Profit against budget"), curve, self.curve),
            *self._limits(),
            Table(tr("Formats"), headings(), self._formats),
            Table(tr("Settings"), [tr("Input"), tr("Value")], outcome.study.settings),
            Table(tr("Notes"), [tr("Note")], [(str(note),) for note in self._run.notes]),
        ]
        return [sheet for sheet in sheets if sheet.rows]
