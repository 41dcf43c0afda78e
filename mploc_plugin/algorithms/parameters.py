"""The parameters that algorithms share. Their names are part of saved models and scripts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
)
from qgis.core import QgsProcessingAlgorithm as Algorithm

from ..i18n import tr

POINTS = QgsProcessing.SourceType.TypeVectorPoint
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector


def add(algorithm: Algorithm, parameter: Any, help: str = "", advanced: bool = False) -> None:
    parameter.setHelp(help)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    algorithm.addParameter(parameter)


def add_places(
    algorithm: Algorithm,
    name: str,
    label: str,
    help: str = "",
    optional: bool = False,
    kinds: Sequence[Any] = (POINTS, POLYGONS, TABLE),
) -> None:
    source = QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional)
    add(algorithm, source, help)


def add_field(
    algorithm: Algorithm, name: str, label: str, parent: str, help: str = "", advanced: bool = False
) -> None:
    """An optional field of any type, since numbers often come as text."""
    field = QgsProcessingParameterField(name, label, None, parent, optional=True)
    add(algorithm, field, help, advanced)


def add_number(
    algorithm: Algorithm,
    name: str,
    label: str,
    default: float | None = None,
    minimum: float = 0,
    maximum: float | None = None,
    help: str = "",
    integer: bool = False,
    optional: bool = False,
    advanced: bool = False,
) -> None:
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if integer else kinds.Double
    number = QgsProcessingParameterNumber(name, label, kind, default, optional, minimum)
    if maximum is not None:
        number.setMaximum(maximum)
    add(algorithm, number, help, advanced)


def add_choice(
    algorithm: Algorithm,
    name: str,
    label: str,
    options: Sequence[str],
    default: int = 0,
    help: str = "",
    advanced: bool = False,
) -> None:
    choice = QgsProcessingParameterEnum(name, label, list(options), defaultValue=default)
    add(algorithm, choice, help, advanced)


def add_sink(
    algorithm: Algorithm, name: str, label: str, kind: Any = POINTS, optional: bool = False
) -> None:
    add(algorithm, QgsProcessingParameterFeatureSink(name, label, kind, None, optional, True))


def add_report(algorithm: Algorithm) -> None:
    html = tr("HTML files (*.html)")
    add(algorithm, QgsProcessingParameterFileDestination("REPORT", tr("Report"), html, None, True))


def add_plan_outputs(algorithm: Algorithm) -> None:
    """What `Outcome` writes besides the two layers of stores, and its shares."""
    add_sink(algorithm, "TRADE_AREAS", tr("Trade areas"), ANY_GEOMETRY, optional=True)
    add_report(algorithm)
    algorithm.addOutput(QgsProcessingOutputNumber("SHARE", tr("Share")))
    algorithm.addOutput(QgsProcessingOutputNumber("SHARE_BEFORE", tr("Share before")))


def add_market(algorithm: Algorithm, model: bool = True) -> None:
    """The layers that describe a market and, with `model`, how its people shop."""
    _add_layers(algorithm, model)
    if model:
        _add_model(algorithm)
    help = tr(
        "The area that the demand stands for, which softens power decay close to a store. Empty: "
        "each polygon's own area, or the outline of the points. 0: the classic Huff model."
    )
    label = tr("Study area (km²)")
    add_number(algorithm, "STUDY_AREA", label, help=help, optional=True, advanced=True)
    help = tr("Names stores in results. Other layers of stores or sites may have it too.")
    add_field(algorithm, "STORE_NAME", tr("Store name"), "COMPETITORS", help, advanced=True)
    help = tr("Names the cluster that a new store sits at.")
    add_field(algorithm, "CLUSTER_NAME", tr("Cluster name"), "CLUSTERS", help, advanced=True)
    help = tr("Used only for a text column that could be read either way, such as “1.200”.")
    options = [tr("Detect"), "1,200.5", "1.200,5"]
    label = tr("Numbers stored as text")
    add_choice(algorithm, "NUMBER_FORMAT", label, options, help=help, advanced=True)


def _add_layers(algorithm: Algorithm, model: bool) -> None:
    help = tr("Where customers live: points, polygons, or a table with coordinates.")
    add_places(algorithm, "DEMAND", tr("Demand"), help, optional=True)  # a raster may replace it
    help = tr("Population or spending. Sales come out in this unit. Empty: 1 for each feature.")
    add_field(algorithm, "DEMAND_WEIGHT", tr("Buying power"), "DEMAND", help)

    help = tr("Rival stores, or all stores if you say below which are your own.")
    add_places(algorithm, "COMPETITORS", tr("Competitors"), help, optional=model)  # see REACH
    help = tr("Floor area, or another measure of appeal. Empty: all stores are alike.")
    add_field(algorithm, "COMPETITOR_WEIGHT", tr("Competitor size"), "COMPETITORS", help)
    label = tr("Own stores among the competitors")
    own = QgsProcessingParameterExpression("OWN_STORES", label, None, "COMPETITORS", True)
    add(algorithm, own, tr("True for the chain's own stores, as in \"brand\" = 'Acme'."))

    help = tr("The chain's existing stores, if they have a layer of their own.")
    add_places(algorithm, "CHAIN", tr("Own stores"), help, optional=True)
    help = tr("In the same unit as the competitors' size.")
    add_field(algorithm, "CHAIN_WEIGHT", tr("Own store size"), "CHAIN", help)

    help = tr("Places that people also visit on a shopping trip, such as malls or stations.")
    add_places(algorithm, "CLUSTERS", tr("Clusters"), help, optional=True)
    help = tr("How strongly each cluster draws people, in any unit. Empty: all are alike.")
    add_field(algorithm, "CLUSTER_WEIGHT", tr("Cluster size"), "CLUSTERS", help)


def _add_model(algorithm: Algorithm) -> None:
    help = tr("The part of all trips, from 0 to 1, that also visit a cluster. Needs clusters.")
    add_number(algorithm, "MULTIPURPOSE", tr("Multipurpose trips (π)"), 0.0, 0, 1, help)
    help = tr("How a store's pull falls with the length t of the round trip: t^−λ or exp(−λt).")
    add_choice(algorithm, "DECAY", tr("Distance decay"), [tr("Power"), tr("Exponential")], 0, help)
    help = tr(
        "Higher keeps people closer to home. Empty: 2 (power) or 0.5 per km (exponential). An "
        "exponential λ is per km of the round trip, or per minute with travel times, so halve a "
        "one-way λ from another tool."
    )
    add_number(algorithm, "LAMBDA", tr("Decay strength (λ)"), help=help, optional=True)
    help = tr("A store's attractiveness is its size to this power.")
    add_number(algorithm, "SIZE_EXPONENT", tr("Size exponent (γ)"), 1.0, 0, 10, help, advanced=True)


def add_new_size(algorithm: Algorithm) -> None:
    help = tr(
        "In the unit of the stores' size field. Empty: the median of the chain's stores, or of "
        "the competitors if the chain has none."
    )
    add_number(algorithm, "ATTRACTIVENESS", tr("Size of a new store"), help=help, optional=True)


def add_ground(algorithm: Algorithm) -> None:
    help = tr("New stores must lie inside these polygons.")
    add_places(algorithm, "REGION", tr("Allowed region"), help, True, [POLYGONS])
    help = tr("New stores must stay out of these polygons, such as rivers and parks.")
    add_places(algorithm, "EXCLUDE", tr("Excluded areas"), help, True, [POLYGONS])


def add_siting(algorithm: Algorithm) -> None:
    """What new stores are like and where they may go."""
    add_new_size(algorithm)
    add_where(algorithm)
    help = tr("The size that a store would have on each site. Empty: the size of a new store.")
    add_field(algorithm, "CANDIDATE_WEIGHT", tr("Candidate size"), "CANDIDATES", help)


def add_where(algorithm: Algorithm) -> None:
    add_ground(algorithm)
    help = tr("The least straight-line distance from a new store to any other of the chain.")
    add_number(algorithm, "MIN_SPACING", tr("Minimum spacing (km)"), 0.0, help=help)
    help = tr("Choose among these sites only, each at most once. Empty: anywhere.")
    add_places(algorithm, "CANDIDATES", tr("Candidate sites"), help, optional=True)


def add_required(algorithm: Algorithm) -> None:
    label = tr("Sites that must open")
    required = QgsProcessingParameterExpression("REQUIRED", label, None, "CANDIDATES", True)
    add(
        algorithm,
        required,
        tr("True for candidate sites that must open, as in \"signed\" = 'yes'."),
    )


def add_commitments(algorithm: Algorithm) -> None:
    """What the chain has promised, to landlords and to its own stores."""
    add_required(algorithm)
    help = tr(
        "No own store that stays open may lose more than this part of its sales, from 0 to 1. "
        "Empty: no limit."
    )
    label = tr("Most that an own store may lose")
    add_number(algorithm, "MAX_CANNIBALISATION", label, None, 0, 1, help, optional=True)


def add_switch(algorithm: Algorithm, name: str, label: str, help: str) -> None:
    add(algorithm, QgsProcessingParameterBoolean(name, label, False), help)


def add_search(algorithm: Algorithm) -> None:
    help = tr("More effort takes longer and may find a slightly better plan.")
    options = [tr("Quick"), tr("Normal"), tr("Thorough")]
    add_choice(algorithm, "EFFORT", tr("Effort"), options, 1, help)
    help = tr("The search then ends with the best plan so far. Empty or 0: no limit.")
    label = tr("Time limit (seconds)")
    add_number(algorithm, "TIME_LIMIT", label, help=help, optional=True, advanced=True)
    help = tr("The same seed gives the same plan, on any number of cores.")
    label = tr("Random seed")
    add_number(algorithm, "SEED", label, 0, 0, 2**31 - 1, help, integer=True, advanced=True)
