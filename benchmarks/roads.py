"""Routing: a town's cost table on ever larger networks, against SciPy's Dijkstra."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mploc_plugin.core import Market, Points, RoadNetwork, locate
from mploc_plugin.core.kernels.loading import backend
from mploc_plugin.core.travel.road_graph import Polylines

from .timing import THREADS, in_new_process, row, timed

BLOCK = 0.1  # km
PLACES, SAMPLE = 2000, 20


def street_grid(segments: int) -> RoadNetwork:
    """Blocks around the origin, with uneven speeds, and a fifth of the segments one-way."""
    side, rng = int(np.sqrt(segments / 2)) + 1, np.random.default_rng(0)
    xy = BLOCK * (np.stack(np.mgrid[:side, :side], -1) - side / 2)
    xy += rng.uniform(-0.2, 0.2, xy.shape) * BLOCK
    pairs = (xy[:-1], xy[1:]), (xy[:, :-1], xy[:, 1:])
    ends = np.vstack([np.stack(pair, 2).reshape(-1, 2) for pair in pairs])
    count = len(ends) // 2
    lines, one_way = Polylines(ends, np.arange(count).repeat(2)), rng.random(count) < 0.2
    one_way = one_way * rng.choice([-1, 1], count)
    return RoadNetwork(lines, rng.uniform(1, 3, count), 2.0, one_way=one_way)


def measure(segments: int, width: float) -> None:
    """Prints seconds to build, for the first table, a later one, Dijkstra and a plan; and KiB."""
    backend()
    rng = np.random.default_rng(1)
    homes, sites, others, rivals = (
        Points(rng.uniform(-width / 2, width / 2, (count, 2))) for count in [PLACES] * 3 + [50]
    )
    build, roads = timed(lambda: street_grid(segments).serving(homes, rivals))
    first, later = (
        timed(lambda places=places: roads.between(homes, places, threads=THREADS))[0]
        for places in (sites, others)
    )
    memory = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    arcs = roads._graph.arcs
    plain = timed(lambda: dijkstra(arcs, indices=rng.choice(arcs.shape[0], SAMPLE)))[0]
    plan = timed(lambda: locate(Market(homes, rivals, costs=roads), 5, threads=THREADS))[0]
    print(build, first, later, plain * PLACES / SAMPLE / THREADS, plan, memory)


def roads() -> None:
    for segments, width in ((62_500, 15), (250_000, 15), (10**6, 15), (10**6, 70)):
        code = f"from benchmarks.roads import measure; measure({segments}, {width})"
        build, first, later, plain, plan, memory = in_new_process(code)
        row(
            f"{segments:,} segments, a market of {width} km",
            f"build {build:.1f} s, tables {first:.2f}, {later:.2f} s, {memory / 2**20:.2f} GiB",
        )
        row("  Dijkstra for one table; five free stores", f"{plain:.0f} s; {plan:.1f} s")
