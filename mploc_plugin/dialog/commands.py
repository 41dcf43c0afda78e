"""A run as text to paste into the Python console or a shell."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from ..i18n import tr
from .job import usual_outputs


class OnlyInThisSession(ValueError):
    """Another program would not see the same features. The message is for the user."""


def python_command(algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any]) -> str:
    """For the console of this project, so layers go by id and keep their edits and joins."""

    def literal(value: Any) -> str:
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            layer = value.source.staticValue()
            return f"QgsProcessingFeatureSourceDefinition({layer!r}, selectedFeaturesOnly=True)"
        return repr(value)

    values = {**parameters, **usual_outputs(algorithm)}
    lines = "".join(f"    {name!r}: {literal(value)},\n" for name, value in values.items())
    return f"processing.runAndLoadResults({algorithm.id()!r}, {{\n{lines}}})"


def shell_command(
    algorithm: QgsProcessingAlgorithm,
    parameters: Mapping[str, Any],
    windows: bool = os.name == "nt",
) -> str:
    """A qgis_process command that writes its results to the current folder."""
    words = ["qgis_process", "run", algorithm.id(), "--"]
    for name, value in {**parameters, **usual_outputs(algorithm)}.items():
        definition = algorithm.parameterDefinition(name)
        if isinstance(value, list):
            items = map(_source, value) if definition.type() == "multilayer" else value
            words += [f"{name}={item}" for item in items]
            continue
        if definition.type() in ("source", "raster"):
            value = _source(value)
        elif definition.isDestination():
            value = _file_name(definition)
        words.append(f"{name}={str(value).lower() if isinstance(value, bool) else value}")
    return " ".join(map(_quote_for_cmd if windows else shlex.quote, words))


def _file_name(output: Any) -> str:
    # What OUTPUT holds differs from one algorithm to the next.
    name = output.description() if output.name() == "OUTPUT" else output.name()
    ending = "gpkg" if output.type() == "sink" else output.defaultFileExtension()
    return f"{name.lower().replace(' ', '_')}.{ending}"


def _quote_for_cmd(word: str) -> str:
    # subprocess.list2cmdline would leave the | of "town.gpkg|layername=stores" to the shell.
    return word if re.fullmatch(r"[\w.:=-]+", word) else '"' + word.replace('"', '""') + '"'


def _source(value: Any) -> str:
    selection = isinstance(value, QgsProcessingFeatureSourceDefinition)
    layer = QgsProject.instance().mapLayer(value.source.staticValue() if selection else value)
    if not isinstance(layer, QgsVectorLayer):
        return layer.source()
    obstacle = tr("only its selected features are used") if selection else _obstacle(layer)
    if obstacle:
        raise OnlyInThisSession(
            tr(
                "qgis_process cannot read “{layer}” as you see it, because {obstacle}. Export it "
                "to a file and choose that, or copy the run as Python."
            ).format(layer=layer.name(), obstacle=obstacle)
        )
    if layer.providerType() == "ogr":
        return layer.source()
    return QgsProcessingUtils.encodeProviderKeyAndUri(layer.providerType(), layer.source())


def _obstacle(layer: QgsVectorLayer) -> str:
    if layer.providerType() == "memory":
        return tr("it is a temporary layer")
    if layer.isModified():
        return tr("it has unsaved edits")
    if layer.vectorJoins():
        return tr("it has joined fields")
    if layer.isSpatial() and layer.crs() != layer.dataProvider().crs():
        return tr("its CRS is set in the project, not in its source")
    return ""
