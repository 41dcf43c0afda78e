"""The report on one plan: headline, maps, cannibalisation and every store's sales."""

from __future__ import annotations

from collections.abc import Sequence

from ..i18n import tr
from . import palette, wording
from .charts import stacked_bars
from .marks import fill_key, legend
from .markup import Markup, tag
from .money_page import money_figures, money_sections, profit_sentence, proof_sentences
from .page import ROWS_SHOWN, box, cards, grid, page, section, table_section
from .plan_maps import capture_map, change_map
from .summaries import PlanSummary, StoreRow
from .trace_chart import trace_section
from .wording import DASH, number, percent
from .zone_page import zones_section


def plan_report(plan: PlanSummary) -> str:
    """A self-contained HTML page."""
    new = [store for store in plan.stores if store.role == "new"]
    own = [store for store in plan.stores if store.role in ("own", "closed")]
    rivals = [store for store in plan.stores if store.role == "rival"]
    changed = any(abs(s.sales - s.before) > 1e-9 * max(s.sales, s.before) for s in plan.stores)

    money, lead = plan.money, [wording.share_sentence(plan.share_before, plan.share), *plan.remarks]
    body = [
        box("lead", [profit_sentence(money), *lead] if money else lead),
        cards(money_figures(money)) if money and (money.opened or money.closed) else "",
        cards(_figures(plan, new, own) if changed else _figures_today(plan, own, rivals)),
    ]
    if money:
        body.append(box("proof", proof_sentences(money)))
    if plan.upper_bound is not None:
        proof = wording.bound_sentences(plan.share_before, plan.share, plan.upper_bound)
        body.append(box("proof", proof))
    body.append(box("notes", [*wording.status_sentences(plan.status), *plan.notes]))
    capture = tr(
        "Capture is the part of a place's buying power that goes to the chain. "
        "Existing stores are sized by their sales."
    )
    body.append(
        section(tr("The plan") if changed else tr("The market"), capture, capture_map(plan))
    )
    if money:
        body += money_sections(money)
    if new:
        body.append(_new_stores(new, float(plan.buying.sum())))
    if new and own:
        body.append(_cannibalisation(new))
    if changed and own:
        change = tr(
            "The chain's capture afterwards, less its capture today. Labels give the change in "
            "the sales of its existing stores."
        )
        body.append(section(tr("What changes"), change, change_map(plan)))
    if plan.zones:
        body.append(zones_section(plan))
    body += map(table_section, plan.tables)
    for title, stores in ((tr("The chain's existing stores"), own), (tr("Competitors"), rivals)):
        if stores:
            body.append((_changes if changed else _sales)(title, stores, float(plan.buying.sum())))
    if len(plan.trace):
        body.append(trace_section(plan.trace, plan.share_before, plan.upper_bound))
    return page(plan.title, body, plan.settings)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else float("nan")


def _cannibalised(new: Sequence[StoreRow]) -> float:
    return _ratio(sum(store.from_own for store in new), sum(store.sales for store in new))


def _figures(
    plan: PlanSummary, new: Sequence[StoreRow], own: Sequence[StoreRow]
) -> list[tuple[str, str]]:
    decimals = wording.share_decimals(plan.share_before, plan.share)
    gain = sum(store.sales - store.before for store in (*new, *own))
    figures = [
        (percent(plan.share_before, decimals), tr("share before")),
        (percent(plan.share, decimals), tr("share after")),
        (number(gain, signed=True), tr("net change in the chain's sales")),
    ]
    if new and own:
        figures.append(
            (percent(_cannibalised(new)), tr("of new stores' sales come from the chain's own"))
        )
    return figures


def _figures_today(
    plan: PlanSummary, own: Sequence[StoreRow], rivals: Sequence[StoreRow]
) -> list[tuple[str, str]]:
    decimals = wording.share_decimals(plan.share, plan.share)
    return [
        (percent(plan.share, decimals), tr("the chain's share")),
        (f"{len(own):,}", tr("stores of the chain")),
        (f"{len(rivals):,}", tr("competitors")),
        (number(float(plan.buying.sum())), tr("buying power in the market")),
    ]


def _size(size: float) -> str:
    return number(size, 0 if float(size).is_integer() else None)


