"""mploc:backtest"""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from .. import core
from ..core.forecast.predictions import stores_of
from ..display.fit_page import fit_report
from ..i18n import tr
from ..reading import LayerError
from . import parameters as shared
from . import validation_results as results
from .base import MplocAlgorithm
from .forecast_parameters import SALES_FIELDS, add_sales
from .observations import read_real_sales
from .run import Run
from .study import read_study


class Backtest(MplocAlgorithm):
    NAME = "backtest"
    TRAVEL = True
    FORECASTS = True

    def displayName(self) -> str:
        return tr("Back-test a model on real openings")

    def shortHelpString(self) -> str:
        return tr(
            "<p>The hardest test of a forecast. First calibrate to the stores and sales of an "
            "earlier year. Then give that model here, with today's stores and sales.</p>"
            "<p>Stores that the model does not know are the openings. Each is forecast without "
            "its own sales, and compared with them and with the mean of its brand.</p>"
            "<p>Stores are recognised by their ids if both runs have id fields, and otherwise by "
            "their place and brand.</p>"
        )

    def define(self) -> None:
        shared.add_market(self, model=False)
        add_sales(self)
        help = tr("The factor on all spending, as in 1.05. Empty: what the older stores show.")
        label = tr("Growth since the fit")
        shared.add_number(self, "GROWTH", label, None, 1e-6, help=help, optional=True)
        shared.add_sink(self, "OUTPUT", tr("Openings"))
        shared.add_report(self)
        results.add_figures(self)
        self.addOutput(QgsProcessingOutputNumber("OPENED", tr("Openings tested")))

    def check_own(self, run: Run) -> None:
        if run.model is None:
            raise LayerError("MODEL", tr("Choose the model that was fitted to the earlier year."))
        if not any(run.layer(layer) and run.text(field) for layer, field in SALES_FIELDS.items()):
            raise LayerError("COMPETITOR_SALES", tr("Choose a field with the later year's sales."))

    def execute(self, run: Run) -> dict[str, Any]:
        study = read_study(run)
        if study.appeal is None or study.model is None:
            raise ValueError("check_own lets no run start without a model")
        sales, market = read_real_sales(run, study), study.appeal.sized
        run.load_backend()
        run.status(tr("Forecasting the openings…"))
        growth = run.number("GROWTH")
        test = core.backtest(study.model, market, sales, growth, run.threads, run.cancelled)
        tested, labels = test.openings, study.stores.labels
        lead = [results.tested_sentence(tested)]
        lead.append(
            tr("Spending is taken to be {0:.3g} times that of the fit.").format(test.growth)
        )
        if math.isfinite(test.change_slope):
            message = tr(
                "Among {0.older_stores:,} older stores, the real change in sales follows the "
                "modelled one with slope {0.change_slope:.2f} and correlation "
                "{0.change_correlation:.2f}; 1 would be perfect."
            )
            lead.append(message.format(test))
        for sentence in lead:
            run.feedback.pushInfo(sentence)
        for note in tested.warnings:
            run.warn(note)
        run.outputs.title = title = tr("Back-test")
        results.write_residuals(run, "OUTPUT", tested, labels, study)
        if run.outputs.wanted("REPORT"):
            brands = stores_of(market).attributes.get(study.model.brand or "")
            summary = results.summary(run, tested, labels, brands, study, True)
            run.outputs.text("REPORT", fit_report(title, summary, lead, run.notes, study.settings))
        return {**results.figures(tested), "OPENED": tested.stores}
