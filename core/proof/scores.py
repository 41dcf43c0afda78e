"""Scores of sites, and bounds on the scores within boxes, against reference pulls."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..kernels.layout import Facilities, whole_chunks
from ..model import choice
from ..problem.objective import Objective
from ..runtime.arrays import Floats

_TILE_ENTRIES = 2**17
_BATCH_TERMS = 30_000_000


def _capped(scores: Floats) -> Floats:
    """No score exceeds 1, so that is also the safe value if one were ever NaN."""
    return np.fmin(scores, 1.0)


class Scorer:
    """The gain of any plan is at most `constant` plus the scores of its stores."""

    def __init__(self, objective: Objective, pulls: Floats, certain: Floats | None = None) -> None:
        """`pulls` (width,) are the reference V: any from 0 to 1e12 will do.

        With pulls that every plan is `certain` to have, V and the columns scored are what comes
        on top of those, in units of 1 + `certain`.
        """
        self._objective, self._kernels, self.pulls = (
            objective,
            objective.pulls.kernels.bounds,
            pulls,
        )
        self.weights = objective.weights[0] * (
            1.0 if certain is None else choice.remainder(certain)
        )
        self._reference = np.stack([pulls, choice.value(pulls) ** 2, self.weights])
        taken = self._reference[1] if certain is None else self._reference[1] + certain
        self.constant = float((taken * self.weights).sum())

    @cached_property
    def _runs(self) -> list[tuple[slice, Floats]]:
        pulls = self._objective.pulls
        by_kind = self._reference.reshape(3, pulls.kinds, -1)
        return [(run, by_kind[:, :, run].copy().reshape(3, -1)) for run in pulls.runs()]

    def of_columns(self, columns: Floats) -> Floats:
        scores = np.zeros(len(columns))
        self._kernels.add_scores(columns, self._reference, scores)
        return _capped(scores)

    def of_sites(self, stores: Facilities) -> Floats:
        scores, objective = np.zeros(len(stores.sites)), self._objective
        for run, reference in self._runs:
            for some, tile in objective.pulls.tiles(stores, run):
                self._kernels.add_scores(tile.reshape(len(tile), -1), reference, scores[some])
        return _capped(scores)

    @property
    def batch(self) -> int:
        """How many boxes to bound in one go."""
        pulls = self._objective.pulls
        by_memory = _TILE_ENTRIES // (4 * self._runs[0][1].shape[1])
        by_time = _BATCH_TERMS // (4 * pulls.padded * (pulls.m + 4))
        return max(1, min(by_memory, by_time))

    def _corner_lengths(self, place: Floats, boxes: Floats) -> Floats:
        lengths = np.empty((4 * len(boxes), place.shape[1]))
        self._kernels.corner_lengths(place, boxes, lengths)
        return lengths

    def of_boxes(self, boxes: Floats, size: float) -> Floats:
        """For each box (x0, y0, x1, y1), a score that no store of this size in it exceeds."""
        blocks, boxes = self._objective.blocks, np.ascontiguousarray(boxes)
        m = blocks.clusters.shape[1]
        stops = np.zeros((3, whole_chunks(m)))
        stops[:2, :m] = blocks.clusters[:2]
        legs = self._corner_lengths(stops, boxes)[:, :m].copy()
        sites, planes = np.full((len(legs), 3), size), np.zeros((len(boxes), 4))
        for run, reference in self._runs:
            direct = self._corner_lengths(blocks.place[:, run].copy(), boxes)
            corners = self._objective.pulls.columns(Facilities(sites, direct, direct, legs), run)
            self._kernels.add_corner_scores(corners.reshape(len(legs), -1), reference, planes)
        return _capped(planes.max(1))
