"""Choosing features by a QGIS expression."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Callable

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsFields
from qgis.PyQt.QtCore import QMetaType

from ..compat import new_field
from ..i18n import tr
from .notes import Note
from .problems import Action, LayerError, counted, listing
from .rows import plain, watched
from .snapshot import Snapshot
from .tags import tag
from .text import as_it_looks, encoding_problem


class Condition:
    """An expression, true or false of a layer's features whatever invisible differences text has.

    It may name tags inside `other_tags`, and fields that the layer is allowed to lack.
    """

    def __init__(self, layer: Snapshot, expression: str, parameter: str) -> None:
        self.layer, self.expression, self.parameter = layer, expression, parameter
        self._compiled = QgsExpression(expression)
        self._fields = QgsFields(layer.fields)
        padded = {as_it_looks(name): index for index, name in enumerate(layer.fields.names())}
        self._aliases: dict[int, int] = {}
        problem = self._compiled.parserErrorString().strip()
        for column in sorted(self._compiled.referencedColumns() - {"#!allattributes!#"}):
            if layer.fields.lookupField(column) >= 0:
                continue
            if as_it_looks(column) in padded:
                self._aliases[len(self._fields)] = padded[as_it_looks(column)]
            elif layer.tags < 0 and not layer.may_lack_fields:
                problem = tr("there is no field “{field}”").format(field=column)
            self._fields.append(new_field(column, QMetaType.Type.QString))
        if problem:
            message = tr(
                "the expression {expression} is not valid: {problem}. Put field names in double "
                "quotes and text in single quotes, as in \"brand\" = 'Acme'."
            ).format(expression=expression, problem=problem)
            raise LayerError(parameter, layer.about(message))
        self._scope = QgsExpressionContext(layer.scope)
        self._scope.setFields(self._fields)
        self._compiled.prepare(self._scope)
        indices = sorted(self._compiled.referencedAttributeIndexes(self._fields))
        self.columns = {index: self._fields.at(index).name() for index in indices}

    def test(self, feature: QgsFeature) -> tuple[bool, list[Any]]:
        """The verdict, and the values that it rests on."""
        result, values = self.evaluate(feature)
        return is_true(result), values

    def evaluate(self, feature: QgsFeature) -> tuple[Any, list[Any]]:
        values = feature.attributes() + [None] * (len(self._fields) - len(self.layer.fields))
        for index, name in self.columns.items():
            value = plain(values[self._aliases.get(index, index)])
            if value is None and self.layer.tags >= 0:
                value = tag(values[self.layer.tags], name)
            values[index] = _compared(value, self.expression)
        seen = QgsFeature(feature)
        seen.setFields(self._fields, False)
        seen.setAttributes(values)
        self._scope.setFeature(seen)
        verdict = plain(self._compiled.evaluate(self._scope))
        if self._compiled.hasEvalError():
            problem = tr("the expression {expression} fails on feature id {id}: {reason}")
            reason = self._compiled.evalErrorString()
            problem = problem.format(expression=self.expression, id=feature.id(), reason=reason)
            raise LayerError(self.parameter, self.layer.about(problem))
        return verdict, [values[index] for index in self.columns]


def narrow(condition: Condition, cancelled: Callable[[], bool]) -> int:
    """Leaves its layer with the features that meet it. Returns how many others there were."""
    layer, ids, kept = condition.layer, [], {}
    for position, feature in enumerate(watched(layer.features(), cancelled), 1):
        ids.append(feature.id())
        if condition.test(feature)[0]:
            kept[position] = feature
    if len(set(ids)) < len(ids):
        layer.number_by_position()
        for position, feature in kept.items():
            feature.setId(position)
    layer.keep(list(kept.values()))
    return len(ids) - len(kept)


def matching(
    condition: Condition, warn: Callable[[str], None], cancelled: Callable[[], bool]
) -> set[int]:
    """The ids of the features that meet it."""
    layer = condition.layer
    found: set[int] = set()
    alike: dict[Hashable, list[tuple[int, str]]] = {}  # features whose values differ only in case
    for feature in watched(layer.features(), cancelled):
        verdict, values = condition.test(feature)
        if verdict:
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
        ).format(
            expression=condition.expression,
            features=counted(sorted(missed)),
            values=listing([f"“{text}”" for text in dict.fromkeys(missed.values())], 3),
        )
        warn(Note(Action.DOUBTFUL, layer, message, sorted(missed)))
    return found


def _compared(value: Any, expression: str) -> Any:
    """Text as it looks, unless the expression spells it as it is."""
    if not isinstance(value, str) or QgsExpression.quotedString(value) in expression:
        return value
    return as_it_looks(value)


def is_true(value: object) -> bool:
    # A yes/no column of a text file arrives as text, and any text is true to Python.
    if isinstance(value, str):
        return value.strip().lower() not in ("", "0", "f", "false", "n", "no")
    return bool(value)
