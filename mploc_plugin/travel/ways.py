"""Which lines a car or a walker may use, and in which direction, by OpenStreetMap's tags."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum

from .speeds import CLASS_SPEEDS
from .tags import BAGS, OTHER, values_of

Tags = Mapping[str, str]


class Mode(IntEnum):
    """The choices of TRAVEL_MODE."""

    ANY = 0
    CAR = 1
    FOOT = 2


_MOTORWAYS = {"motorway", "motorway_link"}
_PATHS = {"footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor"}
_PATHS |= {"platform", "elevator", "crossing", "sidewalk", "via_ferrata"}
_BUS_ONLY = {"busway", "bus_guideway", "escape", "emergency_bay"}
# Values of `highway`, and the classes of Geofabrik's other line layers.
_NO_WAYS = {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "raceway"}
_NO_WAYS |= {"dismantled", "demolished", "removed", "ferry", "rail", "railway", "light_rail"}
_NO_WAYS |= {"subway", "tram", "monorail", "narrow_gauge", "miniature_railway", "funicular", "rack"}
_NO_WAYS |= {"drag_lift", "chair_lift", "cable_car", "gondola", "river", "stream", "canal", "drain"}
_NO_WAYS |= {"ditch", "wall", "fence", "hedge", "line", "minor_line", "cable", "coastline"}
_CLASSES = {*CLASS_SPEEDS, *_PATHS, *_BUS_ONLY, *_NO_WAYS, "road"} - {"no", "line"}

_THINGS = ("railway", "waterway", "barrier", "power", "aerialway", "man_made")
# A layer from elsewhere may use these names for something else, such as a route's number.
_MORE_THINGS = ("natural", "boundary", "route", "building", "landuse", "aeroway", "leisure")
_ACCESS = {
    Mode.CAR: ("motorcar", "motor_vehicle", "vehicle", "access"),
    Mode.FOOT: ("foot", "access"),
}
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "delivery"}
_CLOSED |= {"psv", "bus", "permit", "restricted"}
_OPEN = {"yes", "designated", "permissive", "destination", "customers"}
_NO = {"", "no", "false", "0", "f", "n"}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1", "y", "ft", "forward"), 1),
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), -1),
    **dict.fromkeys(("no", "false", "0", "n", "b", "both", "alternating"), 0),
}
_GEOFABRIK_DIRECTIONS = {**_DIRECTIONS, "f": 1, "t": -1}

CLASS_KEYS = ("highway", "fclass", "type", "class")
ID_KEYS = ("osm_id", "full_id", "osmid", "@id")
KEYS = (
    *(*CLASS_KEYS, *_THINGS, *_MORE_THINGS, *_ACCESS[Mode.CAR], "foot", "motorroad", "service"),
    *("oneway", "junction", "bridge", "tunnel"),
)


class Dialect:
    """How one layer describes its lines, judged from all their `tags` and its `fields`."""

    def __init__(self, tags: Sequence[Tags], fields: Collection[str], has_ids: bool) -> None:
        def names_classes(key: str) -> bool:
            known = [_class(each[key]) in _CLASSES for each in tags if key in each]
            return any(known) if key in CLASS_KEYS[:2] else 2 * sum(known) > len(known)

        self._class_keys = [key for key in CLASS_KEYS if names_classes(key)]
        self.has_classes = bool(self._class_keys)
        self.has_directions = any(key in fields for key in ("oneway", *BAGS))
        self._from_osm = has_ids and "highway" in self._class_keys
        geofabrik = "fclass" in fields or any(each.get("oneway") == "b" for each in tags)
        self._directions = _GEOFABRIK_DIRECTIONS if geofabrik else _DIRECTIONS

    def road_class(self, tags: Tags) -> str:
        return next((_class(tags[key]) for key in self._class_keys if key in tags), "")

    def other_thing(self, tags: Tags) -> str:
        """What the line is if it is no way, such as "railway"; else ""."""
        if kind := self.road_class(tags):
            return kind if kind in _NO_WAYS else ""
        keys = _THINGS + _MORE_THINGS if self.has_classes else _THINGS
        thing = next((key for key in keys if tags.get(key, "") not in _NO), "")
        return thing or ("?" if self._from_osm or (self.has_classes and OTHER in tags) else "")

    def closure(self, tags: Tags, mode: Mode) -> str:
        """The tag that closes a way in this mode, such as "footway" or "access=no"; else ""."""
        if mode == Mode.ANY:
            return ""
        closed = _CLOSED | {"official"} if mode == Mode.CAR else _CLOSED
        key = next((key for key in _ACCESS[mode] if tags.get(key, "unknown") != "unknown"), "")
        values = set(values_of(tags.get(key, "")))
        if values and values <= closed:
            return f"{key}={tags[key]}"
        if values & _OPEN and key not in ("access", "vehicle"):  # those do not make a path a road
            return ""
        kind = self.road_class(tags)
        if kind in _BUS_ONLY | (_PATHS if mode == Mode.CAR else _MOTORWAYS):
            return kind
        if mode == Mode.CAR:
            return "emergency_access" if tags.get("service") == "emergency_access" else ""
        return "motorroad" if tags.get("motorroad") == "yes" else ""

    def direction(self, tags: Tags) -> int | None:
        """For cars: 1 only as drawn, -1 only against that, 0 both; None if it cannot be told."""
        if "oneway" in tags:
            return self._directions.get(tags["oneway"])
        # A layer that knows no directions may draw a motorway as one line.
        motorway = self.has_directions and self.road_class(tags) == "motorway"
        return int(motorway or tags.get("junction") in ("roundabout", "circular"))

    def has_frontage(self, tags: Tags) -> bool:
        """Whether anything can stand along the way."""
        if self.road_class(tags) in _MOTORWAYS or tags.get("motorroad") == "yes":
            return False
        return all(tags.get(key, "") in _NO for key in ("bridge", "tunnel"))


def _class(text: str) -> str:
    kind = (values_of(text) or [""])[0].replace(" ", "_")
    return "track" if kind.startswith("track_grade") else kind
