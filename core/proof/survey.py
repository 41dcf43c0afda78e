"""The best score anywhere on a large map, from boxes that look only at the rows near them.

Corner values that bound a row over a box, once interpolated, bound it over any part of that box.
So a box hands down the sum of these for the rows that halving would hardly tighten.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.layout import CHUNK, Facilities, whole_chunks
from ..model import choice
from ..model.pulls import NO_MATRIX, Pulls, place_at
from ..problem.objective import Objective
from ..problem.siting import Siting
from ..runtime.arrays import Flags, Floats
from ..runtime.control import Control
from .claims import EVERYTHING, psi

_SHARED_LEVELS = 4  # of quartering, before each box becomes a job of its own
_HANDED_DOWN = 0.25  # of the tolerance: the slack that one box may leave to its parts for good
_NEAR = 4.0  # tolerances: how far above the price that slack leaves sites which just earn it
_PIECE_TERMS = 400_000
_CORNERS = np.array([[0, 1], [2, 1], [0, 3], [2, 3]])


def _halved(boxes: Floats, times: int) -> Floats:
    """Boxes (x0, y0, x1, y1) of one shape, cut across their longer side."""
    for _ in range(times):
        axis = int(np.argmax(boxes[0, 2:] - boxes[0, :2]))
        low, high = boxes.copy(), boxes.copy()
        low[:, axis + 2] = high[:, axis] = 0.5 * (boxes[:, axis] + boxes[:, axis + 2])
        boxes = np.vstack([low, high])
    return boxes


def _interpolated(values: Floats, box: Floats, xy: Floats) -> Floats:
    """At places (..., 2) in a box, from the values at its corners."""
    along = (xy - box[:2]) / np.maximum(box[2:] - box[:2], 1e-300)
    x, y = along[..., 0], along[..., 1]
    south, north = values[0] * (1 - x) + values[1] * x, values[2] * (1 - x) + values[3] * x
    return south * (1 - y) + north * y


class NearRows:
    """Some rows of one segment, in chunks of neighbours.

    `data` (3 + 4 · kinds, chunks, CHUNK) holds place and scale, as in `Blocks`, then V, φ(V)² and
    the weights.
    """

    def __init__(self, pulls: Pulls, data: Floats, size: float) -> None:
        flat, kinds = data.reshape(len(data), -1), pulls.kinds
        self._data, self._size, self._run = data, size, slice(0, flat.shape[1])
        self._pulls = pulls.changed(place=flat[:3], scale=flat[3 : 3 + kinds], home=NO_MATRIX)
        self._reference = flat[3 + kinds :].reshape(3, -1)

    @classmethod
    def of(cls, objective: Objective, reference: Floats, size: float) -> list[NearRows]:
        whole, pieces = objective.pulls, []
        blocks, reference = whole.blocks, reference.reshape(whole.kinds, -1)
        rows = [blocks.place, blocks.scale, reference, choice.value(reference) ** 2, blocks.weights]
        data, step = whole.unpad(np.vstack(rows)), whole_chunks(1 + _PIECE_TERMS // (whole.m + 16))
        for law, points, order in zip(whole.laws, whole.segments, whole.hilbert_orders):
            pulls = Pulls([data[:3, points]], [law], blocks.clusters)
            padded = pulls.pad(data[:, points][:, order], None)
            padded[-whole.kinds :, pulls.n :] = 0.0
            for first in range(0, pulls.padded, step):
                piece = padded[:, first : first + step].copy()
                pieces.append(cls(pulls, piece.reshape(len(piece), -1, CHUNK), size))
        return pieces

    def corners(self, boxes: Floats) -> Floats:
        """(4 · boxes, rows) pulls that, interpolated, are above the true ones in each box."""
        pulls, count = self._pulls, 4 * len(boxes)
        stops, lengths = np.zeros((3, whole_chunks(pulls.m))), []
        stops[:2, : pulls.m] = pulls.blocks.clusters[:2]
        for place in (pulls.blocks.place, stops):
            lengths.append(np.empty((count, place.shape[1])))
            pulls.kernels.bounds.corner_lengths(place, boxes, lengths[-1])
        direct, legs = lengths[0], lengths[1][:, : pulls.m].copy()
        stores = Facilities(np.full((count, 3), self._size), direct, direct, legs)
        return pulls.columns(stores, self._run).reshape(count, -1)

    def planes(self, corners: Floats) -> Floats:
        """(boxes, 4) values that, interpolated, are above the score in each box."""
        planes = np.zeros((len(corners) // 4, 4))
        self._pulls.kernels.bounds.add_corner_scores(corners, self._reference, planes)
        return planes

    def look(self, box: Floats) -> tuple[Floats, float, Floats]:
        """The box's corner pulls, the score at its centre, and each chunk's slack there."""
        corners, centre = self.corners(box[None]), 0.5 * (box[None, :2] + box[None, 2:])
        exact = self._pulls.columns(place_at(centre, self._size), self._run).ravel()
        mean, least = 0.25 * corners.sum(0), corners.min(0)
        pulls = np.minimum([exact, mean, least, 2.0 * mean - least], EVERYTHING)
        exact, above, low, high = psi(pulls, self._reference[0]) * self._reference[2]
        # The decay's bend shows at the centre, and that of ψ towards the corners.
        slack = (above - exact) + (above - 0.5 * (low + high))
        slack = slack.reshape(self._pulls.kinds, -1, CHUNK).sum((0, 2))
        # Neither says much of rows in or beside the box, so they stay.
        gaps = np.maximum(*np.abs(self._data[:2] - centre.T[:, None])).min(1)
        return corners, exact.sum(), np.where(gaps > (box[2:] - box[:2]).max(), slack, np.inf)

    def without(self, far: Flags, corners: Floats) -> tuple[NearRows | None, Floats]:
        """The other chunks, if any, and the corner values of the `far` ones."""
        if not far.any():
            return self, np.zeros(4)
        reference, planes = self._reference.copy(), np.zeros((1, 4))
        reference[2].reshape(self._pulls.kinds, -1, CHUNK)[:, ~far] = 0.0
        self._pulls.kernels.bounds.add_corner_scores(corners, reference, planes)
        near = self._data.compress(~far, 1)
        return NearRows(self._pulls, near, self._size) if near.size else None, planes[0]


class Plot(NamedTuple):
    """No score in `box` exceeds `bound`. `far` are the corner values of all but the `near` rows.

    Only the parts of it that touch a `doubtful` box are still to be looked at.
    """

    bound: float
    box: Floats
    near: list[NearRows]
    far: Floats
    doubtful: Floats


class Survey:
    """Boxes are halved until none is more than `tolerance` above the `price` or a real site.

    A further `run` looks only where the last one ended well above the price. Its reference must be
    nowhere lower, so that no score has risen.
    """

    def __init__(self, siting: Siting, price: float, tolerance: float, stop: Flags) -> None:
        self._siting, self._price, self._tolerance, self._stop = siting, price, tolerance, stop
        self._smallest = 1e-3 * siting.margin + 8 * np.spacing(
            np.abs([siting.low, siting.high]).max()
        )
        self.enough, self._elsewhere = price + _NEAR * tolerance, 0.0
        self._doubtful = np.append(siting.low, siting.high)[None]

    def _parts(self, plot: Plot, boxes: Floats) -> list[Plot]:
        """The best last."""
        low, high = plot.doubtful[:, :2], plot.doubtful[:, 2:]
        touch = ((boxes[:, None, :2] <= high) & (low <= boxes[:, None, 2:])).all(2)
        keep = touch.any(1) & self._siting.meets(boxes)
        boxes, touch = boxes[keep], touch[keep]
        if not len(boxes):
            return []
        far = _interpolated(plot.far, plot.box, boxes[:, _CORNERS])
        planes = sum((rows.planes(rows.corners(boxes)) for rows in plot.near), far)
        bounds = np.fmin(planes.max(1), plot.bound)  # which is also safe from a NaN
        return [
            Plot(bounds[k], boxes[k], plot.near, far[k], plot.doubtful[touch[k]])
            for k in np.argsort(bounds)
        ]

    def _thinned(self, plot: Plot) -> tuple[Plot, float]:
        """With fewer near rows; and the score at the centre, or a little more."""
        if not plot.near:
            return plot, plot.far.mean()
        corners, scores, slacks = zip(*(rows.look(plot.box) for rows in plot.near))
        rising = np.sort(np.concatenate(slacks))
        count = np.searchsorted(rising.cumsum(), _HANDED_DOWN * self._tolerance)
        limit = rising[count] if count < len(rising) else np.inf
        near, far = zip(*(r.without(s < limit, c) for r, s, c in zip(plot.near, slacks, corners)))
        thinned = plot._replace(near=[rows for rows in near if rows], far=plot.far + sum(far))
        return thinned, sum(scores) + plot.far.mean()

    def _opened(self, plot: Plot, best: float, found: list[Floats]) -> list[Plot] | None:
        """Its parts, or None if it is done with. Its centre joins `found` if it nears the price."""
        box, centre = plot.box, 0.5 * (plot.box[:2] + plot.box[2:])
        tiny = (box[2:] - box[:2]).max() <= self._smallest
        if plot.bound <= best + self._tolerance or tiny or self._stop[0]:
            return None
        plot, score = self._thinned(plot)
        if score > 0.95 * self._price and self._siting.inside(centre[None])[0]:
            found.append(np.append(centre, score))
        if plot.bound <= score + self._tolerance:
            return None
        return self._parts(plot, _halved(box[None], 2))

    def _search(self, plot: Plot, depth: float) -> tuple[list[Floats], list[Floats], list[Plot]]:
        """The boxes done with and their bounds, the sites found, and the boxes at `depth`."""
        plots, best = [(plot, 0)], self._price
        done: list[Floats] = []
        found: list[Floats] = []
        later: list[Plot] = []
        while plots:
            plot, level = plots.pop()
            if level >= depth:
                later.append(plot)
            elif (parts := self._opened(plot, best, found)) is None:
                done.append(np.append(plot.box, plot.bound))
            else:
                plots += [(part, level + 1) for part in parts]
            best = max(best, found[-1][2]) if found else best
        return done, found, later

    def run(self, rows: list[NearRows], control: Control) -> tuple[float, Floats]:
        """A score that no site exceeds, and sites (x, y, score) near or above the price."""
        whole = np.append(self._siting.low, self._siting.high)
        plots = [Plot(1.0, whole, rows, np.zeros(4), self._doubtful)]
        done, found = [], []
        for depth in (*[1.0] * _SHARED_LEVELS, np.inf):
            results = control.each(partial(self._search, depth=depth), plots)
            done += [box for result in results for box in result[0]]
            found += [site for result in results for site in result[1]]
            plots = [plot for result in results for plot in result[2]]
        boxes = np.reshape(done, (-1, 5))
        bound, high = boxes[:, 4].max(initial=self._elsewhere), boxes[:, 4] > self.enough
        self._doubtful = boxes[high, :4]
        self._elsewhere = boxes[~high, 4].max(initial=self._elsewhere)
        return float(bound), np.reshape(found, (-1, 3))
