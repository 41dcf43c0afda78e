"""The least of compiled code, to see that this process may run any."""

from __future__ import annotations

import math

from .lanes import LANES, exp, kernel, splat, total


@kernel
def mean_exp(x: float) -> float:
    return total(exp(splat(x))) / LANES  # type: ignore[no-any-return]


def check() -> None:
    if not math.isclose(mean_exp(1.0), math.e):
        raise ArithmeticError("compiled code gives a wrong answer")
