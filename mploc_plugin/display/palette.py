"""One meaning for each colour, on the canvas and in reports."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

INK = "#1f2933"
MUTED = "#616e7c"
GRID = "#e4e7eb"

NEW = "#ffb000"
NEW_EDGE = "#4a2f00"
OWN = "#1558a6"
OWN_TEXT = "#0c3b73"
RIVAL = "#59626c"
CLOSED = "#c0182f"
CLUSTER = "#7b3fa0"

CAPTURE = ("#edf1f5", "#cfe1f2", "#9cc6e4", "#62a4d3", "#3480bd")
GAIN = ("#f1f0ec", "#fde3b8", "#fdbb70", "#f58a33", "#d2540b")
LOSS = ("#f1f0ec", "#dcd6ea", "#b8abd6", "#907dbb", "#67499c")
PROBABILITY = ("#f1f3f1", "#cdebd8", "#8fd1b4", "#4aab9c", "#1c7a80")
RESIDUAL = ("#5e3c99", "#b2abd2", "#f7f7f7", "#fdb863", "#d2540b")  # less, to more than forecast
OPPORTUNITY = ("#fffbe0", "#fee391", "#fe9f35", "#d9480f", "#6b0f3a")

# Shades that tell neighbouring trade areas apart while keeping the owner's hue.
NEW_AREAS = ("#fdae3b", "#f0702a", "#ffd966", "#d9905a", "#f79a86")
OWN_AREAS = ("#6aaed6", "#a9d0ea", "#4689c4", "#86c5da", "#8fa8e0")
RIVAL_AREA = "#dadde1"
# Trade zones and flow lines, by the store's role.
ZONES = {"new": "#c75a00", "own": OWN, "rival": "#3e4c59"}

_SERIES = ("#27348b", "#1f8fc4", "#1fa187", "#e0a100", "#d9480f")


def blend(ramp: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """Red, green and blue (0 to 255, on a last axis) at positions from 0 to 1 along a ramp."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]).T
    stops = np.linspace(0, 1, len(ramp))
    mixed = [np.interp(positions, stops, channel) for channel in channels]
    return np.stack(mixed, axis=-1).round().astype(np.uint8)


def series_colours(count: int) -> list[str]:
    """Colours for ordered series, such as rising values of π."""
    return ["#" + bytes(rgb).hex() for rgb in blend(_SERIES, np.linspace(0, 1, count))]
