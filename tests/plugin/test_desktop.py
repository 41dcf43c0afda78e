"""The real QGIS desktop under Xvfb. Its screenshots stay in pytest's temporary folder."""

import shutil

import pytest

from scripts.desktop import run_desktop

pytestmark = pytest.mark.skipif(
    not (shutil.which("qgis") and shutil.which("xvfb-run")), reason="needs qgis and xvfb-run"
)


def new_york(shared):
    def table(name, more=""):
        options = f"type=csv&xField=x&yField=y&crs=EPSG:32618{more}"
        return f"{(shared / 'nyc' / name).as_uri()}?{options}", "delimitedtext"

    return {
        "layers": {
            "block groups": table("demand.csv"),
            "big boxes": table("clusters_big_box.csv"),
            "food stores": table("stores.csv", "&subset=kind%20<>%20'big_box'"),
        },
        "inputs": {
            "DEMAND": {"layer": "block groups"},
            "DEMAND_WEIGHT": "weight",
            "COMPETITORS": {"layer": "food stores"},
            "COMPETITOR_WEIGHT": "weight",
            "STORE_NAME": "brand",
            "OWN_WAY": 0,
            "OWN_VALUE": {"field": "brand", "value": "Key Food"},
            "CLUSTERS": {"layer": "big boxes"},
            "CLUSTER_WEIGHT": "weight",
            "COUNT": 10,
            "ATTRACTIVENESS": 1000,
            "MULTIPURPOSE": 0.4,
            "STUDY_AREA": 780,
        },
        "tools": {"locate": {}, "opportunity": {"CELL_SIZE": 1}},
    }


def test_new_york_from_the_zip_to_styled_layers(shared, tmp_path):
    seen = run_desktop(tmp_path, new_york(shared))
    assert seen["on_toolbar"] and seen["in_menu"]
    assert seen["results"]["SHARE_BEFORE"] == pytest.approx(0.07873, abs=1e-5)
    assert seen["results"]["SHARE"] >= 0.08668
    assert "rises from 7.87%" in seen["news"]
    assert seen["group"].startswith("10 new stores")
    assert seen["layers"] == [
        ["New stores", 10, "pointCluster", True],
        ["Stores", 1418 + 10, "RuleRenderer", True],
        ["Trade areas", 6807, "RuleRenderer", False],
    ]
    assert "Key Food" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert seen["tools"]["locate"]["SHARE"] == pytest.approx(seen["results"]["SHARE"])
    assert seen["tools"]["opportunity"]["BEST_GAIN"] > 0
    assert "numba" not in seen["news"]
    assert seen["size"][0] <= 1366 and seen["size"][1] <= 700
    assert seen["warnings"] == []
    assert not seen["left_behind"]
