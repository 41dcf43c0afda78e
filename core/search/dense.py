"""The search: rounds of runs on coarse demand, then the best plans refined on the full demand.

The jobs and their seeds depend on the problem alone, so the plan does not depend on the threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..problem.aggregation import coarsen
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats
from ..runtime.control import Control
from ..runtime.jobs import Shared
from .intensify import intensify
from .iterated import Job, SearchSpace, Solution, best_distinct, iterated_local_search
from .table import shortlist


class Effort(NamedTuple):
    runs: int
    rounds: int
    kicks: float  # in all, for each store to place or close
    cells: int  # of coarse demand, for each store in the market
    finalists: int


EFFORTS = {
    "quick": Effort(runs=4, rounds=1, kicks=6, cells=14, finalists=2),
    "normal": Effort(runs=8, rounds=3, kicks=40, cells=24, finalists=24),
    "thorough": Effort(runs=16, rounds=6, kicks=300, cells=60, finalists=48),
}

_MOST_CELLS = 24_000
_MOST_DEMAND_SITES = 8_000
_FINER = 6  # from one level to the next
# Listed sites are searched on the full demand up to this many pulls.
_EXACT_TABLE = 30_000_000
# Past this many terms an evaluation, fewer kicks keep the time in bounds.
_TERMS = 4_000_000
# The same for scans of a large table: entries read, for each unit of `Effort.kicks`.
_READS = 60_000_000


class Search:
    """`levels` run from coarse to full; `space` is stated on the first."""

    def __init__(self, problem: Problem, effort: Effort, control: Control) -> None:
        self.problem, self.effort, self.control = problem, effort, control
        control.stage(0.15)
        self.full = Objective.full(problem.market, control)
        self.levels = [*self._coarse_levels(), self.full]
        control.stage(0.35)
        self._reported = 0.0
        self.space = self._state(self.levels[0])

    def _coarse_levels(self) -> list[Objective]:
        problem, market, n = self.problem, self.problem.market, self.full.pulls.n
        # Detail matters down to the size of a trade area, so cells go by the number of stores.
        stores = problem.p + len(market.competitors) + len(market.own) + len(problem.closable)
        sizes = [min(self.effort.cells * max(stores, 24), _MOST_CELLS)]
        few_listed = (
            not problem.free and (len(problem.listed) + len(problem.closable)) * n < _EXACT_TABLE
        )
        if n < 1.5 * sizes[0] or few_listed or market.costs is not None:
            return []
        while 3 * _FINER * sizes[-1] < n and len(sizes) < 3:
            sizes.append(_FINER * sizes[-1])
        cells = coarsen(market.demand, self.full.pulls.correction, sizes, self.control.threads)
        return [Objective.coarse(market, *each, self.control) for each in cells]

    def _demand_sites(self, level: Objective) -> Floats:
        """Where peaks tend to be: on cells of demand, and on its heaviest points."""
        demand = self.problem.market.demand
        heaviest = np.argsort(-demand.weight, kind="stable")[: np.count_nonzero(demand.weight)]
        if level is self.full:
            return demand.xy[heaviest[:_MOST_DEMAND_SITES]]
        cells = level.blocks.place[:2, : level.pulls.n].T
        step = -(-len(cells) // _MOST_DEMAND_SITES)
        return np.vstack([cells[::step], demand.xy[heaviest[: len(cells) // step // 10]]])

    def _state(self, level: Objective) -> SearchSpace:
        problem = self.problem
        closable = level.table_of(problem.closable)
        today = closable.sum(0, dtype=np.float64, keepdims=True)
        costs, whole = np.empty(len(closable)), np.ones((len(closable), 3))
        level.pulls.kernels.picks.fill_losses(
            closable, whole, 0, len(costs), today, level.weights, costs
        )
        pool = problem.pool(level.pulls, self._demand_sites(level))
        first, is_open = problem.first_plan(pool.sites[:, :2], costs.argsort(kind="stable"))
        self.control.has_result()
        if self.control.watched and not len(problem.closable):
            stores = problem.placed(self.full.pulls, pool.sites[first, :2], first)
            self.control.report(0.0, self.full.base + self.full.gain(self.full.joint_pull(stores)))
        table = shortlist(level, pool, first, problem.sizes, problem.siting.spacing, self.control)
        joint = np.einsum("j,jr", problem.sizes, table.pulls[: problem.p]) + closable[is_open].sum(
            0
        )
        start = Solution(level.gain(joint), table.xy[: problem.p], np.arange(problem.p), is_open)
        limits = problem.siting.constraints(problem.market.own.xy)
        closable_xy = problem.closable.xy.copy()
        near = problem.free * 0.2 * problem.siting.size / np.sqrt(level.pulls.n + problem.p)
        sizes, unit = problem.sizes, problem.unit
        return SearchSpace(
            level, table, sizes, unit, problem.free, near, limits, closable_xy, closable, start
        )

    def _kicks(self) -> int:
        """For one run in one round."""
        problem, effort, pulls = self.problem, self.effort, self.levels[0].pulls
        kicks = effort.kicks * (problem.p + min(problem.close, 10) + len(problem.closable) / 10 + 1)
        terms = (
            pulls.padded
            * (pulls.blocks.clusters.shape[1] * problem.free + 4)
            * min(problem.p + 1, 24)
        )
        kicks *= min(1.0, _TERMS / terms) ** 0.5 * (1.0 if pulls.compiled else 0.15)
        return int(np.ceil(kicks / (effort.runs * effort.rounds)))

    def _share_if_best(self, solutions: list[Solution]) -> float | None:
        if solutions[0].gain <= self._reported:
            return None
        self._reported = solutions[0].gain
        return self.full.base + self.refine(self.full, self._off_table(solutions[0]), 0).gain

    def run(self, seed: int) -> Solution:
        """The best plan found. Its `picks` index the problem's listed sites."""
        control, effort, kicks, near = self.control, self.effort, self._kicks(), self.space.near
        reads = _READS * effort.kicks / (effort.runs * effort.rounds)
        found: list[Solution] = []
        starts: list[Solution | None] = [None] * effort.runs
        with Shared(self.space, control) as shared:
            for round_ in range(effort.rounds):
                control.stage(0.35 + 0.5 * (round_ + 1) / effort.rounds)
                jobs = [
                    Job(start, [seed, round_, k], k == 0, kicks, reads)
                    for k, start in enumerate(starts)
                ]
                runs = list(
                    filter(None, shared.run(iterated_local_search, jobs, self._share_if_best))
                )
                found = best_distinct([*found, *sum(runs, [])], effort.finalists, near)
                if control.stopped():
                    break
                # The better half goes on, each in two directions.
                leaders = best_distinct([each[0] for each in runs], effort.runs // 2, near)
                starts = [leaders[k % len(leaders)] for k in range(effort.runs)]
        if not found:  # stopped before any run: a greedy plan is the least to give
            greedy = iterated_local_search(
                self.space, Job(None, [seed], True, 0, 0.0), control.stop
            )
            found = best_distinct([*greedy, self.space.start], 1, near)
        control.stage(1.0)
        return self.finish([self._off_table(solution) for solution in found])

    def _off_table(self, solution: Solution) -> Solution:
        """With `picks` that index the problem's listed sites, and no longer the table."""
        source = self.space.table.source
        return solution if self.problem.free else solution._replace(picks=source[solution.picks])

    def refine(self, level: Objective, solution: Solution, steps: int) -> Solution:
        """The solution with its exact gain on `level`, after free sites have climbed `steps`."""
        problem, pulls, kept = self.problem, level.pulls, np.flatnonzero(solution.is_open)
        joint = level.joint_pull(pulls.place(problem.closable).take(kept)) if len(kept) else None
        if not problem.free:
            new = level.joint_pull(problem.placed(pulls, solution.sites, solution.picks))
            return solution._replace(gain=level.gain(new if joint is None else new + joint))
        limits = self.space.limits
        limits = limits._replace(stores=np.vstack([limits.stores, problem.closable.xy[kept]]))
        gain, sites = level.climb(
            limits, solution.sites, problem.attractiveness, self.control.stop, joint, steps
        )
        return solution._replace(gain=gain, sites=sites)

    def _refine_all(
        self, level: Objective, solutions: list[Solution], steps: int
    ) -> list[Solution]:
        refined = self.control.each(lambda each: self.refine(level, each, steps), solutions, False)
        return sorted(refined, key=lambda solution: -solution.gain) or solutions

    def finish(self, finalists: list[Solution]) -> Solution:
        """Coarse gains rank plans only roughly, so several go on, fewer at each level."""
        for level in self.levels[1:]:
            finalists = self._refine_all(level, finalists, 5)
            finalists = finalists[: max(2, len(finalists) // 5)]
        problem, best = self.problem, self._refine_all(self.full, finalists[:2], 500)[0]
        saw_all = len(self.levels) == 1 and len(self.space.table) == len(problem.listed)
        if problem.free or not problem.p or saw_all or self.control.stopped():
            return best
        return self.refine(
            self.full, intensify(problem, self.full, self.space, best, self.control), 0
        )
