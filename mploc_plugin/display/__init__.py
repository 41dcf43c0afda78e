"""How results look: styled layer groups, and HTML reports made from plain data."""

from .groups import present
from .looks import Look
from .page import table_report
from .plan_page import plan_report
from .summaries import (
    MoneySummary,
    PlanSummary,
    StoreRow,
    StoreZones,
    SweepPlan,
    SweepSummary,
    Table,
)
from .sweep_page import sweep_report
from .wording import plan_sentences, with_shares

__all__ = [
    "Look",
    "MoneySummary",
    "PlanSummary",
    "StoreRow",
    "StoreZones",
    "SweepPlan",
    "SweepSummary",
    "Table",
    "plan_report",
    "plan_sentences",
    "present",
    "sweep_report",
    "table_report",
    "with_shares",
]
