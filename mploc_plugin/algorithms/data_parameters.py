"""The parameters that let data be used as they come: rasters, tables, several layers, classes."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExpression,
    QgsProcessingParameterExtent,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..core.runtime.limits import MAX_DEMAND
from ..i18n import tr
from ..reading.rasters import MOST_POINTS
from .parameters import TABLE, add, add_choice, add_number


def add_data_parameters(algorithm: QgsProcessingAlgorithm) -> None:
    _add_demand(algorithm)
    _add_stores(algorithm)
    help = tr("For tables whose coordinate columns are not longitude and latitude.")
    crs = QgsProcessingParameterCrs("TABLE_CRS", tr("CRS of tables"), None, True)
    add(algorithm, crs, help, advanced=True)


def _add_demand(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr("People in each cell, in place of a layer of demand.")
    raster = QgsProcessingParameterRasterLayer("DEMAND_RASTER", tr("Population raster"), None, True)
    add(algorithm, raster, help, advanced=True)
    band = QgsProcessingParameterBand("RASTER_BAND", tr("Raster band"), None, "DEMAND_RASTER", True)
    add(algorithm, band, tr("Needed only if the raster has several."), advanced=True)
    help = tr("“Detect” goes by the file's name, metadata and values, and asks if in doubt.")
    options = [tr("Detect"), tr("People in each cell"), tr("People per km²"), tr("People per ha")]
    add_choice(algorithm, "RASTER_VALUES", tr("Raster values"), options, 0, help, advanced=True)
    help = tr("A raster with more inhabited cells than this is summed in blocks.")
    label = tr("Most demand points from a raster")
    add_number(
        algorithm, "RASTER_POINTS", label, MOST_POINTS, 1, MAX_DEMAND, help, True, False, True
    )
    help = tr("Leaves out the demand beyond a rectangle, such as the extent of the roads.")
    extent = QgsProcessingParameterExtent("DEMAND_EXTENT", tr("Demand only within"), None, True)
    add(algorithm, extent, help, advanced=True)


def _add_stores(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr("Read together with the competitors, with the same fields where they have them.")
    label = tr("More layers of stores")
    more = QgsProcessingParameterMultipleLayers("MORE_COMPETITORS", label, TABLE, None, True)
    add(algorithm, more, help, advanced=True)
    help = tr("True for the features that count as stores, as in \"shop\" = 'supermarket'.")
    label = tr("Only the stores that match")
    kinds = QgsProcessingParameterExpression("STORE_FILTER", label, None, "COMPETITORS", True)
    add(algorithm, kinds, help, advanced=True)
    help = tr("A size for each class or band in a size field, as in: small=200; large=800")
    classes = QgsProcessingParameterString("SIZE_CLASSES", tr("Sizes of classes"), optional=True)
    add(algorithm, classes, help, advanced=True)
    help = tr("A store that is a polygon, and has no other size, gets one from its area.")
    label = tr("Take sizes from building outlines")
    add(algorithm, QgsProcessingParameterBoolean("OUTLINE_SIZES", label, False), help, True)
    help = tr("Such a store then competes with a typical size. Otherwise it sells nothing.")
    label = tr("A size of 0 means unknown")
    add(algorithm, QgsProcessingParameterBoolean("ZERO_IS_UNKNOWN", label, False), help, True)
