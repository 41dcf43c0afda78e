"""What some of the demand's spending would have been spent on, in today's market."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from .field import PullField
from .points import Points
from .summation import Patch


def spent_at(
    field: PullField, stores: Points, spend: Floats, log_total: Floats, control: Control
) -> Floats:
    """(k, stores) sales from each of `spend` (k, kinds, n), among pulls that add up to a total."""
    summation = field.summation(stores)
    work = partial(_tally, spend, log_total, field.pulls.scaled(log_total))
    patches, cells = summation.patches, np.zeros((len(spend), 2 * len(stores)))
    for first in range(0, len(patches), 16):  # as each result may be as long as the stores
        for which, sums in control.each(work, patches[first : first + 16]):
            cells[:, which] += sums
    return summation.merged.share_out(cells) if summation.merges else cells[:, : len(stores)]


def _tally(
    spend: Floats, log_total: Floats, scaled: Any, make: Callable[[], Patch]
) -> tuple[Indices, Floats]:
    patch = make()
    at, pulls, kinds = patch.points, patch.pulls, patch.kinds
    weights, unit = spend[:, kinds][:, :, at], log_total[:, at]
    if patch.grid:
        nodes = [patch.grid.anterpolate(each[0] * np.exp(-unit[0])) for each in weights]
        weights = np.array(nodes)[:, None]
    else:
        pulls = scaled if isinstance(at, slice) else pulls.scaled(unit[: pulls.kinds])
    sums = np.zeros((len(spend), len(patch.cells)))
    for some, tile in pulls.tiles(patch.stores, patch.run):
        sums[:, some] = np.tensordot(weights, tile[:, kinds, : patch.rows], ((1, 2), (1, 2)))
    return patch.cells, sums
