"""Maps for reports: demand as one embedded picture, with stores and names as SVG over it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtGui import QTransform

from . import palette
from .charts import WIDTH, round_step, shortened
from .marks import mark
from .markup import Markup, join, path, svg, tag
from .summaries import Mapped
from .surface import PointSurface, PolygonSurface, data_url

MARGIN = 34.0
BADGE_RADIUS = 10.0
MOST_SPREAD = 150  # more badges than this would end up far from their sites
LETTER, LINE = 6.6, 14.0  # the room that a name's text takes


def demand_extent(market: Mapped) -> np.ndarray:
    """Points whose bounding box holds all the demand that buys anything."""
    buys = market.buying > 0
    boxes = [s.boundingBox() for s, b in zip(market.demand_shapes, buys) if b and not s.isEmpty()]
    corners = [(b.xMinimum(), b.yMinimum(), b.xMaximum(), b.yMaximum()) for b in boxes]
    return np.vstack([market.demand_xy[buys], np.reshape(corners, (-1, 2))])


class MapFrame:
    """A view that holds the points of `view`, among which must be some demand."""

    def __init__(self, market: Mapped, view: np.ndarray, tallest: int = 800) -> None:
        low, high = view.min(axis=0), view.max(axis=0)
        span = np.maximum(high - low, float((high - low).max()) / 3 or 1.0)
        self.scale = float(min((WIDTH - 2 * MARGIN) / span[0], (tallest - 2 * MARGIN) / span[1]))
        self.width, self.height = size = WIDTH, round(span[1] * self.scale + 2 * MARGIN)
        self._centre = (low + high) / 2
        self._surface: PointSurface | PolygonSurface
        if market.demand_shapes:
            to_pixels = QTransform(self.scale, 0, 0, -self.scale, *self.place(np.zeros(2))[0])
            self._surface = PolygonSurface(market.demand_shapes, to_pixels, *size)
        else:
            self._surface = PointSurface(self.place(market.demand_xy), market.buying > 0, *size)

    def place(self, xy: np.ndarray) -> np.ndarray:
        """Kilometres to the drawing's own coordinates."""
        offset = (np.reshape(xy, (-1, 2)) - self._centre) * [self.scale, -self.scale]
        return offset + np.array([self.width / 2, self.height / 2])

    def holds(self, xy: np.ndarray) -> np.ndarray:
        places = self.place(xy)
        return ((places >= 0) & (places <= [self.width, self.height])).all(axis=1)

    def surface(self, values: np.ndarray, ramp: Sequence[str]) -> Markup:
        """Demand coloured by `values`, from 0 to 1 along the ramp."""
        image = self._surface.paint(palette.blend(ramp, np.nan_to_num(values)))
        return tag("image", width=self.width, height=self.height, href=data_url(image))

    def marks(
        self, role: str, xy: np.ndarray, radius: float | np.ndarray, tips: Sequence[str] = ()
    ) -> Markup:
        """The symbols of those points that fall inside the view."""
        places, radii = self.place(xy).tolist(), np.broadcast_to(radius, len(xy))
        return join(
            mark(role, places[i][0], places[i][1], radii[i], tips[i] if tips else "")
            for i in np.flatnonzero(self.holds(xy))
        )

    def spread(self, xy: np.ndarray) -> np.ndarray:
        """Where to draw badges for these sites: each as near its own as the others leave room."""
        if len(xy) > MOST_SPREAD:
            return self.place(xy)
        turns = np.arange(400)
        spiral = 7 * np.sqrt(turns) * np.array([np.cos(2.4 * turns), np.sin(2.4 * turns)])
        taken = np.empty((0, 2))
        for site in self.place(xy):
            far_corner = np.array([self.width, self.height]) - BADGE_RADIUS
            spots = np.clip(site + spiral.T, BADGE_RADIUS, far_corner)
            gaps = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1, initial=math.inf)
            taken = np.vstack([taken, spots[np.argmax(gaps >= 2 * BADGE_RADIUS)]])
        return taken

    def badges(self, xy: np.ndarray, numbers: Sequence[int], tips: Sequence[str]) -> Markup:
        """Numbered new stores. One that would hide another stands aside, on a line to its site."""
        lines, badges = [], []
        for i, (site, (x, y)) in enumerate(zip(self.place(xy), self.spread(xy).tolist())):
            lines.append(path([tuple(site), (x, y)], stroke=palette.NEW_EDGE, stroke_width=1.5))
            size = 11 if numbers[i] < 100 else 9
            style = {"text_anchor": "middle", "font_size": size, "font_weight": 700}
            digits = tag("text", str(numbers[i]), x=x, y=y + 4, pointer_events="none", **style)
            badges += [mark("new", x, y, BADGE_RADIUS, tips[i]), digits]
        return join(lines + badges)

    def names(self, xy: np.ndarray, texts: Sequence[tuple[str, str]], avoid: np.ndarray) -> Markup:
        """(text, colour) beside each point, if there is room by then. `avoid` is in pixels."""
        symbols = np.vstack([self.place(xy), avoid])
        taken = np.hstack([symbols - BADGE_RADIUS, symbols + BADGE_RADIUS])
        drawn, gap = [], BADGE_RADIUS + 1
        for (x, y), (text, colour) in zip(self.place(xy).tolist(), texts):
            length = LETTER * len(text := shortened(text, 40))
            for anchor, at, left, top in (
                ("start", x + gap, x + gap, y - LINE / 2),
                ("end", x - gap, x - gap - length, y - LINE / 2),
                ("middle", x, x - length / 2, y - gap - LINE),
                ("middle", x, x - length / 2, y + gap),
            ):
                low, high = np.array([left, top]), np.array([left + length, top + LINE])
                inside = (low >= 0).all() and (high <= [self.width, self.height]).all()
                if inside and not ((low < taken[:, 2:]) & (high > taken[:, :2])).all(axis=1).any():
                    taken = np.vstack([taken, np.r_[low, high]])
                    style = {"fill": colour, "text_anchor": anchor, "font_size": 12}
                    drawn.append(tag("text", text, x=at, y=top + 11, class_="halo", **style))
                    break
        return join(drawn)

    def draw(self, description: str, *layers: str) -> Markup:
        """The finished map, with a scale bar."""
        km = round_step(self.width / 12 / self.scale)
        left, right, y = 14.0, 14 + km * self.scale, self.height - 12.0
        corners = [(left, y - 5), (left, y), (right, y), (right, y - 5)]
        bar = path(corners, stroke=palette.INK, stroke_width=1.3)
        length = tag("text", f"{km:g} km", x=right + 6, y=y + 1, class_="halo")
        drawing = svg(self.width, self.height, description, *layers, bar, length)
        return tag("div", drawing, class_="map")


def close_frame(market: Mapped, view: np.ndarray) -> MapFrame:
    """A map of these points and their surroundings, or of the market if they span much of it."""
    demand = demand_extent(market)
    whole = np.vstack([demand, view])
    across = float(np.ptp(whole, axis=0).max())
    if not len(view) or np.ptp(view, axis=0).max() >= across / 2:
        return MapFrame(market, whole)
    buyers = market.demand_xy[market.buying > 0]
    nearest = buyers[np.argmin(np.linalg.norm(buyers - view[0], axis=1))]
    around = np.vstack([view - across / 30, view + across / 30, nearest])
    return MapFrame(market, around, tallest=680)


def symbol_radius(count: int, largest: float) -> float:
    """A typical radius that leaves `count` symbols room to be seen."""
    return float(np.clip(55 / math.sqrt(max(count, 1)), 1.3, largest))
