"""What a saved model remembers of the run that fitted it, and whether another run suits it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core import FittedModel, Points
from ..i18n import tr
from ..reading import LayerError, Places
from ..reading.projection import wgs84
from ..travel import is_timed
from .run import Run

OFF_THE_MAP = 1e9  # km: where a store goes that this run's projection cannot show


def model_error(run: Run, message: str) -> LayerError:
    return LayerError("MODEL" if run.text("MODEL") else "PROJECT_MODEL", message)


def _conditions(run: Run) -> dict[str, Any]:
    """Saved with the model, so these words are not translated."""
    own_costs = bool(run.layer("VISITS") and run.text("VISIT_COST"))
    sizes = ["VISIT_SIZE"] if own_costs else ["COMPETITOR_WEIGHT", "CHAIN_WEIGHT"]
    way = "roads" if run.layer("ROADS") else "table" if run.layer("COST_TABLE") else "straight"
    return {
        "travel": "visits" if own_costs else way,
        "unit": run.text("VISIT_COST") if own_costs else "minute" if is_timed(run) else "km",
        "size_field": next(filter(None, map(run.text, sizes)), ""),
        "demand_field": run.text("DEMAND_WEIGHT"),
    }


def with_context(run: Run, model: FittedModel, stores: Places | None) -> FittedModel:
    """Ready to be saved. Each run has a projection of its own, so it keeps longitudes too."""
    context = _conditions(run)
    if stores is not None and len(model.history.stores):
        context["lonlat"] = stores.coordinates(wgs84()).round(8).tolist()
        model = _with_stores(model, stores.xy, stores.ids)  # not the labels that the fit had
    return replace(model, context=context)


def _with_stores(model: FittedModel, xy: np.ndarray, ids: Any) -> FittedModel:
    old = model.history.stores
    stores = Points(xy, old.weight, ids, old.attributes)
    return replace(model, history=model.history._replace(stores=stores))


def on_this_map(run: Run, model: FittedModel, rivals: Places) -> FittedModel:
    """The model with its stores in this run's kilometres. Refuses a run that it cannot serve."""
    then, now = model.context, _conditions(run)
    if "unit" in then:
        _compare(run, model, {**now, **then}, now)
    stores = model.history.stores
    if "lonlat" not in then:
        return model
    try:
        lonlat = np.array(then["lonlat"], float).reshape(len(stores), 2)
    except (TypeError, ValueError):
        message = tr("The model is damaged: its stores' positions are not valid. Calibrate again.")
        raise model_error(run, message) from None
    xy = rivals.projection.to_km(lonlat, wgs84())
    return _with_stores(model, np.where(np.isfinite(xy), xy, OFF_THE_MAP), stores.ids)


def _compare(run: Run, model: FittedModel, then: dict[str, Any], now: dict[str, Any]) -> None:
    if then["travel"] == "visits":
        if model.decay == "exponential":
            message = tr("The model's λ is per unit of “{0}”. It is taken to be per {1}.")
            run.warn(message.format(then["unit"], tr("minute") if is_timed(run) else tr("km")))
    elif then["unit"] != now["unit"] and (model.decay == "exponential" or any(model.outside)):
        message = tr(
            "The model was fitted with travel costs per {then}, but this run's are per {now}. Use "
            "the travel costs of the fit, or calibrate again."
        )
        raise model_error(run, message.format(then=then["unit"], now=now["unit"]))
    elif (then["travel"], then["unit"]) != (now["travel"], now["unit"]):
        run.warn(tr("The model was fitted with other travel costs, so its bands may not hold."))
    if bool(then["size_field"]) != bool(now["size_field"]):
        if then["size_field"]:
            message = tr("The model was fitted with the sizes in “{0}”. Choose a size field.")
        else:
            message = tr("The model was fitted without sizes. Choose none, or calibrate again.")
        raise LayerError("COMPETITOR_WEIGHT", message.format(then["size_field"]))
    if model.scale is not None and then["demand_field"] != now["demand_field"]:
        message = tr(
            "The model was fitted with the buying power in “{0}”, and this run has “{1}”. Sales "
            "are right only if both are in one unit."
        )
        run.warn(message.format(then["demand_field"], now["demand_field"]))


def trust(model: FittedModel) -> str:
    """What the figures of a run with this model are, and how they did in its test."""
    if model.scale is None:
        unit = tr("The model was fitted to visits, so sales are buying power and not money.")
    else:
        unit = tr("Sales are in the unit of the real sales that the model was fitted to.")
    if not {"stores", "r2", "median_error", "coverage"} <= model.accuracy.keys():
        return f"{unit} {tr('It was not tested, so there are no bands.')}"
    tested = tr(
        "On {stores:,.0f} stores that it had not seen, its R² was {r2:.2f}, its median error "
        "{median_error:.0%}, and {coverage:.0%} lay in their 80% band."
    )
    return f"{unit} {tested.format(**model.accuracy)}"