def _new_stores(new: Sequence[StoreRow], total: float) -> Markup:
    decimals = wording.decimals_for(max(store.sales for store in new))

    grows = any(store.from_outside > 1e-9 * store.sales for store in new)

    def sums(stores: Sequence[StoreRow]) -> list[str]:
        sales = sum(store.sales for store in stores)
        return [
            number(sales, decimals),
            percent(_ratio(sales, total), 2),
            number(sum(store.from_rivals for store in stores), decimals),
            number(sum(store.from_own for store in stores), decimals),
            *[number(sum(store.from_outside for store in stores), decimals)] * grows,
            # Losses do not add up: each one assumes that the other new stores stay.
            number(stores[0].net_loss, decimals) if len(stores) == 1 else DASH,
            percent(_ratio(sum(store.multipurpose for store in stores), sales), 0),
        ]

    header = [
        "#",
        tr("Store"),
        tr("Size"),
        tr("Gross sales"),
        tr("Market share"),
        tr("Won from competitors"),
        tr("Taken from own stores"),
        *[tr("New to the market")] * grows,
        tr("Lost without it"),
        tr("From multipurpose trips"),
        tr("At cluster"),
    ]
    rows = [
        [str(i + 1), store.label, _size(store.size), *sums([store]), store.cluster or DASH]
        for i, store in enumerate(new)
    ]
    last = ["", tr("Total"), "", *sums(new), ""] if len(new) > 1 else []
    width = len(header)
    if not any(store.cluster for store in new):
        width -= 1 if any(store.multipurpose for store in new) else 2
    caption = tr(
        "Sales are in the unit of the demand's buying power, unless a model was fitted to real "
        "ones. “Lost without it” is what the chain would lose if only that store were left out."
    )
    return section(tr("New stores"), caption, grid(header[:width], rows, last))


def _cannibalisation(new: Sequence[StoreRow]) -> Markup:
    sales = sum(store.sales for store in new)
    caption = tr(
        "The new stores sell {sales} in all. Of that, {own} ({part}) is taken from the chain's "
        "own stores."
    ).format(
        sales=number(sales),
        own=number(sum(store.from_own for store in new), wording.decimals_for(sales)),
        part=percent(_cannibalised(new)),
    )
    if len(new) > 2 * ROWS_SHOWN:
        new = sorted(new, key=lambda store: -store.from_own)[: 2 * ROWS_SHOWN]
        caption += " " + tr("The {count} that take most are shown.").format(count=len(new))
    remark = tr("{part} from own stores")
    rows = [
        (
            s.label,
            (s.sales - s.from_own, s.from_own),
            remark.format(part=percent(_cannibalised([s]))),
        )
        for s in new
    ]
    chart = stacked_bars(tr("Where sales come from"), rows, (palette.NEW, palette.OWN))
    keys = legend(
        fill_key(palette.NEW, tr("New to the chain")),
        fill_key(palette.OWN, tr("Taken from own stores")),
    )
    return section(tr("Cannibalisation"), caption, tag("figure", chart, keys))


def _changes(title: str, stores: Sequence[StoreRow], total: float) -> Markup:
    decimals = wording.decimals_for(max(max(store.before, store.sales) for store in stores))

    def row(name: str, size: str, before: float, after: float) -> list[str]:
        return [
            name,
            size,
            number(before, decimals),
            number(after, decimals),
            number(after - before, decimals, signed=True),
            percent(_ratio(after - before, before), signed=True),
            percent(_ratio(after, total), 2),
        ]

    closed = tr("{store} (closed)")
    rows = [
        row(
            closed.format(store=s.label) if s.role == "closed" else s.label,
            _size(s.size),
            s.before,
            s.sales,
        )
        for s in sorted(stores, key=lambda store: -abs(store.sales - store.before))
    ]
    last = row(_all(stores), "", sum(s.before for s in stores), sum(s.sales for s in stores))
    header = [tr("Store"), tr("Size"), tr("Sales before"), tr("Sales after"), tr("Change")]
    header += [tr("Change in %"), tr("Market share after")]
    return section(title, tr("The largest changes come first."), grid(header, rows, last))


def _sales(title: str, stores: Sequence[StoreRow], total: float) -> Markup:
    decimals = wording.decimals_for(max(store.sales for store in stores))

    def row(name: str, size: str, sales: float) -> list[str]:
        return [name, size, number(sales, decimals), percent(_ratio(sales, total), 2)]

    ranked = sorted(stores, key=lambda store: -store.sales)
    rows = [row(store.label, _size(store.size), store.sales) for store in ranked]
    last = row(_all(stores), "", sum(store.sales for store in stores))
    header = [tr("Store"), tr("Size"), tr("Sales"), tr("Market share")]
    return section(title, tr("The largest sales come first."), grid(header, rows, last))


def _all(stores: Sequence[StoreRow]) -> str:
    return tr("Total of {count}").format(count=f"{len(stores):,}")
