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
ROUGH = 4  # power decay in single precision, which is enough to compare plans

# A cost at or above this means no way through. It is finite, so that sums stay free of NaN.
UNREACHABLE = 1e140
# Scaled pulls stop at exp of this, far past the point at which a store takes everything.
LARGEST_LOG = 300.0


class Blocks(NamedTuple):
    """The objective as the kernels see it: a block of rows for each segment and kind of trip.

    The kinds of trip of a segment share their distances, so they lie one above the other.
    """

    starts: Indices  # (segments + 1,): where each segment's rows begin
    laws: Floats  # (segments, 3): see decay.py
    place: Floats  # (3, n): x, y and the distance correction h
    scale: Floats  # (kinds, n): 1 / the pull already there, or its logarithm
    weights: Floats  # (kinds, n): the part of all buying power that the chain has yet to win
    clusters: Floats  # (3, m): x, y and attractiveness; m is even
    home: Floats  # (n / CHUNK · m, CHUNK): cluster-to-home legs; empty if not kept
    kinks: Floats  # (3, q): demand with a cone on it, sorted by x; the last row is 1 for a cusp


class Facilities(NamedTuple):
    """Stores as the kernels take them. A matrix is empty where straight lines give it."""

    sites: Floats  # (k, 3): x, y, attractiveness
    outward: Floats  # (k, n): from each home
    back: Floats  # (k, n): to each home
    legs: Floats  # (k, segments · m): to each cluster

    def take(self, index: slice | Indices) -> Facilities:
        return Facilities(*(array[index] if len(array) else array for array in self))


class Opening(NamedTuple):
    """When to look into a cell of a tree, at some gap from the places of interest.

    It is accepted whole if its spread ≤ `angle` · (its grain + `slope` · the gap past its plateau),
    and left out if that gap exceeds `cutoff`. The grain counts only up to the weight `heaviest`.
    """

    angle: float
    slope: float = 1.0
    cutoff: float = 1e100
    heaviest: float = 1e300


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


class Masses(NamedTuple):
    """Groups of stores, split over spots. Group g has those from `starts[g]` to `starts[g + 1]`."""

    columns: Floats  # (spots, width) pulls
    excess: Floats  # room for as many
    starts: Indices
    group: Indices  # of each spot
    counts: Floats  # of each group's stores
    mass: Floats  # of stores on each spot
    most: float  # on one spot


# The `rows` of `tails.py`: V, W, T, the weights, and then s and φ̄(T), which `offsets` works out.
REFERENCE, FAR, TAIL, WEIGHT, SLOPE, BASE = range(6)
