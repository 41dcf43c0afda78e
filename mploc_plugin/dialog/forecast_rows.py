"""The folded rows for a fitted model, typed factors, and how sure the plan is."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsFileWidget

from ..algorithms.run import FITTED
from ..core.decisions.certainty import MOST_DRAWS
from ..i18n import tr
from .field_inputs import FieldInput
from .form import Form
from .inputs import ChoiceInput, Input, NotRestored, NumberInput, TextInput

NO_MODEL, IN_PROJECT, IN_FILE = range(3)


class SourceInput(ChoiceInput):
    """Where the model comes from. Its value is that of PROJECT_MODEL."""

    def value(self) -> Any:
        return self.state() == IN_PROJECT or None

    def state(self) -> int:
        return self.combo.currentIndex()


class ModelFileInput(Input):
    """The project stores its path as it does those of layers, so both can move together."""

    def __init__(self) -> None:
        self.file = QgsFileWidget()
        super().__init__(self.file)
        self.file.setFilter(tr("mploc models (*.json);;All files (*)"))
        self.file.fileChanged.connect(self.changed)

    def value(self) -> str | None:
        return self.file.filePath().strip() or None

    def state(self) -> str | None:
        path = self.value()
        return path and QgsProject.instance().writePath(Path(path).as_posix())

    def restore(self, state: Any) -> None:
        if state is not None and not isinstance(state, str):
            raise NotRestored
        self.file.setFilePath(QgsProject.instance().readPath(state) if state else "")

    def problem(self) -> str:
        return "" if self.value() else tr("Choose a file that a calibration saved.")


def uses_model(form: Form) -> bool:
    return form.takes("PROJECT_MODEL") and form["PROJECT_MODEL"].state() != NO_MODEL


def give_way_to_model(form: Form) -> None:
    """Hides the rows whose values a fitted model sets."""
    for key in FITTED:
        form.rows[key].when = partial(_without_model, form, form.rows[key].when)


def _without_model(form: Form, when: Callable[[], object]) -> object:
    return not uses_model(form) and when()


def add_model(form: Form) -> None:
    source = form.add(
        "PROJECT_MODEL",
        tr("Fitted model"),
        SourceInput([tr("None"), tr("The one in this project"), tr("From a file")]),
        tr(
            "“How well the model fits” makes one. It sets how people shop and what makes a "
            "store attractive. If it was fitted to sales, all sales come out in money, with bands."
        ),
    )
    form.add(
        "MODEL",
        tr("Model file"),
        ModelFileInput(),
        tr("A JSON file that a calibration saved."),
        lambda: source.state() == IN_FILE,
        needs="PROJECT_MODEL",
    )


def add_factors(form: Form) -> None:
    field = form.add(
        "FACTOR_FIELD",
        tr("Factors by"),
        FieldInput(form["COMPETITORS"], tr("none typed")),
        tr("A field, such as the brand, for whose values you type factors on attractiveness."),
    )
    form.add(
        "FACTORS",
        tr("Factors"),
        TextInput("Acme=1.5; Bolt=0.8"),
        tr(
            "How many times more attractive than its size says a store is. These replace fitted "
            "factors. Without a model, other values have 1."
        ),
        field.value,
    )
    form.add(
        "NEW_ATTRIBUTES",
        tr("New stores have"),
        TextInput(tr("as the chain's, or: brand=Acme; parking=80")),
        tr("Their values in the fields of the model or the factors, unless a site has its own."),
        lambda: uses_model(form) or field.value(),
    )


def add_certainty(form: Form) -> None:
    draws = form.add(
        "DRAWS",
        tr("How sure"),
        NumberInput(tr("draws of the fitted values"), 0, MOST_DRAWS, step=10, empty=tr("no")),
        tr(
            "Solves again for each draw, and reports how often each site's neighbourhood is chosen "
            "and the most that the plan loses. Each draw takes as long as the plan."
        ),
        lambda: uses_model(form),
    )
    form.add(
        "NEIGHBOURHOOD",
        tr("Same site within"),
        NumberInput(tr("km"), -1, 10_000, decimals=3, step=0.5, empty=tr("automatic")),
        tr("A site counts as chosen again if a draw's plan has a store this near."),
        lambda: uses_model(form) and draws.value() is not None,
    )
