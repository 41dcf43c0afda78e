"""A QGIS whose libraries are missing, too old, broken or deadly."""

import re
import sys

import numpy
import pytest
import scipy
import shapely
from installed import Profile, answer
from qgis.core import QgsApplication, QgsProcessingException
from qgis.PyQt.QtWidgets import QMessageBox
from sample_market import save

from mploc_plugin import classFactory
from mploc_plugin.provider import ALGORITHMS
from mploc_plugin.requirements import NUMBA, REQUIRED, how_to_install, unmet
from scripts.build_zip import ROOT

KILL = "os.kill(os.getpid(), signal.SIGKILL)"


@pytest.fixture
def on_disk(run, sample, tmp_path):
    """Parameters for another process, and the share that they give in this one."""
    parameters = sample.parameters(EFFORT=0)
    share = run("locate", **parameters)["SHARE"]
    for name in ("DEMAND", "COMPETITORS", "CLUSTERS"):
        parameters[name] = save(parameters[name], tmp_path / f"{name}.gpkg").source()
    return {**parameters, "OUTPUT": tmp_path / "sites.gpkg"}, pytest.approx(share, rel=1e-6)


def fallback_message(process, share):
    reply = answer(process)
    assert reply["results"]["SHARE"] == share
    (message,) = (line for line in reply["log"]["warning"] if "numba" in line)
    assert "slower" in message
    return message


@pytest.mark.parametrize(
    ("numba", "words"),
    [("raise SystemError('_internal failed')", "apt install python3-numba"), (KILL, "died")],
)
def test_qgis_runs_on_with_a_broken_or_deadly_numba(qgis_process, on_disk, tmp_path, numba, words):
    (tmp_path / "numba.py").write_text(f"import os, signal\n{numba}")
    parameters, share = on_disk
    assert words in fallback_message(qgis_process("locate", parameters, before=[tmp_path]), share)


def test_what_kills_qgis_but_not_its_python_does_so_once(on_disk, tmp_path):
    profile, (parameters, share) = Profile(tmp_path), on_disk
    (profile.plugin / "core" / "kernels" / "signatures.py").write_text(
        "import os, signal\n"
        f"def compile_all(): 'qgis_process' in os.readlink('/proc/self/exe') and {KILL}"
    )
    assert profile.run("locate", parameters).returncode != 0
    assert "QGIS ended while" in fallback_message(profile.run("locate", parameters), share)


@pytest.mark.parametrize(
    ("package", "source", "words"),
    [
        ("scipy", "raise ModuleNotFoundError(name='scipy')", "SciPy 1.9 or later, which is not"),
        ("shapely", "__version__ = '1.7.1'", "shapely 1.8 or later, and found 1.7.1"),
        ("scipy", "raise OSError('no BLAS')", "fails to load (OSError: no BLAS)"),
    ],
)
def test_the_installed_plugin_says_what_to_install(qgis_process, tmp_path, package, source, words):
    (tmp_path / f"{package}.py").write_text(source)
    done = qgis_process("locate", {"COUNT": 3}, before=[tmp_path])
    said = done.stdout + done.stderr
    assert done.returncode == 1 and words in said and f"apt install python3-{package}" in said
    assert not re.search(r'File ".*mploc_plugin', said)


def test_the_button_and_every_algorithm_give_the_advice(qgis_iface, qgis_processing, monkeypatch):
    import processing

    monkeypatch.setattr(scipy, "__version__", "1.5.1")
    monkeypatch.setitem(sys.modules, "shapely", None)
    plugin = classFactory(qgis_iface)
    plugin.initProcessing()
    try:
        plugin.show_dialog()
        advice = qgis_iface.mainWindow().findChild(QMessageBox).text()
        qgis_iface.mainWindow().findChild(QMessageBox).close()
        assert "found 1.5.1" in advice and "python3-scipy python3-shapely" in advice
        listed = QgsApplication.processingRegistry().providerById("mploc").algorithms()
        assert {each.name(): each.displayName() for each in listed} == {
            real.NAME: real().displayName() for real in ALGORITHMS
        }
        assert {each.canExecute() for each in listed} == {(False, advice)}
        with pytest.raises(QgsProcessingException, match="found 1.5.1"):
            processing.run("mploc:locate", {"COUNT": 3})
    finally:
        plugin.unload()


@pytest.mark.parametrize("version", ["1.8.0", "1.10.1", "2.0b1", "0+unknown"])
def test_a_new_enough_or_unknown_version_is_accepted(monkeypatch, version):
    monkeypatch.setattr(shapely, "__version__", version)
    assert unmet() == ""


def test_the_least_versions_are_those_of_the_library():
    listed = re.search(r"^dependencies = (.*)", (ROOT / "pyproject.toml").read_text(), re.M)[1]
    assert re.findall(r'"(.*?)"', listed) == [f"{x.package}>={x.least}" for x in (*REQUIRED, NUMBA)]


def test_the_command_is_for_the_python_of_this_qgis(monkeypatch, tmp_path):
    pip = f'-m pip install --user "scipy>=1.9" "numpy=={numpy.__version__}"'
    windows = how_to_install(REQUIRED[1:2], "win32")
    assert "OSGeo4W Shell" in windows and "python3-scipy" in windows and f"python {pip}" in windows
    python = tmp_path / "QGIS-LTR.app/Contents/MacOS/bin/python3"
    python.parent.mkdir(parents=True)
    python.touch(0o755)
    monkeypatch.setattr(sys, "executable", str(python.parents[1] / "QGIS"))
    assert f'"{python}" {pip}' in how_to_install(REQUIRED[1:2], "darwin")
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    assert f"--command=python3 org.qgis.qgis {pip}" in how_to_install(REQUIRED[1:2], "linux")
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert f'conda install --prefix "{tmp_path}"' in how_to_install(REQUIRED[1:2], "win32")
