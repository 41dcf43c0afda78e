"""The libraries that the plugin needs, and how to get them into QGIS's own Python.

Nothing here may import the core, which needs them.
"""

from __future__ import annotations

import importlib
import os
import re
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .i18n import tr


class Library(NamedTuple):
    name: str
    least: str  # version
    parts: tuple[str, ...] = ()  # compiled ones, which fail if they were built for another NumPy

    @property
    def package(self) -> str:
        return self.name.lower()


REQUIRED = (
    Library("NumPy", "1.20"),
    Library("SciPy", "1.9", ("optimize", "sparse", "spatial")),
    Library("shapely", "1.8", ("geometry",)),
)
NUMBA = Library("numba", "0.56")


def unmet() -> str:
    """What to install and how, or nothing if all is there."""
    faults = {library: fault for library in REQUIRED if (fault := _fault(library))}
    if not faults:
        return ""
    first = tr("mploc cannot run in this QGIS yet.")
    return " ".join([first, *faults.values(), how_to_install(list(faults), sys.platform)])


def _fault(library: Library) -> str:
    try:
        found = str(getattr(importlib.import_module(library.package), "__version__", ""))
        # Some distributions build a library without its version, as "0+unknown".
        if _numbers(found) and _numbers(found) < _numbers(library.least):
            old = tr("It needs {name} {least} or later, and found {found}.")
            return old.format(name=library.name, least=library.least, found=found)
        for part in library.parts:
            importlib.import_module(f"{library.package}.{part}")
    except Exception as error:  # a mismatched binary raises more than ImportError
        if isinstance(error, ModuleNotFoundError) and error.name == library.package:
            fault = tr("It needs {name} {least} or later, which is not installed.")
        else:
            fault = tr("It needs {name} {least} or later, which fails to load ({reason}).")
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        return fault.format(name=library.name, least=library.least, reason=reason)
    return ""


def _numbers(version: str) -> tuple[int, ...]:
    found = re.match(r"(\d+)\.(\d+)", version)
    return tuple(map(int, found.groups())) if found else ()


def how_to_install(libraries: Sequence[Library], platform: str) -> str:
    names = [library.package for library in libraries]
    wanted = [f'"{library.package}>={library.least}"' for library in libraries]
    if "numpy" not in names:  # a newer one would break QGIS's GDAL
        wanted.append(f'"numpy=={importlib.import_module("numpy").__version__}"')
    pip = f"install --user {' '.join(wanted)}"
    packages = " ".join(f"python3-{name}" for name in names)
    if Path(sys.prefix, "conda-meta").is_dir():
        way = tr("In a terminal, run: {command}")
        command = f'conda install --prefix "{sys.prefix}" -c conda-forge {" ".join(names)}'
    elif os.environ.get("FLATPAK_ID"):
        way = tr("In a terminal, run: {command}")
        command = f"flatpak run --command=python3 {os.environ['FLATPAK_ID']} -m pip {pip}"
    elif platform == "win32":
        way = tr(
            "Run OSGeo4W Setup, choose Advanced Install and select {packages}. Or open the "
            "OSGeo4W Shell from QGIS's folder in the Start menu, and run: {command}"
        )
        command = f"python -m pip {pip}"
    elif platform == "darwin":
        way = tr(
            "QGIS.app has its own Python, which the usual pip does not reach. In Terminal, run: "
            "{command}\nIf that fails, install the current QGIS, or that of conda-forge."
        )
        command = f'"{_python() or "/Applications/QGIS.app/Contents/MacOS/python"}" -m pip {pip}'
    else:
        way = tr(
            "Install your distribution's packages, as in: sudo apt install {packages}\n"
            "If those are too old, run: {command}"
        )
        command = f'"{_python() or "python3"}" -m pip {pip}'
    return "\n".join([way.format(packages=packages, command=command), tr("Then restart QGIS.")])


def _python() -> str | None:
    alone = runpy.run_path(str(Path(__file__).parent / "core" / "runtime" / "interpreter.py"))
    return alone["find_python"]()  # type: ignore[no-any-return]
