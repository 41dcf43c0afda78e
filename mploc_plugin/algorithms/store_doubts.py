"""Stores that may count twice, or on the wrong side. Only the user can tell, so none is changed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np
from qgis.core import QgsExpression
from scipy.spatial import cKDTree

from ..i18n import tr
from ..reading import Action, Note, Places, listing
from ..reading.notes import notes_by_layer
from ..reading.problems import counted
from ..reading.rows import watched
from ..reading.text import letters
from .run import Run
from .store_sizes import sizes

# km between two records of one store, beyond their outlines: if their names agree, and if not.
NAMED_GAP, UNNAMED_GAP = 0.1, 0.03
NEIGHBOURS = 4
SIMILAR = 0.8  # difflib's ratio for one wrong letter in five
SHORTEST_BRAND = 3  # letters


def warn_of_doubts(run: Run, rivals: Places, chain: Places | None) -> None:
    """Call it before unknown sizes are filled in, which would make stores look alike."""
    stores = chain.joined(rivals) if chain else rivals
    own = np.arange(len(stores)) < len(chain or ())
    names = _texts(run, stores, run.text("STORE_NAME"), "name")
    marked_by = sorted(QgsExpression(run.text("OWN_STORES")).referencedColumns())
    brands = _texts(run, stores, "brand", *marked_by[: len(marked_by) == 1])
    pairs = np.array(_twins(run, stores, own, names, brands), dtype=int).reshape(-1, 2)
    across = own[pairs[:, 0]] != own[pairs[:, 1]]
    message = tr(
        "{features} may be mapped twice, and then counted twice: {pairs}. If so, remove one of "
        "each pair."
    )
    _report(run, stores, pairs[~across], message)
    message = tr(
        "{features} may be the chain's own stores over again: {pairs}. They are counted in both "
        "roles, and so twice. If they are the same stores, filter them out of the competitors."
    )
    _report(run, stores, pairs[across], message)
    rival = ~own
    rival[pairs[across, 1]] = False
    _warn_of_spellings(run, stores, own, rival, brands, names, marked_by)


def _texts(run: Run, stores: Places, *fields: str) -> list[str]:
    """For each store, the first of these text fields that it has a value in."""
    found = [""] * len(stores)
    for origin, layer in enumerate(stores.layers):
        known = [f for f in fields if f and (layer.tags >= 0 or layer.fields.lookupField(f) >= 0)]
        mine = np.flatnonzero(stores.origin == origin).tolist()
        if not (known and mine):
            continue
        rows = run.reader.rows(layer, known)
        position = {fid: row for row, fid in enumerate(rows.fids.tolist())}
        for row in mine:
            values = (rows.columns[field][position[stores.fids[row]]] for field in known)
            found[row] = next((v.strip() for v in values if isinstance(v, str) and letters(v)), "")
    return found


def _twins(
    run: Run, stores: Places, own: np.ndarray, names: Sequence[str], brands: Sequence[str]
) -> list[tuple[int, int]]:
    """Pairs of rows, the lower first. Shops share buildings, so being close is not enough."""
    reach = np.zeros(len(stores)) if stores.area is None else 0.75 * np.sqrt(stores.area)
    size = np.where(sizes(stores) > 0, sizes(stores), np.nan)
    if stores.size is None:
        size[:] = np.nan
    limit = NAMED_GAP + reach.max()
    distances, nearest = cKDTree(stores.xy).query(stores.xy, NEIGHBOURS, distance_upper_bound=limit)
    close = {
        (min(a, b), max(a, b)): distances[a, k] - max(reach[a], reach[b])
        for a, k in np.argwhere(np.isfinite(distances)).tolist()
        if (b := int(nearest[a, k])) != a
    }

    def same(a: int, b: int, gap: float) -> bool:
        name, brand = (alike(t[a], t[b]) if t[a] and t[b] else None for t in (names, brands))
        ratio = abs(np.log(size[a] / size[b]))  # NaN if either is unknown
        if name:
            return gap < NAMED_GAP
        side_by_side = reach[a] and reach[b] and gap > 0 and own[a] == own[b]  # two buildings
        if gap > UNNAMED_GAP or brand is False or side_by_side:
            return False
        if ratio < 1e-3 or (brand and own[a] != own[b]):
            return True
        return name is None and not ratio > 0.1

    return sorted(pair for pair, gap in watched(close.items(), run.cancelled) if same(*pair, gap))


def _report(run: Run, stores: Places, pairs: np.ndarray, message: str) -> None:
    labels = stores.labels
    for origin in np.unique(stores.origin[pairs[:, 1]]):
        mine = pairs[stores.origin[pairs[:, 1]] == origin]
        metres = 1000 * np.hypot(*(stores.xy[mine[:, 0]] - stores.xy[mine[:, 1]]).T)
        example = tr("“{0}” is {1:.0f} m from “{2}”")
        examples = [example.format(labels[b], m, labels[a]) for (a, b), m in zip(mine, metres)]
        copies = stores.take(np.unique(mine[:, 1]))
        text = message.format(features=counted(copies.fids), pairs=listing(examples, 3))
        run.warn(Note(Action.DOUBTFUL, stores.layers[origin], text, copies))


def _warn_of_spellings(
    run: Run,
    stores: Places,
    own: np.ndarray,
    rival: np.ndarray,
    brands: list[str],
    names: list[str],
    marked_by: Sequence[str],
) -> None:
    """Rivals whose brand is nearly the chain's. One with no brand is judged by its name."""
    columns = [_texts(run, stores, field) for field in marked_by] or [brands]
    spelled: dict[int, str] = {}
    for texts in columns:
        ours = {texts[row] for row in np.flatnonzero(own)} - {""}
        if not ours or len(ours) * len(set(texts)) > 1e6:  # then they are ids, not brands
            continue
        theirs = {row: texts[row] or names[row] for row in np.flatnonzero(rival).tolist()}
        # In a layer, the expression itself has pointed out those that differ only in capitals.
        layer = [stores.layers[origin].identity for origin in stores.origin]
        told = {(layer[row], texts[row].casefold()) for row in np.flatnonzero(own) if marked_by}
        near = {
            text
            for text in watched(set(theirs.values()), run.cancelled, every=50)
            if text and any(alike(text, brand) for brand in ours)
        }
        spelled.update(
            (row, text)
            for row, text in theirs.items()
            if text in near
            and texts[row] not in ours
            and (layer[row], texts[row].casefold()) not in told
        )
    message = tr(
        "{features} counted as rivals, but spelled much like the chain's stores: {values}. If they "
        "are the chain's, correct the spelling or widen “Own stores” (OWN_STORES)."
    )
    values = listing([f"“{text}”" for text in dict.fromkeys(spelled.values())])
    for note in notes_by_layer(
        Action.DOUBTFUL, stores.take(sorted(spelled)), message, values=values
    ):
        run.warn(note)


def alike(first: str, second: str) -> bool:
    """Whether two names differ only in punctuation, in further words, or by a slip of the pen."""
    words = sorted(([*filter(None, map(letters, t.split()))] for t in (first, second)), key=len)
    short, long = sorted(map("".join, words), key=len)
    numbers = [re.findall(r"\d+", text) for text in (first, second)]
    if short == long:
        return True
    if len(short) < SHORTEST_BRAND or any(a != b for a, b in zip(*numbers)):
        return False
    parts = [letters(part) for text in (first, second) for part in re.split(r"[\s/-]+", text)]
    starts = {"".join(parts[i:j]) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)}
    rests = long.split(short, 1)
    if len(rests) == 2 and all(not rest or rest in starts for rest in rests):
        return True
    if len(words[0]) == len(words[1]) > 1:  # "Acorn East" and "Acorn West" are two stores
        differing = [pair for pair in zip(*words) if pair[0] != pair[1]]
        short, long = differing[0] if len(differing) == 1 else (short, long)
    swapped = len(short) > SHORTEST_BRAND and sorted(short) == sorted(long)
    return SequenceMatcher(None, short, long).ratio() >= (0.7 if swapped else SIMILAR)
