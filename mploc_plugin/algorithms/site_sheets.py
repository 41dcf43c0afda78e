"""What each site's sheet says: its sales, whom it takes them from, and the stores like it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import Evaluation, Market, Points, similar_stores
from ..display import PlanSummary
from ..display.site_page import Analogue, Loser, SiteSummary, site_sheets
from ..i18n import tr
from ..reading.projection import wgs84
from .zones import Customers

MOST_LOSERS, MOST_OWN_LOSERS, MOST_SIMILAR = 5, 2, 5


def write_site_sheets(customers: Customers, result: Evaluation, plan: PlanSummary) -> None:
    run = customers.run
    if len(customers.new):
        run.outputs.text("SITE_SHEETS", site_sheets(plan, _sites(customers, result, plan)))
    else:
        run.warn(tr("There is no new store, so no site sheets were written."))


def _diversion(market: Market, sites: Points) -> np.ndarray:
    """(sites, existing stores): what each takes from each."""
    kinds = 2 if market.multipurpose else 1
    old = np.vstack([market.log_pulls(s)[:, :kinds] for s in (market.own, market.competitors)])
    new = market.log_pulls(sites)[:, :kinds]
    before = np.logaddexp.reduce(old)
    after = np.logaddexp(before, np.logaddexp.reduce(new))
    spend = np.outer([1 - market.multipurpose, market.multipurpose][:kinds], market.demand.weight)
    with np.errstate(invalid="ignore"):
        won, had = np.nan_to_num(np.exp(new - after)), np.nan_to_num(np.exp(old - before))
    return np.einsum("jkn,skn->js", won * spend, had)


def _sites(customers: Customers, result: Evaluation, plan: PlanSummary) -> Iterator[SiteSummary]:
    run, study, new = customers.run, customers.study, customers.new
    existing = len(study.stores)
    rows = {store.label: store for store in plan.stores}
    stores = [rows[label] for label in customers.labels]
    own = customers.roles[:existing] == "own"
    before = np.r_[result.chain.before, result.competitors.before]
    sites = study.points(new)
    diverted = _diversion(study.market, sites)
    similar = similar_stores(study.market, sites, MOST_SIMILAR, None, run.threads, run.cancelled)
    lonlat = new.coordinates(wgs84())
    basis = tr(
        "No fitted model was used, so these figures are buying power in the unit of the demand, "
        "not a forecast of sales, and have no band. Calibrate to real sales to get both."
    )
    for site, area in enumerate(customers.areas(range(existing, len(stores)))):
        taken, sales = diverted[site], float(result.new.sales[site])
        order = np.argsort(-taken)[: np.count_nonzero(taken > 1e-3 * sales)]
        # The chain's own losses matter most, even where rivals lose more.
        leads = own[order] & (np.cumsum(own[order]) <= MOST_OWN_LOSERS)
        largest = order[leads | (np.arange(len(order)) < MOST_LOSERS)]
        yield SiteSummary(
            store=stores[area.store],
            zones=customers.summary(area),
            position=_position(*lonlat[site]),
            probability=area.probability,
            sales=sales,
            band=None,
            basis=basis,
            losers=[Loser(stores[i], taken[i], taken[i] / before[i]) for i in largest],
            from_rivals=float(taken[~own].sum()),
            from_own=float(taken[own].sum()),
            from_outside=sales - float(taken.sum()),
            similar=[Analogue(stores[i], before[i], np.nan) for i in similar[site]],
        )


def _position(longitude: float, latitude: float) -> str:
    north, east = tr("N") if latitude >= 0 else tr("S"), tr("E") if longitude >= 0 else tr("W")
    return f"{abs(latitude):.5f}° {north}, {abs(longitude):.5f}° {east}"
