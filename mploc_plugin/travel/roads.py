"""A road layer as travel costs in kilometres or minutes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core import RoadNetwork
from ..i18n import tr
from ..reading import LocalProjection, Places, Rows, Snapshot, geography
from ..reading.problems import counted
from ..reading.projection import LINE_HEADER, wgs84
from ..reading.rows import watched
from ..reading.shapes import LINE
from .ids import by_layer
from .legs import PROGRESS, Leg, report_unreachable
from .parameters import is_timed
from .run import TravelRun

TOLERANCE = 0.0005  # km: closes the gaps that digitising leaves, and is less than any road is wide
PLAIN_LINE = LINE_HEADER.pack(1, 2, 0)[:5]


def read_roads(
    run: TravelRun, layer: Snapshot, projection: LocalProjection, legs: Sequence[Leg], pace: float
) -> RoadNetwork:
    """The network, with all `legs` routed and checked. `pace` is the default minutes per km."""
    if layer.geometry_type != LINE:
        raise layer.error(tr("roads must be lines. Choose a line layer."))
    geography.check_crs(layer)
    by_time, field = is_timed(run), run.text("SPEED_FIELD")
    if field and not by_time:
        message = tr("the speeds in “{field}” are not used. Set ROAD_COST to time to use them.")
        run.warn(layer.about(message.format(field=field)))
        field = ""
    run.status(tr("Reading the roads…"))
    rows = run.reader.rows(layer, [field], geometry=True)
    if not len(rows):
        raise layer.empty_error()
    lines, row = _lines(run, rows, projection)
    paces = _paces(run, rows, field, pace)[row] if field else None
    roads = RoadNetwork(lines, paces, pace if by_time else 1.0, TOLERANCE, run.cancelled)

    for places in (legs[0].start, *(leg.end for leg in legs[:2])):
        _report_gaps(run, layer, roads, places)
    run.status(tr("Finding routes…"))
    remedy = tr(
        "Roads join only where they share a vertex or one ends on another: connect the parts, "
        "for instance with “Split with lines”, or remove stray pieces."
    )
    marks = np.linspace(*PROGRESS, len(legs) + 1)
    for leg, low, high in zip(legs, marks, marks[1:]):
        ends = leg.start.points(), leg.end.points()
        costs = roads.between(*ends, _reporter(run, leg, run.progress(low, high)), run.cancelled)
        report_unreachable(run, "ROADS", leg, np.isinf(costs), remedy)
    return roads


def _reporter(run: TravelRun, leg: Leg, bar: Callable[..., None]) -> Callable[..., None]:
    """A city takes minutes to route, for which its part of the bar is too short."""
    shown = 0

    def report(done: float, _: float | None) -> None:
        nonlocal shown
        bar(done)
        if shown < int(10 * done) < 10:
            shown = int(10 * done)
            run.status(tr("Finding routes {leg}: {done:.0%}").format(leg=leg.title, done=done))

    return report


def _lines(
    run: TravelRun, rows: Rows, projection: LocalProjection
) -> tuple[list[np.ndarray], np.ndarray]:
    """The vertices in km of every part of every road, and the row of each part."""
    parts, owners = [], []
    for row in watched(range(len(rows)), run.cancelled):
        for wkb in _plain_lines(rows, row):
            xy = np.frombuffer(wkb, "<f8", offset=LINE_HEADER.size).reshape(-1, 2)
            if (xy[1:] != xy[:-1]).any():
                parts.append(xy)
                owners.append(row)
    layer, lacking = rows.layer, np.delete(rows.fids, owners)
    if not parts:
        raise layer.error(tr("none of its features has a line with a length."))
    if len(lacking):
        message = tr("left out {features} with no line, or one of no length.")
        run.warn(layer.about(message.format(features=counted(lacking))))
    sizes = [len(part) for part in parts]
    fids = np.repeat(rows.fids[owners], sizes)
    lonlat = geography.to_lonlat(layer, np.concatenate(parts), fids, projection.context)
    xy = projection.to_km(lonlat, wgs84())
    geography.check_projected(layer, xy, fids)
    return np.split(xy, np.cumsum(sizes)[:-1]), np.array(owners)


def _plain_lines(rows: Rows, row: int) -> list[bytes]:
    """A feature's parts as WKB lines without curves, Z or M."""
    if rows.shapes[row].startswith(PLAIN_LINE):
        return [rows.shapes[row]]
    geometry = rows.geometry(row)
    if geometry.isEmpty() or geometry.type() != LINE:
        return []
    geometry.convertToStraightSegment()
    geometry.get().dropZValue()
    geometry.get().dropMValue()
    return [part.asWkb().data() for part in geometry.asGeometryCollection()]


def _paces(run: TravelRun, rows: Rows, field: str, default: float) -> np.ndarray:
    """Minutes per km. OpenStreetMap extracts write an unknown speed as 0."""
    speed = run.reader.numbers(rows, field)
    unknown = ~(speed > 0)
    if unknown.any():
        message = tr(
            "field “{field}” gives no speed for {features}. They get the default, {speed:g} km/h."
        ).format(field=field, features=counted(rows.fids[unknown]), speed=60 / default)
        run.warn(rows.layer.about(message))
    return 60 / np.where(unknown, 60 / default, speed)


def _report_gaps(run: TravelRun, layer: Snapshot, roads: RoadNetwork, places: Places) -> None:
    gaps, limit = roads.gaps(places.points()), run.number("MAX_ROAD_GAP") or 0.0
    if gaps.min() > max(limit, 5.0, places.projection.radius / 2):
        message = tr(
            "no road is within {gap:,.0f} km of layer “{name}”. Check that both cover the same "
            "area and have the right CRS."
        )
        raise layer.error(message.format(gap=np.floor(gaps.min()), name=places.layers[0].name))
    message = tr(
        "it has {count:,} of its places ({names}) more than {limit:g} km from any road. The "
        "straight way to the nearest road is added to their trips. Check that the roads cover them."
    )
    for own, count, names in by_layer(places, gaps > limit):
        run.warn(own.about(message.format(count=count, names=names, limit=limit)))
