"""Finished runs as a project keeps them, and their comparison.

A run is a JSON object: `name`, `time` (local, ISO 8601), `inputs` (as the dialog stores its own),
`words` (each input in use, as [label, value]), `figures` (the algorithm's results, with those of
figures.py) and `model` (a digest of the fitted model that it used, or empty).
"""

from __future__ import annotations

import contextlib
import hashlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProject

from ..display.wording import DASH
from ..i18n import tr
from ..saved_model import LARGEST_FILE, project_text
from . import storage
from .figures import figure_texts
from .form import QUESTION, Form
from .questions import questions

KeptRun = dict[str, Any]
PARTS = {"name": str, "time": str, "inputs": dict, "words": dict, "figures": dict, "model": str}


class Line(NamedTuple):
    label: str
    cells: list[str] | None  # None under a heading


def begin(form: Form, name: str) -> KeptRun:
    """A run with the inputs as they are now, since they may change before it ends."""
    return {
        "name": name,
        "time": time.strftime("%Y-%m-%dT%H:%M:%S"),
        "inputs": form.state(),
        "words": form.in_words(),
        "figures": {},
        "model": model_digest(form.parameters()),
    }


def model_digest(parameters: Mapping[str, Any]) -> str:
    """A run does not hold its model, but can tell when that has been replaced."""
    model = project_text(QgsProject.instance()).encode() if "PROJECT_MODEL" in parameters else b""
    with contextlib.suppress(OSError, KeyError):
        path = Path(parameters["MODEL"])
        if path.is_file() and path.stat().st_size <= LARGEST_FILE:
            model = path.read_bytes()
    return hashlib.sha256(model).hexdigest()[:8] if model else ""


def load(project: QgsProject) -> list[KeptRun]:
    runs = storage.RUNS.load(project)
    if not all(map(_is_whole, runs)):
        raise storage.RUNS.unreadable()
    return list(runs)


def _is_whole(run: Any) -> bool:
    return (
        isinstance(run, dict)
        and all(isinstance(run.get(part), kind) for part, kind in PARTS.items())
        and all(isinstance(pair, list) and len(pair) == 2 for pair in run["words"].values())
    )


def side_by_side(runs: Sequence[KeptRun]) -> list[Line]:
    """The figures, and then the inputs in which the runs differ, or all those of a single run."""
    titles = {name: question.title for name, question in questions().items()}
    asked = [str(run["inputs"].get(QUESTION)) for run in runs]
    lines = [
        Line(tr("Question"), [titles.get(name, name) for name in asked]),
        Line(tr("Run on"), [run["time"][:16].replace("T", " ") for run in runs]),
    ]
    figures = [figure_texts(run["figures"]) for run in runs]
    for label in figures[0] if figures else ():
        if any(texts[label] for texts in figures):
            lines.append(Line(label, [texts[label] or DASH for texts in figures]))

    labels = {key: str(pair[0]) for run in runs for key, pair in run["words"].items()}
    inputs = [
        Line(label, [str(run["words"].get(key, ("", ""))[1]) or DASH for run in runs])
        for key, label in labels.items()
    ]
    inputs.append(Line(tr("Model's fingerprint"), [run["model"] or DASH for run in runs]))
    if len(runs) == 1:
        heading, shown = tr("Inputs"), [line for line in inputs if line.cells != [DASH]]
    else:
        shown = [line for line in inputs if len(set(line.cells or ())) > 1]
        heading = tr("Inputs that differ") if shown else tr("Same inputs")
    return [*lines, Line(heading, None), *shown]
