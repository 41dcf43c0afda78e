"""What all fits share: their options, which parameters to vary, and running the jobs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from ..runtime.arrays import Floats, number, whole
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled, InputError
from .folds import FEWEST_TO_VALIDATE, Experiment, deal, run_trials
from .observations import Data, Sales
from .parameters import EXPONENT, LAM, MOST_OUTSIDE, OUTSIDE, PI, SEGMENTS
from .predictions import Predictor
from .result import Calibration, calibration_of

DECAYS = ("power", "exponential")
MOST_FOLDS = 1000
FEWEST_PAIRS_FOR_THREADS = 100_000  # on less, they only queue for the interpreter


class Options(NamedTuple):
    """The keyword arguments of the public functions."""

    decay: str | None
    size_exponent: float | None
    multipurpose: float | None
    folds: int
    seed: int
    threads: int | None
    executor: Executor | None
    progress: Progress | None
    cancelled: IsCancelled | None
    fit_segments: bool = False
    outside_share: float | str | None = None
    local_spending: bool = False

    def check(self) -> None:
        if self.cancelled is not None and self.cancelled():
            raise Cancelled


def calibrate(
    data: Data,
    model: Predictor,
    options: Options,
    lay_out: Callable[[Floats], Floats],
    notes: Sequence[str] = (),
) -> Calibration:
    if options.decay is not None and options.decay not in DECAYS:
        raise InputError(f'decay must be "power", "exponential" or None, not {options.decay!r}.')
    folds, seed = whole(options.folds, "folds", 0, MOST_FOLDS), whole(options.seed, "The seed")
    if folds == 1:
        raise InputError("Cross-validation needs at least 2 folds. Give 0 to do without it.")
    given, wanted = _plan(model, isinstance(data, Sales), options)
    count, after = int(data.known.sum()), []
    if folds and count < FEWEST_TO_VALIDATE:
        folds = 0
        after.append(
            f"Only {count} stores have data, and testing the fit on stores that it did not see "
            f"takes {FEWEST_TO_VALIDATE}. Nothing says how far to trust it, and there are no bands."
        )
    # Every fold must leave enough stores to fit.
    folds = count if folds and count < 2 * FEWEST_TO_VALIDATE else min(folds, count)
    fold = deal(data.known, folds, seed)
    experiment = Experiment(data, model, given, wanted, fold, options.local_spending)
    decays = DECAYS if options.decay is None else (options.decay,)
    threads = 1 if model.pairs < FEWEST_PAIRS_FOR_THREADS else options.threads
    with Control(threads, options.executor, options.progress, options.cancelled) as control:
        trials = run_trials(experiment, decays, control)
    return calibration_of(experiment, decays, trials, lay_out, notes, after)


def _plan(model: Predictor, sales: bool, options: Options) -> tuple[list[float], list[int]]:
    """The values of γ, π and the outside share if they are held, and the entries of θ to fit."""
    exponent, pi, share = options.size_exponent, options.multipurpose, options.outside_share
    fit_outside = isinstance(share, str) and share == "fit"
    wanted = [LAM] + [EXPONENT] * (exponent is None) + [PI] * (pi is None and model.has_clusters)
    wanted += [OUTSIDE] * fit_outside
    if options.fit_segments:
        if len(model.parts) < 2:
            raise InputError("There are no further segments of demand to fit. Give some.")
        # A weight changes how much a home buys, which its choices of store do not show.
        first, step = (SEGMENTS, 1) if sales else (SEGMENTS + 1, 2)
        wanted += range(first, SEGMENTS + 2 * (len(model.parts) - 1), step)
    if share is not None and any(part.outside.any() for part in model.parts):
        raise InputError("The market has an outside option: give that or its share, but not both.")
    exponent = 1.0 if exponent is None else number(exponent, "The size exponent", high=10)
    pi = model.multipurpose if pi is None else number(pi, "multipurpose", high=1)
    if pi > 0 and not model.has_clusters:
        raise InputError("Multipurpose trips need clusters: add some, or hold π at 0.")
    what = 'The outside share, unless it is "fit",'
    share = 0.0 if share is None or fit_outside else number(share, what, 0, MOST_OUTSIDE)
    return [exponent, pi, share], wanted
