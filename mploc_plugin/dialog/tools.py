"""The other algorithms, opened with the dialog's market, and what calibration hands back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, Qt

from ..i18n import tr
from .form import Form
from .inputs import NotRestored
from .side_panel import Notice

FITTED = ("DECAY", "LAMBDA", "SIZE_EXPONENT", "MULTIPURPOSE")


def tool_titles() -> dict[str, str]:
    return {
        "evaluate": tr("Evaluate Your Own Sites or Today's Market…"),
        "opportunity": tr("Map the Gain from One More Store…"),
        "sweep": tr("Compare Numbers of Stores…"),
        "restructure": tr("Close or Move Stores…"),
        "calibrate": tr("Calibrate from Visits or Sales…"),
    }


class Tools(QObject):
    def __init__(self, form: Form, news: Notice, parent: QObject) -> None:
        super().__init__(parent)
        self.form, self.news = form, news

    def open(self, name: str) -> Any:
        """Show an algorithm's Processing dialog, filled in as far as the form can."""
        from processing.tools.general import createAlgorithmDialog

        algorithm = QgsApplication.processingRegistry().algorithmById(f"mploc:{name}")
        parameters = {
            key: value
            for key, value in self.form.parameters().items()
            if algorithm.parameterDefinition(key) is not None
        }
        if name == "restructure":  # there, opening stores is a further choice
            parameters.pop("COUNT", None)
        dialog = createAlgorithmDialog(algorithm, parameters)
        if name == "calibrate":
            dialog.algorithmFinished.connect(self.take_calibration)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()
        return dialog

    def take_calibration(self, succeeded: bool, results: Mapping[str, Any]) -> None:
        """Use fitted values at once if the data settled them, and otherwise only if asked."""
        fitted = {k: results[k] for k in FITTED if isinstance(results.get(k), (int, float))}
        if not succeeded or not fitted:
            return
        if results.get("IDENTIFIED"):
            self._use(fitted)
            return
        self.news.say(
            tr("Calibrated, with doubts"),
            self._describe(fitted),
            [tr("The data do not settle every value: read the calibration's report first.")],
            [(tr("Use These Values"), partial(self._use, fitted))],
        )

    def _use(self, fitted: Mapping[str, Any]) -> None:
        before = {key: self.form[key].state() for key in fitted}
        try:
            self._set(fitted)
        except NotRestored:
            self._set(before)
            warning = tr("A value is beyond what the dialog accepts, so none was used.")
            self.news.say(tr("Calibrated, with doubts"), self._describe(fitted), [warning])
            return
        undo = (tr("Undo"), partial(self._undo, before))
        self.news.say(tr("Calibrated values are in use"), self._describe(fitted), actions=[undo])

    def _undo(self, before: Mapping[str, Any]) -> None:
        self._set(before)
        self.news.say(tr("The earlier values are back"), [])

    def _set(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self.form[key].restore(value)
            self.form.rows[key].group.setCollapsed(False)

    def _describe(self, fitted: Mapping[str, Any]) -> list[str]:
        def shown(key: str) -> str:
            if key == "DECAY":
                return self.form[key].combo.itemText(fitted[key])
            return f"{100 * fitted[key]:.3g}%" if key == "MULTIPURPOSE" else f"{fitted[key]:.4g}"

        return [f"{self.form.rows[key].label.text()}: {shown(key)}" for key in fitted]
