"""Chooses the source of travel costs for a run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from ..core import CostTable, RoadNetwork
from ..core.runtime.limits import MAX_COST_PAIRS
from ..i18n import tr
from ..reading import Action, LayerError, LocalProjection, Note, Places
from .legs import legs_between
from .parameters import check_travel, is_timed, local_speed
from .roads import find_routes, read_roads
from .run import TravelRun
from .table import read_table

NEW_STORES = ("CANDIDATES", "SITES", "RIVALS_OPEN")


def read_costs(
    run: TravelRun,
    projection: LocalProjection,
    demand: Places,
    stores: Sequence[Places],
    clusters: Places | None,
    route: bool = True,
) -> CostTable | RoadNetwork | None:
    """Costs checked for every trip among these places; None for straight lines.

    Without `route` all is read and reported, but routes along roads are not yet looked for.
    """
    roads = run.layer("ROADS")
    layer = roads or run.layer("COST_TABLE")
    if roads is None and run.integer("TRAVEL_MODE"):
        run.warn(tr("“Travel by” (TRAVEL_MODE) is not used, since no roads are given."))
    if layer is None:
        return None
    for parameter, message in check_travel(run.algorithm, run.parameters, run.context).items():
        raise LayerError(parameter, message)
    nowhere = demand.take(())  # with a reach, a market may have no store yet
    clusters = clusters if _visits_clusters(run) else None
    legs = legs_between(demand, reduce(Places.joined, stores or [nowhere]), clusters)
    for leg in legs:
        if len(leg.start) * len(leg.end) > MAX_COST_PAIRS:
            message = tr(
                "there are {count:,} trips {leg}, and the limit is {limit:,}. Merge demand into "
                "larger areas, or use fewer sites."
            )
            count = len(leg.start) * len(leg.end)
            raise layer.error(message.format(count=count, leg=leg.title, limit=MAX_COST_PAIRS))
    if roads is None:
        return read_table(run, layer, legs)
    open_now = [places for places in stores if places.layers[0].parameter not in NEW_STORES]
    network = read_roads(run, layer, projection, legs, reduce(Places.joined, open_now or [nowhere]))
    if is_timed(run) and local_speed(run) != run.number("DEFAULT_SPEED"):
        message = tr("people walk at {speed:g} km/h. For another pace, set DEFAULT_SPEED to it.")
        run.warn(Note(Action.ASSUMED, layer, message.format(speed=local_speed(run))))
    if route:
        find_routes(run, network, legs)
    return network


def _visits_clusters(run: TravelRun) -> bool:
    """Whether π may be above 0 in this run. If not, no costs to clusters are needed."""
    if run.has("HOLD_MULTIPURPOSE"):
        return run.number("HOLD_MULTIPURPOSE") != 0
    listed = any(digit in run.text("MULTIPURPOSE_VALUES") for digit in "123456789")
    return listed or bool(run.number("MULTIPURPOSE"))
