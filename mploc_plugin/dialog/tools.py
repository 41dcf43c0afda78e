"""The further algorithms, in Processing's own dialogs, with this dialog's market filled in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip

from ..display.tree import mark_inputs
from ..i18n import tr
from .form import Form


def tool_titles() -> dict[str, str]:
    return {
        "opportunity": tr("Map the Gain from One More Store…"),
        "sweep": tr("Compare Numbers of Stores…"),
        "reply": tr("Find a Rival's Reply to the Plan…"),
        "scenarios": tr("Plan for Several Scenarios…"),
        "backtest": tr("Back-Test a Model on Real Openings…"),
    }


class Tools:
    def __init__(self, form: Form) -> None:
        self.form = form
        self._plan = ""  # the layer of the last run's new stores
        self._dialogs: list[Any] = []

    def note_plan(self, results: Mapping[str, Any]) -> None:
        if "SHARE" in results:
            self._plan = results["OUTPUT"] if "STORES" in results else results.get("NEW_SITES", "")

    def open(self, name: str) -> Any:
        """Show an algorithm's Processing dialog, filled in as far as the form can."""
        import processing

        algorithm = QgsApplication.processingRegistry().algorithmById(f"mploc:{name}")
        parameters = self.form.parameters(algorithm)
        if name == "reply":
            parameters.pop("COUNT", None)  # there, it counts the rival's stores
            if QgsProject.instance().mapLayer(self._plan) is not None:
                parameters.update(SITES=self._plan, SITE_WEIGHT="size")
        mark_inputs(QgsProject.instance(), parameters)
        dialog = processing.createAlgorithmDialog(algorithm, parameters)
        self._dialogs = [*self._open_dialogs(), dialog]
        dialog.show()  # it deletes itself once it is closed and its run is over
        return dialog

    def close_all(self) -> None:
        """Their algorithms go with the plugin."""
        for dialog in self._open_dialogs():
            if hasattr(dialog, "cancel"):  # from QGIS 4.2
                dialog.cancel()
            else:
                dialog.cancelButton().click()
            dialog.close()

    def _open_dialogs(self) -> list[Any]:
        return [dialog for dialog in self._dialogs if not sip.isdeleted(dialog)]
