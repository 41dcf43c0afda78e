"""The two maps of a plan's report: the chain's capture, and how the plan changes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from . import palette
from .charts import ticks
from .crowds import MOST_BADGES, MOST_MARKS, busiest, counted_badges, dots, tight_frame
from .maps import MapFrame, close_frame, demand_extent, symbol_radius
from .marks import legend, mark_key, ramp_key, role_names
from .markup import Markup, join, tag
from .summaries import PlanSummary, StoreRow
from .wording import MINUS, number, percent

# With more stores in view than this, symbols shrink and the overview names none.
CROWDED = 60
MOST_CHANGES_NAMED = 12
MOST_CLOSE_UPS = 3
_NAME_COLOURS = {"own": palette.OWN_TEXT, "closed": palette.CLOSED, "rival": palette.INK}


def capture_map(plan: PlanSummary) -> Markup:
    """The whole market, and close-ups of where new stores are too dense to be told apart there."""
    whole = MapFrame(plan, np.vstack([demand_extent(plan), _xy(_decided(plan))]))
    figures, sites = (
        [_capture_figure(plan, whole)],
        _xy([s for s in plan.stores if s.role == "new"]),
    )
    for pile in busiest(whole, sites, MOST_CLOSE_UPS):
        title = tr("Close-up of the group marked ×{count}").format(count=len(pile))
        frame = tight_frame(plan, sites[pile])
        figures += [tag("p", title, class_="muted"), _capture_figure(plan, frame)]
    return join(figures)


def _capture_figure(plan: PlanSummary, frame: MapFrame) -> Markup:
    top, label = scale_end(plan.capture, "%")
    key = ramp_key(tr("The chain's capture:"), palette.CAPTURE, "0%", label)
    old = [store for store in _in_view(plan, frame) if store.role != "new"]
    ranked = sorted(old, key=lambda store: (store.role == "rival", -store.sales))
    names = [(store, store.label) for store in ranked] if len(old) <= CROWDED else []
    surface = frame.surface(plan.capture / top, palette.CAPTURE)
    return store_figure(plan, frame, tr("Map of the chain's capture"), surface, key, names)


def change_map(plan: PlanSummary) -> Markup:
    """In a city, this closes in on the part where anything happens."""
    change = np.where(plan.buying > 0, plan.capture - plan.capture_before, 0)
    touched = (plan.buying > 0) & (np.abs(change) >= np.abs(change).max() / 8)
    frame = close_frame(plan, np.vstack([plan.demand_xy[touched], _xy(_decided(plan))]))

    top, label = scale_end(np.abs(change[frame.holds(plan.demand_xy)]), "")
    ramp: Sequence[str] = palette.GAIN
    values, low = change / top, "0"
    if change.min() < -top / 50:
        ramp = (*palette.LOSS[:0:-1], *palette.GAIN)
        values, low = (values + 1) / 2, f"{MINUS}{100 * top:g}"
    key = ramp_key(tr("Change in capture, in points:"), ramp, low, "+" + label)

    chain = [s for s in _in_view(plan, frame) if s.role == "own" and s.before > 0]
    chain.sort(key=lambda store: -abs(store.sales / store.before - 1))
    names = [
        (s, (tr("{store} opens") if s.sales else tr("{store} closes")).format(store=s.label))
        for s in _decided(plan)
        if s.role != "new"
    ]
    for store in chain[:MOST_CHANGES_NAMED]:
        names.append((store, f"{store.label} {percent(store.sales / store.before - 1, 1, True)}"))
    surface = frame.surface(values, ramp)
    return store_figure(plan, frame, tr("Map of the change in capture"), surface, key, names)


def store_figure(
    plan: PlanSummary,
    frame: MapFrame,
    description: str,
    surface: Markup,
    key: Markup,
    names: Sequence[tuple[StoreRow, str]],
) -> Markup:
    """A map with every store in view drawn over `surface`, and its legend."""
    in_view = _in_view(plan, frame)
    largest = 5.5 if len(in_view) <= CROWDED else 4.0
    layers, keys = [surface], [key]
    for role, name in role_names().items():
        stores = [store for store in in_view if _symbol(store) == role]
        tips = [f"{store.label}: {number(store.sales)}" for store in stores[:MOST_MARKS]]
        if role == "cluster" and plan.clusters_xy is not None:
            radius = 1.2 * symbol_radius(int(frame.holds(plan.clusters_xy).sum()), largest)
            drawn = frame.marks(role, plan.clusters_xy, radius)
        elif role == "new":
            every = (store.label for store in plan.stores if store.role == role)
            position = {label: place for place, label in enumerate(every, 1)}
            numbers = [position[store.label] for store in stores]
            if len(stores) > MOST_BADGES:
                drawn = counted_badges(frame, _xy(stores), numbers)
                name = tr("New store, or × how many")
            else:
                drawn = frame.badges(_xy(stores), numbers, tips)
        elif len(stores) > MOST_MARKS:
            drawn = dots(frame, role, _xy(stores))
        else:
            drawn = frame.marks(role, _xy(stores), _radii(stores, largest), tips)
        if drawn:
            layers.append(drawn)
            keys.insert(0, mark_key(role, name))
    sites = _xy([store for store in in_view if store.role == "new"])
    avoid = frame.place(sites) if len(sites) > MOST_BADGES else frame.spread(sites)
    if plan.clusters_xy is not None and len(in_view) <= CROWDED:
        avoid = np.vstack([avoid, frame.place(plan.clusters_xy)])
    texts = [(text, _NAME_COLOURS[store.role]) for store, text in names]
    layers.append(frame.names(_xy([store for store, _ in names]), texts, avoid))
    return tag("figure", frame.draw(description, *layers), legend(*keys))


def _symbol(store: StoreRow) -> str:
    gone = store.role == "rival" and store.before > 0 and not store.sales
    return "closed_rival" if gone else store.role


def _radii(stores: Sequence[StoreRow], largest: float) -> np.ndarray:
    sales = np.array([store.sales for store in stores])
    if not sales.any():
        return np.full(len(stores), largest)
    return symbol_radius(len(stores), largest) * np.clip(np.sqrt(sales / sales.mean()), 0.7, 1.7)


def _decided(plan: PlanSummary) -> list[StoreRow]:
    """The stores that open or close, competitors included."""
    return [
        s for s in plan.stores if s.role in ("new", "closed") or (s.before > 0) != (s.sales > 0)
    ]


def _in_view(plan: PlanSummary, frame: MapFrame) -> list[StoreRow]:
    return [store for store, held in zip(plan.stores, frame.holds(_xy(plan.stores))) if held]


def _xy(stores: Sequence[StoreRow]) -> np.ndarray:
    return np.array([(store.x, store.y) for store in stores], dtype=float).reshape(-1, 2)


def scale_end(fractions: np.ndarray, unit: str) -> tuple[float, str]:
    """A round end for a colour scale, which a few extreme points may pass, and its label."""
    high = max(float(np.quantile(fractions, 0.99)), float(fractions.max()) / 4)
    end = ticks(0, 100 * high, 10)[-1]
    label = tr("{value} or more") if 100 * fractions.max() > end + 1e-6 else "{value}"
    return end / 100, label.format(value=f"{end:g}{unit}")
