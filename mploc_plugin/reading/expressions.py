"""Choosing features by a QGIS expression."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Callable

from qgis.core import QgsExpression, QgsExpressionContext

from ..i18n import tr
from .problems import LayerError, counted, listing
from .rows import plain, watched
from .snapshot import Snapshot
from .text import as_it_looks, encoding_problem


def compile_expression(
    layer: Snapshot, expression: str, parameter: str
) -> tuple[QgsExpression, QgsExpressionContext]:
    compiled = QgsExpression(expression)
    scope = QgsExpressionContext(layer.scope)
    problem = compiled.parserErrorString().strip()
    for column in sorted(compiled.referencedColumns() - {"#!allattributes!#"}):
        if layer.fields.lookupField(column) < 0:
            problem = tr("there is no field “{field}”").format(field=column)
    if problem:
        message = tr(
            "the expression {expression} is not valid: {problem}. Put field names in double "
            "quotes and text in single quotes, as in \"brand\" = 'Acme'."
        ).format(expression=expression, problem=problem)
        raise LayerError(parameter, layer.about(message))
    compiled.prepare(scope)
    return compiled, scope


def matching(
    layer: Snapshot,
    expression: str,
    parameter: str,
    warn: Callable[[str], None],
    cancelled: Callable[[], bool],
) -> set[int]:
    """The ids of the features for which it is true, whatever invisible differences text has."""
    compiled, scope = compile_expression(layer, expression, parameter)
    columns = sorted(compiled.referencedAttributeIndexes(layer.fields))
    found: set[int] = set()
    alike: dict[Hashable, list[tuple[int, str]]] = {}  # features whose values differ only in case
    for feature in watched(layer.features(), cancelled):
        values = [_compared(plain(feature[column]), expression) for column in columns]
        for column, value in zip(columns, values):
            if isinstance(value, str):
                feature[column] = value
        scope.setFeature(feature)
        verdict = plain(compiled.evaluate(scope))
        if compiled.hasEvalError():
            problem = tr("the expression {expression} fails on feature id {id}: {reason}")
            reason = compiled.evalErrorString()
            problem = problem.format(expression=expression, id=feature.id(), reason=reason)
            raise LayerError(parameter, layer.about(problem))
        if _is_true(verdict):
            found.add(feature.id())
        text = " ".join(map(str, values))
        alike.setdefault(as_it_looks(text).casefold(), []).append((feature.id(), text))

    if problem := encoding_problem(item for group in alike.values() for item in group):
        warn(layer.about(problem))
    missed: dict[int, str] = {}
    for group in alike.values():
        spellings = {text for fid, text in group if fid in found}
        missed.update(item for item in group if spellings and item[1] not in spellings)
    if missed:
        message = tr(
            "{expression} misses {features} spelled {values}, unlike others that it matches. "
            "Correct the spelling, or compare with ILIKE."
        )
        quoted = listing([f"“{text}”" for text in dict.fromkeys(missed.values())], 3)
        features = counted(sorted(missed))
        warn(layer.about(message.format(expression=expression, features=features, values=quoted)))
    return found


def _compared(value: Any, expression: str) -> Any:
    """Text as it looks, unless the expression spells it as it is."""
    if not isinstance(value, str) or QgsExpression.quotedString(value) in expression:
        return value
    return as_it_looks(value)


def _is_true(value: object) -> bool:
    # A yes/no column of a text file arrives as text, and any text is true to Python.
    if isinstance(value, str):
        return value.strip().lower() not in ("", "0", "f", "false", "n", "no")
    return bool(value)
