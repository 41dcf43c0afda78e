"""Who holds each row of demand under the nearest and cover rules, or with a reach."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from ..kernels.layout import EXPONENTIAL, POWER
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from .choice import TIE, Rule
from .decay import log_sum
from .field import PullField, _checked, _costs, _fastest_mode
from .points import Points
from .pulls import Law
from .segment import Segment
from .step_pulls import StepPulls


class Hold(NamedTuple):
    """Some stores' hold on each row: the `level` of their best pull, and their log claims at it."""

    level: Floats
    claims: Floats

    def at(self, level: Floats) -> Floats:
        """What is left of the claims where the pull to beat is `level`."""
        return np.where(self.level >= level - TIE, self.claims, -np.inf)

    def joined(self, other: Hold) -> Hold:
        level = np.maximum(self.level, other.level)
        return Hold(level, np.logaddexp(self.at(level), other.at(level)))


class StepField(PullField):
    """Every sum is exact: a store is left out only where it can have no claim."""

    pulls: StepPulls

    def __init__(
        self, segments: Sequence[Segment], clusters: Points, rivals: Points, rule: Rule
    ) -> None:
        self._segments, self._clusters = segments, clusters.take(clusters.weight > 0)
        self._by_costs, self._placed = any(s.costs is not None for s in segments), []
        modes = [POWER if segment.decay == "power" else EXPONENTIAL for segment in segments]
        if rule.reach is None and not self._by_costs:
            stores = rivals.xy[rivals.weight > 0]
            modes = [_fastest_mode(segment, stores, self._clusters.xy) for segment in segments]
        self.pulls = StepPulls(
            [segment._place() for segment in segments],
            [Law(segment._decay, mode) for segment, mode in zip(segments, modes)],
            np.vstack([self._clusters.xy.T, self._clusters.weight]),
            rule,
            [getattr(segment.costs, "per_distance", 1.0) for segment in segments],
        )
        self.pulls.by_costs = self._by_costs
        if self._by_costs and len(self._clusters):
            self.pulls.home = self._ways(self._clusters)[1]
        self.rule, self._holds = rule, list[tuple[Points, Hold]]()

    def exactly(self) -> StepField:
        return self

    def summation(self, stores: Points) -> NoReturn:
        raise ValueError("The short cuts for far stores hold for gravity without a reach only.")

    def _ways(self, places: Points) -> tuple[Floats, Floats]:
        """Without the area correction, which `Trips` adds."""
        outs, backs = [], []
        for segment in self._segments:
            outs.append(_costs(segment, segment.demand, places))
            back = getattr(segment.costs, "back", lambda *_: None)(segment.demand, places)
            backs.append(outs[-1] if back is None else _checked(back, segment.demand, places))
        outward = self.pulls.pad(np.vstack(outs).T, None)
        if all(back is out for back, out in zip(backs, outs)):
            return outward, outward
        return outward, self.pulls.pad(np.vstack(backs).T, None)

    def hold(self, stores: Points, control: Control, keep: bool = False) -> Hold:
        """With `keep`, computed only once."""
        for known, hold in self._holds:
            if known is stores:
                return hold
        pulls, rule, placed = self.pulls, self.rule, self.place(stores)
        nobody = np.full((pulls.kinds, pulls.n), -np.inf)
        hold = Hold(rule.level(nobody[None]).copy(), nobody)

        def fill(patch: Indices) -> None:
            near = pulls.near(placed, patch, None)
            for points in pulls.pieces(patch, len(near)):
                if len(near) and not control.abandoned:
                    logs = pulls.logs(placed, points, near)
                    hold.level[:, points] = level = rule.level(logs)
                    hold.claims[:, points] = log_sum(rule.claims(logs, level))

        if len(stores):
            control.each(fill, pulls.patches)
        if keep:  # the first is the competitors', which every variant of a market shares
            self._holds = [*self._holds[:1], *self._holds[1:][-2:], (stores, hold)]
        return hold

    def holds(
        self,
        own: Points,
        rivals: Points,
        today: Sequence[Points],
        outside: Floats,
        control: Control,
    ) -> tuple[Hold, Hold, Hold]:
        """Of the chain, of its rivals, and of those with the `outside` option, set for `today`."""
        hold = partial(self.hold, control=control, keep=True)
        others = theirs = hold(rivals)
        if outside.any():
            # Multipurpose trips lose the same fraction to it as single-purpose trips do today.
            stores, nearest = Hold.joined(*map(hold, today)), self.rule.name == "nearest"
            pull = stores.level if nearest else stores.claims
            ratio = np.subtract(pull, pull[0], np.zeros_like(pull), where=np.isfinite(pull).all(0))
            with np.errstate(divide="ignore"):
                logs = np.log(outside) + ratio
            level = self.rule.level(logs[None])
            others = theirs.joined(Hold(level, self.rule.claims(logs, level) if nearest else logs))
        return hold(own), theirs, others
