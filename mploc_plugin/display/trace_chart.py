"""The course of a search: the best share against time."""

from __future__ import annotations

import numpy as np

from ..i18n import tr
from . import palette
from .charts import CountChart, ticks
from .marks import legend, line_key
from .markup import Markup, path, tag
from .page import section
from .wording import percent

HEIGHT = 260
MOST_DOTS = 60
NEARLY = 0.999  # of the gain
FINEST = 0.001  # points of share: smaller steps are drawn flat, since they are only rounding


def trace_section(trace: np.ndarray, share_before: float, upper_bound: float | None) -> Markup:
    """`trace` has a row of seconds and share for each better plan."""
    seconds, shares = trace[:, 0], 100 * trace[:, 1]
    bound = [] if upper_bound is None else [100 * min(upper_bound, 1.0)]
    times = ticks(0, max(float(seconds[-1]), 0.01), 10)
    span = [shares[0], shares[-1] - FINEST, shares[-1] + FINEST / 10, *bound]
    chart = CountChart(times, span, HEIGHT, "%")

    x, y = [chart.x(t) for t in seconds], [chart.y(share) for share in shares]
    steps = zip(np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1])
    parts = [path(steps, stroke=palette.OWN, stroke_width=2.5)]
    for i in np.unique(np.linspace(0, len(x) - 1, MOST_DOTS).astype(int)):
        tip = tr("{share} after {seconds:.3g} s").format(
            share=percent(trace[i, 1], 4), seconds=seconds[i]
        )
        parts.append(tag("circle", tag("title", tip), cx=x[i], cy=y[i], r=3.5, fill=palette.OWN))
    keys = [line_key(palette.OWN, tr("Best plan so far"))]
    for level in bound:
        ends = [(chart.x(t), chart.y(level)) for t in (times[0], times[-1])]
        parts.append(path(ends, stroke=palette.CLOSED, stroke_width=1.5, stroke_dasharray="6 4"))
        keys.append(line_key(palette.CLOSED, tr("No plan can exceed this"), "6 4"))

    gains = trace[:, 1] - share_before
    settled = seconds[np.argmax(gains >= gains[-1] - (1 - NEARLY) * abs(gains[-1]))]
    caption = tr(
        "The search was within 0.1% of its final gain after {settled:.3g} s of {all:.3g} s. A line "
        "that still climbs at its end suggests more effort, or a longer time limit."
    ).format(settled=settled, all=seconds[-1])
    drawing = chart.draw(tr("Seconds"), tr("The chain's share"), *parts)
    return section(tr("The search"), caption, tag("figure", drawing, legend(*keys)))
