"""Starting up: in fresh processes, on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mploc_plugin.core import benchmark_market, locate

ROOT = Path(__file__).resolve().parents[2]
SOLVE = """
import json, sys
from mploc_plugin.core import benchmark_market, locate
from mploc_plugin.core.kernels import loading as backend
ready, kernels = backend.is_ready(), backend.backend()
share = locate(benchmark_market(50, "power", 0.5), 1).share
qt = any(name.startswith(("qgis", "PyQt")) for name in sys.modules)
print(json.dumps([ready, kernels.compiled, kernels.reason, share, qt]))
"""
# One small kernel stands for all, as compiling them all is slow.
LOAD = """
import json
from mploc_plugin.core.kernels import loading as backend
from mploc_plugin.core.kernels import picks, signatures
signatures.SIGNATURES[:] = [each for each in signatures.SIGNATURES if each[0] is picks.narrow]
ready = backend.is_ready()
assert backend.backend().compiled, backend.backend().reason
print(json.dumps([ready, len(picks.narrow.stats.cache_misses)]))
"""


def start(code, folder, **environment):
    ours = ("NUMBA", "MPLOC", "PYTHON")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    command, env = [sys.executable, "-B", "-c", code], {**inherited, **environment}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def usual_share():
    return pytest.approx(locate(benchmark_market(50, "power", 0.5), 1).share)


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "mploc_plugin").mkdir()
    shutil.copy(ROOT / "mploc_plugin" / "__init__.py", tmp_path / "mploc_plugin")
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "core", tmp_path / "mploc_plugin" / "core", ignore=ignore)
    return tmp_path


@pytest.mark.parametrize("error", ["ImportError", "SystemError"])
def test_a_broken_numba_falls_back_to_numpy(copy, error):
    (copy / "numba.py").write_text(f"raise {error}('no llvm')")
    assert start(SOLVE, copy) == [True, False, f"{error}: no llvm", usual_share(), False]


def test_numba_that_imports_but_does_not_compile_falls_back(copy):
    _, compiled, _, share, _ = start(SOLVE, copy, NUMBA_DISABLE_JIT="1")
    assert (compiled, share) == (False, usual_share())


def test_the_cache_is_reused_until_it_is_corrupt_or_stale(copy):
    kernels = copy / "mploc_plugin" / "core" / "kernels"
    (
        kernels / "__pycache__"
    ).touch()  # a file in its place makes the folder unwritable, even to root
    home = {"XDG_CACHE_HOME": str(copy / "cache")}

    def outcome():
        return tuple(start(LOAD, copy, **home))

    assert outcome() == (False, 1)
    assert outcome() == (True, 0)
    for file in (copy / "cache").rglob("*.nbc"):
        data = file.read_bytes()
        file.write_bytes(data[:2000] + bytes(2000) + data[4000:])
    assert outcome() == (False, 1)
    # numba alone would not notice a change in a file that a kernel calls into.
    with (kernels / "simd.py").open("a") as source:
        source.write("# changed\n")
    assert outcome() == (False, 1)
    assert len(list((copy / "cache" / "mploc").iterdir())) == 1


def test_with_nowhere_to_cache_it_still_compiles(copy):
    (copy / "mploc_plugin" / "core" / "kernels" / "__pycache__").touch()
    assert start(LOAD, copy, XDG_CACHE_HOME=os.devnull) == [False, 1]


def test_the_bare_name_is_refused():
    done = subprocess.run([sys.executable, "-c", "import core"], cwd=ROOT, capture_output=True)
    assert b"mploc_plugin.core" in done.stderr
