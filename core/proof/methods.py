"""Which proof suits a problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..problem.objective import Objective
from ..problem.statement import Problem
from ..runtime.arrays import Floats
from ..runtime.control import Control
from ..search.iterated import Solution
from .country import PricedBound
from .cutting import BranchAndCut, claims_of
from .master import HAS_HIGHS
from .tree import Tree, _allowance

# Cuts beat the tree once each row's strongest new store alone would win so much of the gain.
_STEEP = 0.965
# Beyond so many rows, and pulls of the sites in play, the tree gets through too few cases.
_WIDE, _PULLS = 50_000, 12_000_000


class Proof(NamedTuple):
    """No allowed plan gains more than `bound`. It is `closed` if more time would not lower that."""

    bound: float
    best: Solution
    closed: bool


def is_country(problem: Problem) -> bool:
    """Whether it is too large to branch on, and a price on a store is the way."""
    rows = len(problem.market.all_demand) * problem.market._kinds
    sites = 25 * problem.p if problem.free else len(problem.listed)
    alike = bool((problem.sizes == 1.0).all())
    return alike and problem.p > 1 and rows > _WIDE and rows * sites > _PULLS


def _suits_cuts(problem: Problem, objective: Objective, best: Solution) -> bool:
    if problem.free or problem.p == 1 or not HAS_HIGHS or (problem.sizes < 1.0).any():
        return False
    if problem.market._rule.flat:
        return True
    stores, strongest = problem.facilities(best.sites, best.picks), np.zeros(objective.width)
    for some in objective.batches(problem.p):
        strongest = np.maximum(strongest, objective.columns(stores.take(some)).max(0))
    return objective.gain(strongest) >= _STEEP * best.gain


def prove_plan(
    problem: Problem, objective: Objective, best: Solution, promising: Floats, control: Control
) -> Proof:
    """Improves on `best` and bounds the gain. `promising` are sites, the best first."""
    gain = objective.gain(objective.joint_pull(problem.facilities(best.sites, best.picks)))
    best, claims = best._replace(gain=gain), None
    if not control.stopped() and _suits_cuts(problem, objective, best):
        claims = claims_of(problem, objective, gain, control)
    method: BranchAndCut | PricedBound
    if claims is not None:
        method = BranchAndCut(problem, objective, claims, best, control)
    elif is_country(problem):
        method = PricedBound(problem, objective, best, control)
    else:
        tree = Tree(problem, objective, best, promising, control)
        return Proof(tree.prove(), tree.best, tree.closed)
    bound = method.prove()
    return Proof(bound + _allowance(bound, problem.p, objective), method.best, method.closed)
