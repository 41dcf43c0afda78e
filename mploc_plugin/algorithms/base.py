"""What every algorithm does around its own work: snapshots, errors, all-or-nothing outputs."""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ..core import Cancelled, InputError
from ..feedback import RunFeedback
from ..i18n import tr
from ..reading import Snapshot
from ..saved_model import project_text
from ..travel import check_travel
from ..writing import Outputs
from .checks import inspect, missing_layer, number_problem, without_tables
from .choice_rule import add_choice_rule, check_choice_rule
from .data_parameters import add_data_parameters
from .forecast_parameters import add_fitted_model, check_forecast
from .run import Run
from .segment_parameters import add_segment_parameters
from .segments import check_segments
from .travel_parameters import add_travel_parameters
from .zone_parameters import add_zone_parameters, check_zones

ICON = str(Path(__file__).parents[1] / "icon.svg")


class MplocAlgorithm(QgsProcessingAlgorithm):
    """Subclasses set NAME and write `define`, `execute`, `displayName` and `shortHelpString`."""

    NAME = ""
    TRAVEL = False  # whether it takes travel costs
    FORECASTS = False  # whether it takes a fitted model even though it has no λ to type

    def __init__(self) -> None:
        super().__init__()
        self._layers: dict[str, Snapshot] = {}
        self._problems: dict[str, str] = {}
        self.project_model = ""  # read on the main thread, as the layers are

    def define(self) -> None:
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any]:
        """Does the work and returns its numbers. The ids of the outputs are added afterwards."""
        raise NotImplementedError

    def check_own(self, run: Run) -> None:
        """Raises LayerError for a problem that shows without reading any feature."""

    def name(self) -> str:
        return self.NAME

    def tags(self) -> list[str]:
        return tr("huff,retail,store,site,location,market share,trade area,gravity").split(",")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def createInstance(self) -> MplocAlgorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.define()
        if self.parameterDefinition("DEMAND") is not None:
            add_data_parameters(self)
            add_segment_parameters(self, self.TRAVEL)
        if self.parameterDefinition("LAMBDA") is not None:
            add_choice_rule(self)
        if self.FORECASTS or self.parameterDefinition("LAMBDA") is not None:
            add_fitted_model(self)
        if self.TRAVEL:
            add_travel_parameters(self)
        if self.parameterDefinition("TRADE_AREAS") is not None:
            add_zone_parameters(self)

    def check(self, parameters: dict[str, Any], context: QgsProcessingContext) -> dict[str, str]:
        """The errors that show without reading any feature, by parameter. For the main thread."""
        layers, problems = self._inspect(parameters, context)
        try:
            Outputs(self, parameters, context, lambda: False).check(layers.values())
        except InputError as error:
            problems.setdefault(getattr(error, "parameter", ""), str(error))
        return problems

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        if missing := missing_layer(self, parameters):
            return False, str(missing)
        # QGIS says only "Incorrect parameter value", without the values that would do.
        ok, message = super().checkParameterValues(without_tables(self, parameters), context)
        return ok, message if ok else number_problem(self, parameters, context) or message

    def _check_more(self, run: Run) -> None:
        check_choice_rule(run)
        check_zones(run)
        check_segments(run)
        check_forecast(run)
        self.check_own(run)

    def _inspect(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[dict[str, Snapshot], dict[str, str]]:
        self.project_model = project_text(context.project())
        layers, problems = inspect(self, parameters, context, self._check_more)
        if self.TRAVEL and not problems:
            problems = check_travel(self, parameters, context)
        return layers, problems

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> bool:
        # Problems wait for processAlgorithm: raised here, scripts would not get the message.
        self._layers, self._problems = self._inspect(parameters, context)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> dict[str, Any]:
        feedback = feedback or QgsProcessingFeedback()
        results = {} if self._problems else self._attempt(parameters, context, feedback)
        self._layers.clear()  # they hold files open
        if not self._problems:
            return results
        parameter, message = next(iter(self._problems.items()))
        if isinstance(feedback, RunFeedback):
            feedback.error, feedback.error_parameter = message, parameter
        # QGIS never frees the traceback of what is raised here, so it must not hold the run's data.
        del parameters, context, feedback
        raise QgsProcessingException(message)

    def _attempt(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> dict[str, Any]:
        """The results, or else a problem noted."""
        parameter = ""
        try:
            with Run(self, parameters, context, feedback, self._layers) as run:
                results = self.execute(run)
                if run.cancelled():
                    raise Cancelled
                results.update(run.outputs.commit())
                feedback.setProgress(100)
                return results
        except InputError as error:
            parameter, message = getattr(error, "parameter", ""), str(error)
        except QgsProcessingException as error:
            message = str(error)
        except Cancelled:
            message = tr("The run was cancelled. Nothing was written.")
        except MemoryError:
            message = tr("There is not enough memory. Use fewer demand points or candidates.")
        except Exception:
            message = tr("mploc failed unexpectedly. Nothing was written. Please report this:")
            message += f"\n{traceback.format_exc()}"
        self._problems = {parameter: message}
        return {}
