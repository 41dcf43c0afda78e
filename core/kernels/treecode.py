"""The tree walk of Barnes and Hut (1986): small cells near some places, large ones further off."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats, Indices
from .lanes import LANES, kernel, load, minimum, splat, total, where, zeros
from .layout import Opening


@kernel
def cut(cells: Floats, children: Indices, foci: Floats, rule: Opening, out: Indices) -> int:
    """List in `out` the largest cells that `rule` accepts, seen from `foci` (2, padded).

    A row of `cells` is x, y, spread, weight, grain and plateau. The last cells have `children`, and
    the very last is the root. Returns how many were listed.
    """
    stack, leaves = zeros((72,), np.int64), len(cells) - len(children)
    stack[0], depth, count = len(cells) - 1, 1, 0
    while depth:
        depth -= 1
        k = stack[depth]
        square = splat(np.inf)
        for i in range(0, foci.shape[1], LANES):
            dx, dy = load(foci, 0, i) - cells[k, 0], load(foci, 1, i) - cells[k, 1]
            square = minimum(dx * dx + dy * dy, square)
        spread, plateau = cells[k, 2], cells[k, 5]
        if not total(where(square < (plateau + rule.cutoff) ** 2, 1.0, 0.0)):
            continue
        excess = spread / rule.angle - (cells[k, 4] if cells[k, 3] < rule.heaviest else 0.0)
        within = plateau + excess / rule.slope
        if k >= leaves and excess > 0.0 and total(where(square < within * within, 1.0, 0.0)):
            stack[depth], stack[depth + 1] = children[k - leaves, 1], children[k - leaves, 0]
            depth += 2
        else:
            out[count] = k
            count += 1
    return count
