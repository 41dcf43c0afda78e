"""How well forecasts did on stores that the fit had not seen, beside two plain baselines."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.attributes import Column
from ..runtime.arrays import Flags, Floats, Indices
from .bands import LEVEL

ROUNDING = 1e-6  # a perfect fit has bands of no width


class Accuracy(NamedTuple):
    r2: float  # of the logarithms
    median_error: float  # half of the forecasts are off by less than this part of the real value


@dataclass(frozen=True, eq=False)
class Validation:
    """The arrays have an entry for each store, and NaN for one that was not tested.

    coverage: the part of the tested stores whose real value lies in their band.
    mean, brand: how one mean, and the mean of each brand, did on the same stores.
    fold: the fold that a store was left out in, or -1.
    """

    r2: float
    median_error: float
    coverage: float
    mean: Accuracy
    brand: Accuracy | None
    observed: Floats = field(repr=False)
    forecast: Floats = field(repr=False)
    low: Floats = field(repr=False)
    high: Floats = field(repr=False)
    fold: Indices = field(repr=False)

    @property
    def stores(self) -> int:
        return int((self.fold >= 0).sum())

    @property
    def warnings(self) -> list[str]:
        """Sentences for the user, if a baseline does as well or the bands are too narrow."""
        baselines = {"one mean for all": self.mean, "the mean of each brand": self.brand}
        notes = [
            f"On stores that it did not see, the model (R² {self.r2:.2f}) does not beat {name} "
            f"(R² {baseline.r2:.2f}). Do not rely on it to tell good sites from bad."
            for name, baseline in baselines.items()
            if baseline is not None and not self.r2 > baseline.r2
        ]
        if self.coverage < LEVEL - max(0.05, 2 * np.sqrt(LEVEL * (1 - LEVEL) / self.stores)):
            notes.append(
                f"Only {self.coverage:.0%} of the tested stores lie in their {LEVEL:.0%} bands, "
                "so the bands are too narrow."
            )
        return notes


def plain_means(logs: Floats, brands: Column, seen: Flags, wanted: Column) -> Floats:
    """(2, wanted): the mean of the stores `seen`, and that of each wanted brand among them."""
    overall = float(logs[seen].mean())
    own = {brand: float(logs[seen & (brands == brand)].mean()) for brand in set(brands[seen])}
    return np.array([[overall] * len(wanted), [own.get(brand, overall) for brand in wanted]])


def validation_of(
    observed: Floats, guesses: Floats, fold: Indices, has_brands: bool, offset: float = 0.0
) -> Validation:
    """`guesses` (5, stores) are logarithms of forecast, low, high, one mean and the brand's mean.

    `offset` was added to every value before its logarithm was taken.
    """
    tested = fold >= 0
    real, guess = np.log(observed[tested] + offset), guesses[:, tested]
    variation = float(((real - real.mean()) ** 2).sum())

    def accuracy(logs: Floats) -> Accuracy:
        r2 = 1 - float(((real - logs) ** 2).sum()) / variation if variation > 1e-12 else 0.0
        return Accuracy(r2, float(np.median(np.abs(np.expm1(np.minimum(logs - real, 700))))))

    inside = (guess[1] - ROUNDING <= real) & (real <= guess[2] + ROUNDING)
    values = np.exp(np.minimum(np.where(tested, guesses[:3], np.nan), 700))
    forecast, low, high = np.maximum(values - offset, 0.0)
    return Validation(
        *accuracy(guess[0]),
        float(inside.mean()) if np.isfinite(guess[1]).all() else np.nan,
        accuracy(guess[3]),
        accuracy(guess[4]) if has_brands else None,
        np.where(tested, observed, np.nan),
        forecast,
        low,
        high,
        fold,
    )
