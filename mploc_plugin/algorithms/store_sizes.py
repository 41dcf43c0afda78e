"""How large each store is, also where nobody recorded it."""

from __future__ import annotations

import numpy as np

from ..i18n import tr
from ..reading import Action, LayerError, Places
from ..reading.notes import notes_by_layer
from .run import Run

ODD_SIZE = 30  # times smaller than the smallest store, or larger than the largest
M2_PER_KM2 = 1e6


def sizes(places: Places) -> np.ndarray:
    return np.ones(len(places)) if places.size is None else places.size


def median_size(places: Places) -> float:
    """Of the stores that have any size; 0 if none has."""
    positive = sizes(places)[sizes(places) > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def warn_of_odd_size(run: Run, size: float, stores: Places, subject: str) -> None:
    known = sizes(stores)[sizes(stores) > 0]
    if size and len(known) and not known.min() / ODD_SIZE <= size <= known.max() * ODD_SIZE:
        message = tr(
            "{subject} is {size:g}, while the competitors' sizes run from {low:g} to {high:g}. "
            "Check that all sizes are in one unit and that each layer has its size field chosen."
        )
        run.warn(message.format(subject=subject, size=size, low=known.min(), high=known.max()))


def with_zeros_settled(run: Run, stores: Places) -> Places:
    """Exports write 0 for an unknown size, but a planner may write it for a store that is shut."""
    zero = sizes(stores) == 0
    if zero.any() and run.flag("ZERO_IS_UNKNOWN"):
        return stores.changed(size=np.where(zero, np.nan, sizes(stores)))
    message = tr(
        "a size of 0 leaves {features} with no sales: {names}. If 0 stands for an unknown size, "
        "tick “A size of 0 means unknown” (ZERO_IS_UNKNOWN), and such stores compete."
    )
    for note in notes_by_layer(Action.DOUBTFUL, stores.take(zero), message):
        run.warn(note)
    return stores


def with_outline_sizes(run: Run, stores: Places, chain: Places | None) -> list[Places]:
    """Each of the two that is given, with a size from its outline for any store that has none."""
    given = [
        places.changed(size=np.full(len(places), np.nan)) if places.size is None else places
        for places in (stores, chain)
        if places is not None
    ]
    every = given[0].joined(given[1]) if chain else given[0]
    if every.area is None:
        message = tr("none of the stores is a polygon, so there are no outlines to give sizes.")
        raise LayerError("OUTLINE_SIZES", stores.layers[0].about(message))
    # Stores that have both show how much of a building is store, in the size field's own unit.
    both = (sizes(every) > 0) & (every.area > 0)
    per_km2 = np.median(sizes(every)[both] / every.area[both]) if both.any() else M2_PER_KM2
    message = tr("the outline gives a size to {features}: {names}. It is the area in m²{scale}.")
    scale = tr(" times {0:.3g}, as is typical of the stores that have a size").format(
        per_km2 / M2_PER_KM2
    )
    for index, places in enumerate(given):
        if places.area is not None:
            measured = np.isnan(sizes(places)) & (places.area > 0)
            size = np.where(measured, per_km2 * places.area, sizes(places))
            given[index] = places.changed(size=size)
            words = {"scale": scale if both.any() else ""}
            for note in notes_by_layer(Action.ASSUMED, places.take(measured), message, **words):
                run.warn(note)
    return given


def in_one_unit(run: Run, stores: Places, chain: Places) -> tuple[Places, Places]:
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
    for note in notes_by_layer(Action.ASSUMED, bare, message, size=size):
        run.warn(note)
    sized = bare.changed(size=np.full(len(bare), size))
    return (stores, sized) if bare is chain else (sized, chain)


def with_typical_sizes(run: Run, stores: Places, *typical: tuple[float, str]) -> Places:
    """Unknown sizes replaced by the first of `typical` that is not 0. Each says what it is."""
    unknown = np.isnan(sizes(stores))
    if not unknown.any():
        return stores
    size, what = next((pair for pair in typical if pair[0]), (0.0, ""))
    if not size:
        message = tr("no store has a size in the chosen field. Choose another field, or none.")
        raise stores.layers[0].error(message)
    message = tr("the size is unknown in {features}: {names}. Each gets {size:g}, {what}.")
    if stores.area is not None and stores.area[unknown].any():
        message += " " + tr("Their outlines could give sizes instead (OUTLINE_SIZES).")
    for note in notes_by_layer(Action.ASSUMED, stores.take(unknown), message, size=size, what=what):
        run.warn(note)
    return stores.changed(size=np.where(unknown, size, sizes(stores)))
