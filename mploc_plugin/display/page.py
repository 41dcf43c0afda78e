"""The frame and the tables of a report: one file, with no script and nothing to download."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import date
from numbers import Integral
from pathlib import Path

from ..i18n import tr
from .markup import Markup, join, tag
from .summaries import Cell, Settings, Table
from .wording import DASH, MINUS, decimals_for, number

# A longer table is folded after this many rows.
ROWS_SHOWN = 20
MOST_ROWS = 2_000  # more would only make the file slow to open
_NUMBER = re.compile(rf"[-+{MINUS}]?\d[\d,.]*%?|{DASH}|")
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def document(title: str, body: Sequence[str], *more_styles: str) -> str:
    """`more_styles` name style sheets beside this file."""
    files = (Path(__file__).with_name(name) for name in ("report.css", *more_styles))
    style = Markup("".join(file.read_text(encoding="utf-8") for file in files))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", *body))


def credit() -> str:
    return tr(
        "Made with mploc on {date}. Shares and sales are estimates of a model, "
        "and depend on the settings."
    ).format(date=date.today().isoformat())


def page(title: str, body: Sequence[str], settings: Settings) -> str:
    ending = []
    if settings:
        rows = (tag("tr", tag("td", name, width="38%"), tag("td", text)) for name, text in settings)
        ending.append(section(tr("Settings"), "", tag("table", *rows)))
    footer = tag("footer", credit(), class_="muted")
    return document(title, [tag("h1", title), *body, *ending, footer])


def section(title: str, caption: str, *content: str) -> Markup:
    explanation = tag("p", caption, class_="muted") if caption else ""
    return tag("section", tag("h2", title), explanation, *content)


def box(kind: str, sentences: Sequence[str]) -> str:
    """Paragraphs set apart as the "lead", a "proof" or "notes"; nothing if there are none."""
    return tag("div", *(tag("p", text) for text in sentences), class_=kind) if sentences else ""


def cards(figures: Sequence[tuple[str, str]]) -> Markup:
    """Headline figures, each above what it means."""
    return tag(
        "div",
        *(tag("div", tag("b", figure), tag("span", meaning)) for figure, meaning in figures),
        class_="cards",
    )


def grid(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], total: Sequence[Cell] = ()
) -> Markup:
    """A table whose first rows show at once and whose other rows unfold."""
    omitted, rows = len(rows) - MOST_ROWS, rows[:MOST_ROWS]
    everything = [*rows, total] if total else rows
    columns = [_as_text([row[i] for row in everything]) for i in range(len(header))]
    kinds = [
        "number" if i and all(_NUMBER.fullmatch(text) for text in column) else None
        for i, column in enumerate(columns)
    ]

    def line(cell: str, texts: Sequence[str], kind: str | None = None) -> Markup:
        return tag("tr", *(tag(cell, t, class_=k) for t, k in zip(texts, kinds)), class_=kind)

    texts = list(zip(*columns))
    lines = [line("td", row) for row in texts[: len(rows)]]
    shown = len(lines) if len(lines) <= ROWS_SHOWN * 1.25 else ROWS_SHOWN
    head = tag("thead", line("th", header))
    last = line("td", texts[-1], "total") if total else ""
    parts = [tag("table", head, tag("tbody", *lines[:shown], last))]
    if lines[shown:]:
        more = tr("Show the other {count} rows").format(count=f"{len(lines) - shown:,}")
        rest = tag("table", head, tag("tbody", *lines[shown:]))
        parts.append(tag("details", tag("summary", more), rest))
    if omitted > 0:
        text = tr("{count} more rows are left out here. The result layers have them all.")
        parts.append(tag("p", text.format(count=f"{omitted:,}"), class_="muted"))
    return join(parts)


def _as_text(column: Sequence[Cell]) -> list[str]:
    """Round a column's numbers alike, keeping three figures of any that is far smaller."""
    sizes = [abs(c) for c in column if c is not None and not isinstance(c, str)]
    decimals = decimals_for(max(filter(math.isfinite, sizes), default=0.0))

    def text(cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return DASH if cell is None else cell
        if isinstance(cell, Integral):
            return number(cell, 0)
        return number(cell, max(decimals, min(5, decimals_for(abs(cell)) - 1)))

    return [text(cell) for cell in column]


def table_section(table: Table) -> Markup:
    return section(table.title, table.caption, grid(table.header, table.rows))


def table_report(
    title: str,
    tables: Sequence[Table],
    lead: Sequence[str] = (),
    notes: Sequence[str] = (),
    settings: Settings = (),
) -> str:
    """A report of sentences and tables, as HTML."""
    body = [box("lead", lead), box("notes", notes), *map(table_section, tables)]
    return page(title, body, settings)
