"""What mploc assumed, repaired or left out: a warning that also knows where on the map it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .places import Places
from .problems import Action, counted, listing
from .snapshot import Snapshot


class Note(str):
    """A message about a layer. It goes wherever a warning goes: to the log and the report.

    The message gives the count and examples. `where` is what “Check my data” maps: places, or ids
    of the layer's features, whose geometry is read only then. `count` is how many things are
    concerned, if that is not the length of `where`.
    """

    action: Action
    layer: Snapshot
    where: Places | np.ndarray
    concerned: int

    def __new__(
        cls,
        action: Action,
        layer: Snapshot,
        message: str,
        where: Places | Sequence[int] | np.ndarray = (),
        count: int | None = None,
    ) -> Note:
        note = super().__new__(cls, layer.about(message))
        note.action, note.layer = action, layer
        note.where = where if isinstance(where, Places) else np.asarray(where, dtype=np.int64)
        note.concerned = len(where) if count is None else count
        return note


def notes_by_layer(action: Action, places: Places, message: str, **words: object) -> Iterator[Note]:
    """A note for each layer of these places. It fills in {features}, {count} and {names}."""
    for origin in np.unique(places.origin):
        mine = places.take(places.origin == origin)
        found = {"features": counted(mine.fids), "names": listing(mine.labels, 3)}
        text = message.format(count=len(mine), **found, **words)
        yield Note(action, places.layers[origin], text, mine)
