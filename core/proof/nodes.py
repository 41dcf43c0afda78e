"""Bounds one set of plans, and looks in it for a plan better than the best so far."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Flags, Floats, distances
from ..search.iterated import Solution
from .groups import Cut, Group, without_clashes
from .relaxation import Relaxation, Relaxed
from .scores import Scorer
from .spaces import Each, Listed, Plane

_SPOT_ENTRIES = 12_000_000
# A node waits once its gap is this part of the widest.
_AIM = 0.75


Steps = tuple[int, ...]  # Newton steps after each choice of thresholds


@dataclass
class Node:
    """No plan in `groups` gains more than `bound`."""

    bound: float
    groups: list[Group]
    reference: Floats
    depth: int = 0
    guides: bool = False  # whether other sharings of its first two groups wait for `first_pass`
    solved: bool = False
    cut: Cut | None = None
    # From the first pass, while no item had been dropped: for bounding this node's siblings.
    first_pass: tuple[float, list[Group]] | None = None


class Bounder:
    """`best` is the best plan known. A node whose bound is at most `target` is done with."""

    def __init__(
        self, problem: Problem, objective: Objective, best: Solution, gap: float, stop: Flags
    ) -> None:
        self.problem, self.objective, self.best, self._gap, self._stop = (
            problem,
            objective,
            best,
            gap,
            stop,
        )
        self.space = Plane(problem, objective) if problem.free else Listed(problem, objective)
        self._kernels, self._lock = objective.pulls.kernels, threading.Lock()
        self._limits = problem.siting.constraints(problem.market.own.xy)
        self.most_spots = min(_SPOT_ENTRIES // objective.width, 150 + 25 * problem.p)
        # Boxes are halved until their slack is this part of the gap: about what a branch gains.
        self._slack = min(0.25, 1.2 / problem.p)
        extent = np.ptp(objective.blocks.place[:2], axis=1).max() or 1.0
        self._cell = extent / max(self.most_spots / 2, 1) ** 0.5  # each keeps its best spot
        self.highest = 0.0  # of the open bounds
        # One store needs no reference; with too much demand to hold columns, keep the first.
        self.relaxes = problem.p > 1 and self.most_spots >= problem.p

    @property
    def target(self) -> float:
        return self.best.gain * (1.0 + self._gap) + 1e-14

    @property
    def aim(self) -> float:
        """A node whose bound is below this can wait: others hold the bound up."""
        return self.target + _AIM * self.problem.free * max(self.highest - self.target, 0.0)

    def _relax(self, node: Node, steps: Steps) -> Relaxed:
        """Improve the node's reference on its spots, and offer the plan that they suggest."""
        groups, free = node.groups, self.problem.free
        columns = self.space.columns(groups)
        relaxation = Relaxation(self.objective, groups, columns, node.reference)
        spotted = all(len(g.spots) >= (g.stores if g.listed else 1) for g in groups)
        # Boxes will add their slack, so free sites must do better than the aim.
        enough, waited_for = self.aim * (1.0 - free * 1e-3), node.guides and not node.first_pass
        if spotted and self.relaxes:
            whole = not free and all(len(g.spots) == len(g.items) for g in groups)
            for stage, count in enumerate(steps):
                paired = waited_for and not (whole and stage)
                bound = relaxation.improve(-np.inf if paired else enough, count, paired)
                if paired and whole:
                    first = relaxation.scored()
                    scored = [g._replace(scores=s) for g, s in zip(groups, first.scores)]
                    node.first_pass = first.scorer.constant, scored
                if bound <= enough:
                    break
        relaxed, mass = relaxation.scored(), relaxation.mass
        node.groups = [g._replace(mass=m) for g, m in zip(groups, relaxation.by_group(mass))]
        node.reference = relaxed.scorer.pulls
        if spotted and relaxed.bound > self.target:
            node.cut = relaxation.cut()
            parts = np.count_nonzero((mass > 0.1) & (mass < 0.9))
            if not node.depth or parts < self.problem.p * (1 + free):
                self._round_off(node.groups, relaxation.by_group(columns))
        return relaxed

    def _with_spots(self, group: Group, spots: Floats, scores: Floats, known: Floats) -> Group:
        """The group with the best of these new spots in place of its least useful."""
        if not len(spots):
            return group
        room = max(self.most_spots * group.stores // self.problem.p, group.stores)
        top = max(known.max(initial=0.0), scores.max(initial=0.0), 1e-300)
        if not self.problem.free:
            room = max(room, min(len(group.items), self.most_spots // 2))
        else:  # the same cluster comes up in box after box
            first = np.unique(np.append(group.spots[:, :2], spots[:, :2], 0) @ [1, 1j], True)[1]
            fresh = first[first >= len(known)] - len(known)
            spots, scores = spots[fresh], scores[fresh]
        spots = np.vstack([group.spots, spots])
        mass = np.concatenate([group.mass, np.zeros(len(scores))])
        merit = np.concatenate([known / top + (group.mass > 0.01), scores / top])
        if self.problem.free:  # with no spot near, the reference there would fall too far
            order = np.argsort(-merit)
            cells = np.floor(spots[order, :2] / self._cell) @ [1, 1j]
            merit[order[np.unique(cells, True)[1]]] += 0.3
        chosen = np.argsort(-merit, kind="stable")[:room]
        return group._replace(spots=spots[chosen], mass=mass[chosen])

    def _score(self, node: Node, scorer: Scorer, known: list[Floats], each: Each) -> float:
        """Score all items, given the scores of the spots. Returns the bound."""
        floors = [g.stores * k.max(initial=0.0) for g, k in zip(node.groups, known)]
        groups = []
        for g, group in enumerate(node.groups):
            others = scorer.constant + sum(floors) - floors[g]

            def margin(best: float, others: float = others, count: int = group.stores) -> float:
                bound = others + count * best
                least = 0.1 * self._gap * self.best.gain
                return (
                    max(self._slack * (bound - self.target), 0.95 * (self.aim - bound), least)
                    / self.problem.p
                )

            group, floors[g], spots, scores = self.space.score(
                group, g, scorer, known[g], margin, each
            )
            groups.append(self._with_spots(group, spots, scores, known[g]))
        node.groups = groups
        if node.guides and node.first_pass is None:
            node.first_pass = scorer.constant, groups
        return scorer.constant + sum(group.top(group.stores).sum() for group in groups)

    def _drop_items(self, node: Node, bound: float) -> list[Group] | None:
        """Without the items on which one store would bring the bound down to the target."""
        groups, spare = [], bound - self.target
        for group in node.groups:
            if not group.can_hold(group.stores):
                return None
            keep = group.scores > group.top(group.stores)[-1] - spare

            groups.append(group.keeping(keep))
        return without_clashes(groups, self.problem.siting.spacing)

    def solve(self, node: Node, each: Each, rounds: int, steps: Steps) -> None:
        """Lower the node's bound, to -inf if it holds no plan worth having."""
        for _ in range(rounds):
            if all(group.is_settled for group in node.groups):
                self._offer([group.items[:, 2:] for group in node.groups], node.groups)
                node.bound = -np.inf
                return
            paired = node.guides and node.first_pass is None and self.problem.free
            relaxed = self._relax(node, steps)
            bound = self._score(node, relaxed.scorer, relaxed.scores, each)
            if not np.isfinite(bound):  # must never pass for a proof
                raise FloatingPointError("A bound is not a number.")
            node.bound = min(node.bound, bound)
            node.solved = node.bound > self.aim
            groups = self._drop_items(node, bound) if node.bound > self.target else None
            if groups is None:
                node.bound = -np.inf
                return
            node.groups = groups
            settled = bound - relaxed.bound <= 1.8 * self._slack * (relaxed.bound - self.target)
            if (settled and not paired) or not node.solved or self._stop[0]:
                return

    def _round_off(self, groups: list[Group], columns: list[Floats]) -> None:
        """Offer a whole plan near the split one: each store on the spot where it adds most."""
        joint, taken, chosen = np.zeros((1, self.objective.width)), np.empty((0, 3)), []
        for group, pulls in zip(groups, columns):
            heavy = np.argsort(-group.mass, kind="stable")
            heavy = heavy[: 3 * group.stores + 2] if self.relaxes else heavy
            spots, pulls, mass = group.spots[heavy], pulls[heavy], group.mass[heavy] ** self.relaxes
            for _ in range(group.stores):
                merit = np.zeros(len(spots))
                self._kernels.picks.add_gains(pulls, 1.0, joint, self.objective.weights, merit)
                merit *= mass**0.1
                merit[(distances(spots, taken) < self.problem.siting.spacing).any(1)] = -1.0
                if group.listed:
                    merit[np.isin(spots[:, 2], taken[:, 2])] = -1.0
                k = int(merit.argmax())
                if merit[k] < 0.0:
                    return
                joint, taken = joint + pulls[k], np.vstack([taken, spots[k]])
            chosen.append(taken[-group.stores :])
        # Free sites may still rise past the best plan by climbing.
        if self.objective.gain(joint) > self.best.gain * (1.0 - self.problem.free * 2e-3):
            self._offer(chosen, groups)

    def _offer(self, spots: list[Floats], groups: list[Group]) -> None:
        """Take this plan as the best if it is allowed and, after climbing, better."""
        problem, objective = self.problem, self.objective
        sizes = np.repeat([group.size for group in groups], [len(some) for some in spots])
        plan = np.empty((problem.p, 3))
        plan[np.argsort(problem.sizes, kind="stable")] = np.vstack(spots)[
            np.argsort(sizes, kind="stable")
        ]
        sites, picks = plan[:, :2].copy(), plan[:, 2].astype(np.int64)
        if problem.siting.spacing and len(problem.siting.conflicts(sites)):
            return
        if not problem.free:
            if len(set(picks)) < problem.p:
                return
            gain = objective.gain(objective.joint_pull(problem.facilities(sites, picks)))
        elif problem.allows(sites).all():
            sizes, needed = problem.attractiveness, self.best.gain
            gain, sites = objective.climb(self._limits, sites, sizes, self._stop, needed=needed)
        else:
            return
        with self._lock:
            if gain > self.best.gain * (1.0 + 1e-10):
                self.best = self.best._replace(gain=gain, sites=sites, picks=picks)
