"""The one way in: QGIS layers to checked arrays in kilometres."""

from .notes import Note
from .opening import take_snapshot
from .places import Places
from .problems import Action, LayerError, listing
from .projection import LocalProjection
from .reader import Reader
from .rows import Rows
from .snapshot import Snapshot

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
