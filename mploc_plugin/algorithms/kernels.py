"""Loading the core's kernels without blocking Cancel, and saying why a run is slow."""

from __future__ import annotations

import sys
import threading
from typing import Callable

from qgis.core import QgsProcessingFeedback

from ..core import Cancelled
from ..core.kernels.loading import backend, is_ready
from ..i18n import tr
from ..requirements import NUMBA, how_to_install

POLL = 0.05  # seconds

_told_about_numba = False  # once each time QGIS runs


def load_kernels(feedback: QgsProcessingFeedback, cancelled: Callable[[], bool]) -> None:
    """numba cannot be interrupted, so it gets a thread of its own, which outlives a cancel."""
    global _told_about_numba
    slow = threading.Event()

    def load() -> None:
        if not is_ready():
            slow.set()
        backend(warn=False)  # the run's own log tells

    loader = threading.Thread(target=load, name="mploc kernels", daemon=True)
    loader.start()
    announced = False
    while loader.is_alive():
        if cancelled():
            raise Cancelled
        loader.join(POLL)
        if slow.is_set() and not announced:
            announced = True
            feedback.setProgressText(
                tr("Compiling the solver for this computer. Only the first run waits for this.")
            )
    kernels = backend()
    if not kernels.compiled and not _told_about_numba:
        _told_about_numba = True
        feedback.pushWarning(numba_advice(kernels.reason, sys.platform, kernels.installed))


def numba_advice(reason: str, platform: str, installed: bool = False) -> str:
    slower = tr(
        "numba is not available ({reason}), so mploc runs on NumPy: the model is the same, but "
        "runs are much slower."
    ).format(reason=reason)
    return slower if installed else f"{slower} {how_to_install([NUMBA], platform)}"
