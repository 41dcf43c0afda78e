"""Build the plugin zip: `python -m scripts.build_zip [TARGET]`. Needs only the standard library."""

from __future__ import annotations

import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "mploc_plugin"
ZIP = ROOT / "dist" / f"{PACKAGE}.zip"
# Read from the root, not through their links, which Windows checks out as plain files.
LINKED = ("core", "metadata.txt", "LICENSE")
SHIPPED_SUFFIXES = {".py", ".svg", ".png", ".css", ".html", ".qm"}


def build_zip(target: Path, root: Path = ROOT) -> Path:
    """Write the zip of the checkout at `root`. The same sources give the same bytes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with zipfile.ZipFile(partial, "w") as archive:
            for name, source in sorted(_members(root)):
                entry = zipfile.ZipInfo(f"{PACKAGE}/{name}")
                entry.create_system = 3  # Unix, so that the permissions are read
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, source.read_bytes(), zipfile.ZIP_DEFLATED)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    return target


def _members(root: Path) -> Iterator[tuple[str, Path]]:
    """(name within the plugin, file) of all that is shipped."""
    for name in ("metadata.txt", "LICENSE"):
        yield name, root / name
    for file in _sources(root / "core"):
        yield file.relative_to(root).as_posix(), file
    for file in _sources(root / PACKAGE):
        yield file.relative_to(root / PACKAGE).as_posix(), file


def _sources(folder: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        if path.name in LINKED or path.name.startswith((".", "__pycache__")):
            continue
        if path.is_dir():
            yield from _sources(path)
        elif path.suffix in SHIPPED_SUFFIXES:
            yield path


if __name__ == "__main__":
    print(build_zip(Path(sys.argv[1]) if len(sys.argv) > 1 else ZIP))
