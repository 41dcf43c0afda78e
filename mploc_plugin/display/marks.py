"""The symbols and legends of the reports' drawings."""

from __future__ import annotations

from collections.abc import Sequence

from ..i18n import tr
from . import palette
from .markup import Markup, path, svg, tag


def role_names() -> dict[str, str]:
    """What each symbol stands for, in the order of drawing."""
    return {
        "rival": tr("Competitor"),
        "cluster": tr("Cluster"),
        "own": tr("Store of the chain"),
        "closed_rival": tr("Closed competitor"),
        "closed": tr("Closed store"),
        "new": tr("New store"),
    }


def mark(role: str, x: float, y: float, radius: float, tip: str = "") -> Markup:
    """A store of the given role, or a "cluster". Shapes differ, so it also prints in grey."""
    title = tag("title", tip) if tip else ""
    r = float(radius)
    if role == "own":
        side = 1.8 * r
        place = {"x": x - side / 2, "y": y - side / 2, "width": side, "height": side}
        return tag("rect", title, **place, fill=palette.OWN, stroke="#fff")
    if role in ("closed", "closed_rival"):
        colour = palette.CLOSED if role == "closed" else palette.INK
        cross = f"M{x - r:.1f} {y - r:.1f}l{2 * r:.1f} {2 * r:.1f}m0 {-2 * r:.1f}"
        cross += f"l{-2 * r:.1f} {2 * r:.1f}"
        halo = tag("path", d=cross, stroke="#fff", stroke_width=6, stroke_linecap="round")
        return tag("g", title, halo, tag("path", d=cross, stroke=colour, stroke_width=3))
    if role == "cluster":
        corners = f"M{x:.1f} {y - r:.1f}l{r:.1f} {r:.1f} {-r:.1f} {r:.1f} {-r:.1f} {-r:.1f}z"
        return tag("path", d=corners, fill="none", stroke=palette.CLUSTER, stroke_width=r / 4)
    if role == "new":
        edge = {"stroke": palette.NEW_EDGE, "stroke_width": 1.3}
        return tag("circle", title, cx=x, cy=y, r=r, fill=palette.NEW, **edge)
    edge = {"stroke": "#fff", "stroke_width": min(1.0, r / 4)}
    return tag("circle", title, cx=x, cy=y, r=r, fill=palette.RIVAL, fill_opacity=0.8, **edge)


def key(symbol: Markup, meaning: str) -> Markup:
    """A legend entry for a symbol drawn around (11, 11)."""
    return tag("span", svg(22, 22, meaning, symbol), meaning)


def mark_key(role: str, meaning: str) -> Markup:
    return key(mark(role, 11.0, 11.0, {"new": 8, "rival": 4.5}.get(role, 5.5)), meaning)


def line_key(colour: str, meaning: str, dashes: str | None = None) -> Markup:
    return key(
        path([(0, 11), (22, 11)], stroke=colour, stroke_width=2.5, stroke_dasharray=dashes), meaning
    )


def fill_key(colour: str, meaning: str) -> Markup:
    return key(tag("rect", x=4, y=4, width=14, height=14, fill=colour), meaning)


def ramp_key(meaning: str, ramp: Sequence[str], low: str, high: str) -> Markup:
    bar = tag("i", style=f"background: linear-gradient(to right, {', '.join(ramp)})")
    return tag("span", f"{meaning} {low}", bar, high)


def legend(*keys: str) -> Markup:
    return tag("div", *keys, class_="legend")
