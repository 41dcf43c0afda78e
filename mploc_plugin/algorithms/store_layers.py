"""Which features of the competitors' layers are stores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from osgeo import gdal

from ..compat import gdal_returning_errors
from ..i18n import tr
from ..reading import Action, LayerError, Note, Snapshot, listing
from ..reading.expressions import Condition, narrow
from ..reading.folders import FOLDERS
from .run import Run

OSM_PLACES = ("points", "multipolygons")


def store_layers(run: Run) -> list[Snapshot]:
    """The layers that hold any stores, narrowed to those that STORE_FILTER lets through."""
    layers, expression = run.layers("COMPETITORS"), run.text("STORE_FILTER")
    _check_repeats(layers)
    _warn_of_unread_parts(run, layers)
    for layer in layers:
        if expression:
            others = narrow(Condition(layer, expression, "STORE_FILTER"), run.cancelled)
            message = tr("{count:,} of its features match {expression}; left out {others:,}.")
            message = message.format(count=layer.count, expression=expression, others=others)
            if others:
                run.warn(Note(Action.LEFT_OUT, layer, message, count=others))
        elif layer.tags >= 0 and layer.is_whole:
            _check_is_only_stores(run, layer)
    if not any(layer.count for layer in layers):
        message = tr("no feature matches {expression}. Check its spelling and capitals.")
        raise LayerError("STORE_FILTER", layers[0].about(message.format(expression=expression)))
    return [layer for layer in layers if layer.count]


def _check_repeats(layers: Sequence[Snapshot]) -> None:
    seen = set()
    for layer in layers:
        if layer.is_whole and layer.identity in seen:
            message = tr("it is given twice, so its stores would count twice. Remove it here.")
            raise LayerError("MORE_COMPETITORS", layer.about(message))
        if layer.is_whole:
            seen.add(layer.identity)


def _check_is_only_stores(run: Run, layer: Snapshot) -> None:
    """An OpenStreetMap layer holds traffic lights and parks too."""
    rows = run.reader.rows(layer, ["shop"])
    kinds = Counter(filter(None, run.reader.texts(rows, "shop")))
    shops = sum(kinds.values())
    if shops < len(rows) / 2 and (shops or layer.storage == "OSM"):
        message = tr(
            "only {shops:,} of its {count:,} features are shops ({kinds}). Say which count as "
            "stores (STORE_FILTER), as in \"shop\" IN ('supermarket', 'convenience')."
        )
        listed = listing([f"{kind} {count:,}" for kind, count in kinds.most_common()], 8)
        message = message.format(shops=shops, count=len(rows), kinds=listed or "–")
        raise LayerError("STORE_FILTER", layer.about(message))


@gdal_returning_errors()
def _warn_of_unread_parts(run: Run, layers: Sequence[Snapshot]) -> None:
    """QGIS makes a layer of each folder of a KML file, and of an extract's points and buildings."""
    for layer in {layer.path: layer for layer in layers}.values():
        if layer.storage == "OSM":
            parts = list(OSM_PLACES)
        elif layer.path.lower().endswith(FOLDERS) and Path(layer.path).is_file():
            file = gdal.OpenEx(layer.path, gdal.OF_VECTOR | gdal.OF_READONLY)
            folders = map(file.GetLayer, range(file.GetLayerCount()))
            parts = [folder.GetName() for folder in folders if folder.GetFeatureCount()]
        else:
            continue
        read = {other.table or parts[0] for other in run.layers() if other.path == layer.path}
        if unread := [f"“{part}”" for part in parts if part not in read]:
            message = tr(
                "its file also has {parts}, left out here. Add any that hold stores under “More "
                "layers of stores” (MORE_COMPETITORS)."
            )
            run.warn(Note(Action.LEFT_OUT, layer, message.format(parts=listing(unread, 30))))
