"""Maximal covering, against PySAL's spopt and against an integer programme.

spopt wants a newer NumPy than QGIS has, so it runs in the Python that SPOPT_PYTHON names.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from mploc_plugin.core import CostTable, Market, Points

from .cases import points_in_km, read_rows, reference_data
from .timing import median_seconds, row, solve

# Its own way in for a cost matrix and PuLP's own solver, as its manual has it. Imports are free.
_SPOPT = """
import sys, time, numpy, pulp
from spopt.locate import MCLP
costs, weight = numpy.load(sys.argv[1]).values()
begun = time.perf_counter()
model = MCLP.from_cost_matrix(costs, weight, float(sys.argv[2]), int(sys.argv[3]))
built = time.perf_counter()
model.solve(pulp.PULP_CBC_CMD(msg=False), results=False)
print(built - begun, time.perf_counter() - built, model.problem.objective.value())
"""


class Case(NamedTuple):
    name: str
    demand: Points
    sites: Points
    km: np.ndarray  # (demand, sites)
    table: CostTable | None = None

    def covered(self, reach: float, p: int, **options: object) -> float:
        market = Market(self.demand, costs=self.table, choice="cover", reach=reach)
        return solve(market, p, candidates=self.sites, **options).share * self.demand.weight.sum()

    def optimum(self, reach: float, p: int) -> float:
        """Church and ReVelle's (1974) programme, solved by HiGHS."""
        n, m = self.km.shape
        is_site = np.arange(m + n) < m
        needs = sparse.hstack([sparse.csr_matrix(-1.0 * (self.km <= reach)), sparse.eye(n)])
        found = milp(
            np.r_[np.zeros(m), -self.demand.weight],
            constraints=[LinearConstraint(needs, ub=0), LinearConstraint(is_site[None], p, p)],
            integrality=is_site,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        )
        return -found.fun


def san_francisco(data: Path) -> Case:
    homes, lots, trips = (
        read_rows(data / "san_francisco" / f"{name}.csv")
        for name in ("demand", "candidates", "network_distances")
    )
    demand, sites = (
        Points(points.xy, points.weight, [each["id"] for each in rows])
        for rows in (homes, lots)
        for points in [points_in_km([{"weight": "1", **each} for each in rows])]
    )
    km = {(trip["demand_id"], trip["site_id"]): float(trip["metres"]) / 1000 for trip in trips}
    matrix = np.array([[km[home["id"], lot["id"]] for lot in lots] for home in homes])
    return Case("San Francisco", demand, sites, matrix, CostTable(*zip(*km), list(km.values())))


def new_york(data: Path) -> Case:
    """The sites are 500 of the block groups, drawn at random."""
    demand = points_in_km(read_rows(data / "nyc" / "demand.csv"))
    sites = Points(demand.xy[np.random.default_rng(0).permutation(len(demand))[:500]])
    return Case("New York", demand, sites, cdist(demand.xy, sites.xy))


def _by_spopt(case: Case, reach: float, p: int) -> Iterator[float]:
    """Seconds to build and to solve, and the demand covered."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "case.npz"), case.km, case.demand.weight)
        command = [_spopt_python(), "-c", _SPOPT, str(file), str(reach), str(p)]
        done = subprocess.run(command, capture_output=True, check=True, cwd=folder)
    return map(float, done.stdout.split())


def _spopt_python() -> str:
    return os.environ.get("SPOPT_PYTHON", sys.executable)


def covering() -> None:
    data = reference_data()
    assert data is not None
    small, large = san_francisco(data), new_york(data)
    for case, reaches, counts in ((small, (2, 3, 5), (2, 4, 8)), (large, (1, 1.5, 2), (5, 10, 20))):
        gaps = [
            1 - case.covered(reach, p) / case.optimum(reach, p) for reach in reaches for p in counts
        ]
        equal = sum(gap < 1e-9 for gap in gaps)
        measured = f"{equal} of {len(gaps)} equal it; the worst is {max(*gaps, 0):.3%} below"
        row(f"{case.name}, against HiGHS's optimum", measured, "all", equal == len(gaps))
    if subprocess.run([_spopt_python(), "-c", "import spopt"], capture_output=True).returncode:
        row("Against spopt", "skipped: set SPOPT_PYTHON to a Python that has it")
        return
    for case, reach, p in ((small, 5, 4), (large, 2, 10)):
        build, search, theirs = _by_spopt(case, reach, p)
        ours, seconds = case.covered(reach, p), median_seconds(partial(case.covered, reach, p), 3)
        measured = f"covers {ours:,.0f}; spopt {theirs:,.0f}"
        row(f"{case.name}, {p} sites, {reach} km", measured, "the same", abs(ours - theirs) < 0.5)
        ratio = (build + search) / seconds
        measured = f"{seconds:.3f} s; {build:.2f} + {search:.2f} s: {ratio:.1f} times"
        row("  mploc; spopt, to build and to solve", measured, "10 times", ratio >= 10)


SECTIONS = (covering,)
