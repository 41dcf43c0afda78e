"""The rows that start folded away: where stores may go, travel costs, and advanced settings."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..i18n import tr
from .form import Form
from .inputs import ChoiceInput, NumberInput, OptionalChoiceInput
from .layer_inputs import LINES, PLACES, POLYGONS, TABLES, ExpressionInput, FieldInput, LayerInput
from .market_rows import choice

STRAIGHT, ROADS, TABLE = range(3)
RANDOM_STARTS = 1


def add_limits(form: Form) -> None:
    candidates = form.add(
        "CANDIDATES",
        tr("Candidate sites"),
        LayerInput(PLACES, tr("None: anywhere")),
        tr("Choose only among these sites, each at most once. The result keeps their attributes."),
    )
    form.add(
        "CANDIDATE_WEIGHT",
        tr("Candidate size"),
        FieldInput(candidates, tr("none: “Size of each”")),
        tr("A field with the size of the store that each site would hold."),
        candidates.layer,
    )
    for key, label, entry, help in (
        (
            "REQUIRED",
            tr("Must open"),
            ExpressionInput(candidates, required=False),
            tr("True for the candidates that every plan must include, such as signed leases."),
        ),
        (
            "SITE_COST",
            tr("Site's cost"),
            FieldInput(candidates, tr("none")),
            tr("A field with each site's yearly cost, which adds to that of the format."),
        ),
        (
            "SITE_FORMATS",
            tr("Site's formats"),
            FieldInput(candidates, tr("none: any")),
            tr("A field with the formats that each site can hold, or the largest size that fits."),
        ),
    ):
        form.add(key, label, entry, help, candidates.layer)
    zones = form.add(
        "RENT_ZONES",
        tr("Rent zones"),
        LayerInput(POLYGONS, tr("None")),
        tr("Polygons with the yearly cost of a site in each. No store opens outside them."),
    )
    help = tr("The field with the yearly cost of a site in the zone.")
    form.add("RENT_COST", tr("Rent"), FieldInput(zones), help, zones.layer)
    form.add(
        "REGION",
        tr("Only inside"),
        LayerInput(POLYGONS, tr("No limit")),
        tr("New stores stay inside these polygons, such as a city limit or commercial zones."),
    )
    form.add(
        "EXCLUDE",
        tr("Never inside"),
        LayerInput(POLYGONS, tr("No limit")),
        tr("New stores stay out of these polygons, such as rivers and parks."),
    )
    form.add(
        "MIN_SPACING",
        tr("Spacing"),
        NumberInput(tr("km at least"), 0, 10_000, 0, decimals=3, step=0.25),
        tr(
            "The least distance from a new store to any other store of the chain. "
            "Without it, several new stores may share one very good site."
        ),
    )
    form.add(
        "MAX_CANNIBALISATION",
        tr("Cannibalisation"),
        NumberInput(tr("% at most"), -1, 100, decimals=1, empty=tr("no limit"), percent=True),
        tr("The most of its sales that any of your existing stores may lose to the new ones."),
    )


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
        _number(form, "DEFAULT_SPEED", tr("km/h"), 0.1, 1000, decimals=1, step=5),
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
        _number(form, "MAX_ROAD_GAP", tr("km from a road"), 0, 1000, decimals=3, step=0.1),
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


def add_advanced(form: Form) -> None:
    form.add(
        "EFFORT",
        tr("Effort"),
        choice(form, "EFFORT"),
        tr("How long to search. Quick suits trying ideas, thorough the plan that you present."),
    )
    form.add(
        "SIZE_EXPONENT",
        tr("Size exponent γ"),
        _number(form, "SIZE_EXPONENT", tr("no unit"), 0, 10, decimals=5, step=0.1),
        tr("A store's pull is its size to this power. Below 1, extra floor area adds ever less."),
    )
    form.add(
        "STUDY_AREA",
        tr("Study area"),
        NumberInput(tr("km²"), -1, 1e9, decimals=3, empty=tr("automatic")),
        tr(
            "A demand point stands for people spread around it, so under power decay no store is "
            "at distance zero. This is the land that all the points stand for. Automatic: the "
            "polygons' own areas, or the outline of the points. 0 gives the classic Huff model."
        ),
    )
    form.add(
        "CLUSTER_NAME",
        tr("Cluster name"),
        FieldInput(form["CLUSTERS"], tr("none: numbered")),
        tr("A field that names the cluster at which a new store stands."),
        lambda: form.layer("CLUSTERS"),
    )
    form.add(
        "NUMBER_FORMAT",
        tr("Numbers as text"),
        choice(form, "NUMBER_FORMAT"),
        tr("How numbers in text fields are written. Needed only if a column could be either."),
    )
    form.add(
        "TIME_LIMIT",
        tr("Time limit"),
        NumberInput(tr("seconds"), 0, 1e6, decimals=1, step=10, empty=tr("none")),
        tr("Stop after this long, with the best plan and the best proof so far."),
    )
    method = form.add(
        "METHOD",
        tr("Method"),
        choice(form, "METHOD"),
        tr(
            "Random starts is the research paper's method. It is slower, and there to compare with."
        ),
    )
    form.add(
        "STARTS",
        tr("Try"),
        _number(form, "STARTS", tr("random starts"), 1, 100_000, step=10),
        tr("How many random plans to improve. The best of them is kept."),
        lambda: method.value() == RANDOM_STARTS,
    )
    form.add(
        "SEED",
        tr("Random seed"),
        _number(form, "SEED", tr("any whole number"), 0, 2**31 - 1),
        tr("The same seed gives the same plan. Try another to see whether the plan holds."),
    )


def _number(
    form: Form,
    name: str,
    unit: str,
    low: float,
    high: float,
    decimals: int = 0,
    step: float = 1.0,
) -> NumberInput:
    """A number that starts at the algorithm's own default."""
    default = form.definition(name).defaultValue()
    return NumberInput(unit, low, high, default, decimals=decimals, step=step)
