"""Which stores are the chain's and which are rivals, and how large each one is."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..i18n import tr
from ..reading import LayerError, Places, listing
from ..reading.places import distinct
from ..reading.problems import counted
from .run import Run

SAME_SPOT = 0.001  # km
ODD_SIZE = 30  # times smaller than the smallest store, or larger than the largest


def split_stores(run: Run, stores: Places, chain: Places | None) -> tuple[Places, Places | None]:
    """Competitors and chain, from the two layers and OWN_STORES, with distinct labels."""
    layer = stores.layers[0]
    own = _own_by_expression(run, stores)
    twice = np.zeros(len(stores), dtype=bool)
    if chain is not None:
        stores, chain = _same_unit(run, stores, chain)
        twice = stores.where(chain.layers[0], chain.fids)
        if (twice & ~own).any():
            message = tr(
                "{features} in both the competitors and the chain's own stores. They count once, "
                "as the chain's."
            )
            run.warn(layer.about(message.format(features=counted(stores.fids[twice & ~own]))))
        _warn_of_twins(run, stores.take(~twice), chain)
    if (own & ~twice).any():
        marked = stores.take(own & ~twice)
        chain = marked if chain is None else chain.joined(marked)
    rivals = stores.take(~own & ~twice)
    if not len(rivals) or (rivals.size is not None and not rivals.size.any()):
        reason = tr("have size 0") if len(rivals) else tr("are the chain's own")
        message = tr(
            "there are no competitors: all of its stores {reason}. Without a rival every plan "
            "captures the whole market, so include the other brands' stores."
        )
        raise layer.error(message.format(reason=reason))
    labels = distinct(rivals.labels + (chain.labels if chain else ()))
    if chain is not None:
        chain = chain.changed(names=labels[len(rivals) :])
    return rivals.changed(names=labels[: len(rivals)]), chain


def _own_by_expression(run: Run, stores: Places) -> np.ndarray:
    layer, expression = stores.layers[0], run.text("OWN_STORES")
    if not expression:
        return np.zeros(len(stores), dtype=bool)
    own = stores.where(layer, run.reader.matches(layer, expression, "OWN_STORES"))
    if not own.any():
        message = tr(
            "no store matches {expression}. Check its spelling and capitals and, if accents look "
            "wrong in the attribute table, the layer's encoding. Leave it empty if the chain has "
            "no store yet."
        )
        raise LayerError("OWN_STORES", layer.about(message.format(expression=expression)))
    return own


def _same_unit(run: Run, stores: Places, chain: Places) -> tuple[Places, Places]:
    """Size 1 beside sizes in m² would make one side all but vanish."""
    if stores.size is not None and chain.size is not None:
        warn_of_odd_size(run, median_size(chain), stores, tr("The chain's median size"))
        return stores, chain
    if stores.size is None and chain.size is None:
        return stores, chain
    size = median_size(stores if chain.size is None else chain)
    bare = chain if chain.size is None else stores
    message = tr(
        "no size field is chosen, so its {count:,} stores each get {size:g}, the median size of "
        "the other stores. Choose a size field for both layers, or for neither."
    )
    run.warn(bare.layers[0].about(message.format(count=len(bare), size=size)))
    sized = bare.changed(size=np.full(len(bare), size))
    return (stores, sized) if bare is chain else (sized, chain)


def _warn_of_twins(run: Run, stores: Places, chain: Places) -> None:
    """Two stores can share a building, so copies are only pointed out."""
    if not len(stores):
        return
    sizes_known = bool(run.text("COMPETITOR_WEIGHT") and run.text("CHAIN_WEIGHT"))
    size, own_size = sizes(stores), sizes(chain)
    neighbours = cKDTree(chain.xy).query_ball_point(stores.xy, SAME_SPOT)
    twins = [
        row
        for row, near in enumerate(neighbours)
        if near and (not sizes_known or np.isclose(own_size[near], size[row], rtol=1e-3).any())
    ]
    if twins:
        message = tr(
            "{features} at the same spot as a store of “{chain}”, and no different in size: "
            "{names}. They are counted in both layers. If they are the same stores, filter them "
            "out of the competitors, or mark them as own stores and drop the second layer."
        ).format(
            features=counted(stores.fids[twins]),
            chain=chain.layers[0].name,
            names=listing(stores.take(twins).labels, 3),
        )
        run.warn(stores.layers[0].about(message))


def sizes(places: Places) -> np.ndarray:
    return np.ones(len(places)) if places.size is None else places.size


def median_size(places: Places) -> float:
    """Of the stores that have any size; 0 if none has."""
    positive = sizes(places)[sizes(places) > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def warn_of_odd_size(run: Run, size: float, stores: Places, subject: str) -> None:
    known = sizes(stores)[sizes(stores) > 0]
    if len(known) and not known.min() / ODD_SIZE <= size <= known.max() * ODD_SIZE:
        message = tr(
            "{subject} is {size:g}, while the competitors' sizes run from {low:g} to {high:g}. "
            "Check that all sizes are in one unit and that each layer has its size field chosen."
        )
        run.warn(message.format(subject=subject, size=size, low=known.min(), high=known.max()))
