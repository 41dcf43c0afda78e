"""Install the zip in a QGIS profile: `python -m scripts.install [PROFILE_FOLDER]`."""

from __future__ import annotations

import configparser
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from .build_zip import PACKAGE, ZIP


def default_profile() -> Path:
    """The profile folder that QGIS opens."""
    if "QGIS_CUSTOM_CONFIG_PATH" in os.environ:
        settings = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"])
    else:
        if sys.platform == "win32":
            data = Path(os.environ["APPDATA"])
        elif sys.platform == "darwin":
            data = Path.home() / "Library" / "Application Support"
        else:
            data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
        settings = data / "QGIS" / ("QGIS4" if (data / "QGIS" / "QGIS4").is_dir() else "QGIS3")
    choice = configparser.ConfigParser(interpolation=None, strict=False)
    choice.read(settings / "profiles" / "profiles.ini", encoding="utf-8")
    return settings / "profiles" / choice.get("core", "defaultProfile", fallback="default")


def install(archive: Path, profile: Path) -> Path:
    """Unpack the plugin in place of any earlier copy, so that no stale file stays."""
    target = profile / "python" / "plugins" / PACKAGE
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        with zipfile.ZipFile(archive) as files:
            files.extractall(scratch)
        if os.path.lexists(target):
            target.rename(Path(scratch, "old"))  # of a link to a checkout, only the link goes
        Path(scratch, PACKAGE).rename(target)
    return target


def qgis_process(*arguments: str, **environment: str) -> subprocess.CompletedProcess[str]:
    """Run QGIS's command-line tool. Raises FileNotFoundError if it is not on the PATH."""
    # Debian's wrapper passes an option that the program itself rejects.
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    if program is None:
        raise FileNotFoundError("qgis_process is not on the PATH")
    # Its Python takes its library from the first python3 on the PATH, which may be pyenv's.
    path = os.pathsep.join([os.path.dirname(program), os.environ["PATH"]])
    return subprocess.run(
        [program, *arguments],
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen", "PATH": path, **environment},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def _enable() -> bool:
    try:
        done = qgis_process("plugins", "enable", PACKAGE)
    except FileNotFoundError:
        return False
    return done.returncode == 0 or "already enabled" in done.stderr


def main() -> None:
    profile = Path(sys.argv[1]).expanduser() if len(sys.argv) > 1 else default_profile()
    print(f"Installed in {install(ZIP, profile)}")
    if profile == default_profile() and _enable():
        print("Restart QGIS: mploc is then on the toolbar and in the Processing Toolbox.")
    else:
        print("Restart QGIS, and tick mploc under Plugins > Manage and Install Plugins.")


if __name__ == "__main__":
    main()
