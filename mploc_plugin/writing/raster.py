"""A grid of cells over the market, and its file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterFileWriter

from ..compat import gdal_returning_errors
from ..reading import LocalProjection

NODATA = -9999.0  # a gain is never negative


@dataclass(frozen=True)
class Grid:
    """Square cells in a projected CRS, in rows from north to south."""

    crs: QgsCoordinateReferenceSystem
    west: float
    north: float
    cell: float  # in the CRS's unit
    columns: int
    rows: int

    @classmethod
    def over(
        cls,
        xy: np.ndarray,
        cell_km: float,
        projection: LocalProjection,
        preferred: QgsCoordinateReferenceSystem,
    ) -> Grid:
        """Covers `xy` (km). In `preferred` if squares there are squares on the ground."""
        low, high = xy.min(axis=0), xy.max(axis=0)
        crs, per_km = projection.crs, projection.units_per_km
        if not preferred.isGeographic():
            corners = np.array([low, (high[0], low[1]), high, (low[0], high[1]), low])
            sides = np.hypot(*np.diff(projection.from_km(corners, preferred), axis=0).T)
            scales = sides / np.hypot(*np.diff(corners, axis=0).T)
            if scales.max() < 1.05 * scales.min():  # false across the antimeridian, too
                crs, per_km = preferred, float(scales.mean())
        points = projection.from_km(xy, crs)
        (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
        cell = float(f"{cell_km * per_km:.3g}")  # 100 m, not the 99.96 m of a map's scale factor
        columns, rows = (max(1, math.ceil(side / cell)) for side in (east - west, north - south))
        return cls(crs, float(west), float(north), cell, columns, rows)

    def centres(self) -> np.ndarray:
        x = self.west + self.cell * (np.arange(self.columns) + 0.5)
        y = self.north - self.cell * (np.arange(self.rows) + 0.5)
        return np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])


@gdal_returning_errors()
def raster_driver(path: Path) -> str:
    name = QgsRasterFileWriter.driverForExtension(path.suffix)
    driver = gdal.GetDriverByName(name) if name else None
    kinds = driver.GetMetadataItem("DMD_CREATIONDATATYPES") if driver else None
    return name if kinds and "Float32" in kinds.split() and name != "VRT" else ""


@gdal_returning_errors()
def write_raster(path: Path, grid: Grid, values: np.ndarray) -> None:
    """One band, with NaN as no data. Raises OSError."""
    cells = np.where(np.isnan(values), NODATA, values).astype(np.float32)
    draft = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Float32)
    draft.SetGeoTransform((grid.west, grid.cell, 0, grid.north, 0, -grid.cell))
    draft.SetProjection(grid.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
    band = draft.GetRasterBand(1)
    band.SetNoDataValue(NODATA)
    band.WriteRaster(0, 0, grid.columns, grid.rows, cells.tobytes())
    driver = raster_driver(path)
    options = ["COMPRESS=DEFLATE"] if driver == "GTiff" else []
    try:
        written = gdal.GetDriverByName(driver).CreateCopy(str(path), draft, options=options)
    except RuntimeError as error:  # if another plugin has switched GDAL's exceptions on
        raise OSError(0, str(error)) from None
    if written is None:
        raise OSError(0, gdal.GetLastErrorMsg())
    del written  # closes the file
