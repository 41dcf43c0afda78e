"""The objective that the solvers see, on the full demand or on a coarser copy of it."""

from __future__ import annotations

import numpy as np

from ..kernels import formula
from ..kernels.layout import Fence
from ..model.market import Market
from ..model.points import Points
from ..model.pulls import NO_MATRIX, Placed, Pulls
from ..runtime.arrays import Flags, Floats, Singles
from ..runtime.control import Control

_TOLERANCE = 1e-11  # of the gain, for a final climb


class Level:
    """share = `base` + Σ worth · V / (1 + V), with V the new stores' pull over that of the rest.

    Flat arrays, (1, kinds · padded), hold the kinds of trip end to end.
    """

    def __init__(self, market: Market, pulls: Pulls, weight: Floats, control: Control) -> None:
        rivals = pulls.log_total(market.competitors, control, keep=True)
        own = pulls.log_total(market.own, control, keep=True)
        present = np.logaddexp(rivals, own)
        spend = market._mix * weight / weight.sum()
        captured = formula.part(own, present)
        self.base = float((spend * captured).sum())
        worth = pulls.pad(spend * np.where(np.isfinite(present), formula.part(rivals, present), 1))
        cones = pulls.rows.place[:2, : pulls.n][:, (pulls.correction == 0.0) & (weight > 0.0)]
        kinks = np.ascontiguousarray(cones[:, np.argsort(cones[0], kind="stable")])
        self.pulls = pulls
        self.rows = pulls.rows._replace(scale=pulls.scale_for(present), worth=worth, kinks=kinks)
        self.worth = worth.reshape(1, -1)
        self.width = worth.size

    @classmethod
    def full(cls, market: Market, control: Control) -> Level:
        return cls(market, market._pulls, market.demand.weight, control)

    @classmethod
    def coarse(cls, market: Market, demand: Points, correction: Floats, control: Control) -> Level:
        return cls(market, market._pulls_on(demand, correction), demand.weight, control)

    def columns(self, stores: Placed) -> Floats:
        """(stores, width) scaled pulls."""
        return self.pulls.columns(stores, self.rows).reshape(-1, self.width)

    def held(self, stores: Placed) -> Floats:
        """The stores' joint scaled pull, flat."""
        joint = np.zeros(self.rows.worth.shape)
        for run in self.pulls.runs():
            for _, tile in self.pulls.tiles(stores, self.rows, run):
                joint[:, run] += tile.sum(0)
        return joint.reshape(1, -1)

    def gain(self, held: Floats) -> float:
        return float((self.worth * (held / (1.0 + held))).sum())

    def gains(
        self, stores: Placed, size: float, held: Floats | None = None, into: Singles | None = None
    ) -> Floats:
        """What each of `stores`, scaled by `size`, would gain as the only one beside `held`.

        Their columns are left in `into`, if given.
        """
        gains, shape = np.zeros(len(stores.sites)), self.rows.worth.shape
        there = np.zeros(shape) if held is None else held.reshape(shape)
        picks = self.pulls.kernels.picks
        for run in self.pulls.runs():
            flat = [a[:, run].copy().reshape(1, -1) for a in (there, self.rows.worth)]
            for some, tile in self.pulls.tiles(stores, self.rows, run):
                picks.add_gains(tile.reshape(len(tile), -1), size, *flat, gains[some])
                if into is not None:
                    lines = tile.reshape(-1, tile.shape[2])
                    picks.narrow(lines, into, some.start, run.start, shape[0])
        return gains

    def write(self, stores: Placed, into: Singles) -> None:
        """Leave the stores' columns in `into`."""
        narrow = self.pulls.kernels.picks.narrow
        for some, tile in self.pulls.tiles(stores, self.rows, slice(0, self.pulls.padded)):
            narrow(tile.reshape(-1, tile.shape[2]), into, some.start, 0, self.pulls.kinds)

    def table_of(self, stores: Points) -> Singles:
        """The stores' columns, in single precision."""
        columns = np.empty((len(stores), self.width), np.float32)
        self.write(self.pulls.place(stores), columns)
        return columns

    def climb(
        self,
        fence: Fence,
        sites: Floats,
        sizes: Floats,
        stop: Flags,
        held: Floats | None = None,
        steps: int = 500,
        needed: float = -np.inf,
    ) -> tuple[float, Floats]:
        """The gain and the sites after climbing from `sites`, beside the pulls `held`."""
        sites, none = sites.copy(), np.empty((0, 0), np.float32)
        there = NO_MATRIX if held is None else held.reshape(self.rows.worth.shape)
        limits = _TOLERANCE, needed, steps, stop
        return self.pulls.kernels.ascent.climb(
            self.rows, fence, sites, sizes, there, *limits, none
        ), sites

    def batches(self, count: int) -> list[slice]:
        """`count` sites in pieces that each take a small part of a second."""
        step = max(1, min(64, 64 // self.pulls.pieces_for(64)))
        return [slice(first, min(first + step, count)) for first in range(0, count, step)]
