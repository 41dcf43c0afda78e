"""True kilometres, whatever the layers' CRSs: a map projection centred on the market."""

from __future__ import annotations

import functools
import struct
import threading

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsUnitTypes,
)
from qgis.PyQt.QtGui import QTransform

from ..core import InputError
from ..i18n import tr
from .extent import Azimuthal, Footprint, choose_map

LINE_HEADER = struct.Struct("<BII")  # WKB: byte order, type, number of points


def wgs84() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def unit_in_km(crs: QgsCoordinateReferenceSystem) -> float:
    """Roughly: a degree is as long as at the equator, and a map's scale is ignored."""
    kilometres = QgsUnitTypes.DistanceUnit.DistanceKilometers
    return QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), kilometres)


def transform_points(xy: np.ndarray, transform: QgsCoordinateTransform) -> np.ndarray:
    """All points in one call, as the vertices of one line. NaN where there is no answer."""
    xy = np.ascontiguousarray(xy, dtype="<f8").reshape(-1, 2)
    if not len(xy) or transform.isShortCircuited():
        return xy.copy()
    line = QgsGeometry()
    line.fromWkb(LINE_HEADER.pack(1, 2, len(xy)) + xy.tobytes())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(xy) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([transform_points(half, transform) for half in np.array_split(xy, 2)])
    moved = np.frombuffer(line.asWkb().data(), "<f8", offset=LINE_HEADER.size).reshape(-1, 2)
    return np.where(np.isfinite(moved), moved, np.nan)


def _centred_crs(
    plane: Azimuthal, context: QgsCoordinateTransformContext
) -> QgsCoordinateReferenceSystem:
    """When a thread ends, QGIS empties the cached CRSs that it made, but still calls them valid.

    So each thread names its own, and a later thread with the same number tries the next name.
    """
    for attempt in range(100):
        crs = QgsCoordinateReferenceSystem.fromProj(
            f"+proj={'aeqd' if plane.equidistant else 'laea'} +lat_0={plane.latitude} "
            f"+lon_0={plane.longitude} +datum=WGS84 +units=m +no_defs "
            f"+title=mploc{threading.get_native_id()}x{attempt}"
        )
        if QgsCoordinateTransform(wgs84(), crs, context).isValid():
            break
    return crs


class FlatMap:
    """Kilometres on one map.

    Every layer goes through WGS 84, so the project's choice of datum shifts applies.
    """

    def __init__(self, plane: Azimuthal, context: QgsCoordinateTransformContext) -> None:
        self.context = context
        self.longitude, self.latitude = plane.longitude, plane.latitude
        self.crs = _centred_crs(plane, context)
        self.units_per_km = 1000 / plane.scale  # of `crs`
        self._transforms: dict[tuple[str, bool], list[QgsCoordinateTransform]] = {}

    def to_km(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        for step in self.steps(crs):
            xy = transform_points(xy, step)
        return xy / self.units_per_km

    def from_km(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        xy = np.asarray(xy, dtype=float) * self.units_per_km
        for step in self.steps(crs, back=True):
            xy = transform_points(xy, step)
        return xy

    def convert(
        self,
        xy: np.ndarray,
        source: QgsCoordinateReferenceSystem,
        target: QgsCoordinateReferenceSystem,
    ) -> np.ndarray:
        """From one layer's CRS to another's as QGIS would draw it; unchanged if they are equal."""
        return transform_points(xy, QgsCoordinateTransform(source, target, self.context))

    def geometry_to_km(
        self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem
    ) -> QgsGeometry:
        """A copy in two dimensions, vertex by vertex. May raise QgsCsException."""
        moved = QgsGeometry(geometry)
        for step in self.steps(crs):
            moved.transform(step)
        if not moved.isNull():
            moved.get().dropZValue()
            moved.get().dropMValue()
            moved.transform(QTransform.fromScale(1 / self.units_per_km, 1 / self.units_per_km))
        return moved

    def geometry_from_km(
        self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem
    ) -> QgsGeometry:
        """The way back."""
        moved = QgsGeometry(geometry)
        moved.transform(QTransform.fromScale(self.units_per_km, self.units_per_km))
        for step in self.steps(crs, back=True):
            moved.transform(step)
        return moved

    def steps(
        self, crs: QgsCoordinateReferenceSystem, back: bool = False
    ) -> list[QgsCoordinateTransform]:
        """The transforms that lead from `crs` to metres in this projection, or back."""
        key = (crs.authid() or crs.toWkt(), back)
        if key not in self._transforms:
            route = [self.crs, wgs84(), crs] if back else [crs, wgs84(), self.crs]
            steps = [QgsCoordinateTransform(a, b, self.context) for a, b in zip(route, route[1:])]
            if not all(step.isValid() for step in steps):  # it would pass degrees on as metres
                message = tr("QGIS cannot convert from {crs}. Check the CRS, or restart QGIS.")
                raise InputError(message.format(crs=crs.authid() or crs.description()))
            self._transforms[key] = [step for step in steps if not step.isShortCircuited()]
        return self._transforms[key]


class LocalProjection(FlatMap):
    """The map that suits the given points: equal-area for a region, equidistant for a continent.

    `distortion` is the largest relative error of a short length among them. Areas are measured on
    `equal_area`, where they are exact.
    """

    def __init__(self, lonlat: np.ndarray, context: QgsCoordinateTransformContext) -> None:
        plane, self.distortion = choose_map(lonlat)
        super().__init__(plane, context)
        # Set once the demand is read: where it is, and any reason to think that it is misplaced,
        # which would explain why other layers miss it.
        self.footprint = Footprint(np.zeros((1, 2)))
        self.doubt = ""

    @functools.cached_property
    def equal_area(self) -> FlatMap:
        return FlatMap(Azimuthal(self.longitude, self.latitude), self.context)

    @property
    def radius(self) -> float:
        """Kilometres from the centre to the farthest demand point."""
        return self.footprint.radius

    def area_scale(self, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """At each of `xy`, the km² on the ground for one square unit of `crs`."""
        step, to_km = 0.01 / unit_in_km(crs), self.equal_area.to_km
        here, east, north = (to_km(xy + shift, crs) for shift in np.eye(3, 2, -1) * step)
        (a, b), (c, d) = (east - here).T, (north - here).T
        return np.abs(a * d - b * c) / step**2
