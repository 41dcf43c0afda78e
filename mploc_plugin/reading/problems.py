"""How a problem with an input is put to the user."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from ..core import InputError
from ..i18n import tr

NAMED = 5  # enough to find the pattern, few enough to read


class Action(Enum):
    """What was done about it. The values are written to the layer of “Check my data”."""

    LEFT_OUT = "left out"
    ASSUMED = "assumed"
    REPAIRED = "repaired"
    FAR = "far from a road"
    DOUBTFUL = "doubtful"  # used as it is


Remark = tuple[Action, str]


class LayerError(InputError):
    """Bad input, with the name of the parameter that the user should look at."""

    def __init__(self, parameter: str, message: str) -> None:
        super().__init__(message)
        self.parameter = parameter


def listing(items: Sequence[Any] | np.ndarray, most: int = NAMED) -> str:
    """The first few items: "3, 8, 9, 12, 20 and 41 more"."""
    first = ", ".join(str(item) for item in items[:most])
    if len(items) <= most:
        return first
    return tr("{first} and {count:,} more").format(first=first, count=len(items) - most)


def counted(fids: Sequence[int] | np.ndarray) -> str:
    """Features by count and by the id that `$id` gives: "2 features (ids 3, 8)"."""
    if len(fids) == 1:
        return tr("1 feature (id {id})").format(id=fids[0])
    return tr("{count:,} features (ids {ids})").format(count=len(fids), ids=listing(fids))
