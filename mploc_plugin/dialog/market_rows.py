"""The rows for the market, which all questions share, and for how its people shop."""

from __future__ import annotations

from ..i18n import tr
from . import data_rows
from .field_inputs import ExpressionInput, FieldInput, FieldValueInput
from .form import Form
from .inputs import ChoiceInput, NumberInput, OptionalChoiceInput
from .layer_inputs import PLACES, LayerInput

OWN_BY_VALUE, OWN_BY_EXPRESSION, OWN_LAYER, OWN_NONE = range(4)
GRAVITY = 0


def choice(form: Form, name: str) -> ChoiceInput:
    """The options and the default of a parameter."""
    definition = form.definition(name)
    return ChoiceInput(definition.options(), int(definition.defaultValue() or 0))


def add_market(form: Form) -> None:
    demand = form.add(
        "DEMAND",
        tr("Demand"),
        LayerInput(PLACES, tr("Choose a layer")),
        tr("Where customers live: points, polygons, or a table with coordinate columns."),
    )
    form.add(
        "DEMAND_WEIGHT",
        tr("Buying power"),
        FieldInput(demand, tr("none: all count alike")),
        tr(
            "A field such as population, households or spending. "
            "All sales in the results are in its unit."
        ),
        demand.layer,
    )
    data_rows.add_raster(form, demand)
    stores = form.add(
        "COMPETITORS",
        tr("Stores"),
        LayerInput(PLACES, tr("Choose a layer")),
        tr("Your competitors' stores. The layer may hold your own as well: say which, below."),
    )
    data_rows.add_shop_kinds(form, stores)
    size_help = tr(
        "A field that measures how attractive a store is, usually its floor area. "
        "A store twice the size pulls twice as hard."
    )
    all_alike = tr("none: all the same size")
    size = FieldInput(stores, all_alike)
    form.add("COMPETITOR_WEIGHT", tr("Store size"), size, size_help, stores.layer)
    form.add(
        "STORE_NAME",
        tr("Store name"),
        FieldInput(stores, tr("none: numbered")),
        tr("A field that names the stores on the map and in the report."),
        stores.layer,
    )
    _add_own_stores(form, stores, size_help, all_alike)


def _add_own_stores(form: Form, stores: LayerInput, size_help: str, all_alike: str) -> None:
    ways = [
        tr("Those with a value in a field"),
        tr("Those that match an expression"),
        tr("In a layer of their own"),
        tr("None yet"),
    ]
    way = form.add(
        "OWN_WAY",
        tr("Your own stores"),
        ChoiceInput(ways, OWN_NONE),
        tr(
            "The chain's existing stores. What a new store takes from them is no gain, "
            "so the plan avoids it."
        ),
        stores.layer,
        parameter="",
        needs="OWN_STORES",
    )
    form.add(
        "OWN_VALUE",
        tr("Field and value"),
        FieldValueInput(stores),
        tr("For example: brand is Acorn. Every other store in the layer is a competitor."),
        lambda: stores.layer() is not None and way.value() == OWN_BY_VALUE,
        parameter="OWN_STORES",
    )
    form.add(
        "OWN_STORES",
        tr("Expression"),
        ExpressionInput(stores),
        tr("True for your own stores, for example: \"brand\" IN ('Acorn', 'Acorn Express')"),
        lambda: stores.layer() is not None and way.value() == OWN_BY_EXPRESSION,
    )
    chain = form.add(
        "CHAIN",
        tr("Own stores' layer"),
        LayerInput(PLACES, tr("Choose a layer"), required=True),
        tr("Your own stores, none of which may be among the competitors."),
        lambda: stores.layer() is not None and way.value() == OWN_LAYER,
    )
    form.add(
        "CHAIN_WEIGHT",
        tr("Own stores' size"),
        FieldInput(chain, all_alike),
        size_help + " " + tr("Use the same unit as for the competitors."),
        lambda: form.layer("CHAIN"),
    )


def add_behaviour(form: Form) -> None:
    rules = [
        tr("Any store, the large and near most"),
        tr("The nearest store"),
        tr("Any within reach"),
    ]
    form.add(
        "CHOICE",
        tr("People choose"),
        OptionalChoiceInput(rules),
        tr(
            "Shoppers spread their trips (the gravity model). Users of pharmacies or parcel "
            "lockers may simply take the nearest, or any that is within reach."
        ),
    )
    form.add(
        "REACH",
        tr("Reach"),
        NumberInput(tr("km"), 0, 1e6, decimals=3, empty=tr("no limit")),
        tr("Nobody travels further than this, one way. With it, a market needs no stores."),
    )
    form.add(
        "DECAY",
        tr("Distance decay"),
        choice(form, "DECAY"),
        tr(
            "How a store's pull fades with distance. Power decay is the classic Huff model. "
            "Exponential decay fades gently nearby and leaves almost nothing far away."
        ),
    )
    form.add(
        "LAMBDA",
        tr("Strength λ"),
        NumberInput("", 0, 1000, decimals=5, step=0.1, empty=tr("default")),
        tr(
            "The higher it is, the less far people go: see the plot. An exponential λ applies to "
            "the round trip, so halve a one-way value from another tool. "
            "“How well the model fits” finds it from your own data."
        ),
    )
    clusters = form.add(
        "CLUSTERS",
        tr("Clusters"),
        LayerInput(PLACES, tr("None")),
        tr(
            "Places that people visit on the same trip as a store: malls, high streets, stations. "
            "They count once “Multipurpose trips” is above 0."
        ),
    )
    form.add(
        "CLUSTER_WEIGHT",
        tr("Cluster size"),
        FieldInput(clusters, tr("none: all the same size")),
        tr("A field that measures how many trips a cluster draws, such as its number of shops."),
        clusters.layer,
    )
    form.add(
        "MULTIPURPOSE",
        tr("Multipurpose trips π"),
        NumberInput(tr("% of trips"), 0, 100, 0, decimals=2, step=5, percent=True),
        tr(
            "The part of all trips that go from home to a store, on to a cluster, and home again. "
            "The more there are, the better a site near a cluster does."
        ),
        lambda: clusters.layer() is not None or bool(form["MULTIPURPOSE"].value()),
    )


def number(
    form: Form,
    name: str,
    unit: str,
    low: float,
    high: float,
    decimals: int = 0,
    step: float = 1.0,
) -> NumberInput:
    """A number that starts at the algorithm's own default."""
    default = form.definition(name).defaultValue()
    return NumberInput(unit, low, high, default, decimals=decimals, step=step)
