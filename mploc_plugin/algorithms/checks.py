"""Problems that show without reading a feature, so that a run is refused at once."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, Callable

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..core.runtime import limits
from ..i18n import tr
from ..reading import LayerError, Snapshot
from ..reading.expressions import Condition
from ..reading.geography import check_has_places
from ..reading.opening import names_a_table, place_table
from ..reading.sizes import SizeClasses
from .run import Run
from .segment_parameters import FURTHER
from .sources import demand_window, is_given, snapshots, table_crs

DEMANDS = ("DEMAND", *(f"DEMAND_{number}" for number in FURTHER))
PLACE_LIMITS = {
    **dict.fromkeys((*DEMANDS, "NEW_DEMAND"), limits.MAX_DEMAND),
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
        with noted():
            found = dict(snapshots(run, definition))
            layers.update(found)
            _check_given(definition, bool(found))
            for layer in found.values():
                _prepare_layer(run, layer)
    with noted():
        _check_demand(run)
    for definition in algorithm.parameterDefinitions():
        with noted():
            _check_value(definition, run)
    if not problems:
        for check in (_check_classes, _check_model, check_own):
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


def without_tables(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> dict[str, Any]:
    """For QGIS's own check, which would turn down table files that only mploc can open."""
    stand_in = QgsVectorLayer("None", "table", "memory")

    def replaced(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(replaced, value))
        return stand_in if names_a_table(value) else value

    kinds = {
        definition.name(): definition.type() for definition in algorithm.parameterDefinitions()
    }
    inputs = [name for name in parameters if kinds.get(name) in ("source", "multilayer")]
    return {**parameters, **{name: replaced(parameters[name]) for name in inputs}}


def missing_layer(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]
) -> LayerError | None:
    """A market needs demand and competitors, but something else may stand in for either."""

    def given(*names: str) -> bool:
        return any(is_given(parameters.get(name)) for name in names)

    if algorithm.parameterDefinition("VISITS") is not None:  # they may bring their own costs
        return None
    if not given("DEMAND", "DEMAND_RASTER"):
        return LayerError("DEMAND", tr("Choose a layer for “Demand”, or a population raster."))
    if algorithm.parameterDefinition("REACH") is not None and not given("COMPETITORS", "REACH"):
        message = tr("Choose a layer for “Competitors”. If there are none, give a reach.")
        return LayerError("COMPETITORS", message)
    return None


def _check_given(definition: Any, given: bool) -> None:
    optional = definition.flags() & Definition.Flag.FlagOptional
    if definition.type() == "source" and not (given or optional):
        message = tr("Choose a layer for “{input}”.").format(input=definition.description())
        raise LayerError(definition.name(), message)


def _prepare_layer(run: Run, layer: Snapshot) -> None:
    name = layer.parameter
    if name in PLACE_LIMITS or name in ("REGION", "EXCLUDE"):
        # An empty layer may have no geometry type either; that it is empty says more.
        if layer.count == 0 and name != "EXCLUDE":
            raise layer.empty_error()
        if name in PLACE_LIMITS:
            place_table(layer, table_crs(run))
        check_has_places(layer, polygons=name not in PLACE_LIMITS)
    if name in (*DEMANDS, "DEMAND_RASTER"):
        layer.window = demand_window(run, layer)
    narrowed = layer.window is not None or (name == "COMPETITORS" and run.text("STORE_FILTER"))
    if name in PLACE_LIMITS and not narrowed:
        check_count(layer, layer.count)


def _check_demand(run: Run) -> None:
    layer, raster = run.layer("DEMAND"), run.layer("DEMAND_RASTER")
    if missing := missing_layer(run.algorithm, run.parameters):
        raise missing
    if layer and raster:
        message = tr("Give either a layer of demand or a population raster, not both.")
        raise LayerError("DEMAND_RASTER", message)
    if raster and (run.layer("COST_TABLE") or run.layer("VISITS")):
        raise raster.error(tr("its cells have no ids for a table to name. Use a layer of demand."))


def _check_classes(run: Run) -> None:
    SizeClasses(run.text("SIZE_CLASSES"), run.reader.number_format)


def _check_value(definition: Any, run: Run) -> None:
    name, kind = definition.name(), definition.type()
    if kind in ("field", "expression"):
        layer, text = run.layer(definition.parentLayerParameterName()), run.text(name)
        if layer and text and kind == "expression":
            Condition(layer, text, name)
        elif layer and text:
            try:
                for field in run.fields(name) if definition.allowMultiple() else [text]:
                    layer.field_index(field)
            except LayerError as error:
                raise LayerError(name, str(error)) from None
    elif kind == "number":
        _check_number(definition, run.typed_number(name))
    elif kind == "enum":
        # QGIS would take a choice that does not exist for the default.
        value, last = run.typed_number(name), len(definition.options()) - 1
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
    if run.model is not None and run.number("MULTIPURPOSE") and run.layer("CLUSTERS") is None:
        message = tr("The model has multipurpose trips. Choose the clusters that it was fitted to.")
        raise LayerError("CLUSTERS", message)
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
