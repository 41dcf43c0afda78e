"""Reading what calibration is fitted to: a table of visits, or the sales of some stores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import core
from ..core.forecast.predictions import stores_of
from ..core.runtime.limits import MAX_COST_PAIRS, check_size
from ..i18n import tr
from ..reading import Places, Rows, Snapshot, listing
from ..reading.attributes import StoreAttributes, read_attribute
from ..reading.problems import counted
from ..travel import ids_of, read_filled_rows, read_ids
from .appeal import with_sizes
from .fit_parameters import attribute_kinds
from .forecast_parameters import SALES_FIELDS
from .run import Run
from .study import Study


@dataclass(frozen=True)
class Observations:
    """Data that is ready to be fitted, and how to add it up by store."""

    fit: Callable[..., core.Calibration]
    stores: Sequence[str]
    observed: np.ndarray  # by store; NaN where unknown
    by_store: Callable[[np.ndarray], np.ndarray]
    summary: str
    attributes: Mapping[str, Any]  # by store
    study: Study | None = None


def read_flows(run: Run, layer: Snapshot) -> Observations:
    """Visits with their own costs and sizes, which need no map."""
    cost_field, size_field = run.text("VISIT_COST"), run.text("VISIT_SIZE")
    kinds = attribute_kinds(run, [layer])
    rows, counts = _read_table(run, layer, cost_field, size_field, *kinds)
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
    names = [stores[i] for i in pairs]
    labels, example, store = np.unique(names, return_index=True, return_inverse=True)
    homes = [origins[i] for i in pairs]
    columns = {
        name: np.array(read_attribute(run.reader, rows, name, numeric), object)[pairs]
        for name, numeric in kinds.items()
    }
    table = homes, size[pairs] if size_field else None, cost[pairs], counts
    fit = partial(core.fit_flows, *table, stores=names, attributes=columns)
    attributes = {name: column[example] for name, column in columns.items()}
    by_store = partial(np.bincount, store)
    summary = _visit_summary(counts.sum(), len(set(homes)), len(labels))
    return Observations(fit, labels.tolist(), by_store(counts), by_store, summary, attributes)


def read_visits(run: Run, layer: Snapshot, study: Study) -> Observations:
    """Visits between the market's demand and its stores, matched by id."""
    rows, counts = _read_table(run, layer)
    stores = study.stores
    if len(study.demand) < len(study.buying):
        message = tr(
            "a visit names a place, but the segments of demand share places. Give each segment "
            "its own features, or fit to sales."
        )
        raise layer.error(message)
    # Loyalty cards name only the chain's stores, which come first.
    visited = study.chain if study.chain and not run.text("COMPETITOR_ID") else stores
    home, store = (
        _find(run, rows, run.text(name), places)
        for name, places in (("VISIT_FROM", study.demand), ("VISIT_TO", visited))
    )
    used = (home >= 0) & (store >= 0)
    pairs, remedy = len(study.demand) * len(stores), tr("Fit on a part of the market.")
    check_size(tr("pairs of home and store"), pairs, MAX_COST_PAIRS, remedy)
    visits = np.zeros((len(study.demand), len(stores)))
    np.add.at(visits, (home[used], store[used]), counts[used])
    market = _market(run, study)
    fit = partial(
        core.fit_visits,
        market,
        visits,
        multipurpose=run.number("HOLD_MULTIPURPOSE"),
        fit_segments=run.flag("FIT_SEGMENTS"),
    )
    summary = _visit_summary(visits.sum(), visits.any(axis=1).sum(), len(stores))
    totals, attributes = partial(np.sum, axis=0), stores_of(market).attributes
    return Observations(fit, stores.labels, totals(visits), totals, summary, attributes, study)


def read_real_sales(run: Run, study: Study) -> np.ndarray:
    """For each store, from a field. An empty value is unknown."""
    stores = study.stores
    sales = np.full(len(stores), np.nan)
    for parameter, name in SALES_FIELDS.items():
        field = run.text(name)
        for layer in run.layers(parameter) if field else ():
            rows = run.reader.rows(layer, [field])
            values = np.array(read_attribute(run.reader, rows, field, True))
            reason = tr("sales of 0 in “{0}”, which are taken as unknown").format(field)
            known = _without(run, rows, values == 0, reason) & ~np.isnan(values)
            if (values < 0).any():
                message = tr("field “{0}” is negative in {1}. Correct it, or leave it empty.")
                raise layer.error(message.format(field, counted(rows.fids[values < 0])))
            by_fid = dict(zip(rows.fids[known].tolist(), values[known]))
            mine = stores.where(layer, by_fid)
            sales[mine] = [by_fid[fid] for fid in stores.fids[mine].tolist()]
    return sales


def read_sales(run: Run, study: Study) -> Observations:
    sales = read_real_sales(run, study)
    market = _market(run, study, named=study.market.costs is None)
    fit = partial(
        core.fit_sales,
        market,
        sales,
        multipurpose=run.number("HOLD_MULTIPURPOSE"),
        outside_share="fit" if run.flag("FIT_OUTSIDE") else run.number("OUTSIDE_SHARE") or None,
        fit_segments=run.flag("FIT_SEGMENTS"),
        local_spending=run.flag("LOCAL_SPENDING"),
    )
    summary = tr("the sales of {count:,} stores").format(count=np.isfinite(sales).sum())
    attributes = stores_of(market).attributes
    return Observations(fit, study.stores.labels, sales, np.asarray, summary, attributes, study)


def _market(run: Run, study: Study, named: bool = False) -> core.Market:
    """With the attributes to fit. `named` stores have labels as ids, for the core's errors."""
    rivals, chain = study.competitors, study.chain
    if named:
        rivals = rivals.changed(ids=rivals.labels)
        chain = chain.changed(ids=chain.labels) if chain else None
    kinds = attribute_kinds(run, run.layers("COMPETITORS") + run.layers("CHAIN"))
    return with_sizes(study.market, rivals, chain, StoreAttributes(run.reader, kinds))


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
