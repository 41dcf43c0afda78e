"""Compiled code that kills its process: tried in a child, remembered, and survived."""

import asyncio
import shutil
import sys
from pathlib import Path

import pytest
from fresh_start import SOLVE, Installation, outcome

from mploc_plugin.core import benchmark_market, locate
from mploc_plugin.core.runtime.interpreter import find_python
from mploc_plugin.core.runtime.trial import try_in_child

LOAD = """
import json
from mploc_plugin.core.kernels import loading
kernels = loading.backend()
print(json.dumps([kernels.compiled, kernels.reason]))
"""
# All that the core knows of QGIS is that it is imported. tests/plugin has the real program.
HOST = "import sys, qgis.core; sys.is_host = True\n"
COUNT = "open('imports', 'a').write('x')"
KILL = "os.kill(os.getpid(), signal.SIGKILL)"


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "qgis").mkdir()
    for name in ("__init__.py", "core.py"):
        (tmp_path / "qgis" / name).touch()
    return Installation(tmp_path)


def imports(copy):
    return len((copy.folder / "imports").read_text())


def answer_file(copy):
    (file,) = copy.folder.rglob("trial-*.json")
    return file


@pytest.mark.parametrize("death", [KILL, "ctypes.string_at(0)", "os.abort()", "os._exit(0)"])
def test_a_deadly_numba_is_survived_and_not_tried_again(copy, death):
    (copy.folder / "numba.py").write_text(f"import ctypes, os, signal\n{COUNT}\n{death}")
    first, second = copy.start(SOLVE), copy.start(SOLVE)
    assert (first["ready"], second["ready"], imports(copy)) == (False, True, 1)
    for seen in (first, second):
        assert seen["share"] == pytest.approx(locate(benchmark_market(50, "power", 0.5), 1).share)
        (warning,) = seen["warnings"]
        assert "died" in warning and f"delete {answer_file(copy)}" in warning


def test_it_is_tried_again_when_asked_or_when_numba_changes(copy):
    numba = copy.folder / "numba.py"
    numba.write_text(f"import os, signal\n{COUNT}\n{KILL}")
    copy.start(LOAD)
    answer_file(copy).unlink()
    assert "died" in copy.start(LOAD)[1] and imports(copy) == 2
    numba.write_text("raise ImportError('another numba')")
    assert copy.start(LOAD) == [False, "ImportError: another numba"]


@pytest.mark.parametrize("end", ["raise OSError('no DLL')", "os.kill(os.getpid(), signal.SIGTERM)"])
def test_an_error_or_an_interruption_is_not_remembered(copy, end):
    (copy.folder / "numba.py").write_text(f"import os, signal\n{COUNT}\n{end}")
    assert [copy.start(LOAD)[0] for _ in range(2)] == [False, False] and imports(copy) == 2


def test_the_child_imports_qgis_first_if_the_host_has(copy):
    copy.with_one_kernel(f"'qgis.core' in sys.modules and {KILL}")
    compiled, reason = copy.start(HOST + LOAD)
    assert not compiled and "a trial process died" in reason
    assert copy.start(LOAD) == [True, ""]


def test_a_host_that_dies_in_spite_of_the_trial_dies_once(copy):
    copy.with_one_kernel(f"hasattr(sys, 'is_host') and {KILL}")
    first = copy.launch(HOST + LOAD)
    first.communicate()
    assert first.returncode == -9
    for _ in range(2):
        compiled, reason = copy.start(HOST + LOAD)
        assert not compiled and "QGIS ended while it was loading" in reason


def test_hosts_that_start_together_share_one_trial_and_take_none_for_dead(copy):
    copy.with_one_kernel(f"time.sleep(1) if hasattr(sys, 'is_host') else {COUNT}")
    hosts = [copy.launch(HOST + LOAD) for _ in range(3)]
    assert [outcome(host) for host in hosts] == [[True, ""]] * 3
    assert imports(copy) == 1


def test_leaving_while_a_thread_loads_is_no_death(copy):
    copy.with_one_kernel("hasattr(sys, 'begun') and (sys.begun.set(), time.sleep(1))")
    leave = """
import threading
from mploc_plugin.core.kernels import loading
sys.begun = threading.Event()
threading.Thread(target=loading.backend, daemon=True).start()
print(int(sys.begun.wait(600)))
"""
    assert copy.start(HOST + leave) == 1
    assert copy.start(HOST + LOAD) == [True, ""]


def test_a_stored_answer_is_obeyed_and_an_unreadable_one_is_found_again(copy):
    assert copy.with_one_kernel().start(LOAD) == [True, ""]
    shutil.copy(Path(__file__).with_name("trial_v1.json"), answer_file(copy))
    assert copy.start(LOAD)[1].startswith("a trial process died with signal 9")
    assert copy.start(LOAD, MPLOC_NUMBA="trust") == [True, ""]
    for text in ('{"version": 2, "state": "died", "reason": ""}', '{"vers'):
        answer_file(copy).write_text(text)
        assert copy.start(LOAD) == [True, ""]


def test_without_a_python_nothing_is_risked(copy):
    nowhere = "import sys, sysconfig; sysconfig.get_paths(); sys.executable = sys.exec_prefix = '-'"
    compiled, reason = copy.start(nowhere + LOAD)
    assert not compiled and "MPLOC_NUMBA=trust" in reason


def test_a_trial_that_hangs_is_ended():
    verdict = try_in_child(sys.executable, "signal", "pause", [], seconds=1)
    assert verdict.fatal and "did not end" in verdict.problem


def test_a_program_that_is_no_python_is_no_death(tmp_path):
    for program in (shutil.which("false"), str(tmp_path / "missing")):
        verdict = try_in_child(program, "os", "getpid", [], seconds=60)
        assert program in verdict.problem and not verdict.fatal


def test_a_trial_runs_inside_an_event_loop():
    async def notebook_cell():
        return try_in_child(sys.executable, "os", "getpid", [], seconds=60)

    assert asyncio.run(notebook_cell()) == ("", False)


MAC, VERSION = "QGIS.app/Contents/MacOS", "{}.{}".format(*sys.version_info)


@pytest.mark.parametrize(
    ("platform", "host", "prefix", "python"),
    [
        ("win32", "OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Py", "OSGeo4W/apps/Py/python.exe"),
        ("win32", "env/Library/bin/qgis.exe", "env", "env/python.exe"),
        ("darwin", f"{MAC}/QGIS", MAC, f"{MAC}/bin/python3"),
        ("darwin", f"{MAC}/QGIS", "QGIS.app/Contents/Frameworks", f"{MAC}/python"),
        ("darwin", f"{MAC}/qgis_process.app/Contents/MacOS/qgis_process", "x", f"{MAC}/python"),
        ("linux", "usr/bin/qgis", "usr", f"usr/bin/python{VERSION}"),
        ("linux", "pyenv/shims/python3", "usr", "usr/bin/python3"),
        ("linux", "build/python", "usr", "build/python"),
    ],
)
def test_qgis_is_never_taken_for_its_python(monkeypatch, tmp_path, platform, host, prefix, python):
    for program in (host, python):
        (tmp_path / program).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / program).touch(0o755)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "executable", str(tmp_path / host))
        patch.setattr(sys, "exec_prefix", str(tmp_path / prefix))
        found = find_python()
    assert found == str(tmp_path / python)
