"""What the travel parameters mean, and which of them go together."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
)

from ..i18n import tr
from .run import TravelRun
from .speeds import WALKING
from .ways import Mode

BY_TIME = 1  # of ROAD_COST
UNREACHABLE = 1  # of MISSING_COSTS
FASTEST_WALK = 15.0  # km/h. A DEFAULT_SPEED above it was meant for cars
# For each COST_UNIT: whether it is a time, and how many minutes or kilometres it is.
UNITS = ((False, 0.001), (False, 1.0), (False, 1.609344), (True, 1 / 60), (True, 1.0), (True, 60.0))

# The parameter that names the id field of each layer of places.
ID_PARAMETERS = {
    "DEMAND": "DEMAND_ID",
    **{f"DEMAND_{number}": f"DEMAND_ID_{number}" for number in (2, 3, 4)},
    "COMPETITORS": "COMPETITOR_ID",
    "CHAIN": "CHAIN_ID",
    "CLUSTERS": "CLUSTER_ID",
    "CANDIDATES": "CANDIDATE_ID",
    "SITES": "SITE_ID",
    "RIVALS_OPEN": "RIVALS_OPEN_ID",
    "NEW_DEMAND": "NEW_DEMAND_ID",
}
TABLE_FIELDS = ("COST_FROM", "COST_TO", "COST_VALUE")


def id_field(run: TravelRun, layer_parameter: str) -> str:
    """The id field of a layer of places; "" if no table of this run needs one."""
    by_id = any(run.layer(table) is not None for table in ("COST_TABLE", "VISITS"))
    return run.text(ID_PARAMETERS[layer_parameter]) if by_id else ""


def is_timed(run: TravelRun) -> bool:
    """Whether the run's travel costs are minutes, not kilometres."""
    if run.layer("ROADS") is not None:
        return run.integer("ROAD_COST") == BY_TIME
    return run.layer("COST_TABLE") is not None and UNITS[run.integer("COST_UNIT")][0]


def local_speed(run: TravelRun) -> float:
    """In km/h: off the roads, and on those without a speed."""
    speed = run.number("DEFAULT_SPEED") or 30.0
    on_foot = run.layer("ROADS") is not None and run.integer("TRAVEL_MODE") == Mode.FOOT
    return WALKING if on_foot and speed > FASTEST_WALK else speed


def check_travel(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, str]:
    """What is wrong before any feature is read, by parameter."""

    def given(name: str) -> bool:
        return algorithm.parameterDefinition(name) is not None and bool(parameters.get(name))

    if not given("COST_TABLE"):
        return {}
    if given("ROADS"):
        return {"COST_TABLE": tr("Give either roads or a travel-cost table, not both.")}
    # Whether clusters need ids depends on π, so the run checks that.
    ids = [name for layer, name in ID_PARAMETERS.items() if given(layer) and layer != "CLUSTERS"]
    is_matrix = not any(map(given, TABLE_FIELDS[1:]))
    return {
        name: tr("A travel-cost table needs the field “{label}” ({name}).").format(
            label=algorithm.parameterDefinition(name).description(), name=name
        )
        for name in (*TABLE_FIELDS[: 1 if is_matrix else 3], *ids)
        if not given(name)
    }
