"""The report on a sweep: share against the number of stores, and how sites move with π."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..i18n import tr
from . import palette
from .charts import CountChart
from .maps import MapFrame, close_frame, symbol_radius
from .marks import fill_key, key, legend, line_key, mark_key, role_names
from .markup import Markup, path, tag
from .page import box, grid, page, section
from .summaries import SweepPlan, SweepSummary
from .wording import decimals_for, percent, points, share_decimals

DASHES = "5 4"
# One line of the charts: its name, its colour and its plans by rising count.
Series = tuple[str, str, list[SweepPlan]]


def sweep_report(sweep: SweepSummary) -> str:
    """A self-contained HTML page."""
    values = sorted({plan.multipurpose for plan in sweep.plans})
    ordered = sorted(sweep.plans, key=lambda plan: plan.count)
    series = [
        (f"π = {value:g}", colour, [plan for plan in ordered if plan.multipurpose == value])
        for value, colour in zip(values, palette.series_colours(len(values)))
    ]
    body = [box("notes", sweep.notes)]
    if series:
        body = [box("lead", [_lead(series[0])]), *body]
        body += [_shares(series), _gains(series), _sites(sweep, series), _table(series)]
    return page(tr("How many stores, and where"), body, sweep.settings)


def _lead(series: Series) -> str:
    name, _, plans = series
    last = plans[-1]
    decimals = share_decimals(last.share_before, last.share)
    return tr(
        "With {series} and p = {count}, the chain's share goes from {before} to {share}. "
        "Placed at random, the same stores would be expected to give {random}."
    ).format(
        series=name,
        count=last.count,
        before=percent(last.share_before, decimals),
        share=percent(last.share, decimals),
        random=percent(last.random_share, decimals),
    )


def _decimals(series: Sequence[Series]) -> int:
    """Enough to tell marginal gains apart, which in a city are a tenth of a point."""
    largest = max(abs(plan.marginal_gain) for _, _, plans in series for plan in plans)
    return min(5, max(2, decimals_for(100 * largest / 2) - 2))


def _shares(series: Sequence[Series]) -> Markup:
    def line(plans: list[SweepPlan], shares: list[float]) -> list[tuple[int, float, str]]:
        by_count = {0: plans[0].share_before, **{p.count: s for p, s in zip(plans, shares)}}
        return [(count, 100 * share, percent(share, 2)) for count, share in by_count.items()]

    lines = []
    for _, colour, plans in series:
        lines.append((line(plans, [plan.random_share for plan in plans]), colour, DASHES))
    for _, colour, plans in series:
        lines.append((line(plans, [plan.share for plan in plans]), colour, ""))
    counts, values, _ = zip(*(dot for dots, _, _ in lines for dot in dots))
    chart = CountChart(counts, values, 400, "%")
    drawing = chart.draw(
        tr("New stores (p)"),
        tr("The chain's share"),
        *(chart.line(dots, colour, dashes or None) for dots, colour, dashes in lines),
    )
    keys = [line_key(colour, name) for name, colour, _ in series]
    keys.append(line_key(palette.MUTED, tr("Expected from random placement"), DASHES))
    caption = tr(
        "Solid lines are the best plans found. π is the proportion of trips that also visit "
        "a cluster."
    )
    return section(tr("Share by number of stores"), caption, tag("figure", drawing, legend(*keys)))


def _gains(series: Sequence[Series]) -> Markup:
    everything = [plan for _, _, plans in series for plan in plans]
    gains = [100 * plan.marginal_gain for plan in everything]
    chart = CountChart([0, *(plan.count for plan in everything)], [0, *gains], 290)
    decimals = _decimals(series)
    bars = [
        chart.bars(
            [(p.count, 100 * p.marginal_gain, points(p.marginal_gain, decimals)) for p in plans],
            colour,
            place,
            len(series),
        )
        for place, (_, colour, plans) in enumerate(series)
    ]
    drawing = chart.draw(tr("New stores (p)"), tr("Points of share for each store added"), *bars)
    keys = legend(*(fill_key(colour, name) for name, colour, _ in series))
    caption = tr(
        "The gain over the previous plan, for each store added. Every plan is made afresh, "
        "so a larger one need not keep a smaller one's sites."
    )
    return section(tr("What each further store adds"), caption, tag("figure", drawing, keys))


def _sites(sweep: SweepSummary, series: Sequence[Series]) -> Markup:
    """A map of the largest plans, with the smaller ones folded away below it."""
    frame = close_frame(sweep, np.vstack([plan.sites_xy for plan in sweep.plans]))
    layers, keys = [frame.surface(np.zeros(len(sweep.buying)), palette.CAPTURE)], []
    for role, xy, largest in (
        ("rival", sweep.competitors_xy, 3.5),
        ("own", sweep.chain_xy, 3.5),
        ("cluster", sweep.clusters_xy, 6.0),
    ):
        if xy is not None and len(xy):
            layers.append(frame.marks(role, xy, symbol_radius(frame.holds(xy).sum(), largest)))
            keys.append(mark_key(role, role_names()[role]))
    keys = [*(key(_ring(11.0, 11.0, 7.0, colour), name) for name, colour, _ in series), *keys]

    def figure(count: int, background: Markup) -> Markup:
        title = tr("Sites for p = {count}").format(count=count)
        drawing = frame.draw(title, background, *_moves(frame, series, count))
        return tag("figure", tag("p", tag("b", title)), drawing, legend(*keys))

    largest_count, *others = sorted({plan.count for plan in sweep.plans}, reverse=True)
    figures = [figure(largest_count, tag("g", *layers, id="market"))]
    if others:
        smaller = (figure(count, tag("use", href="#market")) for count in others if count)
        figures.append(tag("details", tag("summary", tr("Show the smaller plans")), *smaller))
    if len(series) == 1:
        return section(tr("The sites"), "", *figures)
    caption = tr(
        "Rings inside one another are a site that stays as π changes. A dashed line joins a "
        "site to its counterpart in the plan for the next π."
    )
    return section(tr("How sites move with π"), caption, *figures)


def _ring(x: float, y: float, radius: float, colour: str) -> Markup:
    halo = tag("circle", cx=x, cy=y, r=radius, stroke="#fff", stroke_width=4.5)
    ring = tag("circle", cx=x, cy=y, r=radius, stroke=colour, stroke_width=2.6)
    return tag("g", halo, ring, fill="none")


def _moves(frame: MapFrame, series: Sequence[Series], count: int) -> list[Markup]:
    lines, rings = [], []
    previous = np.empty((0, 2))
    for place, (_, colour, plans) in enumerate(series):
        for plan in (plan for plan in plans if plan.count == count):
            sites = frame.place(plan.sites_xy)
            for i, j in zip(*linear_sum_assignment(cdist(previous, sites))):
                ends = [tuple(previous[i]), tuple(sites[j])]
                lines.append(path(ends, stroke=colour, stroke_width=1.4, stroke_dasharray=DASHES))
            radius = 7 + place * min(3.6, 16 / len(series))
            rings += [_ring(x, y, radius, colour) for x, y in sites.tolist()]
            spots, stacked = np.unique(sites.round(), axis=0, return_counts=True)
            for (x, y), stores in zip(spots[stacked > 1].tolist(), stacked[stacked > 1]):
                at = {"x": x + 14 + 2 * len(series), "y": y + 12 * place - 6 * len(series) + 10}
                rings.append(
                    tag("text", f"×{stores}", fill=colour, font_weight=700, class_="halo", **at)
                )
            previous = sites
    return lines + rings


def _table(series: Sequence[Series]) -> Markup:
    header = ["π", tr("New stores"), tr("Share"), tr("Gain, in points")]
    header += [tr("For each store added"), tr("Random placement"), tr("Points above random")]
    decimals = _decimals(series)
    rows = [
        [
            f"{plan.multipurpose:g}",
            str(plan.count),
            percent(plan.share, decimals),
            points(plan.share - plan.share_before, decimals),
            points(plan.marginal_gain, decimals),
            percent(plan.random_share, decimals),
            points(plan.share - plan.random_share, decimals),
        ]
        for _, _, plans in series
        for plan in plans
    ]
    return section(tr("All plans"), "", grid(header, rows))
