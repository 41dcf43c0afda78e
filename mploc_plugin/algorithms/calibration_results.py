"""The tables, the sentences and the report of a calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core import Calibration
from ..core.forecast.estimates import clear_winner
from ..display import Look, Table, table_report
from ..i18n import tr
from ..writing import table_sheet
from .observations import Observations
from .run import Run

FIELDS = {"lam": "lambda", "size_exponent": "gamma", "multipurpose": "pi"}


def finite(value: float | None) -> float | None:
    """JSON, which qgis_process writes, has no infinity."""
    return value if value is not None and math.isfinite(value) else None


def write_results(
    run: Run,
    data: Observations,
    fits: Sequence[Calibration],
    unit: str,
    settings: Sequence[tuple[str, str]],
) -> None:
    """Stages the outputs. The first of `fits` is the result; `unit` is an exponential λ's."""
    for note in fits[0].notes:
        run.warn(note)
    sentences = _sentences(data, fits, unit)
    for sentence in sentences:
        run.feedback.pushInfo(sentence)

    columns: dict[str, object] = {"decay": [fit.decay for fit in fits]}
    for name, field in FIELDS.items():
        columns[field] = [getattr(fit, name) for fit in fits]
        columns[f"{field}_se"] = np.array([finite(fit.errors.get(name)) for fit in fits], float)
    columns["log_lik"] = [fit.log_likelihood for fit in fits]
    columns["aic"] = [fit.aic for fit in fits]
    columns["explained"] = [fit.explained for fit in fits]
    columns["doubtful"] = [", ".join(FIELDS[name] for name in fit.unidentified) for fit in fits]
    run.outputs.title = tr("Calibration")
    run.outputs.layer("OUTPUT", table_sheet(columns), Look.TABLE)

    known = np.flatnonzero(~np.isnan(data.observed))
    by_store = {
        "store": [data.stores[row] for row in known],
        "observed": data.observed[known],
        "fitted": data.by_store(fits[0].fitted)[known],
    }
    run.outputs.layer("FITTED", table_sheet(by_store))
    header = [tr("Store"), tr("Observed"), tr("Fitted")]
    stores = Table(tr("Observed and fitted, by store"), header, list(zip(*by_store.values())))
    report = table_report(
        tr("Calibration"), [_estimates(fits, unit), stores], sentences, run.notes, settings
    )
    run.outputs.text("REPORT", report)


def _decay(fit: Calibration) -> str:
    return tr("Power decay") if fit.decay == "power" else tr("Exponential decay")


def _estimate(fit: Calibration, name: str, unit: str) -> str:
    value, error = getattr(fit, name), finite(fit.errors.get(name))
    text = f"{value:.4g}"
    if error is not None:
        # As many decimals as give the error two figures, or a tiny error's value five.
        decimals = max(1, 1 - math.floor(math.log10(max(error, value / 1000, 1e-12))))
        text = f"{value:.{decimals}f} ± {error:.{decimals}f}"
    if name == "lam" and fit.decay == "exponential":
        text = tr("{value} per {unit}").format(value=text, unit=unit)
    if name in fit.unidentified:
        return tr("{value} (not identified)").format(value=text)
    return text if name in fit.errors else tr("{value} (not fitted)").format(value=text)


def _sentences(data: Observations, fits: Sequence[Calibration], unit: str) -> list[str]:
    used = fits[0]
    values = [_estimate(used, name, unit) for name in FIELDS]
    sentences = [
        tr("{0}, fitted to {1}: λ = {2}, γ = {3}, π = {4}.").format(
            _decay(used), data.summary, *values
        ),
        tr("The model explains {part:.0%} of the differences among stores.").format(
            part=max(used.explained, 0)
        ),
    ]
    if len(fits) > 1:
        winner, lead = clear_winner(*fits), abs(fits[0].aic - fits[1].aic)
        if winner is None:
            sentences.append(tr("The two decays fit about equally well."))
        else:
            message = tr("{decay} fits better: its AIC is lower by {lead:,.1f}.")
            sentences.append(message.format(decay=_decay(fits[winner]), lead=lead))
    return sentences


def _estimates(fits: Sequence[Calibration], unit: str) -> Table:
    labels = [tr("Decay strength (λ)"), tr("Size exponent (γ)"), tr("Multipurpose trips (π)")]
    rows = [
        [label, *(_estimate(fit, name, unit) for fit in fits)]
        for label, name in zip(labels, FIELDS)
    ]
    rows.append([tr("Explained"), *(f"{fit.explained:.1%}" for fit in fits)])
    rows.append([tr("Log-likelihood"), *(f"{fit.log_likelihood:,.1f}" for fit in fits)])
    rows.append([tr("AIC (lower is better)"), *(f"{fit.aic:,.1f}" for fit in fits)])
    caption = tr("± one standard error. The true value is usually within two of them.")
    return Table(tr("Estimates"), ["", *map(_decay, fits)], rows, caption)
