"""Finding the nearest point on any of many straight segments."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

PAIRS_AT_ONCE = 500_000


class LineIndex:
    """Segments of positive length from `start` to `end`, both (s, 2).

    They are cut into short pieces, whose middles go into a k-d tree: no point of a piece is more
    than `reach` from its middle.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray) -> None:
        self.start, self.step = start, end - start
        length = np.hypot(*self.step.T)
        self.reach = length.mean() / 2
        pieces = np.ceil(length / length.mean()).astype(int)
        self.owner = np.repeat(np.arange(len(start)), pieces)
        rank = np.arange(len(self.owner)) - (np.cumsum(pieces) - pieces)[self.owner]
        middle = (rank + 0.5) / pieces[self.owner]
        middles = start[self.owner] + middle[:, None] * self.step[self.owner]
        self.tree = cKDTree(middles, balanced_tree=False)

    def nearest(self, xy: np.ndarray, tie: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point: the nearest segment, the fraction along it, and the distance.

        Of segments whose distances differ by at most `tie`, the first wins. On a grid of streets
        many points are midway between two, and rounding would otherwise choose.
        """
        segment = np.zeros(len(xy), int)
        unsure, count = np.arange(len(xy)), 8
        while len(unsure):
            count = min(count, len(self.owner))
            sure = np.zeros(len(xy), bool)
            for some in np.array_split(unsure, 1 + len(unsure) * count // PAIRS_AT_ONCE):
                to_middle, piece = self.tree.query(xy[some], np.arange(1, count + 1))
                near = self.owner[piece]
                _, distance = self.project(xy[some, None], near)
                limit = distance.min(axis=1) + tie
                segment[some] = np.where(distance <= limit[:, None], near, len(self.start)).min(1)
                sure[some] = to_middle[:, -1] - self.reach > limit
            if count == len(self.owner):
                break
            unsure, count = unsure[~sure[unsure]], count * 4
        return (segment, *self.project(xy, segment))

    def around(self, xy: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each (point, segment) at most `radius` apart, and the fraction along the segment."""
        pairs = cKDTree(xy).sparse_distance_matrix(
            self.tree, self.reach + radius, output_type="ndarray"
        )
        point, segment = np.unique(np.stack([pairs["i"], self.owner[pairs["j"]]]), axis=1)
        along, distance = self.project(xy[point], segment)
        close = distance <= radius
        return point[close], segment[close], along[close]

    def within(self, centre: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The starts and ends of the parts of segments that lie inside a circle."""
        segment = np.unique(self.owner[self.tree.query_ball_point(centre, self.reach + radius)])
        start, step = self.start[segment], self.step[segment]
        square = (step * step).sum(axis=1)
        foot = ((centre - start) * step).sum(axis=1) / square
        aside = ((start + foot[:, None] * step - centre) ** 2).sum(axis=1)
        half = np.sqrt((radius**2 - aside).clip(min=0) / square)
        low, high = (foot - half).clip(0, 1)[:, None], (foot + half).clip(0, 1)[:, None]
        inside = (low < high)[:, 0]
        return (start + low * step)[inside], (start + high * step)[inside]

    def project(self, xy: np.ndarray, segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fraction along `segment` of its point nearest to `xy`, and the distance to it."""
        offset, step = xy - self.start[segment], self.step[segment]
        along = ((offset * step).sum(axis=-1) / (step * step).sum(axis=-1)).clip(0, 1)
        return along, np.linalg.norm(offset - along[..., None] * step, axis=-1)
