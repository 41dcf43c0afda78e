"""`certainty`: how far a plan depends on fitted values that are only estimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..forecast.fitted import FittedModel
from ..forecast.local import spacing
from ..model.market import Market
from ..model.points import Points, as_points
from ..runtime.arrays import Floats, distances, number, whole
from ..runtime.control import IsCancelled, Progress, part_of
from ..runtime.errors import Cancelled, InputError
from .evaluate import evaluate
from .locate import locate
from .plan import Plan

MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Certainty:
    """frequency: for each site, the part of the draws whose best plan has a store within `radius`.

    losses: for each draw, the part of its best plan's gain that this plan forgoes.
    """

    frequency: Floats
    radius: float
    losses: Floats
    plans: tuple[Plan, ...]  # the best found for each draw

    @property
    def worst_loss(self) -> float:
        return float(self.losses.max())


def certainty(
    model: FittedModel,
    market: Market,
    sites: Points | ArrayLike,
    draws: int = 20,
    radius: float | None = None,
    *,
    size: float | None = None,
    attributes: Mapping[str, Any] | None = None,
    candidates: Points | ArrayLike | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
    **options: Any,
) -> Certainty:
    """Solves for as many stores as `sites` again, under `draws` of the model's fitted values.

    `market`, `sites` and `candidates` have sizes, as `FittedModel.forecast` takes them; `size` and
    `attributes` describe those that have none. The `options` go to `locate`. A cancel gives the
    draws that are done.
    """
    draws, seed = whole(draws, "The number of draws", 1, MOST_DRAWS), whole(seed, "The seed")
    if "attractiveness" in options:
        raise InputError("Attractiveness differs with each draw: give `size` and `attributes`.")

    def described(given: Points | ArrayLike) -> Points:
        points = as_points(given)
        weight = points.weight if points.has_weight else size
        return Points(points.xy, weight, points.ids, {**(attributes or {}), **points.attributes})

    chosen = described(sites)
    if radius is None:  # of a circle as large as each store's part of the map
        radius = spacing(np.vstack([market.own.xy, market.competitors.xy, chosen.xy])) / np.pi**0.5
    radius = number(radius, "The radius")

    random, plans, losses = np.random.default_rng(seed), [], []
    for draw in range(draws):
        drawn = model.draw(random)
        fitted, own = drawn.market(market), drawn.sites(market, chosen)
        if candidates is None:
            options["attractiveness"] = own.weight if np.ptp(own.weight) else own.weight[0]
        else:
            options["candidates"] = drawn.sites(market, described(candidates))
        try:
            best = locate(
                fitted,
                len(own),
                seed=seed,
                progress=part_of(progress, draw, draws),
                cancelled=cancelled,
                **options,
            )
        except Cancelled:
            break
        if best.status == "cancelled":
            break
        gain = evaluate(fitted, own, options.get("threads")).share - best.share_before
        most = best.share - best.share_before
        plans.append(best)
        losses.append(max(0.0, 1 - gain / most) if most > 0 else 0.0)
    if not plans:
        raise Cancelled
    near = [distances(chosen.xy, plan.sites).min(axis=1) <= radius for plan in plans]
    return Certainty(np.mean(near, axis=0), radius, np.array(losses), tuple(plans))
