"""Maps for reports: demand as one embedded picture whatever its size, stores as SVG over it."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtCore import QBuffer, QIODevice
from qgis.PyQt.QtGui import QImage
from scipy.spatial import cKDTree

from . import palette
from .charts import WIDTH, round_step
from .marks import mark
from .markup import Markup, join, path, svg, tag

TALLEST, MARGIN = 800, 34.0
# More points than this are thinned: the picture has no room to tell them apart.
MOST_POINTS = 60_000
BADGE_RADIUS = 10.0


class MapFrame:
    """A view of the demand and of `keep`, the places that must be on the map."""

    def __init__(self, demand_xy: np.ndarray, buying: np.ndarray, keep: np.ndarray) -> None:
        lived_in = np.flatnonzero(buying > 0)
        shown = np.vstack([demand_xy[lived_in], np.reshape(keep, (-1, 2))])
        low, high = shown.min(axis=0), shown.max(axis=0)
        span = np.maximum(high - low, float((high - low).max()) / 3 or 1.0)
        self.scale = float(min((WIDTH - 2 * MARGIN) / span[0], (TALLEST - 2 * MARGIN) / span[1]))
        self.width, self.height = WIDTH, round(span[1] * self.scale + 2 * MARGIN)
        self._centre = (low + high) / 2
        nearest, self._covered = self._nearest_demand(self.place(demand_xy[lived_in]))
        self._owner = lived_in[nearest]

    def place(self, xy: np.ndarray) -> np.ndarray:
        """Kilometres to the drawing's own coordinates."""
        offset = (np.reshape(xy, (-1, 2)) - self._centre) * [self.scale, -self.scale]
        return offset + np.array([self.width / 2, self.height / 2])

    def _nearest_demand(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's nearest demand point, and whether it is near enough to stand for it."""
        order = np.random.default_rng(0).permutation(len(places))[:MOST_POINTS]
        distinct, first = np.unique(places[order].round(), axis=0, return_index=True)
        tree = cKDTree(places[order[first]])
        # A point reaches about as far as its neighbours are, so water and empty land stay blank.
        spacing = tree.query(tree.data, k=[min(5, len(distinct))])[0][:, 0]
        reach = np.clip(0.8 * spacing, 3.0, min(MARGIN, max(6.0, 1.8 * float(np.median(spacing)))))
        pixels = np.mgrid[: self.height, : self.width][::-1].reshape(2, -1).T + 0.5
        distance, nearest = tree.query(pixels, distance_upper_bound=float(reach.max()))
        nearest = np.minimum(nearest, len(distinct) - 1)
        return order[first][nearest], np.clip(reach[nearest] - distance, 0, 1)

    def surface(self, values: np.ndarray, ramp: Sequence[str]) -> Markup:
        """Demand coloured by `values`, from 0 to 1 along the ramp."""
        colours = palette.blend(ramp, np.nan_to_num(values[self._owner]))
        alpha = (255 * self._covered).astype(np.uint8)
        pixels = np.column_stack([colours * (alpha > 0)[:, None], alpha]).tobytes()
        image = QImage(pixels, self.width, self.height, QImage.Format.Format_RGBA8888)
        buffer = QBuffer()
        buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        image.save(buffer, "PNG")
        data = base64.b64encode(buffer.data().data()).decode("ascii")
        return tag(
            "image", width=self.width, height=self.height, href="data:image/png;base64," + data
        )

    def marks(
        self,
        role: str,
        xy: np.ndarray | None,
        radius: float | np.ndarray,
        tips: Sequence[str] | None = None,
    ) -> Markup:
        """The symbols of those points that fall inside the view."""
        places = self.place(np.empty((0, 2)) if xy is None else xy)
        radii = np.broadcast_to(radius, len(places))
        return join(
            mark(role, x, y, radii[i], tips[i] if tips else "")
            for i, (x, y) in enumerate(places.tolist())
            if 0 <= x <= self.width and 0 <= y <= self.height
        )

    def badges(self, xy: np.ndarray, tips: Sequence[str]) -> Markup:
        """Numbered new stores. One that would hide another stands aside, on a line to its site."""
        taken = np.empty((0, 2))
        lines, badges = [], []
        for i, site in enumerate(self.place(xy)):
            spot = self._free_spot(site, taken)
            taken = np.vstack([taken, spot])
            x, y = spot.tolist()
            lines.append(path([tuple(site), (x, y)], stroke=palette.NEW_EDGE, stroke_width=1.5))
            style = {"text_anchor": "middle", "font_size": 11 if i < 99 else 9, "font_weight": 700}
            digits = tag("text", str(i + 1), x=x, y=y + 4, pointer_events="none", **style)
            badges += [mark("new", x, y, BADGE_RADIUS, tips[i]), digits]
        return join(lines + badges)

    def _free_spot(self, site: np.ndarray, taken: np.ndarray) -> np.ndarray:
        turns = np.arange(400)
        spiral = 7 * np.sqrt(turns) * np.array([np.cos(2.4 * turns), np.sin(2.4 * turns)])
        spots = site + spiral.T
        spots = np.clip(spots, BADGE_RADIUS, np.array([self.width, self.height]) - BADGE_RADIUS)
        gaps = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1, initial=math.inf)
        return spots[np.argmax(gaps >= 2 * BADGE_RADIUS)]

    def draw(self, description: str, *layers: str) -> Markup:
        """The finished map, with a scale bar."""
        km = round_step(self.width / 12 / self.scale)
        left, right, y = 14.0, 14 + km * self.scale, self.height - 12.0
        corners = [(left, y - 5), (left, y), (right, y), (right, y - 5)]
        bar = path(corners, stroke=palette.INK, stroke_width=1.3)
        length = tag("text", f"{km:g} km", x=right + 6, y=y + 1, class_="halo")
        drawing = svg(self.width, self.height, description, *layers, bar, length)
        return tag("div", drawing, class_="map")


def symbol_radius(count: int, largest: float = 6.0) -> float:
    """A typical radius that leaves `count` symbols room to be seen."""
    return float(np.clip(55 / math.sqrt(max(count, 1)), 1.3, largest))
