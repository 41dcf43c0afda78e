"""`invest`: how many stores, of what format, where, and which to close, for the most profit."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import Points
from ..problem.formats import Format, RentZones
from ..problem.offers import checked_cap, checked_offer
from ..problem.portfolio import Brief
from ..runtime.arrays import Floats, each, number, whole
from ..runtime.control import PATIENCE_SECONDS, Control, IsCancelled, Progress
from ..runtime.errors import InputError
from ..runtime.limits import MAX_NEW_STORES
from ..search.effort import effort_named
from .briefs import Planner, check_provable
from .investment import Investment

_MOST_FORMATS = 20


def invest(
    market: Market,
    formats: Iterable[Format],
    margin: float,
    candidates: Points | ArrayLike | None = None,
    site_cost: ArrayLike | None = None,
    required: ArrayLike | None = None,
    saving: ArrayLike | None = None,
    budget: float | None = None,
    max_stores: int | None = None,
    min_sales: float | None = None,
    max_cannibalisation: float | None = None,
    *,
    site_formats: ArrayLike | None = None,
    site_factor: ArrayLike | None = None,
    rent_zones: Iterable[tuple[Any, float]] | None = None,
    region: Any = None,
    min_spacing: float = 0.0,
    prove: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    effort: str = "normal",
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
) -> Investment:
    """The plan with the greatest profit against doing nothing; see docs/invest.md."""
    kinds, seed = tuple(each(() if formats is None else formats)), whole(seed, "The seed")
    if not 0 < len(kinds) <= _MOST_FORMATS or not all(isinstance(kind, Format) for kind in kinds):
        raise InputError(
            f"Give from 1 to {_MOST_FORMATS} formats, each as Format(attractiveness, cost)."
        )
    effort_named(effort)
    most = MAX_NEW_STORES if max_stores is None else whole(max_stores, "The most new stores")
    brief = Brief(
        (market._exactly() if prove else market,),
        kinds,
        number(margin, "The margin", 0.0, 1.0),
        checked_offer(candidates, required, len(kinds), site_cost, site_formats, site_factor),
        region,
        None if rent_zones is None else RentZones(rent_zones),
        number(min_spacing, "The minimum spacing", 0.0, 1e15),
        _savings(saving, len(market.own)),
        np.inf if budget is None or budget == np.inf else number(budget, "The budget"),
        most=min(most, MAX_NEW_STORES),
        min_sales=0.0 if min_sales is None else number(min_sales, "The least sales of a new store"),
        max_loss=checked_cap(max_cannibalisation),
    )
    if prove:
        check_provable(brief)
    backend()  # compiling does not count against the time limit
    with Control(threads, executor, progress, cancelled, time_limit, PATIENCE_SECONDS) as control:
        answer = Planner(brief, effort, seed, control).answer(prove)
        control.conclude(answer.result.share)
    notes = []
    if isinstance(candidates, Points) and (candidates.weight != 1.0).any():
        notes.append("The candidates' weights are not used: a store has the size of its format.")
    if len(answer.stores) == MAX_NEW_STORES and max_stores != MAX_NEW_STORES:
        notes.append(f"No plan has more than {MAX_NEW_STORES:,} new stores, though more might pay.")
    return Investment(answer, control.status, notes, (effort, seed))


def _savings(saving: ArrayLike | None, count: int) -> Floats | None:
    if saving is None:
        return None
    try:
        values = np.broadcast_to(np.array(saving, np.float64), count).copy()
    except (TypeError, ValueError):
        message = f"`saving` must be one number, or one for each of the chain's {count} stores."
        raise InputError(message) from None
    if np.isinf(values).any():
        raise InputError("A saving must be finite, or NaN for a store that stays.")
    return values
