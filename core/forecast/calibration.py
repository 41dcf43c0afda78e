"""Fit the model to observed visits or sales, and test the fit (docs/calibration.md).

In each function, `decay=None` fits both decays and returns the better, with the other as its
`alternative`. A close call goes to power decay, whose λ has no unit. A `size_exponent` or
`multipurpose` that is given is held and not fitted, and so are `factors`, as in
{"brand": {"A": 2}}. Every attribute of the stores gets an effect. `folds=0` skips the test.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.market import Market
from ..model.points import Points
from ..runtime.arrays import Flags, Floats, Indices, amounts
from ..runtime.control import IsCancelled, Progress
from ..runtime.errors import InputError
from .fitting import Options, calibrate
from .observations import Sales, Visits
from .predictions import FlowModel, SalesModel, VisitModel
from .result import Calibration
from .terms import Factors

FEWEST_SALES = 3

FIT_NEEDS_SLOPES = "A fit follows the slope of sales in each value"


def fit_flows(
    origins: Sequence[Any],
    sizes: ArrayLike | None,
    costs: ArrayLike,
    visits: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
    stores: Sequence[Any] | None = None,
    attributes: Mapping[str, Any] | None = None,
    factors: Factors | None = None,
    folds: int = 5,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Calibration:
    """Fit the classic Huff model to a table that needs no coordinates.

    Each row is one store that people at `origins[row]` could choose, with its size, the one-way
    cost of getting there, and the visits seen. Stores that nobody chose need their rows too.
    `stores` names each row's store, which a test on unseen stores needs; `attributes` are by row.
    """
    rows = len(origins)
    size = amounts(1.0 if sizes is None else sizes, rows, "Sizes")
    cost, counts = amounts(costs, rows, "Costs"), amounts(visits, rows, "Visits")
    if not size.all():
        raise InputError(f"Sizes must be above 0: the first that is not is in row {size.argmin()}.")
    table = Points(np.zeros((rows, 2)), size, stores, attributes)
    origin = np.unique([str(name) for name in origins], return_inverse=True)[1]
    used = np.flatnonzero(np.bincount(origin, counts)[origin]) if counts.any() else origin[:0]
    used = used[np.argsort(origin[used], kind="stable")]
    origin = np.unique(origin[used], return_inverse=True)[1]
    labels, store = np.unique(table.ids or np.arange(rows), return_inverse=True)
    known = np.bincount(store[used], minlength=len(labels)) > 0
    data = _visits(origin, store[used], counts[used], known, np.ones(len(set(origin.tolist()))))

    notes = _count_notes(counts)
    if not cost[used].all() and decay != "exponential":
        advice = (
            f"Power decay has no value at a cost of 0, which {(cost[used] == 0).sum():,} rows "
            "have. Add the time or distance that every trip takes, such as parking, to all costs."
        )
        if decay is not None:
            raise InputError(advice)
        decay, notes = "exponential", [f"Only exponential decay was fitted. {advice}", *notes]
    choices = np.bincount(origin)
    if counts.all() and choices.min() < choices.max():
        notes.append(
            "No row has 0 visits, and some origins list fewer stores than others. If stores that "
            "nobody chose were left out, λ comes out too low: add them with 0 visits."
        )
    model = FlowModel(table, store, used, origin, cost, factors)
    exponent = 1.0 if sizes is None and size_exponent is None else size_exponent
    folds = 0 if stores is None else folds
    options = Options(decay, exponent, 0.0, folds, seed, threads, executor, progress, cancelled)
    return calibrate(data, model, options, lambda fitted: _placed(fitted, rows, used), notes)


def fit_visits(
    market: Market,
    visits: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    multipurpose: float | None = None,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
    factors: Factors | None = None,
    fit_segments: bool = False,
    folds: int = 5,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Calibration:
    """Fit the model to `visits` (demand points, stores): the chain's stores, then the competitors.

    A store whose visits were not recorded has NaN; loyalty cards may leave out the competitors.
    Rows run through all segments of demand, in order.
    The stores' weights in `market` are their sizes. Its decay and λ are ignored, and its π is
    used only if the data cannot identify π.
    """
    market._rule.refuse_steps(FIT_NEEDS_SLOPES)
    demand, own = market.all_demand, len(market.own)
    counts = for_all_stores(visits, (len(demand),), market, "Visits")
    shape, seen, notes = counts.shape, ~np.isnan(counts).all(axis=0), []
    counts = amounts(np.where(seen, counts, 0).ravel(), counts.size, "Visits").reshape(shape)
    if not counts.any():
        raise InputError("There are no visits to fit.")
    if not counts[:, own:].any():
        seen[own:] = False
        notes.append(
            "No visit is to a competitor, so these are read as loyalty cards: only the choice "
            "among the chain's own stores is fitted. That cannot identify how attractive the "
            "competitors are, the chain's share, or an outside option."
        )
    # Cards come from wherever people live, and a survey from wherever it asked.
    homes = counts.any(axis=1) | ((demand.weight > 0) & bool(notes))
    people = demand.weight if notes else np.ones(len(demand))
    jobs = folds, seed, threads, executor, progress, cancelled
    options = Options(decay, size_exponent, multipurpose, *jobs, fit_segments)
    model = VisitModel(market, homes, seen, factors, options.check)
    home, store = np.nonzero(model.possible)
    pairs = np.flatnonzero(homes)[home], np.flatnonzero(seen)[store]
    barred = counts > 0
    barred[pairs] = False
    if barred.any():
        first = np.argwhere(barred)[0]
        raise InputError(
            f"{barred.sum():,} pairs have visits although the store has size 0 or cannot be "
            f"reached, first {_name(demand, first[0])} → {_name(model.stores, first[1])}. "
            "Correct the sizes or the travel costs."
        )
    places, origin = np.unique(pairs[0], return_inverse=True)
    known = np.bincount(pairs[1], minlength=len(seen)) > 0
    data = _visits(origin, pairs[1], counts[pairs], known, people[places])
    notes += _count_notes(counts)
    if any(part.outside.any() for part in model.parts):
        notes.append("Visits show only the choice among stores, so the outside option has no say.")
    return calibrate(data, model, options, lambda fitted: _placed(fitted, shape, pairs), notes)


def fit_sales(
    market: Market,
    sales: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    multipurpose: float | None = None,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
    factors: Factors | None = None,
    outside_share: float | str | None = None,
    fit_segments: bool = False,
    local_spending: bool = True,
    folds: int = 5,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Calibration:
    """Fit the model to `sales` of the chain's stores, then the competitors'; NaN where unknown.

    Sales may be in any unit, and may stop after the chain's. `market` is read as by `fit_visits`.
    `outside_share` is the part of buying power that goes to no store, or "fit"; without it the
    market's own outside option holds.
    """
    market._rule.refuse_steps(FIT_NEEDS_SLOPES)
    values = for_all_stores(sales, (), market, "Sales")
    known = ~np.isnan(values)
    if known.sum() < FEWEST_SALES:
        raise InputError(
            f"A fit needs the sales of at least {FEWEST_SALES} stores, and a good one needs "
            f"dozens. There are {known.sum()}."
        )
    jobs = folds, seed, threads, executor, progress, cancelled
    more = fit_segments, outside_share, local_spending
    options = Options(decay, size_exponent, multipurpose, *jobs, *more)
    model = SalesModel(market, market.all_demand.weight > 0, factors, options.check)
    reached = np.any([part.possible.any(axis=1) for part in model.segments.values()], axis=0)
    for wrong, fault in (
        (known & ~(np.isfinite(values) & (values > 0)), "are not above 0 and finite"),
        (known & ~reached, "have size 0 or no demand within reach"),
    ):
        if wrong.any():
            raise InputError(
                f"{wrong.sum():,} stores' sales {fault}, first those of "
                f"{_name(model.stores, int(wrong.argmax()))}. Correct them, or leave them unknown."
            )
    notes = []
    if not known[len(market.own) :].any():
        notes.append(
            "Only the chain's own sales are known. They can hardly tell a strong chain in a small "
            "market from a weak one in a large market. Forecasts for stores like these are tested, "
            "but the chain's share and the competitors' sales are not identified."
        )
    return calibrate(Sales(values), model, options, np.asarray, notes)


def for_all_stores(given: ArrayLike, rows: tuple[int, ...], market: Market, what: str) -> Floats:
    """With NaN for the competitors, if only the chain's stores have a column."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None
    own, rivals = len(market.own), len(market.competitors)
    if own and values.shape == (*rows, own):
        return np.concatenate([values, np.full((*rows, rivals), np.nan)], axis=-1)
    if values.shape != (*rows, own + rivals):
        raise InputError(f"{what} must have shape {(*rows, own + rivals)}, not {values.shape}.")
    return values


def _name(points: Points, index: int) -> str:
    return f"index {index}" if points.ids is None else points.ids[index]


def _visits(
    origin: Indices, store: Indices, counts: Floats, known: Flags, people: Floats
) -> Visits:
    data = Visits(origin, store, counts, known, people) if len(origin) else None
    if data is None or not data.freedom:
        raise InputError(
            "There are no visits from an origin with a choice of two or more stores. Loyalty "
            "cards need at least two of the chain's stores."
        )
    return data


def _count_notes(counts: Floats) -> list[str]:
    note = (
        "The visits are not whole numbers. The standard errors hold only if they add up to the "
        "number of trips observed."
    )
    return [note] if (counts != np.round(counts)).any() else []


def _placed(values: Floats, shape: Any, where: Any) -> Floats:
    laid_out = np.zeros(shape)
    laid_out[where] = values
    return laid_out
