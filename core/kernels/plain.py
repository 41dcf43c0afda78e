"""Pulls, gain and gradient in NumPy. Used where numba is not.

The compiled twins, in `columns.py` and `slopes.py`, describe the arguments.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..runtime.arrays import Floats, Indices, Singles
from .choice import value_and_slope
from .decay import fade, fall, law_of, log_decay, pull
from .layout import CHUNK, FACTORED, Blocks, Facilities
from .picks import tabled

_TERMS = 2**16  # store × cluster × demand terms in memory at once


def _distances(place: Floats, xy: Floats) -> Floats:
    return np.sqrt((place[0] - xy[:, :1]) ** 2 + (place[1] - xy[:, 1:2]) ** 2 + place[2])


def _pieces(start: int, stop: int, terms: int) -> Iterator[slice]:
    step = max(1, _TERMS // (CHUNK * terms)) * CHUNK
    return (slice(low, min(low + step, stop)) for low in range(start, stop, step))


def fill_columns(
    blocks: Blocks, segment: int, start: int, stores: Facilities, logs: bool, out: Floats
) -> None:
    law, m, weights = law_of(blocks, segment), blocks.clusters.shape[1], blocks.clusters[2]
    pulls, relative = out.reshape(len(out), len(blocks.scale), -1), logs and law[0] > FACTORED
    for run in _pieces(start, start + pulls.shape[2], m + 8):
        here, place = slice(run.start - start, run.stop - start), blocks.place[:, run]
        if len(stores.outward):
            outward, back = stores.outward[:, here], stores.back[:, here]
        else:
            outward = back = _distances(place, stores.sites)
        if len(blocks.home) and law[0] != FACTORED:
            chunks = blocks.home[run.start // CHUNK * m : run.stop // CHUNK * m]
            home = chunks.reshape(-1, m, CHUNK).swapaxes(0, 1).reshape(m, -1)
        else:
            home = _distances(place, blocks.clusters.T)
        each = np.empty((len(outward), *blocks.scale[:, run].shape))
        scale = np.broadcast_to(blocks.scale[:, run], each.shape).copy()
        if relative:
            scale[:, 0] = -log_decay(law, outward + back)
        each[:, 0] = pull(law, outward + back, scale[:, 0])
        if m and law[0] == FACTORED:
            tours = (stores.legs * weights) @ fade(law, home)
            each[:, 1] = tours * pull(law, outward, scale[:, 1])
        for j in range(len(outward) if m and law[0] != FACTORED else 0):
            trips = outward[j] + stores.legs[j, :, None] + home
            if relative:
                scale[j, 1] = -log_decay(law, trips.min(0))
            each[j, 1] = np.einsum("m,mn->n", weights, pull(law, trips, scale[j, 1]))
        each *= stores.sites[:, 2, None, None]
        if len(out) < len(each):
            if relative:
                each *= np.exp(scale.min(0) - scale)
            each, scale = each.sum(0), scale.min(0)
        if logs:
            with np.errstate(divide="ignore"):
                each = np.log(each)
            if relative:
                each -= np.where(scale < 1e299, scale, np.inf)
        pulls[:, :, here] = each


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
    p, to_cluster = len(sites), blocks.clusters[:2] - sites[:, :, None]  # (p, 2, m)
    legs = np.hypot(to_cluster[:, 0], to_cluster[:, 1])
    gain, cones = 0.0, np.zeros(legs.shape)
    out[:] = 0.0
    for segment, (start, stop) in enumerate(zip(blocks.starts, blocks.starts[1:])):
        law = law_of(blocks, segment)
        for run in _pieces(start, stop, p + legs.size):
            place, scale, weights = (
                blocks.place[:, run],
                blocks.scale[:, run],
                blocks.weights[:, run],
            )
            r = _distances(place, sites)
            single = sizes[:, None] * pull(law, r + r, scale[0])
            trips = (
                r[:, None] + legs[:, :, None] + _distances(place, blocks.clusters.T)
            )  # (p, m, n)
            tours = pull(law, trips, scale[-1]) * np.outer(sizes, blocks.clusters[2])[:, :, None]
            each = np.stack([single, tours.sum(1)], 1)[:, : len(scale)]
            if len(columns):
                columns.reshape(p, len(scale), -1)[:, :, run] = tabled(each)
            value, price = value_and_slope(each.sum(0) + (joint[:, run] if len(joint) else 0.0))
            gain += float((weights * value).sum())
            price *= law[1] * weights
            tour_fall = price[-1] * tours * fall(law, trips)
            slope = 2.0 * price[0] * single * fall(law, r + r) + tour_fall.sum(1)
            cones += tour_fall.sum(2)
            to_demand = place[:2] - sites[:, :, None]
            stiff = _per_length(slope, r * to_demand.any(1))
            out[:, :2] += (stiff[:, None] * to_demand).sum(2)
            out[:, 2] += stiff.sum(1)
            if blocks.kinks.size:
                on_kink = (place[:2] == blocks.kinks[:2].T[nearest[:, 1], :, None]).all(1)
                out[:, 4] += (slope * on_kink).sum(1)
    if legs.size:
        out[:, :2] += (_per_length(cones, legs)[:, None] * to_cluster).sum(2)
        out[:, 3] = cones[np.arange(p), nearest[:, 0]]
    return gain
