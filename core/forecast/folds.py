"""Cross-validation: the whole fit again without each fold of stores, as jobs for any executor.

A fold's job forgets the fold's observations before it does anything, and starts from nothing that
has seen them. Its choice of decay, its shrinkage, its local spending and its bands all come from
the other stores. The stores left out still compete.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
from ..runtime.errors import Cancelled
from ..runtime.jobs import Shared
from .bands import Bands, bands_from
from .estimates import Estimate, estimate
from .local import LocalSpending, local_spending
from .observations import Data, Sales
from .predictions import MAX_PAIRS, Predictor, SalesModel
from .scoring import Optimum, Scoring
from .terms import keys
from .validation import Validation, plain_means, validation_of

FEWEST_TO_VALIDATE = 5
INNER_FOLDS = 5
# In squared standard errors. Nobody reads a fold's values, so it may stop sooner.
PRECISION, FOLD_PRECISION = 1e-7, 1e-2
ALL = -1  # the job that leaves nothing out


class Experiment(NamedTuple):
    """All that the jobs share."""

    data: Data
    model: Predictor
    given: Sequence[float]
    wanted: list[int]
    fold: Indices  # of each store; -1 for one that is never left out
    local: bool


class Trial(NamedTuple):
    """What a job finds."""

    estimate: Estimate
    forecast: Floats  # logarithms, for every store
    bands: Bands | None = None  # only from a fold
    fitted: Floats | None = None  # the rest, only from the fit to all
    local: LocalSpending | None = None
    scale: float = 1.0
    outside: tuple[float, ...] = ()  # the pull that has the outside share, for each segment


def deal(known: Flags, folds: int, seed: int) -> Indices:
    """The known stores, shuffled into folds of equal size. -1 for the others."""
    fold, count = np.full(len(known), ALL, np.int64), int(known.sum())
    if folds:
        fold[known] = np.random.default_rng(seed).permutation(count) % folds
    return fold


def _trial(experiment: Experiment, job: tuple[str, int], stop: Flags) -> Trial:
    decay, left_out = job
    data, model = experiment.data, experiment.model.for_job(stop)
    if left_out != ALL:
        data = data.without(experiment.fold == left_out)
    scoring = Scoring(data, model, decay, PRECISION if left_out == ALL else FOLD_PRECISION)
    found, solution = estimate(scoring, experiment.given, experiment.wanted)
    prediction, values = solution.prediction, scoring.values(found.theta)
    local, scale, outside = None, 1.0, []
    if isinstance(data, Sales) and isinstance(model, SalesModel):
        if experiment.local:
            residuals = (data.logs - data.forecast(prediction))[data.known]
            local = local_spending(model.stores.xy[data.known], residuals)
        if local is not None:
            factors = {i: local.factors(segment.xy) for i, segment in model.segments.items()}
            prediction = model.predict(values, factors)
        scale = float(np.exp(data.log_scale(prediction)))
        if values.outside_share:
            outside = [float(np.exp(model.log_outside(values, i))) for i in model.segments]
    forecast = data.forecast(prediction)
    if left_out != ALL:
        return Trial(found, forecast, _inner_bands(scoring, solution, found))
    fitted = data.fitted(solution.prediction)
    return Trial(found, forecast, None, fitted, local, scale, tuple(outside))


def _inner_bands(scoring: Scoring, solution: Optimum, found: Estimate) -> Bands:
    """From a cross-validation among the stores that this fold was fitted to."""
    data = scoring.data
    inner = deal(data.known, INNER_FOLDS, 0)
    subsets = [data.without(inner == fold) for fold in range(inner.max() + 1)]
    forecast = np.full(len(inner), np.nan)
    for fold, prediction in enumerate(scoring.refitted(solution, subsets)):
        forecast[inner == fold] = subsets[fold].forecast(prediction)[inner == fold]
    return bands_of(data, scoring.model, forecast, found)


def bands_of(data: Data, model: Predictor, forecast: Floats, found: Estimate) -> Bands:
    """From each known store's log `forecast` by a fit without it."""
    design, spread = model.design, found.spread[len(found.table) :]
    of_brand = [v for term, v in zip(design.terms, spread) if term.attribute == design.brand]
    brands = keys(model.stores, design.brand)[data.known]
    return bands_from((data.logs - forecast)[data.known], brands, max(of_brand, default=0.0))


def run_trials(
    experiment: Experiment, decays: Sequence[str], control: Control
) -> list[list[Trial]]:
    """For each decay, the fit to all stores and then that of each fold."""
    jobs = [(decay, fold) for decay in decays for fold in range(ALL, experiment.fold.max() + 1)]
    at_once = max(1, MAX_PAIRS // experiment.model.pairs)  # each job has pulls of its own
    trials: list[Trial] = []
    with Shared(experiment, control) as shared:
        for first in range(0, len(jobs), at_once):
            control.stage(min(1.0, (first + at_once) / len(jobs)))
            results = shared.run(_trial, jobs[first : first + at_once])
            trials += [trial for trial in results if trial is not None]
            if control.stopped():
                raise Cancelled
    each = len(jobs) // len(decays)
    return [trials[first : first + each] for first in range(0, len(jobs), each)]


def cross_validation(experiment: Experiment, folds: Sequence[Trial]) -> tuple[Validation, Floats]:
    """From the trial of each fold. Also gives each store's log forecast."""
    data, model = experiment.data, experiment.model
    brands, guesses = keys(model.stores, model.design.brand), np.zeros((5, len(data.known)))
    for fold, trial in enumerate(folds):
        if trial.bands is None:
            raise ValueError("a tested fold has bands")
        out = experiment.fold == fold
        guesses[:3, out] = trial.forecast[out]
        guesses[1:3, out] += trial.bands.logs(brands[out])
        guesses[3:, out] = plain_means(data.logs, brands, data.known & ~out, brands[out])
    has_brands = len(set(brands[data.known])) > 1
    result = validation_of(data.by_store, guesses, experiment.fold, has_brands, data.offset)
    return result, guesses[0]
