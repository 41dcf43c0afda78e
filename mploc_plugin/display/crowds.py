"""More stores than a map has room for: counted badges, bare dots, and where to look closer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..i18n import tr
from . import palette
from .maps import BADGE_RADIUS, MapFrame
from .marks import mark
from .markup import Markup, join, tag
from .summaries import PlanSummary

MOST_BADGES = 30  # more, each moved aside to be read, would hide the map
MOST_MARKS = 1500  # more are drawn as one path of dots
PILE_RADIUS = 2.4 * BADGE_RADIUS


def piles(places: np.ndarray) -> list[np.ndarray]:
    """The indices of points, in pixels, whose badges would cover each other. The largest first."""
    near = cKDTree(places).query_ball_point(places, PILE_RADIUS)
    free, found = np.ones(len(places), dtype=bool), []
    for centre in sorted(range(len(places)), key=lambda i: -len(near[i])):
        if free[centre]:
            found.append(np.array(sorted(i for i in near[centre] if free[i])))
            free[found[-1]] = False
    return sorted(found, key=len, reverse=True)


def counted_badges(frame: MapFrame, xy: np.ndarray, numbers: Sequence[int]) -> Markup:
    """A lone new store has its number, and a pile of them says how many it holds."""
    places, drawn = frame.place(xy), []
    for pile in reversed(piles(places)):
        x, y = places[pile].mean(axis=0).tolist()
        listed = ", ".join(str(numbers[i]) for i in pile)
        text, radius = (listed, 0.85) if len(pile) == 1 else (f"×{len(pile)}", 1.3)
        style = {"text_anchor": "middle", "font_size": 9 if len(pile) == 1 else 10.5}
        drawn += [
            mark("new", x, y, radius * BADGE_RADIUS, tr("New {number}").format(number=listed)),
            tag("text", text, x=x, y=y + 3.5, pointer_events="none", font_weight=700, **style),
        ]
    return join(drawn)


def dots(frame: MapFrame, role: str, xy: np.ndarray) -> Markup:
    """One to a pixel, so that the page does not grow with the market."""
    steps = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in np.unique(frame.place(xy).round(), axis=0))
    own = role == "own"
    style = {"stroke": palette.OWN if own else palette.RIVAL, "stroke_width": 2.6 if own else 1.7}
    return tag("path", d=steps, stroke_linecap="square" if own else "round", **style)


def busiest(frame: MapFrame, xy: np.ndarray, most: int) -> list[np.ndarray]:
    """The piles that deserve a map of their own, if `frame` has to count its badges."""
    if len(xy) <= MOST_BADGES:
        return []
    found = piles(frame.place(xy))[:most]
    return [pile for pile in found if len(pile) >= 5 and np.ptp(xy[pile], axis=0).any()]


def tight_frame(plan: PlanSummary, view: np.ndarray) -> MapFrame:
    """A map of these points alone, however wide the market is."""
    buyers = plan.demand_xy[plan.buying > 0]
    nearest = buyers[np.argmin(np.linalg.norm(buyers - view[0], axis=1))]
    room = 0.1 * np.ptp(view, axis=0).max()
    return MapFrame(plan, np.vstack([view - room, view + room, nearest]), tallest=560)
