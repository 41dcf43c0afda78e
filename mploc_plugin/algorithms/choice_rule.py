"""How shoppers choose among stores, and how far they go: parameters, checks and words."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm

from ..core import Market
from ..core.model.choice import CHOICES
from ..i18n import tr
from ..reading import LayerError, Places
from ..travel import is_timed
from .parameters import add_choice, add_number
from .run import Run
from .sources import is_given


def _rule_names() -> list[str]:
    return [tr("Gravity"), tr("Nearest"), tr("Cover")]


def add_choice_rule(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "Gravity: among all stores, by size and distance. Nearest: only the store that pulls most, "
        "which is the nearest if sizes are equal. Cover: equally among the stores within reach."
    )
    add_choice(algorithm, "CHOICE", tr("How shoppers choose"), _rule_names(), 0, help)
    help = tr(
        "Nobody goes further than this, one way; in minutes if travel costs are times. Cover needs "
        "it. With it, there need be no competitors. Empty: no limit."
    )
    add_number(algorithm, "REACH", tr("Reach (km or minutes)"), help=help, optional=True)


def check_choice_rule(run: Run) -> None:
    """What shows without reading a feature."""
    if not run.has("CHOICE"):  # QGIS would pass over an input that the algorithm lacks
        for name in ("CHOICE", "REACH"):
            if is_given(value := run.parameters.get(name)) and str(value) != "0":
                message = tr(
                    "A model is fitted and tested under gravity without a reach: under the other "
                    "rules sales move in steps, which give a fit no slope to follow. Leave out {0}."
                )
                raise LayerError(name, message.format(name))
        return
    choice, reach = rule_of(run).values()
    if reach == 0:
        raise LayerError("REACH", tr("The reach must be above 0. Leave it empty for no limit."))
    if choice == "cover" and reach is None:
        raise LayerError("REACH", tr("The cover rule needs a reach: how far people go, one way."))
    if choice != "gravity" or reach:
        refuse_with_model(run, "REACH" if choice == "gravity" else "CHOICE")
    if run.layer("COMPETITORS") is None:
        for name in ("MORE_COMPETITORS", "OWN_STORES", "STORE_FILTER", "FACTOR_FIELD"):
            if run.text(name):
                message = tr("“{input}” needs a layer of competitors. Choose one, or clear it.")
                label = run.algorithm.parameterDefinition(name).description()
                raise LayerError(name, message.format(input=label))


def refuse_with_model(run: Run, parameter: str) -> None:
    if run.model is not None:
        message = tr(
            "A fitted model and its bands hold for gravity without a reach only. Do without the "
            "model, or without “{input}”."
        )
        label = run.algorithm.parameterDefinition(parameter).description()
        raise LayerError(parameter, message.format(input=label))


def rule_of(run: Run) -> dict[str, Any]:
    """As `Market` takes it."""
    return {"choice": CHOICES[run.integer("CHOICE")], "reach": run.number("REACH")}


def warn_of_odd_reach(run: Run, demand: Places) -> None:
    """A reach that was meant in metres."""
    reach, width = run.number("REACH") or 0.0, 2 * demand.projection.radius
    if width and not is_timed(run) and reach > 5 * width:
        message = tr(
            "The reach is {reach:g} km, in a market {width:.3g} km wide, so everyone reaches every "
            "store. It is in kilometres, not metres."
        )
        run.warn(message.format(reach=reach, width=width))


def _reach_text(run: Run, reach: float) -> str:
    return f"{reach:g} {tr('minutes') if is_timed(run) else tr('km')}"


def rule_name(run: Run, market: Market) -> str:
    name = _rule_names()[CHOICES.index(market.choice)]
    if market.reach is None:
        return name
    return tr("{rule} within {reach}").format(rule=name, reach=_reach_text(run, market.reach))


def rule_sentences(run: Run, market: Market, unspent: float) -> list[str]:
    """None for plain gravity. `unspent` is the part of all buying power that no store gets."""
    sentences = {
        "nearest": [tr("Shoppers go only to the store that pulls most, by size and distance.")],
        "cover": [tr("Shoppers split equally among the stores in reach, whatever their size.")],
    }.get(market.choice, [])
    if market.reach is not None:
        text = tr("Nobody goes further than {reach}; {part:.1%} of buying power goes to no store.")
        sentences.append(text.format(reach=_reach_text(run, market.reach), part=unspent))
    return sentences
