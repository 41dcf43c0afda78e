"""Intensification: a last interchange among nearby listed sites, on the full demand.

Coarse demand cannot tell close sites distance_to, and a shortlist may lack the better of two.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.control import Control
from .iterated import Job, SearchSpace, Solution, iterated_local_search
from .table import SiteTable

_NEARBY = 32  # sites tried for each store
_ROUNDS = 5
_ENTRIES = 24_000_000  # of the table, which is joint beside the search's
_READS = 400_000_000  # entries read in one pass over the stores


def intensify(
    problem: Problem, objective: Objective, space: SearchSpace, solution: Solution, control: Control
) -> Solution:
    """A plan at least as good, if there is room to look. `picks` index the problem's listed sites.

    Its gain is only as exact as single precision.
    """
    p = problem.p
    room = min(_ENTRIES, _READS // p) // objective.width - len(problem.closable)
    nearby = min(_NEARBY, room // p, len(problem.listed))
    if nearby < 2:
        return solution
    place = problem.market._field.place
    pool, closable = place(problem.listed), objective.table_of(place(problem.closable))
    sites = cKDTree(problem.listed.xy)

    def interchange(table: SiteTable) -> Solution:
        start = solution._replace(picks=np.arange(p))
        local = space._replace(objective=objective, table=table, closable=closable, start=start)
        found = iterated_local_search(local, Job(start, [0], True, 0, 0.0), control.stop)[0]
        return found._replace(picks=table.source[found.picks])

    for _ in range(_ROUNDS):
        before = solution.picks
        chosen = np.append(before, np.setdiff1d(sites.query(solution.sites, nearby)[1], before))
        table = SiteTable(objective, pool, float(problem.sizes.max()), len(chosen))
        table.add(chosen, control)
        # After a stop the table may be short; then no job is run.
        solution = next(iter(control.each(interchange, [table], required=False)), solution)
        if np.array_equal(before, solution.picks):
            break
    return solution
