"""Last swaps among nearby listed sites, on the full demand.

Coarse demand cannot tell close sites apart, and a shortlist may lack the better of two.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..problem.objective import Level
from ..problem.statement import Task
from ..runtime.control import Control
from .iterated import Job, Layout, Problem, walk
from .table import Table

_NEARBY = 32  # sites tried for each store
_ROUNDS = 5
_ENTRIES = 24_000_000  # of the table, which is held beside the search's
_READS = 400_000_000  # entries read in one pass over the stores


def polish(task: Task, level: Level, problem: Problem, layout: Layout, control: Control) -> Layout:
    """A plan at least as good, if there is room to look. `picks` index the task's listed sites.

    Its gain is only as exact as single precision.
    """
    p = task.p
    room = min(_ENTRIES, _READS // p) // level.width - len(task.closable)
    nearby = min(_NEARBY, room // p, len(task.listed))
    if nearby < 2:
        return layout
    pool, closable = level.pulls.place(task.listed), level.table_of(task.closable)
    sites = cKDTree(task.listed.xy)

    def swap(table: Table) -> Layout:
        start = layout._replace(picks=np.arange(p))
        local = problem._replace(level=level, table=table, closable=closable, start=start)
        found = walk(local, Job(start, [0], True, 0, 0.0), control.stop)[0]
        return found._replace(picks=table.source[found.picks])

    for _ in range(_ROUNDS):
        before = layout.picks
        chosen = np.append(before, np.setdiff1d(sites.query(layout.sites, nearby)[1], before))
        table = Table(level, len(chosen))
        table.add(level, pool, chosen, float(task.sizes.max()), control)
        # After a stop the table may be short; then no job is run.
        layout = next(iter(control.each(swap, [table], required=False)), layout)
        if np.array_equal(before, layout.picks):
            break
    return layout
