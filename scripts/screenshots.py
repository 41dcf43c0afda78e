"""Remake the manual's pictures on the synthetic town: `python -m scripts.screenshots`."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

from .desktop import run_desktop
from .town import OWN_BRAND, write_town

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def town_case(town: Path) -> dict[str, Any]:
    """The run that docs/tutorial.md describes."""
    names = ("demand", "obstacles", "clusters", "stores")
    return {
        "layers": {name: (f"{town}|layername={name}", "ogr") for name in names},
        "colours": {
            "obstacles": "#e3efe6",
            "clusters": "#7b3fa0",
            "stores": "grey",
            "demand": "wheat",
        },
        "inputs": {
            "DEMAND": {"layer": "demand"},
            "DEMAND_WEIGHT": "people",
            "COMPETITORS": {"layer": "stores"},
            "COMPETITOR_WEIGHT": "size_m2",
            "STORE_NAME": "name",
            "OWN_VALUE": {"field": "brand", "value": OWN_BRAND},
            "CLUSTERS": {"layer": "clusters"},
            "CLUSTER_WEIGHT": "shops",
            "CLUSTER_NAME": "name",
            "COUNT": 3,
            "PROVE": True,
            "MULTIPURPOSE": 0.3,
            "MIN_SPACING": 0.5,
            "EXCLUDE": {"layer": "obstacles"},
        },
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(run_desktop(folder, town_case(write_town(folder / "town.gpkg")))["news"])
        IMAGES.mkdir(exist_ok=True)
        shutil.copyfile(folder / "finished.png", IMAGES / "dialog.png")
        shutil.copyfile(folder / "result.png", IMAGES / "result.png")


if __name__ == "__main__":
    main()
