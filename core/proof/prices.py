"""Splits the stores over some spots so that each part earns the same price, and no spot more.

That gives the reference pulls of the least bound. No proof rests on this file: any would do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..kernels.layout import Facilities, whole_chunks
from ..model import choice
from ..problem.objective import Objective
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
from ..runtime.errors import Cancelled
from .claims import EVERYTHING, MOST_REFERENCE, Claims, psi

# A pull that every row is given, so that V moves smoothly. It raises the bound by about this part.
_CUSHION = 1e-3
_FAINT = 4e-3  # weaker pulls are held still during Newton's steps
_TILE_ENTRIES, _TILE_ROWS = 400_000, 256
_STEPS = 40


class Spread(NamedTuple):
    """The `reference` (width,) for split stores, and the exact `scores` of their spots.

    `background` is the part of it that faint pulls make up; `claims` are the others.
    """

    reference: Floats
    scores: Floats
    background: Floats
    claims: Claims


def spread(
    objective: Objective, spots: Facilities, mass: Floats, control: Control, keep: bool
) -> Spread:
    """Raises `Cancelled` after a stop. There are no claims unless it is to `keep` them."""
    pulls, shape = objective.pulls, objective.blocks.weights.shape
    reference, background = np.zeros((2, *shape))
    number = np.arange(objective.width).reshape(shape)

    def work(run: slice) -> tuple[Floats, Claims]:
        weights, scores = objective.blocks.weights[:, run].ravel(), np.zeros(len(mass))
        columns = pulls.columns(spots, run).reshape(len(mass), -1)
        strong = columns > _FAINT
        claims = Claims.of(columns, weights, strong)
        faint = np.einsum("j,jr", mass, np.where(strong, 0.0, columns)) + _CUSHION
        level = claims.reference(mass, faint)
        reference[:, run], background[:, run] = (v.reshape(shape[0], -1) for v in (level, faint))
        rows = np.stack([level, choice.value(level) ** 2, weights])
        pulls.kernels.bounds.add_scores(columns, rows, scores)
        claims = claims if keep else claims.among(np.empty(0, np.int64))
        return scores, claims._replace(row=number[:, run].ravel()[claims.row])

    runs = pulls.runs(len(mass), whole_chunks(1 + _TILE_ENTRIES // len(mass)))
    parts = control.each(work, runs, required=False)
    if len(parts) < len(runs):
        raise Cancelled
    row, site, pull = (np.concatenate([part[1][k] for part in parts]) for k in range(3))
    claims = Claims(row, site, pull, objective.weights[0], len(mass))
    return Spread(
        reference.ravel(), np.sum([part[0] for part in parts], 0), background.ravel(), claims
    )


def raised(reference: Floats, pull: Floats, weights: Floats, price: float) -> Floats:
    """A reference that is nowhere lower, at which a store with this `pull` scores about `price`.

    It rises most on the rows that the store would win, where that adds least to the constant.
    """
    pull = np.minimum(pull, EVERYTHING)
    for _ in range(3):
        excess = (weights * psi(pull, reference)).sum() - price
        if not excess > 1e-4 * price:
            break
        claim = np.minimum(pull, reference)
        rise, left = claim**2 / np.maximum(reference, 1e-300), choice.remainder(reference)
        slope = 2.0 * (weights * claim * rise * left * left * left).sum()
        step = 1.2 * excess / max(slope, 1.2 * excess)
        reference = np.maximum(reference, np.minimum(reference + step * rise, MOST_REFERENCE))
    return reference


class Auction:
    """A barrier method on the masses. `once` allows at most one store on a spot.

    `now` may be on merged demand: at `mass`, each spot is made to have its `exact` score. Only the
    spots to `keep` take part.
    """

    def __init__(self, now: Spread, mass: Floats, exact: Floats, keep: Indices, once: bool) -> None:
        self._claims = claims = now.claims.among(keep)
        self._background, self._mass, self._once = now.background, mass[keep], once
        self._bonus = (exact - now.claims.scores(now.reference))[keep]
        # Neighbouring rows feel much the same few spots, so their pulls make a dense tile.
        tile, self._tiles = claims.row // _TILE_ROWS, []
        order = np.argsort(tile, kind="stable")
        for entries in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
            sites, column = np.unique(claims.site[entries], return_inverse=True)
            cells = claims.row[entries] % _TILE_ROWS * len(sites) + column
            self._tiles.append((entries, sites, cells))

    def _at(self, mass: Floats) -> tuple[float, Floats, Floats]:
        """The gain of split stores, the scores, which are its slopes, and the reference."""
        reference = self._claims.reference(mass, self._background)
        scores = self._claims.scores(reference) + self._bonus
        rows = choice.value(reference) ** 2 + self._background * choice.slope(reference)
        return (rows * self._claims.weights).sum() + (mass * scores).sum(), scores, reference

    def _curvature(self, mass: Floats, reference: Floats) -> Floats:
        claims, level = self._claims, reference[self._claims.row]
        spare = 1.0 - claims.by_row(mass[claims.site] * (claims.pull > level))
        root = np.sqrt(-choice.curvature(reference) * claims.weights / np.maximum(spare, 1e-6))
        terms = np.minimum(claims.pull, level) * root[claims.row]
        matrix = np.zeros((len(mass), len(mass)))
        for entries, sites, cells in self._tiles:
            tile = np.zeros((_TILE_ROWS, len(sites)))
            tile.ravel()[cells] = terms[entries]
            matrix[np.ix_(sites, sites)] += tile.T @ tile
        return matrix

    def _rooms(self, mass: Floats) -> Floats:
        """How far each mass is from its limits."""
        return np.stack([mass, 1.0 - mass][: 1 + self._once])

    def settle(self, p: int, first: float, last: float, stop: Flags) -> Floats:
        """The masses, as the barrier falls from the `first` to the `last` part of earnings."""
        mass = (1.0 - first) * self._mass * (p / self._mass.sum()) + first * p / len(self._mass)
        if self._once and mass.max() >= 1.0:
            mass = np.full(len(mass), p / len(mass))
        gain, scores, reference = self._at(mass)
        unit, signs = max((mass * scores).sum(), 1e-300) / len(mass), np.array([[1.0], [-1.0]])
        signs, barrier = signs[: 1 + self._once], first * unit
        duals = barrier / self._rooms(mass)
        for _ in range(_STEPS):
            if stop[0]:
                break
            rooms = self._rooms(mass)
            slope = scores + (signs * barrier / rooms).sum(0)
            matrix = self._curvature(mass, reference) + np.diag((duals / rooms).sum(0))
            factors = splu(sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
            step, even = factors.solve(slope), factors.solve(np.ones(len(mass)))
            step -= even * (step.sum() / even.sum())
            rise, size = (slope * step).sum(), 0.95 / max((-signs * step / rooms).max(), 0.95)
            if not rise > 0.0:
                break
            for _ in range(8):
                tried = self._at(mass + size * step)
                logs = np.log(self._rooms(mass + size * step) / rooms).sum()
                if stop[0] or tried[0] - gain + barrier * logs >= 0.1 * size * rise:
                    break
                size *= 0.4
            moved = (barrier - duals * signs * step) / rooms
            mass, (gain, scores, reference) = mass + size * step, tried
            duals = np.maximum(moved, 0.1 * barrier / self._rooms(mass))
            if rise < barrier * len(mass) * (0.01 if barrier <= last * unit else 0.3):
                if barrier <= last * unit:
                    break
                barrier = max(0.25 * barrier, last * unit)
        return mass
