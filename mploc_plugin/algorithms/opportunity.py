"""mploc:opportunity"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterRasterDestination

from .. import core
from ..core.runtime.limits import MAX_RASTER_CELLS
from ..display import Look
from ..i18n import tr
from ..reading import LayerError
from ..writing import Grid, write_raster
from . import parameters as shared
from .base import MplocAlgorithm
from .run import SEARCH_PROGRESS, Run
from .siting import read_ground
from .study import Study, read_study

CELLS_ACROSS = 150
FRINGE = 0.05  # of the market's width, so that its outermost demand is not on the raster's edge


class Opportunity(MplocAlgorithm):
    NAME = "opportunity"
    TRAVEL = True

    def displayName(self) -> str:
        return tr("Map the gain from one more store")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Makes a raster of what the chain would gain from one more store at the centre of "
            "each cell: the store's sales, less what it takes from the chain's own stores, in the "
            "unit of buying power.</p>"
            "<p>It covers the allowed region, or else the demand and the clusters. Cells outside "
            "the region or in excluded areas have no data. With roads, each cell "
            "joins the nearest.</p>"
            "<p>Peaks at clusters are sharp, so the best cell can be a little below the best "
            "site, which “Locate new stores” finds.</p>"
        )

    def define(self) -> None:
        shared.add_market(self)
        shared.add_new_size(self)
        shared.add_ground(self)
        help = tr("Empty: about {cells} cells across.").format(cells=CELLS_ACROSS)
        shared.add_number(self, "CELL_SIZE", tr("Cell size (km)"), help=help, optional=True)
        shared.add(self, QgsProcessingParameterRasterDestination("OUTPUT", tr("Net gain")))
        self.addOutput(QgsProcessingOutputNumber("BEST_GAIN", tr("Gain at the best cell")))
        self.addOutput(QgsProcessingOutputNumber("SHARE_BEFORE", tr("Share before")))

    def check_own(self, run: Run) -> None:
        if run.layer("COST_TABLE"):
            message = tr(
                "A cost table knows only its own places, not the cells of a map. Use roads or "
                "straight lines, or evaluate candidate sites."
            )
            raise LayerError("COST_TABLE", message)

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        allowed = read_ground(run, study).shape()
        grid = _grid(run, study, allowed if run.layer("REGION") else None)
        xy = study.projection.to_km(grid.centres(), grid.crs)
        inside = np.isfinite(xy).all(axis=1)
        if allowed is not None:
            inside[inside] = _contains(allowed, xy[inside])
        if not inside.any():
            message = tr("No cell has its centre in the allowed region. Use smaller cells.")
            raise LayerError("CELL_SIZE", message)

        run.load_backend()
        run.status(tr("Trying a store in {count:,} cells…").format(count=inside.sum()))
        options: dict[str, Any] = {"threads": run.threads, "cancelled": run.stopping}
        gains = np.full(len(xy), np.nan)
        gains[inside] = core.opportunity(
            study.market,
            xy[inside],
            study.new_attractiveness,
            progress=run.progress(*SEARCH_PROGRESS),
            **options,
        )
        run.outputs.title = tr("One more store")
        with run.outputs.file("OUTPUT", Look.OPPORTUNITY) as path:
            write_raster(path, grid, gains)
        today = core.evaluate(study.market, **options)
        best = float(np.nanmax(gains))
        message = tr("The best cell gains {gain:,.6g}, or {points:.3g} points of share.")
        run.feedback.pushInfo(message.format(gain=best, points=100 * best / today.total))
        return {"BEST_GAIN": best, "SHARE_BEFORE": float(today.share_before)}


def _grid(run: Run, study: Study, region: Any) -> Grid:
    if region is not None:
        outline = np.array(region.convex_hull.exterior.coords)
    else:
        xy = np.vstack([places.xy for places in (study.demand, study.clusters) if places])
        fringe = FRINGE * float(np.ptp(xy, axis=0).max()) or 1.0
        (west, south), (east, north) = xy.min(axis=0) - fringe, xy.max(axis=0) + fringe
        outline = np.array([(west, south), (east, south), (east, north), (west, north)])
    width, height = np.ptp(outline, axis=0).tolist()
    cell = run.number("CELL_SIZE") or float(f"{max(width, height) / CELLS_ACROSS:.2g}")
    grid = Grid.over(outline, max(cell, 1e-9), study.projection, study.crs)
    cells = grid.rows * grid.columns
    if cells > MAX_RASTER_CELLS:
        message = tr(
            "Cells of {cell:g} km make a raster of {cells:,} cells; the limit is {limit:,}. Use "
            "cells of {least:.2g} km or more, or a smaller region."
        )
        least = 1.06 * cell * (cells / MAX_RASTER_CELLS) ** 0.5
        raise LayerError(
            "CELL_SIZE", message.format(cell=cell, cells=cells, limit=MAX_RASTER_CELLS, least=least)
        )
    return grid


def _contains(shape: Any, xy: np.ndarray) -> np.ndarray:
    if hasattr(shapely, "contains_xy"):
        shapely.prepare(shape)
        return shapely.contains_xy(shape, xy[:, 0], xy[:, 1])
    from shapely.vectorized import contains  # shapely 1.8

    return contains(shape, xy[:, 0], xy[:, 1])
