"""The gravity rule of Huff (1964) in plain NumPy. `kernels/choice.py` states it for the kernels.

`joint` is the pull V of new stores, in units of the pull that was there before them.
"""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Floats


def value(joint: Floats) -> Floats:
    """The part of a row that the new stores win."""
    return joint / (1.0 + joint)


def remainder(joint: Floats) -> Floats:
    """1 - `value`, without its rounding."""
    return 1.0 / (1.0 + joint)


def slope(joint: Floats) -> Floats:
    return remainder(joint) ** 2


def curvature(joint: Floats) -> Floats:
    left = remainder(joint)
    return -2.0 * left * left * left


def chance(log_own: Floats, log_all: Floats) -> Floats:
    """own / all from their logarithms, and 0 for demand that has nowhere to go."""
    return np.exp(log_own - np.where(np.isfinite(log_all), log_all, 0.0))
