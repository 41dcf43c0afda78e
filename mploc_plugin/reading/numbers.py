"""Numbers stored as text. The decimal mark is decided for a whole column, never per value."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum


class NumberFormat(IntEnum):
    DETECT = 0
    POINT = 1  # 1,200.5
    COMMA = 2  # 1.200,5


class UnreadableNumbers(ValueError):
    """`kind` is "text", "mixed" or "ambiguous"; `values` are the ones that show it."""

    def __init__(self, kind: str, values: Sequence[str]) -> None:
        super().__init__(kind)
        self.kind = kind
        self.values = list(values)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567, all with the same separator.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    mark = re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _read(text: str, decimal: str) -> float | None:
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    digits = text.replace(match["gap"], "") if match["gap"] else text
    return float(digits.replace(decimal, "."))


def parse_column(texts: Sequence[str], preference: NumberFormat) -> dict[str, float]:
    """The value of each tidy, non-empty text. `preference` only settles what the column cannot."""
    whole, point, comma = {}, {}, {}
    for text in dict.fromkeys(texts):
        if text.isdecimal():
            whole[text] = float(text)
        else:
            point[text], comma[text] = _read(text, "."), _read(text, ",")
    not_point = [text for text, value in point.items() if value is None]
    not_comma = [text for text, value in comma.items() if value is None]
    neither = [text for text in not_point if comma[text] is None]
    if neither:
        raise UnreadableNumbers("text", neither)
    if not_point and not_comma:
        raise UnreadableNumbers("mixed", [not_comma[0], not_point[0]])
    if not (not_point or not_comma) and point != comma and preference == NumberFormat.DETECT:
        raise UnreadableNumbers("ambiguous", [text for text in point if point[text] != comma[text]])
    use_comma = bool(not_point) or (not not_comma and preference == NumberFormat.COMMA)
    chosen = comma if use_comma else point
    return {**whole, **{text: value for text, value in chosen.items() if value is not None}}
