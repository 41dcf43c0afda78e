"""The Processing provider."""

from __future__ import annotations

from .algorithms.backtest import Backtest
from .algorithms.calibrate import Calibrate
from .algorithms.check_data import CheckData
from .algorithms.evaluate import Evaluate
from .algorithms.invest import Invest
from .algorithms.locate import Locate
from .algorithms.opportunity import Opportunity
from .algorithms.reply import Reply
from .algorithms.restructure import Restructure
from .algorithms.scenarios import Scenarios
from .algorithms.sweep import Sweep
from .provider_base import ProviderBase

ALGORITHMS = (
    Locate,
    Invest,
    CheckData,
    Evaluate,
    Opportunity,
    Sweep,
    Restructure,
    Reply,
    Scenarios,
    Calibrate,
    Backtest,
)


class MplocProvider(ProviderBase):
    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
