"""Maximum likelihood by Fisher scoring, and the judgement of what the data identify.

The parameters are θ = (log λ, size exponent, π). Scoring needs a handful of steps where a
general minimiser needs dozens, and each new λ costs a pass over the whole market.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Union

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import stdtrit

from ..runtime.arrays import Floats
from .observations import Sales, Visits

Data = Union[Visits, Sales]
Predict = Callable[[float, float, float], Floats]  # (λ, size exponent, π) -> logarithms

LAM, EXPONENT, PI = range(3)
NAMES = ("lam", "size_exponent", "multipurpose")
WORDS = ("λ", "the size exponent", "π")
WHY_SILENT = (
    "the stores are equally far away",
    "the stores' sizes do not differ, or differ only in step with their distances",
    "a visit to a cluster would not change which store people choose",
)
# Half of a 95% interval beyond which an estimate is of no use: λ within a factor of e, and so on.
USELESS = (1.0, 1.0, 0.25)
NO_INFORMATION = 1e-9  # for each observation; the noise of the finite differences is far less
DIFFERENCE = 1e-6
SETTLED = 1e-7
MOST_STEPS = 60
USUAL_STEPS = 8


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


class Fit:
    """Fits one decay. `usual_lam` sets the scale of the search for λ."""

    def __init__(
        self,
        data: Data,
        predict: Predict,
        decay: str,
        usual_lam: float,
        progress: Callable[[float], None],
    ) -> None:
        self.data, self.decay, self.usual_lam = data, decay, usual_lam
        self._predict, self._progress, self._steps = predict, progress, 0
        widest = 10.0 if decay == "power" else 300.0
        self.low = np.array([np.log(usual_lam / 1000), 0.0, 0.0])
        self.high = np.array([np.log(usual_lam * widest), 10.0, 1.0])

    def run(self, exponent: float, pi: float, wanted: list[int]) -> Calibration:
        """Fit the `wanted` parameters. One that cannot be fitted keeps the value given."""
        held = np.array([np.log(self.usual_lam), exponent, pi])
        free = self._informed(self._start(held, wanted), wanted)
        doubts = {
            j: f"The data cannot identify {WORDS[j]}: there are too few observations, or "
            f"{WHY_SILENT[j]}. It is held at {_natural(held)[j]:.4g}."
            for j in wanted
            if j not in free
        }
        start = self._best_of_several_lams(self._start(held, free)) if LAM in free else held
        theta, prediction, information, settled = self._descend(start, free)
        errors, margins = self._errors(prediction, information, free)
        # A vague π gives way to the held value, unless the data rule that value out.
        if PI in free and margins[PI] > max(USELESS[PI], abs(theta[PI] - pi)):
            doubts[PI] = (
                f"The data cannot identify π: they give {theta[PI]:.2f}, but its 95% interval is "
                f"wider than half of its range. It is held at {pi:.4g}."
            )
            free.remove(PI)
            theta, prediction, information, settled = self._descend(np.r_[theta[:PI], pi], free)
            errors, margins = self._errors(prediction, information, free)
        overdispersion, remarks = self.data.overdispersion(prediction, len(free)), []
        if overdispersion > 1:
            remarks.append(
                "The visits stray from the model further than chance explains, so the true "
                f"uncertainty is about {np.sqrt(overdispersion):.1f} times the standard errors."
            )
        for j in free:
            at_limit = min(theta[j] - self.low[j], self.high[j] - theta[j]) < DIFFERENCE
            value = _natural(theta)[j]
            if margins[j] > USELESS[j] or not settled:
                doubts[j] = (
                    f"The data do not identify {WORDS[j]}: {value:.4g} is little but a guess."
                )
            elif at_limit and j != PI and theta[j] != 0:
                doubts[j] = (
                    f"The data do not identify {WORDS[j]}: it ran to its limit, {value:.4g}. "
                    "Check that the observations belong to these stores and distances."
                )
            elif at_limit:
                remarks.append(
                    f"The fit puts {WORDS[j]} at {value:.4g}, the end of its range, where its "
                    "standard error is only a rough guide."
                )

        lam, exponent, pi = _natural(theta)
        log_likelihood = self.data.log_likelihood(prediction)
        to_explain = self.data.deviance(self.data.baseline)
        return Calibration(
            self.decay,
            lam,
            exponent,
            pi,
            errors={NAMES[j]: float(errors[j]) * (lam if j == LAM else 1) for j in free},
            unidentified=tuple(NAMES[j] for j in sorted(doubts)),
            log_likelihood=log_likelihood,
            aic=2 * len(free) - 2 * log_likelihood,
            explained=1 - self.data.deviance(prediction) / to_explain
            if to_explain > 1e-12
            else 0.0,
            overdispersion=overdispersion,
            notes=(*(doubts[j] for j in sorted(doubts)), *remarks),
            fitted=self.data.fitted(prediction),
        )

    def _at(self, theta: Floats) -> Floats:
        return self._predict(*_natural(theta))

    @staticmethod
    def _start(held: Floats, free: list[int]) -> Floats:
        return np.r_[held[:PI], 0.3] if PI in free else held

    def _informed(self, theta: Floats, wanted: list[int]) -> list[int]:
        """The parameters that move the prediction in a way that those before them cannot."""
        information = self._linearise(theta, self._at(theta), wanted)[1]
        kept: list[int] = []
        for row in range(len(wanted)):
            own, shared = information[row, row], information[row, kept]
            copied = shared @ np.linalg.solve(information[np.ix_(kept, kept)], shared)
            if own - copied > NO_INFORMATION * max(own, self.data.weight):
                kept.append(row)
        return [wanted[row] for row in kept]

    def _best_of_several_lams(self, theta: Floats) -> Floats:
        factors = (0.25, 2.5, 1.0) if self.decay == "power" else (0.25, 4.0, 16.0, 1.0)
        starts = [theta + np.array([np.log(factor), 0, 0]) for factor in factors]
        return min(starts, key=lambda start: self.data.deviance(self._at(start)))

    def _linearise(
        self, theta: Floats, prediction: Floats, free: list[int]
    ) -> tuple[Floats, Floats]:
        slopes = np.empty((len(free), len(prediction)))
        for row, j in reversed(list(enumerate(free))):  # λ last: the others reuse its pulls
            step = DIFFERENCE if theta[j] + DIFFERENCE <= self.high[j] else -DIFFERENCE
            slopes[row] = (self._at(theta + step * np.eye(3)[j]) - prediction) / step
        return self.data.linearise(prediction, slopes)

    def _descend(self, theta: Floats, free: list[int]) -> tuple[Floats, Floats, Floats, bool]:
        """The best θ, its prediction and information, and whether the search came to rest."""
        prediction = self._at(theta)
        deviance = self.data.deviance(prediction)
        for _ in range(MOST_STEPS):
            self._steps += 1
            self._progress(self._steps / (self._steps + USUAL_STEPS / 2))
            score, information = self._linearise(theta, prediction, free)
            step = self._step(theta, score, information, free)
            variance = min(1.0, self.data.dispersion(prediction, len(free))[0])
            # Stop within a thousandth of a standard error, or when no shorter step helps.
            while np.abs(step).max() > SETTLED and score @ step[free] > 1e-7 * variance:
                trial = np.clip(theta + step, self.low, self.high)
                trial_prediction = self._at(trial)
                trial_deviance = self.data.deviance(trial_prediction)
                if deviance - trial_deviance > 0.25 * score @ step[free]:
                    break
                step /= 2
            else:
                return theta, prediction, information, True
            theta, prediction, deviance = trial, trial_prediction, trial_deviance
        return theta, prediction, information, False

    def _step(self, theta: Floats, score: Floats, information: Floats, free: list[int]) -> Floats:
        """The minimum of the quadratic model, within the limits and at most 1 away."""
        step = np.zeros(3)
        if free:
            root = np.linalg.cholesky(self._regular(information) / self.data.weight)
            target = np.linalg.solve(root, score / self.data.weight)
            limits = [np.clip(limit - theta, -1, 1)[free] for limit in (self.low, self.high)]
            step[free] = lsq_linear(root.T, target, limits, method="bvls", tol=1e-15).x
        return step

    def _regular(self, information: Floats) -> Floats:
        floor = 1e-13 * (self.data.weight + information.diagonal())
        return information + np.diag(floor)

    def _errors(
        self, prediction: Floats, information: Floats, free: list[int]
    ) -> tuple[Floats, Floats]:
        """Standard errors of θ, and half of each 95% interval."""
        dispersion, freedom = self.data.dispersion(prediction, len(free))
        errors = np.zeros(3)
        errors[free] = np.sqrt(dispersion * np.linalg.inv(self._regular(information)).diagonal())
        widened = np.sqrt(self.data.overdispersion(prediction, len(free)))
        return errors, errors * widened * stdtrit(min(freedom, 1e6), 0.975)


def _natural(theta: Floats) -> tuple[float, float, float]:
    return float(np.exp(theta[LAM])), float(theta[EXPONENT]), float(theta[PI])
