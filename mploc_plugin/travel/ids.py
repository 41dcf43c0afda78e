"""Matching the ids in a table with those of places."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import compress

import numpy as np

from ..i18n import tr
from ..reading import Action, LayerError, Note, Places, Rows, Snapshot, listing
from ..reading.problems import counted
from ..reading.rows import watched
from .parameters import ID_PARAMETERS, id_field
from .run import TravelRun

NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?")


def ids_of(run: TravelRun, places: Places) -> tuple[str, ...]:
    """The ids of places that a table is to name. Each must have one."""
    for origin, layer in enumerate(places.layers):
        parameter, field = ID_PARAMETERS[layer.parameter], id_field(run, layer.parameter)
        if not field:
            message = tr("the table names its places by id. Choose its id field ({name}).")
            raise LayerError(parameter, layer.about(message.format(name=parameter)))
        blank = (places.origin == origin) & [not id_ for id_ in places.ids or ["?"] * len(places)]
        if blank.any():
            message = tr("the id field “{field}” is empty in {features}. Fill it in.")
            message = message.format(field=field, features=counted(places.fids[blank]))
            raise LayerError(parameter, layer.about(message))
    return places.ids or ()


def read_filled_rows(run: TravelRun, layer: Snapshot, fields: Sequence[str]) -> Rows:
    """A table without the empty rows that spreadsheets leave."""
    rows = run.reader.rows(layer, fields)
    empty = np.ones(len(rows), dtype=bool)
    for field in rows.columns:
        if empty.any():
            empty &= [text is None for text in run.reader.texts(rows, field)]
    if empty.all():
        raise layer.empty_error()
    if not empty.any():
        return rows
    message = tr("left out {features} with none of the chosen fields filled in.")
    message = message.format(features=counted(rows.fids[empty]))
    run.warn(Note(Action.LEFT_OUT, layer, message, count=int(empty.sum())))
    columns = {
        field: column[~empty] if isinstance(column, np.ndarray) else list(compress(column, ~empty))
        for field, column in rows.columns.items()
    }
    return replace(rows, fids=rows.fids[~empty], columns=columns)


def read_ids(run: TravelRun, rows: Rows, field: str, groups: Sequence[Places] = ()) -> list[str]:
    """A table's column of ids, spelt as the places in `groups` spell them."""
    texts = run.reader.texts(rows, field)
    if None in texts:
        features = counted(rows.fids[[text is None for text in texts]])
        message = tr("the id field “{field}” is empty in {features}. Fill it in, or remove them.")
        raise rows.layer.error(message.format(field=field, features=features))
    ids = [text for text in watched(texts, run.cancelled) if text is not None]
    subject = tr("field “{field}”").format(field=field)
    return respelt(run, rows.layer, ids, subject, _is_numeric(rows.layer, field), groups)


def respelt(
    run: TravelRun,
    table: Snapshot,
    ids: list[str],
    subject: str,
    are_numbers: bool,
    groups: Sequence[Places],
) -> list[str]:
    """Ids are text. But QGIS reads 060816029.00 in a text file as the number 60816029, so where one
    side is a numeric field, ids that match only as numbers are matched so, with a warning.
    """
    known: set[str] = set()
    numeric: set[str] = set()
    for places in groups:
        known.update(own := ids_of(run, places))
        loose = [_is_numeric(layer, id_field(run, layer.parameter)) for layer in places.layers]
        numeric.update(id_ for id_, origin in zip(own, places.origin) if loose[origin])
    used = set(ids)
    theirs = _by_value((known if are_numbers else numeric) - used)
    spelling = {
        id_: theirs[value] for value, id_ in _by_value(used - known).items() if value in theirs
    }
    if not spelling:
        return ids
    message = tr(
        "{subject} has {count:,} of its ids matched by their value, as one side stores "
        "them as numbers: {pairs}. To keep ids as they are written, load them as text."
    )
    pairs = listing([f"{ours} = {spelling[ours]}" for ours in sorted(spelling)], 3)
    message = message.format(count=len(spelling), subject=subject, pairs=pairs)
    run.warn(Note(Action.ASSUMED, table, message, count=len(spelling)))
    return [spelling.get(id_, id_) for id_ in ids]


def _is_numeric(layer: Snapshot, field: str) -> bool:
    index = layer.field_index(field)
    return index >= 0 and layer.fields.at(index).isNumeric()


def _by_value(ids: Iterable[str]) -> dict[Decimal, str]:
    """The ids that are numbers, without those whose value two of them share."""
    spellings = defaultdict(list)
    for id_ in filter(NUMBER.fullmatch, ids):
        spellings[Decimal(id_.replace(",", "."))].append(id_)
    return {value: found[0] for value, found in spellings.items() if len(found) == 1}


def by_layer(places: Places, mask: np.ndarray) -> Iterable[tuple[Snapshot, Places, str]]:
    """The places under `mask`, for messages: each layer, its places, and their first names."""
    names = places.ids or places.labels
    for origin, layer in enumerate(places.layers):
        rows = np.flatnonzero(mask & (places.origin == origin))
        if len(rows):
            yield layer, places.take(rows), listing([names[row] for row in rows])
