"""How long reading a GeoPackage of demand takes, beside the solve on it.

QT_QPA_PLATFORM=offscreen python -m benchmarks.reading [--features 100000]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import ogr, osr
from qgis.core import QgsApplication, QgsVectorLayer

from mploc_plugin.core import Market, Points, benchmark_market, locate
from mploc_plugin.core.kernels.loading import backend
from mploc_plugin.pool import PoolExecutor
from mploc_plugin.reading import Reader, Snapshot

CORNER = np.array([583_000.0, 4_500_000.0])  # where the 10 km square lies in UTM zone 18
REPEATS = 3


def write_demand(path: Path, demand: Points) -> None:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32618)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    table = dataset.CreateLayer("demand", crs, ogr.wkbPoint)
    table.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    table.CreateField(ogr.FieldDefn("people", ogr.OFTReal))
    table.StartTransaction()
    for number, ((x, y), people) in enumerate(zip(demand.xy * 1000 + CORNER, demand.weight)):
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        feature["name"], feature["people"] = f"Block {number}", float(people)
        table.CreateFeature(feature)
    table.CommitTransaction()


def read_seconds(path: Path, in_bulk: bool) -> float:
    layer = QgsVectorLayer(str(path))
    if not in_bulk:
        layer.startEditing()  # as with a join or a selection, QGIS must then supply each feature
    start = time.perf_counter()
    Reader(print).places(Snapshot(layer), weight="people").points()
    return time.perf_counter() - start


def solve_seconds(market: Market) -> float:
    start = time.perf_counter()
    fresh = Market(market.demand, market.competitors, market.clusters, multipurpose=0.6, area=100.0)
    with PoolExecutor() as pool:
        locate(fresh, 20, executor=pool, threads=pool.threads)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", type=int, default=100_000)
    count = parser.parse_args().features
    application = QgsApplication([], False)
    application.initQgis()
    backend()
    market = benchmark_market(count, "power", 0.6)
    solve = min(solve_seconds(market) for _ in range(REPEATS))
    print(f"{count:,} points, p = 20, π = 0.6, power decay; best of {REPEATS}")
    print(f"solve: {solve:.3f} s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "demand.gpkg"
        write_demand(path, market.demand)
        for label, in_bulk in (("read", True), ("read feature by feature", False)):
            read = min(read_seconds(path, in_bulk) for _ in range(REPEATS))
            print(f"{label}: {read:.3f} s, {read / solve:.2f} times the solve")
    application.exitQgis()


if __name__ == "__main__":
    main()
