"""A run's figures, whichever question it answers: as kept, as compared and as told."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import QgsFeatureRequest, QgsProcessingAlgorithm, QgsProject

from ..display.wording import decimals_for, number, percent, plan_sentences, points
from ..i18n import tr
from ..reading import listing

PLAIN_OUTPUTS = ("outputNumber", "outputString", "outputBoolean")
MOST_NAMED = 8


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and math.isfinite(value)


def read_figures(algorithm: QgsProcessingAlgorithm, results: Mapping[str, Any]) -> dict[str, Any]:
    """The results that are not layers or files, and which stores open and close."""
    names = [out.name() for out in algorithm.outputDefinitions() if out.type() in PLAIN_OUTPUTS]
    found = {name: results.get(name) for name in names}
    figures = {k: v for k, v in found.items() if is_number(v) or isinstance(v, str)}
    stores = QgsProject.instance().mapLayer(results.get("STORES") or results.get("OUTPUT") or "")
    if "SHARE" not in figures or stores is None:
        return figures
    request = QgsFeatureRequest().setFilterExpression("role IN ('new', 'closed')")
    changed = list(stores.getFeatures(request))
    new = [store for store in changed if store["role"] == "new"]
    closed = [store["store"] for store in changed if store["role"] == "closed"]
    figures.update(OPENED=len(new))
    if new:
        sales = [f"{store['store']}: {number(store['sales'])}" for store in new]
        figures.update(NEW_SALES=sum(store["sales"] for store in new), EACH_SELLS=_some(sales))
    if closed:
        figures.update(CLOSED=len(closed), CLOSES=listing(closed, MOST_NAMED))
    return figures


def _rounded_up(bound: float) -> str:
    """So that it stays a bound."""
    scale = 10 ** decimals_for(abs(bound))
    return number(math.ceil(bound * scale) / scale)


def _some(lines: list[str]) -> str:
    return "\n".join(lines[:MOST_NAMED] + ["…"] * (len(lines) > MOST_NAMED))


def figure_texts(figures: Mapping[str, Any]) -> dict[str, str]:
    """Every figure's text by its label, in one order for all runs. Empty where a run has none."""

    def text(name: str, write: Callable[[float], str] = number) -> str:
        return write(figures[name]) if is_number(figures.get(name)) else ""

    def share(name: str) -> str:
        return text(name, lambda value: percent(value, 2))

    has_gain = share("SHARE") and share("SHARE_BEFORE")
    ends = {"time_limit": tr("time limit"), "cancelled": tr("stopped")}
    return {
        tr("Share before"): share("SHARE_BEFORE"),
        tr("Share"): share("SHARE"),
        tr("Gain, in points"): points(figures["SHARE"] - figures["SHARE_BEFORE"])
        if has_gain
        else "",
        tr("No share is above"): text(
            "UPPER_BOUND", lambda v: percent(math.ceil(v * 1e4) / 1e4, 2)
        ),
        tr("Added yearly profit"): text("PROFIT"),
        tr("No profit is above"): text("PROFIT_BOUND", _rounded_up),
        tr("Investment"): text("INVESTMENT"),
        tr("Stores opened"): text("OPENED", str),
        tr("New stores' sales"): text("NEW_SALES"),
        tr("Each sells"): str(figures.get("EACH_SELLS", "")),
        tr("Stores closed"): str(figures.get("CLOSES", "")),
        tr("R² on unseen stores"): text("R2", "{:.2f}".format),
        tr("Median error"): text("MEDIAN_ERROR", percent),
        tr("Fitted λ"): text("LAMBDA"),
        tr("Fitted γ"): text("SIZE_EXPONENT"),
        tr("Fitted π"): text("MULTIPURPOSE", percent),
        tr("Ended early"): ends.get(str(figures.get("STATUS")), ""),
    }


def sentences(figures: Mapping[str, Any]) -> list[str]:
    """The answer to any question about a plan, with the main sentence first."""
    status = figures.get("STATUS", "complete")
    told = plan_sentences(
        figures["SHARE_BEFORE"], figures["SHARE"], figures.get("UPPER_BOUND"), status
    )
    if "PROFIT" in figures:
        text = tr("The yearly profit changes by {0}, for an investment of {1}.")
        money = [text.format(number(figures["PROFIT"], signed=True), number(figures["INVESTMENT"]))]
        if not (figures.get("OPENED") or figures.get("CLOSED")):
            money = [tr("No plan was found that earns more than doing nothing.")]
        if "PROFIT_BOUND" in figures:
            money.append(
                tr("No plan can add more than {0}.").format(_rounded_up(figures["PROFIT_BOUND"]))
            )
        told = money + told
    if "CLOSES" in figures:
        told.append(tr("Close: {names}.").format(names=figures["CLOSES"]))
    if "EACH_SELLS" in figures:
        told.append(tr("The new stores would sell:") + "\n" + figures["EACH_SELLS"])
    return told
