"""Where new stores may go, as options for the core, and its plans as places again."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.decisions.briefs import Clash
from ..i18n import tr
from ..reading import Action, LayerError, Note, Places, listing
from ..reading.problems import counted
from ..reading.regions import Ground
from .run import Run
from .scenario import matching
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

    @property
    def required(self) -> int:
        """How many candidates must open."""
        return int(np.sum(self.options.get("required", 0)))

    def only(self, run: Run, allowed: np.ndarray, where: str) -> Siting:
        """Without the candidates that are not allowed, since they lie `where` it says."""
        if self.candidates is None:
            raise ValueError("there are no candidate sites")
        layer, options = self.candidates.layers[0], dict(self.options)
        if "required" in options:
            if barred := self.candidates.take(options["required"] & ~allowed).labels:
                message = tr(
                    "these sites must open, but are {where}: {names}. Relax one of the two."
                )
                message = message.format(where=where, names=listing(barred))
                raise LayerError("REQUIRED", layer.about(message))
            options["required"] = options["required"][allowed]
        if not allowed.any():
            raise layer.error(tr("all of its sites are {where}.").format(where=where))
        if not allowed.all():
            others = self.candidates.take(~allowed)
            message = tr("left out {features} {where}.")
            message = message.format(features=counted(others.fids), where=where)
            run.warn(Note(Action.LEFT_OUT, layer, message, others))
        kept = self.candidates.take(allowed)
        return Siting(self.study, kept, {**options, "candidates": self.study.points(kept)})

    @contextlib.contextmanager
    def naming_sites(self) -> Iterator[None]:
        """The core knows a candidate by its index only."""
        try:
            yield
        except Clash as clash:
            if self.candidates is None:
                raise
            message = clash.template.format(f"“{self.candidates.labels[clash.site]}”")
            raise LayerError("REQUIRED", f"{message} {tr('Relax one of the two.')}") from None

    def require(self, count: int) -> None:
        if self.required > count:
            message = tr("{0:,} sites must open, but only {1:,} new store(s) may. Allow more.")
            raise LayerError("REQUIRED", message.format(self.required, count))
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
    stores = (run.integer("COUNT") or run.integer("MAX_STORES")) + len(study.chain or ()) + 1
    room = min((run.number("MIN_SPACING") or 0.0) * stores**0.5, MOST_ROOM)
    region, exclude = run.layer("REGION"), run.layer("EXCLUDE")
    return Ground(run.reader, region, exclude, study.projection, around, room)


def read_siting(run: Run, study: Study, anywhere: bool = False) -> Siting:
    """With `anywhere`, candidates are kept whatever the region and the exclusions say."""
    candidates = study.read_stores(run, "CANDIDATES", "CANDIDATE_WEIGHT")
    ground = read_ground(run, study, candidates)
    options: dict[str, Any] = {"min_spacing": run.number("MIN_SPACING") or 0.0}
    if candidates is None:
        options.update(attractiveness=study.new_attractiveness, region=ground.shape())
        return Siting(study, None, options)
    if run.text("REQUIRED"):
        options["required"] = matching(run, candidates, "REQUIRED", tr("site"))
    allowed, where = ground.allows(candidates), tr("outside the region or in excluded areas")
    return Siting(study, candidates, options).only(run, allowed | anywhere, where)


def require_candidates(run: Run, *parameters: str) -> None:
    """If any of these fields or expressions is given."""
    for name in (name for name in parameters if run.text(name) and not run.layer("CANDIDATES")):
        message = tr("“{input}” describes candidate sites. Choose some, or leave it empty.")
        label = run.algorithm.parameterDefinition(name).description()
        raise LayerError(name, message.format(input=label))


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


def site_list(study: Study, new: Places | None) -> str:
    """Candidates by name, and other sites by their coordinates."""
    if not new:
        return ""
    digits = 5 if study.crs.isGeographic() else 0
    spots = (f"({x:.{digits}f}, {y:.{digits}f})" for x, y in study.coordinates(new))
    return listing([label or spot for label, spot in zip(new.labels, spots)])
