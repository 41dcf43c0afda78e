"""What a fit may vary, as one vector θ, and the range and wording of each entry.

θ = (log λ, size exponent, π, outside share; for each further segment the logarithms of a factor on
its buying power and of one on its λ; the coefficient of each term of the attributes).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats

LAM, EXPONENT, PI, OUTSIDE, SEGMENTS = range(5)
MOST_OUTSIDE = 0.95
VAGUE_SHARE = 0.25


class Parameter(NamedTuple):
    """An entry of θ other than a term's coefficient."""

    name: str
    word: str
    why_silent: str  # why data may say nothing of it
    low: float
    high: float
    useless: float  # half of a 95% interval beyond which an estimate is of no use
    logarithmic: bool = False
    start: float | None = None  # if given, an estimate that is vague gives way to the held value

    def natural(self, value: float) -> float:
        return math.exp(value) if self.logarithmic else float(value)


def parameters(decay: str, usual_lam: float, segments: Sequence[str]) -> list[Parameter]:
    """`usual_lam` sets the scale of the search for λ. `segments` name the further segments."""
    lams = math.log(usual_lam / 1000), math.log(usual_lam * (10 if decay == "power" else 300))
    far = "the stores are equally far away"
    sizes = "the stores' sizes do not differ, or differ only in step with their distances"
    stops = "a visit to a cluster would not change which store people choose"
    served = "all demand is served equally well"
    table = [
        Parameter("lam", "λ", far, *lams, 1.0, True),
        Parameter("size_exponent", "the size exponent", sizes, 0.0, 10.0, 1.0),
        Parameter("multipurpose", "π", stops, 0.0, 1.0, VAGUE_SHARE, start=0.3),
        Parameter(
            "outside_share", "the outside share", served, 0.0, MOST_OUTSIDE, VAGUE_SHARE, start=0.2
        ),
    ]
    alike = "it is spread like the other demand"
    for number, name in enumerate(segments, 1):
        table += [
            Parameter(f"weight_{number}", f"the weight of {name}", alike, -25, 25, 1.0, True, 0.0),
            Parameter(f"lam_{number}", f"the factor on λ of {name}", far, -5, 5, 1.0, True, 0.0),
        ]
    return table


class Values(NamedTuple):
    """θ as the model takes it. The arrays of segments begin with the market's own demand."""

    decay: str
    lam: float
    exponent: float
    pi: float
    outside_share: float
    weights: Floats
    lam_factors: Floats
    coefficients: Floats

    @classmethod
    def of(cls, decay: str, theta: Floats, terms: int) -> Values:
        first_term = len(theta) - terms
        weights, lams = np.exp(np.r_[0.0, 0.0, theta[SEGMENTS:first_term]]).reshape(-1, 2).T
        exponent, pi, outside = theta[EXPONENT:SEGMENTS].tolist()
        lam = math.exp(theta[LAM])
        return cls(decay, lam, exponent, pi, outside, weights, lams, theta[first_term:])
