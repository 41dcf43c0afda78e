"""Start QGIS with the plugin and leave it, many times: `python -m scripts.exits [ROUNDS]`.

A crash at exit is a matter of timing and of what is still alive, so each round leaves at every
moment in MOMENTS, from the desktop and from a PyQGIS script.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from .build_zip import build_zip
from .desktop import start_desktop
from .install import install
from .town import write_town

SESSION = Path(__file__).with_name("exit_session.py")
MOMENTS = ("after a run", "after a refusal", "after a failure", "while loading", "while searching")
SECONDS = 180


def prepare(folder: Path) -> None:
    install(build_zip(folder / "plugin.zip"), folder / "profiles" / "default")
    write_town(folder / "town.gpkg")


def start_and_exit(folder: Path, host: str, moment: str) -> str:
    """What went wrong, if anything did."""
    (folder / "moment").write_text(moment)
    if host == "desktop":
        done = start_desktop(folder, SESSION, SECONDS)
    else:
        environment = {
            **os.environ,
            "QT_QPA_PLATFORM": "offscreen",
            "XDG_CACHE_HOME": str(folder / "cache"),
            "MPLOC_DESKTOP_FOLDER": str(folder),
        }
        command = [sys.executable, "-X", "faulthandler", str(SESSION)]
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=SECONDS
        )
    if done.returncode or (folder / "moment").exists():
        return f"exit code {done.returncode}\n{(done.stdout + done.stderr)[-1500:]}"
    deaths = [file for file in folder.rglob("trial-*.json") if "works" not in file.read_text()]
    return "leaving was taken for a crash" if deaths else ""


def main() -> None:
    rounds, faults = int(sys.argv[1]) if len(sys.argv) > 1 else 5, Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        prepare(Path(name))
        for host in sys.argv[2:] or ("script", "desktop"):
            for moment in MOMENTS:
                for _ in range(rounds):
                    if fault := start_and_exit(Path(name), host, moment):
                        faults[moment] += 1
                        print(fault, file=sys.stderr)
                print(f"{host}, {moment}: {faults[moment]} of {rounds} failed", flush=True)
                faults["all"] += faults.pop(moment, 0)
    sys.exit(bool(faults["all"]))


if __name__ == "__main__":
    main()
