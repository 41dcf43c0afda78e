"""Finds the Python program that belongs to this process, which may be QGIS and not Python.

The plugin also reads this file on its own, when the core cannot be imported, so it uses nothing
but the standard library.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path


def find_python() -> str | None:
    """`sys.executable` comes last: in QGIS it is QGIS itself, or any python3 on the PATH."""
    host, prefix = Path(sys.executable or ""), Path(sys.exec_prefix)
    if sys.platform == "win32":
        choices = [prefix / "python.exe", prefix / "Scripts" / "python.exe"]
    else:
        names = ["python{}.{}".format(*sys.version_info), "python3"]
        # QGIS.app keeps it in Contents/MacOS, or in bin below that.
        bundled = ["python", *names, *(f"bin/{name}" for name in names)]
        apps = [up for up in (*prefix.parents, *host.parents) if up.name == "Contents"]
        choices = [app / "MacOS" / name for app in apps for name in bundled]
        choices += [prefix / "bin" / name for name in names]
    if host.name.lower().startswith("python"):
        choices.append(host)
    return next((str(p) for p in choices if p.is_file() and os.access(p, os.X_OK)), None)
