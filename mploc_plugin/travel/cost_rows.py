"""A table of costs, as a list of pairs or as a matrix, read into one row for each pair."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..i18n import tr
from ..reading import Action, Note, Places, Snapshot, listing
from ..reading.problems import counted
from ..reading.text import as_it_looks
from .cost_values import no_way_codes, read_values
from .ids import read_filled_rows, read_ids, respelt
from .parameters import TABLE_FIELDS, UNITS
from .run import TravelRun


class CostRows(NamedTuple):
    """Costs are km or minutes: NaN where the table is empty, infinite where there is no way."""

    start: list[str]
    end: list[str]
    cost: np.ndarray

    def reversed(self) -> CostRows:
        return CostRows(self.end, self.start, self.cost)


def read_cost_rows(run: TravelRun, layer: Snapshot, groups: Sequence[Places]) -> CostRows:
    """With ids spelt as the places in `groups` spell them."""
    start_field, end_field, cost_field = (run.text(name) for name in TABLE_FIELDS)
    columns = {} if end_field else _matrix_columns(run, layer, start_field, groups)
    fields = list(columns) or [cost_field]
    rows = read_filled_rows(run, layer, [start_field, end_field, *fields])
    start = read_ids(run, rows, start_field, groups)
    values = np.concatenate([read_values(run, rows, field) for field in fields])
    if columns:
        start, end = start * len(columns), [id_ for id_ in columns.values() for _ in start]
    else:
        end = read_ids(run, rows, end_field, groups)

    factor = UNITS[run.integer("COST_UNIT")][1]
    codes = no_way_codes(values, factor)
    coded = np.isin(values, codes)
    if coded.any():
        message = tr(
            "took {codes} to mean that there is no way, in {count:,} of its costs ({pairs})."
        )
        pairs = listing([f"{start[row]} → {end[row]}" for row in np.flatnonzero(coded)[:3]])
        named = listing([f"{code:.10g}" for code in codes])
        message = message.format(codes=named, count=coded.sum(), pairs=pairs)
        run.warn(Note(Action.ASSUMED, layer, message, count=int(coded.sum())))
    values[coded | np.isinf(values)] = np.inf
    if (values < 0).any():
        column, row = np.divmod(np.flatnonzero(values < 0), len(rows))
        message = tr(
            "field “{field}” is negative in {features}, such as {value:g}, which is no usual code. "
            "Correct those costs, or write -1 where there is no way."
        )
        features, value = counted(rows.fids[row[column == column[0]]]), values[values < 0][0]
        raise layer.error(message.format(field=fields[column[0]], features=features, value=value))
    return CostRows(start, end, values * factor)


def _matrix_columns(
    run: TravelRun, layer: Snapshot, start_field: str, groups: Sequence[Places]
) -> dict[str, str]:
    """The fields that are named after a place, and that place's id."""
    first = layer.field_index(start_field)
    names = [name for index, name in enumerate(layer.fields.names()) if index != first]
    known = {id_ for places in groups for id_ in places.ids or ()}
    headings = [as_it_looks(name) for name in names]
    # R puts an X before a number, and some formats change a heading's case.
    loose = {spelt: id_ for id_ in known for spelt in (id_.lower(), f"x{id_}".lower())}
    if known.isdisjoint(headings) and len(loose) == 2 * len(known):
        headings = [loose.get(heading.lower(), heading) for heading in headings]
    ids = respelt(run, layer, headings, tr("the first row"), False, groups)
    columns = {name: id_ for name, id_ in zip(names, ids) if id_ in known}
    spare = [name for name in names if name not in columns]
    if not columns:
        message = tr(
            "without a destination id (COST_TO) and a cost (COST_VALUE) it must be a matrix, but "
            "none of its columns ({names}) is named after a place. Choose those two fields, or "
            "check the id fields."
        )
        raise layer.error(message.format(names=listing(spare)))
    if spare := [name for name in spare if name != "fid"]:
        message = tr(
            "no place in use matches {count:,} of its columns, so they are ignored: {ids}."
        )
        message = message.format(count=len(spare), ids=listing(spare))
        run.warn(Note(Action.LEFT_OUT, layer, message, count=len(spare)))
    return columns
