"""Real markets with known answers: New York from the installed zip, and Haslach."""

import csv
import itertools

import pytest
from installed import answer
from qgis.core import QgsVectorLayer
from sample_market import save


def csv_layer(path, crs):
    uri = f"{path.as_uri()}?delimiter=,&xField=x&yField=y&crs={crs}"
    return QgsVectorLayer(uri, path.stem, "delimitedtext")


@pytest.mark.parametrize(
    ("decay", "lam", "before", "after"), [(0, 2, 0.07873, 0.08668), (1, 0.5, 0.07714, 0.08780)]
)
def test_new_york(qgis_process, shared, tmp_path, decay, lam, before, after):
    def file(name, subset=""):
        layer = csv_layer(shared / "nyc" / f"{name}.csv", "EPSG:32618")
        layer.setSubsetString(subset)
        return save(layer, tmp_path / f"{name}.gpkg").source()

    parameters = {
        "DEMAND": file("demand"),
        "COMPETITORS": file("stores", "kind != 'big_box' OR brand = 'Key Food'"),
        "CLUSTERS": file("clusters_big_box"),
        **dict.fromkeys(("DEMAND_WEIGHT", "COMPETITOR_WEIGHT", "CLUSTER_WEIGHT"), "weight"),
        "OWN_STORES": "brand = 'Key Food'",
        "DECAY": decay,
        "LAMBDA": lam,
        "MULTIPURPOSE": 0.4,
        "STUDY_AREA": 780,
        "COUNT": 10,
        "ATTRACTIVENESS": 1000,
        "OUTPUT": tmp_path / "sites.gpkg",
    }
    reply = answer(qgis_process("locate", parameters))
    results = reply["results"]
    assert results["SHARE_BEFORE"] == pytest.approx(before, abs=1e-5)
    assert results["SHARE"] >= after
    assert all("stacked" in line or "twice" in line for line in reply["log"].get("warning", []))
    sites = QgsVectorLayer(results["OUTPUT"])
    assert (sites.featureCount(), sites.crs().authid()) == (10, "EPSG:32618")
    gain = sum(site["from_rival"] for site in sites.getFeatures()) / 8_804_190
    assert gain == pytest.approx(results["SHARE"] - results["SHARE_BEFORE"])


def test_haslach_agrees_with_the_huff_package(run, shared):
    folder = shared / "haslach"
    demand, stores, site = (
        csv_layer(folder / f"{name}.csv", "EPSG:31467")
        for name in ("demand", "stores", "new_store")
    )
    with open(folder / "expected_totals.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    settings = ("scenario", "decay", "lambda_km", "gamma")
    cases = itertools.groupby(rows, lambda row: [row[name] for name in settings])
    checked = 0
    for (scenario, decay, lam, gamma), case in cases:
        expected = {int(row["store_id"]): float(row["total"]) for row in case}
        exponential = decay == "exponential"
        results = run(
            "evaluate",
            DEMAND=demand,
            COMPETITORS=stores,
            SITES=None if scenario == "existing" else site,
            **dict.fromkeys(("DEMAND_WEIGHT", "COMPETITOR_WEIGHT", "SITE_WEIGHT"), "weight"),
            DECAY=int(exponential),
            LAMBDA=float(lam) / 2 if exponential else float(lam),  # theirs is one way
            SIZE_EXPONENT=float(gamma),
            STUDY_AREA=0,
        )
        sales = dict(zip(results.column("id"), results.column("sales")))
        # Their kilometres are the map's, 0.01% longer than true ones; power decay cancels that.
        assert sales == pytest.approx(expected, rel=5e-4 if exponential else 1e-5)
        assert sum(sales.values()) == pytest.approx(19730)
        assert results.warnings == []
        checked += len(expected)
    assert checked == 68
