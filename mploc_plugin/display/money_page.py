"""The part of a plan's report that is in money."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..i18n import tr
from . import palette
from .charts import CountChart, ticks
from .marks import legend, line_key
from .markup import Markup, path, tag
from .page import grid, section, table_section
from .summaries import MoneySummary
from .wording import decimals_for, number, percent

HEIGHT = 300


def money_title(money: MoneySummary) -> str:
    if money.opened and money.closed:
        title = tr("Open {opened}, close {closed}")
    elif money.opened or money.closed:
        title = tr("Open {opened}") if money.opened else tr("Close {closed}")
    else:
        title = tr("Do nothing")
    return title.format(opened=money.opened, closed=money.closed)


def profit_sentence(money: MoneySummary) -> str:
    if not (money.opened or money.closed):
        return tr("No plan was found that earns more than doing nothing.")
    if money.profit < 0:
        text = tr("The best plan found that keeps the limits loses {profit} a year.")
    elif money.investment:
        text = tr("The plan adds {profit} a year to the profit, for an investment of {investment}.")
    else:
        text = tr("The plan adds {profit} a year to the profit.")
    return text.format(profit=number(abs(money.profit)), investment=number(money.investment))


def proof_sentences(money: MoneySummary) -> list[str]:
    """The bound and the gap are rounded up, so the words stay true."""
    if money.bound is None:
        return []
    decimals = decimals_for(abs(money.bound))
    decimals += 2 * (abs(money.bound) < 1e5)  # or rounding up would look like a gap
    bound = number(math.ceil(money.bound * 10**decimals) / 10**decimals, decimals)
    text = tr("No plan can add more than {bound} a year.")
    gap = max(0.0, money.bound / money.profit - 1) if money.profit > 0 else math.nan
    if gap >= 0:
        text = tr("No plan can add more than {bound} a year, at most {gap} more than this one.")
        gap = math.ceil(gap * 1e5) / 1e5
    return [text.format(bound=bound, gap=percent(gap, 3))]


def money_sentences(money: MoneySummary) -> list[str]:
    return [profit_sentence(money), *proof_sentences(money)]


def money_figures(money: MoneySummary) -> list[tuple[str, str]]:
    return [
        (number(money.profit, signed=True), tr("yearly profit, against doing nothing")),
        (number(money.investment), tr("invested")),
        (number(money.payback, 1), tr("years to pay it back")),
        (f"{money.opened:,} / {money.closed:,}", tr("stores open / close")),
    ]


def money_sections(money: MoneySummary) -> list[Markup]:
    return [*map(table_section, money.tables), *([_curve(money)] if money.curve else [])]


def _unit(title: str, values: Sequence[float]) -> tuple[float, str]:
    """A divisor that keeps an axis's labels short, and the axis's title with it."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    for unit, name in ((1e9, tr("billions")), (1e6, tr("millions")), (1e3, tr("thousands"))):
        if largest >= 2 * unit:
            return unit, f"{title} ({name})"
    return 1.0, title


def _curve(money: MoneySummary) -> Markup:
    budgets, profits = ([point[i] for point in money.curve] for i in (0, 1))
    (across, x_title), (up, y_title) = (
        _unit(tr("Budget"), budgets),
        _unit(tr("Yearly profit"), profits),
    )
    heights = [0.0, *(profit / up for profit in profits)]
    chart = CountChart(ticks(0, max(budgets) / across, 10), heights, HEIGHT)
    tip = tr("{0} with a budget of {1}")
    points = [
        (b / across, p / up, tip.format(number(p), number(b))) for b, p in zip(budgets, profits)
    ]
    parts, keys = [chart.line(points, palette.OWN)], [line_key(palette.OWN, tr("Best plan found"))]
    if money.budget is not None:
        ends = [(chart.x(money.budget / across), chart.y(chart.ticks[i])) for i in (0, -1)]
        parts.append(path(ends, stroke=palette.CLOSED, stroke_width=1.5, stroke_dasharray="6 4"))
        keys.append(line_key(palette.CLOSED, tr("This plan's budget"), "6 4"))
    caption = tr(
        "The plan was solved again for each budget, with the other limits as they are. A dash is "
        "a budget that allows no plan."
    )
    header = [tr("Budget"), tr("Yearly profit"), tr("Investment"), tr("New stores")]
    figure = tag("figure", chart.draw(x_title, y_title, *parts), legend(*keys))
    return section(tr("Profit against budget"), caption, figure, grid(header, money.curve))
