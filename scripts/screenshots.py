"""Remake the manual's pictures on the synthetic town: `python -m scripts.screenshots`."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from osgeo import gdal

from .desktop import run_desktop
from .town import OWN_BRAND, write_town

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def town_case(town: Path) -> dict[str, Any]:
    """The run that docs/tutorial.md describes."""
    names = ("demand", "obstacles", "clusters", "stores")
    return {
        "layers": {name: (f"{town}|layername={name}", "ogr") for name in names},
        "colours": {
            "obstacles": "#f4f6f4",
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
            "MULTIPURPOSE": 0.2,
            "EXCLUDE": {"layer": "obstacles"},
        },
    }


def shrink(source: Path, target: Path) -> None:
    """Copy a picture in 256 colours, which makes it about a third of the size."""
    picture, colours = gdal.Open(str(source)), gdal.ColorTable()
    bands = [picture.GetRasterBand(i) for i in (1, 2, 3)]
    gdal.ComputeMedianCutPCT(*bands, 256, colours)
    small = gdal.GetDriverByName("MEM").Create("", picture.RasterXSize, picture.RasterYSize)
    small.GetRasterBand(1).SetRasterColorTable(colours)
    gdal.DitherRGB2PCT(*bands, small.GetRasterBand(1), colours)
    gdal.GetDriverByName("PNG").CreateCopy(str(target), small, options=["ZLEVEL=9"])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(run_desktop(folder, town_case(write_town(folder / "town.gpkg")))["news"])
        IMAGES.mkdir(exist_ok=True)
        shrink(folder / "finished.png", IMAGES / "dialog.png")
        shrink(folder / "result.png", IMAGES / "result.png")


if __name__ == "__main__":
    main()
