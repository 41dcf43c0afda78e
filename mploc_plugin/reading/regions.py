"""Where new stores may go: inside the region and outside the exclusions."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
import shapely.wkb
from qgis.core import QgsCsException, QgsGeometry, QgsPoint, QgsRectangle
from shapely.geometry import box

from ..i18n import tr
from . import geography
from .extent import EARTH_RADIUS, FAR
from .places import Places
from .problems import counted
from .projection import LocalProjection
from .reader import Reader
from .rows import watched
from .shapes import valid_polygons
from .snapshot import Snapshot

# An edge is straight in its layer's CRS and slightly curved in ours. Cut into steps, it strays by
# millimetres; the margin covers that and the round trip of a datum shift, so a site found on the
# edge is still on the right side of it when it is written out.
STEP = 0.2  # km
MARGIN = 1e-4  # km
MOST_STEPS = 200_000


class Zone:
    """The polygons of one layer that lie within `reach` km of the market's centre."""

    def __init__(
        self, reader: Reader, layer: Snapshot, projection: LocalProjection, reach: float
    ) -> None:
        geography.check_has_places(layer, polygons=True)
        self.layer = layer
        self._projection = projection
        rows = reader.rows(layer, [], geometry=True)
        windows = _windows(projection, layer, reach)
        self._pieces: dict[int, list[QgsGeometry]] = {}  # by feature id
        blank, corners = [], {}
        for row in watched(range(len(rows)), reader.cancelled, every=100):
            geometry = rows.geometry(row)
            bounds = geometry.boundingBox()
            near = [window for window in windows if window.intersects(bounds)]
            ground = valid_polygons(geometry) if near and not geometry.isEmpty() else geometry
            if ground.isEmpty():
                blank.append(rows.fids[row])
                continue
            corners[row] = (bounds.center().x(), bounds.center().y())
            pieces = self._pieces[int(rows.fids[row])] = []
            for window in near:  # a polygon of the whole world has no image in our projection
                clipped = ground.intersection(QgsGeometry.fromRect(window))
                pieces.append(ground if window.contains(bounds) else valid_polygons(clipped))
        if blank:
            message = tr("left out {features} with no area.").format(features=counted(blank))
            reader.warn(layer.about(message))
        if corners:
            centres = np.array(list(corners.values()))
            geography.check_units(layer, centres, rows.fids[list(corners)])
        self.is_blank = not corners
        self.native = self._union(list(self._pieces))

    def _union(self, fids: list[int]) -> QgsGeometry:
        pieces = (piece for fid in fids for piece in self._pieces.get(fid, ()))
        return QgsGeometry.unaryUnion([piece for piece in pieces if not piece.isEmpty()])

    def part(self, fids: np.ndarray) -> Zone:
        """Of these features only."""
        part = copy.copy(self)
        part.native = self._union(fids.tolist())
        return part

    def shape(self, grow: int) -> Any:
        """As a shapely geometry in km, grown (+1) or shrunk (-1) by the margin."""
        length = self._to_km(self.native).length()
        step = max(STEP, length / MOST_STEPS)
        dense = self.native.densifyByDistance(step * self.native.length() / length)
        shape = shapely.wkb.loads(valid_polygons(self._to_km(dense)).asWkb().data())
        # The sag of a chord, for edges that curve as much as a parallel does here.
        curvature = (1 + abs(math.tan(math.radians(self._projection.latitude)))) / EARTH_RADIUS
        margin = MARGIN + min(step**2 * curvature, step)
        return shape.simplify(MARGIN / 4).buffer(grow * margin, join_style=2)

    def _to_km(self, geometry: QgsGeometry) -> QgsGeometry:
        try:
            return self._projection.geometry_to_km(geometry, self.layer.crs)
        except QgsCsException:
            raise self.layer.error(
                tr("its polygons cannot be transformed. Check its CRS.")
            ) from None

    def holds(self, places: Places, edge_counts: bool) -> np.ndarray:
        """A mask of the places inside, tested in the layer's own CRS and so without a margin."""
        engine = QgsGeometry.createGeometryEngine(self.native.constGet())
        engine.prepareGeometry()
        test = engine.intersects if edge_counts else engine.contains
        turns = (0, 360, -360) if self.layer.crs.isGeographic() else (0,)
        xy = places.coordinates(self.layer.crs).tolist()
        return np.array([any(test(QgsPoint(x + turn, y)) for turn in turns) for x, y in xy])


