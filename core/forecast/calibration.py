"""Fit λ, the size exponent and π to observed visits or sales (docs/calibration.md).

In each function, `decay=None` fits both decays and returns the better, with the other as its
`alternative`. A close call goes to power decay, whose λ has no unit. A `size_exponent` or
`multipurpose` that is given is held and not fitted.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.market import Market
from ..runtime.arrays import Floats, amounts, number
from ..runtime.errors import Cancelled, InputError
from .observations import Sales, Visits
from .predictions import NEVER, FlowModel, MarketModel, Model, SalesModel, VisitModel
from .scoring import EXPONENT, LAM, NAMES, PI, USELESS, Calibration, Data, Fit

Progress = Callable[[float, Any], None]
DECAYS = ("power", "exponential")
TOO_CLOSE_TO_CALL = 2.0  # difference in AIC
FEWEST_SALES = 3


def fit_flows(
    origins: Sequence[Any],
    sizes: ArrayLike | None,
    costs: ArrayLike,
    visits: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    progress: Progress | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Calibration:
    """Fit the classic Huff model to a table that needs no coordinates.

    Each row is one store that people at `origins[row]` could choose, with its size, the one-way
    cost of getting there, and the visits seen. Stores that nobody chose need their rows too.
    """
    rows = len(origins)
    size = amounts(1.0 if sizes is None else sizes, rows, "Sizes")
    cost, counts = amounts(costs, rows, "Costs"), amounts(visits, rows, "Visits")
    if not size.all():
        raise InputError(f"Sizes must be above 0: the first that is not is in row {size.argmin()}.")
    origin = np.unique([str(name) for name in origins], return_inverse=True)[1]
    used = np.flatnonzero(np.bincount(origin, counts)[origin]) if counts.any() else origin[:0]
    used = used[np.argsort(origin[used], kind="stable")]
    origin = np.unique(origin[used], return_inverse=True)[1]
    data = _visits(origin, counts[used])

    notes = []
    if not cost[used].all() and decay != "exponential":
        advice = (
            f"Power decay has no value at a cost of 0, which {(cost[used] == 0).sum():,} rows "
            "have. Add the time or distance that every trip takes, such as parking, to all costs."
        )
        if decay is not None:
            raise InputError(advice)
        decay, notes = "exponential", [f"Only exponential decay was fitted. {advice}"]
    choices = np.bincount(origin)
    if counts.all() and choices.min() < choices.max():
        notes.append(
            "No row has 0 visits, and some origins list fewer stores than others. If stores that "
            "nobody chose were left out, λ comes out too low: add them with 0 visits."
        )
    model = FlowModel(origin, size[used], cost[used])
    if sizes is None and size_exponent is None:
        size_exponent = 1.0
    best = _calibrate(data, model, decay, size_exponent, 0.0, progress, cancelled)
    return _laid_out(replace(best, notes=(*notes, *best.notes)), np.zeros(rows), used)


def fit_visits(
    market: Market,
    visits: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    multipurpose: float | None = None,
    progress: Progress | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Calibration:
    """Fit the model to `visits` (demand points, stores): the chain's stores, then the competitors.

    The stores' weights in `market` are their sizes. Its decay and λ are ignored, and its π is
    used only if the data cannot identify π.
    """
    shape = (len(market.demand), MarketModel.count_stores(market))
    counts = np.asarray(visits, dtype=float)
    if counts.shape != shape:
        raise InputError(f"Visits must have shape {shape}, not {counts.shape}.")
    counts = amounts(counts.ravel(), counts.size, "Visits").reshape(shape)
    homes = np.flatnonzero(counts.any(axis=1))
    if not len(homes):
        raise InputError("There are no visits to fit.")
    model = VisitModel(market, homes, cancelled)
    barred = (counts[homes] > 0) & ~model.possible
    if barred.any():
        home, store = np.argwhere(barred)[0]
        raise InputError(
            f"{barred.sum():,} pairs have visits although the store has size 0 or cannot be "
            f"reached, first {_name(market.demand.ids, homes[home])} → "
            f"{_name(model.stores.ids, store)}. Correct the sizes or the travel costs."
        )
    origin, store = np.nonzero(model.possible)
    data = _visits(origin, counts[homes[origin], store])
    best = _calibrate(data, model, decay, size_exponent, multipurpose, progress, cancelled)
    return _laid_out(best, np.zeros(shape), (homes[origin], store))


def fit_sales(
    market: Market,
    sales: ArrayLike,
    *,
    decay: str | None = None,
    size_exponent: float | None = None,
    multipurpose: float | None = None,
    progress: Progress | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Calibration:
    """Fit the model to `sales` of the chain's stores, then the competitors'; NaN where unknown.

    Sales may be in any unit: only their proportions count. `market` is read as by `fit_visits`.
    """
    count = MarketModel.count_stores(market)
    values = np.asarray(sales, dtype=float)
    if values.shape != (count,):
        raise InputError(f"Sales must have shape ({count},), not {values.shape}.")
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < FEWEST_SALES:
        raise InputError(
            f"A fit needs the sales of at least {FEWEST_SALES} stores, and a good one needs "
            f"dozens. There are {len(known)}."
        )
    model = SalesModel(market, known, cancelled)
    for wrong, fault in (
        (~(np.isfinite(values[known]) & (values[known] > 0)), "are not above 0 and finite"),
        (model.predict("power", 1.0, 1.0, 0.0) <= NEVER, "have size 0 or no demand within reach"),
    ):
        if wrong.any():
            first = _name(model.stores.ids, known[wrong.argmax()])
            raise InputError(
                f"{wrong.sum():,} stores' sales {fault}, first those of {first}. Correct them, "
                "or leave them unknown."
            )
    data = Sales(values[known])
    best = _calibrate(data, model, decay, size_exponent, multipurpose, progress, cancelled)
    return _laid_out(best, np.full(count, np.nan), known)


def _name(ids: Sequence[str] | None, index: int) -> str:
    return f"index {index}" if ids is None else ids[index]


def _visits(origin: np.ndarray, counts: Floats) -> Visits:
    if len(origin) == len(set(origin.tolist())):
        raise InputError("There are no visits from an origin with a choice of two or more stores.")
    return Visits(origin, counts)


def _calibrate(
    data: Data,
    model: Model,
    decay: str | None,
    exponent: float | None,
    pi: float | None,
    progress: Progress | None,
    cancelled: Callable[[], bool] | None,
) -> Calibration:
    if decay is not None and decay not in DECAYS:
        raise InputError(f'decay must be "power", "exponential" or None, not {decay!r}.')
    wanted = [LAM]
    if exponent is None:
        wanted.append(EXPONENT)
    if pi is None and model.has_clusters:
        wanted.append(PI)
    exponent = 1.0 if exponent is None else number(exponent, "The size exponent", high=10)
    pi = model.multipurpose if pi is None else number(pi, "multipurpose", high=1)
    if pi > 0 and not model.has_clusters:
        raise InputError("Multipurpose trips need clusters: add some, or hold π at 0.")
    decays = DECAYS if decay is None else (decay,)

    def fit(form: str) -> Calibration:
        def predict(lam: float, exponent: float, pi: float) -> Floats:
            if cancelled is not None and cancelled():
                raise Cancelled
            return model.predict(form, lam, exponent, pi)

        def report(done: float) -> None:
            if progress is not None:
                progress((decays.index(form) + done) / len(decays), None)

        usual_lam = 2.0 if form == "power" else 2.0 / model.usual_trip
        result = Fit(data, predict, form, usual_lam, report).run(exponent, pi, wanted)
        report(1.0)
        return result

    fits = [fit(form) for form in decays]
    if len(fits) == 2 and clear_winner(*fits) is fits[1]:
        fits.reverse()
    if len(fits) == 2 and clear_winner(*fits) is None:
        fits = [_doubting_pi(*fits), _doubting_pi(*fits[::-1])]
    best, notes = fits[0], list(fits[0].notes)
    if isinstance(data, Visits) and (data.observed != np.round(data.observed)).any():
        notes.append(
            "The visits are not whole numbers. The standard errors hold only if they add up to "
            "the number of trips observed."
        )
    return replace(best, notes=tuple(notes), alternative=fits[1] if len(fits) == 2 else None)


def _doubting_pi(fit: Calibration, equal: Calibration) -> Calibration:
    """A standard error takes the decay as known. If it is not, both decays must agree on π."""
    settled = NAMES[PI] in fit.errors and NAMES[PI] not in fit.unidentified
    if not settled or abs(fit.multipurpose - equal.multipurpose) <= USELESS[PI]:
        return fit
    note = (
        f"The data do not identify π: it is {fit.multipurpose:.2f} under {fit.decay} decay, but "
        f"{equal.multipurpose:.2f} fits as well under {equal.decay} decay."
    )
    return replace(fit, unidentified=(*fit.unidentified, NAMES[PI]), notes=(note, *fit.notes))


def clear_winner(one: Calibration, other: Calibration) -> Calibration | None:
    """The fit that is better by more than chance, if either is."""
    better, worse = sorted((one, other), key=lambda fit: fit.aic)
    return better if worse.aic - better.aic > TOO_CLOSE_TO_CALL * better.overdispersion else None


def _laid_out(result: Calibration, blank: Floats, where: Any) -> Calibration:
    """`result` with its fitted values at `where` in a copy of `blank`."""
    fitted = blank.copy()
    fitted[where] = result.fitted
    other = result.alternative and _laid_out(result.alternative, blank, where)
    return replace(result, fitted=fitted, alternative=other)
