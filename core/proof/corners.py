"""Pulls at the corners of boxes that, interpolated, exceed those of any store in the box."""

from __future__ import annotations

import threading

import numpy as np

from ..kernels.layout import Facilities, whole_chunks
from ..problem.objective import Objective
from ..runtime.arrays import Floats, Indices, Singles

_TILE_ENTRIES, _BATCH_ENTRIES, _BATCH_TERMS = 2**17, 2**21, 30_000_000
_KEPT_BYTES, _FEWEST_KEPT = 400_000_000, 3000


def batch_of_boxes(objective: Objective) -> int:
    """How many boxes' corners to work out in one go."""
    pulls = objective.pulls
    by_tile = _TILE_ENTRIES // (pulls.kinds * pulls.runs()[0].stop)
    by_time = _BATCH_TERMS // (pulls.padded * (pulls.m + 4))
    return max(1, min(by_tile, _BATCH_ENTRIES // objective.width, by_time) // 4)


class _Shelf:
    def __init__(self, boxes: int, width: int) -> None:
        self.pulls = np.empty((4 * boxes, width), np.float32)
        self.slots: dict[float, dict[bytes, int]] = {}  # by size, and then by box
        self.used = 0


class Corners:
    """With `keep`, pulls are kept while there is room: most boxes come up in node after node."""

    def __init__(self, objective: Objective, keep: bool = False) -> None:
        self._objective, self._kernels = objective, objective.pulls.kernels
        room = _KEPT_BYTES // (16 * objective.width)
        self._room = min(room, 100_000) if keep and room >= _FEWEST_KEPT else 0
        self._shelf, self._lock = _Shelf(self._room, objective.width), threading.Lock()
        self._step = batch_of_boxes(objective)
        self.batch = min(16 * self._step, self._room // 8) if self._room else self._step

    def of(self, boxes: Floats, size: float) -> tuple[Singles, Indices]:
        """An array with four rows to a slot, and the slot of each box. At most `batch` at once."""
        boxes = np.ascontiguousarray(boxes[:, :4])
        if not self._room:
            pulls, slots = (
                _Shelf(len(boxes), self._objective.width).pulls,
                np.arange(len(boxes), dtype=np.int64),
            )
            self._fill(boxes, size, slots, pulls)
            return pulls, slots
        keys = boxes.view("V32").ravel().tolist()
        with self._lock:
            if self._shelf.used + len(keys) > self._room:  # others may still read the old one
                self._shelf = _Shelf(self._room, self._objective.width)
            shelf = self._shelf
            known = shelf.slots.setdefault(size, {})
            slots = np.array([known.get(key, -1) for key in keys], np.int64)
            new = np.flatnonzero(slots < 0)
            slots[new] = shelf.used + np.arange(len(new))
            shelf.used += len(new)
        for first in range(0, len(new), self._step):
            some = new[first : first + self._step]
            self._fill(boxes[some], size, slots[some], shelf.pulls)
        with self._lock:
            known.update(zip([keys[k] for k in new], slots[new].tolist()))
        return shelf.pulls, slots

    def _lengths(self, place: Floats, boxes: Floats) -> Floats:
        lengths = np.empty((4 * len(boxes), place.shape[1]))
        self._kernels.bounds.corner_lengths(place, boxes, lengths)
        return lengths

    def _fill(self, boxes: Floats, size: float, slots: Indices, out: Singles) -> None:
        pulls, blocks = self._objective.pulls, self._objective.blocks
        stops = np.zeros((3, whole_chunks(pulls.m)))
        stops[:2, : pulls.m] = blocks.clusters[:2]
        legs = self._lengths(stops, boxes)[:, : pulls.m].copy()
        sites = np.full((len(legs), 3), size)
        for run in pulls.runs():
            direct = self._lengths(blocks.place[:, run].copy(), boxes)
            tile = pulls.columns(Facilities(sites, direct, direct, legs), run)
            lines = tile.reshape(-1, tile.shape[2])
            self._kernels.tails.round_up(lines, pulls.kinds, run.start, slots, out)
