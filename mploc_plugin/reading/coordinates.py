"""Points from the coordinate columns of a table without geometry."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .numbers import NumberFormat, UnreadableNumbers, parse_column
from .text import letters, tidy

_AROUND = "(?:intpt|cent|centroid|geo|gps|dec)?(?:{})(?:dd|deg)?"
_PLANE = "(?:coord|point|pos|utm|geo)?{0}(?:[ck]oord[a-z]*|pos|utm)?|{1}"
# Whether they name degrees, and the words for the two axes.
_AXES = (
    (
        True,
        _AROUND.format("lon|long|lng|longitud|longitud(?:in)?e|lae?nge|lae?ngengrad|lengtegraad"),
        _AROUND.format("lat|latitud|latitud(?:in)?e|breite|breitengrad|breedtegraad"),
    ),
    (
        False,
        _PLANE.format("x", "eastings?|east|rechtswert|ostwert"),
        _PLANE.format("y", "northings?|north|hochwert|nordwert"),
    ),
    (False, "e", "n"),
)
_SHAPE_NAMES = ("wkt", "geometry", "geom", "thegeom", "georeference", "location", "point")
_WKT = re.compile(r"POINT ?Z? ?\( ?(\S+) ([^ )]+)", re.IGNORECASE)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART} ?"
    rf"(?:[°º] ?(?:{_PART} ?['′’] ?(?:{_PART} ?(?:\"|''|′′|”))?)?)? ?([NSEW]?)"
)
_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])


class Coordinates(NamedTuple):
    """The fields that place a table's rows. One field of points as text is both `x` and `y`."""

    x: str
    y: str
    named_as_degrees: bool

    def read(self, x: Any, y: Any) -> np.ndarray:
        """The points of these two columns, with NaN where a row has none."""
        if self.x == self.y:
            found = [_WKT.match(tidy(str(text))) for text in x]
            x, y = ([match and match[axis] for match in found] for axis in (1, 2))
        return np.column_stack([_numbers(x), _numbers(y)])


def find_coordinates(names: Sequence[str]) -> list[Coordinates]:
    """The likeliest pairs of fields: degrees before others, and "lat" before "depot_lat"."""
    for degrees, *patterns in _AXES:
        xs, ys = ([(n, r) for n in names if (r := _rest(n, p)) is not None] for p in patterns)
        pairs = [(x, y, rest) for x, rest in xs for y, other in ys if rest == other]
        if not pairs and degrees and len(xs) == len(ys) == 1 and xs[0][0] != ys[0][0]:
            pairs = [(xs[0][0], ys[0][0], "")]
        if pairs:
            plain = [pair for pair in pairs if not pair[2]]
            return [Coordinates(x, y, degrees) for x, y, _ in plain or pairs]
    return []


def shape_fields(names: Sequence[str]) -> list[Coordinates]:
    """The fields that may hold text such as "POINT (10 53)"."""
    return [Coordinates(name, name, False) for name in names if letters(name) in _SHAPE_NAMES]


def _rest(name: str, axis: str) -> str | None:
    """A name without its word for the axis; None if it has no such word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = [letters(word) for word in re.findall(r"[^\W\d_]+|\d+", tidy(spaced))]
    rest = [word for word in words if not re.fullmatch(axis, word)]
    return " ".join(rest) if len(rest) < len(words) else None


def could_be_degrees(xy: np.ndarray, named_so: bool) -> bool:
    """Unless the columns say so, whole numbers and a cloud around 0, 0 are some local grid."""
    size = np.abs(xy)
    if (size.max(axis=1) <= 360).mean() < 0.5:
        return False
    local = (xy == xy.round()).all() or size.min(axis=0).max() < np.ptp(xy, axis=0).max() < 360
    return named_so or not local


def as_shapes(xy: np.ndarray) -> list[bytes]:
    """The WKB of each point."""
    points = np.ones(len(xy), _POINT)
    points["xy"] = xy
    return points.view(f"V{_POINT.itemsize}").tolist()


def _numbers(column: Any) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return np.ma.filled(column.astype(float), np.nan)
    try:
        values = np.array(column, dtype=float)
        if not (np.abs(values) > 360).any() or not any(isinstance(v, str) for v in column):
            return values
    except (TypeError, ValueError):
        pass
    texts = ["" if value is None else tidy(str(value)) for value in column]
    angles = np.array([_angle(text) for text in texts])
    if (np.abs(angles) <= 360).sum() > sum(any(map(str.isdigit, text)) for text in texts) / 2:
        return angles  # a mark in degrees is always for decimals
    known = _parsed([text for text in texts if text])
    return np.array([known.get(text, np.nan) for text in texts])


def _parsed(texts: list[str]) -> dict[str, float]:
    """Metres or feet. Text that is no number has no value, nor has any if the marks are mixed."""
    try:
        return parse_column(texts, NumberFormat.DETECT)
    except UnreadableNumbers as problem:
        if problem.kind == "text":
            bad = set(problem.values)
            return _parsed([text for text in texts if text not in bad])
        if problem.kind == "ambiguous":  # "583.120" and "583,120": no map unit is that coarse
            return {text: float(re.sub(r"[^-\d]", "", text)) for text in texts}
        return {}


def _angle(text: str) -> float:
    match = _ANGLE.fullmatch(text)
    if match is None:
        return np.nan
    before, *parts, after = match.groups()
    size = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts) if part)
    return -size if {before, after} & {"-", "S", "W"} else size
