"""The gravity model and its solvers, without Qt or QGIS. docs/python.md is the reference."""

# numba's cache records the module's name, so one import under another name would spoil it.
if __name__ == "core":
    raise ImportError("Import this package as mploc_plugin.core, not as core.")

from .decisions.analogues import similar_stores
from .decisions.certainty import Certainty, certainty
from .decisions.choices import ChoiceComparison, compare_choices
from .decisions.evaluate import evaluate
from .decisions.invest import invest
from .decisions.investment import Investment
from .decisions.locate import locate
from .decisions.opportunity import opportunity
from .decisions.outside import with_outside
from .decisions.plan import Plan
from .decisions.reply import Reply, reply
from .decisions.restructure import restructure
from .decisions.scenarios import Hedge, hedge
from .decisions.sweep import SweepRow, sweep
from .decisions.target import fewest_stores
from .decisions.trade_areas import TradeArea, trade_areas
from .forecast.backtest import Backtest, backtest
from .forecast.calibration import fit_flows, fit_sales, fit_visits
from .forecast.fitted import FittedModel, Forecast
from .forecast.result import Calibration
from .forecast.terms import apply_factors
from .forecast.validation import Validation
from .model.evaluation import Evaluation
from .model.instances import benchmark_market
from .model.market import Market
from .model.points import Points
from .model.sales import StoreSales
from .model.segment import Segment
from .problem.formats import Format
from .runtime.errors import Cancelled, InputError
from .travel.cost_table import CostTable
from .travel.roads import RoadNetwork

__all__ = [
    "Backtest",
    "Calibration",
    "Cancelled",
    "Certainty",
    "ChoiceComparison",
    "CostTable",
    "Evaluation",
    "FittedModel",
    "Forecast",
    "Format",
    "Hedge",
    "InputError",
    "Investment",
    "Market",
    "Plan",
    "Points",
    "Reply",
    "RoadNetwork",
    "Segment",
    "StoreSales",
    "SweepRow",
    "TradeArea",
    "Validation",
    "apply_factors",
    "backtest",
    "benchmark_market",
    "certainty",
    "compare_choices",
    "evaluate",
    "fewest_stores",
    "fit_flows",
    "fit_sales",
    "fit_visits",
    "hedge",
    "invest",
    "locate",
    "opportunity",
    "reply",
    "restructure",
    "similar_stores",
    "sweep",
    "trade_areas",
    "with_outside",
]
