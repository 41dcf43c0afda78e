"""The gravity rule of Huff (1964), for the kernels. `model/choice.py` states it in plain NumPy.

Pulls are in units of the pull that was there before, so new stores that pull V in all win the part
V / (1 + V) of a row's weight.
"""

from __future__ import annotations

from typing import Any

from .lanes import inlined


@inlined
def chance(pull: Any, others: Any) -> Any:
    return pull / (others + pull)


@inlined
def remainder(joint: Any) -> Any:
    """What new stores leave of a row."""
    return 1.0 / (joint + 1.0)


@inlined
def value_and_slope(joint: Any) -> tuple[Any, Any]:
    left = remainder(joint)
    return joint * left, left * left


@inlined
def increment(joint: Any, pull: Any) -> Any:
    """What `pull` adds to the value of `joint`, without the rounding of a difference."""
    there = joint + 1.0
    return pull / (there * (there + pull))
