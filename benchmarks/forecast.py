"""Forecasts of real sales, on Iowa's liquor stores: python -m benchmarks.forecast"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from mploc_plugin.core import Market, Points, Validation, backtest, fit_sales
from mploc_plugin.core.kernels.loading import backend

from .cases import points_in_km, read_rows, reference_data
from .timing import machine, row, timed

YEARS = {2019: "stores.csv", 2017: "stores_2017.csv"}
SHUFFLES = 3


def iowa(data: Path, year: int, brands: bool = True) -> tuple[Market, np.ndarray]:
    """Every store as a competitor, and its sales."""
    rows = read_rows(data / "iowa" / YEARS[year])
    stores = Points(
        [(float(store["x"]) / 1000, float(store["y"]) / 1000) for store in rows],
        ids=[store["id"] for store in rows],
        attributes={"brand": [store["brand"] for store in rows]} if brands else None,
    )
    demand = points_in_km(read_rows(data / "iowa" / "demand.csv"))
    return Market(demand, stores), np.array([float(store["sales"] or "nan") for store in rows])


def figures(tested: Validation) -> str:
    return f"R² {tested.r2:.3f}, error {tested.median_error:.0%}, {tested.coverage:.1%} in band"


def baselines(what: str, tested: Validation) -> None:
    for name, plain in (("one mean", tested.mean), ("the brand's mean", tested.brand)):
        row(f"{what}: {name}", f"R² {plain.r2:.3f}, error {plain.median_error:.0%}")


def cross_validation(data: Path, year: int) -> None:
    market, sales = iowa(data, year)
    seconds, fit = timed(lambda: fit_sales(market, sales))
    tested = fit.validation
    row(f"{year}: {tested.stores:,} stores left out", figures(tested), "R² 0.72", tested.r2 >= 0.72)
    baselines(str(year), tested)
    tests = [tested, *(fit_sales(market, sales, seed=s).validation for s in range(1, SHUFFLES))]
    leads, inside = [t.r2 - t.brand.r2 for t in tests], [t.coverage for t in tests]
    what = f"{year}, {SHUFFLES} shuffles"
    row(
        f"{what}: lead over the brand",
        f"{min(leads):.3f} to {max(leads):.3f}",
        "0.05",
        min(leads) >= 0.05,
    )
    met = min(inside) >= 0.75 and max(inside) <= 0.85
    row(f"{what}: in band", f"{min(inside):.1%} to {max(inside):.1%}", "75% to 85%", met)
    row(f"{year}: fit and validation", f"{seconds:.1f} s", "20 s", seconds < 20)
    row(f"{year}: values", f"{fit.decay} λ {fit.lam:.2f}, reach {fit.model.history.reach:.0f} km")
    for what, options in (
        ("no local spending", {"local_spending": False}),
        ("outside share fitted", {"outside_share": "fit"}),
    ):
        row(f"{year}: {what}", figures(fit_sales(market, sales, **options).validation))
    row(f"{year}: no brands", figures(fit_sales(*iowa(data, year, False)).validation))


def openings(data: Path) -> None:
    result = backtest(fit_sales(*iowa(data, 2017)).model, *iowa(data, 2019))
    row(f"{result.openings.stores} openings, forecast from 2017", figures(result.openings))
    baselines("Openings", result.openings)
    row(
        f"Change in {result.older_stores:,} older stores",
        f"slope {result.change_slope:.2f}, correlation {result.change_correlation:.2f}, "
        f"growth {result.growth:.3f}",
    )


def main() -> None:
    data = reference_data()
    if data is None:
        sys.exit("This benchmark needs the reference data: see docs/development.md.")
    print(machine())
    backend()  # compiling is not timed
    for year in YEARS:
        cross_validation(data, year)
    openings(data)


if __name__ == "__main__":
    main()
