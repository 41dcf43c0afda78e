"""Sections of `make bench-proof` on listed sites: the HM14 cases, and step rules in New York."""

from __future__ import annotations

import itertools
import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from mploc_plugin.core import locate

from .cases import NEW_YORK_SIZE, hm14_costs, hm14_market, new_york, read_rows, reference_data
from .timing import row, timed

_SKIPPED = "skipped: set MPLOC_SHARED to the folder that holds data/"
_SAMPLE, _CAP = (50, 6), 4.0  # sites and p of the cases for outer approximation, and its seconds


def outer_approximation(pulls: np.ndarray, p: int, seconds: float) -> tuple[float, float]:
    """The best value and the bound, for (customers, sites) pulls over the competitor's.

    A mixed-integer master gains a tangent for each customer at each plan that it suggests. It
    starts from the greedy plan and from none, and no slope exceeds what is left of a customer.
    """
    (customers, sites), deadline = pulls.shape, time.perf_counter() + seconds

    def won(joint: np.ndarray) -> np.ndarray:
        return joint / (1.0 + joint)

    plan = np.zeros(sites)
    for _ in range(p):
        plan[np.argmax(won((pulls @ plan)[:, None] + pulls).sum(0) * (1 - plan))] = 1.0
    is_site, own = np.arange(sites + customers) < sites, sparse.identity(customers, format="csr")
    rows = [LinearConstraint(sparse.hstack([-won(pulls), own]), -np.inf, 0.0)]
    rows.append(LinearConstraint(is_site * 1.0, p, p))
    best, bound, claimed = 0.0, float(customers), np.ones(customers)
    while True:
        joint = pulls @ plan
        best, left = max(best, won(joint).sum()), deadline - time.perf_counter()
        if bound <= best * (1 + 1e-6) or left <= 0:
            return best, bound
        cut, constant = claimed > won(joint) + 1e-9, won(joint) ** 2
        slopes = np.minimum(pulls / (1.0 + joint[:, None]) ** 2, 1.0 - constant[:, None])
        tangents = sparse.hstack([-slopes[cut], own[cut]])
        rows.append(LinearConstraint(tangents, -np.inf, constant[cut]))
        options = {"time_limit": left, "mip_rel_gap": 1e-7}
        result = milp(
            is_site - 1.0, constraints=rows, integrality=is_site, bounds=(0, 1), options=options
        )
        if result.x is None:
            return best, bound
        bound = min(bound, -result.mip_dual_bound)
        plan, claimed = result.x[:sites].round(), result.x[sites:]


def hm14() -> None:
    data = reference_data()
    if data is None:
        return row("HM14", _SKIPPED)
    cases, results, sample = read_rows(data / "hm14" / "published.csv"), [], []
    costs = {sites: hm14_costs(data, sites) for sites in (25, 50, 100)}
    for case in cases:
        sites, p = int(case["sites"]), int(case["p"])
        beta, alpha = float(case["beta"]), float(case["alpha"])
        market, candidates = hm14_market(costs[sites], beta, alpha)
        prove = partial(locate, market, p, 1.0, candidates=candidates, prove=True, time_limit=20)
        seconds, plan = timed(prove)
        assert 800 * plan.upper_bound >= float(case["best"]) - 1e-7, case
        proved = plan.gap < 1e-8 and 800 * plan.share >= float(case["best"]) - 1e-7
        results.append((sites, beta, proved, seconds, float(case["exact_seconds"])))
        if (sites, p) == _SAMPLE:
            pulls = np.exp(beta * (alpha * costs[sites][:, :1] - costs[sites][:, 1:]))
            taken, (value, bound) = timed(partial(outer_approximation, pulls, p, _CAP))
            assert value <= 800 * plan.upper_bound, case
            sample.append((bound <= value * (1 + 1e-6), taken, seconds))
    table = np.array(results)
    print("Mean and longest times. The published ones are with CPLEX, on the authors' machine.")
    for sites, beta in itertools.product(costs, np.unique(table[:, 1])):
        proved, ours, theirs = table[(table[:, :2] == (sites, beta)).all(1), 2:].T
        times = f"{ours.mean():.2f}, {ours.max():.1f} s; "
        times += f"published {theirs.mean():.0f}, {theirs.max():.0f} s"
        row(f"HM14, {sites} sites, β = {beta:g}", f"{proved.sum():.0f} of {len(ours)} in {times}")
    proved, ours, _ = table[:, 2:].T
    measured = f"{proved.sum():.0f} proved, {(ours <= 2).sum()} in 2 s, all in {ours.max():.1f} s"
    row("HM14, 324 cases", measured, "all in 20 s", proved.all() and ours.max() <= 20)
    closed, theirs, ours = np.transpose(sample)
    row(
        f"Outer approximation, {_SAMPLE[0]} sites, p = {_SAMPLE[1]}, {_CAP:g} s each",
        f"{closed.sum():.0f} of {len(ours)} to 1e-6, {theirs.sum():.0f} s in all; "
        f"mploc {ours.sum():.1f} s",
    )


def steps() -> None:
    data = reference_data()
    if data is None:
        return row("New York", _SKIPPED)
    city = new_york(data, "power")
    sites = np.random.default_rng(0).choice(city.demand.xy, 500, replace=False)
    rules = [("nearest", None), ("cover", 1.0), ("gravity", 1.0)]
    for (choice, reach), spacing in itertools.product(rules, (0.0, 0.5)):
        market = city.replace(choice=choice, reach=reach)
        prove = partial(locate, market, 10, NEW_YORK_SIZE, None, sites, spacing, True, 20)
        seconds, plan = timed(prove)
        rule = choice + " within 1 km" * bool(reach) + ", 500 m apart" * bool(spacing)
        row(f"New York, 10 of 500, {rule}", f"gap on the gain {plan.gain_gap:.1e}, {seconds:.1f} s")
