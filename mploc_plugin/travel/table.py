"""An origin-destination table as travel costs in kilometres or minutes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..core import CostTable, InputError
from ..i18n import tr
from ..reading import LayerError, Places, Rows, Snapshot, listing
from ..reading.rows import watched
from .ids import by_layer, ids_of, read_filled_rows, read_ids
from .legs import PROGRESS, Leg, report_unreachable
from .parameters import TABLE_FIELDS, UNITS, UNREACHABLE
from .run import TravelRun

# The usual cost of one straight kilometre lies between these: in km, and in minutes.
PLAUSIBLE = {False: (0.8, 5.0), True: (0.4, 60.0)}
ZONE = 0.1  # places that share an id are within this part of the market's radius, or 500 m
NO_WAY = {"inf", "infinity", "nan", "na", "null"}  # besides nothing, what routers write
PAIRS_AT_ONCE = 2_000_000


def read_table(run: TravelRun, layer: Snapshot, legs: Sequence[Leg], pace: float) -> CostTable:
    """The table, with all `legs` checked. `pace` is the default minutes per km."""
    demand, destinations = legs[0].start, [leg.end for leg in legs[:2]]
    groups = [demand, *destinations]
    homes, *others = (set(ids_of(run, places)) for places in groups)
    for places in (demand, reduce(Places.joined, destinations)):
        _check_shared_ids(places)

    run.status(tr("Reading the travel costs…"))
    start_field, end_field, cost_field = fields = [run.text(name) for name in TABLE_FIELDS]
    rows = read_filled_rows(run, layer, fields)
    start, end = (read_ids(run, rows, field, groups) for field in (start_field, end_field))
    is_time, factor = UNITS[run.integer("COST_UNIT")]
    values = _read_values(run, rows, cost_field) * factor
    lenient = run.integer("MISSING_COSTS") == UNREACHABLE
    # Where homes and stores are numbered alike, the row (2, 1) is not the way back from (1, 2).
    # So too in a table that has such ids for places that this run does not use.
    either_way = all(homes.isdisjoint(ids) for ids in others) and not any(
        a == b and cost > 0 for a, b, cost in watched(zip(start, end, values), run.cancelled)
    )
    try:
        table = CostTable(
            start,
            end,
            values,
            pace if is_time else 1.0,
            either_way,
            "unreachable" if lenient else "error",
        )
    except InputError as error:
        raise layer.error(str(error)) from None
    _check_matches(run, layer, {*start, *end}, groups, lenient)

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
        remedy = tr("Without a cost: {empty:,}. Without a row: {missing:,}.")
        remedy = remedy.format(empty=np.isinf(costs).sum(), missing=missing.sum())
        report_unreachable(run, "COST_TABLE", leg, ~np.isfinite(costs), remedy)
        if leg is legs[0]:
            _check_scale(run, layer, leg, costs, is_time)
    return table


def _read_values(run: TravelRun, rows: Rows, field: str) -> np.ndarray:
    """The costs, with NaN where there is no way."""
    column = rows.columns[field]
    if isinstance(column, np.ndarray):
        column = np.ma.masked_invalid(column)
    else:
        column = [None if str(value).strip().lower() in NO_WAY else value for value in column]
    return run.reader.numbers(replace(rows, columns={field: column}), field)


def _look_up(run: TravelRun, table: CostTable, leg: Leg) -> np.ndarray:
    start, end = leg.start.ids or (), leg.end.ids or ()
    costs = np.empty((len(start), len(end)))
    step = 1 + PAIRS_AT_ONCE // len(end)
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
        for own, count, names in by_layer(places, absent):
            message = tr(
                "it has no rows for {count:,} of the places of layer “{name}” ({names}). Check "
                "the id fields, or add their rows. {hint}"
            ).format(count=count, name=own.name, names=names, hint=hint)
            if not lenient:
                raise layer.error(message.strip())
            run.warn(layer.about(message.strip()))
    if spare:
        message = tr(
            "no place in use matches {count:,} of its ids, so their rows are ignored: {ids}."
        )
        run.warn(layer.about(message.format(count=len(spare), ids=listing(spare))))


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
        run.warn(layer.about(message.format(ratio=ratio, unit=unit)))
