"""`make demo`: install the zip in a scratch profile and place three stores in a synthetic town."""

from __future__ import annotations

import json
import os
import shutil
import sys
import sysconfig
from pathlib import Path

from .build_zip import PACKAGE, ROOT, ZIP
from .demo_map import draw_map
from .install import install, qgis_process
from .town import OWN_BRAND, write_town

OUTPUTS = {
    "OUTPUT": "new_stores.gpkg",
    "STORES": "stores.gpkg",
    "TRADE_AREAS": "trade_areas.gpkg",
    "REPORT": "report.html",
}


def run_demo(archive: Path, folder: Path) -> dict[str, float]:
    """Leave the town, the results and map.png in `folder`, and return locate's results."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = folder / "qgis"
    shutil.rmtree(settings, ignore_errors=True)
    install(archive, settings / "profiles" / "default")
    town = write_town(folder / "synthetic_town.gpkg")
    parameters = {
        "DEMAND": f"{town}|layername=demand",
        "DEMAND_WEIGHT": "people",
        "COMPETITORS": f"{town}|layername=stores",
        "COMPETITOR_WEIGHT": "size_m2",
        "OWN_STORES": f"brand = '{OWN_BRAND}'",
        "STORE_NAME": "name",
        "CLUSTERS": f"{town}|layername=clusters",
        "CLUSTER_WEIGHT": "shops",
        "CLUSTER_NAME": "name",
        "EXCLUDE": f"{town}|layername=obstacles",
        "MULTIPURPOSE": 0.3,
        "COUNT": 3,
        "MIN_SPACING": 0.5,
        **{name: folder / file for name, file in OUTPUTS.items()},
    }

    def qgis(*arguments: str) -> str:
        done = qgis_process(
            *arguments,
            QGIS_CUSTOM_CONFIG_PATH=str(settings),
            PYTHONPATH=sysconfig.get_path("purelib"),  # QGIS finds numba there
        )
        if done.returncode:
            sys.exit(f"qgis_process {arguments[0]} failed:\n{done.stdout}\n{done.stderr}")
        return done.stdout

    qgis("plugins", "enable", PACKAGE)
    values = (f"{name}={value}" for name, value in parameters.items())
    results = json.loads(qgis("run", "mploc:locate", "--json", "--", *values))["results"]
    draw_map(town, results, folder / "map.png")
    return results


def main() -> None:
    folder = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "demo"
    print("Running mploc:locate on a synthetic town. Compiling comes first, and takes longest.")
    results = run_demo(ZIP, folder)
    before, after = results["SHARE_BEFORE"], results["SHARE"]
    print(f"Three new stores take {OWN_BRAND}'s share from {before:.1%} to {after:.1%}. See:")
    for file in ("map.png", *OUTPUTS.values()):
        print(f"  {os.path.relpath(folder / file)}")


if __name__ == "__main__":
    main()
