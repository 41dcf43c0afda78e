"""Translation of the plugin's strings."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """`text` in the user's language. Fill in {placeholders} afterwards, with `format`."""
    return QCoreApplication.translate("mploc", text)
