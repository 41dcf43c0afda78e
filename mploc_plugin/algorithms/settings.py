"""A run's settings in words, for its report."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

from ..i18n import tr
from .formats import typed_rows, written
from .run import Run
from .sources import table_crs


def describe(run: Run, used: Mapping[str, float]) -> list[tuple[str, str]]:
    """Label and value of each input that is set. `used` holds the values behind empty ones."""
    settings = []
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        text = f"{used[name]:g}" if name in used else _text(run, definition)
        if text:
            settings.append((definition.description(), text))
    return settings


def _text(run: Run, definition: Any) -> str:
    name, kind = definition.name(), definition.type()
    advanced = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced
    if kind == "multilayer":
        return ", ".join(layer.name for layer in run.layers("COMPETITORS")[1:])
    if kind == "matrix":
        return "; ".join(map(written, typed_rows(run)))
    if kind == "extent":
        boxes = [layer.window for layer in run.layers() if layer.window is not None]
        return f"{boxes[0].toString(5)} {boxes[0].crs().authid()}" if boxes else ""
    if kind == "crs":
        crs = table_crs(run)
        return crs.authid() or crs.description()
    if kind == "band":
        return run.text(name)
    if kind in ("source", "raster"):
        layer = run.layer(name)  # by name, since a source may hold a password
        if layer is None or layer.selection is None:
            return layer.name if layer else ""
        return tr("{name} ({count:,} selected)").format(name=layer.name, count=layer.count)
    if kind in ("field", "expression"):
        parent = definition.parentLayerParameterName()
        return run.text(name) if not parent or run.layer(parent) else ""
    if kind == "file":
        return Path(run.text(name)).name
    if kind == "string":
        return run.text(name)
    if kind == "boolean":
        return tr("Yes") if run.flag(name) else ""
    if kind in ("number", "enum"):
        value = run.number(name) if kind == "number" else run.integer(name)
        if value is None or (advanced and value == definition.defaultValue()):
            return ""
        return f"{value:.10g}" if kind == "number" else definition.options()[int(value)]
    return ""
