"""Remake the manual's pictures on the synthetic town: `python -m scripts.screenshots`.

With a folder, every picture goes there instead. A theme may follow, such as "Night Mapping", and
QT_SCALE_FACTOR=2 gives a screen of high DPI.
"""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

from .desktop import run_desktop

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SHOWN = ("dialog", "result", "runs")
# The runs that docs/tutorial.md describes.
TUTORIAL = {
    "inputs": {"PROVE": True},
    "then": {
        "Six million": {"QUESTION": "invest"},
        "All eight sites": {"QUESTION": "evaluate"},
        "Close one": {"QUESTION": "restructure"},
        "Two stores": {"QUESTION": "locate", "COUNT": 2},
        "Survey": {"QUESTION": "calibrate"},
        "Two stores, fitted": {"QUESTION": "locate"},
    },
}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        theme = {"theme": sys.argv[2]} if len(sys.argv) > 2 else {}
        seen = run_desktop(folder, {**TUTORIAL, **theme})
        print(seen["versions"], seen["news"], *seen["then"].values(), *seen["warnings"], sep="\n\n")
        target = Path(sys.argv[1]) if len(sys.argv) > 1 else IMAGES
        target.mkdir(parents=True, exist_ok=True)
        for picture in folder.glob("*.png"):
            if target != IMAGES or picture.stem in SHOWN:
                shutil.copyfile(picture, target / picture.name)


if __name__ == "__main__":
    main()
