"""What the model asks of a source of travel costs."""

from __future__ import annotations

from typing import Protocol

from ..runtime.arrays import Floats


class Located(Protocol):
    """Places to travel between, such as `Points`."""

    xy: Floats
    ids: tuple[str, ...] | None


class TravelCosts(Protocol):
    """Costs that replace straight lines. A trip is the sum of its legs.

    The model asks `between` for home → store, home → cluster and store → cluster. A source may
    also have either of two more methods:

    `back(homes, places)` gives the (homes, places) costs from each place to each home, or None if
    they equal the way out. A single trip is then out + back, and a tour is home → store,
    store → cluster and cluster → home.

    `serving(homes, stores)` gives the source that a market with these places is to use.
    """

    @property
    def per_distance(self) -> float:
        """The cost of one unit of local distance, which scales the area correction."""

    def between(self, origins: Located, destinations: Located) -> Floats:
        """(origins, destinations) costs, infinite where there is no way."""
