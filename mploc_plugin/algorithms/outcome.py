"""The result layers and the report of a plan, compared with today's market."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import Certainty, StoreSales, evaluate
from ..core.forecast.fitted import anchors
from ..display import (
    Look,
    MoneySummary,
    PlanSummary,
    StoreRow,
    Table,
    plan_report,
    plan_sentences,
    with_shares,
)
from ..i18n import tr
from ..reading import Places
from ..reading.places import distinct
from ..writing import Sheet, point_sheet, shape_sheet
from .certainty import certainty_table
from .choice_rule import rule_sentences
from .run import Run
from .sales_forecast import band_columns, forecast_tables
from .segment_results import sales_columns, segment_tables
from .site_sheets import write_site_sheets
from .siting import cluster_names, site_coordinates
from .store_sizes import sizes
from .study import Study
from .zones import Customers


@dataclass(frozen=True)
class _Stores:
    """Every store of today or of afterwards. The new ones come last."""

    places: Places
    roles: list[str]
    size: np.ndarray
    before: np.ndarray
    sales: np.ndarray


class Outcome:
    """`after` is the study once stores have closed or moved; they are matched by label."""

    def __init__(
        self, run: Run, study: Study, new: Places | None, after: Study | None = None
    ) -> None:
        self.run, self.study, self.after = run, study, after or study
        new = new if new is not None else Places.free(study.projection, np.empty((0, 2)), None)
        taken = {label for side in (study, self.after) for label, _ in _existing(side)}
        labels = [tr("New {number}").format(number=i + 1) for i in range(len(new))]
        names = new.names or new.ids or [""] * len(new)
        labels = [f"{label}: {name}" if name else label for label, name in zip(labels, names)]
        self.new = new.changed(names=distinct(labels, taken))
        options: dict[str, Any] = {"threads": run.threads, "cancelled": run.cancelled}
        sites = study.points(new) if len(new) else None
        self.result = evaluate(self.after.market, sites, **options)
        self.today = self.result if after is None else evaluate(study.market, None, **options)
        self.sure: Certainty | None = None
        self.money: MoneySummary | None = None
        self.site_columns: dict[str, Any] = {}  # further ones, of the new stores
        self.demand_columns: dict[str, Any] = {}
        self.remarks: list[str] = []  # sentences to follow the headline
        self.share = float(self.result.share)
        self.share_before = float(self.today.share_before)

    def write(
        self,
        title: str,
        sites: str = "OUTPUT",
        stores: str = "STORES",
        plan: Any = None,
        tables: Sequence[Table] = (),
    ) -> None:
        """Stages the outputs that are wanted. `sites` and `stores` name their parameters."""
        run, outputs = self.run, self.run.outputs
        run.status(tr("Writing results…"))
        outputs.title = with_shares(title, self.share_before, self.share)
        bound, status = (plan.upper_bound, plan.status) if plan else (None, "complete")
        for note in plan.notes if plan else ():
            run.warn(note)
        sure = [certainty_table(run, self.sure, self.new.labels)] if self.sure else []
        tables = [
            *forecast_tables(run, self.study, self.result.new.sales, self.new),
            *sure,
            *segment_tables(run, self.study, self.today, self.result),
            *tables,
        ]
        # The main output is always written; an empty extra one would only be clutter.
        if outputs.wanted(sites) and (len(self.new) or sites == "OUTPUT"):
            outputs.layer(sites, self._site_sheet(), Look.SITES)
        if outputs.wanted(stores):
            outputs.layer(stores, self._store_sheet(), Look.STORES)
        if outputs.wanted("TRADE_AREAS"):
            outputs.layer("TRADE_AREAS", self._demand_sheet(), Look.TRADE_AREAS)
        customers = Customers(run, self.after, self.new, self._site_xy)
        zones = customers.write()
        if outputs.wanted("REPORT") or outputs.wanted("SITE_SHEETS"):
            summary = self._summary(title, bound, status, tables)
            summary = replace(summary, zones=zones, trace=plan.trace if plan else ())
            if outputs.wanted("SITE_SHEETS"):
                write_site_sheets(customers, self.result, summary, self.anchors)
            if outputs.wanted("REPORT"):
                outputs.text("REPORT", plan_report(summary))
        for sentence in (
            *self._rule,
            *plan_sentences(self.share_before, self.share, bound, status),
            *self.remarks,
        ):
            run.feedback.pushInfo(sentence)

    @property
    def _rule(self) -> list[str]:
        unspent = float(self.result.outside @ self.study.buying) / self.result.total
        return rule_sentences(self.run, self.study.market, unspent)

    @functools.cached_property
    def _site_xy(self) -> np.ndarray:
        return site_coordinates(self.study, self.new, self.result.at_cluster)

    @functools.cached_property
    def _anchor_of(self) -> dict[tuple[str, str], float]:
        modelled = np.r_[self.today.chain.before, self.today.competitors.before]
        real = self.study.real_sales(self.study.stores)
        return dict(zip(_existing(self.study), anchors(real, modelled).tolist()))

    @property
    def anchors(self) -> np.ndarray:
        """Real over modelled sales of the stores of `after`; 1 where the real ones are unknown."""
        return np.array([self._anchor_of.get(key, 1.0) for key in _existing(self.after)])

    @functools.cached_property
    def new_sales(self) -> StoreSales:
        """What a new store takes from an own store is a part of what that really sells."""
        new, own = self.result.new, self.anchors[: len(self.after.chain or ())]
        if (own == 1).all():
            return new
        more = self.result.diversion(np.arange(len(self.new)))[:, : len(own)] @ (own - 1)
        from_rivals = (new.from_competitors - more).clip(min=0)
        return replace(new, from_chain=new.from_chain + more, from_competitors=from_rivals)

    @property
    def _from_outside(self) -> np.ndarray:
        new = self.result.new
        return (new.sales - new.from_chain - new.from_competitors).clip(min=0)

    def _site_sheet(self) -> Sheet:
        new = self.new_sales
        columns = {
            "site": np.arange(1, len(self.new) + 1),
            "size": sizes(self.new),
            "sales": new.sales,
            "share": new.sales / self.result.total,
            "single": new.single,
            "multi": new.multi,
            "from_rival": new.from_competitors,
            "from_own": new.from_chain,
            "net_loss": new.loss,
            "cluster": cluster_names(self.study, self.result.at_cluster),
            **band_columns(self.study, new.sales, self.new),
            **({"from_out": self._from_outside} if self.today.outside_before.any() else {}),
            **sales_columns(self.study, self.result, "new"),
            **({"chosen": self.sure.frequency} if self.sure else {}),
            **self.site_columns,
        }
        return point_sheet(columns, self._site_xy, self.study.crs, self.new)

    @functools.cached_property
    def _stores(self) -> _Stores:
        today, after = self.today, self.result
        keys_today, keys_after = _existing(self.study), _existing(self.after)
        modelled = zip(keys_today, np.r_[today.chain.before, today.competitors.before])
        before = {key: value * self._anchor_of[key] for key, value in modelled}
        later = np.r_[after.chain.sales, after.competitors.sales] * self.anchors
        sales = dict(zip(keys_after, later))
        gone = [row for row, key in enumerate(keys_today) if key not in sales]
        keys = keys_after + [keys_today[row] for row in gone]
        parts = [self.after.stores, self.study.stores.take(gone), self.new]
        roles = ["closed" if key[1] == "own" and key not in sales else key[1] for key in keys]
        return _Stores(
            functools.reduce(Places.joined, parts),
            roles + ["new"] * len(self.new),
            np.concatenate([sizes(part) for part in parts]),
            np.r_[[before.get(key, 0.0) for key in keys], np.zeros(len(self.new))],
            np.r_[[sales.get(key, 0.0) for key in keys], after.new.sales],
        )

    @property
    def own_sales(self) -> list[tuple[str, float, float]]:
        """Each of today's own stores, with its sales before and after."""
        stores = self._stores
        rows = zip(stores.places.labels, stores.before.tolist(), stores.sales.tolist())
        return [row for row, role in zip(rows, stores.roles) if role in ("own", "closed")]

    def _store_sheet(self) -> Sheet:
        stores = self._stores
        change = stores.sales - stores.before
        columns = {
            "role": stores.roles,
            "store": stores.places.labels,
            "sales_old": stores.before,
            "sales": stores.sales,
            "change": change,
            "change_pct": 100 * change / np.where(stores.before > 0, stores.before, np.nan),
        }
        gone, count = len(stores.roles) - len(self.after.stores) - len(self.new), len(self.anchors)
        groups = "chain", "competitors", "new"
        for name, sales in sales_columns(self.study, self.result, *groups).items():
            columns[name] = np.r_[sales[:count] * self.anchors, np.zeros(gone), sales[count:]]
        xy = self.study.coordinates(stores.places)
        xy[len(xy) - len(self.new) :] = self._site_xy
        return point_sheet(columns, xy, self.study.crs, stores.places)

    def _demand_sheet(self) -> Sheet:
        nobody = [(None, None)]  # index -1: the demand reaches no store
        new = [(label, "new") for label in self.new.labels]
        today = np.array([*_existing(self.study), *nobody], dtype=object)
        after = np.array([*_existing(self.after), *new, *nobody], dtype=object)
        study, result = self.study, self.result
        was, now = map(study.by_place, (self.today.capture_before, result.capture))
        likely_before, likely = (
            study.demands.of_largest(stores, study.buying)
            for stores in (self.today.likely_before, result.likely)
        )
        columns = {
            "buying": study.demands.total(study.buying),
            "capt_old": was,
            "capture": now,
            "capt_gain": now - was,
            "store_old": today[likely_before, 0],
            "store": after[likely, 0],
            "role": after[likely, 1],
            **({"outside": study.by_place(result.outside)} if result.outside.any() else {}),
            **study.demands.by_part("capture", result.capture),
            **self.demand_columns,
        }
        return shape_sheet(columns, self.study.demand)

    def _summary(
        self, title: str, bound: float | None, status: str, tables: Sequence[Table]
    ) -> PlanSummary:
        stores, new, study = self._stores, self.new_sales, self.study
        clusters = [name or "" for name in cluster_names(study, self.result.at_cluster)]
        details: list[tuple[Any, ...]] = [()] * (len(stores.roles) - len(self.new))
        sources = new.from_competitors, new.from_chain
        details += zip(new.multi, *sources, new.loss, clusters, self._from_outside)
        rows = zip(
            stores.places.labels,
            stores.roles,
            *stores.places.xy.T.tolist(),
            stores.size.tolist(),
            stores.before.tolist(),
            stores.sales.tolist(),
        )
        return PlanSummary(
            title=title,
            stores=[StoreRow(*row, *detail) for row, detail in zip(rows, details)],
            demand_xy=study.demand.xy,
            buying=study.demands.total(study.buying),
            capture_before=study.by_place(self.today.capture_before),
            capture=study.by_place(self.result.capture),
            share_before=self.share_before,
            share=self.share,
            clusters_xy=study.clusters.xy if study.clusters else None,
            upper_bound=bound,
            status=status,
            remarks=[*self.remarks, *self._rule],
            notes=self.run.notes,
            settings=study.settings,
            tables=tables,
            money=self.money,
            demand_shapes=study.outlines(self.run),
        )


def _existing(study: Study) -> list[tuple[str, str]]:
    """Label and role of each store, in the core's order."""
    own = [(label, "own") for label in (study.chain.labels if study.chain else ())]
    return own + [(label, "rival") for label in study.competitors.labels]


def stores_title(count: int) -> str:
    return tr("1 new store") if count == 1 else tr("{count} new stores").format(count=count)
