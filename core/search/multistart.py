"""Multistart, the method of Kalczynski, Drezner and O'Kelly: the best of many random climbs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import Constraints
from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Flags, Floats
from ..runtime.control import Control
from ..runtime.errors import InputError
from ..runtime.jobs import Shared
from .iterated import Solution

_BATCH = 64


class _Hill(NamedTuple):
    objective: Objective
    limits: Constraints
    sizes: Floats


def _climb(hill: _Hill, start: Floats, stop: Flags) -> tuple[float, Floats]:
    return hill.objective.climb(hill.limits, start, hill.sizes, stop)


def _random_start(
    problem: Problem, spare: Floats, first: Floats, rng: np.random.Generator
) -> Floats:
    """Uniform over the ground; known good sites fill in where little of it is allowed."""
    siting = problem.siting
    xy = rng.uniform(siting.low, siting.high, (8 * problem.p + 32, 2))
    xy = np.vstack([xy[problem.allows(xy)], rng.permutation(spare)])
    chosen = siting.pack(xy, problem.p)
    return xy[chosen] if len(chosen) == problem.p else first


def multistart(problem: Problem, starts: int, seed: int, control: Control) -> Solution:
    if not problem.free:
        raise InputError('Random starts need free sites: use method="search" with candidates.')
    control.stage(0.05)
    objective, none = Objective.of(problem.market, control), np.empty(0, np.int64)
    spare = problem.free_sites(problem.market.all_demand.xy[:1000])
    first = spare[problem.first_plan(spare, none)[0]]
    control.has_result()
    rng, best = np.random.default_rng(seed), (-1.0, first)
    hill = _Hill(
        objective, problem.siting.constraints(problem.market.own.xy), problem.attractiveness
    )
    with Shared(hill, control) as shared:
        for done in range(0, starts, _BATCH):
            count = min(_BATCH, starts - done)
            control.stage(0.05 + 0.95 * (done + count) / starts)
            jobs = [_random_start(problem, spare, first, rng) for _ in range(count)]
            peaks = shared.run(_climb, jobs, lambda peak: objective.base + peak[0])
            best = max([best, *filter(None, peaks)], key=lambda peak: peak[0])
            if control.stopped():
                break
    return Solution(*best, none, np.empty(0, bool))
