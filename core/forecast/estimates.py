"""One decay fitted to one set of data, and the judgement of what those data identify."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..runtime.arrays import Floats
from .parameters import LAM, Parameter
from .scoring import DIFFERENCE, Optimum, Scoring

TOO_CLOSE_TO_CALL = 2.0  # difference in AIC


class Estimate(NamedTuple):
    theta: Floats
    table: list[Parameter]
    free: list[int]
    covariance: Floats  # of θ; 0 for what is held
    spread: Floats  # the variance of each term's coefficient without any data; else 0
    doubts: dict[int, str]  # why an entry of θ is not identified
    remarks: list[str]
    log_likelihood: float
    aic: float
    explained: float
    overdispersion: float


def estimate(
    scoring: Scoring, given: Sequence[float], wanted: list[int]
) -> tuple[Estimate, Optimum]:
    """Fits the `wanted` parameters and the terms. `given` is γ, π and the outside share.

    A parameter that cannot be fitted keeps the value given.
    """
    table, data, design = scoring.table, scoring.data, scoring.model.design
    held = np.zeros(len(table) + len(design.terms))
    held[: 1 + len(given)] = np.log(scoring.usual_lam), *given
    held[len(table) : len(table) + len(design.typed)] = list(design.typed.values())
    terms = list(range(len(table) + len(design.typed), len(held)))

    def start(free: list[int]) -> Floats:
        theta = held.copy()
        for j in free:
            theta[j] = held[j] if table[j].start is None else table[j].start
        return theta

    def holding(j: int) -> str:
        return f"It is held at {table[j].natural(held[j]):.4g}."

    free = scoring.informed(start(wanted), wanted)
    doubts = {
        j: f"The data cannot identify {table[j].word}: there are too few observations, or "
        f"{table[j].why_silent}. {holding(j)}"
        for j in wanted
        if j not in free
    }
    first = scoring.best_of_several_lams(start(free)) if LAM in free else start(free)
    solution = scoring.descend(first, free + terms)
    covariance, margins = _errors(scoring, solution)
    # A vague value gives way to the held one, unless the data rule that one out.
    for j in [j for j in reversed(free) if table[j].start is not None]:
        theta = solution.theta.copy()
        if margins[j] > max(table[j].useless, abs(theta[j] - held[j])):
            wide = "too wide" if table[j].logarithmic else "wider than half of its range"
            doubts[j] = (
                f"The data cannot identify {table[j].word}: they give "
                f"{table[j].natural(theta[j]):.2f}, but its 95% interval is {wide}. {holding(j)}"
            )
            free.remove(j)
            theta[j] = held[j]
            solution = scoring.descend(theta, free + terms)
            covariance, margins = _errors(scoring, solution)

    prediction, remarks = solution.prediction, []
    overdispersion = data.overdispersion(prediction, solution.parameters)
    if overdispersion > 1:
        remarks.append(
            "The visits stray from the model further than chance explains, so the true "
            f"uncertainty is about {np.sqrt(overdispersion):.1f} times the standard errors."
        )
    for j in free:
        entry, at = table[j], solution.theta[j]
        at_limit, value = min(at - entry.low, entry.high - at) < DIFFERENCE, entry.natural(at)
        if margins[j] > entry.useless or not solution.settled:
            doubts[j] = f"The data do not identify {entry.word}: {value:.4g} is little but a guess."
        elif at_limit and (entry.logarithmic or at not in (0, 1)):
            doubts[j] = (
                f"The data do not identify {entry.word}: it ran to its limit, {value:.4g}. "
                "Check that the observations belong to these stores and distances."
            )
        elif at_limit:
            remarks.append(
                f"The fit puts {entry.word} at {value:.4g}, the end of its range, where its "
                "standard error is only a rough guide."
            )

    spread = np.zeros(len(held))
    spread[solution.free] = solution.spread
    log_likelihood, to_explain = data.log_likelihood(prediction), data.deviance(data.baseline)
    result = Estimate(
        solution.theta,
        table,
        solution.free,
        covariance,
        spread,
        doubts,
        remarks,
        log_likelihood,
        aic=2 * solution.parameters - 2 * log_likelihood,
        explained=1 - data.deviance(prediction) / to_explain if to_explain > 1e-12 else 0.0,
        overdispersion=overdispersion,
    )
    return result, solution


def _errors(scoring: Scoring, solution: Optimum) -> tuple[Floats, Floats]:
    """The covariance of θ, and half of each 95% interval."""
    data, prediction, fitted = scoring.data, solution.prediction, solution.parameters
    dispersion, freedom = data.dispersion(prediction, fitted)
    covariance = np.zeros((len(solution.theta),) * 2)
    with np.errstate(invalid="ignore"):  # with no freedom left, every error is infinite
        covariance[np.ix_(solution.free, solution.free)] = dispersion * solution.inverse
    variances = np.abs(covariance.diagonal()) * data.overdispersion(prediction, fitted)
    return covariance, np.sqrt(variances) * stdtrit(np.clip(freedom, 0.5, 1e6), 0.975)


def clear_winner(*fits: Any) -> int | None:
    """Which of two estimates or calibrations is better by more than chance, if either is."""
    better = int(fits[1].aic < fits[0].aic)
    lead = abs(fits[0].aic - fits[1].aic)
    return better if lead > TOO_CLOSE_TO_CALL * fits[better].overdispersion else None
