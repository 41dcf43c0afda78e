"""Line and bar charts as SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence

from . import palette
from .markup import Markup, join, path, svg, tag

WIDTH = 920
LEFT, RIGHT, TOP, BOTTOM = 62.0, 16.0, 30.0, 46.0


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= least * (1 - 1e-9))


def ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Round values that enclose a range."""
    if high - low < 1e-9:
        high = low + 1
    step = round_step((high - low) / most)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(i * step, 12) for i in range(first, last + 1)]


def shortened(name: str, most: int) -> str:
    """Cut in the middle, since what tells names apart is often at the end."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


class CountChart:
    """Values against the number of new stores, or against other amounts that are labelled."""

    def __init__(
        self, counts: Sequence[float], values: Sequence[float], height: int, unit: str = ""
    ) -> None:
        self.counts, self.height, self.unit = sorted(set(counts)), height, unit
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        self.ticks = ticks(min(finite), max(finite))
        self.gap = min((b - a for a, b in zip(self.counts, self.counts[1:])), default=1)
        self.per_count = (WIDTH - LEFT - RIGHT) / (self.counts[-1] - self.counts[0] + self.gap)

    def x(self, count: float) -> float:
        return LEFT + (count - self.counts[0] + self.gap / 2) * self.per_count

    def y(self, value: float) -> float:
        part = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return self.height - BOTTOM - part * (self.height - TOP - BOTTOM)

    def line(
        self, values: Sequence[tuple[float, float, str]], colour: str, dashes: str | None = None
    ) -> Markup:
        """A line through (count, value, tooltip)."""
        places = [(self.x(c), self.y(v), tip) for c, v, tip in values if math.isfinite(v)]
        if not places:
            return Markup()
        style = {"stroke": colour, "stroke_width": 1.5 if dashes else 2.5}
        dot = {"r": 2.5, "fill": "#fff", "stroke": colour} if dashes else {"r": 4, "fill": colour}
        return join(
            [
                path([(x, y) for x, y, _ in places], stroke_dasharray=dashes, **style),
                *(tag("circle", tag("title", tip), cx=x, cy=y, **dot) for x, y, tip in places),
            ]
        )

    def bars(
        self, values: Sequence[tuple[int, float, str]], colour: str, place: int, of: int
    ) -> Markup:
        """Bars for (count, value, label), as series number `place` of `of` side by side."""
        width = min(56.0, 0.8 * self.gap * self.per_count / of)
        parts = []
        for count, value, label in values:
            if not math.isfinite(value):
                continue
            left = self.x(count) + (place - of / 2) * width
            top, bottom = sorted((self.y(value), self.y(0)))
            size = {"width": 0.92 * width, "height": bottom - top}
            parts.append(tag("rect", tag("title", label), x=left, y=top, fill=colour, **size))
            if width >= 6 * len(label):
                parts.append(
                    chart_text(label, left + 0.46 * width, top - 5, "middle", font_size=11)
                )
        return join(parts)

    def draw(self, x_title: str, y_title: str, *series: str) -> Markup:
        parts = [chart_text(y_title, 0.0, 14.0, "start", font_weight=600)]
        decimals = max(0, -math.floor(math.log10(self.ticks[1] - self.ticks[0]) + 1e-6))
        for value in self.ticks:
            y = self.y(value)
            parts.append(path([(LEFT, y), (WIDTH - RIGHT, y)], stroke=palette.GRID))
            parts.append(chart_text(f"{value:.{decimals}f}{self.unit}", LEFT - 8, y + 4, "end"))
        labelled = -math.inf
        for count in self.counts:
            if self.x(count) - labelled >= 26:
                labelled = self.x(count)
                parts.append(
                    chart_text(f"{count:,.10g}", labelled, self.height - BOTTOM + 19, "middle")
                )
        middle = (LEFT + WIDTH - RIGHT) / 2
        parts.append(chart_text(x_title, middle, self.height - 6.0, "middle", font_weight=600))
        return svg(WIDTH, self.height, y_title, *parts, *series)


def stacked_bars(
    description: str, rows: Sequence[tuple[str, Sequence[float], str]], colours: Sequence[str]
) -> Markup:
    """One horizontal bar for each (name, parts, remark)."""
    step = 26.0
    names = [shortened(name, 28) for name, _, _ in rows]
    left = 14 + 7.6 * max(map(len, names))
    room = WIDTH - left - 14 - 7 * max(len(remark) for _, _, remark in rows)
    longest = max(sum(max(0.0, part) for part in parts) for _, parts, _ in rows) or 1.0
    drawn = []
    for i, (name, (_, parts, remark)) in enumerate(zip(names, rows)):
        x, y = left, i * step + 4
        drawn.append(chart_text(name, left - 8, y + 14, "end"))
        for part, colour in zip(parts, colours):
            width = room * max(0.0, part) / longest
            drawn.append(tag("rect", x=x, y=y, width=width, height=18, fill=colour))
            x += width
        drawn.append(chart_text(remark, x + 8, y + 14, "start"))
    return svg(WIDTH, len(rows) * step + 4, description, *drawn)


def chart_text(text: str, x: float, y: float, anchor: str, **style: object) -> Markup:
    return tag("text", text, x=x, y=y, text_anchor=anchor, fill="#3e4c59", **style)
