"""What algorithms read layers with. Whatever it leaves out, it counts in a warning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsGeometry,
)

from ..i18n import tr
from . import geography
from .columns import read_counts, read_numbers, read_texts
from .expressions import Condition, matching
from .extent import Footprint
from .notes import Note
from .numbers import NumberFormat
from .places import Places
from .problems import Action, counted, listing
from .projection import LocalProjection, transform_points, wgs84
from .rows import Rows, read_rows, watched
from .shapes import LINE, POINT, centre_and_area, find_spots
from .sizes import SizeClasses, read_sizes
from .snapshot import Snapshot
from .text import encoding_problem


@dataclass
class Reader:
    warn: Callable[[str], None]
    cancelled: Callable[[], bool] = lambda: False
    number_format: NumberFormat = NumberFormat.DETECT
    context: QgsCoordinateTransformContext = field(default_factory=QgsCoordinateTransformContext)

    def rows(self, layer: Snapshot, fields: Sequence[str], geometry: bool = False) -> Rows:
        for action, remark in layer.remarks:
            self.warn(Note(action, layer, remark))
        rows = read_rows(layer, [name for name in fields if name], geometry, self.cancelled)
        if layer.is_whole_file and len(rows) < layer.count:
            message = tr(
                "only {read:,} of its {count:,} features could be read. Its file may be damaged, "
                "or changed since it was added."
            )
            self.warn(layer.about(message.format(read=len(rows), count=layer.count)))
        if geometry and len(rows) and layer.text_file and layer.is_whole:
            lines = sorted(layer.text_file.lines().difference(rows.fids.tolist()))
            if lines:
                message = tr(
                    "QGIS left out {count:,} record(s) of its file, on line {lines}, because their "
                    "coordinates are missing or not numbers. Correct them and add the file again."
                )
                message = message.format(count=len(lines), lines=listing(lines))
                self.warn(Note(Action.LEFT_OUT, layer, message, count=len(lines)))
        return rows

    def numbers(self, rows: Rows, field: str) -> np.ndarray:
        return read_numbers(rows, field, self.number_format)

    def texts(self, rows: Rows, field: str) -> list[str | None]:
        texts = read_texts(rows, field)
        if problem := encoding_problem(zip(rows.fids.tolist(), texts)):
            self.warn(rows.layer.about(problem))
        return texts

    def matches(self, layer: Snapshot, expression: str, parameter: str) -> set[int]:
        """The ids of the features for which a QGIS expression is true."""
        return matching(Condition(layer, expression, parameter), self.warn, self.cancelled)

    def places(
        self,
        layer: Snapshot,
        projection: LocalProjection | None = None,
        weight: str = "",
        name: str = "",
        id: str = "",
        classes: SizeClasses | None = None,
        is_demand: bool = False,
    ) -> Places:
        """One place per usable feature. Without `projection` the layer is the first demand.

        With `classes` the places are stores, which are kept with the size NaN if it is unknown.
        """
        geography.check_has_places(layer)
        rows = self.rows(layer, [weight, name, id], geometry=True)
        if not len(rows):
            raise layer.empty_error()
        sets_map, is_demand = projection is None, is_demand or projection is None
        native, area, pending = find_spots(rows, not is_demand, self.cancelled)
        if layer.window is not None:
            inside = self._within(rows, native, pending)
            rows, native = rows.take(inside), native[inside]
            area, pending = area[inside], pending[inside]
        kept = np.arange(len(rows))
        missing = ~(np.isfinite(native[:, 0]) & np.isfinite(native[:, 1]))
        reason = tr("no readable coordinates") if layer.coordinates else tr("no geometry")
        kept = self._without(rows, kept, missing, reason)
        size = None
        if weight and classes is not None:
            size = read_sizes(rows, weight, classes, self.number_format)
        elif weight:
            # A table's rows without a place are often a second heading, or a total.
            placed, size = rows.take(~missing) if missing.any() else rows, np.zeros(len(rows))
            size[kept], marks = read_counts(placed, weight, self.number_format)
            kept = self._without(rows, kept, np.isnan(size[kept]), _no_value(layer, weight, marks))

        lonlat = geography.to_lonlat(layer, native[kept], rows.fids[kept], self.context)
        stray = geography.stray_zeros(native[kept], lonlat, projection)
        kept = self._without(rows, kept, stray, tr("the position 0, 0, far from the market"))
        lonlat = lonlat[~stray] if stray.any() else lonlat

        projection = projection or LocalProjection(lonlat, self.context)
        places = Places(
            projection,
            projection.to_km(lonlat, wgs84()),
            (layer,),
            np.zeros(len(kept), dtype=int),
            rows.fids[kept],
            native[kept],
            size=None if size is None else size[kept],
            ids=self._kept_texts(rows, id, kept),
            names=self._kept_texts(rows, name, kept),
        )
        if area[kept].any():
            places = places.changed(
                area=area[kept] * projection.area_scale(places.native, layer.crs)
            )
        if pending[kept].any():
            shapes = {i: rows.geometry(kept[i]) for i in np.flatnonzero(pending[kept]).tolist()}
            places = self._centred(places, shapes, inside=not is_demand)
        geography.check_projected(layer, places.xy, places.fids)
        if sets_map:
            projection.footprint = Footprint(places.xy)
            geography.check_demand_extent(places, self.warn)
        else:
            # A chain may well be about to enter a new town.
            geography.check_overlap(places, self.warn, may_be_far=layer.parameter == "CHAIN")
        return places

    def _within(self, rows: Rows, native: np.ndarray, pending: np.ndarray) -> np.ndarray:
        """A mask without the features whose centre is outside the layer's window."""
        layer, centres = rows.layer, native.copy()
        box: Any = layer.window
        for row in watched(np.flatnonzero(pending).tolist(), self.cancelled):
            centres[row] = tuple(rows.geometry(row).centroid().boundingBox().center())
        transform = QgsCoordinateTransform(layer.crs, box.crs(), self.context)
        x, y = transform_points(centres, transform).T
        inside = (box.xMinimum() <= x) & (x <= box.xMaximum())
        inside &= (box.yMinimum() <= y) & (y <= box.yMaximum())
        if not inside.any():
            raise layer.outside_error()
        kept = inside | np.isnan(native).any(axis=1)  # those are counted for what they are
        if outside := int((~kept).sum()):
            message = tr(
                "left out {outside:,} feature(s) outside its extent; {inside:,} are in it."
            )
            message = message.format(outside=outside, inside=inside.sum())
            self.warn(Note(Action.LEFT_OUT, layer, message, count=outside))
        return kept

    def _without(self, rows: Rows, kept: np.ndarray, drop: np.ndarray, reason: str) -> np.ndarray:
        if not drop.any():
            return kept
        found = {"features": counted(rows.fids[kept[drop]]), "reason": reason}
        if drop.all():
            message = tr("nothing is left without the {features} with {reason}. Fill them in.")
            raise rows.layer.error(message.format(**found))
        message = tr("left out {features} with {reason}. Correct them to have them counted.")
        self.warn(Note(Action.LEFT_OUT, rows.layer, message.format(**found), rows.fids[kept[drop]]))
        return kept[~drop]

    def _kept_texts(self, rows: Rows, field: str, kept: np.ndarray) -> tuple[str, ...] | None:
        if not field:
            return None
        texts = self.texts(rows, field)
        return tuple(texts[row] or "" for row in kept.tolist())

    def _centred(self, places: Places, shapes: dict[int, QgsGeometry], inside: bool) -> Places:
        """Moves polygons and multipoints from their first vertex to their centre."""
        layer, projection = places.layers[0], places.projection
        rows = np.array(list(shapes), dtype=int)
        kinds = [shape.type() for shape in shapes.values()]
        if LINE in kinds:
            features = counted(places.fids[rows[[kind == LINE for kind in kinds]]])
            message = tr("there are lines in {features}. Run “Centroids” to make points of them.")
            raise layer.error(message.format(features=features))
        if POINT in kinds:
            several = places.fids[rows[[kind == POINT for kind in kinds]]]
            message = tr(
                "there are several points in {features}. Each such feature counts once, at its "
                "centre. Run “Multipart to singleparts” if the points are separate places."
            )
            message = message.format(features=counted(several))
            self.warn(Note(Action.ASSUMED, layer, message, several))
        steps = projection.equal_area.steps(layer.crs)
        measured = np.array(
            [
                centre_and_area(shape, steps, inside)
                for shape in watched(shapes.values(), self.cancelled, every=100)
            ]
        ).reshape(-1, 3)
        xy, native = places.xy.copy(), places.native.copy()
        area = np.zeros(len(places)) if places.area is None else places.area.copy()
        lonlat = projection.equal_area.from_km(measured[:, :2], wgs84())
        xy[rows], area[rows] = projection.to_km(lonlat, wgs84()), measured[:, 2]
        native[rows] = projection.from_km(xy[rows], layer.crs)
        return places.changed(xy=xy, native=native, area=area if area.any() else None)


def _no_value(layer: Snapshot, field: str, marks: list[str]) -> str:
    reason = tr("no value in field “{field}”").format(field=field)
    if marks:
        quoted = listing([f"“{mark.strip()}”" for mark in marks])
        reason += tr(", or a mark for no data ({marks})").format(marks=quoted)
    if layer.is_joined(field):
        reason += tr(", as when the join finds no row with exactly the same key")
    return reason
