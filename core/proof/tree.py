"""Branch and bound on how many stores lie in each part of the map."""

from __future__ import annotations

import contextlib
import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats
from ..runtime.control import Control
from ..search.iterated import Solution
from .groups import Group, centres, split
from .nodes import Bounder, Node
from .spaces import Stopped

# The relative gaps on the gain at which a proof is complete.
_GAP_LISTED, _GAP_ONE_STORE, _GAP_FREE = 1e-9, 9e-6, 1e-4
_MOST_SIZES = 4
_OPEN_BYTES = 600_000_000
_BATCH_FREE, _BATCH_LISTED = 4, 16


def _allowance(gain: float, p: int, objective: Objective) -> float:
    """For rounding in the sums of a bound, and in pulls that are exponentials of large numbers."""
    exponents = np.abs(objective.pulls.pad(np.maximum(objective.log_present, -1e100)))
    # Larger exponents mark demand that reaches no store, where any pull takes all, exactly.
    remote = float((objective.blocks.weights * np.where(exponents < 1e99, exponents, 0.0)).sum())
    return 1e-10 * gain + 1e-12 * (1.0 + p / 10) + 4e-15 * remote


def _sizes(problem: Problem) -> Floats:
    """Free stores of many sizes are rounded up to a few, as each size costs a pass."""
    kinds = np.unique(problem.sizes)
    if problem.free and len(kinds) > _MOST_SIZES:
        kinds = np.array([part[-1] for part in np.array_split(kinds, _MOST_SIZES)])
    return kinds[np.searchsorted(kinds, problem.sizes)]


class Sharings(NamedTuple):
    """Nodes not yet made, in which a group of the `parent` is split into a `pair`."""

    parent: Node  # with only its other groups
    pair: tuple[Group, Group]
    bounds: dict[int, float]  # by the count in the first part, likeliest first

    @property
    def bound(self) -> float:
        return max(self.bounds.values(), default=-np.inf)


