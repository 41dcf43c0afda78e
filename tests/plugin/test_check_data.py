"""mploc:check"""

import numpy as np
import pytest
from sample_market import UTM, WGS84, reproject


def test_each_note_is_mapped_where_it_applies(run, sample, tmp_path):
    demand = sample.demand(people=[*sample.people[:39], -9999.0])
    brands = [*sample.brands[:5], "Süd Express", *sample.brands[6:]]
    stores = sample.stores(WGS84, m2=[*sample.sizes[:7], None], brand=brands)
    parameters = sample.parameters(DEMAND=demand, COMPETITORS=stores, STORE_NAME="brand")
    results = run("check", **parameters, REPORT=str(tmp_path / "check.html"))
    assert results.warnings == run("evaluate", **parameters).warnings
    assert results["NOTES"] == 3
    assert results.column("action") == ["left out", "doubtful", "assumed"]
    assert results.column("layer") == ["homes", "shops", "shops"]
    assert results.column("feature") == ["40", "6", "8"]
    assert results.column("message") == results.warnings
    expected = reproject([sample.homes[39], sample.shops[5], sample.shops[7]], WGS84, UTM)
    assert np.array(results.xy()) == pytest.approx(np.array(expected), abs=0.01)
    report = (tmp_path / "check.html").read_text(encoding="utf-8")
    assert "Süd Express" in report and "What was read" in report


def test_clean_data(run, sample):
    results = run("check", **sample.parameters())
    assert (results["NOTES"], results.layer().featureCount()) == (0, 0)
    assert results["SUMMARY"].startswith("Nothing")


def test_a_place_that_is_nowhere_is_counted_but_not_mapped(run, sample):
    results = run(
        "check",
        **sample.parameters(DEMAND=sample.demand(WGS84, [*sample.homes[:38], None, (0, 0)])),
    )
    assert (results["NOTES"], results.layer().featureCount()) == (2, 0)
