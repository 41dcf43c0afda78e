"""What the map says about a cost table's pairs: which way they run, and which share a spot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..core import CostTable
from ..i18n import tr
from ..reading import Action, Note, Places, Snapshot, listing
from .cost_rows import CostRows
from .legs import Leg
from .run import TravelRun

SAME_SPOT = 0.05  # km
NEXT_DOOR = 0.2  # km: two places this close may well join the roads at one vertex
_SAMPLE = 300  # places at each end of a leg


def has_unique_ids(rows: CostRows, homes: Places, others: Sequence[Places]) -> bool:
    """Whether each id is one place, and not both the first home and the first store."""
    at = dict(zip(homes.ids or (), homes.xy))
    shared = [
        np.hypot(*(at[id_] - xy))
        for places in others
        for id_, xy in zip(places.ids or (), places.xy)
        if id_ in at
    ]
    if shared:
        return bool(max(shared) <= SAME_SPOT)
    # The table may have such ids for places that this run does not use.
    return not any(a == b and cost > 0 for a, b, cost in zip(*rows))


def runs_to_homes(run: TravelRun, layer: Snapshot, table: CostTable, leg: Leg) -> bool:
    """For a table whose ids do not tell: whether its rows lead from the stores to the homes."""
    homes, stores = (p.take(np.unique(_spread(len(p)))) for p in (leg.start, leg.end))
    ids = homes.ids or (), stores.ids or ()
    readings = table.look_up(*ids), table.look_up(*ids[::-1]).T
    if np.allclose(*readings, equal_nan=True):
        return False
    covers = [not np.isnan(costs).any() for costs in readings]
    straight = np.linalg.norm(homes.xy[:, None] - stores.xy, axis=2)
    as_given, turned = (_misfit(costs, straight) for costs in readings)
    if covers == [False, True]:
        message = tr("read its rows as from stores to homes, since only that covers every pair.")
    elif covers != [True, False] and turned < 0.5 * as_given:
        message = tr("read its rows as from stores to homes, since only that fits the map.")
    else:
        if all(covers) and not as_given < 0.5 * turned:
            message = tr(
                "homes and stores have the same ids, so its rows could run either way. They are "
                "read as from homes to stores. If that is wrong, swap the origin and destination."
            )
            run.warn(Note(Action.ASSUMED, layer, message, count=straight.size))
        return False
    run.warn(Note(Action.ASSUMED, layer, message, count=len(leg.start) * len(leg.end)))
    return True


def _misfit(costs: np.ndarray, straight: np.ndarray) -> float:
    """How widely the cost of a straight kilometre varies; NaN if too few pairs show it."""
    usable = np.isfinite(costs) & (costs > 0) & (straight > 0)
    return float(np.log(costs[usable] / straight[usable]).std()) if usable.sum() > 8 else np.nan


def _spread(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, _SAMPLE).astype(int)


def with_short_trips(
    run: TravelRun,
    layer: Snapshot,
    rows: CostRows,
    table: CostTable,
    legs: Sequence[Leg],
    both: bool,
) -> CostRows | None:
    """The rows with a cost for each empty one between neighbours; None if there is none such.

    Some routers leave the cost empty where both places join the roads at one vertex. With `both`,
    the rows of the way back are filled in too.
    """
    empty = np.flatnonzero(np.isnan(rows.cost)).tolist()
    near: dict[tuple[str, str], tuple[Leg, int, int, float]] = {}
    for leg in legs if empty else ():
        start, end = leg.start.ids or (), leg.end.ids or ()
        trees = cKDTree(leg.start.xy), cKDTree(leg.end.xy)
        for i, j, km in (
            trees[0].sparse_distance_matrix(trees[1], NEXT_DOOR, output_type="ndarray").tolist()
        ):
            near[start[i], end[j]] = leg, i, j, km
            if both:
                near[end[j], start[i]] = leg, i, j, km
    cost, spots, names = rows.cost.copy(), [], []
    for row in empty:
        if found := near.get((rows.start[row], rows.end[row])):
            leg, i, j, km = found
            if km <= SAME_SPOT or _connected(table, leg, i, j):
                cost[row] = km * table.per_distance
                spots.append(leg.start.xy[i])
                names.append(f"{rows.start[row]} → {rows.end[row]}")
    if not names:
        return None
    message = tr(
        "the cost is empty for {count:,} of its trips between places that share a spot ({pairs}). "
        "They cost the straight way."
    ).format(count=len(names), pairs=listing(names, 3))
    run.warn(
        Note(
            Action.REPAIRED,
            layer,
            message,
            Places.free(legs[0].start.projection, np.array(spots), None),
        )
    )
    return rows._replace(cost=cost)


def _connected(table: CostTable, leg: Leg, start: int, end: int) -> bool:
    """Whether other rows join the two places, so that no river can lie between them."""
    starts, ends = np.array(leg.start.ids), np.array(leg.end.ids)
    onward = ends[np.isfinite(table.look_up(starts[[start]].tolist(), ends.tolist())[0])]
    before = starts[np.isfinite(table.look_up(starts.tolist(), ends[[end]].tolist())[:, 0])]
    return bool(np.isfinite(table.look_up(before[:20].tolist(), onward[:20].tolist())).any())
