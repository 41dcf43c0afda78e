"""Starting up: in fresh processes, on a copy of the package."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from fresh_start import ROOT, SOLVE, Installation

from mploc_plugin.core import benchmark_market, locate

LOAD = """
import json
from mploc_plugin.core.kernels import loading
ready, kernels = loading.is_ready(), loading.backend()
assert kernels.compiled, kernels.reason
print(json.dumps([ready, len(kernels.probe.mean_exp.stats.cache_misses)]))
"""


def usual_share():
    return pytest.approx(locate(benchmark_market(50, "power", 0.5), 1).share)


@pytest.fixture
def copy(tmp_path):
    return Installation(tmp_path)


@pytest.mark.parametrize("error", ["ImportError", "SystemError"])
def test_a_broken_numba_falls_back_to_numpy_with_one_warning(copy, error):
    (copy.folder / "numba.py").write_text(f"raise {error}('no llvm')")
    seen = copy.start(SOLVE)
    assert (seen["reason"], seen["share"]) == (f"{error}: no llvm", usual_share())
    assert not seen["compiled"] and not seen["qt"]
    (warning,) = seen["warnings"]
    assert "no llvm" in warning and "slower" in warning and "Install" in warning


def test_a_missing_numba_is_warned_of_once(copy):
    seen = copy.start("import sys; sys.modules['numba'] = None" + SOLVE)
    (warning,) = seen["warnings"]
    assert seen["ready"] and "No module named 'numba'" in warning


def test_choosing_numpy_gives_no_warning_and_writes_nothing(copy):
    seen = copy.start(SOLVE, MPLOC_NUMBA="0")
    assert (seen["compiled"], seen["warnings"], seen["share"]) == (False, [], usual_share())
    assert not list(copy.folder.rglob("mploc-*"))


def test_numba_that_imports_but_does_not_compile_falls_back(copy):
    seen = copy.start(SOLVE, NUMBA_DISABLE_JIT="1")
    assert (seen["compiled"], seen["share"]) == (False, usual_share())


def test_the_cache_is_reused_until_it_is_corrupt_or_stale(copy):
    copy.with_one_kernel()
    # A file in its place makes the folder unwritable, even to root.
    (copy.kernels / "__pycache__").touch()
    # The child compiles, so this process never misses the cache.
    assert copy.start(LOAD) == [False, 0]
    assert copy.start(LOAD) == [True, 0]
    (file,) = copy.folder.rglob("*.nbc")
    data = file.read_bytes()
    file.write_bytes(data[:2000] + bytes(2000) + data[4000:])
    assert copy.start(LOAD) == [False, 0]
    # numba alone would not notice a change in a file that a kernel calls into.
    with (copy.kernels / "lanes.py").open("a") as source:
        source.write("# changed\n")
    assert copy.start(LOAD) == [False, 0]
    assert len(list(copy.user_cache.iterdir())) == 1


def test_with_nowhere_to_cache_it_still_compiles(copy):
    copy.with_one_kernel()
    (copy.kernels / "__pycache__").touch()
    assert copy.start(LOAD, XDG_CACHE_HOME=os.devnull) == [False, 1]


# Notes every file that is opened, since numba writes under longer names than those it leaves.
PATHS = """
import json, sys
opened = []
sys.addaudithook(lambda event, given: event == "open" and opened.append(str(given[0])))
from mploc_plugin.core.kernels.loading import backend
assert backend().compiled, backend().reason
print(json.dumps([path for path in opened if ".nbc" in path]))
"""


@pytest.fixture
def short_folder():
    with tempfile.TemporaryDirectory(prefix="") as folder:
        yield Path(folder)


@pytest.mark.parametrize(("user_name", "kernel_name"), [(6, 8), (20, 8), (6, 40), (64, 40)])
def test_cache_paths_fit_a_windows_profile(short_folder, user_name, kernel_name):
    home = short_folder / ("u" * (len("C:/Users/") + user_name - len(f"{short_folder}/")) or "u")
    plugins = home / "AppData/Roaming/QGIS/QGIS3/profiles/default/python/plugins"
    copy = Installation(plugins).with_one_kernel()
    probe = copy.kernels / "probe.py"
    probe.write_text(probe.read_text().replace("mean_exp", "k" * kernel_name))
    paths = copy.start(PATHS, LOCALAPPDATA=str(home / "AppData/Local"), MPLOC_NUMBA="trust")
    assert any(re.search(f"{'k' * kernel_name}.*tmp", path) for path in paths)
    assert max(map(len, paths)) <= 259


def test_a_numba_of_an_unknown_version_compiles_every_kernel_with_plain_njit(copy):
    pretend = "import numba; numba.__version__ = '0.99.0'\n"
    result = copy.start(pretend + SOLVE, MPLOC_NUMBA="trust")
    assert result["compiled"] and result["warnings"] == []
    assert result["share"] == usual_share()


def test_the_bare_name_is_refused():
    done = subprocess.run([sys.executable, "-c", "import core"], cwd=ROOT, capture_output=True)
    assert b"mploc_plugin.core" in done.stderr
