"""Inputs are never changed, and outputs arrive whole or not at all."""

import csv
import gc
import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from sample_market import save

from mploc_plugin import core
from mploc_plugin.feedback import RunFeedback
from mploc_plugin.pool import PoolExecutor
from mploc_plugin.reading import Places, Snapshot


def contents(folder):
    return {str(path): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def earlier(run, sample, tmp_path):
    """Parameters whose output files exist already."""
    names = {"OUTPUT": "a.shp", "STORES": "b.gpkg", "TRADE_AREAS": "c.csv", "REPORT": "d.html"}
    parameters = sample.parameters(**{key: str(tmp_path / name) for key, name in names.items()})
    run("locate", **parameters)
    return {**parameters, "COUNT": 2}


def test_a_second_run_replaces_the_files_and_their_indexes(run, earlier, tmp_path):
    files = set(contents(tmp_path))
    (tmp_path / "a.qix").write_bytes(b"the index of the old file")
    results = run("locate", **earlier)
    assert set(contents(tmp_path)) == files
    assert results.layer().featureCount() == 2


@pytest.mark.parametrize("moment", ["Reading", "Searching", "Writing"])
def test_a_cancelled_run_leaves_existing_files_alone(refusal, earlier, tmp_path, moment):
    before, feedback = contents(tmp_path), RunFeedback()
    feedback.status_changed.connect(lambda text: text.startswith(moment) and feedback.cancel())
    assert "cancelled" in refusal("locate", feedback=feedback, **earlier)
    assert contents(tmp_path) == before


def test_a_failure_in_the_last_output_leaves_the_others_alone(run, earlier, tmp_path, monkeypatch):
    before = contents(tmp_path)
    monkeypatch.setattr("mploc_plugin.algorithms.outcome.plan_report", lambda summary: 1 / 0)
    with pytest.raises(QgsProcessingException, match="ZeroDivisionError"):
        run("locate", **earlier)
    assert contents(tmp_path) == before


def test_a_file_opened_during_the_run_puts_the_others_back(refusal, earlier, tmp_path, monkeypatch):
    before, replace = contents(tmp_path), os.replace

    def as_on_windows(source, target):
        if Path(source) == tmp_path / "c.csv" != Path(target):
            raise PermissionError(13, "it is open in another program")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert "c.csv: it is open in another program" in refusal("locate", **earlier)
    assert contents(tmp_path) == before


@pytest.fixture
def no_search(monkeypatch):
    return lambda: monkeypatch.setattr(core, "locate", lambda *_, **__: 1 / 0)


@pytest.mark.parametrize("name", ["a.shp", "a.dbf", "b.gpkg", "c.csv", "d.html"])
def test_an_open_file_is_found_before_the_search(
    refusal, earlier, tmp_path, monkeypatch, no_search, name
):
    before, replace = contents(tmp_path), os.replace

    def as_on_windows(source, target):
        if tmp_path / name in (Path(source), Path(target)):
            error = PermissionError(13, "The process cannot access the file")
            error.winerror = 32
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    no_search()
    assert f"{name} is open in another program" in refusal("locate", **earlier)
    assert contents(tmp_path) == before


def test_a_geopackage_in_use_is_found_before_the_search(run, refusal, sample, tmp_path, no_search):
    path = tmp_path / "plans.gpkg"
    parameters = sample.parameters(COUNT=3, OUTPUT=f"ogr:dbname='{path}' table=\"sites\" (geom)")
    assert [len(run("locate", **parameters).xy()) for _ in range(2)] == [3, 3]
    gc.collect()
    hold = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('BEGIN IMMEDIATE')"
    command = [sys.executable, "-uc", f"{hold}; print(); sys.stdin.read()", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        no_search()
        assert "plans.gpkg is open in another program" in refusal("locate", **parameters)


def test_destinations_that_would_destroy_something_are_refused(run, refusal, sample, tmp_path):
    path = tmp_path / "data.gpkg"
    save(sample.demand(), path, table="homes")
    save(sample.stores(), path, table="shops")
    parameters = sample.parameters(DEMAND=f"{path}|layername=homes")
    before = contents(tmp_path)
    other = str(tmp_path / "out.gpkg")
    for outputs, reason in [
        ({"OUTPUT": str(path)}, "input layer"),
        ({"REPORT": str(path)}, "input layer"),
        ({"OUTPUT": f"ogr:dbname='{path}' table=\"homes\" (geom)"}, "input layer"),
        ({"OUTPUT": other, "STORES": other}, "another output"),
        ({"OUTPUT": other, "STORES": str(tmp_path / "a.docx")}, "extension"),
        ({"OUTPUT": other, "STORES": str(tmp_path / "no" / "a.gpkg")}, "folder"),
    ]:
        assert reason in refusal("locate", **parameters, **outputs)
        assert contents(tmp_path) == before
    tables = {name: f"ogr:dbname='{path}' table=\"{name}\" (geom)" for name in ("OUTPUT", "STORES")}
    run("locate", **parameters, **tables)
    counts = [
        QgsVectorLayer(f"{path}|layername={t}").featureCount() for t in ("homes", "shops", *tables)
    ]
    assert counts == [40, 8, 1, 9]


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv", "xlsx", "ods"])
def test_every_format_keeps_large_numbers_and_accents(run, sample, tmp_path, extension):
    sample.people = [value * 1e7 for value in sample.people]
    stores = save(sample.stores(a_very_long_name=["é" * 100] * 8), tmp_path / "shops.gpkg")
    target = str(tmp_path / f"résultat 1.{extension}")
    results = run("evaluate", **sample.parameters(COMPETITORS=stores), OUTPUT=target)
    assert results["OUTPUT"] == target
    assert list(map(float, results.column("sales"))) == pytest.approx(sample.sales(), rel=1e-5)
    assert results.column(results.layer().fields().names()[-1]) == ["é" * 100] * 8


@pytest.mark.parametrize("target", ["a.gpkg", "a.shp", "a.csv", None])
def test_lists_and_json_attributes_survive_as_text(run, sample, tmp_path, target):
    extras = {"tags": ["café", "b"], "hours": {"mo": 9}}
    shape = {"type": "Point", "coordinates": sample.shops[0]}
    path = tmp_path / "shop.geojson"
    path.write_text(json.dumps({"type": "Feature", "properties": extras, "geometry": shape}))
    output = str(tmp_path / target) if target else "memory:"
    results = run("evaluate", **sample.parameters(), SITES=str(path), OUTPUT=output)
    assert {name: json.loads(results.column(name)[-1]) for name in extras} == extras


def test_names_stay_text(run, sample, tmp_path):
    names = ["=1+1", "+cmd", "@SUM(A1)", " -2+3", "of:=1+1", "<script>alert(1)</script>", "-5", "x"]
    stores = sample.stores(label=names, **{"=A1": range(8)})
    stores.setName("<script>")
    parameters = sample.parameters(COMPETITORS=stores, STORE_NAME="label")
    for extension in ("csv", "xlsx", "ods", "gpkg"):
        output, report = str(tmp_path / f"a.{extension}"), tmp_path / "report.html"
        results = run("evaluate", **parameters, OUTPUT=output, REPORT=str(report))
    assert results.column("label") == names
    assert "<script>" not in report.read_text(encoding="utf-8")
    assert "&lt;script&gt;alert" in report.read_text(encoding="utf-8")
    with open(tmp_path / "a.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["label"] for row in rows] == [f"'{name}" for name in names[:4]] + names[4:]
    assert {"'=A1", "X", "Y"} <= set(rows[0])
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"table:formula" not in zipfile.ZipFile(tmp_path / "a.ods").read("content.xml")


def test_outputs_are_loaded_only_after_success(run, sample, tmp_path):
    def loaded(target):
        return QgsProcessingOutputLayerDefinition(target, QgsProject.instance())

    outputs = {"OUTPUT": loaded("TEMPORARY_OUTPUT"), "STORES": loaded(str(tmp_path / "stores"))}
    results = run("locate", **sample.parameters(), **outputs, TRADE_AREAS="memory:")
    assert results["STORES"] == str(tmp_path / "stores.gpkg")
    assert set(results.context.layersToLoadOnCompletion()) == {results[name] for name in outputs}


def test_the_exception_of_a_worker_reaches_the_user(run, sample, monkeypatch):
    def broken():
        raise RuntimeError(f"broke on the main thread: {threading.get_ident() == main}")

    main, submit = threading.get_ident(), PoolExecutor.submit
    monkeypatch.setattr(PoolExecutor, "submit", lambda self, *job: submit(self, broken))
    with pytest.raises(QgsProcessingException, match="broke on the main thread: False"):
        run("locate", **sample.parameters(), METHOD=1)


def test_two_runs_at_once_whose_layers_are_removed(run, provider, sample, qtbot, tmp_path):
    expected = run("locate", **sample.parameters(), COUNT=3)["SHARE"]
    project, outcomes, runs = QgsProject.instance(), [], []
    parameters = sample.parameters(DEMAND=save(sample.demand(), tmp_path / "homes.gpkg"), COUNT=3)
    layers = ("DEMAND", "COMPETITORS", "CLUSTERS")
    parameters.update({name: project.addMapLayer(parameters[name]).id() for name in layers})
    parameters.update(dict.fromkeys(("OUTPUT", "STORES", "TRADE_AREAS"), "TEMPORARY_OUTPUT"))
    for _ in range(2):
        context, feedback = QgsProcessingContext(), RunFeedback()
        context.setProject(project)
        task = QgsProcessingAlgRunnerTask(
            provider.algorithm("locate"), parameters, context, feedback
        )
        task.executed.connect(lambda ok, results: outcomes.append(results.get("SHARE")))
        runs.append((task, context, feedback))
    project.removeMapLayers([parameters[name] for name in layers])
    for task, _, _ in runs:
        QgsApplication.taskManager().addTask(task)
    qtbot.waitUntil(lambda: len(outcomes) == 2, timeout=120_000)
    assert outcomes == [expected] * 2


def test_fifty_runs_leave_nothing_behind(run, provider, refusal, sample, tmp_path):
    demand = save(sample.demand(), tmp_path / "homes.gpkg")
    parameters = sample.parameters(DEMAND=demand, EFFORT=0, OUTPUT=str(tmp_path / "a.gpkg"))

    def census(runs):
        for _ in range(runs):
            run("locate", **parameters, STORES="TEMPORARY_OUTPUT")
        assert "far enough" in refusal(
            "locate", **parameters, CANDIDATES=demand, COUNT=2, MIN_SPACING=99
        )
        gc.collect()
        objects = gc.get_objects()
        held = sum(type(item) in (Snapshot, Places, PoolExecutor) for item in objects)
        handles = [
            len(os.listdir(p)) for p in ("/proc/self/fd", "/proc/self/task") if os.path.isdir(p)
        ]
        return len(objects), [held, len(os.listdir(tmp_path)), *handles]

    (objects_before, before), (objects_after, after) = census(3), census(50)
    assert all(now <= then for now, then in zip(after, before)), (before, after)
    # QGIS keeps the algorithm of each failure, with its parameters.
    assert objects_after - objects_before < 50 + len(
        provider.algorithm("locate").parameterDefinitions()
    )


def test_parts_of_a_shapefile_and_joined_tables_are_inputs_too(refusal, sample, tmp_path):
    demand, table = (
        save(sample.demand(), tmp_path / "a.shp"),
        save(sample.demand(), tmp_path / "b.ods"),
    )
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("people")
    join.setTargetFieldName("people")
    demand.addJoin(join)
    for name in ("a.dbf", "b.ods"):
        parameters = sample.parameters(DEMAND=demand, OUTPUT=str(tmp_path / name))
        assert "input layer" in refusal("locate", **parameters)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_replacing_a_result_that_is_still_loaded(run, sample, tmp_path, extension):
    parameters = sample.parameters(OUTPUT=str(tmp_path / f"a.{extension}"))
    earlier = []
    for count in (1, 2, 3):
        earlier.append(run("locate", **parameters, COUNT=count))
        assert earlier[-1].column("site") == list(range(1, count + 1))
        assert earlier[-1].layer().featureCount() == count


def test_a_truncated_file_is_noticed(run, sample, tmp_path):
    save(sample.demand(), tmp_path / "homes.shp")
    table = tmp_path / "homes.dbf"
    table.write_bytes(table.read_bytes()[:-100])
    warnings = run("evaluate", **sample.parameters(DEMAND=str(tmp_path / "homes.shp"))).warnings
    assert "of its 40 features could be read" in warnings[0]
