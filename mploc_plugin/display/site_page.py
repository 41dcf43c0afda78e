"""A page to print for each proposed site."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..i18n import tr
from . import palette
from .charts import WIDTH, shortened
from .maps import MARGIN, MapFrame
from .marks import ramp_key
from .markup import Markup, join, tag
from .page import cards, credit, document, grid
from .plan_maps import scale_end, store_figure
from .summaries import Cell, PlanSummary, StoreRow, StoreZones
from .wording import DASH, number, percent
from .zone_page import corners, outline_keys, outlines, zone_header, zone_rows

MAP_HEIGHT = 500
WIDEST_VIEW = 4  # times the primary zone, since a secondary one can span a country
LONGEST_NAME = 34  # a row must not wrap, or the page would


class Loser(NamedTuple):
    store: StoreRow
    taken: float
    part: float  # of its sales


class Analogue(NamedTuple):
    store: StoreRow
    modelled: float
    real: float  # NaN if unknown


@dataclass(frozen=True)
class SiteSummary:
    """One new store. `sales` and all that it takes are in one unit: money if there is a `band`."""

    store: StoreRow
    zones: StoreZones
    position: str
    probability: np.ndarray  # for each place of the demand
    sales: float
    band: tuple[float, float] | None
    basis: str  # what the figures rest on
    losers: Sequence[Loser]  # a few, the largest first
    from_rivals: float
    from_own: float
    from_outside: float
    similar: Sequence[Analogue]


def site_sheets(plan: PlanSummary, sites: Iterable[SiteSummary]) -> str:
    """A self-contained HTML file that prints one site to a page, on A4 or Letter."""
    title = tr("Site sheets: {plan}").format(plan=plan.title)
    return document(title, [_sheet(plan, site) for site in sites], "sheet.css")


def _sheet(plan: PlanSummary, site: SiteSummary) -> Markup:
    store = site.store
    facts = [site.position, tr("size {size:,.6g}").format(size=store.size)]
    if store.cluster:
        facts.append(tr("at {cluster}").format(cluster=shortened(store.cluster, LONGEST_NAME)))
    facts.append(tr("plan: {plan}").format(plan=plan.title))
    warned = tr("The run gave {count} warning(s): see its report or log.")
    ending = [credit(), warned.format(count=len(plan.notes)) if plan.notes else ""]
    return tag(
        "article",
        tag("h1", shortened(store.label, 50)),
        tag("p", " · ".join(facts), class_="muted"),
        cards(_figures(site)),
        tag("p", site.basis, class_="basis"),
        _map(plan, site),
        tag(
            "div",
            tag("section", tag("h2", tr("Whom it takes from")), _sources(site)),
            tag(
                "section",
                tag("h2", tr("The most similar stores")),
                _similar(site),
                tag("h2", tr("Trade zones")),
                grid(zone_header(site.zones), zone_rows(site.zones)),
            ),
            class_="halves",
        ),
        tag("footer", " ".join(ending), class_="muted"),
    )


def _part(amount: float, site: SiteSummary) -> str:
    return percent(amount / site.sales, 0) if site.sales else DASH


def _figures(site: SiteSummary) -> list[tuple[str, str]]:
    if site.band is None:
        figures = [(number(site.sales), tr("buying power won"))]
    else:
        band = tr("{low} to {high}").format(low=number(site.band[0]), high=number(site.band[1]))
        figures = [(number(site.sales), tr("forecast sales")), (band, tr("80% band"))]
    return [
        *figures,
        (number(site.sales - site.from_own), tr("of it new to the chain")),
        (_part(site.from_own, site), tr("taken from own stores")),
    ]


def _map(plan: PlanSummary, site: SiteSummary) -> Markup:
    here = np.array([site.store.x, site.store.y])
    buyers = plan.demand_xy[plan.buying > 0]
    nearest = buyers[np.argmin(np.linalg.norm(buyers - here, axis=1))]
    inner, outer = (np.vstack([corners([site.zones], rank), nearest]) for rank in (0, 1))
    most = WIDEST_VIEW * np.abs(inner - here).max() or 1.0
    outer = outer.clip(here - most, here + most)
    shape = np.array([WIDTH, MAP_HEIGHT]) - 2 * MARGIN
    half = shape * ((np.ptp(outer, axis=0) / shape).max() or most / WIDTH) / 2
    centre = (outer.min(axis=0) + outer.max(axis=0)) / 2
    frame = MapFrame(plan, np.array([centre - half, centre + half]), MAP_HEIGHT)

    top, label = scale_end(site.probability[frame.holds(plan.demand_xy)], "%")
    ground = frame.surface(site.probability / top, palette.PROBABILITY)
    key = ramp_key(tr("Chance of shopping here:"), palette.PROBABILITY, "0%", label)
    keys = join([key, outline_keys(site.zones, palette.ZONES["new"])])
    named = [loser.store for loser in site.losers]
    names = [(s, s.label) for s in named if frame.holds(np.array([s.x, s.y]))[0]]
    layers = join([ground, outlines(frame, site.zones)])
    return store_figure(plan, frame, tr("Map of the site's trade zones"), layers, keys, names)


def _name(store: StoreRow) -> str:
    name = shortened(store.label, LONGEST_NAME - 6)
    return tr("{store} (own)").format(store=name) if store.role == "own" else name


def _sources(site: SiteSummary) -> Markup:
    named = site.losers
    rows: list[list[Cell]] = [
        [_name(loser.store), loser.taken, _part(loser.taken, site), percent(loser.part)]
        for loser in named
    ]
    for name, role, whole in (
        (tr("Other own stores"), "own", site.from_own),
        (tr("Other competitors"), "rival", site.from_rivals),
        (tr("New to the market"), "", site.from_outside),
    ):
        rest = whole - sum(loser.taken for loser in named if loser.store.role == role)
        if rest > 1e-6 * site.sales:
            rows.append([name, rest, _part(rest, site), None])
    header = [tr("Store"), tr("Taken"), tr("Of the site's sales"), tr("Of that store's")]
    return grid(header, rows, [tr("Total"), site.sales, _part(site.sales, site), ""])


def _similar(site: SiteSummary) -> Markup:
    known = any(math.isfinite(analogue.real) for analogue in site.similar)
    header = [tr("Store"), tr("Size"), tr("Model") if site.band else tr("Buying power")]
    rows: list[list[Cell]] = [
        [_name(store), f"{store.size:,.6g}", modelled, real]
        for store, modelled, real in site.similar
    ]
    table = grid([*header, tr("Real sales")] if known else header, rows)
    remark = "" if known else tag("p", tr("No store's real sales were given."), class_="muted")
    return join([table, remark])
