"""The zip in a scratch profile, run by qgis_process."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from scripts.build_zip import build_zip


class Profile:
    def __init__(self, home):
        self.program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        if self.program is None:
            pytest.skip("qgis_process is not installed")
        self.home, plugins = home, home / "profiles/default/python/plugins"
        self.plugin = plugins / "mploc_plugin"
        with zipfile.ZipFile(build_zip(home / "plugin.zip")) as archive:
            archive.extractall(plugins)
        assert self.call("plugins", "enable", "mploc_plugin").returncode == 0

    def call(self, *arguments, before=(), **variables):
        """`before`: folders whose packages hide the real ones."""
        packages = [path for path in sys.path if path.endswith("site-packages")]
        environment = {
            **os.environ,
            **variables,
            "QGIS_CUSTOM_CONFIG_PATH": str(self.home),
            "XDG_CACHE_HOME": str(self.home / "cache"),
            "PYTHONPATH": os.pathsep.join([*map(str, before), *packages]),
        }
        command = [self.program, *arguments]
        return subprocess.run(
            command, env=environment, cwd=self.home, capture_output=True, text=True
        )

    def run(self, algorithm, parameters, **options):
        values = [f"--{name}={value}" for name, value in parameters.items()]
        return self.call("run", f"mploc:{algorithm}", "--json", *values, **options)


def answer(process):
    assert process.returncode == 0, process.stdout + process.stderr
    return json.loads(process.stdout[process.stdout.index("{") :])
