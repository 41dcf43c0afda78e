"""Chebyshev interpolation of the smooth pull of far stores, as in Fong and Darve (2009)."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..runtime.arrays import Floats

_NODES = 10, 10, 3  # along x, y and the correction h


@cache
def _to_series(count: int) -> Floats:
    return np.linalg.inv(chebvander(chebpts1(count), count - 1))


class ChebyshevGrid:
    """`nodes` (3, k) span the box around `place` (3, n), whose rows are x, y and h."""

    def __init__(self, place: Floats) -> None:
        axes, self._bases = [], []
        for values, count in zip(place, _NODES):
            middle, half = 0.5 * (values.max() + values.min()), 0.5 * np.ptp(values)
            count = count if half else 1
            axes.append(middle + half * chebpts1(count))
            terms = chebvander((values - middle) / (half or 1.0), count - 1).T
            self._bases.append(terms)
        self._shape = tuple(map(len, axes))
        self.nodes = np.array([each.ravel() for each in np.meshgrid(*axes, indexing="ij")])

    def interpolate(self, values: Floats) -> Floats:
        """Values at the nodes, carried to the places."""
        (x, y, h), series = self._bases, values.reshape(self._shape)
        for count in self._shape:
            series = np.tensordot(series, _to_series(count), (0, 1))
        along_x = (series.reshape(len(x), -1).T @ x).reshape(len(y), len(h), -1)
        return np.einsum("hn,hn->n", np.einsum("yhn,yn->hn", along_x, y), h)

    def anterpolate(self, weights: Floats) -> Floats:
        """Weights for the nodes that give the same sums as these do on the places."""
        x, y, h = self._bases
        sums = x @ (y[:, None] * (h * weights)).reshape(-1, len(weights)).T
        sums = sums.reshape(self._shape)
        for count in self._shape:
            sums = np.tensordot(sums, _to_series(count), (0, 0))
        return sums.ravel()
