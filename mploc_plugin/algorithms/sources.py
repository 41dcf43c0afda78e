"""The snapshots of a run's input layers, ready to be read on another thread."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsReferencedRectangle

from ..i18n import tr
from ..reading import LayerError, Snapshot, take_snapshot
from ..reading.rasters import RasterSnapshot
from ..reading.rows import plain
from .run import Run

MORE = "MORE_COMPETITORS"


def snapshots(run: Run, definition: Any) -> Iterator[tuple[str, Snapshot]]:
    """The layers of one parameter, if it takes any, each with the key that the run knows it by."""
    name, value = definition.name(), run.parameters.get(definition.name())
    if definition.type() == "source":
        if layer := take_snapshot(run.algorithm, run.parameters, name, run.context):
            yield name, layer
    elif name == MORE:
        for number, one in enumerate(value if isinstance(value, (list, tuple)) else [value]):
            if layer := take_snapshot(
                run.algorithm, {**run.parameters, name: one}, name, run.context
            ):
                layer.parameter, layer.may_lack_fields = "COMPETITORS", True
                yield f"{name} {number}", layer
    elif name == "DEMAND_RASTER" and is_given(value):
        raster = run.algorithm.parameterAsRasterLayer(run.parameters, name, run.context)
        if raster is None or not raster.isValid():
            message = tr("QGIS cannot open “{layer}” as a raster. Check that it exists.")
            raise LayerError(name, message.format(layer=raster.name() if raster else value))
        yield name, RasterSnapshot(raster, name, run.integer("RASTER_BAND"))


def is_given(value: Any) -> bool:
    return plain(value) is not None and not (isinstance(value, str) and not value.strip())


def table_crs(run: Run) -> QgsCoordinateReferenceSystem:
    """Invalid if none is given."""
    value = run.parameters.get("TABLE_CRS")
    if isinstance(value, QgsCoordinateReferenceSystem):
        return value
    if not is_given(value):
        return QgsCoordinateReferenceSystem()
    crs = run.algorithm.parameterAsCrs(run.parameters, "TABLE_CRS", run.context)
    if not crs.isValid():
        message = tr("QGIS knows no CRS “{crs}”. Give a code such as EPSG:32618.")
        raise LayerError("TABLE_CRS", message.format(crs=value))
    return crs


def demand_window(run: Run, demand: Snapshot) -> QgsReferencedRectangle | None:
    arguments = (run.parameters, "DEMAND_EXTENT", run.context)
    if not is_given(run.parameters.get("DEMAND_EXTENT")):
        return None
    box = run.algorithm.parameterAsExtent(*arguments)
    if box.isEmpty():
        message = tr(
            "“Demand only within” has no area. Give a rectangle, or a layer that spans one."
        )
        raise LayerError("DEMAND_EXTENT", message)
    crs = run.algorithm.parameterAsExtentCrs(*arguments)
    return QgsReferencedRectangle(box, crs if crs.isValid() else demand.crs)
