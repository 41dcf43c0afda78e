"""The terms of a restructuring: which own stores must stay, and how the rivals change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..i18n import tr
from ..reading import LayerError, Places, listing
from ..reading.places import distinct
from .run import Run
from .store_sizes import median_size, sizes
from .study import Study


def locked_stores(run: Run, study: Study) -> np.ndarray:
    """A mask over the chain."""
    if study.chain is None:
        return np.zeros(0, dtype=bool)
    return matching(run, study.chain, "LOCKED", tr("own store"))


def with_changed_rivals(run: Run, today: Study) -> Study:
    """The study once rivals have closed and opened; `today` itself if none does."""
    rivals = today.competitors
    closing = matching(run, rivals, "RIVALS_CLOSE", tr("competitor"))
    if closing.any():
        names = listing(rivals.take(closing).labels)
        run.feedback.pushInfo(tr("Rivals that close: {names}.").format(names=names))
    opening = opening_rivals(run, today, median_size(rivals.take(closing)))
    if opening is None and not closing.any():
        return today
    return with_rivals(today, opening, closing)


def opening_rivals(run: Run, today: Study, size: float = 0.0) -> Places | None:
    """Without a size field they get `size`, or else that of a typical competitor."""
    opening = today.read_stores(run, "RIVALS_OPEN", "RIVALS_OPEN_WEIGHT")
    if opening is None:
        return None
    if not run.text("RIVALS_OPEN_WEIGHT"):
        size = size or median_size(today.competitors) or today.new_size
        opening = opening.changed(size=np.full(len(opening), size))
        run.feedback.pushInfo(tr("Rivals that open get size {size:g}.").format(size=size))
    return opening.changed(names=distinct(opening.labels, set(today.stores.labels)))


def with_rivals(
    today: Study, opening: Places | None, closing: Any = False, parameter: str = "RIVALS_CLOSE"
) -> Study:
    """`closing` is a mask over the competitors, which `parameter` gave."""
    rivals = today.competitors
    after = rivals.changed(size=sizes(rivals)).take(~np.broadcast_to(closing, len(rivals)))
    after = after.joined(opening) if opening else after
    if not sizes(after).any() and today.market.reach is None:
        message = tr("No competitor would be left, so the chain would have the whole market.")
        raise LayerError(parameter, message)
    return today.changed(competitors=after)


def matching(run: Run, places: Places, parameter: str, kind: str) -> np.ndarray:
    """A mask of the places for which the expression `parameter` is true. Some must be."""
    expression, mask = run.text(parameter), np.zeros(len(places), dtype=bool)
    if not expression:
        return mask
    if not places:
        raise LayerError(parameter, tr("There is no {kind} to match.").format(kind=kind))
    for origin in np.unique(places.origin):
        layer = places.layers[origin]
        mask |= places.where(layer, run.reader.matches(layer, expression, parameter))
    if not mask.any():
        message = tr(
            "no {kind} matches {expression}. Check its spelling and capitals, or leave it empty."
        )
        message = places.layers[0].about(message.format(kind=kind, expression=expression))
        raise LayerError(parameter, message)
    return mask
