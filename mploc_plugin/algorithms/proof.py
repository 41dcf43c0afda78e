"""The proof of a plan's share: its parameter and its results."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber

from ..core import Plan
from ..i18n import tr
from .parameters import add_switch
from .validation_results import finite


def add_proof(algorithm: QgsProcessingAlgorithm, help: str) -> None:
    add_switch(algorithm, "PROVE", tr("Prove how good the plan is"), help)
    algorithm.addOutput(QgsProcessingOutputNumber("UPPER_BOUND", tr("Upper bound on the share")))
    algorithm.addOutput(QgsProcessingOutputNumber("GAP", tr("Gap on the share")))
    algorithm.addOutput(QgsProcessingOutputNumber("GAIN_GAP", tr("Gap on the gain")))


def proof_results(plan: Plan | None) -> dict[str, float | None]:
    values = (plan.upper_bound, plan.gap, plan.gain_gap) if plan else (None, None, None)
    return dict(zip(("UPPER_BOUND", "GAP", "GAIN_GAP"), map(finite, values)))
