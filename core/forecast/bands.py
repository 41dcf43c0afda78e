"""The 80% band of a forecast, from the errors on stores that a fit had not seen.

Brands differ in how alike their stores are, so each has its own width. The band's ends are
quantiles of the errors over that width, as in normalised conformal prediction (Papadopoulos 2008).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..model.attributes import Column
from ..runtime.arrays import Floats

LEVEL = 0.8
PRIOR_STORES = 8.0  # a brand's width leans on the width of all, as if on so many stores
FEWEST_FOR_QUANTILES = 20


class Bands(NamedTuple):
    """A band runs from exp(low · width) to exp(high · width) times the forecast."""

    low: float
    high: float
    width: float  # the root mean square of all errors of log sales
    widths: dict[str, float]  # by brand; "" for stores that have none
    new_width: float  # for a brand whose stores were never seen

    def logs(self, brands: Column) -> tuple[Floats, Floats]:
        widths = np.array([self.widths.get(brand or "", self.new_width) for brand in brands])
        return self.low * widths, self.high * widths


def bands_from(errors: Floats, brands: Column, brand_variance: float) -> Bands:
    """`errors` are log real over forecast. `brand_variance` is that of the brands' log factors."""
    count, squares = len(errors), errors**2
    pooled = max(float(squares.mean()), 1e-24)
    names, brand = np.unique([name or "" for name in brands], return_inverse=True)
    tail = (1 - LEVEL) / 2
    if count < FEWEST_FOR_QUANTILES:
        high = float(stdtrit(count, 1 - tail))
        low, variances = -high, np.full(len(names), pooled)
    else:
        sums = np.bincount(brand, squares) + PRIOR_STORES * pooled
        stores = np.bincount(brand) + PRIOR_STORES
        # Each error is measured by a width that it had no part in, as a new store's will be.
        scores = errors / np.sqrt((sums[brand] - squares) / (stores[brand] - 1))
        ranks = np.arange(1, count + 1) / (count + 1)
        low, high = np.interp([tail, 1 - tail], ranks, np.sort(scores)).tolist()
        variances = sums / stores
    widths = dict(zip(names.tolist(), np.sqrt(variances).tolist()))
    new_width = (pooled + brand_variance) ** 0.5
    return Bands(min(low, 0.0), max(high, 0.0), pooled**0.5, widths, new_width)
