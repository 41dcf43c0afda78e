"""Where new stores may go, as options for the core, and its plans as places again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..i18n import tr
from ..reading import Action, LayerError, Note, Places
from ..reading.problems import counted
from ..reading.regions import Ground
from .run import Run
from .study import Study

MOST_ROOM = 1000.0  # km


@dataclass(frozen=True)
class Siting:
    study: Study
    candidates: Places | None
    options: dict[str, Any]

    def sites(self, plan: Any) -> Places:
        """The plan's new stores. One on a candidate or a cluster has its exact coordinates."""
        if self.candidates is not None:
            return self.candidates.take(() if plan.candidates is None else plan.candidates)
        return self.study.free_sites(plan.sites)

    def require(self, count: int) -> None:
        if self.candidates is not None and len(self.candidates) < count:
            message = tr(
                "only {usable:,} of its sites can be used, too few for {count:,} new stores. Open "
                "fewer stores or add sites."
            )
            layer = self.candidates.layers[0]
            raise layer.error(message.format(usable=len(self.candidates), count=count))


def read_ground(run: Run, study: Study, *others: Places | None) -> Ground:
    around = np.vstack([places.xy for places in (study.demand, study.clusters, *others) if places])
    # An exclusion must not make a wide spacing impossible, since the plane always has room.
    stores = run.integer("COUNT") + len(study.chain or ()) + 1
    room = min((run.number("MIN_SPACING") or 0.0) * stores**0.5, MOST_ROOM)
    region, exclude = run.layer("REGION"), run.layer("EXCLUDE")
    return Ground(run.reader, region, exclude, study.projection, around, room)


def read_siting(run: Run, study: Study) -> Siting:
    candidates = study.read_stores(run, "CANDIDATES", "CANDIDATE_WEIGHT")
    ground = read_ground(run, study, candidates)
    options: dict[str, Any] = {"min_spacing": run.number("MIN_SPACING") or 0.0}
    if candidates is None:
        options.update(attractiveness=study.new_attractiveness, region=ground.shape())
        return Siting(study, None, options)
    layer, allowed = candidates.layers[0], ground.allows(candidates)
    if not allowed.any():
        raise layer.error(tr("all of its sites are outside the region or in excluded areas."))
    if not allowed.all():
        message = tr("left out {features} outside the region or in excluded areas.")
        barred = candidates.take(~allowed)
        run.warn(
            Note(Action.LEFT_OUT, layer, message.format(features=counted(barred.fids)), barred)
        )
    candidates = candidates.take(allowed)
    return Siting(study, candidates, {**options, "candidates": study.points(candidates)})


def require_candidates_for_travel(run: Run) -> None:
    if run.layer("CANDIDATES"):
        return
    if run.layer("COST_TABLE"):
        message = tr(
            "A cost table knows only its own places, so it needs candidate sites. Add some."
        )
        raise LayerError("CANDIDATES", message)
    steps = run.integer("CHOICE") or run.number("REACH")
    if (run.layer("ROADS") or steps) and (run.flag("PROVE") or run.integer("METHOD")):
        where = tr("Anywhere along roads")
        if not run.layer("ROADS"):
            where = tr("Nearest, cover and a reach make the share move in steps. For free sites")
        message = tr(
            "{where}, there is no proof, and there are no random starts. Add candidate sites for "
            "a proof, or do without."
        )
        raise LayerError("PROVE" if run.flag("PROVE") else "METHOD", message.format(where=where))


def site_coordinates(study: Study, sites: Places, at_cluster: np.ndarray) -> np.ndarray:
    """In the outputs' CRS. The way through kilometres and back would miss a cluster by a hair."""
    xy = study.coordinates(sites)
    on_cluster = (np.asarray(at_cluster) >= 0) & (not sites.layers)
    if study.clusters is not None and on_cluster.any():
        xy[on_cluster] = study.coordinates(study.clusters.take(np.asarray(at_cluster)[on_cluster]))
    return xy


def cluster_names(study: Study, at_cluster: np.ndarray) -> list[str | None]:
    labels = study.clusters.labels if study.clusters else ()
    return [labels[index] if index >= 0 else None for index in at_cluster]
