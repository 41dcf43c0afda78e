"""The synthetic town in the project, with inputs that put every question to it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtGui import QColor

from ..i18n import tr
from ..town import OWN_BRAND, write_town
from .fit_rows import VISITS
from .market_rows import OWN_BY_VALUE

# From the top of the map down. Those without a colour start unticked.
COLOURS = {
    "stores": "grey",
    "clusters": "#7b3fa0",
    "candidates": "",
    "roads": "",
    "obstacles": "#e3efe6",
    "demand": "wheat",
    "survey": "",
}
FORMATS = [
    ["Small", "400", "450000", "1000000"],
    ["Medium", "1000", "800000", "2200000"],
    ["Large", "2000", "1400000", "4000000"],
]


def town_file() -> Path:
    """In the user's profile, where a saved project finds it again. Edits to it are kept."""
    path = Path(QgsApplication.qgisSettingsDirPath()) / "mploc" / "synthetic_town.gpkg"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_town(path.with_name(f"{os.getpid()}.gpkg")).replace(path)
    return path


def add_town(project: QgsProject) -> dict[str, QgsVectorLayer]:
    """Its layers by name. Those that the project has already are not added twice."""
    path, present = town_file(), {layer.source(): layer for layer in project.mapLayers().values()}
    sources = {name: f"{path.as_posix()}|layername={name}" for name in COLOURS}
    layers = {name: present.get(source) for name, source in sources.items()}
    new = {n: QgsVectorLayer(sources[n], n) for n, layer in layers.items() if layer is None}
    if not all(layer.isValid() for layer in new.values()):
        raise OSError(tr("{path} is damaged. Delete it, and it is made again.").format(path=path))
    root, title = project.layerTreeRoot(), tr("Synthetic town")
    for name, layer in new.items():
        if COLOURS[name]:
            layer.renderer().symbol().setColor(QColor(COLOURS[name]))
        group = root.findGroup(title)
        group = root.insertGroup(0, title) if group is None else group
        node = group.addLayer(project.addMapLayer(layer, False))
        node.setItemVisibilityChecked(bool(COLOURS[name]))
    return {**layers, **new}


def town_inputs(layers: Mapping[str, QgsVectorLayer]) -> dict[str, Any]:
    def layer(name: str) -> dict[str, str]:
        return {"layer": layers[name].id()}

    return {
        "DEMAND": layer("demand"),
        "DEMAND_WEIGHT": "spending",
        "COMPETITORS": layer("stores"),
        "COMPETITOR_WEIGHT": "size_m2",
        "STORE_NAME": "name",
        "OWN_WAY": OWN_BY_VALUE,
        "OWN_VALUE": {"field": "brand", "value": OWN_BRAND},
        "CLUSTERS": layer("clusters"),
        "CLUSTER_WEIGHT": "shops",
        "MULTIPURPOSE": 0.3,
        "EXCLUDE": layer("obstacles"),
        "MIN_SPACING": 0.5,
        "FORMATS": FORMATS,
        "BUDGET": 6_000_000,
        "SITES": layer("candidates"),
        "SITE_WEIGHT": "size_m2",
        "FIT_TO": VISITS,
        "VISITS": layer("survey"),
        "VISIT_FROM": "block",
        "VISIT_TO": "store",
        "VISIT_COUNT": "visits",
        "VISIT_DEMAND_ID": "block",
        "VISIT_COMPETITOR_ID": "name",
    }
