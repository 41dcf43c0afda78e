"""The parameters that bring sales, a fitted model or typed factors into a run."""

from __future__ import annotations

import re

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ..core.forecast.terms import FACTOR_RANGE
from ..i18n import tr
from ..reading import LayerError
from ..reading.numbers import NumberFormat, UnreadableNumbers, parse_column
from ..reading.text import as_it_looks, tidy
from .parameters import add, add_field
from .run import FITTED, Run

SALES_FIELDS = {"COMPETITORS": "COMPETITOR_SALES", "CHAIN": "CHAIN_SALES"}


def add_fitted_model(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr(
        "A file that “Calibrate” saved. It sets the decay, λ, γ, π and the stores' factors. If it "
        "was fitted to sales, all sales come out in money, with bands."
    )
    files = tr("mploc models (*.json);;All files (*)")
    file = QgsProcessingParameterFile("MODEL", tr("Fitted model"), optional=True, fileFilter=files)
    add(algorithm, file, help)
    label = tr("Use the fitted model that the project holds")
    help = tr("That of the latest calibration in this project, in place of a file.")
    add(algorithm, QgsProcessingParameterBoolean("PROJECT_MODEL", label, False, True), help)
    add_factors(algorithm)
    if not any(map(algorithm.parameterDefinition, ("ATTRACTIVENESS", "FORMATS"))):  # none opens
        return
    help = tr(
        "For the fields of a model or of factors, as in: brand=Acme; parking=80. A site's own "
        "fields come first. Empty: like the chain's stores."
    )
    _add_text(algorithm, "NEW_ATTRIBUTES", tr("What new stores are like"), help)


def add_factors(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr("The field, such as the brand, whose values the factors are for.")
    add_field(algorithm, "FACTOR_FIELD", tr("Factors: field"), "COMPETITORS", help, advanced=True)
    help = tr(
        "How many times more attractive than its size says a store is, as in: Acme=1.5; Bolt=0.8. "
        "These replace fitted factors. Without a model, other values have 1."
    )
    _add_text(algorithm, "FACTORS", tr("Factors"), help)


def add_sales(algorithm: QgsProcessingAlgorithm) -> None:
    help = tr("Real sales, in any unit. Leave the value empty where they are unknown.")
    add_field(algorithm, "COMPETITOR_SALES", tr("Sales, in competitors"), "COMPETITORS", help)
    add_field(algorithm, "CHAIN_SALES", tr("Sales, in own stores"), "CHAIN", help)


def add_fields(
    algorithm: QgsProcessingAlgorithm,
    name: str,
    label: str,
    parent: str,
    help: str,
    advanced: bool = False,
) -> None:
    fields = QgsProcessingParameterField(
        name, label, None, parent, allowMultiple=True, optional=True
    )
    add(algorithm, fields, help, advanced)


def _add_text(algorithm: QgsProcessingAlgorithm, name: str, label: str, help: str) -> None:
    add(algorithm, QgsProcessingParameterString(name, label, None, False, True), help, True)


def pairs(run: Run, parameter: str, example: str) -> dict[str, str]:
    """What "a=1; b=2" says."""
    found: dict[str, str] = {}
    for entry in filter(str.strip, re.split(r"[;\n]", run.text(parameter))):
        name, _, value = (as_it_looks(part.strip().strip('"“”')) for part in entry.partition("="))
        if not (name and value) or "=" in value or name.casefold() in map(str.casefold, found):
            raise _bad_entry(run, parameter, entry, example)
        found[name] = value
    return found


def typed_number(run: Run, parameter: str, name: str, value: str, example: str) -> float:
    # Nobody types a thousands separator here, so 1.250 and 1,250 are both a little over 1.
    text = tidy(value).replace(",", ".")
    try:
        return parse_column([text], NumberFormat.POINT)[text]
    except UnreadableNumbers:
        raise _bad_entry(run, parameter, f"{name}={value}", example) from None


def typed_factors(run: Run) -> dict[str, dict[str, float]]:
    """FACTORS, as the core takes them."""
    example, factors = "Acme=1.5; Bolt=0.8", {}
    for name, value in pairs(run, "FACTORS", example).items():
        factors[name] = typed_number(run, "FACTORS", name, value, example)
        if not FACTOR_RANGE[0] <= factors[name] <= FACTOR_RANGE[1]:
            message = tr("The factor of “{name}” is {value}, but must be above 0, and not vast.")
            raise LayerError("FACTORS", message.format(name=name, value=value))
    field = run.text("FACTOR_FIELD") or (run.model.brand if run.model and factors else "")
    if factors and not field:
        message = tr("Choose the field, such as the brand, that the factors are for.")
        raise LayerError("FACTOR_FIELD", message)
    if field and not factors:
        message = tr("Give factors for the values of “{field}”, as in: {example}")
        raise LayerError("FACTORS", message.format(field=field, example=example))
    known = [name for name in run.model.attributes if same(name, field)] if run.model else []
    return {known[0] if known else field: factors} if field else {}


def same(one: str, other: str | None) -> bool:
    return one.casefold() == (other or "").casefold()


def check_forecast(run: Run) -> None:
    """What shows without reading a feature."""
    fields = [*typed_factors(run), *(run.model.attributes if run.model else ())]
    for name in pairs(run, "NEW_ATTRIBUTES", "brand=Acme; parking=80"):
        if not any(same(name, field) for field in fields):
            message = tr("“{name}” is no field of the fitted model or of the factors ({fields}).")
            fields = sorted(set(fields)) or [tr("there are none")]
            raise LayerError("NEW_ATTRIBUTES", message.format(name=name, fields=", ".join(fields)))


def replaced_by_model(run: Run) -> list[str]:
    """The labels of the inputs that were typed, and that the model overrules."""
    labels = []
    for name in filter(run.has, FITTED):
        definition, typed = run.algorithm.parameterDefinition(name), run.typed_number(name)
        differs = abs((typed or 0.0) - (run.number(name) or 0.0)) > 1e-4
        if differs and typed not in (None, definition.defaultValue()):
            labels.append(definition.description())
    return labels


def _bad_entry(run: Run, parameter: str, entry: str, example: str) -> LayerError:
    message = tr("“{input}” ({name}) cannot use “{entry}”. Name each once, as in: {example}")
    label = run.algorithm.parameterDefinition(parameter).description()
    text = message.format(input=label, name=parameter, entry=entry.strip(), example=example)
    return LayerError(parameter, text)
