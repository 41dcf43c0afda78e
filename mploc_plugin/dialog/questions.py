"""The questions that the dialog answers, and the one form that puts them all."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from qgis.core import QgsApplication

from ..i18n import tr
from . import (
    data_rows,
    fit_rows,
    folded_rows,
    forecast_rows,
    market_rows,
    question_rows,
    segment_rows,
    travel_rows,
    zone_rows,
)
from .form import Form


class Question(NamedTuple):
    title: str
    purpose: str
    steps: str


def questions() -> dict[str, Question]:
    """By the name of the algorithm that answers each."""
    return {
        "locate": Question(
            tr("Where to open"),
            tr(
                "People split their shopping among stores, and favour those that are large and "
                "near. This finds the sites that add most to your chain's share."
            ),
            tr("Choose a layer of demand and one of stores, and press Run."),
        ),
        "invest": Question(
            tr("What to invest"),
            tr("Finds how many stores to open, where and in which format, for the most profit."),
            tr("Buying power must be money, or come from a model fitted to sales."),
        ),
        "evaluate": Question(
            tr("What sites would sell"),
            tr("Opens a store on each of your sites, and works out what every store then sells."),
            tr("Without sites, it describes today's market."),
        ),
        "restructure": Question(
            tr("What to close"),
            tr("Finds the stores whose closing loses least, as others win their customers back."),
            tr("Say which stores are yours, and how many close."),
        ),
        "calibrate": Question(
            tr("How well the model fits"),
            tr(
                "Fits the model to real sales or visits, and tests it on stores that it has not "
                "seen. The other questions then use it."
            ),
            tr("Choose the field with the sales, or a table of visits."),
        ),
    }


def build_form() -> Form:
    """Rows are added in the order of the Tab key. Each shows if the algorithm takes it."""
    registry = QgsApplication.processingRegistry()
    form = Form(registry.createAlgorithmById(f"mploc:{name}") for name in questions())
    mapped = partial(fit_rows.needs_market, form)
    opens = partial(question_rows.opens_stores, form)
    form.section(tr("Market"), when=mapped)
    market_rows.add_market(form)
    form.section(tr("Plan"))
    question_rows.add_plan(form)
    form.section(tr("Observations"))
    fit_rows.add_observations(form)
    form.section(tr("Closures and limits"), folded=True)
    question_rows.add_money_limits(form)
    form.section(tr("If rivals change"), folded=True)
    question_rows.add_rivals(form)
    form.section(tr("What to fit"), folded=True)
    fit_rows.add_options(form)
    form.section(tr("Where stores may go"), folded=True, when=opens)
    folded_rows.add_limits(form)
    form.section(tr("How people shop"), folded=True, when=mapped)
    forecast_rows.add_model(form)
    market_rows.add_behaviour(form)
    forecast_rows.add_factors(form)
    form.section(tr("Travel costs"), folded=True, when=mapped)
    travel_rows.add_travel(form)
    form.section(tr("More data"), folded=True, when=mapped)
    data_rows.add_more_stores(form)
    data_rows.add_reading(form)
    segment_rows.add_segments(form)
    form.section(tr("More results"), folded=True)
    zone_rows.add_zones(form)
    zone_rows.add_comparisons(form)
    forecast_rows.add_certainty(form)
    form.section(tr("Advanced"), folded=True)
    folded_rows.add_advanced(form)
    forecast_rows.give_way_to_model(form)
    form.finish()
    return form
