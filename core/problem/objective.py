"""The one objective that every solver sees, on the full demand or on merged cells of it."""

from __future__ import annotations

import copy

import numpy as np

from ..kernels.layout import POWER, ROUGH, Blocks, Constraints, Facilities
from ..model import choice
from ..model.market import Market
from ..model.pulls import NO_MATRIX, Pulls
from ..runtime.arrays import Flags, Floats, Singles
from ..runtime.control import Control

_TOLERANCE = 1e-11  # of the gain, for a final climb


class Objective:
    """share = `base` + Σ weight · value(V) over a block of rows for each segment and kind of trip.

    A row's weight is the part of all buying power that the chain has yet to win there. V is the
    new stores' pull over `log_present`, the pull already there, which includes the outside option.
    Both arguments are (kinds, n). Flat arrays, (1, `width`), hold the padded blocks end to end.
    """

    def __init__(self, pulls: Pulls, weights: Floats, log_present: Floats, base: float) -> None:
        self.base, self.log_present, padded = base, log_present, pulls.pad(weights)
        self.pulls = pulls.scaled(log_present).changed(weights=padded, kinks=pulls.kinks(weights))
        self.weights, self.width = padded.reshape(1, -1), padded.size

    @classmethod
    def of(cls, market: Market, control: Control) -> Objective:
        present, demand = market._present(control), market.all_demand.weight
        spend = market._mix * (demand / demand.sum())
        left = np.where(np.isfinite(present.total), choice.chance(present.others, present.total), 1)
        base = float((spend * choice.chance(present.own, present.total)).sum())
        return cls(market._pulls(present), spend * left, present.total, base)

    @property
    def blocks(self) -> Blocks:
        return self.pulls.blocks

    def beside(self, joint: Floats) -> Objective:
        """The objective for further stores, once those that pull `joint` are open."""
        pulls, shape = self.pulls, self.blocks.weights.shape
        there, weights = pulls.unpad(joint.reshape(shape)), pulls.unpad(self.blocks.weights)
        present = np.maximum(self.log_present, -1e100) + np.log1p(there)
        return Objective(
            pulls, weights * choice.remainder(there), present, self.base + self.gain(joint)
        )

    def keeping_home(self) -> Objective:
        """For many evaluations."""
        self.pulls = self.pulls.keeping_home()
        return self

    def roughly(self) -> Objective:
        """With powers in single precision, for straight lines. Itself, if that saves nothing."""
        laws = self.blocks.laws.copy()
        # A rival on top of a demand point pulls beyond its range, and so can extreme units.
        extreme = self.log_present.max() > 60.0 or self.blocks.clusters[2].max(initial=0.0) > 1e12
        if extreme or POWER not in laws[:, 0]:
            return self
        laws[laws[:, 0] == POWER, 0] = ROUGH
        rough = copy.copy(self)
        rough.pulls = self.pulls.changed(laws=laws)
        return rough

    def columns(self, stores: Facilities) -> Floats:
        """(stores, width) scaled pulls."""
        return self.pulls.columns(stores).reshape(-1, self.width)

    def joint_pull(self, stores: Facilities) -> Floats:
        """The sum of the stores' scaled pulls, flat."""
        return self.pulls.columns(stores, joint=True).reshape(1, -1)

    def gain(self, joint: Floats) -> float:
        return float((self.weights * choice.value(joint)).sum())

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
        for run in self.pulls.runs(longest=1024 * (64 // min(len(gains) or 1, 64))):
            flat = [a[:, run].copy().reshape(1, -1) for a in (there, self.blocks.weights)]
            for some, tile in self.pulls.tiles(stores, run):
                picks.add_gains(tile.reshape(len(tile), -1), size, *flat, gains[some])
                if into is not None:
                    lines = tile.reshape(-1, tile.shape[2])
                    picks.narrow(lines, into, some.start, run.start, shape[0])
        return gains

    def table_of(self, stores: Facilities) -> Singles:
        """The stores' columns, in single precision."""
        columns = np.empty((len(stores.sites), self.width), np.float32)
        self.gains(stores, 1.0, into=columns)
        return columns

    def losses(self, columns: Singles, sizes: Floats, joint: Floats) -> Floats:
        """What the pulls `joint` would lose without each of these columns, scaled by `sizes`."""
        losses, stores = np.empty(len(columns)), np.repeat(sizes[:, None], 3, 1)
        fill = self.pulls.kernels.picks.fill_losses
        fill(columns, stores, 0, len(losses), joint, self.weights, losses)
        return losses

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
        ends, climb = (_TOLERANCE, needed, steps, stop), self.pulls.kernels.ascent.climb
        return climb(self.blocks, limits, sites, sizes, there, *ends, none), sites

    def batches(self, count: int) -> list[slice]:
        """`count` sites in pieces that each take a small part of a second."""
        step = max(1, min(64, 20_000_000 // (self.pulls.padded * (self.pulls.m + 4))))
        return [slice(first, min(first + step, count)) for first in range(0, count, step)]
