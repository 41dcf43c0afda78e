"""What the dialog keeps in a project: two entries of JSON, each with its own version.

    dialog  {"version": 1, "inputs": {key: state}}
    runs    {"version": 1, "runs": [run]}, with each run as runs.py describes it

Adding a key needs no new version. Changing what a stored value means does, along with a step
here that upgrades the older ones.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsProject

from ..i18n import tr

SCOPE = "mploc"


class Unreadable(ValueError):
    """The project holds what this version cannot read, and so must not replace unasked."""


@dataclass(frozen=True)
class Entry:
    key: str
    version: int
    member: str
    kind: type

    def load(self, project: QgsProject) -> Any:
        text, _ = project.readEntry(SCOPE, self.key, "")
        if not text:
            return self.kind()
        try:
            stored = json.loads(text)
            newer = stored["version"] > self.version
            if not newer and isinstance(stored[self.member], self.kind):
                return stored[self.member]
        except (ValueError, KeyError, TypeError, RecursionError):
            newer = False
        raise self.unreadable(newer)

    def unreadable(self, newer: bool = False) -> Unreadable:
        what = tr("runs") if self.member == "runs" else tr("inputs")
        if newer:
            message = tr("This project's {0} were stored by a newer version of mploc.")
        else:
            message = tr("The {0} stored in this project are damaged.")
        return Unreadable(message.format(what))

    def save(self, project: QgsProject, value: Any) -> None:
        stored = {"version": self.version, self.member: value}
        project.writeEntry(SCOPE, self.key, json.dumps(stored))


INPUTS = Entry("dialog", 1, "inputs", dict)
RUNS = Entry("runs", 1, "runs", list)
