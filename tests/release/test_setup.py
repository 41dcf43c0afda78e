"""What scripts/setup.sh asks of the system, with stand-ins for the programs that change it."""

import os
import shutil
import subprocess

import pytest

from scripts.build_zip import ROOT

PYTHON = """case $1 in
-c) echo 1.24.2;;
*) echo "python $*" >>"$LOG"; mkdir -p .venv/bin; touch .venv/bin/pip; chmod +x .venv/bin/pip
   [ -e .venv/bin/python ] || cp "$0" .venv/bin/python;;
esac"""


@pytest.fixture
def set_up(tmp_path):
    (tmp_path / "scripts").mkdir()
    for file in ("scripts/setup.sh", "requirements-dev.txt"):
        shutil.copy(ROOT / file, tmp_path / file)
    log = tmp_path / "log"

    def run(user, missing):
        programs = {
            "id": f"echo {user}",
            "dpkg-query": f'[ "$3" = "{missing}" ] || printf installed',
            "sudo": 'printf "sudo " >>"$LOG"; "$@"',
            "apt-get": 'echo "apt-get $*" >>"$LOG"',
            "python": PYTHON,
        }
        for name, script in programs.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        log.write_text("")
        path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
        environment = {"PATH": path, "LOG": str(log), "QGIS_PYTHON": "python"}
        subprocess.run(["bash", tmp_path / "scripts" / "setup.sh"], env=environment, check=True)
        return log.read_text().splitlines()

    return run


@pytest.mark.parametrize("user, sudo", [(0, ""), (1000, "sudo ")])
def test_only_what_is_missing_is_installed_and_only_once(set_up, user, sudo):
    update, install, venv, pip = set_up(user, missing="python3-qgis")
    assert update == f"{sudo}apt-get update"
    assert install == f"{sudo}apt-get install -y --no-install-recommends python3-qgis"
    assert "--system-site-packages" in venv and "numpy==1.24.2" in pip
    assert set_up(user, missing="") == []
