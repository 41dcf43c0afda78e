"""The stores that a model was fitted to, and how to recognise them in another market."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..model.points import Points
from ..runtime.arrays import Floats, Indices
from .local import LocalSpending, spacing
from .terms import keys

# In spacings of the stores: how far one may seem to have moved, with its id and without.
DRIFT_WITH_ID, DRIFT = 1.0, 0.01


class History(NamedTuple):
    """The arrays have an entry for each store, and NaN where its sales were not known."""

    stores: Points  # their weights are sizes
    sales: Floats
    fitted: Floats  # without local spending
    modelled: Floats  # with it
    reach: float = 0.0  # of local spending; 0 if there is none

    def local_factors(self, xy: Floats) -> Floats:
        if not self.reach:
            return np.ones(len(xy))
        known = ~np.isnan(self.sales)
        residuals = np.log(self.sales[known] / self.fitted[known])
        return LocalSpending(self.stores.xy[known], residuals, self.reach).factors(xy)

    def find(self, stores: Points, brand: str | None) -> Indices:
        """Which of these stores each of `stores` is, or -1.

        If both sides use the same ids, it has its id and is not far off. Otherwise it is on the
        same spot and of the same `brand`. Stores that share a spot pair off by size, then in order.
        """
        old, found = self.stores, np.full(len(stores), -1, np.int64)
        if not len(old) or not len(stores):
            return found
        named = bool(set(old.ids or ()) & set(stores.ids or ()))
        if named:
            then, now = np.array(old.ids), np.array(stores.ids)
        else:
            then, now = (
                keys(p, brand if brand in stores.attributes else None) for p in (old, stores)
            )
        radius = spacing(old.xy) * (DRIFT_WITH_ID if named else DRIFT) + 1e-9 * np.abs(old.xy).max()
        pairs = sorted(
            (
                round(float(np.hypot(*(stores.xy[i] - old.xy[j]))) / (radius or 1.0), 3),
                abs(stores.weight[i] - old.weight[j]),
                i,
                j,
            )
            for i, near in enumerate(cKDTree(old.xy).query_ball_point(stores.xy, radius))
            for j in near
            if now[i] == then[j]
        )
        taken = set()
        for *_, i, j in pairs:
            if found[i] < 0 and j not in taken:
                found[i] = j
                taken.add(j)
        return found
