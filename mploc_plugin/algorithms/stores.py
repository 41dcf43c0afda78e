"""Which stores are the chain's and which are rivals."""

from __future__ import annotations

import numpy as np

from ..i18n import tr
from ..reading import Action, LayerError, Places
from ..reading.notes import notes_by_layer
from ..reading.places import distinct
from .run import Run
from .store_doubts import warn_of_doubts
from .store_sizes import in_one_unit, median_size, sizes, with_outline_sizes, with_typical_sizes


def split_stores(run: Run, stores: Places, chain: Places | None) -> tuple[Places, Places | None]:
    """Competitors and chain, from their layers and OWN_STORES, with sizes and distinct labels."""
    own = _own_by_expression(run, stores)
    if not len(stores):  # no layer of competitors: none of the chain's, so that the two can join
        if chain is None:
            return stores, None
        stores = chain.take(())
    if run.flag("OUTLINE_SIZES"):
        stores, *others = with_outline_sizes(run, stores, chain)
        chain = others[0] if others else None
    twice = np.zeros(len(stores), dtype=bool)
    if chain is not None:
        stores, chain = in_one_unit(run, stores, chain)
        twice = stores.where(chain.layers[0], chain.fids)
        message = tr(
            "{features} in both the competitors and the chain's own stores. They count once, as "
            "the chain's."
        )
        for note in notes_by_layer(Action.REPAIRED, stores.take(twice & ~own), message):
            run.warn(note)
    if (own & ~twice).any():
        marked = stores.take(own & ~twice)
        chain = marked if chain is None else chain.joined(marked)
    rivals = stores.take(~own & ~twice)
    if not sizes(rivals).any() and run.number("REACH") is None:
        reason = tr("have size 0") if len(rivals) else tr("are the chain's own")
        message = tr(
            "there are no competitors: all of its stores {reason}. Without a rival every plan "
            "captures the whole market, so include the other brands' stores, or give a reach."
        )
        raise stores.layers[0].error(message.format(reason=reason))
    warn_of_doubts(run, rivals, chain)
    labels = distinct(rivals.labels + (chain.labels if chain else ()))
    theirs = (median_size(rivals), tr("the median of the competitors"))
    ours = (median_size(chain) if chain else 0.0, tr("the median of the chain's stores"))
    if chain is not None:
        chain = with_typical_sizes(run, chain.changed(names=labels[len(rivals) :]), ours, theirs)
    rivals = with_typical_sizes(run, rivals.changed(names=labels[: len(rivals)]), theirs, ours)
    return rivals, chain


def _own_by_expression(run: Run, stores: Places) -> np.ndarray:
    expression, own = run.text("OWN_STORES"), np.zeros(len(stores), dtype=bool)
    if not expression:
        return own
    for layer in stores.layers:
        own |= stores.where(layer, run.reader.matches(layer, expression, "OWN_STORES"))
    if not own.any():
        message = tr(
            "no store matches {expression}. Check its spelling and capitals and, if accents look "
            "wrong in the attribute table, the layer's encoding. Leave it empty if the chain has "
            "no store yet."
        )
        raise LayerError(
            "OWN_STORES", stores.layers[0].about(message.format(expression=expression))
        )
    return own
