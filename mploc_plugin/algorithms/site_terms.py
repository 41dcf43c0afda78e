"""What each site costs and allows, and what closing an own store saves."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.prepared import prep

from ..i18n import tr
from ..reading import Action, LayerError, Note, Places, Rows, listing
from ..reading.attributes import has_field, read_attribute
from ..reading.notes import notes_by_layer
from ..reading.problems import counted
from ..reading.regions import Zone
from .formats import StoreFormat, typed_amounts
from .run import Run
from .siting import Siting, read_ground
from .study import Study


def _rows_of(run: Run, places: Places, origin: int, field: str) -> tuple[Rows, np.ndarray]:
    """The rows of one layer that are among the places, and which row each of its places is."""
    fids = places.fids[places.origin == origin].tolist()
    rows = run.reader.rows(places.layers[origin], [field])
    rows = rows.take(np.isin(rows.fids, fids))
    position = {fid: row for row, fid in enumerate(rows.fids.tolist())}
    return rows, np.array([position[fid] for fid in fids], dtype=int)


def site_costs(run: Run, sites: Places) -> np.ndarray:
    """An unknown rent counts as a typical one, since 0 would draw the plan to it."""
    field = run.text("SITE_COST")
    if not field:
        return np.zeros(len(sites))
    rows, order = _rows_of(run, sites, 0, field)
    costs = run.reader.numbers(rows, field)[order]
    unknown = np.isnan(costs)
    if unknown.all():
        message = tr("no site has a cost in “{field}”. Choose another field, or none.")
        raise LayerError("SITE_COST", rows.layer.about(message.format(field=field)))
    typical = float(np.median(costs[~unknown]))
    message = tr(
        "the site cost is unknown in {features}: {names}. Each gets {cost:,.10g}, the median of "
        "the others. Write 0 for a site that costs nothing."
    )
    for note in notes_by_layer(Action.ASSUMED, sites.take(unknown), message, cost=typical):
        run.warn(note)
    return np.where(unknown, typical, costs)


def allowed_formats(run: Run, sites: Places, formats: Sequence[StoreFormat]) -> np.ndarray | None:
    """(sites, formats). A site lists names, or gives the largest size that fits; empty is all."""
    field = run.text("SITE_FORMATS")
    if not field:
        return None
    rows, order = _rows_of(run, sites, 0, field)
    names = [kind.name.casefold() for kind in formats]
    texts = [(text or "").casefold() for text in run.reader.texts(rows, field)]
    allowed, other = np.ones((len(rows), len(names)), bool), np.zeros(len(rows), bool)
    for row, text in enumerate(texts):
        listed = {text} if text in names else {*map(str.strip, re.split(r"[,;|/+]", text))} - {""}
        if listed:
            allowed[row], other[row] = [name in listed for name in names], not listed <= {*names}
    if wrong := [r for r in np.flatnonzero(other) if not re.fullmatch(r"[\d.,' ]+", texts[r])]:
        message = tr(
            "field “{field}” names a format that does not exist in {features}, such as “{text}”. "
            "List some of {names}, give the largest size that fits, or leave it empty for all."
        ).format(
            field=field,
            features=counted(rows.fids[wrong]),
            text=texts[wrong[0]],
            names=listing([f"“{kind.name}”" for kind in formats], 20),
        )
        raise LayerError("SITE_FORMATS", rows.layer.about(message))
    if other.any():
        largest = run.reader.numbers(rows.take(other), field)
        allowed[other] = largest[:, None] >= [kind.size for kind in formats]
    message = tr("no format fits in {features}: {names}.")
    for note in notes_by_layer(Action.LEFT_OUT, sites.take(~allowed[order].any(axis=1)), message):
        run.warn(note)
    return allowed[order]


def _rents(run: Run, siting: Siting) -> tuple[Zone, list[tuple[Zone, float]]]:
    """All ground near the market that has a rent, and its part for each rent, cheapest first."""
    layer, field = run.layers("RENT_ZONES")[0], run.text("RENT_COST")
    rows = run.reader.rows(layer, [field])
    costs = run.reader.numbers(rows, field)
    known = ~np.isnan(costs)
    if not known.all():
        message = tr("left out {features} with no value in “{field}”.")
        message = message.format(features=counted(rows.fids[~known]), field=field)
        run.warn(Note(Action.LEFT_OUT, layer, message, rows.fids[~known]))
    reach = read_ground(run, siting.study, siting.candidates).reach
    zones = Zone(run.reader, layer, siting.study.projection, reach)
    parts = [(zones.part(rows.fids[costs == c]), float(c)) for c in np.unique(costs[known])]
    if not (parts := [(zone, cost) for zone, cost in parts if not zone.native.isEmpty()]):
        raise layer.error(tr("no zone with a cost overlaps the market. Check its CRS and field."))
    return zones.part(rows.fids[known]), parts


def rent_zones(run: Run, siting: Siting) -> list[tuple[Any, float]] | None:
    """For free sites. Zones grow by a hair, so that a border belongs to the dearer side."""
    if run.layer("RENT_ZONES") is None:
        return None
    whole, parts = _rents(run, siting)
    ground = whole.shape(-1)
    is_inside, shapes = prep(ground).contains, ((zone.shape(+1), cost) for zone, cost in parts)
    cut = ((s if is_inside(s) else s.intersection(ground), cost) for s, cost in shapes)
    return [(shape, cost) for shape, cost in cut if shape.area]


def with_rents(run: Run, siting: Siting) -> tuple[Siting, np.ndarray]:
    """The candidates that lie in a rent zone, if there are zones, and the dearest rent of each."""
    sites = siting.candidates
    if sites is None:
        raise ValueError("there are no candidate sites")
    if run.layer("RENT_ZONES") is None:
        return siting, np.zeros(len(sites))
    rents = np.full(len(sites), np.nan)
    for zone, cost in _rents(run, siting)[1]:
        rents[zone.holds(sites, edge_counts=True)] = cost
    inside = ~np.isnan(rents)
    return siting.only(run, inside, tr("outside the rent zones")), rents[inside]


def savings(run: Run, study: Study) -> np.ndarray | None:
    """For each own store; NaN if it stays."""
    text, chain = run.text("SAVING").strip(), study.chain
    if not text or chain is None:
        return None
    field, values = text.strip('"'), np.full(len(chain), np.nan)
    origins = [o for o in np.unique(chain.origin) if has_field(chain.layers[o], field)]
    if not origins:
        if re.search(r"[^\W\de]", text):
            message = tr(
                "the own stores have no field “{field}”. Name one of {fields}, or a number."
            )
            fields = listing(chain.layers[0].fields.names(), 20)
            message = chain.layers[0].about(message.format(field=field, fields=fields))
            raise LayerError("SAVING", message)
        return np.full(len(chain), typed_amounts(run, "SAVING", [text])[0])
    for origin in origins:
        rows, order = _rows_of(run, chain, origin, field)
        values[chain.origin == origin] = np.array(read_attribute(run.reader, rows, field, True))[
            order
        ]
    if np.isnan(values).all():
        run.warn(tr("No own store has a saving in “{0}”, so all of them stay.").format(field))
    return values
