"""A fitted model as JSON text. docs/forecasts.md describes the format."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from ..model.points import Points
from ..runtime.arrays import Floats, amounts, number
from ..runtime.errors import InputError
from .bands import Bands
from .history import History
from .parameters import MOST_OUTSIDE
from .terms import KINDS, POWER, Term

FORMAT, VERSION = "mploc model", 1
TINY, HUGE = 1e-300, 1e39
LARGEST_LOG = 1e6  # a coefficient is that large only for a number that hardly varies


def _listed(values: Any) -> list[Any]:
    """JSON has no NaN."""
    return [None if value != value else value for value in np.asarray(values).tolist()]


def dumps(model: Any) -> str:
    values, history = model.values, model.history
    stores = history.stores
    document = {
        "format": FORMAT,
        "version": VERSION,
        "decay": model.decay,
        "lam": values.lam,
        "size_exponent": values.exponent,
        "multipurpose": values.pi,
        "outside_share": values.outside_share,
        "outside": model.outside,
        "scale": model.scale,
        "segments": [
            {"buying": buying, "weight": float(weight), "lam_factor": float(factor)}
            for buying, weight, factor in zip(model.buying, values.weights, values.lam_factors)
        ],
        "brand": model.brand,
        "terms": [
            {**term._asdict(), "coefficient": coefficient}
            for term, coefficient in zip(model.terms, values.coefficients.tolist())
        ],
        "accuracy": model.accuracy,
        "bands": model.bands and model.bands._asdict(),
        "context": model.context,
        "covariance": None if model.covariance is None else model.covariance.tolist(),
        "local_reach": history.reach,
        "stores": {
            "xy": stores.xy.tolist(),
            "size": stores.weight.tolist(),
            "ids": stores.ids,
            "attributes": {name: _listed(column) for name, column in stores.attributes.items()},
            "sales": _listed(history.sales),
            "fitted": _listed(history.fitted),
            "modelled": _listed(history.modelled),
        },
    }
    lines = (
        f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str | bytes) -> dict[str, Any]:
    """The fields of a `FittedModel`."""
    remedy = "Use the file as it was saved, or calibrate again."
    try:
        document = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"The model is damaged, or is not JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("This is not an mploc model. Choose a file that a calibration saved.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"The model was saved by a newer mploc (format {version}; this one reads up to "
            f"{VERSION}). Update mploc, or calibrate again."
        )
    try:
        _require(type(version) is int and version == VERSION, "version")
        return _fields(document)
    except KeyError as error:
        raise InputError(f"The model is damaged: it lacks {error}. {remedy}") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"The model is damaged: {str(error).rstrip('.')}. {remedy}") from None


def _require(sound: Any, what: str) -> None:
    if not sound:
        raise InputError(f"“{what}” is not valid")


def _number(record: Any, key: str, low: float = 0.0, high: float = HUGE) -> float:
    _require(type(record[key]) in (int, float), key)
    return number(record[key], f"“{key}”", low, high)


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    _require(document["decay"] in ("power", "exponential"), "decay")
    _require(document["segments"], "segments")
    _require(document["brand"] is None or isinstance(document["brand"], str), "brand")
    _require(isinstance(document["context"], dict), "context")
    theta = [
        math.log(_number(document, "lam", TINY)),
        _number(document, "size_exponent", 0, 10),
        _number(document, "multipurpose", 0, 1),
        _number(document, "outside_share", 0, MOST_OUTSIDE),
    ]
    for segment in document["segments"][1:]:
        theta += [math.log(_number(segment, key, TINY)) for key in ("weight", "lam_factor")]
    theta += [_number(term, "coefficient", -LARGEST_LOG, LARGEST_LOG) for term in document["terms"]]
    covariance = document["covariance"]
    if covariance is not None:
        covariance = np.array(covariance, float)
        square = covariance.shape == (len(theta),) * 2 and np.isfinite(covariance).all()
        _require(square and (covariance.diagonal() >= 0).all(), "covariance")
    buying = tuple(_number(segment, "buying") for segment in document["segments"])
    outside, accuracy = document["outside"], document["accuracy"]
    _require(sum(buying) > 0 or document["scale"] is None, "buying")
    return {
        "decay": document["decay"],
        "theta": np.array(theta),
        "covariance": covariance,
        "terms": tuple(map(_term, document["terms"])),
        "brand": document["brand"],
        "scale": None if document["scale"] is None else _number(document, "scale", TINY),
        "outside": tuple(amounts(outside, len(outside) and len(buying), "“outside”").tolist()),
        "buying": buying,
        "bands": None if document["bands"] is None else _bands(document["bands"]),
        "history": _history(document["stores"], _number(document, "local_reach")),
        "accuracy": {key: _number(accuracy, key, -HUGE) for key in accuracy.keys()},  # noqa: SIM118
        "context": document["context"],
    }


def _term(record: dict[str, Any]) -> Term:
    texts = [record[key] for key in ("attribute", "kind", "value")]
    _require(all(isinstance(text, str) for text in texts) and texts[1] in KINDS, "terms")
    typical = _number(record, "typical", TINY if texts[1] == POWER else -HUGE)
    return Term(texts[0], texts[1], texts[2], typical, _number(record, "unit", TINY))


def _bands(record: dict[str, Any]) -> Bands:
    widths = {brand: _number(record["widths"], brand) for brand in {**record["widths"]}}
    low, high = _number(record, "low", -HUGE, 0), _number(record, "high")
    return Bands(low, high, _number(record, "width"), widths, _number(record, "new_width"))


def _history(record: dict[str, Any], reach: float) -> History:
    stores = Points(record["xy"], record["size"], record["ids"], record["attributes"])

    def column(key: str) -> Floats:
        values = np.array(record[key], float)
        _require(values.shape == (len(stores),), key)
        _require(not ((values <= 0) | np.isinf(values)).any(), key)
        return values

    sales, fitted, modelled = map(column, ("sales", "fitted", "modelled"))
    _require((np.isnan(sales) == np.isnan([fitted, modelled])).all(), "sales")
    _require(not reach or not np.isnan(sales).all(), "local_reach")
    return History(stores, sales, fitted, modelled, reach)
