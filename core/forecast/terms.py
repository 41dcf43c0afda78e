"""Attractiveness from attributes: a factor for each text value, and a power of each number.

This is the multiplicative competitive interaction model (Nakanishi and Cooper 1974). The logarithm
of a store's factor is a sum of terms, each a column that describes the stores times a coefficient.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.attributes import Column, as_text, is_numeric
from ..model.market import Market
from ..model.points import Points
from ..runtime.arrays import Floats, number
from ..runtime.errors import InputError

Factors = Mapping[str, Mapping[str, float]]  # attribute -> value -> factor

VALUE, MISSING, POWER, ASINH = KINDS = ("value", "missing", "power", "asinh")
MOST_VALUES = 200  # of one attribute; a field with more is a name rather than a kind
FACTOR_RANGE = 1e-9, 1e9


class Term(NamedTuple):
    """One column. A number that can be 0 or negative has no logarithm, and gets `ASINH`."""

    attribute: str
    kind: str
    value: str = ""  # the text that a `VALUE` term stands for
    typical: float = 1.0  # the number whose factor is 1
    unit: float = 1.0  # `POWER`: what stands in for 0 or less. `ASINH`: where it turns logarithmic

    @property
    def is_factor(self) -> bool:
        return self.kind in (VALUE, MISSING)

    @property
    def key(self) -> str | None:
        return self.value.casefold() if self.kind == VALUE else None


def keys(points: Points, attribute: str | None) -> Column:
    """An attribute as text in one letter case; None where it is missing."""
    column = points.attributes.get(attribute or "", [None] * len(points))
    return np.array([text and text.casefold() for text in map(as_text, column)], dtype=object)


def columns(terms: Sequence[Term], points: Points) -> Floats:
    """(points, terms). A value that no term knows counts as average."""
    design = np.zeros((len(points), len(terms)))
    texts = {name: keys(points, name) for name in {term.attribute for term in terms}}
    for j, term in enumerate(terms):
        if term.is_factor:
            design[:, j] = texts[term.attribute] == term.key
        elif term.attribute in points.attributes:
            design[:, j] = np.nan_to_num(_curve(term, points.attributes[term.attribute]))
    return design


def _curve(term: Term, values: Column) -> Floats:
    if not is_numeric(values):
        text = next((value for value in values if value is not None), None)
        if text is None:
            return np.zeros(len(values))
        raise InputError(
            f"The attribute {term.attribute!r} was fitted as a number, but here it holds text, "
            f"such as {text!r}. Give numbers, or leave it missing."
        )
    if term.kind == POWER:
        return np.log(np.where(values <= 0, term.unit, values) / term.typical)
    return np.arcsinh(values / term.unit) - np.arcsinh(term.typical / term.unit)


def typed_terms(factors: Factors | None, stores: Points | None = None) -> dict[Term, float]:
    """A term for each factor that the user gives, with its coefficient."""
    typed = {}
    for attribute, by_value in (factors or {}).items():
        if stores is not None and attribute not in stores.attributes:
            raise InputError(f"There are factors for {attribute!r}, but no store has it.")
        if not isinstance(by_value, Mapping):
            raise InputError('Give factors by attribute and value, as in {"brand": {"A": 2}}.')
        seen = set()
        for value, factor in by_value.items():
            term = Term(attribute, VALUE, as_text(value) or "")
            if not term.key or term.key in seen:
                raise InputError(f"The value {value!r} of {attribute!r} is empty or repeated.")
            seen.add(term.key)
            typed[term] = float(np.log(number(factor, f"The factor of {value!r}", *FACTOR_RANGE)))
    return typed


def unused_factors(typed: Iterable[Term], stores: Points) -> list[str]:
    return [
        f"No store has “{term.value}” as its “{term.attribute}”, so that factor is not used."
        for term in typed
        if term.key not in keys(stores, term.attribute)
    ]


def apply_factors(stores: Points, factors: Factors) -> Points:
    """`stores` with weights times factors such as {"brand": {"A": 2}}. Other values keep theirs."""
    typed = typed_terms(factors, stores)
    logs = columns(list(typed), stores) @ np.array(list(typed.values()))
    return stores.with_weight(stores.weight * np.exp(logs))


def usual_value(column: Column) -> str | float | None:
    """The median number or the commonest text; None if all are missing."""
    known = [value for value in column if as_text(value) is not None]
    if known and is_numeric(column):  # the lower one, since a number may be a code
        return float(sorted(known)[(len(known) - 1) // 2])
    return Counter(known).most_common(1)[0][0] if known else None


def like_the_chain(sites: Points, market: Market) -> Points:
    """`sites`, with the chain's usual size and attributes where they have none."""
    attributes: dict[str, Any] = dict(sites.attributes)
    for name, column in market.own.attributes.items():
        usual, given = usual_value(column), attributes.get(name, [None] * len(sites))
        attributes[name] = [usual if as_text(value) is None else value for value in given]
    size = sites.weight if sites.has_weight else market.default_attractiveness
    return Points(sites.xy, size, sites.ids, attributes)


class Design:
    """The terms for all attributes of `stores`. It looks at no sales, so folds can share it."""

    def __init__(self, stores: Points, factors: Factors | None = None) -> None:
        self.typed = typed_terms(factors, stores)
        self.notes: list[str] = []
        self.terms = list(self.typed)
        texts = []
        for name, column in stores.attributes.items():
            if is_numeric(column) and name not in (factors or {}):
                terms = _number_terms(name, column)
            else:
                terms = self._text_terms(name, column)
                texts += [name] if terms or name in (factors or {}) else []
            self.terms += terms
            if not any(term.attribute == name for term in self.terms):
                self.notes.append(f"“{name}” does not differ among the stores, so has no effect.")
        # The attribute that the plain baseline and the bands go by.
        self.brand = min(texts, key=lambda name: name.casefold() != "brand", default=None)
        self.matrix = columns(self.terms, stores)
        self.notes += unused_factors(self.typed, stores)

    def _text_terms(self, name: str, column: Column) -> list[Term]:
        texts = [as_text(value) for value in column]
        counts = Counter(text and text.casefold() for text in texts)
        if len(counts) < 2:
            return []
        spelling = {text.casefold(): text for text in reversed(texts) if text}
        typed = {term.key for term in self.typed if term.attribute == name}
        common = sorted(spelling.keys() - typed, key=lambda key: (-counts[key], key))
        if len(common) > MOST_VALUES:
            self.notes.append(
                f"“{name}” has {len(common):,} values. At most the commonest {MOST_VALUES} get a "
                "factor, and the rest count as average. Is it a name rather than a kind of store?"
            )
            common = [key for key in common if counts[key] > counts[common[MOST_VALUES]]]
        terms = [Term(name, VALUE, spelling[key]) for key in sorted(common)]
        return terms + [Term(name, MISSING)] * (None in counts)


def _number_terms(name: str, column: Floats) -> list[Term]:
    known = column[~np.isnan(column)]
    missing = [Term(name, MISSING)] * (0 < len(known) < len(column))
    if len(set(known.tolist())) < 2:
        return missing
    if known.min() > 0:
        kind, unit = POWER, known.min()
    else:
        kind, unit = ASINH, np.median(np.abs(known[known != 0]))
    return [Term(name, kind, "", float(np.median(known)), float(unit)), *missing]
