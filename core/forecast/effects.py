"""The fitted effects of attributes as users read them, and which of them the data identify."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Flags
from .estimates import Estimate
from .terms import MISSING, VALUE, Design

LEAST_LEARNT = 0.5  # the part of an effect's variance without data that the data must remove


class Effect(NamedTuple):
    """What one attribute does to attractiveness.

    kind: "value" or "missing", whose `estimate` is a factor; "power" or "asinh", an exponent.
    error: the standard error of the exponent, or of the factor's logarithm; None if it was typed.
    stores, observed: how many stores it applies to, and how many of those have data.
    """

    attribute: str
    kind: str
    value: str | None
    estimate: float
    error: float | None
    stores: int
    observed: int
    identified: bool

    @property
    def label(self) -> str:
        if self.kind == MISSING:
            return f"{self.attribute}: (missing)"
        return self.attribute if self.value is None else f"{self.attribute}: {self.value}"


def effects_of(design: Design, found: Estimate, known: Flags) -> tuple[Effect, ...]:
    first, typed = len(found.table), len(design.typed)
    covariance, spread = found.covariance[first:, first:], found.spread[first:]
    anchored = {term.attribute for term in design.typed}
    numbers = {term.attribute for term in design.terms if not term.is_factor}
    effects = []
    for j, (term, coefficient) in enumerate(zip(design.terms, found.theta[first:])):
        contrast = 1.0 * (np.arange(len(design.terms)) == j)
        applies = design.matrix[:, j] != 0 if term.is_factor else np.ones(len(known), bool)
        kin = np.array([other.attribute == term.attribute for other in design.terms])
        # Only ratios of factors mean anything, so an error is against the average value.
        if term.attribute not in anchored | numbers and kin.sum() > 1:
            contrast -= kin / kin.sum()
        with np.errstate(invalid="ignore"):
            variance = float(np.nan_to_num(contrast @ covariance @ contrast, nan=np.inf))
        effects.append(
            Effect(
                term.attribute,
                term.kind,
                term.value if term.kind == VALUE else None,
                float(np.exp(coefficient) if term.is_factor else coefficient),
                None if j < typed else max(variance, 0.0) ** 0.5,
                int(applies.sum()),
                int((applies & known).sum()),
                j < typed or bool(variance < (1 - LEAST_LEARNT) * (contrast**2 @ spread)),
            )
        )
    return tuple(effects)


def effect_notes(effects: tuple[Effect, ...], from_sales: bool) -> list[str]:
    def listed(some: list[Effect]) -> str:
        more = f" and {len(some) - 5:,} more" if len(some) > 5 else ""
        return ", ".join(f"“{effect.label}”" for effect in some[:5]) + more

    fitted = [effect for effect in effects if effect.error is not None]
    unseen = [effect for effect in fitted if not effect.observed]
    vague = [effect for effect in fitted if effect.observed and not effect.identified]
    notes = []
    if unseen:
        how = (
            "Their factors come only from how much they seem to take from the stores near them"
            if from_sales
            else "The data cannot identify their factors"
        )
        notes.append(
            f"No store with {listed(unseen)} has data. {how}, so they lean towards average. "
            "Type factors for them if you know better."
        )
    if vague:
        notes.append(f"The data say little of {listed(vague)}: shrunk towards no effect.")
    return notes
