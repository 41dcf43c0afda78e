"""The value-and-gradient kernel against what this processor can do, under the numba at hand."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from mploc_plugin.core import benchmark_market
from mploc_plugin.core.kernels.elementary import sqrt
from mploc_plugin.core.kernels.loading import backend
from mploc_plugin.core.kernels.simd import LANES, splat, total
from mploc_plugin.core.model.pulls import NO_MATRIX
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.runtime.control import Control

from .timing import DECAYS, machine, row, timed

N, P, M = 20_000, 20, 10
# For each store and demand point, as the kernel is written: roots, divisions, and multiplications
# (fused with an addition or not). Additions, comparisons, loads and stores count as free.
OPERATIONS = {"power": (1, 1 + M / 2, 6.5 * M + 22), "exponential": (1, 1, 3 * M + 18 + 24)}
_TURNS = 200_000


# Independent chains, enough to fill the pipeline.
@numba.njit
def _roots(x):
    a, b, c, d = splat(x), splat(x + 1), splat(x + 2), splat(x + 3)
    for _ in range(_TURNS):
        a, b, c, d = sqrt(a + x), sqrt(b + x), sqrt(c + x), sqrt(d + x)
    return total(a + b + c + d)


@numba.njit(error_model="numpy")
def _divisions(x):
    a, b, c, d = splat(x + 0.5), splat(x + 1), splat(x + 2), splat(x + 3)
    for _ in range(_TURNS):
        a, b, c, d = x / a, x / b, x / c, x / d
    return total(a + b + c + d)


@numba.njit
def _multiply_adds(x):
    a, b, c, d = splat(x), splat(x + 1), splat(x + 2), splat(x + 3)
    for _ in range(_TURNS):
        a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
    return total(a + b + c + d)


def _best(works, turns=600):
    """The least time of each. In turn, so that a quiet moment of the machine serves all alike."""
    return np.min([[timed(work)[0] for work in works] for _ in range(turns)], axis=0)


def _vector_part(kernel) -> str:
    """Cached code cannot be inspected, so this compiles the kernel again."""
    fresh = numba.njit(nogil=True, error_model="numpy")(kernel.py_func)
    fresh.compile(kernel.signatures[0])
    code = fresh.inspect_asm(kernel.signatures[0])
    packed, scalar = (len(re.findall(rf"(div|sqrt|mul|fn?madd\d+){k}d\b", code)) for k in "ps")
    widest = next((name for name in ("zmm", "ymm", "xmm") if name in code), "unknown")
    return f"{packed} packed and {scalar} scalar arithmetic instructions, on {widest}"


def evaluation(decay: str) -> Callable[[], float]:
    """One call of the kernel, at random sites."""
    with Control() as control:
        rows = Objective.of(benchmark_market(N, decay, 0.6), control).blocks
    sites, nearest = np.random.default_rng(0).uniform(0, 10, (P, 2)), np.zeros((P, 2), np.int64)
    arguments = (
        rows,
        sites,
        np.ones(P),
        NO_MATRIX,
        nearest,
        np.empty((P, 5)),
        np.empty((0, 0), "f4"),
    )
    return partial(backend().slopes.gain_and_slopes, *arguments)


def main() -> None:
    kernel = backend().slopes.gain_and_slopes
    loops = [partial(loop, 0.7) for loop in (_roots, _divisions, _multiply_adds)]
    least = _best([*loops, *map(evaluation, DECAYS)])
    each = least[:3] / (4 * LANES * _TURNS)
    row("Root, division, multiply-add", ", ".join(f"{1e9 * t:.3f} ns" for t in each))
    row(f"Kernel code under numba {numba.__version__}", _vector_part(kernel))
    for decay, seconds in zip(DECAYS, least[3:]):
        roots, divisions, products = N * P * np.multiply(OPERATIONS[decay], each)
        # The divider works beside the multipliers, so the limit is the busier of the two.
        ratio = seconds / max(roots + divisions, products)
        measured = f"{1e3 * seconds:.2f} ms, {ratio:.2f} times the limit"
        row(f"Value and gradient, {decay}", measured, "within 2", ratio <= 2)


if __name__ == "__main__":
    print(machine())
    main()
