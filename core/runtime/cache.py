"""The folder of compiled code, which cannot go stale, be corrupt or be unwritable.

numba notices a change only in the file of the cached function, and trusts what it reads. So the
folder is named after all the sources, and a list of checksums vouches for its files. Nothing here
imports numba, as that alone can crash.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import json
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

LONGEST_PATH = 259  # on Windows
_UNUSED_SECONDS = 90 * 86_400


def digest(what: object, length: int = 6) -> str:
    data = what if isinstance(what, bytes) else repr(what).encode()
    return hashlib.sha256(data).hexdigest()[:length]


def stamp(file: str | None) -> tuple[str, float] | None:
    """Changes when the file is replaced."""
    return (
        (os.path.realpath(file), os.path.getmtime(file)) if file and os.path.isfile(file) else None
    )


def origin(package: str) -> str | None:
    """The file that importing a package would read, or None if it is not installed."""
    try:
        found = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    return found.origin if found else None


def _room_needed(sources: list[Path]) -> int:
    """The length of the longest path that numba may write below the folder it is given."""
    lengths = [
        len(f"/{source.parent.name}_{40 * 'f'}/{source.stem}.{name}-9999.py399t.99.nbc")
        for source in sources
        for name in re.findall(r"^def (\w+)", source.read_text("utf-8"), re.MULTILINE)
    ]
    return max(lengths, default=0) + len(".tmp.") + 16  # it writes under a longer name first


def _homes(package: Path) -> Iterator[Path]:
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"]).absolute()
    yield package / "__pycache__"
    user = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    yield Path(user or os.path.expanduser("~/.cache")) / "mploc"


def _find_folder(package: Path) -> Path | None:
    sources = sorted(package.glob("*.py"))
    # Everything that makes numba compile again, so that `is_sealed` can tell beforehand.
    version = digest([(source.stat().st_mtime, source.read_bytes()) for source in sources])
    libraries = [stamp(origin(name)) for name in ("numba", "llvmlite", "numpy")]
    machine = platform.machine(), os.environ.get("NUMBA_CPU_NAME")
    setting = digest((str(package), libraries, sys.version_info, machine))
    folders = [home / f"mploc-{setting}-{version}" for home in _homes(package)]
    longest = LONGEST_PATH - _room_needed(sources)
    for folder in sorted(folders, key=lambda folder: len(str(folder)) > longest):
        if os.name == "nt" and len(str(folder)) > longest:
            break
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with contextlib.suppress(OSError):
            os.utime(folder)
            _prune(folder, f"mploc-{setting}-")
        return folder
    return None


def _prune(folder: Path, same_setting: str) -> None:
    """Delete what older sources left, and what no installation has used for months."""
    for other in set(folder.parent.glob("mploc-??????-??????")) - {folder}:
        unused = time.time() - other.stat().st_mtime > _UNUSED_SECONDS
        if unused or other.name.startswith(same_setting):
            shutil.rmtree(other, ignore_errors=True)


class KernelCache:
    """The cache of one package of kernels. `folder` is None if nothing can be written."""

    def __init__(self, package: Path) -> None:
        self.folder = _find_folder(package)

    def _files(self) -> list[Path]:
        return list(self.folder.glob("*/*.nb[ic]")) if self.folder else []

    def _checksums(self) -> dict[str, str]:
        return {file.name: digest(file.read_bytes(), 16) for file in self._files()}

    def is_sealed(self) -> bool:
        """Whether it holds exactly what a finished compilation left."""
        if self.folder is None:
            return False
        try:
            listed = json.loads((self.folder / "checksums.json").read_text())
            return bool(listed == self._checksums())
        except (OSError, ValueError):
            return False

    def clear(self) -> None:
        for file in self._files():
            with contextlib.suppress(OSError):
                file.unlink()

    def seal(self) -> None:
        if self.folder is not None and not self.is_sealed():
            with contextlib.suppress(OSError):
                (self.folder / "checksums.json").write_text(json.dumps(self._checksums()))
