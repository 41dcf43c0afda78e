"""The tables, the sentences and the report of a calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import Calibration
from ..core.forecast.effects import Effect
from ..core.forecast.estimates import clear_winner
from ..display import Look, Table
from ..display.fit_page import fit_report
from ..i18n import tr
from ..writing import Sheet, table_sheet
from .observations import Observations
from .run import Run
from .validation_results import finite, summary, tested_sentence, write_residuals

FIELDS = {"lam": "lambda", "size_exponent": "gamma", "multipurpose": "pi"}


def write_results(
    run: Run,
    data: Observations,
    fits: Sequence[Calibration],
    unit: str,
    settings: Sequence[tuple[str, str]],
) -> None:
    """Stages the outputs. The first of `fits` is the result; `unit` is an exponential λ's."""
    used, tested = fits[0], fits[0].validation
    for note in used.notes:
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
    run.outputs.layer("EFFECTS", _effect_sheet(used.effects))
    if tested is not None and run.outputs.wanted("RESIDUALS"):
        write_residuals(run, "RESIDUALS", tested, data.stores, data.study)
    if run.outputs.wanted("REPORT"):
        brands = data.attributes.get(used.model.brand or "")
        of_sales = used.model.scale is not None
        test = summary(run, tested, data.stores, brands, data.study, of_sales) if tested else None
        tables = [_estimates(fits, unit)] + [_effects(used.effects)] * bool(used.effects)
        title, notes = tr("Calibration"), run.notes
        run.outputs.text(
            "REPORT", fit_report(title, test, sentences, notes, settings, tables, [stores])
        )


def _effect_sheet(effects: Sequence[Effect]) -> Sheet:
    columns = {name: [getattr(effect, name) for effect in effects] for name in Effect._fields}
    return table_sheet({**columns, "error": np.array(list(map(finite, columns["error"])), float)})


def _effects(effects: Sequence[Effect]) -> Table:
    def row(effect: Effect) -> list[Any]:
        is_factor, error = effect.kind in ("value", "missing"), finite(effect.error)
        text = (
            f"× {effect.estimate:.3g}" if is_factor else tr("power {0:.3g}").format(effect.estimate)
        )
        doubt = (
            tr("typed") if effect.error is None else "" if effect.identified else tr("little known")
        )
        return [effect.label, text, error, effect.stores, effect.observed, doubt]

    order = list(dict.fromkeys(effect.attribute for effect in effects))
    ranked = sorted(effects, key=lambda e: (order.index(e.attribute), -e.estimate))
    header = [
        tr("Attribute"),
        tr("Effect"),
        tr("Standard error"),
        tr("Stores"),
        tr("With data"),
        "",
    ]
    caption = tr(
        "A factor multiplies attractiveness, and 1 is the average value. Its error is that of its "
        "logarithm: 0.1 is about 10%. Rare values are shrunk towards 1."
    )
    return Table(tr("What makes a store attractive"), header, list(map(row, ranked)), caption)


def _decay(fit: Calibration) -> str:
    return tr("Power decay") if fit.decay == "power" else tr("Exponential decay")


def _estimate(fit: Calibration, name: str, unit: str) -> str:
    kind, _, segment = name.partition("_")
    value = (
        fit.segments[int(segment) - 1][kind == "lam"] if segment.isdigit() else getattr(fit, name)
    )
    error = finite(fit.errors.get(name))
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
        tr("The model explains {part:.0%} of the differences among the stores it saw.").format(
            part=max(used.explained, 0)
        ),
    ]
    if used.validation is not None:  # the honest figure comes before the flattering one
        sentences.insert(1, tested_sentence(used.validation))
    if used.model.history.reach:
        message = tr("Neighbouring stores err alike, so spending is adjusted over some {0:.2g} km.")
        sentences.append(message.format(used.model.history.reach))
    if len(fits) > 1:
        winner, lead = clear_winner(*fits), abs(fits[0].aic - fits[1].aic)
        if winner is None:
            sentences.append(tr("The two decays fit about equally well."))
        else:
            message = tr("{decay} fits better: its AIC is lower by {lead:,.1f}.")
            sentences.append(message.format(decay=_decay(fits[winner]), lead=lead))
    return sentences


def _estimates(fits: Sequence[Calibration], unit: str) -> Table:
    words = [tr("Decay strength (λ)"), tr("Size exponent (γ)"), tr("Multipurpose trips (π)")]
    labels, used = dict(zip(FIELDS, words)), fits[0]
    tried = {*used.errors, *used.unidentified}
    if used.outside_share or "outside_share" in tried:
        labels["outside_share"] = tr("Outside share")
    for number in range(1, len(used.segments) + 1):
        for name, label in (
            (f"weight_{number}", tr("Segment {0}: factor on its buying power")),
            (f"lam_{number}", tr("Segment {0}: factor on its λ")),
        ):
            if name in tried:
                labels[name] = label.format(number + 1)
    rows = [
        [label, *(_estimate(fit, name, unit) for fit in fits)] for name, label in labels.items()
    ]
    rows.append([tr("Explained"), *(f"{fit.explained:.1%}" for fit in fits)])
    rows.append([tr("Log-likelihood"), *(f"{fit.log_likelihood:,.1f}" for fit in fits)])
    rows.append([tr("AIC (lower is better)"), *(f"{fit.aic:,.1f}" for fit in fits)])
    caption = tr("± one standard error. The true value is usually within two of them.")
    return Table(tr("Estimates"), ["", *map(_decay, fits)], rows, caption)
