"""Trade zones in a report: their outlines on a map, and their figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..i18n import tr
from . import palette
from .crowds import piles, tight_frame
from .maps import MapFrame, close_frame
from .marks import line_key
from .markup import Markup, join, tag
from .page import grid, section
from .plan_maps import store_figure
from .summaries import Cell, PlanSummary, StoreZones
from .wording import percent

DASHES = (None, "6 4")  # primary, secondary
MOST_IN_FULL = 8  # with more stores, only primary zones are drawn
MOST_DRAWN = 300
MOST_ZOOMS = 2
LEAST_WIDTH = 30  # pixels: a narrower zone hides behind its store's symbol


def zone_names(store: StoreZones) -> list[str]:
    names = tr("Primary: nearest {level}"), tr("Secondary: nearest {level}")
    return [name.format(level=f"{100 * z.level:g}%") for name, z in zip(names, store.zones)]


def corners(stores: Sequence[StoreZones], rank: int) -> np.ndarray:
    """Points whose bounding box holds these stores and their zones of that rank."""
    boxes = [s.zones[rank].shape.bounds for s in stores if not s.zones[rank].shape.is_empty]
    return np.vstack([np.reshape(boxes, (-1, 2)), [(store.x, store.y) for store in stores]])


def outlines(frame: MapFrame, store: StoreZones, count: int = 2, fill: float = 0.0) -> Markup:
    """The first `count` zones of a store."""
    colour = palette.ZONES[store.role]
    style = {"stroke": colour, "fill": colour, "fill_opacity": fill, "fill_rule": "evenodd"}
    return join(
        tag("path", d=_steps(frame, zone.shape), stroke_width=1.6, stroke_dasharray=dashes, **style)
        for zone, dashes in zip(store.zones[:count], DASHES)
        if not zone.shape.is_empty
    )


def outline_keys(store: StoreZones, colour: str, count: int = 2) -> Markup:
    return join(line_key(colour, name, d) for name, d in zip(zone_names(store)[:count], DASHES))


def _steps(frame: MapFrame, shape: Any) -> str:
    plain = shape.simplify(0.5 / frame.scale)
    parts = getattr(plain, "geoms", [plain])
    rings = (ring for part in parts for ring in (part.exterior, *part.interiors))
    return "".join(
        "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in frame.place(np.array(ring.coords))) + "z"
        for ring in rings
    )


def zone_rows(store: StoreZones) -> list[list[Cell]]:
    return [
        [name, zone.reach, zone.buying, percent(zone.sales / zone.buying) if zone.buying else None]
        for name, zone in zip(zone_names(store), store.zones)
    ]


def zone_header(store: StoreZones) -> list[str]:
    reach = tr("Reaches ({unit})").format(unit=store.unit)
    return [tr("Zone"), reach, tr("Buying power inside"), tr("The store's part of it")]


def _view(plan: PlanSummary) -> tuple[MapFrame, Sequence[StoreZones], int]:
    """The map, its stores, and how many zones of each. In a country it closes in on a group."""

    def zones_for(stores: Sequence[StoreZones]) -> int:
        return 2 if len(stores) <= MOST_IN_FULL else 1

    drawn = plan.zones[:MOST_DRAWN]
    frame = close_frame(plan, corners(drawn, zones_for(drawn) - 1))
    for _ in range(MOST_ZOOMS):
        widths = [np.ptp(corners([store], 0), axis=0).max() for store in drawn]
        if not 0 < np.median(widths) * frame.scale < LEAST_WIDTH:
            break
        pile = piles(frame.place(np.array([(store.x, store.y) for store in drawn])))[0]
        drawn = [drawn[i] for i in pile]
        frame = tight_frame(plan, corners(drawn, zones_for(drawn) - 1))
    return frame, drawn, zones_for(drawn)


def zones_section(plan: PlanSummary) -> Markup:
    stores = plan.zones
    frame, drawn, count = _view(plan)
    ground = frame.surface(np.zeros(len(plan.buying)), palette.CAPTURE)
    layers = join([ground, *(outlines(frame, store, count, fill=0.1) for store in drawn)])
    labels = {store.label for store in drawn if store.role != "new"}
    names = [(store, store.label) for store in plan.stores if store.label in labels]
    colours = {palette.ZONES[store.role] for store in drawn}
    keys = outline_keys(stores[0], colours.pop() if len(colours) == 1 else palette.INK, count)
    figure = store_figure(plan, frame, tr("Map of trade zones"), layers, keys, names)
    caption = tr(
        "A zone holds the nearest demand that brings a store that part of its sales, and reaches "
        "as far as the longest way from a home in it. The secondary zone includes the primary one."
    )
    if len(drawn) < len(stores):
        caption += " " + tr("The map has {count} of the stores.").format(count=len(drawn))
    rows = [[store.label, *row] for store in stores for row in zone_rows(store)]
    table = grid([tr("Store"), *zone_header(stores[0])], rows)
    return section(tr("Trade zones"), caption, figure, table)
