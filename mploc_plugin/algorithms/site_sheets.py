"""What each site's sheet says: its sales, whom it takes them from, and the stores like it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import Evaluation, similar_stores
from ..display import PlanSummary
from ..display.site_page import Analogue, Loser, SiteSummary, site_sheets
from ..i18n import tr
from ..reading.projection import wgs84
from .zones import Customers

MOST_LOSERS, MOST_OWN_LOSERS, MOST_SIMILAR = 5, 2, 5


def write_site_sheets(
    customers: Customers, result: Evaluation, plan: PlanSummary, anchors: np.ndarray
) -> None:
    """`anchors` are the existing stores' real sales over their modelled ones."""
    run, sites = customers.run, _sites(customers, result, plan, anchors)
    if len(customers.new):
        run.outputs.text("SITE_SHEETS", site_sheets(plan, sites))
    else:
        run.warn(tr("There is no new store, so no site sheets were written."))


def _sites(
    customers: Customers, result: Evaluation, plan: PlanSummary, anchors: np.ndarray
) -> Iterator[SiteSummary]:
    run, study, new = customers.run, customers.study, customers.new
    existing = len(study.stores)
    rows = {store.label: store for store in plan.stores}
    stores = [rows[label] for label in customers.labels]
    own = customers.roles[:existing] == "own"
    before = np.r_[result.chain.before, result.competitors.before]
    sites = study.points(new)
    diverted, real = result.diversion(np.arange(len(new))), study.real_sales(study.stores)
    known = np.flatnonzero(np.isfinite(real))
    among = known if len(known) else None
    similar = similar_stores(study.market, sites, MOST_SIMILAR, among, run.threads, run.cancelled)
    low, high = study.band(result.new.sales, new)
    lonlat = new.coordinates(wgs84())
    basis = study.trust() or tr(
        "No fitted model was used, so these figures are buying power in the unit of the demand, "
        "not a forecast of sales, and have no band. Calibrate to real sales to get both."
    )
    for site, area in enumerate(customers.areas(range(existing, len(stores)))):
        taken, sales = diverted[site] * anchors, float(result.new.sales[site])
        from_stores, from_own = float(diverted[site].sum()), float(taken[own].sum())
        order = np.argsort(-taken)[: np.count_nonzero(taken > 1e-3 * sales)]
        # The chain's own losses matter most, even where rivals lose more.
        leads = own[order] & (np.cumsum(own[order]) <= MOST_OWN_LOSERS)
        largest = order[leads | (np.arange(len(order)) < MOST_LOSERS)]
        yield SiteSummary(
            store=stores[area.store],
            zones=customers.summary(area),
            position=_position(*lonlat[site]),
            probability=study.by_place(area.probability),
            sales=sales,
            band=(low[site], high[site]) if np.isfinite(low[site]) else None,
            basis=basis,
            losers=[Loser(stores[i], taken[i], diverted[site, i] / before[i]) for i in largest],
            from_rivals=max(from_stores - from_own, 0.0),
            from_own=from_own,
            from_outside=sales - from_stores,
            similar=[Analogue(stores[i], before[i], real[i]) for i in similar[site]],
        )


def _position(longitude: float, latitude: float) -> str:
    north, east = tr("N") if latitude >= 0 else tr("S"), tr("E") if longitude >= 0 else tr("W")
    return f"{abs(latitude):.5f}° {north}, {abs(longitude):.5f}° {east}"
