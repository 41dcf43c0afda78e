"""Install the zip in the real QGIS desktop, on a virtual screen, and run the dialog there."""

from __future__ import annotations

import json
import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from .build_zip import build_zip

# Nothing here may reach the network.
SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
plugin_installer\\checkOnStart=false
[qgis]
checkVersion=false
"""


def start_desktop(folder: Path, script: Path, seconds: float) -> subprocess.CompletedProcess[str]:
    """Run a script in the desktop, with a profile in `folder`, until it exits."""
    profile = folder / "profiles" / "default" / "QGIS"
    profile.mkdir(parents=True, exist_ok=True)
    (profile / "QGIS3.ini").write_text(SETTINGS)
    environment = {
        **os.environ,
        "QT_QPA_PLATFORM": "xcb",
        "PYTHONPATH": sysconfig.get_path("purelib"),  # for numba, if this Python has it
        "XDG_CACHE_HOME": str(folder / "cache"),
        "MPLOC_DESKTOP_FOLDER": str(folder),
    }
    environment.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    scale = float(environment.get("QT_SCALE_FACTOR", 1))
    screen = f"-screen 0 {round(1366 * scale)}x{round(768 * scale)}x24 -dpi 96"
    # The limit is inside xvfb-run, which then still removes its screen.
    command = ["xvfb-run", "-a", "-s", screen, "timeout", str(seconds)]
    command += ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(folder)]
    command += ["--code", str(script)]
    return subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)


def run_desktop(folder: Path, case: dict[str, Any], seconds: float = 600) -> dict[str, Any]:
    """Leave report.html, and a picture of each step, in `folder`.

    case["layers"] maps a name to (source, provider). case["inputs"] holds the dialog's inputs as
    a project stores them, but with layers by name. Without layers, the dialog loads its town.
    case["then"] maps a run's name to the inputs that change for it, case["tools"] maps further
    algorithms to parameters beyond the dialog's, and case["theme"] names one of QGIS's.
    Returns what desktop_session.py saw.
    """
    build_zip(folder / "mploc_plugin.zip")
    (folder / "case.json").write_text(json.dumps(case))
    done = start_desktop(folder, Path(__file__).with_name("desktop_session.py"), seconds)
    seen = folder / "seen.json"
    if done.returncode or not seen.exists():
        raise RuntimeError(f"QGIS ended with code {done.returncode}:\n{done.stderr[-4000:]}")
    outcome = json.loads(seen.read_text())
    if outcome["errors"]:
        raise RuntimeError("\n".join(outcome["errors"]))
    return outcome
