"""Where a fitted model is kept: in a JSON file, or as the same text in the project."""

from __future__ import annotations

import functools
import json
from pathlib import Path

from qgis.core import QgsProject

from .core import FittedModel, InputError
from .core.forecast.storage import VERSION
from .i18n import tr
from .reading import LayerError

SCOPE, KEY, EARLIER = "mploc", "model", "earlier_model"
LARGEST_FILE = 200_000_000  # bytes; several times the model of the largest market


def project_text(project: QgsProject | None) -> str:
    return "" if project is None else str(project.readEntry(SCOPE, KEY, "")[0])


def is_newer(text: str) -> bool:
    """Whether a later release made it, so that this one could not make it again."""
    try:
        return bool(json.loads(text)["version"] > VERSION)
    except (ValueError, KeyError, TypeError):
        return False


def keep_in_project(project: QgsProject, text: str) -> None:
    project.writeEntry(SCOPE, EARLIER, project_text(project))
    project.writeEntry(SCOPE, KEY, text)


def bring_back_earlier(project: QgsProject) -> None:
    """The project's model and the one before it change places."""
    keep_in_project(project, project.readEntry(SCOPE, EARLIER, "")[0])


def from_file(path: str) -> FittedModel:
    name = tr("Model file “{name}”").format(name=Path(path).name)
    try:
        if Path(path).stat().st_size > LARGEST_FILE:
            raise LayerError("MODEL", tr("{0} is too large to be an mploc model.").format(name))
        return _parsed(Path(path).read_bytes(), "MODEL", name)
    except OSError as error:
        message = tr("{name} cannot be read: {reason}. Choose a file that a calibration saved.")
        reason = error.strerror or str(error)
        raise LayerError("MODEL", message.format(name=name, reason=reason)) from None


def from_project(text: str) -> FittedModel:
    if not text:
        message = tr("This project holds no fitted model. Calibrate first, or choose a model file.")
        raise LayerError("PROJECT_MODEL", message)
    return _parsed(text, "PROJECT_MODEL", tr("The project's model"))


@functools.lru_cache(maxsize=1)  # the dialog checks its inputs after every change
def _parsed(text: str | bytes, parameter: str, name: str) -> FittedModel:
    try:
        return FittedModel.from_json(text)
    except InputError as error:
        raise LayerError(parameter, f"{name}: {error}") from None
