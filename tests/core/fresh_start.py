"""A copy of the package, started in fresh processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOLVE = """
import json, sys, warnings
from mploc_plugin.core import benchmark_market, locate
from mploc_plugin.core.kernels import loading
ready = loading.is_ready()
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    share, _ = (locate(benchmark_market(50, "power", 0.5), 1).share for _ in range(2))
kernels = loading.backend()
print(json.dumps({
    "ready": ready, "compiled": kernels.compiled, "reason": kernels.reason, "share": share,
    "qt": any(name.startswith(("qgis", "PyQt")) for name in sys.modules),
    "warnings": [str(warning.message) for warning in caught],
}))
"""


class Installation:
    def __init__(self, folder):
        self.folder, package = folder, folder / "mploc_plugin"
        self.kernels, self.user_cache = package / "core" / "kernels", folder / "cache" / "mploc"
        shutil.copytree(ROOT / "core", package / "core", ignore=shutil.ignore_patterns("__py*"))
        shutil.copy(ROOT / "mploc_plugin" / "__init__.py", package)

    def with_one_kernel(self, body="pass"):
        """The probe stands for all kernels, as compiling them is slow. `body` runs after it."""
        source = f"import os, signal, sys, time\ndef compile_all():\n    {body}\n"
        (self.kernels / "signatures.py").write_text(source)
        return self

    def launch(self, code, **environment):
        ours = ("NUMBA", "MPLOC", "PYTHON", "LOCALAPPDATA")
        inherited = {name: v for name, v in os.environ.items() if not name.startswith(ours)}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", code],
            cwd=self.folder,
            env={**inherited, "XDG_CACHE_HOME": str(self.user_cache.parent), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def start(self, code, **environment):
        return outcome(self.launch(code, **environment))


def outcome(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return json.loads(output)
