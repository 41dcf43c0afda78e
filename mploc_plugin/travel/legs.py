"""The legs of a trip, and the counting and naming of those that cannot be travelled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..i18n import tr
from ..reading import Action, Note, Places
from .ids import by_layer
from .run import TravelRun

NAMED_PAIRS = 3
PROGRESS = (0.0, 5.0)  # percent: the part of the bar before the search


class Leg(NamedTuple):
    """All trips from some places to some others."""

    title: str
    start: Places
    end: Places

    def pairs(self, mask: np.ndarray) -> str:
        """The pairs under `mask`, counted and named."""
        start, end = (places.ids or places.labels for places in (self.start, self.end))
        first = [
            f"{start[row]} → {end[column]}"
            for row in np.flatnonzero(mask.any(axis=1))[:NAMED_PAIRS]
            for column in np.flatnonzero(mask[row])[:NAMED_PAIRS]
        ]
        return tr("{count:,} of the {total:,} trips {leg} (first {pairs})").format(
            count=mask.sum(), total=mask.size, leg=self.title, pairs="; ".join(first[:NAMED_PAIRS])
        )


def legs_between(demand: Places, stores: Places, clusters: Places | None) -> list[Leg]:
    """The leg from homes to stores comes first."""
    legs = [Leg(tr("from homes to stores"), demand, stores)]
    if clusters is not None:
        legs.append(Leg(tr("from homes to clusters"), demand, clusters))
        legs.append(Leg(tr("from stores to clusters"), stores, clusters))
    return legs


def report_unreachable(
    run: TravelRun, source: str, leg: Leg, no_way: np.ndarray, remedy: str
) -> None:
    """Warn of the trips under `no_way`, and of the places that they cut off."""
    layer = run.layer(source)
    if layer is None or not no_way.any():
        return
    if no_way.all():
        message = tr("none of the trips {leg} can be made. {remedy}")
        raise layer.error(message.format(leg=leg.title, remedy=remedy))
    message = tr("there is no way for {trips}, so nobody makes them. {remedy}")
    message = message.format(trips=leg.pairs(no_way), remedy=remedy)
    run.warn(Note(Action.LEFT_OUT, layer, message, count=int(no_way.sum())))
    message = tr(
        "the travel costs leave {count:,} of its places ({names}) cut off from all trips {leg}."
    )
    for places, cut_off in ((leg.start, no_way.all(axis=1)), (leg.end, no_way.all(axis=0))):
        for own, lost, names in by_layer(places, cut_off):
            text = message.format(count=len(lost), names=names, leg=leg.title)
            run.warn(Note(Action.FAR, own, text, lost))
