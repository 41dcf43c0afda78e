"""The inputs and outputs that show where single stores' customers live."""

from __future__ import annotations

from qgis.core import (
    QgsExpression,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)

from ..i18n import tr
from ..reading import LayerError, Snapshot
from ..reading.expressions import Condition
from .parameters import ANY_GEOMETRY, POLYGONS, add, add_choice, add_number
from .run import Run

NEW, CHAIN, ALL = range(3)  # of ZONE_STORES
LEVELS = {"PRIMARY_LEVEL": 0.5, "SECONDARY_LEVEL": 0.8}
ZONE_LAYERS = ("TRADE_ZONES", "PROBABILITIES", "FLOW_LINES")


def add_zone_parameters(algorithm: QgsProcessingAlgorithm) -> None:
    options = [tr("The new stores"), tr("All of the chain's stores"), tr("All stores")]
    help = tr(
        "Whose trade zones, probabilities and flow lines to draw. Without new stores or a filter, "
        "the first choice shows the chain's stores, or else all."
    )
    add_choice(algorithm, "ZONE_STORES", tr("Trade zones of"), options, help=help, advanced=True)
    label = tr("Trade zones: also of the stores that match")
    help = tr("True for further stores to show, own or rival, as in \"name\" = 'High Street'.")
    expression = QgsProcessingParameterExpression("ZONE_FILTER", label, None, "", True)
    add(algorithm, expression, help, advanced=True)
    help = tr("The zone holds the nearest demand that brings this part of the store's sales.")
    labels = tr("Primary zone: part of sales"), tr("Secondary zone: part of sales")
    for (name, level), label in zip(LEVELS.items(), labels):
        add_number(algorithm, name, label, level, 0.01, 1, help, advanced=True)
    label, help = tr("Flow lines for each store"), tr("The largest flows are drawn.")
    add_number(algorithm, "FLOW_COUNT", label, 100, 1, 10**6, help, integer=True, advanced=True)

    labels_and_kinds = (
        (tr("Primary and secondary trade zones"), POLYGONS),
        (tr("Probability of shopping there"), ANY_GEOMETRY),
        (tr("Flow lines"), QgsProcessing.SourceType.TypeVectorLine),
    )
    for name, (label, kind) in zip(ZONE_LAYERS, labels_and_kinds):
        add(algorithm, QgsProcessingParameterFeatureSink(name, label, kind, None, True, False))
    label, html = tr("Site sheets"), tr("HTML files (*.html)")
    sheets = QgsProcessingParameterFileDestination("SITE_SHEETS", label, html, None, True, False)
    add(algorithm, sheets, tr("A page to print for each new store."))


def levels(run: Run) -> list[float]:
    return [run.number(name) or default for name, default in LEVELS.items()]


def check_zones(run: Run) -> None:
    """What shows without reading a feature."""
    primary, secondary = levels(run)
    if primary >= secondary:
        message = tr("The secondary zone includes the primary one, so give it a larger part.")
        raise LayerError("SECONDARY_LEVEL", message)
    if run.text("ZONE_FILTER") and (stores := run.layer("COMPETITORS")):
        layers = [
            layer for layer in (stores, run.layer("CHAIN")) if layer and fits_filter(run, layer)
        ]
        Condition(layers[0] if layers else stores, run.text("ZONE_FILTER"), "ZONE_FILTER")


def fits_filter(run: Run, layer: Snapshot) -> bool:
    """Whether a layer has the fields that the filter names."""
    columns = QgsExpression(run.text("ZONE_FILTER")).referencedColumns() - {"#!allattributes!#"}
    return all(layer.fields.lookupField(column) >= 0 for column in columns)
