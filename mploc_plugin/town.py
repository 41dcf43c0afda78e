"""A synthetic town for a first try in the dialog, and for the demo, the manual and the tests.

It measures 8 km by 6 km and lies in the open Atlantic, so that nobody takes it for a real place.
A river runs from north to south, and its only bridge is at the southern end.

    demand      polygons  block, people, spending  (in a year)
    stores      points    name, brand, size_m2     (our chain is OWN_BRAND)
    clusters    points    name, shops
    candidates  points    name, size_m2
    roads       lines     kind, speed_kmh
    obstacles   polygons  name                     (the river and a park)
    survey      table     block, store, visits     (drawn from the model with SURVEY's values)
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from osgeo import ogr, osr
from scipy.spatial.distance import cdist
from shapely.affinity import affine_transform
from shapely.geometry import LineString, Point, box

from .compat import gdal_returning_errors

EPSG = 32626
ORIGIN = (500_000.0, 3_300_000.0)  # of the south-west corner; all else is in km from there
WIDTH, HEIGHT, BLOCK, STREET = 8.0, 6.0, 0.25, 0.5
BRIDGE_Y = 0.5
OWN_BRAND = "Acorn"
SPENDING = 2000  # a head
SURVEY = {"trips": 4000, "lam": 0.5, "size_exponent": 0.9, "multipurpose": 0.3}  # exponential

# x, y, radius, people in the densest block
DISTRICTS = [(2.2, 3.0, 1.1, 170), (5.3, 4.7, 0.8, 260), (6.6, 1.6, 0.7, 130), (1.0, 5.0, 0.6, 90)]
STORES = [
    ("Acorn Old Town", OWN_BRAND, 1.9, 2.9, 1200),
    ("Acorn Market Street", OWN_BRAND, 2.4, 2.6, 800),
    ("Acorn Hilltop", OWN_BRAND, 0.9, 4.9, 700),
    ("Acorn Docks", OWN_BRAND, 3.4, 0.6, 900),
    ("Acorn Eastfield", OWN_BRAND, 6.9, 1.9, 1000),
    ("Bramble Central", "Bramble", 2.6, 3.6, 1800),
    ("Bramble South", "Bramble", 1.4, 1.1, 1400),
    ("Bramble Retail Park", "Bramble", 6.1, 1.1, 2500),
    ("Bramble Heights", "Bramble", 7.4, 5.1, 1100),
    ("Clover West", "Clover", 0.6, 3.1, 600),
    ("Clover North", "Clover", 2.1, 5.4, 750),
    ("Clover Mill Lane", "Clover", 6.4, 3.4, 650),
]
CLUSTERS = [
    ("Town Square", 2.5, 3.0, 60),
    ("Station", 5.5, 4.0, 35),
    ("Retail Park", 6.0, 1.0, 45),
    ("College", 1.5, 4.5, 15),
]
CANDIDATES = [
    ("West Wharf", 3.9, 4.6, 1600),
    ("East Wharf", 4.9, 3.1, 900),
    ("Old Brewery", 6.1, 5.6, 900),
    ("Bus Depot", 3.1, 1.9, 1200),
    ("Bridge End", 4.9, 0.6, 1100),
    ("Tannery", 1.1, 1.9, 900),
    ("Orchard", 7.4, 2.9, 1000),
    ("Gasworks", 2.9, 5.1, 1000),
]

Row = tuple[Any, dict[str, Any]]  # a shapely geometry or None, and its attributes


def town_layers() -> dict[str, list[Row]]:
    """The town in kilometres, the same on every call."""
    along = np.linspace(-0.1, HEIGHT + 0.1, 63)
    river = LineString(np.c_[4.25 + 0.1 * np.sin(1.6 * along), along]).buffer(0.11, cap_style=2)
    river = river.intersection(box(0, 0, WIDTH, HEIGHT))
    park = box(2.5, 4.0, 3.5, 4.5)
    blocks = _blocks(river.union(park))
    return {
        "demand": blocks,
        "stores": [
            (Point(x, y), {"name": name, "brand": brand, "size_m2": size})
            for name, brand, x, y, size in STORES
        ],
        "clusters": [(Point(x, y), {"name": name, "shops": n}) for name, x, y, n in CLUSTERS],
        "candidates": [(Point(x, y), {"name": name, "size_m2": n}) for name, x, y, n in CANDIDATES],
        "roads": _streets(river),
        "obstacles": [(river, {"name": "River"}), (park, {"name": "Park"})],
        "survey": _survey(blocks),
    }


def _blocks(unbuilt: Any) -> list[Row]:
    random = np.random.RandomState(1)  # its stream is frozen across NumPy versions
    rows: list[Row] = []
    for y in np.arange(0, HEIGHT, BLOCK):
        for x in np.arange(0, WIDTH, BLOCK):
            block = box(x, y, x + BLOCK, y + BLOCK).difference(unbuilt)
            built = block.area / BLOCK**2
            if built < 0.3 or block.geom_type != "Polygon":
                continue
            density = 6 + sum(
                peak * np.exp(-0.5 * (block.centroid.distance(Point(cx, cy)) / radius) ** 2)
                for cx, cy, radius, peak in DISTRICTS
            )
            people = round(built * density * random.lognormal(0, 0.25))
            name = f"B{len(rows) + 1:03d}"
            rows.append((block, {"block": name, "people": people, "spending": SPENDING * people}))
    return rows


def _streets(river: Any) -> list[Row]:
    rows: list[Row] = []
    for y in np.arange(0, HEIGHT + STREET, STREET):
        for x in np.arange(0, WIDTH + STREET, STREET):
            for end, main in (
                ((x + STREET, y), y in (BRIDGE_Y, 3)),
                ((x, y + STREET), x in (2, 6)),
            ):
                street = LineString([(x, y), end])
                crosses = street.intersects(river)
                if end[0] > WIDTH or end[1] > HEIGHT or (crosses and y != BRIDGE_Y):
                    continue
                kind = "bridge" if crosses else "main" if main else "street"
                rows.append((street, {"kind": kind, "speed_kmh": 50 if main else 30}))
    return rows


def _survey(blocks: list[Row]) -> list[Row]:
    homes = np.array([block.centroid.coords[0] for block, _ in blocks])
    people = np.array([attributes["people"] for _, attributes in blocks])
    stores = np.array([store[2:] for store in STORES])  # x, y, size
    clusters = np.array([cluster[1:] for cluster in CLUSTERS])

    def fade(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.exp(-SURVEY["lam"] * cdist(a[:, :2], b[:, :2]))

    pull = stores[:, 2] ** SURVEY["size_exponent"] * fade(homes, stores)
    ways_back = fade(homes, stores), fade(homes, clusters) * clusters[:, 2] @ fade(clusters, stores)
    single, multi = (pull * back / (pull * back).sum(axis=1)[:, None] for back in ways_back)
    trips = people[:, None] * (single + SURVEY["multipurpose"] * (multi - single))
    # One uniform number a trip, so that rounding on another machine hardly changes the survey.
    draws = np.random.RandomState(2).uniform(0, trips.sum(), int(SURVEY["trips"]))
    pairs, visits = np.unique(np.searchsorted(trips.cumsum(), draws), return_counts=True)
    return [
        (None, {"block": blocks[home][1]["block"], "store": STORES[store][0], "visits": int(count)})
        for home, store, count in zip(*np.divmod(pairs, len(STORES)), visits)
    ]


@gdal_returning_errors()
def write_town(path: str | Path) -> Path:
    """Write the town as a GeoPackage, replacing any file at `path`."""
    path = Path(path)
    path.unlink(missing_ok=True)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(EPSG)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    if file is None:
        raise OSError(f"Cannot write {path}")
    for name, rows in town_layers().items():
        kind = ogr.wkbNone if rows[0][0] is None else getattr(ogr, f"wkb{rows[0][0].geom_type}")
        layer = file.CreateLayer(name, crs, kind, ["DESCRIPTION=Synthetic data, not a real place"])
        for field, value in rows[0][1].items():
            layer.CreateField(
                ogr.FieldDefn(field, ogr.OFTString if isinstance(value, str) else ogr.OFTInteger)
            )
        layer.StartTransaction()
        for geometry, attributes in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            if geometry is not None:
                in_metres = affine_transform(geometry, [1000, 0, 0, 1000, *ORIGIN])
                feature.SetGeometry(ogr.CreateGeometryFromWkb(in_metres.wkb))
            for field, value in attributes.items():
                feature.SetField(field, value)
            layer.CreateFeature(feature)
        layer.CommitTransaction()
    return path
