"""The objective that the solvers see, on the full demand or on a coarser copy of it."""

from __future__ import annotations

import numpy as np

from ..kernels import formula
from ..kernels.layout import Constraints
from ..model.market import Market
from ..model.points import Points
from ..model.pulls import NO_MATRIX, Facilities, Pulls
from ..runtime.arrays import Flags, Floats, Singles
from ..runtime.control import Control

_TOLERANCE = 1e-11  # of the gain, for a final climb


class Objective:
    """share = `base` + Σ weights · V / (1 + V), with V the new stores' pull over that of the rest.

    Flat arrays, (1, kinds · padded), hold the kinds of trip end to end.
    """

    def __init__(self, market: Market, pulls: Pulls, weight: Floats, control: Control) -> None:
        rivals = pulls.log_total(market.competitors, control, keep=True)
        own = pulls.log_total(market.own, control, keep=True)
        present = np.logaddexp(rivals, own)
        spend = market._mix * weight / weight.sum()
        captured = formula.part(own, present)
        self.base = float((spend * captured).sum())
        weights = pulls.pad(
            spend * np.where(np.isfinite(present), formula.part(rivals, present), 1)
        )
        cones = pulls.blocks.place[:2, : pulls.n][:, (pulls.correction == 0.0) & (weight > 0.0)]
        kinks = np.ascontiguousarray(cones[:, np.argsort(cones[0], kind="stable")])
        self.pulls = pulls
        self.blocks = pulls.blocks._replace(
            scale=pulls.scale_for(present), weights=weights, kinks=kinks
        )
        self.weights = weights.reshape(1, -1)
        self.width = weights.size

    @classmethod
    def full(cls, market: Market, control: Control) -> Objective:
        return cls(market, market._pulls, market.demand.weight, control)

    @classmethod
    def coarse(
        cls, market: Market, demand: Points, correction: Floats, control: Control
    ) -> Objective:
        return cls(market, market._pulls_on(demand, correction), demand.weight, control)

    def columns(self, stores: Facilities) -> Floats:
        """(stores, width) scaled pulls."""
        return self.pulls.columns(stores, self.blocks).reshape(-1, self.width)

    def joint(self, stores: Facilities) -> Floats:
        """The stores' joint scaled pull, flat."""
        joint = np.zeros(self.blocks.weights.shape)
        for run in self.pulls.runs():
            for _, tile in self.pulls.tiles(stores, self.blocks, run):
                joint[:, run] += tile.sum(0)
        return joint.reshape(1, -1)

    def gain(self, joint: Floats) -> float:
        return float((self.weights * (joint / (1.0 + joint))).sum())

    def gains(
        self,
        stores: Facilities,
        size: float,
        joint: Floats | None = None,
        into: Singles | None = None,
    ) -> Floats:
        """What each of `stores`, scaled by `size`, would gain as the only one beside `joint`.

        Their columns are left in `into`, if given.
        """
        gains, shape = np.zeros(len(stores.sites)), self.blocks.weights.shape
        there = np.zeros(shape) if joint is None else joint.reshape(shape)
        picks = self.pulls.kernels.picks
        for run in self.pulls.runs():
            flat = [a[:, run].copy().reshape(1, -1) for a in (there, self.blocks.weights)]
            for some, tile in self.pulls.tiles(stores, self.blocks, run):
                picks.add_gains(tile.reshape(len(tile), -1), size, *flat, gains[some])
                if into is not None:
                    lines = tile.reshape(-1, tile.shape[2])
                    picks.narrow(lines, into, some.start, run.start, shape[0])
        return gains

    def write(self, stores: Facilities, into: Singles) -> None:
        """Leave the stores' columns in `into`."""
        narrow = self.pulls.kernels.picks.narrow
        for some, tile in self.pulls.tiles(stores, self.blocks, slice(0, self.pulls.padded)):
            narrow(tile.reshape(-1, tile.shape[2]), into, some.start, 0, self.pulls.kinds)

    def table_of(self, stores: Points) -> Singles:
        """The stores' columns, in single precision."""
        columns = np.empty((len(stores), self.width), np.float32)
        self.write(self.pulls.place(stores), columns)
        return columns

    def climb(
        self,
        limits: Constraints,
        sites: Floats,
        sizes: Floats,
        stop: Flags,
        joint: Floats | None = None,
        steps: int = 500,
        needed: float = -np.inf,
    ) -> tuple[float, Floats]:
        """The gain and the sites after climbing from `sites`, beside the pulls `joint`."""
        sites, none = sites.copy(), np.empty((0, 0), np.float32)
        there = NO_MATRIX if joint is None else joint.reshape(self.blocks.weights.shape)
        limits = _TOLERANCE, needed, steps, stop
        return self.pulls.kernels.ascent.climb(
            self.blocks, limits, sites, sizes, there, *limits, none
        ), sites

    def batches(self, count: int) -> list[slice]:
        """`count` sites in pieces that each take a small part of a second."""
        step = max(1, min(64, 64 // self.pulls.pieces_for(64)))
        return [slice(first, min(first + step, count)) for first in range(0, count, step)]
