"""What a fit returns, put together from the trials of its jobs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.market import Market
from ..model.points import NOWHERE, Points
from ..runtime.arrays import Floats
from .effects import Effect, effect_notes, effects_of
from .estimates import clear_winner
from .fitted import FittedModel, Forecast
from .folds import Experiment, Trial, bands_of, cross_validation
from .history import History
from .observations import Sales
from .parameters import VAGUE_SHARE, Values
from .validation import Validation


@dataclass(frozen=True)
class Calibration:
    """Fitted parameters, and how far to trust them.

    errors: the standard error of each fitted parameter, by name. One that was held has none.
    unidentified: the names of those that the data do not determine. `notes` say why, in words.
    explained: 1 for a perfect fit, 0 for no better than taking all stores as equal.
    overdispersion: above 1 if visits stray that many times further than chance explains.
    aic: Akaike's criterion; of two fits to the same data, the lower is better.
    fitted: the model's visits or sales, laid out like the observations.
    alternative: the fit of the other decay, if both were tried.
    validation: how it did on stores left out of the fit; None if that was not tested.
    segments: for each further segment, the factors on its buying power and on its λ.
    """

    decay: str
    lam: float
    size_exponent: float
    multipurpose: float
    errors: dict[str, float]
    unidentified: tuple[str, ...]
    log_likelihood: float
    aic: float
    explained: float
    overdispersion: float
    notes: tuple[str, ...]
    fitted: Floats = field(repr=False, compare=False)
    alternative: Calibration | None = field(default=None, repr=False)
    effects: tuple[Effect, ...] = field(default=(), repr=False)
    outside_share: float = 0.0
    segments: tuple[tuple[float, float], ...] = ()
    validation: Validation | None = field(default=None, compare=False)
    model: FittedModel = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def forecast(
        self, market: Market, sites: Points | ArrayLike | None = None, **options: Any
    ) -> Forecast:
        """The sales of `sites`, opened together in `market`, with their 80% bands."""
        return self.model.forecast(market, sites, **options)


def calibration_of(
    experiment: Experiment,
    decays: Sequence[str],
    trials: Sequence[Sequence[Trial]],
    lay_out: Callable[[Floats], Floats],
    notes: Sequence[str],
    last_notes: Sequence[str],
) -> Calibration:
    """The better decay's. `lay_out` arranges fitted values as the observations were given."""

    def of_decay(index: int, folds: Sequence[Trial]) -> Calibration:
        fit = _one_decay(experiment, decays[index], trials[index][0], folds)
        return replace(fit, fitted=lay_out(fit.fitted), notes=(*notes, *fit.notes, *last_notes))

    def winner(both: Sequence[Trial]) -> int | None:
        return clear_winner(*(trial.estimate for trial in both)) if len(both) == 2 else 0

    by_job = list(zip(*trials))
    best = winner(by_job[0]) or 0
    # Each fold chooses its own decay, so the choice is tested too.
    fit = of_decay(best, [both[winner(both) or 0] for both in by_job[1:]])
    if len(decays) == 1:
        return fit
    other = of_decay(1 - best, trials[1 - best][1:])
    if winner(by_job[0]) is None:
        fit, other = _doubting_pi(fit, other), _doubting_pi(other, fit)
    return replace(fit, alternative=other)


def _one_decay(
    experiment: Experiment, decay: str, whole: Trial, folds: Sequence[Trial]
) -> Calibration:
    data, design, found = experiment.data, experiment.model.design, whole.estimate
    if whole.fitted is None:
        raise ValueError("the whole fit has fitted values")
    values, table = Values.of(decay, found.theta, len(design.terms)), found.table
    errors = {
        table[j].name: float(np.sqrt(abs(found.covariance[j, j])))
        * (table[j].natural(found.theta[j]) if table[j].logarithmic else 1.0)
        for j in found.free
        if j < len(table)
    }
    effects = effects_of(design, found, data.known)
    notes = [*(found.doubts[j] for j in sorted(found.doubts)), *found.remarks]
    notes += design.notes + effect_notes(effects, isinstance(data, Sales))
    model, validation = _model(experiment, decay, whole), None
    if folds:
        validation, forecast = cross_validation(experiment, folds)
        figures = ("r2", "median_error", "coverage", "stores")
        accuracy = {name: getattr(validation, name) for name in figures}
        bands = bands_of(data, experiment.model, forecast, found)
        model = replace(model, bands=bands, accuracy=accuracy)
        notes += validation.warnings
    return Calibration(
        decay,
        values.lam,
        values.exponent,
        values.pi,
        errors,
        unidentified=tuple(table[j].name for j in sorted(found.doubts)),
        log_likelihood=found.log_likelihood,
        aic=found.aic,
        explained=found.explained,
        overdispersion=found.overdispersion,
        notes=tuple(notes),
        fitted=whole.fitted,
        effects=effects,
        outside_share=values.outside_share,
        segments=tuple(zip(values.weights[1:].tolist(), values.lam_factors[1:].tolist())),
        validation=validation,
        model=model,
    )


def _model(experiment: Experiment, decay: str, whole: Trial) -> FittedModel:
    data, model, found = experiment.data, experiment.model, whole.estimate
    history = History(NOWHERE, np.empty(0), np.empty(0), np.empty(0))
    if isinstance(data, Sales) and whole.fitted is not None:
        reach = 0.0 if whole.local is None else whole.local.reach
        modelled = np.exp(np.where(data.known, whole.forecast, np.nan))
        history = History(model.stores, data.by_store, whole.fitted.copy(), modelled, reach)
    covariance = found.covariance * found.overdispersion
    outside = whole.outside
    if isinstance(data, Sales) and any(part.outside.any() for part in model.parts):
        # Pulls for each demand point belong to the market, which must bring them again.
        outside = tuple(0.0 if np.ptp(p.outside) else float(p.outside[0]) for p in model.parts)
    return FittedModel(
        decay,
        found.theta,
        covariance if np.isfinite(covariance).all() else None,
        tuple(model.design.terms),
        model.design.brand,
        scale=whole.scale if isinstance(data, Sales) else None,
        outside=outside,
        buying=tuple(float(part.market.demand.weight.sum()) for part in model.parts) or (0.0,),
        bands=None,
        history=history,
        accuracy={},
    )


def _doubting_pi(fit: Calibration, equal: Calibration) -> Calibration:
    """A standard error takes the decay as known. If it is not, both decays must agree on π."""
    name = "multipurpose"
    settled = name in fit.errors and name not in fit.unidentified
    if not settled or abs(fit.multipurpose - equal.multipurpose) <= VAGUE_SHARE:
        return fit
    note = (
        f"The data do not identify π: it is {fit.multipurpose:.2f} under {fit.decay} decay, but "
        f"{equal.multipurpose:.2f} fits as well under {equal.decay} decay."
    )
    return replace(fit, unidentified=(*fit.unidentified, name), notes=(note, *fit.notes))
