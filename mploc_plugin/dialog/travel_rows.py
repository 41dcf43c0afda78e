"""The rows for travel along roads, or as a table of costs says."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..i18n import tr
from .field_inputs import FieldInput
from .form import Form
from .inputs import ChoiceInput, OptionalChoiceInput
from .layer_inputs import LINES, TABLES, LayerInput
from .market_rows import choice, number

STRAIGHT, ROADS, TABLE = range(3)


def add_travel(form: Form) -> None:
    way = form.add(
        "TRAVEL",
        tr("People travel"),
        ChoiceInput([tr("In straight lines"), tr("Along roads"), tr("As a table of costs says")]),
        tr("Roads and tables allow for rivers and slow streets. A table needs candidate sites."),
        parameter="",
        needs="ROADS",
    )
    _add_roads(form, lambda: way.value() == ROADS)
    _add_table(form, lambda: way.value() == TABLE)
    form.add(
        "DEFAULT_SPEED",
        tr("Local speed"),
        number(form, "DEFAULT_SPEED", tr("km/h"), 0.1, 1000, decimals=1, step=5),
        tr("The speed on roads that have none, on the way to the road, and on very short trips."),
        lambda: in_minutes(form),
    )


def in_minutes(form: Form) -> bool:
    """Whether travel costs are times, not lengths."""
    way = form["TRAVEL"].value()
    return (way == ROADS and form["ROAD_COST"].value() == 1) or (
        way == TABLE and form["COST_UNIT"].value() >= 3
    )


def _add_roads(form: Form, when: Callable[[], bool]) -> None:
    roads = form.add(
        "ROADS",
        tr("Roads"),
        LayerInput(LINES, tr("Choose a layer"), required=True),
        tr("Lines that meet at junctions, such as those of OpenStreetMap, just as they come."),
        when,
    )
    form.add(
        "TRAVEL_MODE",
        tr("Travel by"),
        OptionalChoiceInput(form.definition("TRAVEL_MODE").options()),
        form.definition("TRAVEL_MODE").help(),
        when,
    )
    form.add(
        "ROAD_COST",
        tr("People mind"),
        choice(form, "ROAD_COST"),
        tr("Whether people take the shortest way or the quickest."),
        when,
    )
    form.add(
        "SPEED_FIELD",
        tr("Speed"),
        FieldInput(roads, tr("none: automatic")),
        tr(
            "A field with each road's speed, in km/h or as in “25 mph”. Without one, cars go by "
            "the tag maxspeed and the class of road, and others at the local speed."
        ),
        lambda: form.layer("ROADS") is not None and in_minutes(form),
    )
    form.add(
        "MAX_ROAD_GAP",
        tr("Warn beyond"),
        number(form, "MAX_ROAD_GAP", tr("km from a road"), 0, 1000, decimals=3, step=0.1),
        tr("Places further than this from every road are counted and named in a warning."),
        when,
    )


def _add_table(form: Form, when: Callable[[], bool]) -> None:
    table = form.add(
        "COST_TABLE",
        tr("Table"),
        LayerInput(TABLES, tr("Choose a layer"), required=True),
        tr(
            "One row for each origin and destination, as routing plugins write them. For a matrix, "
            "with a column for each store, choose no destination id and no cost."
        ),
        when,
    )
    for key, label, help in (
        ("COST_FROM", tr("Origin id"), tr("The table's field with the id of the origin.")),
        ("COST_TO", tr("Destination id"), tr("The table's field with the id of the destination.")),
        ("COST_VALUE", tr("Cost"), tr("The table's field with the one-way distance or time.")),
    ):
        field = FieldInput(table) if key == "COST_FROM" else FieldInput(table, tr("none: a matrix"))
        form.add(key, label, field, help, lambda: form.layer("COST_TABLE"))
    unit_help = tr("The unit of the table's costs. Lengths become km, and times minutes.")
    form.add("COST_UNIT", tr("Unit of cost"), choice(form, "COST_UNIT"), unit_help, when)
    form.add(
        "MISSING_COSTS",
        tr("Missing pairs"),
        choice(form, "MISSING_COSTS"),
        tr("What to do about a trip that the table lacks. It never becomes a straight line."),
        when,
    )

    def needs_id(layer: str) -> bool:
        return when() and form.layer(layer) is not None

    id_help = tr("The field of this layer that holds the ids used in the table.")
    for key, label, layer in (
        ("DEMAND_ID", tr("Demand id"), "DEMAND"),
        ("COMPETITOR_ID", tr("Store id"), "COMPETITORS"),
        ("CHAIN_ID", tr("Own store id"), "CHAIN"),
        ("CLUSTER_ID", tr("Cluster id"), "CLUSTERS"),
        ("CANDIDATE_ID", tr("Candidate id"), "CANDIDATES"),
        ("SITE_ID", tr("Site id"), "SITES"),
        ("RIVALS_OPEN_ID", tr("New rival id"), "RIVALS_OPEN"),
    ):
        form.add(key, label, FieldInput(form[layer]), id_help, partial(needs_id, layer))
