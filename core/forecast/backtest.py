"""A back-test: a model of an earlier year forecasts the stores that have opened since."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.evaluation import Evaluation
from ..model.market import Market
from ..model.points import NOWHERE
from ..runtime.arrays import number
from ..runtime.control import IsCancelled
from ..runtime.errors import InputError
from .calibration import for_all_stores
from .fitted import FittedModel
from .predictions import stores_of
from .terms import keys
from .validation import Validation, plain_means, validation_of


@dataclass(frozen=True, eq=False)
class Backtest:
    """openings: the forecasts of the new stores whose sales are known, against those sales.

    growth: the factor on all spending since the fit.
    change_slope, change_correlation: how the real change in the older stores' log sales follows
    the modelled change. 1 is perfect for both; NaN if nothing changed.
    """

    openings: Validation
    growth: float
    older_stores: int
    change_slope: float
    change_correlation: float


def backtest(
    model: FittedModel,
    market: Market,
    sales: ArrayLike,
    growth: float | None = None,
    threads: int | None = None,
    cancelled: IsCancelled | None = None,
) -> Backtest:
    """`market` and `sales` are the later year's, as `fit_sales` takes them.

    A store is new if the fit did not have it. Unless `growth` is given, the older stores' sales
    measure it. No new store's sales reach any forecast.
    """
    if model.scale is None:
        raise InputError("A back-test needs a model that was fitted to sales, not to visits.")
    stores, history = stores_of(market), model.history
    real = for_all_stores(sales, (), market, "Sales")
    if ((real <= 0) | np.isinf(real)).any():
        raise InputError("Sales must be above 0 and finite. Correct them, or leave them unknown.")
    was = history.find(stores, model.brand)
    today = Evaluation(model.market(market), NOWHERE, threads, cancelled)
    modelled = np.r_[today.chain.before, today.competitors.before]
    known = ~np.isnan(real) & (modelled > 0)
    new = known & (was < 0)
    if not new.any() or (was < 0).all():
        raise InputError(
            f"The model knows {(was >= 0).sum():,} of these {len(stores):,} stores, and "
            f"{new.sum():,} of the others have sales. A back-test needs some of each: give the "
            "same market in a later year, with the same ids or coordinates."
        )
    older = np.flatnonzero(known & ~np.isnan(np.r_[history.sales, np.nan][was]))
    change = np.log(real[older] / history.sales[was[older]])
    expected = np.log(modelled[older] / history.modelled[was[older]])
    if growth is not None:
        own = plain = np.log(number(growth, "The growth", 1e-9))
    elif len(older):  # the baselines know no market, so theirs is the plain growth of a store
        own, plain = (change - expected).mean(), change.mean()
    else:
        raise InputError("No older store has sales in both years, so give the growth.")

    guesses = np.zeros((5, len(stores)))
    forecast = modelled[new] * np.exp(own)
    guesses[:3, new] = np.log([forecast, *model.band(forecast, stores.take(new))])
    then, seen = keys(history.stores, model.brand), ~np.isnan(history.sales)
    now = keys(stores, model.brand)[new]
    guesses[3:, new] = plain + plain_means(np.log(history.sales), then, seen, now)
    openings = validation_of(real, guesses, np.where(new, 0, -1), len(set(then[seen])) > 1)
    slope = correlation = np.nan
    if len(older) > 2 and min(change.std(), expected.std()) > 1e-9:
        correlation = float(np.corrcoef(change, expected)[0, 1])
        slope = correlation * float(change.std() / expected.std())
    return Backtest(openings, float(np.exp(own)), len(older), slope, correlation)