class Tree:
    """Improves on `best` and bounds the gain. `sites` are promising, best first."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        best: Solution,
        sites: Floats,
        control: Control,
    ) -> None:
        self._problem, self._objective, self._control = problem, objective, control
        gap = _GAP_LISTED if not problem.free else _GAP_ONE_STORE if problem.p == 1 else _GAP_FREE
        best = best._replace(gain=objective.gain(self._pulls_of(best)))
        self._bounder = Bounder(problem, objective, best, gap, control.stop)
        self._root = self._make_root(sites)
        self.closed = False  # whether the gap is
        self._stuck: list[float] = []  # the bounds of nodes that cannot be split

    @property
    def best(self) -> Solution:
        return self._bounder.best

    def _pulls_of(self, solution: Solution) -> Floats:
        return self._objective.joint_pull(self._problem.facilities(solution.sites, solution.picks))

    def _make_root(self, sites: Floats) -> Node:
        problem, items, groups = self._problem, self._bounder.space.items, []
        if problem.free:
            spots = np.column_stack(
                [np.vstack([self.best.sites, sites]), np.full(problem.p + len(sites), -1.0)]
            )
        else:
            spots = centres(
                items[
                    np.append(self.best.picks, np.setdiff1d(np.arange(len(items)), self.best.picks))
                ]
            )
        sizes, counts = np.unique(_sizes(problem), return_counts=True)
        for size, count in zip(sizes[::-1], counts[::-1]):
            some = spots[: max(self._bounder.most_spots // len(sizes), count)]
            mass = (np.arange(len(some)) < problem.p) * 1.0
            groups.append(Group(float(size), int(count), items, np.zeros(len(items)), some, mass))
        reference = np.clip(self._pulls_of(self.best)[0], 1e-6, 100.0) * (problem.p > 1)
        return Node(float(self._objective.weights.sum()), groups, reference)

    def _in_turn(self, work: Callable[[Any], Floats], items: Sequence[Any]) -> list[Floats]:
        return [work(item) for item in items if not self._control.stop[0]]

    def _solve(self, node: Node) -> None:
        if not self._control.stop[0]:
            with contextlib.suppress(Stopped):
                self._bounder.solve(node, self._in_turn, rounds=3, steps=(2, 4))

    def _next_of(self, sharings: Sharings) -> list[Node | Sharings]:
        """The first of these nodes, solved, and the others."""
        parent, (inside, outside), bounds = sharings
        live = [(k, bound) for k, bound in bounds.items() if bound > self._bounder.target]
        if not live:
            return []
        (k, bound), bounds, count = live[0], dict(live[1:]), inside.stores
        pair = [inside._replace(stores=k), outside._replace(stores=count - k)]
        groups = [group for group in pair if group.stores] + parent.groups
        child = Node(bound, groups, parent.reference, parent.depth + 1)
        child.guides = bool(bounds) and 0 < k < count
        self._solve(child)
        if child.first_pass is not None:
            # Those scores bound any other sharing between the same two parts.
            constant, (first, second, *rest) = child.first_pass
            constant += sum(group.top(group.stores).sum() for group in rest)
            for k, bound in bounds.items():
                bounds[k] = min(bound, constant + first.top(k).sum() + second.top(count - k).sum())
        child.guides, child.first_pass = False, None
        return [child, Sharings(replace(parent, reference=child.reference), sharings.pair, bounds)]

    def _expand(self, node: Node | Sharings) -> list[Node | Sharings]:
        """What holds all of this one's plans that are worth having."""
        if isinstance(node, Sharings):
            return self._next_of(node)
        if not node.solved or all(group.is_settled for group in node.groups):
            self._solve(node)
            return [node]
        parts = split(node.groups, node.cut, self._bounder.space.smallest)
        if parts is None:
            self._stuck.append(node.bound)
            return []
        g, inside, outside = parts
        rest, count = replace(node, groups=node.groups[:g] + node.groups[g + 1 :]), inside.stores
        middle, found = min(int(inside.mass.sum()), count - 1), []
        for counts in (range(middle, -1, -1), range(middle + 1, count + 1)):
            fit = [k for k in counts if inside.can_hold(k) and outside.can_hold(count - k)]
            found += self._next_of(
                Sharings(rest, (inside, outside), dict.fromkeys(fit, node.bound))
            )
        return found

    def prove(self) -> float:
        """A gain that no allowed plan exceeds, tightened until the gap closes or a stop."""
        control, bounder, root = self._control, self._bounder, self._root
        if not control.stopped():
            with contextlib.suppress(Stopped):
                bounder.solve(root, partial(control.each, required=False), 12, (3, 3, 3, 3, 8))
        ticket, seconds = itertools.count(), max(control.seconds_left, 1e-9)
        heap: list[tuple[float, int, Node | Sharings]] = [(-root.bound, next(ticket), root)]
        joint = _bytes(root)
        while (
            heap and -heap[0][0] > bounder.target and joint < _OPEN_BYTES and not control.stopped()
        ):
            bounder.highest = -heap[0][0]
            size = _BATCH_FREE if self._problem.free else _BATCH_LISTED
            batch = [heapq.heappop(heap)[2] for _ in range(min(size, len(heap)))]
            joint -= sum(map(_bytes, batch))
            batch = [node for node in batch if node.bound > bounder.target]
            for child in itertools.chain(*control.each(self._expand, batch)):
                if child.bound > bounder.target:
                    heapq.heappush(heap, (-child.bound, next(ticket), child))
                    joint += _bytes(child)
            control.report(
                1.0 - control.seconds_left / seconds, self._objective.base + self.best.gain
            )
        gain = max(bounder.target, *self._stuck, -heap[0][0] if heap else 0.0)
        self.closed = gain <= bounder.target
        return gain + _allowance(gain, self._problem.p, self._objective)


def _bytes(node: Node | Sharings) -> int:
    if isinstance(node, Sharings):
        node = replace(node.parent, groups=[*node.pair, *node.parent.groups])
    return node.reference.nbytes + sum(
        600 + 48 * len(g.items) + 32 * len(g.spots) for g in node.groups
    )
