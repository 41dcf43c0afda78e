"""Finds the Python program that belongs to this process, which may be QGIS and not Python.

The plugin also reads this file on its own, when the core cannot be imported, so it uses nothing
but the standard library.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path


def find_python() -> str | None:
    host = Path(sys.executable or "")
    if host.name.lower().startswith("python") and host.is_file():
        return str(host)
    prefix, version = Path(sys.exec_prefix), "{}.{}".format(*sys.version_info)
    if sys.platform == "win32":
        # OSGeo4W keeps it in apps\Python312, and conda in the environment's root.
        choices = [prefix / "python.exe", host.parent / "python.exe", host.parent / "python3.exe"]
    else:
        # QGIS.app keeps it in Contents/MacOS or in bin below that. The shell's own Python is never
        # taken: it has other packages.
        names = [f"python{version}", "python3"]
        bundled = ["python", *names, *(f"bin/{name}" for name in names)]
        choices = [up / name for up in host.parents if up.name == "MacOS" for name in bundled]
        choices += [prefix / "bin" / name for name in names]
    return next((str(p) for p in choices if p.is_file() and os.access(p, os.X_OK)), None)
