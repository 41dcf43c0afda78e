"""What differs between the versions of QGIS, Qt, GDAL and shapely that the plugin runs on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from osgeo import gdal, ogr, osr
from qgis.core import Qgis, QgsField, QgsMapLayerProxyModel
from qgis.PyQt.QtCore import QMetaType, QVariant

_HAS_LAYER_FILTER = hasattr(Qgis, "LayerFilter")  # from 3.34
LayerFilter = Qgis.LayerFilter if _HAS_LAYER_FILTER else QgsMapLayerProxyModel.Filter


def layer_filters(kinds: Any) -> Any:
    """`LayerFilter`s in the type that picks the current form of `setFilters`."""
    return Qgis.LayerFilters(kinds) if _HAS_LAYER_FILTER else kinds


def new_field(name: str, kind: Any) -> QgsField:
    """A field of a `QMetaType.Type`, which equals `QgsField.type()` on every version."""
    enum = QMetaType.Type if Qgis.QGIS_VERSION_INT >= 33800 else QVariant.Type
    return QgsField(name, enum(kind))


def moved(shape: Any, move: Callable[[Any], Any]) -> Any:
    """A shapely geometry whose array of coordinates has gone through `move`."""
    import numpy as np
    import shapely.ops

    if hasattr(shapely, "transform"):  # from 2.0, and the older function is deprecated
        return shapely.transform(shape, move)
    return shapely.ops.transform(lambda x, y: tuple(move(np.column_stack([x, y])).T), shape)


@contextlib.contextmanager
def gdal_returning_errors() -> Iterator[None]:
    """For every use of GDAL: it returns None on failure, on this thread and for this block.

    From 3.7 GDAL warns whoever has not chosen between that and exceptions, and the global switch
    belongs to all plugins. Before 3.7, another plugin's choice may still raise RuntimeError.
    """
    with contextlib.ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        yield
