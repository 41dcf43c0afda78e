"""mploc:calibrate"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..core import Calibration
from ..core.model.decay import DECAYS
from ..i18n import tr
from ..reading import LayerError
from ..saved_model import is_newer, keep_in_project
from ..travel import is_timed
from . import parameters as shared
from .base import MplocAlgorithm
from .calibration_results import write_results
from .fit_parameters import add_attributes, add_fit_options, check_fit, fit_options
from .forecast_parameters import SALES_FIELDS, add_fields, add_sales
from .model_context import with_context
from .observations import read_flows, read_sales, read_visits
from .run import Run
from .settings import describe
from .study import read_study
from .validation_results import add_figures, figures, finite

RESULTS = {"LAMBDA": "lam", "SIZE_EXPONENT": "size_exponent", "MULTIPURPOSE": "multipurpose"}
VISIT_IDS = {"DEMAND": "DEMAND_ID", "COMPETITORS": "COMPETITOR_ID", "CHAIN": "CHAIN_ID"}


class Calibrate(MplocAlgorithm):
    NAME = "calibrate"
    TRAVEL = True
    _to_keep = ""  # the model, until the main thread can put it in the project

    def displayName(self) -> str:
        return tr("Calibrate from visits or sales")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Fits the decay strength λ, the size exponent γ, the effect of attributes such as "
            "the brand and, with clusters, the part π of multipurpose trips. It tests the fit on "
            "stores left out of it, and warns of any value that the data cannot identify. Every "
            "other algorithm takes the model that it saves. Give one of three things:</p>"
            "<p><b>Visits and the market.</b> A table of who shopped where, from a survey or "
            "loyalty cards, and the id fields of the demand and the stores. If it names only your "
            "own stores, it can say nothing of the rivals.</p>"
            "<p><b>Visits with their own costs.</b> One row for each origin and each store that "
            "it could choose, with the travel cost, the store's size and the visits, 0 included. "
            "No other layer is needed.</p>"
            "<p><b>Sales and the market.</b> A field with the sales of some stores, in any unit, "
            "and empty for the others. This takes dozens of stores, which may all be your own. "
            "Forecasts then come out in money.</p>"
        )

    def define(self) -> None:
        self._define_visits()
        shared.add_market(self, model=False)
        add_sales(self)
        add_attributes(self)
        add_fit_options(self)
        label = tr("Keep the model in the project")
        help = tr(
            "It replaces the project's earlier one, and holds the sales that it was fitted to."
        )
        shared.add(self, QgsProcessingParameterBoolean("KEEP_MODEL", label, True, True), help)

        files = tr("mploc models (*.json)")
        model = QgsProcessingParameterFileDestination(
            "MODEL", tr("Fitted model"), files, None, True
        )
        shared.add(self, model)
        shared.add_sink(self, "RESIDUALS", tr("Tested stores"), shared.ANY_GEOMETRY, optional=True)
        shared.add_sink(self, "EFFECTS", tr("Effects of attributes"), shared.TABLE, optional=True)
        shared.add_sink(self, "OUTPUT", tr("Estimates"), shared.TABLE)
        shared.add_sink(self, "FITTED", tr("Observed and fitted"), shared.TABLE, optional=True)
        shared.add_report(self)
        self.addOutput(QgsProcessingOutputNumber("DECAY", tr("Decay: 0 power, 1 exponential")))
        for name, symbol in zip(RESULTS, "λγπ"):
            self.addOutput(QgsProcessingOutputNumber(name, symbol))
            label = tr("Standard error of {symbol}").format(symbol=symbol)
            self.addOutput(QgsProcessingOutputNumber(f"{name}_SE", label))
        self.addOutput(QgsProcessingOutputString("LAMBDA_UNIT", tr("What an exponential λ is per")))
        self.addOutput(QgsProcessingOutputBoolean("IDENTIFIED", tr("All values are identified")))
        self.addOutput(QgsProcessingOutputNumber("OUTSIDE", tr("Outside share")))
        add_figures(self)
        label = tr("The model holds more than λ, γ and π")
        self.addOutput(QgsProcessingOutputBoolean("NEEDS_MODEL", label))
        self.addOutput(QgsProcessingOutputBoolean("MODEL_KEPT", tr("The project holds the model")))

    def _define_visits(self) -> None:
        help = tr("Who shopped where: a row for each visit, or for each origin and store.")
        shared.add_places(self, "VISITS", tr("Visits"), help, True, [shared.TABLE])
        for name, label, help in (
            ("VISIT_FROM", tr("Visits: origin id"), tr("Where the shoppers live.")),
            ("VISIT_TO", tr("Visits: store id"), tr("Where they shopped.")),
            ("VISIT_COUNT", tr("Visits: number"), tr("Empty: each row is one visit.")),
            ("VISIT_COST", tr("Visits: one-way cost"), tr("Only to fit without the market's map.")),
            ("VISIT_SIZE", tr("Visits: store size"), tr("Only together with the cost.")),
        ):
            shared.add_field(self, name, label, "VISITS", help)
        label, help = tr("Visits: store attributes"), tr("Only together with the cost.")
        add_fields(self, "VISIT_ATTRIBUTES", label, "VISITS", help, advanced=True)

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        for definition in self.parameterDefinitions():
            if definition.name() in ("DEMAND", "COMPETITORS"):  # visits may bring their own costs
                definition.setFlags(definition.flags() | Definition.Flag.FlagOptional)
            elif definition.name() in VISIT_IDS.values():
                definition.setFlags(definition.flags() & ~Definition.Flag.FlagAdvanced)

    def check_own(self, run: Run) -> None:
        has_visits = run.layer("VISITS") is not None
        if has_visits == any(run.layer(layer) and run.text(f) for layer, f in SALES_FIELDS.items()):
            message = tr("Give either a table of visits or a field of sales, but not both.")
            raise LayerError("VISITS", message)
        check_fit(run)
        fields = ["VISIT_FROM", "VISIT_TO"] if has_visits else []
        if _has_own_costs(run):
            fields.append("VISIT_COUNT")
            if run.number("HOLD_MULTIPURPOSE"):
                message = tr("Visits with their own costs have no clusters, so π must be 0.")
                raise LayerError("HOLD_MULTIPURPOSE", message)
        else:
            for name in ("DEMAND", "COMPETITORS"):
                if not (run.layer(name) or run.layer(f"{name}_RASTER")):
                    message = tr("Choose the demand and the competitors, or the visits' own costs.")
                    raise LayerError(name, message)
            if has_visits and run.text("VISIT_SIZE"):
                fields.append("VISIT_COST")
            fields += [name for layer, name in VISIT_IDS.items() if has_visits and run.layer(layer)]
            if "CHAIN_ID" in fields and not run.text("OWN_STORES"):  # loyalty cards may do
                fields.remove("COMPETITOR_ID")
        labels = {
            definition.name(): definition.description()
            for definition in self.parameterDefinitions()
        }
        for name in fields:
            if not run.text(name):
                message = tr("This fit needs the field “{label}” ({name}).")
                raise LayerError(name, message.format(label=labels[name], name=name))

    def execute(self, run: Run) -> dict[str, Any]:
        visits = run.layer("VISITS")
        if visits is not None and _has_own_costs(run):
            data = read_flows(run, visits)
            unit = tr("unit of “{field}”").format(field=run.text("VISIT_COST"))
        else:
            study = read_study(run)
            data = read_sales(run, study) if visits is None else read_visits(run, visits, study)
            unit = tr("minute") if is_timed(run) else tr("km")
            run.load_backend()
        run.status(tr("Fitting the model…"))
        fits = _chosen_first(run, data.fit(**fit_options(run)))
        used = fits[0]
        if used.decay == "exponential" and _has_own_costs(run):
            message = tr("λ is per {unit}. Other runs need it per km, or per minute of travel.")
            run.warn(message.format(unit=unit))
        keep = run.flag("KEEP_MODEL") and run.context.project() is not None
        if keep and is_newer(self.project_model):
            run.warn(tr("The project holds a model from a newer mploc, which is left as it is."))
            keep = False
        write_results(run, data, fits, unit, describe(run, {}))
        model = with_context(run, used.model, data.study.stores if data.study else None)
        text = model.to_json()
        run.outputs.text("MODEL", text)
        self._to_keep = text if keep else ""

        results: dict[str, Any] = {"DECAY": DECAYS.index(used.decay)}
        for name, attribute in RESULTS.items():
            results[name] = getattr(used, attribute)
            results[f"{name}_SE"] = finite(used.errors.get(attribute))
        if "multipurpose" not in used.errors and run.number("HOLD_MULTIPURPOSE") is None:
            results["MULTIPURPOSE"] = None
        results["LAMBDA_UNIT"] = unit if used.decay == "exponential" else ""
        results["IDENTIFIED"] = not used.unidentified
        results.update(OUTSIDE=used.outside_share, MODEL_KEPT=keep)
        more = model.terms or model.scale or any(factors != (1, 1) for factors in used.segments)
        return {**results, **figures(used.validation), "NEEDS_MODEL": bool(more)}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: Any) -> dict[str, Any]:
        text, self._to_keep = self._to_keep, ""
        if text:
            keep_in_project(context.project(), text)
        return {}


def _has_own_costs(run: Run) -> bool:
    return run.layer("VISITS") is not None and bool(run.text("VISIT_COST"))


def _chosen_first(run: Run, best: Calibration) -> list[Calibration]:
    fits = [best, best.alternative] if best.alternative else [best]
    choice = run.integer("USE_DECAY")
    if choice == len(DECAYS) or DECAYS[choice] == best.decay:
        return fits
    if best.alternative is None:
        raise LayerError("USE_DECAY", best.notes[0])
    return fits[::-1]
