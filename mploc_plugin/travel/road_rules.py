"""A road layer's attributes as what the network needs to know of each line, with notes on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from ..reading import Action, Note, Snapshot, listing
from ..reading.problems import counted
from .parameters import is_timed, local_speed
from .run import TravelRun
from .speeds import CLASS_SPEEDS, parse_speed
from .tags import read_tags, tag_fields
from .ways import ID_KEYS, KEYS, Dialect, Mode

_SPEED_KEYS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
_CHOSEN = "speed field"  # the key under which SPEED_FIELD is read


class RoadRules:
    """Reads the layer. `usable` has a value for each of its `rows`, and so has each answer."""

    def __init__(self, run: TravelRun, layer: Snapshot) -> None:
        self._run, self._layer, self._mode = run, layer, Mode(run.integer("TRAVEL_MODE"))
        keys, self._speed_field = KEYS + _SPEED_KEYS, self._chosen_speeds()
        fields = tag_fields(layer, keys)
        self.from_osm = any(key in ID_KEYS for key in tag_fields(layer, ID_KEYS))
        if self._speed_field:
            fields[_CHOSEN] = self._speed_field
        self.rows = run.reader.rows(layer, list(fields.values()), geometry=True)
        if not len(self.rows):
            raise layer.empty_error()
        self._tags, self._which = read_tags(self.rows, fields, keys, run.cancelled)
        self._dialect = dialect = Dialect(self._tags, fields, self.from_osm)
        self.usable = np.ones(len(self.rows), bool)
        things = [dialect.other_thing(tags).replace("?", tr("other")) for tags in self._tags]
        self._leave_out(things, tr("left out {features} that nobody travels along: {kinds}."))
        closed = [dialect.closure(tags, self._mode) for tags in self._tags]
        if self._mode == Mode.CAR:
            self._leave_out(closed, tr("left out {features} closed to cars: {kinds}."))
        else:
            self._leave_out(closed, tr("left out {features} closed to walkers: {kinds}."))
        if self._mode != Mode.ANY and not dialect.has_classes:
            message = tr(
                "no field or tag “highway” or “fclass” gives the classes of its roads, so paths "
                "and motorways cannot be told from streets."
            )
            run.warn(Note(Action.ASSUMED, layer, message, count=int(self.usable.sum())))

    def one_way(self) -> np.ndarray | None:
        ways = [self._dialect.direction(tags) for tags in self._tags]
        if self._mode == Mode.ANY:
            message = tr(
                "one-way streets are used in both directions, in {features}. To drive, set “Travel "
                "by” (TRAVEL_MODE) to car."
            )
            self._note(Action.ASSUMED, ["yes" if way else "" for way in ways], message, False)
        if self._mode != Mode.CAR:
            return None
        odd = [tags["oneway"] if way is None else "" for tags, way in zip(self._tags, ways)]
        if {"t", "f"} & set(odd):
            message = tr(
                "“oneway” holds T or F, which may mean true and false, or Geofabrik's against and "
                "along the line. Write yes, -1 and no instead."
            )
            raise self._layer.error(message)
        message = tr("“oneway” names no direction in {features}, so both are used: {kinds}.")
        self._note(Action.ASSUMED, odd, message)
        return np.array([way or 0 for way in ways])[self._which]

    def frontage(self) -> np.ndarray | None:
        if self._mode == Mode.ANY:
            return None
        return np.array([self._dialect.has_frontage(tags) for tags in self._tags])[self._which]

    def paces(self) -> np.ndarray | None:
        """(rows, 2) minutes per km along and against each line; None if all are alike."""
        by_car, usual = self._mode == Mode.CAR, local_speed(self._run)
        if not (is_timed(self._run) and (by_car or self._speed_field)):
            return None
        speeds, by_class, by_default = [], [], []
        for tags in self._tags:
            both, *each = (tags.get(key, "") for key in _SPEED_KEYS)
            chosen = tags.get(_CHOSEN, "")
            texts = [[chosen, text, both] if by_car else [chosen] for text in each]
            if by_car and self._speed_field.lower() == "maxspeed":  # a direction's own comes first
                texts = [way[1:] for way in texts]
            named = [next((s for s in map(parse_speed, way) if s > 0), 0.0) for way in texts]
            kind = self._dialect.road_class(tags)
            typical = CLASS_SPEEDS.get(kind, 0.0) if by_car else 0.0
            speeds.append([speed or typical or usual for speed in named])
            written = tags.get(_CHOSEN, both)
            by_class.append(f"{kind} {typical:g} km/h" if typical and not all(named) else "")
            by_default.append("" if typical or all(named) else f"“{written}”")
        field = self._speed_field or "maxspeed"
        message = tr("“{field}” gives no speed for {features}. They get their class's: {kinds}.")
        self._note(Action.ASSUMED, by_class, message, False, field=field)
        message = tr(
            "“{field}” gives no speed for {features}: {kinds}. They get {speed:g} km/h, the "
            "default."
        )
        by_default = [text.replace("“”", tr("empty")) for text in by_default]
        self._note(Action.ASSUMED, by_default, message, field=field, speed=usual)
        return 60 / np.array(speeds)[self._which]

    def _chosen_speeds(self) -> str:
        field = self._run.text("SPEED_FIELD")
        if not field or (is_timed(self._run) and self._mode != Mode.FOOT):
            return field
        if self._mode == Mode.FOOT:
            message = tr("the speeds in “{field}” are not used on foot.")
        else:
            message = tr("the speeds in “{field}” are not used. Set ROAD_COST to time to use them.")
        self._run.warn(self._layer.about(message.format(field=field)))
        return ""

    def _leave_out(self, reasons: Sequence[str], message: str) -> None:
        out, note = self._noted(reasons, message)
        if not (self.usable & ~out).any():
            raise self._layer.error(f"{note} " + tr("No road is left. Choose a layer of roads."))
        self._note(Action.LEFT_OUT, reasons, message)
        self.usable &= ~out

    def _note(
        self,
        action: Action,
        kinds: Sequence[str],
        message: str,
        mapped: bool = True,
        **more: object,
    ) -> None:
        """Warn of the usable rows whose set of tags has a kind. Too usual a thing is not mapped."""
        rows, text = self._noted(kinds, message, **more)
        if rows.any():
            fids = self.rows.fids[rows]
            self._run.warn(Note(action, self._layer, text, fids if mapped else (), len(fids)))

    def _noted(self, kinds: Sequence[str], message: str, **more: object) -> tuple[np.ndarray, str]:
        rows = self.usable & np.array(list(map(bool, kinds)))[self._which]
        counts: Counter[str] = Counter()
        for index, count in zip(*np.unique(self._which[rows], return_counts=True)):
            counts[kinds[index]] += int(count)
        named = listing([f"{kind[:40]} ({count:,})" for kind, count in counts.most_common()])
        return rows, message.format(features=counted(self.rows.fids[rows]), kinds=named, **more)
