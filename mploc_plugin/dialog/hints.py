"""Advice beside inputs that are allowed, but probably not meant."""

from __future__ import annotations

from ..i18n import tr
from ..reading.shapes import POINT
from .form import Form

# More demand than this, beside data that usually cover one town, is probably a whole country's.
MOST_IN_A_TOWN = 50_000


def give_hints(form: Form) -> None:
    demand, stores = form.layer("DEMAND"), form.layer("COMPETITORS")
    from_osm = stores is not None and form["SHOP_KINDS"].applies()
    local = from_osm or form.layer("ROADS") is not None
    whole = demand is not None and form.layer("DEMAND_EXTENT") is None
    hints = {
        "DEMAND": (
            local and whole and form["DEMAND"].layer().featureCount() > MOST_IN_A_TOWN,
            tr("If it covers more than your market, set More data > Demand only within."),
        ),
        "SHOP_KINDS": (
            from_osm
            and form["COMPETITORS"].layer().geometryType() == POINT
            and not form["MORE_COMPETITORS"].value(),
            tr("Many shops are mapped as buildings: tick those under More data > More stores."),
        ),
        "MULTIPURPOSE": (
            form.layer("CLUSTERS") is not None and form["MULTIPURPOSE"].value() == 0,
            tr("At 0, the clusters make no difference."),
        ),
    }
    for key, (applies, text) in hints.items():
        form.rows[key].hint = text if applies else ""
