"""Pulls, gain and gradient in NumPy, straight from `formula`. Used where numba is not.

The compiled twins, in `columns.py` and `slopes.py`, describe the arguments.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from . import formula
from .layout import CHUNK, LARGEST_LOG, POWER, UNREACHABLE, Blocks
from .picks import tabled

_TERMS = 2**16  # store × cluster × demand terms held at once


def _reach(place: Floats, xy: Floats) -> Floats:
    return np.sqrt((place[0] - xy[:, :1]) ** 2 + (place[1] - xy[:, 1:2]) ** 2 + place[2])


def _open(costs: Floats) -> Floats:
    return np.where(costs < UNREACHABLE, costs, np.inf)


def _pieces(blocks: Blocks, start: int, stop: int, stores: int) -> Iterator[tuple[slice, Floats]]:
    """Runs of demand, each with its (m, n) cluster-to-home legs."""
    m = blocks.clusters.shape[1]
    step = max(1, _TERMS // (CHUNK * stores * (m + 1))) * CHUNK
    for low in range(start, stop, step):
        high = min(low + step, stop)
        if len(blocks.home):
            blocks = blocks.home[low // CHUNK * m : high // CHUNK * m].reshape(-1, m, CHUNK)
            yield slice(low, high), _open(blocks.transpose(1, 0, 2).reshape(m, -1))
        else:
            yield slice(low, high), _reach(blocks.place[:, low:high], blocks.clusters.T)


def _bounded_exp(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, LARGEST_LOG))


def fill_columns(
    blocks: Blocks, sites: Floats, direct: Floats, legs: Floats, start: int, logs: bool, out: Floats
) -> None:
    decay = blocks.mode == POWER, blocks.lam
    pulls = out.reshape(len(sites), len(blocks.scale), -1)
    for run, home in _pieces(blocks, start, start + pulls.shape[2], 2):
        here = slice(run.start - start, run.stop - start)
        reach = _open(direct[:, here]) if len(direct) else _reach(blocks.place[:, run], sites)
        pulls[:, 0, here] = formula.log_single(reach, *decay)
        for j in range(len(sites) if len(home) else 0):
            pulls[j, 1, here] = formula.log_multi(
                reach[j], _open(legs[j]), home, blocks.clusters[2], *decay
            )
    with np.errstate(divide="ignore"):
        pulls += np.log(sites[:, 2, None, None]) + blocks.scale[:, start : start + pulls.shape[2]]
    if not logs:
        pulls[:] = _bounded_exp(pulls)


def _per_length(values: Floats, lengths: Floats) -> Floats:
    """values / lengths, and 0 on the tip of a cone."""
    return values / np.where(lengths > 0.0, lengths, np.inf)


def gain_and_slopes(
    blocks: Blocks,
    sites: Floats,
    sizes: Floats,
    joint: Floats,
    nearest: Indices,
    out: Floats,
    columns: Singles,
) -> float:
    power, lam, p = blocks.mode == POWER, blocks.lam, len(sites)
    to_cluster = blocks.clusters[:2] - sites[:, :, None]  # (p, 2, m)
    legs = np.hypot(to_cluster[:, 0], to_cluster[:, 1])
    gain, cones = 0.0, np.zeros(legs.shape)
    out[:] = 0.0
    for run, home in _pieces(blocks, 0, blocks.place.shape[1], p):
        place, scale, weights = blocks.place[:, run], blocks.scale[:, run], blocks.weights[:, run]
        reach = _reach(place, sites)
        single = sizes[:, None] * _bounded_exp(formula.log_single(reach, power, lam) + scale[0])
        trips = reach[:, None] + legs[:, :, None] + home  # (p, m, n)
        tours = _bounded_exp(formula.log_decay(trips, power, lam) + scale[-1])
        tours *= np.outer(sizes, blocks.clusters[2])[:, :, None]
        pulls = np.stack([single.sum(0), tours.sum((0, 1))])[: len(scale)]
        if len(columns):
            each = np.stack([single, tours.sum(1)], 1)[:, : len(scale)]
            columns.reshape(p, len(scale), -1)[:, :, run] = tabled(each)
        if len(joint):
            pulls += joint[:, run]
        gain += float((weights * pulls / (1.0 + pulls)).sum())
        price = lam * weights / (1.0 + pulls) ** 2
        # What each trip loses per unit of length: λ·pull/length, or λ·pull.
        single_fall = price[0] * (_per_length(single, reach) if power else 2.0 * single)
        tour_fall = price[-1] * (_per_length(tours, trips) if power else tours)
        slope = single_fall + tour_fall.sum(1)
        cones += tour_fall.sum(2)
        to_demand = place[:2] - sites[:, :, None]
        stiff = _per_length(slope, reach * to_demand.any(1))
        out[:, :2] += (stiff[:, None] * to_demand).sum(2)
        out[:, 2] += stiff.sum(1)
        if blocks.kinks.size:
            on_kink = (place[:2] == blocks.kinks.T[nearest[:, 1], :, None]).all(1)
            out[:, 4] += (slope * on_kink).sum(1)
    if legs.size:
        out[:, :2] += (_per_length(cones, legs)[:, None] * to_cluster).sum(2)
        out[:, 3] = cones[np.arange(p), nearest[:, 0]]
    return gain
