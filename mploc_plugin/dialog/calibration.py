"""What a calibration hands back to the form, for the other questions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qgis.core import QgsProject

from ..algorithms.run import FITTED
from ..display.wording import percent
from ..i18n import tr
from ..saved_model import bring_back_earlier
from .figures import is_number
from .forecast_rows import IN_FILE, IN_PROJECT, NO_MODEL
from .form import Form
from .inputs import NotRestored
from .notice import Action, Notice
from .travel_rows import in_minutes


class Handback:
    def __init__(self, form: Form, news: Notice) -> None:
        self.form, self.news = form, news
        self._warnings: Sequence[str] = ()
        self._actions: Sequence[Action] = ()

    def take(
        self,
        results: Mapping[str, Any],
        warnings: Sequence[str] = (),
        actions: Sequence[Action] = (),
    ) -> None:
        """Use fitted values at once if the data settled them, and otherwise only if asked."""
        self._warnings, self._actions = warnings, actions
        fitted = {key: results[key] for key in FITTED if is_number(results.get(key))}
        unit = results.get("LAMBDA_UNIT") or ""
        lines = ["\n".join(self._describe(key, value, unit) for key, value in fitted.items())]
        doubts = []
        if is_number(results.get("R2")):
            tested = tr("On stores left out of the fit, R² is {0:.2f} and the median error {1}.")
            lines.insert(0, tested.format(results["R2"], percent(results["MEDIAN_ERROR"], 0)))
            plain = [results[key] for key in ("MEAN_R2", "BRAND_R2") if is_number(results[key])]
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
            waiting = tr("The other questions use this fit only if you say so below.")
            self._say(tr("Calibrated, with doubts"), [waiting, *lines], doubts, use)
        else:
            self._use(fitted, lines, kept, doubts)

    def _model_rows(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """The states that bring the fitted model into use, if the four values are not all of it."""
        if results.get("NEEDS_MODEL") and results.get("MODEL_KEPT"):
            return {"PROJECT_MODEL": IN_PROJECT}
        if results.get("NEEDS_MODEL") and results.get("MODEL"):
            return {"PROJECT_MODEL": IN_FILE, "MODEL": results["MODEL"]}
        return {"PROJECT_MODEL": NO_MODEL}

    def _use(
        self, fitted: Mapping[str, Any], lines: list[str], kept: bool, doubts: Sequence[str] = ()
    ) -> None:
        before = {key: self.form[key].state() for key in fitted}
        try:
            self._set(fitted)
        except NotRestored:
            self._set(before)
            warning = tr("A value is beyond what the dialog accepts, so none was used.")
            self._say(tr("Calibrated, with doubts"), lines, [warning])
            return
        undo = (tr("Undo"), partial(self._undo, before, kept))
        self._say(tr("The fit is now in use"), lines, doubts, undo)

    def _undo(self, before: Mapping[str, Any], kept: bool) -> None:
        if kept:
            bring_back_earlier(QgsProject.instance())
        self._set(before)
        self.news.say(tr("The earlier values are back"), [])

    def _set(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self.form[key].restore(value)

    def _describe(self, key: str, value: Any, unit: str) -> str:
        if key == "DECAY":
            shown = self.form[key].combo.itemText(value)
        elif key == "LAMBDA" and unit:
            shown = tr("{value:.4g} per {unit}").format(value=value, unit=unit)
        else:
            shown = percent(value) if key == "MULTIPURPOSE" else f"{value:.4g}"
        return f"{self.form.rows[key].label.text()}: {shown}"

    def _say(self, heading: str, lines: list[str], doubts: Sequence[str], *offers: Action) -> None:
        self.news.say(heading, lines, [*doubts, *self._warnings], [*self._actions, *offers])
