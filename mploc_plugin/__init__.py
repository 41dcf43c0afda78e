"""mploc: where a retail chain should open its next stores."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. Imports late, so that `mploc_plugin.core` needs no QGIS."""
    from .plugin import MplocPlugin

    return MplocPlugin(iface)
