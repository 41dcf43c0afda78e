"""The gravity model and its solvers, without Qt or QGIS. docs/python.md is the reference."""

# numba's cache records the module's name, so one import under another name would spoil it.
if __name__ == "core":
    raise ImportError("Import this package as mploc_plugin.core, not as core.")

from .calibration import Calibration, fit_flows, fit_sales, fit_visits
from .closures import restructure
from .cost_table import CostTable
from .errors import Cancelled, InputError
from .evaluation import Evaluation, StoreSales, evaluate
from .instances import benchmark_market
from .locating import locate
from .market import Market
from .plan import Plan
from .points import Points
from .roads import RoadNetwork
from .surface import opportunity
from .sweeps import SweepRow, sweep
from .target import fewest_stores

__all__ = [
    "Calibration",
    "Cancelled",
    "CostTable",
    "Evaluation",
    "InputError",
    "Market",
    "Plan",
    "Points",
    "RoadNetwork",
    "StoreSales",
    "SweepRow",
    "benchmark_market",
    "evaluate",
    "fewest_stores",
    "fit_flows",
    "fit_sales",
    "fit_visits",
    "locate",
    "opportunity",
    "restructure",
    "sweep",
]
