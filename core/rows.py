"""The plain data that the kernels read."""

from __future__ import annotations

from typing import NamedTuple

from .arrays import Floats

# Demand points are handled this many at a time; arrays over demand are padded to a multiple.
BLOCK = 16


def whole_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


# How the kernels compute decay. The first two are fast forms; the others work in logarithms.
SQUARE = 0  # power decay with λ = 2
FACTORED = 1  # exponential decay as a product over the legs of a trip
POWER = 2
EXPONENTIAL = 3

# A cost at or above this means no way through. It is finite, so that sums stay free of NaN.
UNREACHABLE = 1e140
# Scaled pulls stop at exp of this, far past the point at which a store takes everything.
LARGEST_LOG = 300.0


class Rows(NamedTuple):
    """Demand as the kernels see it: one row for each kind of trip from each point.

    The gain of new stores whose scaled pulls add up to V is Σ worth · V / (1 + V).
    """

    mode: int
    lam: float
    zero_trip: float  # formula.log_zero_trip
    place: Floats  # (3, n): x, y and the distance correction h
    scale: Floats  # (kinds, n): 1 / the pull already there; its logarithm in the last two modes
    worth: Floats  # (kinds, n): the competitors' share of the whole market in this row
    clusters: Floats  # (3, m): x, y and attractiveness; m is even in SQUARE mode
    home: Floats  # (n / BLOCK · m, BLOCK): cluster-to-home legs; empty if too large to keep
    kinks: Floats  # (2, q): demand points with a cone on them, sorted by x


class Fence(NamedTuple):
    """Where a new store may stand."""

    edges: Floats  # (e, 4): the region's boundary, inside to the left; empty for anywhere
    boxes: Floats  # (e / EDGES_PER_BOX, 4): bounding boxes of runs of edges
    stores: Floats  # (s, 2): stores to keep `spacing` away from
    spacing: float
    margin: float  # kept from every limit, so that rounding never crosses one


EDGES_PER_BOX = 32
