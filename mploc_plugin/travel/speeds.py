"""Speeds as people write them, and those of roads that have none. All in km/h."""

from __future__ import annotations

import math
import re

from .tags import values_of

MPH, KNOTS = 1.609344, 1.852
WALKING = 5.0
FASTEST = 300.0  # above it a number is a code, such as 999

# Typical speeds in and near towns. The keys are also the classes of road that cars may use.
CLASS_SPEEDS = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 55.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 35.0,
    "residential": 30.0,
    "service": 15.0,
    "track": 15.0,
    "living_street": 10.0,
}

_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?) ?(|km/?h|km/hr|kph|kmph|km|км/ч|mph|mi/h|knots|kn)\.?")
_UNITS = {"mph": MPH, "mi/h": MPH, "knots": KNOTS, "kn": KNOTS}
_ZONE = re.compile(r"(?:([a-z]{2})(?:-[a-z]+)?:)?(?:zone|urban)[: ]?(\d+)")
# Limits that the law implies, as in "DE:urban": the usual one, and countries that differ.
_IMPLIED: dict[str, tuple[float, dict[str, float]]] = {
    "urban": (50, {"ru": 60, "by": 60, "kz": 60, "za": 60, "gb": 30 * MPH, "uk": 30 * MPH}),
    "rural": (
        90,
        {"de": 100, "at": 100, **dict.fromkeys(("ch", "dk", "fi", "fr", "nl", "no"), 80)},
    ),
    "living_street": (10, {}),
    "bicycle_road": (30, {}),
    "walk": (WALKING, {}),
    "nsl_restricted": (30 * MPH, {}),
    "nsl_single": (60 * MPH, {}),
    "nsl_dual": (70 * MPH, {}),
}


def parse_speed(text: str) -> float:
    """The lowest speed that a tag names; NaN for none, as in "signals", "none" or 0."""
    speeds = [speed for speed in map(_one_speed, values_of(text)) if 0 < speed <= FASTEST]
    return min(speeds, default=math.nan)


def _one_speed(text: str) -> float:
    if number := _NUMBER.fullmatch(text):
        return float(number[1].replace(",", ".")) * _UNITS.get(number[2], 1.0)
    if zone := _ZONE.fullmatch(text):
        return float(zone[2]) * (MPH if zone[1] in ("gb", "uk", "us") else 1.0)
    usual, countries = _IMPLIED.get(text.rpartition(":")[2], (math.nan, {}))
    return countries.get(text[:2], usual) if ":" in text else usual
