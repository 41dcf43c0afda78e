"""The pulls of some sites on the rows that they matter to, and lines above each row's gain.

docs/proof.md has the argument and the notation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import choice
from ..runtime.arrays import Flags, Floats, Indices

# A pull this large takes everything, as references stay far below it.
EVERYTHING, MOST_REFERENCE = 1e30, 1e15
_STEPS = 40


def sums(index: Indices, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(index, values, count), np.float64)


def psi(pull: Floats, reference: Floats) -> Floats:
    """What one store can add to φ(`reference`)², at most."""
    top = np.maximum(pull, reference)
    left = choice.remainder(top)
    return pull * left * left + ((top * left) ** 2 - choice.value(reference) ** 2)


class Claims(NamedTuple):
    """Site `site[e]` of `sites` pulls `pull[e]` on row `row[e]`, and other pulls are 0."""

    row: Indices
    site: Indices
    pull: Floats
    weights: Floats
    sites: int

    @classmethod
    def of(cls, columns: Floats, weights: Floats, keep: Flags) -> Claims:
        site, row = np.nonzero(keep)
        return cls(row, site, np.minimum(columns[keep], EVERYTHING), weights, len(columns))

    def by_row(self, values: Floats) -> Floats:
        return sums(self.row, values, len(self.weights))

    def joint(self, chosen: Indices) -> Floats:
        """The pull of these sites together."""
        entries = np.flatnonzero(np.isin(np.arange(self.sites), chosen)[self.site])
        return sums(self.row[entries], self.pull[entries], len(self.weights))

    def among(self, sites: Indices) -> Claims:
        """Of these sites alone, numbered in this order."""
        number = np.full(self.sites, -1)
        number[sites] = np.arange(len(sites))
        site = number[self.site]
        keep = np.flatnonzero(site >= 0)
        return Claims(self.row[keep], site[keep], self.pull[keep], self.weights, len(sites))

    def beside(self, joint: Floats) -> Claims:
        """For further stores, once those that pull `joint` are open."""
        left = choice.remainder(joint)
        return self._replace(pull=self.pull * left[self.row], weights=self.weights * left)

    def scores(self, reference: Floats) -> Floats:
        terms = psi(self.pull, reference[self.row]) * self.weights[self.row]
        return sums(self.site, terms, self.sites)

    def reference(self, mass: Floats, background: Floats | float = 0.0) -> Floats:
        """The V that bounds stores split into `mass` best: V = background + Σ mass · min(u, V).

        Newton's steps come down on it from above. Any V would give a true bound.
        """
        held = np.flatnonzero((mass > 0.0)[self.site])
        row, pull, part = self.row[held], self.pull[held], mass[self.site[held]]
        count, pulled = len(self.weights), part * pull
        reference, spare = sums(row, pulled, count) + background, np.ones(count)
        for _ in range(_STEPS):
            beyond = pull > reference[row]
            moved = sums(row[beyond], part[beyond], count)
            if not moved.any():
                break
            spare -= moved
            moving = (moved > 0.0) & (spare > 1e-9)
            keep = np.flatnonzero(moving[row] & ~beyond)
            row, pull, part, pulled = row[keep], pull[keep], part[keep], pulled[keep]
            reference[moving] = (sums(row, pulled, count) + background)[moving] / spare[moving]
        return np.minimum(reference, MOST_REFERENCE)

    def quanta(self) -> Floats:
        """For rows on which all pulls that leave anything are equal, that pull; elsewhere 0."""
        partial = self.pull < MOST_REFERENCE
        row, pull, quanta = self.row[partial], self.pull[partial], np.zeros(len(self.weights))
        quanta[row] = pull
        quanta[row[pull != quanta[row]]] = 0.0
        return quanta

    def lines(self, mass: Floats, quanta: Floats | None) -> tuple[Floats, Floats]:
        """A constant for each row and a slope for each entry, which are low at `mass`.

        No plan gains more on a row than its constant and the slopes of the plan's sites.
        """
        reference = self.reference(mass)
        constants, slopes = choice.value(reference) ** 2, psi(self.pull, reference[self.row])
        if quanta is not None:
            # Equal pulls add up to whole multiples, so the chord between two such is above them.
            count = np.floor(np.minimum(reference / np.where(quanta > 0.0, quanta, np.inf), 1e6))
            low, high = count * quanta, (count + 1.0) * quanta
            start = choice.value(low) * choice.value(high)
            rise = quanta * choice.remainder(low) * choice.remainder(high)
            whole = (quanta > 0.0) & (count < 1e6)
            chords = np.where(self.pull < MOST_REFERENCE, rise[self.row], 1.0 - start[self.row])
            constants = np.where(whole, start, constants)
            slopes = np.where(whole[self.row], chords, slopes)
        return constants * self.weights, slopes * self.weights[self.row]
