"""Saved models and scripts depend on these names. Add to released.json, but never change it."""

import json
import re
from pathlib import Path

import pytest

from mploc_plugin.algorithms.sweep import MAX_PLANS
from mploc_plugin.core.runtime import limits
from mploc_plugin.provider import ALGORITHMS
from scripts.town import write_town

DOCS = Path(__file__).parents[2] / "docs"
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


def signature(parameter):
    """Its type, its default and, since a choice is saved as its index, its choices."""
    default = parameter.defaultValue()
    text = parameter.type() + ("" if default is None else f" = {default}")
    return f"{text} of {' | '.join(parameter.options())}" if parameter.type() == "enum" else text


def interface(algorithm, run, sample):
    sinks = [p.name() for p in algorithm.destinationParameterDefinitions() if p.type() == "sink"]
    extras = {
        "evaluate": {"SITES": sample.make_layer(sample.homes[:1], "EPSG:4326")},
        "invest": {"FORMATS": "Small, 900, 100", "MAX_STORES": 1},
        "reply": {"SITES": sample.make_layer(sample.homes[:1], "EPSG:4326")},
        "scenarios": {"CLOSE_SCENARIO": "$id = 5", "EFFORT": 0},
        "sweep": {"COUNTS": "1"},
        "restructure": {"CLOSE": 1, "COUNT": 1},
        "calibrate": {"COMPETITORS": sample.stores(t=sample.sales()), "COMPETITOR_SALES": "t"},
    }
    if algorithm.name() == "backtest":
        earlier = sample.parameters(**extras["calibrate"], STORE_FILTER="$id < 8")
        model = run("calibrate", **earlier, MODEL="TEMPORARY_OUTPUT", KEEP_MODEL=False)["MODEL"]
        extras["backtest"] = {**extras["calibrate"], "MODEL": model}
    parameters = sample.parameters(**extras.get(algorithm.name(), {}))
    results = run(algorithm.name(), **parameters, **dict.fromkeys(sinks, "TEMPORARY_OUTPUT"))
    outputs = [output.name() for output in algorithm.outputDefinitions()]
    files = {p.name() for p in algorithm.parameterDefinitions() if p.type() == "fileDestination"}
    assert set(results) - files == set(outputs) - files
    inherited = {"people", "m2", "brand", "t"}
    return {
        "parameters": {p.name(): signature(p) for p in algorithm.parameterDefinitions()},
        "outputs": " ".join(sorted(outputs)),
        "fields": {
            sink: " ".join(n for n in results.layer(sink).fields().names() if n not in inherited)
            for sink in sinks
        },
    }


def test_ids(provider):
    assert {algorithm.id() for algorithm in provider.algorithms()} >= set(RELEASED)


@pytest.mark.parametrize("name", [algorithm.NAME for algorithm in ALGORITHMS])
def test_released_names_are_kept_and_all_are_documented(provider, run, sample, name):
    algorithm = provider.algorithm(name)
    now = interface(algorithm, run, sample)
    if then := RELEASED.get(algorithm.id()):
        assert now["parameters"].items() >= then["parameters"].items()
        assert set(now["outputs"].split()) >= set(then["outputs"].split())
        for sink, fields in then["fields"].items():
            assert f"{now['fields'][sink]} ".startswith(f"{fields} ")
    assert len(algorithm.shortHelpString()) > 200
    manual = " ".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    fields = " ".join(now["fields"].values()).split()
    names = [algorithm.id(), *now["parameters"], *now["outputs"].split(), *fields]
    # Standard errors and further segments are explained once.
    stems = [re.sub(r"_[34]$", "_2", word.removesuffix("_se")) for word in names]
    assert [word for word in stems if f"`{word}`" not in manual] == []
    assert [field for field in fields if len(field) > 10] == []


def test_the_stated_limits_are_the_real_ones():
    table = (DOCS / "layers.md").read_text(encoding="utf-8").split("## Limits")[1]
    stated = [int(n.replace(",", "")) for n in re.findall(r"\| ([\d,]+) \|", table)]
    names = ("DEMAND", "STORES", "CLUSTERS", "CANDIDATES", "NEW_STORES", "RASTER_CELLS")
    assert stated == [*(getattr(limits, f"MAX_{name}") for name in names), MAX_PLANS]


def test_the_worked_examples_print_what_the_manual_shows(
    provider, qgis_processing, tmp_path, monkeypatch, capsys
):
    import processing

    monkeypatch.chdir(tmp_path)
    Path("demo").mkdir()
    write_town(tmp_path / "demo" / "synthetic_town.gpkg")
    page = (DOCS / "algorithms.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    console = {"processing": processing}
    for code, shown in examples:
        exec(code, console)
        assert capsys.readouterr().out == shown
