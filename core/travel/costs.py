"""What the model asks of a source of travel costs."""

from __future__ import annotations

from typing import Protocol

from ..runtime.arrays import Floats


class Located(Protocol):
    """Places to travel between, such as `Points`."""

    xy: Floats
    ids: tuple[str, ...] | None


class TravelCosts(Protocol):
    """Costs that replace straight lines on all three legs of a trip."""

    @property
    def per_distance(self) -> float:
        """The cost of one unit of local distance, which scales the area correction."""

    def between(self, origins: Located, destinations: Located) -> Floats:
        """(origins, destinations) costs, infinite where there is no way."""
