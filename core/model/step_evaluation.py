"""Shares and sales where the share is a step function: nearest, cover, or a reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..kernels.layout import LARGEST_LOG, Facilities
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from ..runtime.errors import Cancelled
from .choice import chance, remainder
from .evaluation import Evaluation
from .market import Present
from .points import Points
from .sales import StoreSales
from .step_field import StepField

_PATCHES_AT_ONCE = 32  # as each result may be as long as the stores


class StepSales(NamedTuple):
    """As `Breakdown`."""

    groups: list[StoreSales]
    likely: Indices


def _losses(joint: Floats) -> Floats:
    """What the chain would lose of each row without each of its stores, whose scaled claims these
    are. The strongest is kept out of the sum, as taking it out again would leave only rounding."""
    leads = np.arange(len(joint))[:, None, None] == joint.argmax(0)
    lesser = np.where(leads, 0.0, joint).sum(0)
    rest = np.where(leads, lesser, lesser + joint.max(0) - joint)
    return joint * remainder(rest) * remainder(rest + joint)


class StepEvaluation(Evaluation):
    @property
    def _field(self) -> StepField:
        return cast(StepField, self._market._field)

    def _open(self, control: Control) -> Present:
        own, rivals, self._others = self._market._holds(control)
        chain = own.joined(self._field.hold(self._groups[2], control))
        return Present.of(chain, rivals, self._others)

    def _merges(self) -> bool:
        return False

    def _pulls_on(
        self, groups: Sequence[Points], patch: Indices
    ) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Points, the stores that matter to them (counting through the groups), and log pulls."""
        pulls, starts = self._field.pulls, np.cumsum([0, *map(len, groups)])
        placed = [self._placed[id(group)] for group in groups]
        near = [pulls.near(stores, patch, self._others.level) for stores in placed]
        numbers = np.concatenate([start + some for start, some in zip(starts, near)])
        for points in pulls.pieces(patch, len(numbers)) if len(numbers) else ():
            logs = [pulls.logs(stores, points, some) for stores, some in zip(placed, near)]
            yield points, numbers, np.concatenate(logs)

    @cached_property
    def _placed(self) -> dict[int, Facilities]:
        return {id(group): self._field.place(group) for group in self._groups}

    def _chances(self, logs: Floats, points: Indices, state: Present) -> Floats:
        claims = self._field.rule.claims(logs, state.level[:, points])
        return chance(claims, state.total[:, points])

    def _spent_at(self, stores: Points, spend: Floats, control: Control) -> Floats:
        sales = np.zeros((len(spend), len(stores)))
        for patch in self._field.pulls.patches:
            if control.stopped():
                raise Cancelled
            if spend[:, :, patch].any():
                for points, some, logs in self._pulls_on([stores], patch):
                    chances = self._chances(logs, points, self._present)
                    sales[:, some] += np.einsum("jkn,skn->js", spend[:, :, points], chances)
        return sales

    @cached_property
    def _breakdown(self) -> StepSales:  # type: ignore[override]
        starts, patches = np.cumsum([0, *map(len, self._groups)]), self._field.pulls.patches
        sums, likely = np.zeros((6, starts[-1])), np.full((2, len(self.capture)), -1)

        def work(patch: Indices) -> list[tuple[Indices, Floats]]:
            parts = self._pulls_on(self._groups, patch)
            return [(part[1], self._tally(*part, starts, likely)) for part in parts]

        with Control(self._threads, cancelled=self._cancelled) as control:
            control.call(getattr, self, "_placed")
            for first in range(0, len(patches), _PATCHES_AT_ONCE):
                for tallies in control.each(work, patches[first : first + _PATCHES_AT_ONCE]):
                    for stores, tally in tallies:
                        sums[:, stores] += tally
        groups = [
            StoreSales(single + multi, before, single, multi, loss, rivals, own)
            for single, multi, before, loss, rivals, own in np.split(sums, starts[1:-1], axis=1)
        ]
        return StepSales(groups, likely)

    def _tally(
        self, points: Indices, stores: Indices, logs: Floats, starts: Indices, likely: Indices
    ) -> Floats:
        """(6, stores) figures from these points, in the order of `_breakdown`. Fills `likely`."""
        today, mix = self._present, self._market._mix[:, points]
        spend, sums = mix * self._market.all_demand.weight[points], np.zeros((6, len(stores)))
        new = stores >= starts[2]
        chain = new | (stores < starts[1])
        after = self._chances(logs, points, self._then)
        before = self._chances(np.where(new[:, None, None], -np.inf, logs), points, today)
        sums[: len(mix)] = np.einsum("skn,kn->ks", after, spend)
        sums[2] = np.einsum("skn,kn->s", before, spend)
        if chain.any():
            level, unit = (part[:, points] for part in self._others)
            claims = self._field.rule.claims(logs[chain], level) - np.maximum(unit, -1e100)
            losses = _losses(np.exp(np.minimum(claims, LARGEST_LOG)))
            sums[3, chain] = np.einsum("skn,kn->s", losses, spend)
        for row, had in ((4, today.rivals), (5, today.own)):
            theirs = spend * chance(had[:, points], today.total[:, points])
            sums[row, new] = np.einsum("skn,kn->s", after[new], theirs)
        for when, chances in enumerate((after, before)):
            odds = np.einsum("skn,kn->sn", chances, mix)
            likely[when, points] = np.where(odds.max(0) > 0.0, stores[odds.argmax(0)], -1)
        return sums
