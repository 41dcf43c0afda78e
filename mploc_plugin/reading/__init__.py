"""The one way in: QGIS layers to checked arrays in kilometres."""

from .notes import Action, Note
from .places import Places
from .problems import LayerError, listing
from .projection import LocalProjection
from .reader import Reader
from .rows import Rows
from .snapshot import Snapshot, take_snapshot

__all__ = [
    "Action",
    "LayerError",
    "LocalProjection",
    "Note",
    "Places",
    "Reader",
    "Rows",
    "Snapshot",
    "listing",
    "take_snapshot",
]
