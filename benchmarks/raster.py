"""The time and memory that a population raster takes to read, beside the size of its cells.

QT_QPA_PLATFORM=offscreen python -m benchmarks.raster [--cells 12.5 50]

It needs Linux, whose /proc gives the peak of resident memory.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsApplication, QgsRasterLayer

from mploc_plugin.compat import gdal_returning_errors
from mploc_plugin.reading import Reader
from mploc_plugin.reading.rasters import CellValues, RasterSnapshot

ARC_SECOND = 1 / 3600
TILE = 256


@gdal_returning_errors()
def write_raster(path: Path, side: int) -> float:
    """Tiled and compressed, with no data in half of the cells. Returns the number of people."""
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    file = gdal.GetDriverByName("GTiff").Create(str(path), side, side, 1, gdal.GDT_Float32, options)
    file.SetGeoTransform((10, ARC_SECOND, 0, 50, 0, -ARC_SECOND))
    file.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    file.GetRasterBand(1).SetNoDataValue(-200)
    rng, total = np.random.default_rng(0), 0.0
    for top in range(0, side, TILE):
        people = rng.integers(-4, 4, (min(TILE, side - top), side)).astype(np.float32)
        total += people.clip(0).sum(dtype=float)
        people[people < 0] = -200
        file.WriteRaster(0, top, side, len(people), people.tobytes())
    return total


def resident(which: str) -> float:
    """In MB: "RSS" is the memory now, "HWM" its peak."""
    return int(re.findall(rf"Vm{which}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure(path: Path) -> tuple[float, float, int, float]:
    """Seconds, MB at the peak beyond those before, demand points and people."""
    application = QgsApplication([], False)
    application.initQgis()
    raster = RasterSnapshot(QgsRasterLayer(str(path)), "DEMAND_RASTER")
    before, start = resident("RSS"), time.perf_counter()
    places = raster.places(Reader(lambda note: None), CellValues.COUNT)
    seconds = time.perf_counter() - start
    return seconds, resident("HWM") - before, len(places), places.points().weight.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=float, nargs="+", default=[12.5, 50], help="in millions")
    for millions in parser.parse_args().cells:
        side = math.ceil(math.sqrt(millions * 1e6))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "people.tif"
            total = write_raster(path, side)
            with multiprocessing.get_context("spawn").Pool(1) as pool:  # for a peak of its own
                seconds, peak, points, people = pool.apply(measure, (path,))
        whole = side**2 * 8 / 2**20
        print(
            f"{side**2:,} cells to {points:,} points in {seconds:.1f} s; {peak:.0f} MB, "
            f"{peak / whole:.2f} times its cells as doubles; people kept: {people / total:.9f}"
        )


if __name__ == "__main__":
    main()
