"""What the reports are made from. Coordinates are planar kilometres, shares run from 0 to 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from qgis.core import QgsGeometry

from ..core import Validation

Cell = Union[str, int, float, None]
Settings = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """A titled table. Text is shown as it is, numbers are rounded for reading, None is a dash."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""


@dataclass(frozen=True)
class StoreRow:
    """One store, with sales in units of buying power."""

    label: str
    role: str  # "own", "rival", "new" or "closed" (one of the chain's)
    x: float
    y: float
    size: float  # in the user's unit, before the size exponent
    before: float
    sales: float
    # The rest describes new stores only.
    multipurpose: float = 0.0
    from_rivals: float = 0.0
    from_own: float = 0.0
    net_loss: float = 0.0
    cluster: str = ""
    from_outside: float = 0.0


@dataclass(frozen=True)
class StoreZones:
    """One store's primary and secondary trade zone, as the core gives them."""

    label: str
    role: str
    x: float
    y: float
    sales: float
    zones: Sequence[Any]
    unit: str  # of a zone's reach


@dataclass(frozen=True)
class MoneySummary:
    """What a plan earns in a year, against doing nothing."""

    profit: float
    bound: float | None
    investment: float
    opened: int
    closed: int
    tables: Sequence[Table]
    curve: Sequence[tuple[float, float, float, int]]  # budget, profit, investment, new stores
    budget: float | None

    @property
    def payback(self) -> float:
        """In years; NaN if never."""
        return self.investment / self.profit if self.profit > 0 else np.nan


@dataclass(frozen=True)
class PlanSummary:
    """A plan, or today's market if no store opens or closes."""

    title: str
    stores: Sequence[StoreRow]
    demand_xy: np.ndarray
    buying: np.ndarray
    capture_before: np.ndarray
    capture: np.ndarray
    share_before: float
    share: float
    clusters_xy: np.ndarray | None = None
    demand_shapes: Sequence[QgsGeometry] = ()  # a polygon for each demand point, or none
    upper_bound: float | None = None
    status: str = "complete"
    remarks: Sequence[str] = ()  # follow the headline
    notes: Sequence[str] = ()
    settings: Settings = ()
    tables: Sequence[Table] = ()  # shown before the table of all stores
    zones: Sequence[StoreZones] = ()
    money: MoneySummary | None = None
    trace: Any = ()  # of the search: seconds, and the best share by then


@dataclass(frozen=True)
class SweepPlan:
    """The plan for one number of stores and one proportion of multipurpose trips."""

    count: int
    multipurpose: float
    sites_xy: np.ndarray
    share_before: float
    share: float
    marginal_gain: float
    random_share: float


@dataclass(frozen=True)
class SweepSummary:
    """Plans over several numbers of stores and proportions of multipurpose trips."""

    plans: Sequence[SweepPlan]
    demand_xy: np.ndarray
    buying: np.ndarray
    competitors_xy: np.ndarray
    chain_xy: np.ndarray | None = None
    clusters_xy: np.ndarray | None = None
    demand_shapes: Sequence[QgsGeometry] = ()
    notes: Sequence[str] = ()
    settings: Settings = ()


@dataclass(frozen=True)
class ValidationSummary:
    """A test on unseen stores. Visits with their own costs have no `xy` and no demand."""

    result: Validation
    labels: Sequence[str]
    brands: Sequence[str | None]
    of_sales: bool
    xy: np.ndarray | None
    demand_xy: np.ndarray
    buying: np.ndarray
    demand_shapes: Sequence[QgsGeometry] = ()


Mapped = Union[PlanSummary, SweepSummary, ValidationSummary]
