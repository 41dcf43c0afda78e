"""Further segments of demand, and the outside option: from parameters to the core's market."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import Market, Segment, with_outside
from ..core.model.decay import DECAYS
from ..i18n import tr
from ..reading import Action, LayerError, Note, Places
from ..reading.places import distinct
from ..reading.problems import counted
from ..travel import id_field, read_costs
from .checks import check_count
from .demand import Demand, Part, merged
from .run import Run
from .segment_parameters import FURTHER
from .store_sizes import sizes

DEFAULT_LAMBDA = {"power": 2.0, "exponential": 0.5}


def check_segments(run: Run) -> None:
    """What shows without reading a feature."""
    for number in FURTHER:
        layer, field = run.layer(f"DEMAND_{number}"), run.text(f"DEMAND_WEIGHT_{number}")
        factor, lam = run.number(f"DEMAND_FACTOR_{number}"), run.number(f"LAMBDA_{number}")
        choices = [run.integer(f"{name}_{number}") for name in ("DECAY", "TRAVEL_MODE")]
        described = field or factor not in (None, 1) or lam is not None or any(choices)
        if described and not (layer or (field and run.layer("DEMAND"))):
            message = tr("Segment {number} has settings, but no demand. Choose its layer.")
            raise LayerError(f"DEMAND_{number}", message.format(number=number))
        for name, value in (("DEMAND_FACTOR", factor), ("LAMBDA", lam)):
            if value == 0:
                label = run.algorithm.parameterDefinition(f"{name}_{number}").description()
                message = tr("“{input}” must be above 0. Leave it empty for the default.")
                raise LayerError(f"{name}_{number}", message.format(input=label))
        if lam and not choices[0] and not run.has("DECAY") and run.model is None:
            message = tr("Segment {number} has its own λ, so choose the decay that it is for.")
            raise LayerError(f"DECAY_{number}", message.format(number=number))
        if choices[1] and not run.layer("ROADS"):
            message = tr(
                "Segment {number} has its own way to travel, which needs roads. Choose a layer of "
                "roads, or give the segment its own λ instead."
            )
            raise LayerError(f"TRAVEL_MODE_{number}", message.format(number=number))


def read_parts(run: Run, first: Places) -> Demand:
    found = [(1, run.text("DEMAND_WEIGHT"), first)]
    for number in FURTHER:
        field = run.text(f"DEMAND_WEIGHT_{number}")
        layer = run.layer(f"DEMAND_{number}") or (run.layer("DEMAND") if field else None)
        if layer is None:
            continue
        ids = id_field(run, layer.parameter)
        places = run.reader.places(layer, first.projection, field, id=ids, is_demand=True)
        check_count(layer, len(places))
        if not sizes(places).any():
            message = tr("field “{field}” is 0 in every feature. Choose another field.")
            raise layer.error(message.format(field=field))
        factor = run.number(f"DEMAND_FACTOR_{number}") or 1.0
        found.append((number, field, places.changed(size=factor * sizes(places))))
    names = [": ".join(filter(None, (places.layers[0].name, field))) for _, field, places in found]
    return Demand([Part(n, name, places) for (n, _, places), name in zip(found, distinct(names))])


def areas(run: Run, demand: Places) -> float | np.ndarray | None:
    """What the demand stands for, as the core takes it."""
    given = run.number("STUDY_AREA")
    if given is not None or demand.area is None:
        return given
    bare = demand.area == 0
    if not bare.any():
        return demand.area
    typical = float(np.median(demand.area[~bare]))
    message = tr("there is no area in {features}. Each gets the median area, {area:.3g} km².")
    message = message.format(features=counted(demand.fids[bare]), area=typical)
    run.warn(Note(Action.ASSUMED, demand.layers[0], message, demand.fids[bare]))
    return np.where(bare, typical, demand.area)


def travel_mode(run: Run, part: Part) -> int:
    """As TRAVEL_MODE counts them."""
    own = run.integer(f"TRAVEL_MODE_{part.number}")
    return own - 1 if own else run.integer("TRAVEL_MODE")


def costs_by_part(
    run: Run,
    demand: Demand,
    stores: Sequence[Places],
    clusters: Places | None,
    later: Places | None = None,
    **options: Any,
) -> list[Any]:
    """Each segment's travel costs. Those that travel alike share them, and `later` the first's."""
    modes, found = [travel_mode(run, part) for part in demand.parts], {}
    for mode in dict.fromkeys(modes):
        groups = [part.places for part, own in zip(demand.parts, modes) if own == mode]
        homes, _ = merged([*groups, later] if later and mode == modes[0] else groups)
        travelling = copy.copy(run)
        travelling.parameters = {**run.parameters, "TRAVEL_MODE": mode}
        found[mode] = read_costs(travelling, homes.projection, homes, stores, clusters, **options)
    return [found[mode] for mode in modes]


def further_segments(run: Run, demand: Demand, costs: Sequence[Any]) -> list[Segment]:
    """What the user left open stays so: it follows the first demand, or a fit."""
    segments = []
    for part, travel in list(zip(demand.parts, costs))[1:]:
        choice, lam = run.integer(f"DECAY_{part.number}"), run.number(f"LAMBDA_{part.number}")
        decay = DECAYS[choice - 1] if choice else None
        if decay and lam is None and decay != DECAYS[run.integer("DECAY")]:
            lam = default_lambda(decay, travel)
        points, area = part.places.points(), areas(run, part.places)
        decay = decay if lam else None
        segments.append(Segment(points, decay, lam, area=area, costs=travel, name=part.name))
    return segments


def cost_per_km(decay: str, costs: Any) -> float:
    """What turns λ into one per km: only an exponential one has a unit."""
    return costs.per_distance if costs is not None and decay == "exponential" else 1.0


def default_lambda(decay: str, costs: Any) -> float:
    return DEFAULT_LAMBDA[decay] / cost_per_km(decay, costs)


def with_given_outside(run: Run, market: Market) -> Market:
    """The market in which OUTSIDE_SHARE is spent elsewhere today, if that is given."""
    share = run.number("OUTSIDE_SHARE")
    if share is None:
        return market
    run.load_backend()
    return with_outside(market, share, run.threads, run.cancelled)
