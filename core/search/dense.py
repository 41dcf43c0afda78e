"""The search: rounds of walks on coarse demand, then the best plans refined on the full demand.

The jobs and their seeds depend on the task alone, so the plan does not depend on the threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..problem.aggregation import coarsen
from ..problem.objective import Level
from ..problem.statement import Task
from ..runtime.arrays import Floats
from ..runtime.control import Control
from ..runtime.jobs import Shared
from .iterated import Job, Layout, Problem, best_distinct, walk
from .polish import polish
from .table import shortlist


class Effort(NamedTuple):
    walks: int
    rounds: int
    kicks: float  # in all, for each store to place or close
    cells: int  # of coarse demand, for each store in the market
    finalists: int


EFFORTS = {
    "quick": Effort(walks=4, rounds=1, kicks=6, cells=14, finalists=2),
    "normal": Effort(walks=8, rounds=3, kicks=40, cells=24, finalists=24),
    "thorough": Effort(walks=16, rounds=6, kicks=300, cells=60, finalists=48),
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
    """`levels` run from coarse to full; `problem` is stated on the first."""

    def __init__(self, task: Task, effort: Effort, control: Control) -> None:
        self.task, self.effort, self.control = task, effort, control
        control.stage(0.15)
        self.full = Level.full(task.market, control)
        self.levels = [*self._coarse_levels(), self.full]
        control.stage(0.35)
        self._reported = 0.0
        self.problem = self._state(self.levels[0])

    def _coarse_levels(self) -> list[Level]:
        task, market, n = self.task, self.task.market, self.full.pulls.n
        # Detail matters down to the size of a trade area, so cells go by the number of stores.
        stores = task.p + len(market.competitors) + len(market.own) + len(task.closable)
        sizes = [min(self.effort.cells * max(stores, 24), _MOST_CELLS)]
        few_listed = not task.free and (len(task.listed) + len(task.closable)) * n < _EXACT_TABLE
        if n < 1.5 * sizes[0] or few_listed or market.costs is not None:
            return []
        while 3 * _FINER * sizes[-1] < n and len(sizes) < 3:
            sizes.append(_FINER * sizes[-1])
        cells = coarsen(market.demand, self.full.pulls.correction, sizes, self.control.threads)
        return [Level.coarse(market, *each, self.control) for each in cells]

    def _demand_sites(self, level: Level) -> Floats:
        """Where peaks tend to be: on cells of demand, and on its heaviest points."""
        demand = self.task.market.demand
        heaviest = np.argsort(-demand.weight, kind="stable")[: np.count_nonzero(demand.weight)]
        if level is self.full:
            return demand.xy[heaviest[:_MOST_DEMAND_SITES]]
        cells = level.rows.place[:2, : level.pulls.n].T
        step = -(-len(cells) // _MOST_DEMAND_SITES)
        return np.vstack([cells[::step], demand.xy[heaviest[: len(cells) // step // 10]]])

    def _state(self, level: Level) -> Problem:
        task = self.task
        closable = level.table_of(task.closable)
        today = closable.sum(0, dtype=np.float64, keepdims=True)
        costs, whole = np.empty(len(closable)), np.ones((len(closable), 3))
        level.pulls.kernels.picks.fill_losses(
            closable, whole, 0, len(costs), today, level.worth, costs
        )
        pool = task.pool(level.pulls, self._demand_sites(level))
        first, is_open = task.first_plan(pool.sites[:, :2], costs.argsort(kind="stable"))
        self.control.has_result()
        if self.control.watched and not len(task.closable):
            stores = task.placed(self.full.pulls, pool.sites[first, :2], first)
            self.control.report(0.0, self.full.base + self.full.gain(self.full.held(stores)))
        table = shortlist(level, pool, first, task.sizes, task.ground.spacing, self.control)
        held = np.einsum("j,jr", task.sizes, table.pulls[: task.p]) + closable[is_open].sum(0)
        start = Layout(level.gain(held), table.xy[: task.p], np.arange(task.p), is_open)
        fence = task.ground.fence(task.market.own.xy)
        closable_xy = task.closable.xy.copy()
        near = task.free * 0.2 * task.ground.size / np.sqrt(level.pulls.n + task.p)
        sizes, unit = task.sizes, task.unit
        return Problem(
            level, table, sizes, unit, task.free, near, fence, closable_xy, closable, start
        )

    def _kicks(self) -> int:
        """For one walk in one round."""
        task, effort, pulls = self.task, self.effort, self.levels[0].pulls
        kicks = effort.kicks * (task.p + min(task.close, 10) + len(task.closable) / 10 + 1)
        terms = pulls.padded * (pulls.rows.clusters.shape[1] * task.free + 4) * min(task.p + 1, 24)
        kicks *= min(1.0, _TERMS / terms) ** 0.5 * (1.0 if pulls.compiled else 0.15)
        return int(np.ceil(kicks / (effort.walks * effort.rounds)))

    def _share_if_best(self, layouts: list[Layout]) -> float | None:
        if layouts[0].gain <= self._reported:
            return None
        self._reported = layouts[0].gain
        return self.full.base + self.refine(self.full, self._off_table(layouts[0]), 0).gain

    def run(self, seed: int) -> Layout:
        """The best plan found. Its `picks` index the task's listed sites."""
        control, effort, kicks, near = self.control, self.effort, self._kicks(), self.problem.near
        reads = _READS * effort.kicks / (effort.walks * effort.rounds)
        found: list[Layout] = []
        starts: list[Layout | None] = [None] * effort.walks
        with Shared(self.problem, control) as shared:
            for round_ in range(effort.rounds):
                control.stage(0.35 + 0.5 * (round_ + 1) / effort.rounds)
                jobs = [
                    Job(start, [seed, round_, k], k == 0, kicks, reads)
                    for k, start in enumerate(starts)
                ]
                walks = list(filter(None, shared.run(walk, jobs, self._share_if_best)))
                found = best_distinct([*found, *sum(walks, [])], effort.finalists, near)
                if control.stopped():
                    break
                # The better half goes on, each in two directions.
                leaders = best_distinct([each[0] for each in walks], effort.walks // 2, near)
                starts = [leaders[k % len(leaders)] for k in range(effort.walks)]
        if not found:  # stopped before any walk: a greedy plan is the least to give
            greedy = walk(self.problem, Job(None, [seed], True, 0, 0.0), control.stop)
            found = best_distinct([*greedy, self.problem.start], 1, near)
        control.stage(1.0)
        return self.finish([self._off_table(layout) for layout in found])

    def _off_table(self, layout: Layout) -> Layout:
        """With `picks` that index the task's listed sites, and no longer the table."""
        source = self.problem.table.source
        return layout if self.task.free else layout._replace(picks=source[layout.picks])

    def refine(self, level: Level, layout: Layout, steps: int) -> Layout:
        """The layout with its exact gain on `level`, after free sites have climbed `steps`."""
        task, pulls, kept = self.task, level.pulls, np.flatnonzero(layout.is_open)
        held = level.held(pulls.place(task.closable).take(kept)) if len(kept) else None
        if not task.free:
            new = level.held(task.placed(pulls, layout.sites, layout.picks))
            return layout._replace(gain=level.gain(new if held is None else new + held))
        fence = self.problem.fence
        fence = fence._replace(stores=np.vstack([fence.stores, task.closable.xy[kept]]))
        gain, sites = level.climb(
            fence, layout.sites, task.attractiveness, self.control.stop, held, steps
        )
        return layout._replace(gain=gain, sites=sites)

    def _refine_all(self, level: Level, layouts: list[Layout], steps: int) -> list[Layout]:
        refined = self.control.each(lambda each: self.refine(level, each, steps), layouts, False)
        return sorted(refined, key=lambda layout: -layout.gain) or layouts

    def finish(self, finalists: list[Layout]) -> Layout:
        """Coarse gains rank plans only roughly, so several go on, fewer at each level."""
        for level in self.levels[1:]:
            finalists = self._refine_all(level, finalists, 5)
            finalists = finalists[: max(2, len(finalists) // 5)]
        task, best = self.task, self._refine_all(self.full, finalists[:2], 500)[0]
        saw_all = len(self.levels) == 1 and len(self.problem.table) == len(task.listed)
        if task.free or not task.p or saw_all or self.control.stopped():
            return best
        return self.refine(self.full, polish(task, self.full, self.problem, best, self.control), 0)
