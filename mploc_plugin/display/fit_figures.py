"""The plot of forecasts against real values, and the map of the residuals."""

from __future__ import annotations

import math

import numpy as np

from ..i18n import tr
from . import palette
from .charts import WIDTH, chart_text
from .maps import MapFrame, demand_extent, symbol_radius
from .marks import key, legend, ramp_key
from .markup import Markup, join, path, svg, tag
from .summaries import ValidationSummary
from .wording import number

HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 560, 96.0, 40.0, 30.0, 46.0
FEWEST_VISITS = 0.5  # where none are drawn


def _tip(test: ValidationSummary, row: int) -> Markup:
    result = test.result
    values = (number(column[row]) for column in (result.observed, result.forecast))
    return tag("title", tr("{0}: real {1}, forecast {2}").format(test.labels[row], *values))


def _logs(test: ValidationSummary) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tested stores, and the decimal logarithms of their real values and forecasts."""
    result, least = test.result, 1e-300 if test.of_sales else FEWEST_VISITS
    rows = np.flatnonzero(result.fold >= 0)
    real, forecast = np.log10(np.maximum([result.observed[rows], result.forecast[rows]], least))
    # One wild forecast must not squeeze all others into a corner.
    return rows, real, forecast.clip(real.min() - 2, real.max() + 2)


def _log_ticks(low: float, high: float) -> list[float]:
    span = high - low
    steps = (1,) if span > 2.5 else (1, 2, 5) if span > 0.9 else (1, 1.5, 2, 3, 4, 5, 7)
    powers = range(math.floor(low), math.ceil(high) + 1, 1 + int(span // 8))
    ticks = [step * 10.0**power for power in powers for step in steps]
    return [tick for tick in ticks if low <= math.log10(tick) <= high]


def forecast_plot(test: ValidationSummary) -> Markup:
    rows, real, forecast = _logs(test)
    low, high = min(real.min(), forecast.min()) - 0.15, max(real.max(), forecast.max()) + 0.15

    def x(log: float) -> float:
        return float(LEFT + (log - low) / (high - low) * (WIDTH - LEFT - RIGHT))

    def y(log: float) -> float:
        return float(HEIGHT - BOTTOM - (log - low) / (high - low) * (HEIGHT - TOP - BOTTOM))

    title = tr("Real sales") if test.of_sales else tr("Visits seen")
    parts = [
        chart_text(title, 0.0, 14.0, "start", font_weight=600),
        chart_text(tr("Forecast"), x((low + high) / 2), HEIGHT - 6.0, "middle", font_weight=600),
    ]
    for tick in _log_ticks(low, high):
        at, text = math.log10(tick), f"{tick:,.12g}" if tick < 1e10 else f"{tick:.2g}"
        parts += [
            path([(x(low), y(at)), (x(high), y(at))], stroke=palette.GRID),
            path([(x(at), y(low)), (x(at), y(high))], stroke=palette.GRID),
            chart_text(text, LEFT - 8, y(at) + 4, "end"),
            chart_text(text, x(at), HEIGHT - BOTTOM + 19, "middle"),
        ]
    result, radius = test.result, 1.2 + symbol_radius(len(rows), 4)
    colours = np.select(
        [result.observed > result.high, result.observed < result.low],
        [palette.RESIDUAL[-1], palette.RESIDUAL[0]],
        palette.RIVAL,
    )
    for row, up, across in zip(rows, real, forecast):
        place = {"cx": x(across), "cy": y(up), "r": radius}
        parts.append(tag("circle", _tip(test, row), **place, fill=colours[row], fill_opacity=0.55))
    parts.append(path([(x(low), y(low)), (x(high), y(high))], stroke=palette.INK))
    keys = (
        key(tag("circle", cx=11, cy=11, r=5, fill=colour), meaning)
        for colour, meaning in (
            (palette.RESIDUAL[-1], tr("Above its band")),
            (palette.RIVAL, tr("Inside its band")),
            (palette.RESIDUAL[0], tr("Below its band")),
        )
    )
    return tag("figure", svg(WIDTH, HEIGHT, title, *parts), legend(*keys))


def residual_map(test: ValidationSummary) -> Markup:
    if test.xy is None:
        raise ValueError("only stores with places are mapped")
    rows, real, forecast = _logs(test)
    residuals, xy = real - forecast, test.xy[rows]
    most = float(f"{max(10 ** np.quantile(np.abs(residuals), 0.9), 1.1):.2g}")
    colours = palette.blend(palette.RESIDUAL, 0.5 + residuals / (2 * math.log10(most)))
    frame = MapFrame(test, np.vstack([demand_extent(test), xy]))
    places, radius = frame.place(xy).tolist(), 1.8 + symbol_radius(len(rows), 6)
    style = {"r": radius, "stroke": palette.MUTED, "stroke_width": 0.4}
    dots = join(
        tag(
            "circle",
            _tip(test, rows[i]),
            cx=places[i][0],
            cy=places[i][1],
            fill="#" + bytes(colours[i]).hex(),
            **style,
        )
        for i in np.argsort(np.abs(residuals))  # the largest on top
    )
    ground = frame.surface(np.zeros(len(test.buying)), palette.CAPTURE)
    scale = ramp_key(tr("Real against forecast:"), palette.RESIDUAL, f"÷ {most:g}", f"× {most:g}")
    return tag("figure", frame.draw(tr("Residuals"), ground, dots), legend(scale))
