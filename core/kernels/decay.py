"""Distance decay f(trip), for the kernels. `model/decay.py` states it in plain NumPy.

A `law` is (mode, λ, log f(0)). Every trip's pull is f times a scale for its row, which
`layout.Blocks` keeps as it is in the first two modes, and as a logarithm in the others.
"""

from __future__ import annotations

from typing import Any

from .lanes import exp, inlined, log, maximum, minimum, rough_power, splat, where
from .layout import EXPONENTIAL, FACTORED, LARGEST_LOG, ROUGH, SQUARE, UNREACHABLE, Blocks

Law = tuple[int, float, float]


@inlined
def law_of(blocks: Blocks, segment: int) -> Law:
    return int(blocks.laws[segment, 0]), blocks.laws[segment, 1], blocks.laws[segment, 2]


@inlined
def log_decay(law: Law, trip: Any) -> Any:
    if law[0] == EXPONENTIAL:
        logs = trip * -law[1]
    else:
        logs = where(trip > 0.0, log(trip) * -law[1], law[2])
    return where(trip < UNREACHABLE, logs, -1e300)


@inlined
def fade(law: Law, leg: Any) -> Any:
    """In FACTORED mode, f of a trip is the product of its legs' fades."""
    return exp(leg * -law[1])


@inlined
def inverses(a: Any, b: Any) -> tuple[Any, Any]:
    """In SQUARE mode, f is the square of these. One division serves two trips."""
    both = 1.0 / (a * b)
    return both * b, both * a


@inlined
def rough_decay(law: Law, trip: Any, log_scale: Any, order: float) -> Any:
    """In ROUGH mode, `scaled_decay` over trip^`order`, in the precision of `trip`."""
    return rough_power(trip, -order - law[1], log_scale)


@inlined
def scaled_decay(law: Law, trip: Any, log_scale: Any) -> Any:
    """f(trip) · exp(`log_scale`), in the modes that work in logarithms."""
    if law[0] == ROUGH:
        return rough_decay(law, trip, log_scale, 0.0)
    return exp(minimum(log_decay(law, trip) + log_scale, LARGEST_LOG))


@inlined
def fall(law: Law, trip: Any) -> Any:
    """-f'(trip) / (λ · f(trip))."""
    if law[0] == EXPONENTIAL or law[0] == FACTORED:
        return splat(1.0)
    return 1.0 / maximum(trip, 1e-100)


def pull(law: Law, trip: Any, scale: Any) -> Any:
    """The scaled pull in any mode, for NumPy."""
    if law[0] == SQUARE:
        return scale / (trip * trip)
    return fade(law, trip) * scale if law[0] == FACTORED else scaled_decay(law, trip, scale)
