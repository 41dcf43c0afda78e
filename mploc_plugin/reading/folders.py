"""The folders of a KML file as one layer. QGIS would read only the first."""

from __future__ import annotations

import functools
import json
from pathlib import Path

from osgeo import gdal, ogr
from qgis.core import QgsProcessingUtils

from ..compat import gdal_returning_errors
from ..i18n import tr
from .problems import Action, Remark, listing

FOLDERS = (".kml", ".kmz")
_KML_STYLE = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


@functools.lru_cache(maxsize=32)
@gdal_returning_errors()
def all_folders(
    path: str, version: object, dimensions: tuple[int, ...]
) -> tuple[str, tuple[Remark, ...]] | None:
    """A copy with each feature's folder in a field, and remarks. A new `version` is read anew."""
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_READONLY)
    if dataset is None or dataset.GetLayerCount() < 2:
        return None
    features, counts, others = [], [], []
    for folder in map(dataset.GetLayer, range(dataset.GetLayerCount())):
        name = folder.GetName()
        every = list(folder)
        kept = [feature for feature in every if _has_shape(feature, dimensions)]
        features += [_as_json(feature, name) for feature in kept]
        counts += [f"“{name}” ({len(kept):,})"] if kept else []
        others += [f"“{name}” ({len(every) - len(kept):,})"] if len(kept) < len(every) else []
    copy = Path(QgsProcessingUtils.generateTempFilename("folders.geojson"))
    copy.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    message = tr("all its folders are read together: {folders}.")
    remarks = [(Action.ASSUMED, message.format(folders=listing(counts, 30)))]
    if others:
        message = tr("left out the shapes of another kind in {folders}.")
        remarks.append((Action.LEFT_OUT, message.format(folders=listing(others))))
    return str(copy), tuple(remarks)


def _has_shape(feature: ogr.Feature, dimensions: tuple[int, ...]) -> bool:
    shape = feature.GetGeometryRef()
    return shape is None or shape.GetDimension() in dimensions


def _as_json(feature: ogr.Feature, folder: str) -> dict[str, object]:
    values = {name: value for name, value in feature.items().items() if name not in _KML_STYLE}
    shape = feature.GetGeometryRef()
    geometry = shape and json.loads(shape.ExportToJson())
    return {"type": "Feature", "properties": {"folder": folder, **values}, "geometry": geometry}
