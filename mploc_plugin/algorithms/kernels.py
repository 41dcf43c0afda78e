"""Loading the core's kernels without blocking Cancel, and saying why a run is slow."""

from __future__ import annotations

import sys
import threading
from typing import Callable

from qgis.core import QgsProcessingFeedback

from ..core import Cancelled
from ..core.kernels.loading import backend, is_ready
from ..i18n import tr

POLL = 0.05  # seconds

_told_about_numba = False  # once each time QGIS runs


def load_kernels(feedback: QgsProcessingFeedback, cancelled: Callable[[], bool]) -> None:
    """numba cannot be interrupted, so it gets a thread of its own, which outlives a cancel."""
    global _told_about_numba
    slow = threading.Event()

    def load() -> None:
        if not is_ready():
            slow.set()
        backend()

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
        feedback.pushWarning(numba_advice(kernels.reason, sys.platform))


def numba_advice(reason: str, platform: str) -> str:
    if platform == "win32":
        remedy = tr(
            "To get it, run OSGeo4W Setup, choose Advanced Install and select python3-numba, or "
            "type “python -m pip install numba” in the OSGeo4W Shell."
        )
    elif platform == "darwin":
        remedy = tr(
            "To get it, run “-m pip install numba” with the python3 inside QGIS.app (under "
            "Contents/MacOS), or use the QGIS of conda-forge with its numba package."
        )
    else:
        remedy = tr(
            "To get it, install your distribution's package, as in “sudo apt install "
            "python3-numba”."
        )
    return tr(
        "numba is not available ({reason}), so mploc runs on NumPy: the model is the same, but "
        "runs are much slower. {remedy} Keep the NumPy version that QGIS came with, and restart "
        "QGIS afterwards."
    ).format(reason=reason, remedy=remedy)
