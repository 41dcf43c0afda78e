"""The paper's method: the best of many climbs from random sites, on the full demand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import Fence
from ..problem.objective import Level
from ..problem.statement import Task
from ..runtime.arrays import Flags, Floats
from ..runtime.control import Control
from ..runtime.errors import InputError
from ..runtime.jobs import Shared
from .iterated import Layout

_BATCH = 64


class _Hill(NamedTuple):
    level: Level
    fence: Fence
    sizes: Floats


def _climb(hill: _Hill, start: Floats, stop: Flags) -> tuple[float, Floats]:
    return hill.level.climb(hill.fence, start, hill.sizes, stop)


def _random_start(task: Task, spare: Floats, first: Floats, rng: np.random.Generator) -> Floats:
    """Uniform over the ground; known good sites fill in where little of it is allowed."""
    ground = task.ground
    xy = rng.uniform(ground.low, ground.high, (8 * task.p + 32, 2))
    xy = np.vstack([xy[task.allows(xy)], rng.permutation(spare)])
    chosen = ground.pack(xy, task.p)
    return xy[chosen] if len(chosen) == task.p else first


def multistart(task: Task, starts: int, seed: int, control: Control) -> Layout:
    if not task.free:
        raise InputError('Random starts need free sites: use method="search" with candidates.')
    control.stage(0.05)
    level, none = Level.full(task.market, control), np.empty(0, np.int64)
    spare = task.free_sites(task.market.demand.xy[:1000])
    first = spare[task.first_plan(spare, none)[0]]
    control.has_result()
    rng, best = np.random.default_rng(seed), (-1.0, first)
    hill = _Hill(level, task.ground.fence(task.market.own.xy), task.attractiveness)
    with Shared(hill, control) as shared:
        for done in range(0, starts, _BATCH):
            count = min(_BATCH, starts - done)
            control.stage(0.05 + 0.95 * (done + count) / starts)
            jobs = [_random_start(task, spare, first, rng) for _ in range(count)]
            peaks = shared.run(_climb, jobs, lambda peak: level.base + peak[0])
            best = max([best, *filter(None, peaks)], key=lambda peak: peak[0])
            if control.stopped():
                break
    return Layout(*best, none, np.empty(0, bool))
