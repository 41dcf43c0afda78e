"""A plan's sales by a fitted model: their bands, and how far to trust them."""

from __future__ import annotations

import numpy as np

from ..display import Table
from ..display.wording import number
from ..i18n import tr
from ..reading import Places, listing
from .run import Run
from .study import Study


def band_columns(study: Study, sales: np.ndarray, sites: Places) -> dict[str, np.ndarray]:
    """None without a model that was tested."""
    if study.model is None or study.model.bands is None:
        return {}
    return dict(zip(("low", "high"), study.band(sales, sites)))


def forecast_tables(run: Run, study: Study, sales: np.ndarray, sites: Places) -> list[Table]:
    if study.model is None:
        return []
    run.feedback.pushInfo(study.trust())
    if not len(sites):
        return []
    rows = list(zip(sites.labels, sales, *study.band(sales, sites)))
    for label, *amounts in rows[:20] if study.model.bands else ():
        message = tr("{0}: forecast {1}, with an 80% band from {2} to {3}.")
        run.feedback.pushInfo(message.format(label, *map(number, amounts)))
    header = [tr("Store"), tr("Forecast"), tr("80% band from"), tr("to")]
    return [Table(tr("Forecast"), header, rows, study.trust())]


def warn_of_good_stores(
    run: Run, study: Study, sales: np.ndarray, closed: np.ndarray, remedy: str = ""
) -> None:
    """Closures are chosen by the chain's modelled `sales`, which its real ones may far exceed."""
    if study.chain is not None:
        better = closed & (study.real_sales(study.chain) > study.band(sales, study.chain)[1])
        if better.any():
            message = tr(
                "Closures are chosen by what a store's place explains, but these really sell more "
                "than their band allows: {0}."
            )
            message = message.format(listing(study.chain.take(better).labels))
            run.warn(f"{message} {remedy or tr('Lock them to keep them.')}")
