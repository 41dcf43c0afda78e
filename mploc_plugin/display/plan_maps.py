"""The two maps of a plan's report: the chain's capture, and how the plan changes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from . import palette
from .charts import ticks
from .maps import MapFrame, symbol_radius
from .marks import legend, mark_key, ramp_key
from .markup import Markup, tag
from .summaries import PlanSummary, StoreRow
from .wording import MINUS, number


class PlanMaps:
    def __init__(self, plan: PlanSummary) -> None:
        self.plan = plan
        self.changed = _xy([s for s in plan.stores if s.role in ("new", "closed")])
        self.frame = MapFrame(plan.demand_xy, plan.buying, self.changed)

    def capture(self) -> Markup:
        plan = self.plan
        top, top_label = _scale_end(plan.capture)
        surface = self.frame.surface(plan.capture / top, palette.CAPTURE)
        key = ramp_key(
            tr("The chain's capture:"),
            palette.CAPTURE,
            "0%",
            _or_more(top_label + "%", plan.capture, top),
        )
        return self._figure(tr("Map of the chain's capture"), surface, key, everything=True)

    def change(self) -> Markup:
        change = self.plan.capture - self.plan.capture_before
        top, top_label = _scale_end(np.abs(change))
        if any(store.role == "closed" for store in self.plan.stores):
            ramp, values = (*palette.LOSS[:0:-1], *palette.GAIN), (change / top + 1) / 2
            low = MINUS + top_label
        else:
            ramp, values, low = palette.GAIN, change / top, "0"
        key = ramp_key(
            tr("Change in capture, in points:"), ramp, low, _or_more("+" + top_label, change, top)
        )
        surface = self.frame.surface(values, ramp)
        return self._figure(tr("Map of the change in capture"), surface, key, everything=False)

    def _figure(self, description: str, surface: Markup, key: Markup, everything: bool) -> Markup:
        names = {
            "rival": tr("Competitor"),
            "own": tr("Existing store of the chain"),
            "closed": tr("Closed store"),
            "new": tr("New store"),
        }
        layers, keys = [surface], []
        clusters = self.plan.clusters_xy
        if everything and clusters is not None and len(clusters):
            radius = 1.4 * symbol_radius(len(clusters), 6.0) * (0.7 if self._crowded() else 1)
            layers.append(self.frame.marks("cluster", clusters, radius))
            keys.append(mark_key("cluster", tr("Cluster")))
        for role, name in names.items():
            stores = [store for store in self.plan.stores if store.role == role]
            if stores and (everything or role != "rival"):
                layers.append(self._stores(role, stores))
                keys.insert(0, mark_key(role, name))
        return tag("figure", self.frame.draw(description, *layers), legend(*keys, key))

    def _crowded(self) -> bool:
        return len(self.plan.stores) > 200

    def _stores(self, role: str, stores: Sequence[StoreRow]) -> Markup:
        tips = [f"{store.label}: {number(store.sales)}" for store in stores]
        if role == "new":
            return self.frame.badges(_xy(stores), tips)
        if role == "closed":
            return self.frame.marks(role, _xy(stores), 6.0, tips)
        sales = np.array([store.sales for store in stores])
        relative = np.clip(np.sqrt(sales / (sales.mean() or 1.0)), 0.7, 1.8)
        typical = symbol_radius(len(stores), 4.0 if self._crowded() else 5.5)
        return self.frame.marks(role, _xy(stores), typical * relative, tips)


def _xy(stores: Sequence[StoreRow]) -> np.ndarray:
    return np.array([(store.x, store.y) for store in stores], dtype=float).reshape(-1, 2)


def _or_more(label: str, values: np.ndarray, end: float) -> str:
    return tr("{value} or more").format(value=label) if values.max() > end else label


def _scale_end(fractions: np.ndarray) -> tuple[float, str]:
    """A round end for a colour scale, which a few extreme points may pass, and its label."""
    high = max(float(np.quantile(fractions, 0.99)), float(fractions.max()) / 4)
    end = ticks(0, 100 * high, 10)[-1]
    return end / 100, f"{end:g}"
