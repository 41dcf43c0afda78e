"""Markets for the benchmarks and the tests: New York from the reference data, and clumped towns."""

from __future__ import annotations

import csv
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from mploc_plugin.core import CostTable, Market, Points

NEW_YORK_SIZE = 1000.0  # m² of each new store


def reference_data() -> Path | None:
    """The folder of data sets that are not part of the project, if it is there."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    data = Path(os.environ.get("MPLOC_SHARED", beside)) / "data"
    return data if data.is_dir() else None


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def points_in_km(rows: list[dict[str, str]]) -> Points:
    xy = np.array([[float(row["x"]), float(row["y"])] for row in rows]) / 1000.0
    return Points(xy, [float(row["weight"]) for row in rows])


def best_known(data: Path) -> list[dict[str, Any]]:
    lines = (data / "benchmark" / "best_known.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def new_york(data: Path, decay: str, clusters: str = "big_box") -> Market:
    """Key Food against every other food store; `clusters` is "big_box" or "subway"."""
    stores = read_rows(data / "nyc" / "stores.csv")
    others = [row for row in stores if row["brand"] != "Key Food"]
    return Market(
        demand=points_in_km(read_rows(data / "nyc" / "demand.csv")),
        competitors=points_in_km([row for row in others if row["kind"] != "big_box"]),
        clusters=points_in_km(read_rows(data / "nyc" / f"clusters_{clusters}.csv")),
        chain=points_in_km([row for row in stores if row["brand"] == "Key Food"]),
        decay=decay,
        lam=2.0 if decay == "power" else 0.5,
        multipurpose=0.4,
        area=780.0,
    )


def clumped(n: int, decay: str, seed: int = 0, stores: int = 40, clusters: int = 10) -> Market:
    """`n` homes in 60 towns on a 40 km square. The seed fixes the towns and stores for any `n`."""
    rng = np.random.default_rng(seed)
    centres, radii = rng.uniform(0, 40, (60, 2)), rng.lognormal(-0.3, 0.5, 60)
    sizes = rng.lognormal(0, 1, 60)

    def places(count: int) -> Points:
        town = rng.choice(60, count, p=sizes / sizes.sum())
        xy = centres[town] + rng.normal(size=(count, 2)) * radii[town, None]
        return Points(xy, rng.uniform(0.5, 1.5, count))

    rivals, stops = places(stores), places(clusters)
    lam = 2.0 if decay == "power" else 0.3
    return Market(places(n), rivals, stops, decay=decay, lam=lam, multipurpose=0.4, area=400.0)


def albers_km(lonlat: np.ndarray) -> np.ndarray:
    """EPSG:5070 in km: Albers' equal-area conic on GRS 80."""
    e = np.sqrt(0.00669438002290)

    def q(latitude: Any) -> Any:
        s = np.sin(np.radians(latitude))
        return (1 - e * e) * (s / (1 - (e * s) ** 2) + np.arctanh(e * s) / e)

    parallels = np.radians([29.5, 45.5])
    m2 = np.cos(parallels) ** 2 / (1 - (e * np.sin(parallels)) ** 2)
    n = (m2[0] - m2[1]) / (q(45.5) - q(29.5))
    radius, origin = (
        6378.137 * np.sqrt(m2[0] + n * (q(29.5) - q(y))) / n for y in (lonlat[:, 1], 23)
    )
    angle = n * np.radians(lonlat[:, 0] + 96.0)
    return np.column_stack([radius * np.sin(angle), origin - radius * np.cos(angle)])


def national(data: Path, decay: str, copies: int = 1) -> Market:
    """A chain with no stores against the superstores of the United States, or of several."""
    demand, stores = (
        np.loadtxt(data / "usa" / name, delimiter=",", skiprows=1)
        for name in ("demand.csv.gz", "stores.csv")
    )
    shifts = np.array([(4800.0 * (k % 3), 3100.0 * (k // 3)) for k in range(copies)])[:, None]
    homes, rivals = ((albers_km(each) + shifts).reshape(-1, 2) for each in (demand, stores))
    lam, weight = 2.0 if decay == "power" else 0.1, np.tile(demand[:, 2], copies)
    return Market(Points(homes, weight), rivals, decay=decay, lam=lam, area=240_000.0 * copies)


def crowded(market: Market) -> Market:
    """With 40,000 rivals, a chain of 2,000 and 1,000 clusters, all near where people live."""
    rng, demand = np.random.default_rng(0), market.demand

    def places(count: int) -> np.ndarray:
        homes = rng.choice(len(demand), count, p=demand.weight / demand.weight.sum())
        return demand.xy[homes] + rng.normal(0.0, 0.5, (count, 2))

    stores = {"competitors": places(40_000), "chain": places(2000), "clusters": places(1000)}
    return market.replace(**stores, multipurpose=0.3)


def hm14_costs(data: Path, sites: int) -> np.ndarray:
    """From each of Haase and Müller's 800 customers to the competitor, and then to each site."""
    return np.loadtxt(data / "hm14" / f"costs_{sites}.csv", delimiter=",", skiprows=1)


def hm14_market(costs: np.ndarray, beta: float, alpha: float) -> tuple[Market, Points]:
    """The market and its candidate sites. Places have ids, and coordinates of no meaning."""

    def places(kind: str, count: int) -> Points:
        xy = np.column_stack([np.arange(count), np.zeros(count)])
        return Points(xy, ids=[f"{kind}{k}" for k in range(count)])

    homes, rival, sites = places("h", len(costs)), places("r", 1), places("s", costs.shape[1] - 1)
    stores, scaled = [*rival.ids, *sites.ids], np.hstack([alpha * costs[:, :1], costs[:, 1:]])
    table = CostTable(np.repeat(homes.ids, len(stores)), stores * len(costs), scaled.ravel())
    return Market(homes, rival, decay="exponential", lam=beta / 2, area=0.0, costs=table), sites
