"""How a row of demand chooses among stores: gravity (Huff 1964), nearest (Hotelling 1929; ReVelle
1986) or cover (Drezner, Drezner and Kalczynski 2011).

Every rule turns pulls into claims, and splits a row in proportion to them. `joint` is the claim V
of new stores, in units of the claims that were there before them. `kernels/choice.py` states the
functions of V for the kernels.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..kernels.layout import LARGEST_LOG, UNREACHABLE
from ..runtime.arrays import Floats, number
from ..runtime.errors import InputError

CHOICES = ("gravity", "nearest", "cover")
# Pulls, or a trip and its limit, that differ by less than this part are equal.
TIE = 1e-9


class Rule(NamedTuple):
    """Under gravity a claim is the pull, and under cover every pull within reach is 1. Under
    nearest a claim is 1 for a tie with the best pull so far, and all of the row above it."""

    name: str = "gravity"
    reach: float | None = None

    @classmethod
    def checked(cls, name: Any, reach: Any) -> Rule:
        if not isinstance(name, str) or name not in CHOICES:
            raise InputError(f'The choice must be "gravity", "nearest" or "cover", not {name!r}.')
        if reach is None and name == "cover":
            raise InputError("The cover rule needs a reach: say how far people go, one way.")
        if reach is not None and number(reach, "The reach") == 0.0:
            raise InputError("The reach must be above 0, or None for no limit.")
        return cls(name, None if reach is None else float(reach))

    def __str__(self) -> str:
        return f"the {self.name} rule" + " with a reach" * (self.name == "gravity" and self.steps)

    @property
    def steps(self) -> bool:
        """Whether the share jumps as a site moves."""
        return self.flat or self.reach is not None

    @property
    def flat(self) -> bool:
        """Whether it does nothing but jump. A claim is then not in proportion to size."""
        return self.name != "gravity"

    @property
    def longest_trip(self) -> float:
        return min(2.0 * (self.reach or np.inf) * (1.0 + TIE), 0.5 * UNREACHABLE)

    def level(self, logs: Floats) -> Floats:
        """The log pull to beat, among stores along the first axis. Only nearest has one."""
        return logs.max(0) if self.name == "nearest" else np.zeros(logs.shape[1:])

    def claims(self, logs: Floats, level: Floats) -> Floats:
        """Log claims from log pulls."""
        if self.name != "nearest":
            return logs
        ties = np.where(logs >= np.maximum(level, -1e299) - TIE, 0.0, -np.inf)
        return np.where(logs > level + TIE, LARGEST_LOG, ties)

    def refuse_steps(self, what: str, remedy: str = "Use gravity without a reach") -> None:
        """For work that leans on a smooth share. `what` is a sentence's start, saying why."""
        if self.steps:
            raise InputError(f"{what}, but under {self} the share moves in steps. {remedy}.")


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
