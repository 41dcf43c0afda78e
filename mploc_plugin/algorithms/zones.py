"""The chosen stores' trade zones, probabilities and flow lines, as layers and for the report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from ..compat import moved
from ..core import TradeArea, trade_areas
from ..display import Look, StoreZones
from ..i18n import tr
from ..reading import LayerError, Places
from ..travel import is_timed
from ..writing import Sheet, geometry_sheet, shape_sheet
from .run import Run
from .study import Study
from .zone_parameters import ALL, CHAIN, ZONE_LAYERS, fits_filter, levels

# Limits on the probability layer's columns for single stores.
MOST_COLUMNS, MOST_VALUES = 100, 5_000_000


class Customers:
    """Where the customers of a study's stores live, with `new` stores at `new_xy` in its CRS."""

    def __init__(self, run: Run, study: Study, new: Places, new_xy: np.ndarray) -> None:
        self.run, self.study, self.new = run, study, new
        self.stores = study.stores.joined(new)
        self.labels = self.stores.labels
        counts = len(study.chain or ()), len(study.competitors), len(new)
        self.roles = np.repeat(["own", "rival", "new"], counts)
        self.xy = np.vstack([study.coordinates(study.stores), new_xy])
        self.unit = tr("minutes") if is_timed(run) else tr("km")

    def areas(self, stores: Sequence[int]) -> Iterator[TradeArea]:
        run, study = self.run, self.study
        sites = study.points(self.new) if len(self.new) else None
        found = trade_areas(study.market, stores, sites, levels(run), run.threads, run.cancelled)
        for done, area in enumerate(found):
            run.status(tr("Trade zones: store {0:,} of {1:,}…").format(done + 1, len(stores)))
            yield area

    def summary(self, area: TradeArea) -> StoreZones:
        store, (x, y) = area.store, self.stores.xy[area.store]
        return StoreZones(
            self.labels[store], str(self.roles[store]), x, y, area.sales, area.zones, self.unit
        )

    def write(self) -> list[StoreZones]:
        """Stages the layers that are wanted, and returns the zones that the report is to show."""
        run, outputs = self.run, self.run.outputs
        if not any(map(outputs.wanted, ZONE_LAYERS)):
            if not (run.text("ZONE_FILTER") or run.integer("ZONE_STORES")):
                return []
            if not outputs.wanted("REPORT"):
                run.warn(tr("Stores were chosen for trade zones, but no output shows them."))
                return []
        chosen = self._chosen()
        summaries, chances, flows = [], _Probabilities(self, chosen), _Flows(self)
        for area in self.areas(chosen):
            summaries.append(self.summary(area))
            if outputs.wanted("PROBABILITIES"):
                chances.add(area)
            if outputs.wanted("FLOW_LINES"):
                flows.add(area)
        if outputs.wanted("TRADE_ZONES"):
            outputs.layer("TRADE_ZONES", self._zone_sheet(chosen, summaries), Look.TRADE_ZONES)
        if outputs.wanted("PROBABILITIES"):
            outputs.layer("PROBABILITIES", chances.sheet(), Look.PROBABILITIES)
        if outputs.wanted("FLOW_LINES"):
            outputs.layer("FLOW_LINES", flows.sheet(), Look.FLOW_LINES)
        return summaries

    def _chosen(self) -> list[int]:
        """New stores first, so that their numbers are those of the sites."""
        new, chain = self.roles == "new", self.roles != "rival"
        which = self.run.integer("ZONE_STORES")
        mask = chain if which == CHAIN else new | (which == ALL)
        if self.run.text("ZONE_FILTER"):
            mask = mask | self._matching()
        if not mask.any():
            mask = chain if chain.any() else ~chain
        return [*np.flatnonzero(mask & new).tolist(), *np.flatnonzero(mask & ~new).tolist()]

    def _matching(self) -> np.ndarray:
        run, mask = self.run, np.zeros(len(self.stores), dtype=bool)
        expression, stores = run.text("ZONE_FILTER"), self.study.stores
        for layer in {layer.identity: layer for layer in stores.layers}.values():
            if fits_filter(run, layer):
                fids = run.reader.matches(layer, expression, "ZONE_FILTER")
                mask[: len(stores)] |= stores.where(layer, fids)
        if not mask.any():
            message = tr(
                "No open store matches {expression}, so there is no trade zone to draw for it. "
                "Check its spelling and capitals, or leave it empty."
            )
            raise LayerError("ZONE_FILTER", message.format(expression=expression))
        return mask

    def beside(self, store: int, xy: np.ndarray) -> np.ndarray:
        """Coordinates in the outputs' CRS, on the store's side of the antimeridian."""
        if not self.study.crs.isGeographic():
            return xy
        return xy - np.outer(np.round((xy[:, 0] - self.xy[store, 0]) / 360), (360, 0))

    def _polygon(self, store: int, shape: Any) -> QgsGeometry | None:
        def from_km(xy: np.ndarray) -> np.ndarray:
            return self.beside(store, self.study.projection.from_km(xy, self.study.crs))

        if shape.is_empty:
            return None
        geometry = QgsGeometry()
        geometry.fromWkb(moved(shape, from_km).wkb)
        return geometry

    def _zone_sheet(self, chosen: Sequence[int], stores: Sequence[StoreZones]) -> Sheet:
        columns, shapes = defaultdict(list), []
        for number, (index, store) in enumerate(zip(chosen, stores), 1):
            # The larger zone comes first, so that it lies underneath in any program.
            for rank, zone in reversed(list(enumerate(store.zones, 1))):
                row = {
                    "number": number,
                    "store": store.label,
                    "role": store.role,
                    "zone": rank,
                    "level": zone.level,
                    "reach": zone.reach,
                    "sales": zone.sales,
                    "buying": zone.buying,
                    "capture": zone.sales / zone.buying if zone.buying else np.nan,
                }
                for name, value in row.items():
                    columns[name].append(value)
                shapes.append(self._polygon(index, zone.shape))
        return geometry_sheet(columns, shapes, QgsWkbTypes.Type.MultiPolygon, self.study.crs)


