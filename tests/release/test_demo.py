import os
import subprocess
import sys

import pytest

from scripts.build_zip import ROOT, build_zip

gdal = pytest.importorskip("osgeo.gdal", reason="QGIS is not installed")


def test_the_demo_leaves_three_stores_and_a_map(tmp_path):
    folder = tmp_path / "my démo"
    script = "import sys, pathlib, scripts.demo as d; d.run_demo(*map(pathlib.Path, sys.argv[1:]))"
    command = [sys.executable, "-c", script, build_zip(tmp_path / "plugin.zip"), folder]
    # Compiling in a scratch profile is the desktop test's job.
    subprocess.run(command, cwd=ROOT, env={**os.environ, "MPLOC_NUMBA": "0"}, check=True)
    stores = gdal.OpenEx(str(folder / "new_stores.gpkg"))
    assert [store["sales"] > 0 for store in stores.GetLayer(0)] == [True] * 3
    red, _, blue = gdal.Open(str(folder / "map.png")).ReadAsArray()[:3].astype(int)
    assert (red - blue > 100).mean() > 0.02  # the new stores' warm trade areas
