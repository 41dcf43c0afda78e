"""The figures, the layer and the summary of a test on unseen stores, for fits and back-tests."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber

from ..core import Validation
from ..core.model.attributes import as_text
from ..display import Look
from ..display.summaries import ValidationSummary
from ..i18n import tr
from ..writing import point_sheet, table_sheet
from .run import Run
from .study import Study


def finite(value: float | None) -> float | None:
    """JSON, which qgis_process writes, has no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def add_figures(algorithm: QgsProcessingAlgorithm) -> None:
    for name, label in (
        ("R2", tr("R² on unseen stores")),
        ("MEDIAN_ERROR", tr("Median error on unseen stores")),
        ("COVERAGE", tr("Part of unseen stores inside their band")),
        ("MEAN_R2", tr("R² of one mean")),
        ("BRAND_R2", tr("R² of each brand's mean")),
    ):
        algorithm.addOutput(QgsProcessingOutputNumber(name, label))


def figures(tested: Validation | None) -> dict[str, float | None]:
    values = {
        "R2": tested and tested.r2,
        "MEDIAN_ERROR": tested and tested.median_error,
        "COVERAGE": tested and tested.coverage,
        "MEAN_R2": tested and tested.mean.r2,
        "BRAND_R2": tested and tested.brand and tested.brand.r2,
    }
    return {name: finite(value) for name, value in values.items()}  # type: ignore[arg-type]


def tested_sentence(tested: Validation) -> str:
    message = tr("On {count:,} stores that it did not see: R² {r2:.2f}, median error {error:.0%}.")
    said = [message.format(count=tested.stores, r2=tested.r2, error=tested.median_error)]
    if math.isfinite(tested.coverage):
        said.append(tr("{0:.0%} of them lie in their 80% band.").format(tested.coverage))
    if tested.brand is not None:
        said.append(tr("The mean of each brand alone has R² {0:.2f}.").format(tested.brand.r2))
    return " ".join(said)


def write_residuals(
    run: Run, name: str, tested: Validation, labels: Sequence[str], study: Study | None
) -> None:
    """Points if there is a map, and else a table."""
    rows = np.flatnonzero(tested.fold >= 0)
    real, forecast = tested.observed[rows], tested.forecast[rows]
    low, high = tested.low[rows], tested.high[rows]
    columns = {
        "store": [labels[row] for row in rows],
        "observed": real,
        "forecast": forecast,
        "low": low,
        "high": high,
        "ratio": real / np.where(forecast > 0, forecast, np.nan),
        "verdict": np.select([real > high, real < low], ["above", "below"], "inside").tolist(),
    }
    if study is None:
        run.outputs.layer(name, table_sheet(columns))
    else:
        stores = study.stores.take(rows)
        sheet = point_sheet(columns, study.coordinates(stores), study.crs, stores)
        run.outputs.layer(name, sheet, Look.RESIDUALS)


def summary(
    run: Run,
    tested: Validation,
    labels: Sequence[str],
    column: Any,
    study: Study | None,
    of_sales: bool,
) -> ValidationSummary:
    """`column` holds the stores' brands, if they have any."""
    brands = [None] * len(labels) if column is None else list(map(as_text, column))
    if study is None:
        return ValidationSummary(
            tested, labels, brands, of_sales, None, np.empty((0, 2)), np.empty(0)
        )
    demand, shapes = study.demand, study.outlines(run)
    buying = study.demands.total(study.buying)
    return ValidationSummary(
        tested, labels, brands, of_sales, study.stores.xy, demand.xy, buying, shapes
    )
