"""The report on a calibration or a back-test: how far to trust the forecasts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from .fit_figures import forecast_plot, residual_map
from .markup import Markup
from .page import box, cards, grid, page, section, table_section
from .summaries import Settings, Table, ValidationSummary
from .wording import DASH, number, percent

MOST_OUTLIERS = 15  # each way


def fit_report(
    title: str,
    test: ValidationSummary | None,
    lead: Sequence[str],
    notes: Sequence[str],
    settings: Settings,
    tables: Sequence[Table] = (),
    last_tables: Sequence[Table] = (),
) -> str:
    """A self-contained HTML page. `tables` come before the stores that stand out."""
    body = [box("lead", lead), box("notes", notes)]
    if test is not None:
        body.insert(1, _cards(test))
        caption = tr(
            "Each store was forecast by a fit that had not seen it. On the diagonal the forecast "
            "is right. Both scales are logarithmic."
        )
        heading = tr("Forecast against real sales") if test.of_sales else tr("Forecast and visits")
        body += [section(heading, caption, forecast_plot(test)), _baselines(test)]
        if test.xy is not None:
            caption = tr(
                "Patches of one colour point to something that the model lacks there: other "
                "demand, a barrier, or stores that are not on the map."
            )
            body.append(section(tr("Where the model errs"), caption, residual_map(test)))
    body += map(table_section, tables)
    if test is not None:
        body += [_outliers(test, True), _outliers(test, False)]
    return page(title, [*body, *map(table_section, last_tables)], settings)


def _cards(test: ValidationSummary) -> Markup:
    result = test.result
    figures = [
        (number(result.r2, 2), tr("R² on stores that the fit did not see")),
        (percent(result.median_error, 0), tr("median error of a forecast")),
        (percent(result.coverage, 0), tr("of the stores lie in their 80% band")),
    ]
    if result.brand is not None:
        figures.append((number(result.brand.r2, 2), tr("R² of the brand's mean, with no map")))
    return cards(figures)


def _baselines(test: ValidationSummary) -> Markup:
    result = test.result
    rows = [
        [name, number(figures.r2, 3), percent(figures.median_error, 0), inside]
        for name, figures, inside in (
            (tr("The model"), result, percent(result.coverage, 0)),
            (tr("The mean of the store's brand"), result.brand, DASH),
            (tr("One mean for all stores"), result.mean, DASH),
        )
        if figures is not None
    ]
    caption = tr(
        "All on the same {count:,} stores. R² is of the logarithms: 1 is perfect, and 0 no better "
        "than one mean. Half of the forecasts are off by less than the median error."
    ).format(count=result.stores)
    header = [tr("Forecast by"), "R²", tr("Median error"), tr("Inside the 80% band")]
    return section(tr("Against plain guesses"), caption, grid(header, rows))


def _outliers(test: ValidationSummary, better: bool) -> str:
    result = test.result
    real, forecast = result.observed, result.forecast
    edge = result.high if better else result.low
    beyond = np.flatnonzero(real > edge * (1 + 1e-6) if better else real < edge * (1 - 1e-6))
    if not len(beyond):
        return ""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = real / forecast
        # In band widths, since brands differ in how alike their stores are.
        surprise = np.abs(np.log(ratio) / np.log(edge / forecast))
    shown = beyond[np.argsort(-surprise[beyond])[:MOST_OUTLIERS]]
    brand = slice(0, 2 if any(test.brands) else 1)
    rows = [
        [
            *[test.labels[i], test.brands[i]][brand],
            *(float(values[i]) for values in (real, forecast, result.low, result.high)),
            number(ratio[i], 2),
        ]
        for i in shown
    ]
    header = [*[tr("Store"), tr("Kind")][brand], tr("Real"), tr("Forecast")]
    header += [tr("Band from"), tr("Band to"), tr("Real ÷ forecast")]
    if better:
        title = tr("Stores that do much better than their place explains")
    else:
        title = tr("Stores that do much worse than their place explains")
    caption = tr(
        "The furthest {shown} of the {count:,} on this side of their band, where one in ten is "
        "expected. Check their data first, then ask what the model does not know of them."
    ).format(shown=len(shown), count=len(beyond))
    return section(title, caption, grid(header, rows))
