"""The library as pip installs it, run outside the checkout. Nothing here uses the network."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mploc_plugin.core import benchmark_market, locate
from scripts.build_zip import PACKAGE, ROOT

OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
SCRIPT = """
import json, sys
from mploc_plugin import core
from mploc_plugin.core.kernels.loading import backend
share = core.locate(core.benchmark_market(40, "power", 0.4), 2, effort="quick").share
print(json.dumps([core.__file__, share, backend().compiled, "qgis" in sys.modules]))
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    call(sys.executable, "-m", "pip", *arguments, *OFFLINE)


@pytest.fixture
def source(tmp_path):
    """A copy of the sources as they are now, since building leaves files behind."""
    copy = tmp_path / "source"
    for folder in ("core", PACKAGE):
        shutil.copytree(ROOT / folder, copy / folder, True, shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "LICENSE", "metadata.txt", "README.md"):
        if (ROOT / file).exists():
            shutil.copy(ROOT / file, copy)
    return copy


def check_installed(site, compiled):
    def modules(folder):
        return {path.relative_to(folder) for path in folder.rglob("*.py")}

    assert modules(site / PACKAGE / "core") == modules(ROOT / "core")
    environment = {**os.environ, "PYTHONPATH": str(site), "MPLOC_NUMBA": str(int(compiled))}
    answer = json.loads(call(sys.executable, "-c", SCRIPT, cwd=site.parent, env=environment))
    expected = locate(benchmark_market(40, "power", 0.4), 2).share
    assert site in Path(answer[0]).parents
    assert answer[1:] == [pytest.approx(expected, abs=1e-6), compiled, False]


def test_the_wheel_runs_locate(source, tmp_path):
    pip("wheel", source, "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("mploc-*-py3-none-any.whl")
    pip("install", wheel, "--target", tmp_path / "site")
    check_installed(tmp_path / "site", compiled=True)


def test_an_install_from_a_git_url_runs_locate(source, tmp_path):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "--no-gpg-sign", "--message", "Sources")
    pip("install", f"git+{source.as_uri()}", "--target", tmp_path / "site")
    check_installed(tmp_path / "site", compiled=False)  # the wheel's test has compiled it once
