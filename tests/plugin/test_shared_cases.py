"""Small markets saved as people really save them, each with its right answer."""

import json
import re

import pytest

from benchmarks.cases import reference_data

DATA = reference_data()
CASES = sorted(DATA.parent.glob("cases/*/case.json")) if DATA else []


@pytest.mark.skipif(not CASES, reason="no cases: set MPLOC_SHARED to the folder that holds cases/")
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.parent.name)
def test_case(run, refusal, tmp_path, path):
    case = json.loads(path.read_text(encoding="utf-8"))
    files = {file.name: str(file) for file in path.parent.iterdir()}
    parameters = {name: files.get(value, value) for name, value in case["parameters"].items()}
    algorithm, expected = case["algorithm"].removeprefix("mploc:"), case["expect"]
    assert expected and set(expected) <= {"share", "says", "refused"}
    if expected.get("refused"):
        said = [refusal(algorithm, **parameters)]
    else:
        report = tmp_path / "report.html"
        results = run(algorithm, **parameters, REPORT=str(report))
        said = ["\n".join(results.warnings), report.read_text(encoding="utf-8")]
        if "share" in expected:
            assert results["SHARE"] == pytest.approx(expected["share"], abs=5e-4)
    for text in said:
        assert re.search(expected.get("says", ""), text, re.IGNORECASE), said[0]
