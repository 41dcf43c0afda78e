"""What the solvers return."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..model.points import Points
from ..runtime.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Plan:
    """New stores, closures, and the chain's exact share with them."""

    stores: Points  # the new stores, ready for `evaluate`
    share: float
    share_before: float  # today's
    status: str  # "complete", "time_limit", "cancelled" or "out_of_reach"
    at_cluster: Indices  # the cluster that each site sits on, or -1
    closed: Indices  # into the market's chain
    candidates: Indices | None = None  # the candidate that each site is
    upper_bound: float | None = None  # a share that no allowed plan exceeds, if proved
    notes: tuple[str, ...] = ()  # sentences for the user
    trace: Floats = field(default_factory=lambda: np.empty((0, 2)))  # seconds, best share by then

    @property
    def sites(self) -> Floats:
        return self.stores.xy

    @property
    def attractiveness(self) -> Floats:
        return self.stores.weight

    @property
    def gap(self) -> float | None:
        """How much higher the best share could be, as a fraction of this one."""
        return self._gap_over(self.share)

    @property
    def gain_gap(self) -> float | None:
        """The same for the gain over today's share, which is what the plan decides."""
        return self._gap_over(self.share - self.share_before)

    def _gap_over(self, reached: float) -> float | None:
        if self.upper_bound is None:
            return None
        return (self.upper_bound - self.share) / reached if reached > 0.0 else np.inf


def stacking_notes(sites: Floats, at_cluster: Indices, same: float) -> tuple[str, ...]:
    """A sentence for each spot that has several new stores within `same` of it."""
    notes, left = [], np.arange(len(sites))
    while len(left):
        here = np.hypot(*(sites[left] - sites[left[0]]).T) <= same
        if here.sum() > 1:
            numbers = ", ".join(str(j + 1) for j in left[here])
            spot = "cluster" if at_cluster[left[0]] >= 0 else "spot"
            notes.append(
                f"Sites {numbers} are stacked on one {spot}: the model treats them as one larger "
                "store. Set a minimum spacing to keep them apart."
            )
        left = left[~here]
    return tuple(notes)
