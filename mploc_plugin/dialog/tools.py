"""The other algorithms, opened with the dialog's market, and what calibration hands back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject

from ..algorithms.run import FITTED
from ..display.tree import mark_inputs
from ..display.wording import percent
from ..i18n import tr
from ..saved_model import bring_back_earlier
from .folded_rows import in_minutes
from .forecast_rows import IN_FILE, IN_PROJECT, NO_MODEL, uses_model
from .form import Form
from .inputs import NotRestored
from .side_panel import Notice


def tool_titles() -> dict[str, str]:
    return {
        "evaluate": tr("Evaluate Your Own Sites or Today's Market…"),
        "opportunity": tr("Map the Gain from One More Store…"),
        "sweep": tr("Compare Numbers of Stores…"),
        "restructure": tr("Close or Move Stores…"),
        "calibrate": tr("Calibrate from Visits or Sales…"),
        "backtest": tr("Back-Test a Model on Real Openings…"),
    }


class Tools(QObject):
    def __init__(self, form: Form, news: Notice, parent: QObject) -> None:
        super().__init__(parent)
        self.form, self.news = form, news
        self._dialogs: list[Any] = []

    def open(self, name: str) -> Any:
        """Show an algorithm's Processing dialog, filled in as far as the form can."""
        import processing

        algorithm = QgsApplication.processingRegistry().algorithmById(f"mploc:{name}")
        parameters = {
            key: value
            for key, value in self.form.parameters().items()
            if algorithm.parameterDefinition(key) is not None
        }
        if name == "restructure":  # there, opening stores is a further choice
            parameters.pop("COUNT", None)
        if name == "calibrate":  # there, it is the file to write
            parameters.pop("MODEL", None)
        mark_inputs(QgsProject.instance(), parameters)
        dialog = processing.createAlgorithmDialog(algorithm, parameters)
        if name == "calibrate":
            dialog.algorithmFinished.connect(self.take_calibration)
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

    def take_calibration(self, succeeded: bool, results: Mapping[str, Any]) -> None:
        """Use fitted values at once if the data settled them, and otherwise only if asked."""
        fitted = {k: results[k] for k in FITTED if isinstance(results.get(k), (int, float))}
        if not succeeded or not fitted:
            return
        unit = results.get("LAMBDA_UNIT") or ""
        lines = [self._describe(key, value, unit) for key, value in fitted.items()]
        doubts = []
        if results.get("R2") is not None:
            lines.append(tr("R² on stores left out: {0:.2f}").format(results["R2"]))
            plain = [results[key] for key in ("MEAN_R2", "BRAND_R2") if results[key] is not None]
            if results["R2"] <= max(plain):
                doubts.append(tr("The model forecasts no better than a plain mean."))
        fitted.update(self._model_rows(results))
        if not results.get("IDENTIFIED"):
            doubts.append(tr("The data do not settle every value: read the calibration's report."))
        ours = tr("minute") if in_minutes(self.form) else tr("km")
        if unit and unit != ours:
            doubt = tr("This λ is per {theirs}, but with these travel costs it must be per {ours}.")
            doubts.append(doubt.format(theirs=unit, ours=ours))
        kept = bool(results.get("MODEL_KEPT"))
        # A dialog that uses the project's model has the new one already.
        if doubts and not (kept and self.form["PROJECT_MODEL"].state() == IN_PROJECT):
            use = (tr("Use These Values"), partial(self._use, fitted, lines, kept))
            self.news.say(tr("Calibrated, with doubts"), lines, doubts, [use])
        else:
            self._use(fitted, lines, kept, doubts)

    def _model_rows(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """The states that bring the fitted model into use, if the four values are not all of it."""
        if results.get("NEEDS_MODEL") and results.get("MODEL_KEPT"):
            return {"PROJECT_MODEL": IN_PROJECT}
        if results.get("NEEDS_MODEL") and results.get("MODEL"):
            return {"PROJECT_MODEL": IN_FILE, "MODEL": results["MODEL"]}
        return {"PROJECT_MODEL": NO_MODEL} if uses_model(self.form) else {}

    def _use(
        self, fitted: Mapping[str, Any], lines: list[str], kept: bool, doubts: Sequence[str] = ()
    ) -> None:
        before = {key: self.form[key].state() for key in fitted}
        try:
            self._set(fitted)
        except NotRestored:
            self._set(before)
            warning = tr("A value is beyond what the dialog accepts, so none was used.")
            self.news.say(tr("Calibrated, with doubts"), lines, [warning])
            return
        undo = (tr("Undo"), partial(self._undo, before, kept))
        self.news.say(tr("Calibrated values are in use"), lines, doubts, [undo])

    def _undo(self, before: Mapping[str, Any], kept: bool) -> None:
        if kept:
            bring_back_earlier(QgsProject.instance())
        self._set(before)
        self.news.say(tr("The earlier values are back"), [])

    def _set(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self.form[key].restore(value)
            self.form.rows[key].group.setCollapsed(False)

    def _describe(self, key: str, value: Any, unit: str) -> str:
        if key == "DECAY":
            shown = self.form[key].combo.itemText(value)
        elif key == "LAMBDA" and unit:
            shown = tr("{value:.4g} per {unit}").format(value=value, unit=unit)
        else:
            shown = percent(value) if key == "MULTIPURPOSE" else f"{value:.4g}"
        return f"{self.form.rows[key].label.text()}: {shown}"
