"""The parameters that say where travel costs come from."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingAlgorithm, QgsProcessingParameterFeatureSource

from ..i18n import tr
from ..travel import ID_PARAMETERS
from .parameters import TABLE, add, add_choice, add_field, add_number
from .segment_parameters import FURTHER


def add_travel_parameters(algorithm: QgsProcessingAlgorithm) -> None:
    """Add them after the layers of places, so that each of those gets its id field."""

    def layer(name: str, label: str, kind: Any, help: str) -> None:
        parameter = QgsProcessingParameterFeatureSource(name, label, [kind], optional=True)
        add(algorithm, parameter, help, advanced=True)

    def field(name: str, label: str, parent: str, help: str) -> None:
        add_field(algorithm, name, label, parent, help, advanced=True)

    def choice(name: str, label: str, options: list[str], help: str) -> None:
        add_choice(algorithm, name, label, options, help=help, advanced=True)

    layer(
        "ROADS",
        tr("Roads"),
        QgsProcessing.SourceType.TypeVectorLine,
        tr(
            "People travel along these lines, and not in straight lines. OpenStreetMap's lines can "
            "be used as they come: railways, rivers and scraps of road are left out."
        ),
    )
    choice(
        "TRAVEL_MODE",
        tr("Roads: travel by"),
        [tr("Any way, in both directions"), tr("Car"), tr("Foot")],
        tr(
            "Cars obey one-way streets, access and speed limits, as OpenStreetMap tags them. "
            "Walkers use paths, but no motorways."
        ),
    )
    choice(
        "ROAD_COST",
        tr("Roads: people mind"),
        [tr("Distance (km)"), tr("Time (minutes)")],
        tr("The shortest or the quickest way. An exponential λ is per km or per minute."),
    )
    field(
        "SPEED_FIELD",
        tr("Roads: speed field (km/h)"),
        "ROADS",
        tr(
            "For travel time: km/h, or text such as “25 mph”. Cars otherwise go by the tag "
            "maxspeed, and then by the class of road."
        ),
    )
    add_number(
        algorithm,
        "DEFAULT_SPEED",
        tr("Default speed (km/h)"),
        30.0,
        0.1,
        500.0,
        tr(
            "For roads without a speed, the way to the nearest road, and trips within one area. "
            "On foot it is the walking speed, or 5 km/h if it is above 15."
        ),
        advanced=True,
    )
    add_number(
        algorithm,
        "MAX_ROAD_GAP",
        tr("Roads: warn of places farther from a road than (km)"),
        0.5,
        0.0,
        10_000.0,
        tr("Such places still count, with the straight way to the nearest road added."),
        advanced=True,
    )
    layer(
        "COST_TABLE",
        tr("Travel-cost table"),
        TABLE,
        tr(
            "One row for each home and store, as routing plugins write them, or a matrix with a "
            "column for each store. Multipurpose trips also need costs from homes to clusters and "
            "from stores to clusters."
        ),
    )
    field("COST_FROM", tr("Table: origin id"), "COST_TABLE", tr("Where the trip starts."))
    field(
        "COST_TO",
        tr("Table: destination id"),
        "COST_TABLE",
        tr("Where the trip ends. Empty for a matrix."),
    )
    field(
        "COST_VALUE",
        tr("Table: one-way cost"),
        "COST_TABLE",
        tr("A distance or a time. Empty for a matrix. No value, or a code such as -1: no way."),
    )
    choice(
        "COST_UNIT",
        tr("Table: unit of the costs"),
        [tr("Metres"), tr("Kilometres"), tr("Miles"), tr("Seconds"), tr("Minutes"), tr("Hours")],
        tr("Distances become km and times minutes. An exponential λ is per km or per minute."),
    )
    choice(
        "MISSING_COSTS",
        tr("Table: a pair without a row is"),
        [tr("An error"), tr("Unreachable")],
        tr("Choose “Unreachable” for a table that leaves out long trips."),
    )
    labels = {
        "DEMAND": tr("Id of demand"),
        **{f"DEMAND_{n}": tr("Segment {number}: id").format(number=n) for n in FURTHER},
        "COMPETITORS": tr("Id of competitors"),
        "CHAIN": tr("Id of the chain's stores"),
        "CLUSTERS": tr("Id of clusters"),
        "CANDIDATES": tr("Id of candidate sites"),
        "SITES": tr("Id of new sites"),
        "RIVALS_OPEN": tr("Id of rivals that open"),
        "NEW_DEMAND": tr("Id of new demand"),
    }
    for parent, name in ID_PARAMETERS.items():
        if algorithm.parameterDefinition(parent) is not None:
            field(name, labels[parent], parent, tr("The field by which tables name these places."))
