"""An origin-destination table as travel costs in kilometres or minutes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from ..core import CostTable, InputError
from ..core.runtime.background import in_background
from ..i18n import tr
from ..reading import Action, LayerError, Note, Places, Snapshot, listing
from ..reading.rows import watched
from .cost_pairs import has_unique_ids, runs_to_homes, with_short_trips
from .cost_rows import CostRows, read_cost_rows
from .ids import by_layer, ids_of
from .legs import PROGRESS, Leg, report_unreachable
from .parameters import UNREACHABLE, is_timed, local_speed
from .run import TravelRun

# The usual cost of one straight kilometre lies between these: in km, and in minutes.
PLAUSIBLE = {False: (0.8, 5.0), True: (0.4, 60.0)}
ZONE = 0.1  # places that share an id are within this part of the market's radius, or 500 m
PAIRS_AT_ONCE = 2_000_000


def read_table(run: TravelRun, layer: Snapshot, legs: Sequence[Leg]) -> CostTable:
    """The table, with all `legs` checked."""
    demand, destinations = legs[0].start, [leg.end for leg in legs[:2]]
    groups = [demand, *destinations]
    for places in groups:
        ids_of(run, places)
    for places in (demand, reduce(Places.joined, destinations)):
        _check_shared_ids(places)

    run.status(tr("Reading the travel costs…"))
    rows = read_cost_rows(run, layer, groups)
    is_time, lenient = is_timed(run), run.integer("MISSING_COSTS") == UNREACHABLE
    unique_ids = has_unique_ids(rows, demand, destinations)

    def table_of(rows: CostRows) -> CostTable:
        pace = 60 / local_speed(run) if is_time else 1.0
        missing = "unreachable" if lenient else "error"
        build = partial(CostTable, *rows, pace, missing=missing, unique_ids=unique_ids)
        try:
            return in_background(build, run.cancelled)
        except InputError as error:
            raise layer.error(str(error)) from None

    table = table_of(rows)
    if not unique_ids and runs_to_homes(run, layer, table, legs[0]):
        table = table_of(rows := rows.reversed())
    _check_matches(run, layer, {*rows.start, *rows.end}, groups, lenient)
    if repaired := with_short_trips(run, layer, rows, table, legs, unique_ids):
        table = table_of(repaired)

    for done, leg in enumerate(legs):
        run.progress(*PROGRESS)(done / len(legs))
        costs = _look_up(run, table, leg)
        missing = np.isnan(costs)
        if missing.any() and not lenient:
            message = tr(
                "there is no row for {trips}. Add them, or, if long trips were left out on "
                "purpose, set “A pair without a row is” (MISSING_COSTS) to unreachable."
            )
            raise layer.error(message.format(trips=leg.pairs(missing)))
        if unique_ids and leg.start is demand:  # nobody sets out who cannot come back
            costs[np.isinf(_look_up(run, table, Leg(leg.title, leg.end, leg.start))).T] = np.inf
        remedy = tr("Without a cost: {empty:,}. Without a row: {missing:,}.")
        remedy = remedy.format(empty=np.isinf(costs).sum(), missing=missing.sum())
        report_unreachable(run, "COST_TABLE", leg, ~np.isfinite(costs), remedy)
        if leg is legs[0]:
            _check_scale(run, layer, leg, costs, is_time)
            _check_zeros(run, layer, leg, costs)
    return table


def _look_up(run: TravelRun, table: CostTable, leg: Leg) -> np.ndarray:
    start, end = leg.start.ids or (), leg.end.ids or ()
    costs = np.empty((len(start), len(end)))
    step = 1 + PAIRS_AT_ONCE // max(len(end), 1)
    for first in watched(range(0, len(start), step), run.cancelled, every=1):
        costs[first : first + step] = table.look_up(start[first : first + step], end)
    return costs


def _check_shared_ids(places: Places) -> None:
    """Neighbours may share an id, as the shops of one zone do. Far-apart places may not."""
    ids = np.array(places.ids)
    _, first, same = np.unique(ids, return_index=True, return_inverse=True)
    apart = np.hypot(*(places.xy - places.xy[first[same]]).T)
    wrong = apart > max(0.5, ZONE * places.projection.radius)
    if wrong.any():
        row = int(wrong.argmax())
        one, other = (places.layers[places.origin[i]] for i in (first[same[row]], row))
        shared = np.unique(ids[wrong])
        message = tr(
            "Places far apart share {count:,} of the ids ({ids}), first in layers “{one}” and "
            "“{other}”, so the travel-cost table cannot tell them apart. Give each its own id."
        ).format(count=len(shared), ids=listing(shared), one=one.name, other=other.name)
        raise LayerError(other.parameter, message)


def _check_matches(
    run: TravelRun, layer: Snapshot, listed: set[str], groups: Sequence[Places], lenient: bool
) -> None:
    """Ids that only the places have, and those that only the table has."""
    spare = sorted(listed.difference(*(places.ids or () for places in groups)))
    hint = tr("Its ids that match no place: {ids}.").format(ids=listing(spare)) if spare else ""
    if "\N{REPLACEMENT CHARACTER}" in hint:
        hint += " " + tr("Its accents are garbled: load it with the encoding that it was saved in.")
    for places in groups:
        absent = np.array([id_ not in listed for id_ in places.ids or ()])
        for own, lost, names in by_layer(places, absent):
            message = tr(
                "it has no rows for {count:,} of the places of layer “{name}” ({names}). Check "
                "the id fields, or add their rows. {hint}"
            ).format(count=len(lost), name=own.name, names=names, hint=hint)
            if not lenient:
                raise layer.error(message.strip())
            run.warn(Note(Action.LEFT_OUT, layer, message.strip(), lost))
    if spare:
        message = tr(
            "no place in use matches {count:,} of its ids, so their rows are ignored: {ids}."
        )
        message = message.format(count=len(spare), ids=listing(spare))
        run.warn(Note(Action.LEFT_OUT, layer, message, count=len(spare)))


def _check_scale(
    run: TravelRun, layer: Snapshot, leg: Leg, costs: np.ndarray, is_time: bool
) -> None:
    """Compares the costs with straight lines, which shows up a wrong unit or wrong ids."""
    some = slice(None, None, 1 + costs.size // 100_000)
    straight = np.linalg.norm(leg.start.xy[some, None] - leg.end.xy, axis=2)
    usable = np.isfinite(costs[some]) & (straight > 0.2)
    if not usable.any():
        return
    ratio = np.median(costs[some][usable] / straight[usable])
    low, high = PLAUSIBLE[is_time]
    if not low <= ratio <= high:
        message = tr(
            "a straight kilometre usually costs {ratio:.3g} {unit} by this table, which is "
            "implausible. Check the unit of the costs (COST_UNIT)."
        )
        unit = tr("minutes") if is_time else tr("km")
        run.warn(Note(Action.DOUBTFUL, layer, message.format(ratio=ratio, unit=unit)))


def _check_zeros(run: TravelRun, layer: Snapshot, leg: Leg, costs: np.ndarray) -> None:
    """Some tools write 0 for no way, which would make that store the best of all."""
    home, store = np.nonzero(costs == 0)
    apart = np.hypot(*(leg.start.xy[home] - leg.end.xy[store]).T)
    far = apart > max(0.5, ZONE * leg.start.projection.radius)
    if far.any():
        free = np.zeros(costs.shape, bool)
        free[home[far], store[far]] = True
        message = tr(
            "the cost is 0 for {trips}, though the places lie far apart. If 0 means that there is "
            "no way, write -1 instead."
        ).format(trips=leg.pairs(free))
        run.warn(Note(Action.DOUBTFUL, layer, message, leg.start.take(free.any(axis=1))))
