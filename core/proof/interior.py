"""Seeks reference pulls and prices that make the bound on options least, by a primal-dual
interior-point method on the plan in fractions.

No proof rests on this file: any reference and any prices give a bound.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..kernels.layout import whole_chunks
from ..model import choice
from ..runtime.arrays import Flags, Floats
from .relaxation import LEAST_REFERENCE, MOST_REFERENCE

_STIFF = 1e5  # of the spring that holds an equality
_HOPELESS = 1e14  # prices grow without end if no fractions meet the rows
_DAMPING = 0.2  # of the reference, where about one whole store pulls beyond it


class LinearRows(NamedTuple):
    """matrix · x ≤ limit, or = where `equal`."""

    matrix: Floats
    limit: Floats
    equal: Flags


class Fractions(NamedTuple):
    bound: float
    taken: Floats
    reference: Floats
    prices: Floats  # of the rows; never negative but for an equality


def scores_at(
    kernels: Any, columns: Floats, weights: Floats, reference: Floats
) -> tuple[float, Floats]:
    """No plan gains more than this constant plus its columns' scores."""
    rows, scores = (
        np.stack([reference, choice.value(reference) ** 2, weights]),
        np.zeros(len(columns)),
    )
    kernels.add_scores(columns, rows, scores)
    return float((rows[1] * weights).sum()), scores


def relax(
    kernels: Any,
    columns: Floats,
    weights: Floats,
    costs: Floats,
    rows: LinearRows,
    reference: Floats,
    enough: float,
    steps: int,
) -> Fractions:
    """The least bound met on Σ weights · value(pull) − costs. It ends early at `enough`."""
    (matrix, limit, equal), count = rows, len(costs)
    every, diagonal = np.arange(count), np.diag_indices(count)
    x, slack = np.full(count, 0.3), np.where(equal, 1.0, np.maximum(0.5 * np.abs(limit), 0.3))
    low, high, prices = np.full(count, 0.1), np.full(count, 0.1), np.where(equal, 0.0, 0.1)
    best, unit = Fractions(np.inf, x, reference, prices), 0.0
    padded, drift = np.zeros((count, whole_chunks(count))), np.empty(count)

    def pulled() -> Floats:
        sums = np.zeros((2, len(reference)))
        kernels.add_truncated(columns, every, x, reference[None], sums)
        return sums

    for step in range(steps):
        constant, scores = scores_at(kernels, columns, weights, reference)
        unit = unit or float(np.abs(scores).mean() + np.abs(costs).mean()) or 1.0
        reduced = (scores - costs) / unit - prices @ matrix
        bound = constant + unit * float(prices @ limit + np.maximum(reduced, 0.0).sum())
        last = best.bound
        if bound < best.bound:
            best = Fractions(bound, x, reference, prices * unit)
        gap = float(x @ low + (1.0 - x) @ high + (slack * prices)[~equal].sum())
        settled = step > 3 and unit * gap + abs(last - bound) < 0.1 * (best.bound - enough) < np.inf
        if best.bound <= enough or settled or not np.abs(prices).sum() < _HOPELESS:
            break
        target = 0.2 * gap / (2 * count + np.count_nonzero(~equal)) + 1e-13
        total, beyond = pulled()
        give = 1.0 / (np.maximum(1.0 - beyond, 0.0) + _DAMPING)
        root = np.sqrt(-choice.curvature(reference) * weights * give / unit)
        kernels.fill_overlaps(
            columns, every, np.stack([reference, root, total - reference]), padded, drift
        )
        spring = np.where(equal, _STIFF, prices / slack)
        over = matrix @ x - limit
        # The prices that a step of 0 would lead to.
        ahead = np.where(equal, prices + _STIFF * over, target / slack + spring * (over + slack))
        padded[diagonal] += low / x + high / (1.0 - x) + 1e-5 * padded[diagonal] + 1e-9
        padded[:, :count] += np.einsum("rj,rk->jk", matrix * spring[:, None], matrix)
        kernels.invert(padded)
        wish = (scores - costs) / unit - drift - ahead @ matrix + target / x - target / (1.0 - x)
        dx = (padded[:, :count] * wish).sum(1)
        if not np.isfinite(dx).all():
            break
        moved = matrix @ dx
        d_slack, d_prices = (
            np.where(equal, 0.0, -over - slack - moved),
            ahead + spring * moved - prices,
        )
        d_low, d_high = (target - low * dx) / x - low, (target + high * dx) / (1.0 - x) - high
        primal = _longest((x, 1.0 - x, slack), (dx, -dx, d_slack))
        dual = _longest((low, high, prices[~equal]), (d_low, d_high, d_prices[~equal]))
        x, slack = x + primal * dx, slack + primal * d_slack
        low, high, prices = low + dual * d_low, high + dual * d_high, prices + dual * d_prices
        total = pulled()[0]
        moved = np.minimum(reference + (total - reference) * give, 2.0 * reference + total)
        reference = np.minimum(np.maximum(moved, 0.3 * reference + LEAST_REFERENCE), MOST_REFERENCE)
    return best._replace(taken=x)


def _longest(values: tuple[Floats, ...], changes: tuple[Floats, ...]) -> float:
    """The step, of at most 1, that keeps all values above 0."""
    return 1.0 / max(1.0, float((-np.concatenate(changes) / np.concatenate(values)).max()) / 0.99)
