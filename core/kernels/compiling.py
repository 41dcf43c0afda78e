"""numba's decorators, with a disk cache that cannot go stale, be corrupt or be unwritable.

numba notices a change only in the file of the cached function, and trusts what it reads. So the
folder is named after all the sources, and a list of checksums vouches for its files.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _homes() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield _HERE / "__pycache__"
    user = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    yield Path(user or os.path.expanduser("~/.cache")) / "mploc"


def _find_folder() -> Path | None:
    sources = sorted(_HERE.glob("*.py"))
    # Everything that makes numba compile again, so that `is_sealed` can tell beforehand.
    stamps = [(s.stat().st_mtime, _digest(s.read_bytes())) for s in sources]
    version = _digest(repr(stamps).encode())
    machine = llvmlite.binding.get_host_cpu_name(), numba.config.CPU_NAME
    setting = _digest(repr((str(_HERE), numba.__version__, sys.version, machine)).encode())
    for home in _homes():
        folder = home / f"mploc-{setting}-{version}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        for outdated in set(home.glob(f"mploc-{setting}-*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
        return folder
    return None


_FOLDER = _find_folder()


def _checksums(folder: Path) -> dict[str, str]:
    return {file.name: _digest(file.read_bytes()) for file in folder.glob("*/*.nb[ic]")}


def is_sealed() -> bool:
    """Whether the cache holds exactly what a finished compilation left."""
    try:
        if _FOLDER is None:
            return False
        return bool(json.loads((_FOLDER / "checksums.json").read_text()) == _checksums(_FOLDER))
    except (OSError, ValueError):
        return False


def clear() -> None:
    for file in _FOLDER.glob("*/*.nb[ic]") if _FOLDER else ():
        with contextlib.suppress(OSError):
            file.unlink()


def seal() -> None:
    if _FOLDER is not None:
        with contextlib.suppress(OSError):
            (_FOLDER / "checksums.json").write_text(json.dumps(_checksums(_FOLDER)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if _FOLDER is None:
        return numba.njit(**_OPTIONS)(function)  # type: ignore[no-any-return]
    # The setting is shared with other plugins, and is only read while decorating.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)  # type: ignore[no-any-return]
    finally:
        numba.config.CACHE_DIR = before
