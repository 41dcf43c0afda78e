"""From the layers that the user chose to the core's Market."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCsException, QgsGeometry
from scipy.spatial import cKDTree

from ..core import FittedModel, Market, Points
from ..core.model.decay import DECAYS
from ..i18n import tr
from ..reading import LocalProjection, Places
from ..reading.places import distinct
from ..reading.rows import read_rows, watched
from . import segments
from .appeal import Appeal, read_appeal
from .choice_rule import rule_of, warn_of_odd_reach
from .demand import Demand
from .model_context import trust
from .places import read_demand, read_places, warn_of_unserved_demand
from .run import Run
from .settings import describe
from .store_sizes import median_size, warn_of_odd_size, with_typical_sizes
from .stores import split_stores

MOST_OUTLINES = 20_000
NEW_STORE_LAYERS = {
    "CANDIDATES": "CANDIDATE_WEIGHT",
    "SITES": "SITE_WEIGHT",
    "RIVALS_OPEN": "RIVALS_OPEN_WEIGHT",
}


@dataclass(frozen=True, eq=False)
class Study:
    """A market, and the features behind its points, in the same order."""

    market: Market
    demands: Demand
    competitors: Places
    chain: Places | None
    clusters: Places | None
    exponent: float
    new_size: float  # of a new store that has none of its own, in the user's unit
    settings: list[tuple[str, str]] = field(default_factory=list)
    _stores: dict[str, Places] = field(default_factory=dict)
    appeal: Appeal | None = None  # with a fitted model or typed factors, which `market` includes
    new_demand: Places | None = None  # of scenarios; `market` has its travel costs only

    @property
    def demand(self) -> Places:
        """Each place once, however many segments live there."""
        return self.demands.places

    @property
    def buying(self) -> np.ndarray:
        """For each place of each segment, as the core counts them."""
        return self.market.all_demand.weight

    def by_place(self, values: np.ndarray) -> np.ndarray:
        """The core's chances as means over each place's segments."""
        return self.demands.mean(values, self.buying)

    @property
    def model(self) -> FittedModel | None:
        return self.appeal.model if self.appeal else None

    def points(self, stores: Places) -> Points:
        """Any stores or sites with their attractiveness, for `market`."""
        return self.appeal.points(stores) if self.appeal else stores.points(self.exponent)

    def free_sites(self, xy: np.ndarray) -> Places:
        """New stores that are no layer's features."""
        return Places.free(self.projection, xy, np.full(len(xy), self.new_size))

    @property
    def new_attractiveness(self) -> float:
        return float(self.points(self.free_sites(np.zeros((1, 2)))).weight[0])

    def real_sales(self, stores: Places) -> np.ndarray:
        """Those that the model was fitted to; NaN for the other stores, or without a model."""
        if self.appeal is None or self.model is None:
            return np.full(len(stores), np.nan)
        return self.model.real_sales(self.appeal.described(stores))

    def band(self, sales: np.ndarray, stores: Places) -> tuple[np.ndarray, np.ndarray]:
        """The 80% band around these stores' modelled sales; NaN without a tested model."""
        if self.appeal is None or self.model is None:
            return np.full(len(stores), np.nan), np.full(len(stores), np.nan)
        return self.model.band(sales, self.appeal.described(stores))

    def trust(self) -> str:
        return "" if self.model is None else trust(self.model)

    @property
    def projection(self) -> LocalProjection:
        return self.demand.projection

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        """Of the outputs."""
        return self.demand.layers[0].crs

    @property
    def stores(self) -> Places:
        """The chain, then the competitors: the core's order."""
        return self.chain.joined(self.competitors) if self.chain else self.competitors

    def coordinates(self, places: Places) -> np.ndarray:
        return places.coordinates(self.crs)

    def outlines(self, run: Run) -> list[QgsGeometry]:
        """For a report's map: each demand polygon in km, unless there are too many to draw."""
        mixed = len(self.demand.layers) > 1
        if self.demand.area is None or mixed or len(self.demand) > MOST_OUTLINES:
            return []
        layer = self.demand.layers[0]
        rows = read_rows(layer, [], True, run.cancelled)
        shapes = dict.fromkeys(self.demand.fids.tolist(), QgsGeometry())
        for row, fid in enumerate(watched(rows.fids.tolist(), run.cancelled, every=100)):
            if fid in shapes:
                with contextlib.suppress(QgsCsException):
                    shapes[fid] = self.projection.geometry_to_km(rows.geometry(row), layer.crs)
        return list(shapes.values())

    def changed(self, **stores: Any) -> Study:
        """The same study with other `competitors` or another `chain` (None for no stores)."""
        points = {name: self.points(p) if p else None for name, p in stores.items()}
        if "chain" in stores:
            stores["chain"] = stores["chain"] or None
        return replace(self, market=self.market.what_if(**points), **stores)

    def read_stores(self, run: Run, name: str, weight: str) -> Places | None:
        """The places of another layer parameter, as stores: every one has a size."""
        places = self._stores.get(name) or read_places(run, name, self.projection, weight)
        if places is None:
            return None
        if places.size is None:
            return places.changed(size=np.full(len(places), self.new_size))
        subject = tr("The median size in “{name}”").format(name=places.layers[0].name)
        warn_of_odd_size(run, median_size(places), self.competitors, subject)
        if name == "RIVALS_OPEN" and self.competitors:
            typical = (median_size(self.competitors), tr("the median of the competitors"))
        else:
            typical = (self.new_size, tr("the size of a new store"))
        return with_typical_sizes(run, places, typical)


