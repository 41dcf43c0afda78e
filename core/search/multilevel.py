"""The search for a city: multilevel refinement (Walshaw 2004) of iterated local searches.

Rounds of runs work on coarse demand, and the best plans go on to finer demand.

The jobs and their seeds depend on the problem alone, so the plan does not depend on the threads.
"""

from __future__ import annotations

import numpy as np

from ..problem.aggregation import Aggregation
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats
from ..runtime.control import Control
from ..runtime.jobs import Shared
from .covering import cover
from .effort import Effort
from .intensify import intensify
from .iterated import Job, SearchSpace, Solution, best_distinct, iterated_local_search
from .shortlist import shortlist

MOST_CELLS = 24_000
_MOST_DEMAND_SITES = 8_000
_FINER = 6  # from one level to the next
# Listed sites are searched on the full demand up to this many pulls.
_EXACT_TABLE = 30_000_000
# Past this many terms an evaluation, fewer kicks keep the time in bounds.
_TERMS = 4_000_000
# The same for scans of a large table: entries read, for each unit of `Effort.kicks`.
_READS = 60_000_000


def cells_wanted(problem: Problem, effort: Effort) -> int:
    """Detail matters down to the size of a trade area, so cells go by the number of stores."""
    market = problem.market
    stores = problem.p + len(market.competitors) + len(market.own) + len(problem.closable)
    return effort.cells * max(stores, 24)


def fits_exactly(problem: Problem) -> bool:
    """Whether listed sites are few enough to be searched on the full demand."""
    sites = len(problem.listed) + len(problem.closable)
    return not problem.free and sites * len(problem.market.all_demand) < _EXACT_TABLE


class Multilevel:
    """`levels` run from coarse to full; `space` is stated on the first.

    `promising` are sites, the best first.
    """

    def __init__(self, problem: Problem, effort: Effort, control: Control) -> None:
        self.problem, self.effort, self.control = problem, effort, control
        control.stage(0.15)
        self.full = Objective.of(problem.market, control)
        self.levels = [*control.call(self._coarse_levels), self.full]
        if problem.free or len(self.levels) > 1:
            self.levels = [level.roughly() for level in self.levels]
        control.stage(0.35)
        self._reported, self._closable = 0.0, problem.market._field.place(problem.closable)
        self.space = self._state(self.levels[0])
        self.promising = self.space.table.xy[self.space.table.order]

    def _coarse_levels(self) -> list[Objective]:
        problem, n = self.problem, self.full.pulls.n
        sizes = [min(cells_wanted(problem, self.effort), MOST_CELLS)]
        if n < 1.5 * sizes[0] or fits_exactly(problem) or not problem.market._is_smooth:
            return []
        while 3 * _FINER * sizes[-1] < n and len(sizes) < 3:
            sizes.append(_FINER * sizes[-1])
        cells = Aggregation(self.full, problem.unit)
        return [cells.evenly(size, size == sizes[0]) for size in sizes]

    def _demand_sites(self, level: Objective) -> Floats:
        """Where peaks tend to be: on cells of demand, and on its heaviest points."""
        demand = self.problem.market.all_demand
        heaviest = np.argsort(-demand.weight, kind="stable")[: np.count_nonzero(demand.weight)]
        if len(self.levels) == 1:
            return demand.xy[heaviest[:_MOST_DEMAND_SITES]]
        cells = level.pulls.unpad(level.blocks.place[:2]).T
        step = -(-len(cells) // _MOST_DEMAND_SITES)
        return np.vstack([cells[::step], demand.xy[heaviest[: len(cells) // step // 10]]])

    def _state(self, level: Objective) -> SearchSpace:
        problem, control, p = self.problem, self.control, self.problem.p
        closable = control.call(level.table_of, self._closable)
        today = closable.sum(0, dtype=np.float64, keepdims=True)
        cheapest = level.losses(closable, np.ones(len(closable)), today).argsort(kind="stable")
        pool = control.call(lambda: problem.pool(self._demand_sites(level)))
        first, is_open = control.call(problem.first_plan, pool.sites[:, :2], cheapest)
        control.has_result()
        table = shortlist(level, pool, first, problem.sizes, problem.siting.spacing, control)
        joint = np.einsum("j,jr", problem.sizes, table.pulls[:p]) + closable[is_open].sum(0)
        start = Solution(level.gain(joint), table.xy[:p], np.arange(p), is_open)
        limits = problem.siting.constraints(problem.market.own.xy)
        near = problem.free * 0.2 * problem.siting.size / np.sqrt(level.pulls.n + p)
        stated = problem.sizes, problem.unit, problem.free, near, limits, start
        return SearchSpace(level, table, *stated, problem.closable.xy.copy(), closable)

    def _kicks(self) -> int:
        """For one run in one round."""
        problem, effort, pulls = self.problem, self.effort, self.levels[0].pulls
        kicks = effort.kicks * (problem.p + min(problem.close, 10) + len(problem.closable) / 10 + 1)
        terms = pulls.padded * (pulls.m * problem.free + 4) * min(problem.p + 1, 24)
        kicks *= min(1.0, _TERMS / terms) ** 0.5 * (1.0 if pulls.kernels.compiled else 0.15)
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
        rounds = effort.rounds
        if covered := self._covered(seed):
            # The relaxation knows nothing of the spacing, so runs then have more to find.
            found = [covered[0]]
            rounds = 0 if covered[1] else rounds if self.space.limits.spacing else 1
            starts[1::2] = found * (effort.runs // 2)
        with Shared(self.space, control) as shared:
            for round_ in range(rounds):
                control.stage(0.35 + 0.5 * (round_ + 1) / rounds)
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

    def _covered(self, seed: int) -> tuple[Solution, bool] | None:
        """Where sites win rows outright: a good plan, and whether it is the table's best."""
        problem, space, control = self.problem, self.space, self.control
        if problem.free or len(problem.closable) or not (problem.p and problem.market._rule.flat):
            return None
        if (covered := control.call(cover, space, self.effort, seed, control.stop)) is None:
            return None
        picks, is_best = covered
        gain = space.objective.gain(space.table.pulls[picks].sum(0, np.float64, keepdims=True))
        return Solution(gain, space.table.xy[picks], picks, space.start.is_open), is_best

    def _off_table(self, solution: Solution) -> Solution:
        """With `picks` that index the problem's listed sites, and no longer the table."""
        source = self.space.table.source
        return solution if self.problem.free else solution._replace(picks=source[solution.picks])

    def refine(self, level: Objective, solution: Solution, steps: int) -> Solution:
        """The solution with its exact gain on `level`, after free sites have climbed `steps`."""
        problem, kept = self.problem, np.flatnonzero(solution.is_open)
        joint = level.joint_pull(self._closable.take(kept)) if len(kept) else None
        if not problem.free:
            new = level.joint_pull(problem.facilities(solution.sites, solution.picks))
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
        return intensify(problem, self.full, self.space, best, self.control)
