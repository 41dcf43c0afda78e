"""A layer's lines as vertices in kilometres."""

from __future__ import annotations

import numpy as np

from ..core.travel.road_graph import Polylines
from ..i18n import tr
from ..reading import Action, LocalProjection, Note, Rows, geography
from ..reading.problems import counted
from ..reading.projection import LINE_HEADER, wgs84
from ..reading.rows import watched
from ..reading.shapes import LINE
from .run import TravelRun

_PLAIN_LINE = LINE_HEADER.pack(1, 2, 0)[:5]
_ONE_PART = LINE_HEADER.pack(1, 5, 1) + _PLAIN_LINE  # as every line of a shapefile is
_VERTEX = 16  # bytes
_VERTICES_AT_ONCE = 50_000


def read_lines(
    run: TravelRun, rows: Rows, usable: np.ndarray, projection: LocalProjection
) -> tuple[Polylines, np.ndarray]:
    """Every part of the `usable` rows that has a length, and the row of each part."""
    parts, owners = [], []
    for row in watched(np.flatnonzero(usable).tolist(), run.cancelled):
        for wkb in _plain_lines(rows, row):
            vertices = wkb[LINE_HEADER.size :]
            if vertices[_VERTEX:] != vertices[:-_VERTEX]:
                parts.append(vertices)
                owners.append(row)
    layer, lacking = rows.layer, usable.copy()
    lacking[owners] = False
    if not parts:
        raise layer.error(tr("none of its features has a line with a length."))
    if lacking.any():
        message = tr("left out {features} with no line, or one of no length.")
        message = message.format(features=counted(rows.fids[lacking]))
        run.warn(Note(Action.LEFT_OUT, layer, message, rows.fids[lacking]))
    line = np.repeat(np.arange(len(parts)), [len(part) // _VERTEX for part in parts])
    xy, fids = np.frombuffer(b"".join(parts), "<f8").reshape(-1, 2).copy(), rows.fids[owners][line]
    for first in watched(range(0, len(xy), _VERTICES_AT_ONCE), run.cancelled, every=1):
        some = slice(first, first + _VERTICES_AT_ONCE)
        lonlat = geography.to_lonlat(layer, xy[some], fids[some], projection.context)
        xy[some] = projection.to_km(lonlat, wgs84())
    geography.check_projected(layer, xy, fids)
    return Polylines(xy, line), np.array(owners)


def _plain_lines(rows: Rows, row: int) -> list[bytes]:
    """A feature's parts as WKB lines without curves, Z or M."""
    shape = rows.shapes[row]
    if shape.startswith(_PLAIN_LINE):
        return [shape]
    if shape.startswith(_ONE_PART):
        return [shape[LINE_HEADER.size :]]
    geometry = rows.geometry(row)
    if geometry.isEmpty() or geometry.type() != LINE:
        return []
    geometry.convertToStraightSegment()
    geometry.get().dropZValue()
    geometry.get().dropMValue()
    return [part.asWkb().data() for part in geometry.asGeometryCollection()]
