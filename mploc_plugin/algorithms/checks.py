"""Problems that show without reading a feature, so that a run is refused at once."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, Callable

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..core.runtime import limits
from ..i18n import tr
from ..reading import LayerError, Snapshot, take_snapshot
from ..reading.expressions import compile_expression
from ..reading.geography import check_has_places
from .run import Run

PLACE_LIMITS = {
    "DEMAND": limits.MAX_DEMAND,
    "COMPETITORS": limits.MAX_STORES,
    "CHAIN": limits.MAX_STORES,
    "RIVALS_OPEN": limits.MAX_STORES,
    "CLUSTERS": limits.MAX_CLUSTERS,
    "CANDIDATES": limits.MAX_CANDIDATES,
    "SITES": limits.MAX_NEW_STORES,
}


def check_count(layer: Snapshot, count: int) -> None:
    limit = PLACE_LIMITS.get(layer.parameter, limits.MAX_STORES)
    if count > limit:
        message = tr(
            "it has {count:,} features; the limit for this input is {limit:,}. Filter it to the "
            "area that you study, or merge small features."
        )
        raise layer.error(message.format(count=count, limit=limit))


def inspect(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
    check_own: Callable[[Run], None],
) -> tuple[dict[str, Snapshot], dict[str, str]]:
    """Snapshots of the input layers, and the first problem of each parameter."""
    layers: dict[str, Snapshot] = {}
    problems: dict[str, str] = {}
    run = Run(algorithm, parameters, context, QgsProcessingFeedback(), layers)

    @contextlib.contextmanager
    def noted() -> Iterator[None]:
        try:
            yield
        except LayerError as error:
            problems.setdefault(error.parameter, str(error))

    for definition in algorithm.parameterDefinitions():
        if definition.type() == "source":
            with noted():
                layer = take_snapshot(algorithm, parameters, definition.name(), context)
                if layer is not None:
                    layers[definition.name()] = layer
                _check_layer(definition, layer)
    for definition in algorithm.parameterDefinitions():
        with noted():
            _check_value(definition, run)
    if not problems:
        for check in (_check_model, check_own):
            with noted():
                check(run)
    return layers, problems


def number_problem(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> str:
    """What is wrong with the first number or choice that cannot be used, if there is one."""
    run = Run(algorithm, parameters, context, QgsProcessingFeedback(), {})
    try:
        for definition in algorithm.parameterDefinitions():
            if definition.type() in ("number", "enum"):
                _check_value(definition, run)
    except LayerError as error:
        return f"{error} ({error.parameter})"
    return ""


def _check_layer(definition: Any, layer: Snapshot | None) -> None:
    name = definition.name()
    if layer is None:
        if not definition.flags() & Definition.Flag.FlagOptional:
            message = tr("Choose a layer for “{input}”.").format(input=definition.description())
            raise LayerError(name, message)
        return
    if name in PLACE_LIMITS or name in ("REGION", "EXCLUDE"):
        # An empty layer may have no geometry type either; that it is empty says more.
        if layer.count == 0 and name != "EXCLUDE":
            raise layer.empty_error()
        check_has_places(layer, polygons=name not in PLACE_LIMITS)
    if name in PLACE_LIMITS:
        check_count(layer, layer.count)


def _check_value(definition: Any, run: Run) -> None:
    name, kind = definition.name(), definition.type()
    if kind in ("field", "expression"):
        layer, text = run.layer(definition.parentLayerParameterName()), run.text(name)
        if layer and text and kind == "expression":
            compile_expression(layer, text, name)
        elif layer and text:
            try:
                layer.field_index(text)
            except LayerError as error:
                raise LayerError(name, str(error)) from None
    elif kind == "number":
        _check_number(definition, run.number(name))
    elif kind == "enum":
        # QGIS would take a choice that does not exist for the default.
        value, last = run.number(name), len(definition.options()) - 1
        if value is not None and value not in range(last + 1):
            message = tr("“{input}” is {value:g}, but its choices are numbered from 0 to {last}.")
            label = definition.description()
            raise LayerError(name, message.format(input=label, value=value, last=last))


def _check_number(definition: Any, value: float | None) -> None:
    low, high = definition.minimum(), definition.maximum()
    if value is None:
        return
    if not (math.isfinite(value) and low <= value <= high):
        if high < 1e300:
            rule = tr("from {low:.10g} to {high:.10g}").format(low=low, high=high)
        else:
            rule = tr("a number of at least {low:g}").format(low=low)
    elif definition.dataType() == definition.Type.Integer and not value.is_integer():
        rule = tr("a whole number")
    else:
        return
    message = tr("“{input}” is {value:.10g}, but must be {rule}.")
    label = definition.description()
    raise LayerError(definition.name(), message.format(input=label, value=value, rule=rule))


def _check_model(run: Run) -> None:
    if run.number("MULTIPURPOSE"):
        require_clusters(run)
    for name in ("LAMBDA", "ATTRACTIVENESS"):
        if run.number(name) == 0:
            label = run.algorithm.parameterDefinition(name).description()
            message = tr("“{input}” must be above 0. Leave it empty for the default.")
            raise LayerError(name, message.format(input=label))


def require_clusters(run: Run) -> None:
    if run.layer("CLUSTERS") is None:
        raise LayerError(
            "CLUSTERS",
            tr(
                "Multipurpose trips (π above 0) need a layer of clusters, such as malls or "
                "stations. Choose one, or set π to 0."
            ),
        )
