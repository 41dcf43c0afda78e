"""A population raster as demand: a layer whose features are its cells, or blocks of them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..compat import gdal_returning_errors
from ..i18n import tr
from . import geography
from .blocks import Blocks, NegativeCell, sum_blocks
from .extent import Footprint
from .notes import Note
from .places import Places
from .problems import Action, LayerError
from .projection import LocalProjection, wgs84
from .reader import Reader
from .snapshot import Snapshot

MOST_POINTS = 100_000
CROWDED = 200_000.0  # people per km²: the typical inhabited cell is never that full
_HINTS = {
    "hectare": r"per ha|per hectare|/ ?ha\b|\bpph\b",
    "density": r"densi|dichte|\bdens\b|popdens|\bpd\b|(per|/) ?(sq\w* ?)?(km|kilomet)|km-2",
    "count": r"\bcounts?\b|\bppp\b|per (grid )?(cell|pixel)",
}


class CellValues(IntEnum):
    DETECT = 0
    COUNT = 1
    PER_KM2 = 2
    PER_HECTARE = 3


class RasterSnapshot(Snapshot):
    """It has no features until `places` has summed the cells."""

    def __init__(self, raster: QgsRasterLayer, parameter: str, band: int = 0) -> None:
        cells = QgsVectorLayer("Polygon?field=people:double", raster.name(), "memory")
        cells.setCrs(raster.crs())
        super().__init__(cells, parameter)
        self.source = self.path = raster.source()
        self.is_whole = False  # its features are made here, and QGIS has none of them
        self.files = [(self.path, "")]
        if raster.providerType() != "gdal":
            raise self.error(tr("it is not a file of numbers. Export it as a GeoTIFF."))
        if not 0 <= band <= raster.bandCount() or (not band and raster.bandCount() > 1):
            message = tr("it has {count} bands. Choose the one with the people (RASTER_BAND).")
            raise LayerError("RASTER_BAND", self.about(message.format(count=raster.bandCount())))
        geography.check_crs(self)
        self._band = band or 1
        ranges = raster.dataProvider().userNoDataValues(self._band)
        self._no_data = [(span.min(), span.max()) for span in ranges]
        self._corners = np.empty((0, 4, 2))
        self._people = np.empty(0)

    def features(self, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
        for row, (corners, people) in enumerate(zip(self._corners, self._people.tolist())):
            feature = QgsFeature(self.fields, row + 1)
            feature.setAttributes([people])
            ring = [QgsPointXY(x, y) for x, y in corners.tolist()]
            feature.setGeometry(QgsGeometry.fromPolygonXY([ring]))
            yield feature

    @gdal_returning_errors()
    def places(self, reader: Reader, values: CellValues, most: int = MOST_POINTS) -> Places:
        """A place for each inhabited block, at the centre of its people."""
        dataset = gdal.OpenEx(self.path, gdal.OF_RASTER | gdal.OF_READONLY)
        if dataset is None:
            raise self.error(tr("its file cannot be opened. Add it again."))
        band, grid = (
            dataset.GetRasterBand(self._band),
            np.reshape(dataset.GetGeoTransform(), (2, 3)),
        )
        blocks = self._sum(band, self._window(dataset, reader.context), most, reader.cancelled)
        native = blocks.centres @ grid[:, 1:].T + grid[:, 0]
        fids = np.arange(1, len(native) + 1)
        lonlat = geography.to_lonlat(self, native, fids, reader.context)
        projection = LocalProjection(lonlat, reader.context)
        cell = abs(np.linalg.det(grid[:, 1:])) * projection.area_scale(native, self.crs)  # km²
        if values == CellValues.DETECT:
            values = self._detect(_description(self.path, dataset, band), blocks, cell, reader)
        scale = {CellValues.PER_KM2: cell, CellValues.PER_HECTARE: 100 * cell}.get(values, 1.0)
        self._people = blocks.sums * scale
        self._corners = blocks.corners @ grid[:, 1:].T + grid[:, 0]
        self.count = len(fids)
        xy, origin = projection.to_km(lonlat, wgs84()), np.zeros(len(fids), dtype=int)
        places = Places(
            projection, xy, (self,), origin, fids, native, self._people, cell * blocks.inhabited
        )
        self._report(blocks, reader.warn)
        projection.footprint = Footprint(xy)
        geography.check_demand_extent(places, reader.warn)
        return places

    def _window(
        self, dataset: gdal.Dataset, context: QgsCoordinateTransformContext
    ) -> tuple[range, range]:
        """The columns and rows whose centres lie within the demand's extent."""
        size = (dataset.RasterXSize, dataset.RasterYSize)
        if self.window is None:
            return range(size[0]), range(size[1])
        try:
            transform = QgsCoordinateTransform(self.window.crs(), self.crs, context)
            box = transform.transformBoundingBox(self.window)
        except QgsCsException:
            raise self.outside_error() from None
        back = gdal.InvGeoTransform(dataset.GetGeoTransform())
        xs, ys = (box.xMinimum(), box.xMaximum()), (box.yMinimum(), box.yMaximum())
        cells = np.array([gdal.ApplyGeoTransform(back, x, y) for x in xs for y in ys])
        low, high = np.clip([cells.min(axis=0), cells.max(axis=0)], 0, size).round().astype(int)
        if (high <= low).any():
            raise self.outside_error()
        return range(low[0], high[0]), range(low[1], high[1])

    def _sum(
        self, band: gdal.Band, window: tuple[range, range], most: int, cancelled: Callable[[], bool]
    ) -> Blocks:
        try:
            blocks = sum_blocks(band, *window, self._no_data, most, cancelled)
        except NegativeCell as cell:
            message = tr(
                "the cell in column {1}, row {2} holds {0:g}. If that stands for no data, add it "
                "under Layer Properties ▸ Transparency ▸ Additional no data value."
            )
            raise self.error(message.format(*cell.args)) from None
        except (OSError, RuntimeError):
            raise self.error(tr("its file is damaged or incomplete. Fetch it again.")) from None
        if not len(blocks.sums):
            raise self.error(tr("none of its cells holds any people. Check its band and extent."))
        return blocks

    def _detect(self, words: str, blocks: Blocks, cell: np.ndarray, reader: Reader) -> CellValues:
        said = {hint for hint, pattern in _HINTS.items() if re.search(pattern, words)}
        if said and "count" not in said:
            hectares = "hectare" in said
            message = tr(
                "its name or metadata speak of a density, so its values are taken as people per "
                "{unit} and multiplied by each cell's area. If not, set RASTER_VALUES."
            ).format(unit=tr("hectare") if hectares else tr("km²"))
            reader.warn(Note(Action.ASSUMED, self, message))
            return CellValues.PER_HECTARE if hectares else CellValues.PER_KM2
        crowded = np.median(blocks.sums / blocks.inhabited / cell) > CROWDED
        # Where all cells are of one size, the two readings give the same shares.
        matters = cell.max() > 1.01 * cell.min() and not blocks.whole
        if len(said) > 1 or (not said and (crowded or matters)):
            message = tr(
                "nothing shows whether its values are a count of people in each cell or a "
                "density. Say which under “Raster values” (RASTER_VALUES)."
            )
            raise LayerError("RASTER_VALUES", self.about(message))
        message = tr(
            "its values are taken as a count of people in each cell, {total:,.0f} in all. If they "
            "are a density, say so under “Raster values” (RASTER_VALUES)."
        )
        reader.warn(Note(Action.ASSUMED, self, message.format(total=blocks.sums.sum())))
        return CellValues.COUNT

    def _report(self, blocks: Blocks, warn: Callable[[str], None]) -> None:
        if blocks.no_data:
            message = tr("left out {count:,} cell(s) with no data.").format(count=blocks.no_data)
            if blocks.codes:
                codes = ", ".join(f"{code:g}" for code in blocks.codes[:5])
                message += " " + tr("Also taken to mean no data: {codes}.").format(codes=codes)
            warn(Note(Action.LEFT_OUT, self, message, count=blocks.no_data))
        if blocks.side > 1:
            message = tr(
                "its {cells:,} inhabited cells are summed in {count:,} blocks of {side} × {side}, "
                "each at the centre of its people. For finer ones, raise RASTER_POINTS or give a "
                "smaller DEMAND_EXTENT."
            )
            cells = int(blocks.inhabited.sum())
            message = message.format(cells=cells, count=len(blocks.sums), side=blocks.side)
            warn(Note(Action.ASSUMED, self, message, count=cells))


def _description(path: str, dataset: gdal.Dataset, band: gdal.Band) -> str:
    """What the file says about its values, in lower case."""
    metadata = [*dataset.GetMetadata().values(), *band.GetMetadata().values()]
    parts = [Path(path).stem, band.GetDescription(), band.GetUnitType(), *metadata]
    return " ".join(parts).lower().replace("_", " ")
