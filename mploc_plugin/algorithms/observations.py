"""Reading what calibration is fitted to: a table of visits, or the sales of some stores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import core
from ..core.runtime.limits import MAX_COST_PAIRS, check_size
from ..i18n import tr
from ..reading import Places, Rows, Snapshot, listing
from ..reading.problems import counted
from ..travel import ids_of, read_filled_rows, read_ids
from .run import Run
from .study import Study

SALES_FIELDS = {"COMPETITORS": "COMPETITOR_SALES", "CHAIN": "CHAIN_SALES"}


@dataclass(frozen=True)
class Observations:
    """Data that is ready to be fitted, and how to add it up by store."""

    fit: Callable[..., core.Calibration]
    stores: Sequence[str]
    observed: np.ndarray  # by store; NaN where unknown
    by_store: Callable[[np.ndarray], np.ndarray]
    summary: str


def read_flows(run: Run, layer: Snapshot) -> Observations:
    """Visits with their own costs and sizes, which need no map."""
    cost_field, size_field = run.text("VISIT_COST"), run.text("VISIT_SIZE")
    rows, counts = _read_table(run, layer, cost_field, size_field)
    origins, stores = (read_ids(run, rows, run.text(name)) for name in ("VISIT_FROM", "VISIT_TO"))
    cost = run.reader.numbers(rows, cost_field)
    size = run.reader.numbers(rows, size_field) if size_field else np.ones(len(rows))
    usable = _without(run, rows, np.isnan(cost), tr("no cost in “{0}”").format(cost_field))
    usable &= _without(run, rows, ~(size > 0), tr("no size in “{0}”").format(size_field))

    # A pair may come in several rows, one for each survey wave, say. It is still one choice.
    first_row: dict[tuple[str, str], int] = {}
    used = np.flatnonzero(usable)
    first = np.array([first_row.setdefault((origins[i], stores[i]), i) for i in used], dtype=int)
    differs = ~(np.isclose(cost[used], cost[first]) & np.isclose(size[used], size[first]))
    if differs.any():
        message = tr(
            "an origin and store come again, with another cost or size, in {features}. If each "
            "row is one respondent's, choose the respondent's id as the origin."
        )
        raise layer.error(message.format(features=counted(rows.fids[used[differs]])))
    pairs, pair = np.unique(first, return_inverse=True)
    counts = np.bincount(pair, counts[used], len(pairs))
    labels, store = np.unique([stores[i] for i in pairs], return_inverse=True)
    homes = [origins[i] for i in pairs]
    fit = partial(core.fit_flows, homes, size[pairs] if size_field else None, cost[pairs], counts)
    by_store = partial(np.bincount, store)
    summary = _visit_summary(counts.sum(), len(set(homes)), len(labels))
    return Observations(fit, labels.tolist(), by_store(counts), by_store, summary)


def read_visits(run: Run, layer: Snapshot, study: Study) -> Observations:
    """Visits between the market's demand and its stores, matched by id."""
    rows, counts = _read_table(run, layer)
    stores = study.stores
    home, store = (
        _find(run, rows, run.text(name), places)
        for name, places in (("VISIT_FROM", study.demand), ("VISIT_TO", stores))
    )
    used = (home >= 0) & (store >= 0)
    pairs, remedy = len(study.demand) * len(stores), tr("Fit on a part of the market.")
    check_size(tr("pairs of home and store"), pairs, MAX_COST_PAIRS, remedy)
    visits = np.zeros((len(study.demand), len(stores)))
    np.add.at(visits, (home[used], store[used]), counts[used])
    fit = partial(
        core.fit_visits, study.market, visits, multipurpose=run.number("HOLD_MULTIPURPOSE")
    )
    summary = _visit_summary(visits.sum(), visits.any(axis=1).sum(), len(stores))
    return Observations(fit, stores.labels, visits.sum(axis=0), partial(np.sum, axis=0), summary)


def read_sales(run: Run, study: Study) -> Observations:
    """Sales from a field of the stores. An empty value is unknown."""
    stores = study.stores
    sales = np.full(len(stores), np.nan)
    for parameter, name in SALES_FIELDS.items():
        layer, field = run.layer(parameter), run.text(name)
        if layer is None or not field:
            continue
        rows = run.reader.rows(layer, [field])
        values = run.reader.numbers(rows, field)
        reason = tr("sales of 0 in “{0}”, which are taken as unknown").format(field)
        known = _without(run, rows, values == 0, reason) & ~np.isnan(values)
        by_fid = dict(zip(rows.fids[known].tolist(), values[known]))
        mine = stores.where(layer, by_fid)
        sales[mine] = [by_fid[fid] for fid in stores.fids[mine].tolist()]
    market = study.market
    if market.costs is None:  # so that the core's messages name the stores
        named = {"competitors": study.competitors, "chain": study.chain}
        market = market.replace(
            **{side: p.changed(ids=p.labels).points() for side, p in named.items() if p}
        )
    fit = partial(core.fit_sales, market, sales, multipurpose=run.number("HOLD_MULTIPURPOSE"))
    summary = tr("the sales of {count:,} stores").format(count=np.isfinite(sales).sum())
    return Observations(fit, stores.labels, sales, np.asarray, summary)


def _visit_summary(visits: float, origins: int, stores: int) -> str:
    message = tr("{visits:,.0f} visits from {origins:,} origins to {stores:,} stores")
    return message.format(visits=visits, origins=origins, stores=stores)


def _read_table(run: Run, layer: Snapshot, *more: str) -> tuple[Rows, np.ndarray]:
    """The rows, and the visits that each stands for."""
    field = run.text("VISIT_COUNT")
    rows = read_filled_rows(
        run, layer, [run.text("VISIT_FROM"), run.text("VISIT_TO"), field, *more]
    )
    counts = run.reader.numbers(rows, field) if field else np.ones(len(rows))
    if np.isnan(counts).any():
        message = tr("field “{field}” is empty in {features}. They count as 0 visits.")
        features = counted(rows.fids[np.isnan(counts)])
        run.warn(layer.about(message.format(field=field, features=features)))
    return rows, np.nan_to_num(counts)


def _without(run: Run, rows: Rows, drop: np.ndarray, reason: str) -> np.ndarray:
    """The rows to keep. The others are counted in a warning."""
    if drop.any():
        message = tr("left out {features} with {reason}.")
        message = message.format(features=counted(rows.fids[drop]), reason=reason)
        if drop.all():
            raise rows.layer.error(f"{message} {tr('Nothing is left: choose another field.')}")
        run.warn(rows.layer.about(message))
    return ~drop


def _find(run: Run, rows: Rows, field: str, places: Places) -> np.ndarray:
    """The place that each row names; -1 if there is none."""
    known, named = ids_of(run, places), read_ids(run, rows, field, [places])
    repeated = sorted({id_ for id_, times in Counter(known).items() if times > 1} & set(named))
    if repeated:
        message = tr(
            "{count:,} ids in field “{field}” ({ids}) each belong to several places of layer "
            "“{name}”. Give every place its own id."
        )
        found = {"ids": listing(repeated), "name": places.layers[-1].name}
        raise rows.layer.error(message.format(count=len(repeated), field=field, **found))
    row_of = {id_: row for row, id_ in enumerate(known)}
    index = np.array([row_of.get(id_, -1) for id_ in named])
    reason = tr("ids in “{field}” that layer “{name}” does not have: {ids}").format(
        field=field, name=places.layers[-1].name, ids=listing(sorted(set(named) - set(known)))
    )
    _without(run, rows, index < 0, reason)
    return index
