"""The plain data that the kernels read."""

from __future__ import annotations

from typing import NamedTuple

from ..runtime.arrays import Flags, Floats, Indices, Singles

# Demand points are handled up to this many at a time; arrays over demand are padded to a multiple.
CHUNK = 16


def whole_chunks(count: int) -> int:
    return -(-count // CHUNK) * CHUNK


# How the kernels compute decay. The first two are fast forms; the others work in logarithms.
SQUARE = 0  # power decay with λ = 2
FACTORED = 1  # exponential decay as a product over the legs of a trip
POWER = 2
EXPONENTIAL = 3

# A cost at or above this means no way through. It is finite, so that sums stay free of NaN.
UNREACHABLE = 1e140
# Scaled pulls stop at exp of this, far past the point at which a store takes everything.
LARGEST_LOG = 300.0


class Blocks(NamedTuple):
    """Demand as the kernels see it: one row for each kind of trip from each point.

    The gain of new stores whose scaled pulls add up to V is Σ weights · V / (1 + V).
    """

    mode: int
    lam: float
    zero_trip: float  # formula.log_zero_trip
    place: Floats  # (3, n): x, y and the distance correction h
    scale: Floats  # (kinds, n): 1 / the pull already there; its logarithm in the last two modes
    weights: Floats  # (kinds, n): the competitors' share of the whole market in this row
    clusters: Floats  # (3, m): x, y and attractiveness; m is even in SQUARE mode
    home: Floats  # (n / CHUNK · m, CHUNK): cluster-to-home legs; empty if too large to keep
    kinks: Floats  # (2, q): demand points with a cone on them, sorted by x


class Constraints(NamedTuple):
    """Where a new store may stand."""

    edges: Floats  # (e, 4): the region's boundary, inside to the left; empty for anywhere
    boxes: Floats  # (e / EDGES_PER_BOX, 4): bounding boxes of runs of edges
    stores: Floats  # (s, 2): stores to keep `spacing` away from
    spacing: float
    margin: float  # kept from every limit, so that rounding never crosses one


EDGES_PER_BOX = 32


class SearchState(NamedTuple):
    """A run's plan in hand, and its table of sites. Stores are the p new, then the closable."""

    free: bool  # whether new stores may leave the table's sites
    spacing: float
    weights: Floats  # (1, width)
    table: Singles  # (k, width) columns
    sites: Floats  # (k, 3): x, y and the gain of a lone store there, which no gain exceeds
    order: Indices  # the table's rows by that gain, falling
    stores: Floats  # (stores, 3): x, y and the factor on the store's column
    columns: Singles  # (stores, width) columns
    present: Flags  # (stores,)
    picks: Indices  # (p,) rows of the table
    moved: Flags  # (p,) since the plan was last accepted
    counts: Indices  # the random state, entries read, and how many rows of `order` are promising
    # Room to work in.
    joint: Floats  # (1, width)
    work: Singles  # (2, width)
    values: Floats  # (stores,)


RANDOM_STATE, READS, PROMISING = 0, 1, 2
# A site that alone gains less than this part of a plan's weakest store cannot replace it, even
# after climbing to its peak.
PROMISE = 0.6
