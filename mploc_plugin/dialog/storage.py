"""The dialog's inputs as a project stores them: JSON of {"version": 1, "inputs": {key: state}}.

Adding an input needs no new version. Changing what a stored state means does, along with a
step here that upgrades the older ones.
"""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProject

from ..i18n import tr

VERSION = 1
SCOPE, KEY = "mploc", "dialog"


class Unreadable(ValueError):
    """The project holds inputs that this version cannot read, and so must not replace unasked."""


def load(project: QgsProject) -> dict[str, Any]:
    text, _ = project.readEntry(SCOPE, KEY, "")
    if not text:
        return {}
    try:
        stored = json.loads(text)
        if stored["version"] > VERSION:
            raise Unreadable(tr("This project's inputs were stored by a newer version of mploc."))
        return dict(stored["inputs"])
    except Unreadable:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise Unreadable(tr("The inputs stored in this project are damaged.")) from error


def save(project: QgsProject, inputs: dict[str, Any], replace: bool = False) -> None:
    """Store inputs beside those that only a later release knows; `replace` drops what is there."""
    kept = {} if replace else load(project)
    stored = {"version": VERSION, "inputs": {**kept, **inputs}}
    project.writeEntry(SCOPE, KEY, json.dumps(stored, sort_keys=True))