def _windows(projection: LocalProjection, layer: Snapshot, reach: float) -> list[QgsRectangle]:
    """Rectangles in the layer's CRS that cover the circle of that radius."""
    angles = np.linspace(0, 2 * np.pi, 90)
    ring = 1.01 * min(reach, EARTH_RADIUS) * np.column_stack([np.cos(angles), np.sin(angles)])
    # Rings within it too, down to the centre: around a pole, the rim does not bound the inside.
    disc = np.vstack([part * ring for part in np.linspace(1, 0, 30)])
    xy = projection.equal_area.from_km(disc, layer.crs)
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        return []
    turns: tuple[int, ...] = (0,)
    if layer.crs.isGeographic():  # either side of the antimeridian, and longitudes up to 360
        xy[:, 0] = (xy[:, 0] - xy[-1, 0] + 180) % 360 - 180 + xy[-1, 0]
        turns = (0, 360, -360)
    (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
    return [QgsRectangle(west + turn, south, east + turn, north) for turn in turns]


class Ground:
    """The region less the exclusions.

    `around` is every place that stores are drawn to, in km. Without a region, stores get at least
    `room` km on each side of those.
    """

    def __init__(
        self,
        reader: Reader,
        region: Snapshot | None,
        exclude: Snapshot | None,
        projection: LocalProjection,
        around: np.ndarray,
        room: float = 0.0,
    ) -> None:
        low, high = around.min(axis=0), around.max(axis=0)
        padding = max(0.25 * float(np.hypot(*(high - low))), 2.0, 0.0 if region else room)
        self._surroundings = box(*(low - padding), *(high + padding))
        self.reach = reach = float(np.hypot(*np.maximum(-low, high))) + 2 * padding + FAR
        self.region = Zone(reader, region, projection, reach) if region else None
        self.exclude = Zone(reader, exclude, projection, reach) if exclude else None
        apart = tr("it does not overlap the market. Check that it has the right CRS.")
        if self.region and self.region.native.isEmpty():
            layer = self.region.layer
            if not self.region.is_blank:
                raise layer.error(apart)
            if layer.count:
                raise layer.error(tr("the region is empty: none of its features has an area."))
            raise layer.empty_error()
        if self.exclude and self.exclude.native.isEmpty():
            reason = tr("it has no polygons.") if self.exclude.is_blank else apart
            reader.warn(self.exclude.layer.about(f"{reason} {tr('Nothing is excluded.')}"))
            self.exclude = None

    def shape(self) -> Any:
        """For the core: a shapely geometry in km, or None if stores may go anywhere."""
        if not (self.region or self.exclude):
            return None
        shape = self.region.shape(-1) if self.region else self._surroundings
        if self.region and shape.is_empty:
            raise self.region.layer.error(tr("the region is too narrow to hold a store."))
        if self.exclude:
            shape = shape.difference(self.exclude.shape(+1))
            if shape.is_empty:
                raise self.exclude.layer.error(
                    tr("it covers the whole region, which leaves no room for a store.")
                )
        return shape

    def allows(self, places: Places) -> np.ndarray:
        """A mask of the places where a store may go. Edges are allowed."""
        allowed = np.ones(len(places), dtype=bool)
        if self.region:
            allowed &= self.region.holds(places, edge_counts=True)
        if self.exclude:
            allowed &= ~self.exclude.holds(places, edge_counts=False)
        return allowed