class _Probabilities:
    """A row for each place of the demand, gathered store by store."""

    def __init__(self, customers: Customers, chosen: Sequence[int]) -> None:
        self.customers, self.chosen = customers, chosen
        count = len(customers.study.demand)
        self.room = max(1, min(MOST_COLUMNS, MOST_VALUES // count))
        self.total, self.best = np.zeros((2, count))
        self.number = np.zeros(count, dtype=int)
        self.each: list[np.ndarray] = []
        self.added = 0

    def add(self, area: TradeArea) -> None:
        chance = self.customers.study.by_place(area.probability)
        self.added += 1
        self.total += chance
        self.number[chance > self.best] = self.added
        self.best = np.maximum(self.best, chance)
        if len(self.each) < self.room:
            self.each.append(chance)

    def sheet(self) -> Sheet:
        study, labels = self.customers.study, self.customers.labels
        buying = study.demands.total(study.buying)
        if self.added > self.room:
            message = tr(
                "The probability layer has columns for the first {room:,} of the {count:,} chosen "
                "stores. Choose fewer stores to get the others'."
            )
            self.customers.run.warn(message.format(room=self.room, count=self.added))
        names = np.array([None, *(labels[store] for store in self.chosen)], dtype=object)
        columns = {
            "buying": buying,
            "prob": np.minimum(self.total, 1.0),
            "sales": buying * self.total,
            "number": self.number,
            "store": names[self.number],
            **{f"prob_{number}": chance for number, chance in enumerate(self.each, 1)},
        }
        return shape_sheet(columns, study.demand)


class _Flows:
    """Each store's largest flows, as straight lines from home to the store."""

    def __init__(self, customers: Customers) -> None:
        self.customers = customers
        self.parts: list[dict[str, np.ndarray]] = []
        self.ends: list[np.ndarray] = []

    def add(self, area: TradeArea) -> None:
        customers, store = self.customers, area.store
        most = min(customers.run.integer("FLOW_COUNT"), np.count_nonzero(area.flow))
        rows = np.argsort(-area.flow, kind="stable")[:most][::-1]  # the largest on top
        demands = customers.study.demands
        places, numbers = demands.place_of[rows], np.array([p.number for p in demands.parts])
        self.parts.append(
            {
                "number": np.full(most, len(self.parts) + 1),
                "store": np.full(most, customers.labels[store], dtype=object),
                "role": np.full(most, str(customers.roles[store]), dtype=object),
                "demand_id": customers.study.demand.fids[places],
                "sales": area.flow[rows],
                "prob": area.probability[rows],
                "cost": np.where(np.isfinite(area.cost[rows]), area.cost[rows], np.nan),
                "zone": area.zone[rows] + 1,
                **({"segment": numbers[demands.part_of[rows]]} if len(numbers) > 1 else {}),
            }
        )
        homes = customers.study.coordinates(customers.study.demand.take(places))
        self.ends.append(
            np.c_[customers.beside(store, homes), np.tile(customers.xy[store], (most, 1))]
        )

    def sheet(self) -> Sheet:
        columns = {name: np.concatenate([p[name] for p in self.parts]) for name in self.parts[0]}
        lines = (
            QgsGeometry.fromPolylineXY([QgsPointXY(*ends[:2]), QgsPointXY(*ends[2:])])
            for ends in np.vstack(self.ends).tolist()
        )
        return geometry_sheet(columns, lines, QgsWkbTypes.Type.LineString, self.customers.study.crs)
