"""Several scenarios: from their parameters to a market and a weight for each."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterExpression,
    QgsProcessingParameterString,
)

from ..core import Market, Segment
from ..core.decisions.scenarios import MOST_SCENARIOS
from ..i18n import tr
from ..reading import LayerError, Places, listing
from ..reading.expressions import Condition, is_true
from ..reading.problems import counted
from ..reading.rows import watched
from ..reading.text import as_it_looks
from . import parameters as shared
from .forecast_parameters import pairs, typed_number
from .run import Run
from .scenario import opening_rivals, with_rivals
from .store_sizes import sizes
from .study import Study

# Users type these two, so they are not translated.
TODAY, CLOSURES = "today", "closures"
EXAMPLE = "today=2; mall=1"
Names = list[list[str]]  # for each place, the scenarios that it is part of


class Future(NamedTuple):
    name: str
    weight: float
    market: Market
    opening: int  # rivals
    closing: int
    new_demand: float


def add_futures(algorithm: QgsProcessingAlgorithm) -> None:
    names = tr("Its scenario, or several with commas. Empty: one scenario, named as the layer.")
    help = tr("Where competitors may open or move to.")
    shared.add_places(algorithm, "RIVALS_OPEN", tr("Rivals that open"), help, optional=True)
    label, help = tr("Size of rivals that open"), tr("Empty: the median of the competitors.")
    shared.add_field(algorithm, "RIVALS_OPEN_WEIGHT", label, "RIVALS_OPEN", help)
    label = tr("Scenario in which each opens")
    shared.add_field(algorithm, "RIVALS_OPEN_SCENARIO", label, "RIVALS_OPEN", names)
    help = tr(
        "A field or expression with the name, as in if(\"brand\" = 'Bolt', 'exit', ''). A plain "
        "condition makes one scenario, named “closures”."
    )
    label = tr("Scenario in which a rival closes")
    closing = QgsProcessingParameterExpression("CLOSE_SCENARIO", label, None, "COMPETITORS", True)
    shared.add(algorithm, closing, help)
    help = tr("Districts that may be built. Their people shop as those of “Demand” do.")
    shared.add_places(algorithm, "NEW_DEMAND", tr("New demand"), help, optional=True)
    label, help = tr("Buying power of new demand"), tr("In the unit of the demand's.")
    shared.add_field(algorithm, "NEW_DEMAND_WEIGHT", label, "NEW_DEMAND", help)
    label = tr("Scenario in which each is built")
    shared.add_field(algorithm, "NEW_DEMAND_SCENARIO", label, "NEW_DEMAND", names)
    help = tr(
        "How likely each is, as in: {example}. In “today” nothing changes; left out, it does not "
        "count. Empty: today and all others count alike."
    )
    weights = QgsProcessingParameterString("SCENARIOS", tr("Weights of scenarios"), optional=True)
    shared.add(algorithm, weights, help.format(example=EXAMPLE))


def check_futures(run: Run) -> None:
    """What shows without reading a feature."""
    _typed_weights(run)
    if not (run.layer("RIVALS_OPEN") or run.layer("NEW_DEMAND") or run.text("CLOSE_SCENARIO")):
        message = tr("There is no scenario yet. Give rivals that open or close, or new demand.")
        raise LayerError("RIVALS_OPEN", message)
    if run.text("CLOSE_SCENARIO") and not run.layer("COMPETITORS"):
        raise LayerError("CLOSE_SCENARIO", tr("There are no competitors that could close."))
    weighted = run.text("DEMAND_WEIGHT") or run.layer("DEMAND_RASTER")
    if run.layer("NEW_DEMAND") and weighted and not run.text("NEW_DEMAND_WEIGHT"):
        message = tr("Choose the buying power of the new demand, in the unit of today's.")
        raise LayerError("NEW_DEMAND_WEIGHT", message)


def read_futures(run: Run, today: Study) -> list[Future]:
    """Today comes first, even if it has no weight."""
    opening, homes = opening_rivals(run, today), today.new_demand
    opens, built = _by_field(run, opening, "RIVALS_OPEN"), _by_field(run, homes, "NEW_DEMAND")
    typed = _typed_weights(run)
    closes = _closures(run, today.competitors, {*typed, *_each(opens + built)})
    futures = []
    for name, weight in _weights(typed, _each(opens + closes + built)).items():
        opened, closed, added = (_part_of(name, names) for names in (opens, closes, built))
        market, new = today.market, 0.0
        if opened.any() or closed.any():
            rivals = opening.take(opened) if opening and opened.any() else None
            market = with_rivals(today, rivals, closed, "CLOSE_SCENARIO").market
        if homes is not None and sizes(homes)[added].any():
            new, district = sizes(homes)[added].sum(), _district(run, today, homes.take(added))
            market = market.what_if(segments=(*market.segments, district))
        futures.append(Future(name, weight, market, int(opened.sum()), int(closed.sum()), new))
    return futures


def _typed_weights(run: Run) -> dict[str, float]:
    weights = {
        name: typed_number(run, "SCENARIOS", name, value.rstrip("% "), EXAMPLE)
        for name, value in pairs(run, "SCENARIOS", EXAMPLE).items()
    }
    if weights and not (min(weights.values()) >= 0 and 0 < sum(weights.values()) < np.inf):
        raise LayerError("SCENARIOS", tr("No weight may be below 0, and one must be above it."))
    return weights


def _split(value: Any) -> list[str]:
    text = f"{value:g}" if isinstance(value, float) else str(value or "")
    return [name for part in re.split("[,;]", text) if (name := as_it_looks(part.strip()))]


def _each(names: Names) -> list[str]:
    return [name for own in names for name in own]


def _part_of(name: str, names: Names) -> np.ndarray:
    return np.array([name.casefold() in map(str.casefold, own) for own in names], dtype=bool)


def _by_field(run: Run, places: Places | None, parameter: str) -> Names:
    if places is None:
        return []
    layer, field = places.layers[0], run.text(f"{parameter}_SCENARIO")
    if not field:
        return [[as_it_looks(re.sub("[;=]", " ", layer.name))]] * len(places)
    rows = run.reader.rows(layer, [field])
    texts = dict(zip(rows.fids.tolist(), run.reader.texts(rows, field)))
    names = [_split(texts[fid]) for fid in places.fids.tolist()]
    if unnamed := [fid for fid, own in zip(places.fids.tolist(), names) if not own]:
        message = tr("field “{field}” names no scenario in {features}. Fill it in.")
        message = message.format(field=field, features=counted(unnamed))
        raise LayerError(f"{parameter}_SCENARIO", layer.about(message))
    return names


def _closures(run: Run, rivals: Places, known: set[str]) -> Names:
    """QGIS gives a true condition as 1, which is a name only if a scenario has it."""
    expression = run.text("CLOSE_SCENARIO")
    if not expression:
        return [[]] * len(rivals)
    values = {}
    for origin, layer in enumerate(rivals.layers):
        condition = Condition(layer, expression, "CLOSE_SCENARIO")
        for feature in watched(layer.features(), run.cancelled):
            values[origin, feature.id()] = condition.evaluate(feature)[0]
    found = [values.get(key) for key in zip(rivals.origin.tolist(), rivals.fids.tolist())]
    is_condition = "1" not in known and all(value == 1 for value in filter(is_true, found))
    names = [_split(is_true(value) and (CLOSURES if is_condition else value)) for value in found]
    if not any(names):
        message = tr("{expression} closes no competitor. Check its spelling, or leave it empty.")
        raise LayerError("CLOSE_SCENARIO", message.format(expression=expression))
    return names


def _weights(typed: dict[str, float], used: Iterable[str]) -> dict[str, float]:
    """By name, as the layers first spell it."""
    names: dict[str, str] = {}
    for name in used:
        names.setdefault(name.casefold(), name)
    if TODAY in names:
        message = tr("In the scenario “today” nothing changes. Give the changes another name.")
        raise LayerError("SCENARIOS", message)
    names = {TODAY: TODAY, **names}
    quoted = listing([f"“{name}”" for name in names.values()], MOST_SCENARIOS)
    if len(names) > MOST_SCENARIOS:
        message = tr("There are {0:,} scenarios ({1}); the limit is {2}. Check their fields.")
        raise LayerError("SCENARIOS", message.format(len(names), quoted, MOST_SCENARIOS))
    weights = {name.casefold(): weight for name, weight in typed.items()} or dict.fromkeys(
        names, 1.0
    )
    for odd, message in (
        (weights.keys() - names, tr("Nothing happens in “{0}”. The scenarios are {1}.")),
        (
            names.keys() - {TODAY, *weights},
            tr("“{0}” has no weight. Give one, or 0, to each of {1}."),
        ),
    ):
        if odd:
            raise LayerError("SCENARIOS", message.format(min(odd), quoted))
    return {name: weights.get(key, 0.0) for key, name in names.items()}


def _district(run: Run, today: Study, homes: Places) -> Segment:
    """A segment of its own, so that today's points keep their area correction."""
    first, points = today.market.all_segments[0], homes.points()
    area = first._areas().sum() * points.weight / sizes(today.demands.parts[0].places).sum()
    if homes.area is not None and run.number("STUDY_AREA") is None:
        area = np.where(homes.area > 0, homes.area, area)
    if today.appeal is not None and today.model is not None:  # its buying power is in money
        points = today.model.market(today.appeal.sized.replace(demand=points, area=area)).demand
    return Segment(points, area=area)
