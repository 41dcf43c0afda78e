"""A road layer as travel costs in kilometres or minutes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..core import Points, RoadNetwork
from ..core.runtime.background import in_background
from ..i18n import tr
from ..reading import Action, LocalProjection, Note, Places, Snapshot, geography
from ..reading.problems import counted
from ..reading.shapes import LINE
from .ids import by_layer
from .legs import PROGRESS, Leg, report_unreachable
from .lines import read_lines
from .parameters import is_timed, local_speed
from .road_rules import RoadRules
from .run import TravelRun

TOLERANCE = 0.0005  # km: closes the gaps that digitising leaves, and is less than any road is wide
OSM_TOLERANCE = 1e-6  # ways that meet share a node, so one that is merely close is on a flyover
APART = 0.5  # km: homes farther than this from the main network may be a town of their own


def read_roads(
    run: TravelRun,
    layer: Snapshot,
    projection: LocalProjection,
    legs: Sequence[Leg],
    open_now: Places,
) -> RoadNetwork:
    """The network that serves the homes and the stores `open_now`, with all `legs` checked."""
    if layer.geometry_type != LINE:
        message = tr("roads must be lines. Choose a line layer, such as “lines” of a .pbf file.")
        raise layer.error(message)
    geography.check_crs(layer)
    run.status(tr("Reading the roads…"))
    rules = RoadRules(run, layer)
    lines, row = read_lines(run, rules.rows, rules.usable, projection)
    paces, one_way, frontage = (
        None if values is None else values[row]
        for values in (rules.paces(), rules.one_way(), rules.frontage())
    )
    everything = RoadNetwork(
        lines,
        paces,
        60 / local_speed(run) if is_timed(run) else 1.0,
        OSM_TOLERANCE if rules.from_osm else TOLERANCE,
        run.cancelled,
        one_way=one_way,
        frontage=frontage,
    )
    market = Points(legs[0].start.xy), Points(open_now.xy)
    roads = in_background(partial(everything.serving, *market, APART), run.cancelled)
    scraps = np.unique(rules.rows.fids[row[roads.scraps()]])
    if len(scraps):
        message = tr(
            "no place joins {features} that the market's roads do not connect, there and back. "
            "Places near them join the nearest road that is connected."
        )
        run.warn(Note(Action.LEFT_OUT, layer, message.format(features=counted(scraps)), scraps))

    for places in filter(None, (legs[0].start, *(leg.end for leg in legs[:2]))):
        _report_gaps(run, layer, roads, places)
    remedy = tr(
        "Roads join only where they share a vertex or one ends on another: connect the parts, "
        "for instance with “Split with lines”."
    )
    for leg in (leg for leg in legs if leg.start and leg.end):  # there may be no store yet
        start, end = (_ask(run, roads.parts, places) for places in (leg.start, leg.end))
        if len({*start.tolist(), *end.tolist()}) > 1 or start[0] < 0:
            no_way = (start[:, None] != end) | (end < 0)
            report_unreachable(run, "ROADS", leg, no_way, remedy)
    return roads


def find_routes(run: TravelRun, roads: RoadNetwork, legs: Sequence[Leg]) -> None:
    """Routes the `legs` with a word on progress. The network remembers them for the model."""
    run.load_backend()
    run.status(tr("Finding routes…"))
    trips = [(leg, roads.between) for leg in legs] + [(leg, roads.back) for leg in legs[:2]]
    marks = np.linspace(*PROGRESS, len(trips) + 1)
    for number, (leg, route) in enumerate(trips):
        title = leg.title if number < len(legs) else tr("back home")
        report = _reporter(run, title, run.progress(*marks[number : number + 2]))
        route(leg.start.points(), leg.end.points(), report, run.cancelled, run.threads)


def _ask(run: TravelRun, question: Callable[[Points], np.ndarray], places: Places) -> np.ndarray:
    return in_background(partial(question, Points(places.xy)), run.cancelled)


def _reporter(run: TravelRun, title: str, bar: Callable[..., None]) -> Callable[..., None]:
    """A large city takes a while to route, for which its part of the bar is too short."""
    shown = 0

    def report(done: float, _: float | None) -> None:
        nonlocal shown
        bar(done)
        if shown < int(10 * done) < 10:
            shown = int(10 * done)
            run.status(tr("Finding routes {leg}: {done:.0%}").format(leg=title, done=done))

    return report


def _report_gaps(run: TravelRun, layer: Snapshot, roads: RoadNetwork, places: Places) -> None:
    gaps, limit = _ask(run, roads.gaps, places), run.number("MAX_ROAD_GAP") or 0.0
    if gaps.min() > max(limit, 5.0, places.projection.radius / 2):
        message = tr(
            "no road is within {gap:,.0f} km of layer “{name}”. Check that both cover the same "
            "area and have the right CRS."
        )
        raise layer.error(message.format(gap=np.floor(gaps.min()), name=places.layers[0].name))
    message = tr(
        "it has {count:,} of its places ({names}) more than {limit:g} km from any road that "
        "serves the market. The straight way to the nearest is added to their trips. Check that "
        "the roads cover them."
    )
    for own, far, names in by_layer(places, gaps > limit):
        text = message.format(count=len(far), names=names, limit=limit)
        run.warn(Note(Action.FAR, own, text, far))
