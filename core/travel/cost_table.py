"""Travel costs looked up by id in an origin-destination table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from .costs import Located

PAIRS_AT_ONCE = 1_000_000


class CostTable:
    """One-way travel costs between places, for `Market(costs=...)`. Places are matched by `ids`.

    Row r says that going from `origins[r]` to `destinations[r]` costs `costs[r]`; NaN or infinity
    means that there is no way. The model asks for home -> store, home -> cluster and
    store -> cluster. The way home has its own row, or else costs the same as the way out. If homes
    and stores are both numbered from 1, (2, 1) is not the way back of (1, 2): so rows are not
    read as the way home from a place that has a home's id, or if an id costs anything to itself.

    per_distance: the cost of one unit of local distance, such as 2 minutes for a kilometre. It
        turns the area correction into a cost.
    either_way: as `unique_ids`, but two directions that differ both cost their mean.
    missing: what a pair without a row is, an "error" or "unreachable".
    unique_ids: each id means one place. A row then also serves the other direction, if that has
        no row.
    """

    def __init__(
        self,
        origins: Sequence[str],
        destinations: Sequence[str],
        costs: ArrayLike,
        per_distance: float = 1.0,
        either_way: bool = False,
        missing: str = "error",
        *,
        unique_ids: bool = False,
    ) -> None:
        values = np.array(costs, dtype=float)
        if values.ndim != 1 or not len(origins) == len(destinations) == len(values) > 0:
            raise InputError("A cost table needs rows, each with an origin, destination and cost.")
        if not 0 < per_distance < np.inf:
            raise InputError("per_distance must be a positive number.")
        if missing not in ("error", "unreachable"):
            raise InputError('missing must be "error" or "unreachable".')
        self.per_distance = float(per_distance)
        self._either_way, self._unique_ids = either_way, unique_ids or either_way
        self._missing = missing

        self._codes: dict[str, int] = {}
        start, end = (
            np.array([self._codes.setdefault(str(id_), len(self._codes)) for id_ in ids], np.int64)
            for ids in (origins, destinations)
        )
        self._absent = len(self._codes)  # the code of any id that the table does not have
        keys = self._key(start, end)
        values[np.isnan(values)] = np.inf
        self._keys, first, pair = np.unique(keys, return_index=True, return_inverse=True)
        self._values = values[first]
        self._numbered_alike = bool(((start == end) & (values > 0)).any())
        for wrong, fault in (
            (values < 0, "have a negative cost"),
            (~np.isclose(values, self._values[pair]), "repeat a pair with another cost"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(
                    f"{wrong.sum():,} rows of the cost table {fault}, first "
                    f"{origins[row]} → {destinations[row]}. Correct or remove them."
                )

    def between(self, origins: Located, destinations: Located) -> np.ndarray:
        """(len(origins), len(destinations)) costs; infinity where there is no way."""
        if origins.ids is None or destinations.ids is None:
            raise InputError("With a cost table, all places need ids: Located(xy, weight, ids).")
        costs = self.look_up(origins.ids, destinations.ids)
        absent = np.isnan(costs)
        if self._missing == "error" and absent.any():
            row, column = np.unravel_index(absent.argmax(), absent.shape)
            raise InputError(
                f"The cost table lacks {absent.sum():,} of {absent.size:,} pairs, first "
                f"{origins.ids[row]} → {destinations.ids[column]}. Add them, or pass "
                'missing="unreachable" if they were left out for being too far apart.'
            )
        costs[absent] = np.inf
        return costs

    def back(self, homes: Located, places: Located) -> np.ndarray | None:
        """(len(homes), len(places)) costs of the way home; None if they equal the way out."""
        if self._either_way or (self._numbered_alike and not self._unique_ids):
            return None
        out, home_ids, ids = self.between(homes, places), homes.ids or (), places.ids or ()
        home = self.look_up(ids, home_ids).T
        if not self._unique_ids:
            home[:, np.isin(self._encode(ids), self._encode(home_ids))] = np.nan
        home = np.where(np.isnan(home), out, home)
        return None if np.array_equal(home, out) else home

    def look_up(self, origins: Sequence[str], destinations: Sequence[str]) -> np.ndarray:
        """As `between`, but by ids, and NaN for a pair without a row."""
        start, end = self._encode(origins)[:, None], self._encode(destinations)[None, :]
        costs = np.empty((len(origins), len(destinations)))
        step = max(1, PAIRS_AT_ONCE // max(1, len(destinations)))
        for first in range(0, len(origins), step):
            some = start[first : first + step]
            there = self._find(self._key(some, end))
            if self._unique_ids:
                back = self._find(self._key(end, some))
                there = np.where(np.isnan(there), back, there)
                if self._either_way:
                    there = np.where(np.isnan(back), there, (there + back) / 2)
                there[np.isnan(there) & (some == end) & (some != self._absent)] = 0.0
            costs[first : first + step] = there
        return costs

    def _encode(self, ids: Sequence[str]) -> np.ndarray:
        return np.array([self._codes.get(str(id_), self._absent) for id_ in ids], np.int64)

    def _key(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return start * (self._absent + 1) + end

    def _find(self, keys: np.ndarray) -> np.ndarray:
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[rows] == keys, self._values[rows], np.nan)
