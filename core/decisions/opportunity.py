"""The gain from one more store, place by place."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..model.market import Market
from ..model.points import Points, as_points
from ..problem.objective import Objective
from ..runtime.arrays import Floats, number
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled
from ..runtime.limits import MAX_RASTER_CELLS, check_size
from ..search.table import screen


def opportunity(
    market: Market,
    xy: Points | ArrayLike,
    attractiveness: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    cancelled: IsCancelled | None = None,
) -> Floats:
    """The buying power that the chain gains, net of its own losses, from one store at each `xy`."""
    sites = as_points(xy)
    check_size("sites to score", len(sites), MAX_RASTER_CELLS, "Use larger cells.")
    given = market.default_attractiveness if attractiveness is None else attractiveness
    size = 1.0 if sites.has_weight else number(given, "The new store's attractiveness")
    with Control(threads, None, progress, cancelled) as control:
        control.stage(0.1)
        objective = Objective.full(market, control)
        control.stage(1.0)
        gains = screen(objective, objective.pulls.place(sites), size, control)
        if control.stopped():
            raise Cancelled
        control.report(1.0)
    return gains * market.demand.weight.sum()
