"""The kinds of output, and the name and style that each gets."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from qgis.core import QgsMapLayer

from ..i18n import tr
from . import area_styles, note_styles, residual_styles, store_styles, zone_styles
from .aliases import name_fields


class Look(IntEnum):
    """The kinds of output, from the top of a group to its bottom."""

    NOTES = -2
    REPLY = -1
    SITES = 0
    SWEEP_SITES = 1
    RANKING = 2
    STORES = 3
    TRADE_ZONES = 4
    FLOW_LINES = 5
    PROBABILITIES = 6
    TRADE_AREAS = 7
    OPPORTUNITY = 8
    RESIDUALS = 9
    TABLE = 10
    SCHEDULE = 11


def style(layer: QgsMapLayer, look: Look, with_new: bool = True) -> None:
    """Name and style one layer. `with_new`: whether a layer of all stores draws the new ones."""
    looks: dict[Look, tuple[str, Callable[[Any], None]]] = {
        Look.NOTES: (tr("Data notes"), note_styles.notes),
        Look.SITES: (tr("New stores"), store_styles.sites),
        Look.REPLY: (tr("The rival's reply"), store_styles.reply),
        Look.SWEEP_SITES: (tr("Sites by p and π"), store_styles.sweep_sites),
        Look.RANKING: (tr("Cost of closing"), store_styles.ranking),
        Look.STORES: (tr("Stores"), lambda stores: store_styles.stores(stores, with_new)),
        Look.TRADE_ZONES: (tr("Trade zones"), zone_styles.trade_zones),
        Look.FLOW_LINES: (tr("Flow lines"), zone_styles.flow_lines),
        Look.PROBABILITIES: (tr("Probability of shopping there"), zone_styles.probabilities),
        Look.TRADE_AREAS: (tr("Trade areas"), area_styles.trade_areas),
        Look.SCHEDULE: (tr("Order of steps"), lambda table: None),
        Look.RESIDUALS: (tr("Tested stores"), residual_styles.residuals),
        Look.OPPORTUNITY: (tr("Net gain from one more store"), area_styles.opportunity),
    }
    if look in looks:
        name, apply = looks[look]
        layer.setName(name)
        name_fields(layer)
        apply(layer)
        layer.triggerRepaint()