def read_study(run: Run, route: bool = True) -> Study:
    """Without `route`, routes along roads are left until the model asks for them."""
    run.status(tr("Reading layers…"))
    demand = read_demand(run)
    if demand is None:
        raise ValueError("checks.inspect lets no run start without demand")
    projection, name = demand.projection, run.text("STORE_NAME")
    stores = read_places(run, "COMPETITORS", projection, "COMPETITOR_WEIGHT", name)
    if stores is None:
        stores = Places.free(projection, np.empty((0, 2)), None).changed(ids=())
    rivals, chain = split_stores(
        run, stores, read_places(run, "CHAIN", projection, "CHAIN_WEIGHT", name)
    )
    clusters = read_places(run, "CLUSTERS", projection, "CLUSTER_WEIGHT", run.text("CLUSTER_NAME"))
    if clusters is not None:
        clusters = clusters.changed(names=distinct(clusters.labels))
    others = {
        layer: places
        for layer, weight in NEW_STORE_LAYERS.items()
        if (places := read_places(run, layer, projection, weight, name))
    }
    if run.size_classes and not run.size_classes.used:
        run.warn(tr("No store is in any class of “Sizes of classes”. Check the size field."))
    if run.number("REACH") is None:
        warn_of_unserved_demand(run, demand, stores)
    warn_of_odd_reach(run, demand)
    every_store = [places for places in (rivals, chain, *others.values()) if places]
    demands = segments.read_parts(run, demand)
    later = read_places(run, "NEW_DEMAND", projection, "NEW_DEMAND_WEIGHT")
    costs = segments.costs_by_part(run, demands, every_store, clusters, later, route=route)

    exponent = run.number("SIZE_EXPONENT")
    exponent = 1.0 if exponent is None else exponent
    decay = DECAYS[run.integer("DECAY")]
    market = Market(
        demand.points(),
        rivals.points(exponent),
        clusters.points() if clusters else None,
        chain.points(exponent) if chain else None,
        decay=decay,
        lam=run.number("LAMBDA") or segments.default_lambda(decay, costs[0]),
        multipurpose=run.number("MULTIPURPOSE") or 0.0,
        area=segments.areas(run, demand),
        costs=costs[0],
        segments=segments.further_segments(run, demands, costs),
        **rule_of(run),
    )
    if decay == "exponential" and market.choice == "gravity" and len(stores):
        _check_scale(run, market.lam, segments.cost_per_km(decay, costs[0]), demand, stores)
    new_size = run.number("ATTRACTIVENESS")
    if new_size:
        warn_of_odd_size(run, new_size, rivals, tr("The size of a new store"))
    medians = (median_size(places) for places in (chain, rivals, *others.values()) if places)
    new_size = new_size or next(filter(None, medians), 1.0)
    settings = describe(run, {"LAMBDA": market.lam, "ATTRACTIVENESS": new_size})
    run.feedback.pushInfo(
        tr(
            "Read {demand:,} demand points, {rivals:,} competitors, {own:,} own stores and "
            "{clusters:,} clusters."
        ).format(
            demand=len(demands.places),
            rivals=len(rivals),
            own=len(chain or ()),
            clusters=len(clusters or ()),
        )
    )
    study = Study(market, demands, rivals, chain, clusters, exponent, new_size, settings, others)
    study = replace(study, new_demand=later)
    if appeal := read_appeal(run, market, rivals, chain, exponent):
        study = replace(study, market=appeal.market, appeal=appeal)
        appeal.warn(list(others.values()), study.free_sites(np.zeros((1, 2))))
    if study.model is None and not run.has("FIT_OUTSIDE"):  # a model or a fit has its own way
        study = replace(study, market=segments.with_given_outside(run, study.market))
    return study


def _check_scale(run: Run, lam: float, per_km: float, demand: Places, stores: Places) -> None:
    """An exponential λ has a unit, and one meant for metres or for another map is far off."""
    radius = demand.projection.radius
    if not radius:
        return
    halving = math.log(2) / (2 * lam * per_km)  # km, one way
    # Towns far apart make a wide market, but people still choose among the stores of their own.
    second_nearest = cKDTree(stores.xy).query(demand.xy[:: len(demand) // 1000 + 1], [2])[0]
    spacing = min(radius / math.sqrt(len(stores)), float(np.median(second_nearest)) or math.inf)
    if halving > 20 * radius:
        effect = tr("distance hardly matters")
    elif halving < spacing / 40:
        effect = tr("nearly everyone goes to the nearest store, whatever its size")
    else:
        return
    message = tr(
        "With an exponential λ of {lam:g}, a store's pull halves every {halving:.3g} km, in a "
        "market {width:.3g} km wide: {effect}. λ is per km (or minute) of the round trip; about "
        "{usual:.1g} would suit this map."
    )
    usual = 1 / (2 * spacing * per_km)
    run.warn(message.format(lam=lam, halving=halving, width=2 * radius, effect=effect, usual=usual))
