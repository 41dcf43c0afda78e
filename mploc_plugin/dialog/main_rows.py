"""The rows that show at once: the market, the new stores and how people shop."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm

from ..core.runtime.limits import MAX_NEW_STORES
from ..i18n import tr
from . import data_rows
from .form import Form
from .inputs import ChoiceInput, FlagInput, NumberInput
from .layer_inputs import PLACES, ExpressionInput, FieldInput, FieldValueInput, LayerInput

OWN_BY_VALUE, OWN_BY_EXPRESSION, OWN_LAYER, OWN_NONE = range(4)
GOAL_COUNT, GOAL_SHARE = range(2)


def choice(algorithm: QgsProcessingAlgorithm, name: str) -> ChoiceInput:
    """The options and the default of one of the algorithm's own parameters."""
    definition = algorithm.parameterDefinition(name)
    return ChoiceInput(definition.options(), int(definition.defaultValue() or 0))


def add_market(form: Form) -> None:
    form.section(tr("Market"))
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
    data_rows.add_more_stores(form, stores)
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
        FieldInput(clusters, all_alike),
        tr("A field that measures how many trips a cluster draws, such as its number of shops."),
        clusters.layer,
    )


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
        ChoiceInput(ways),
        tr(
            "The chain's existing stores. What a new store takes from them is no gain, "
            "so the plan avoids it."
        ),
        stores.layer,
        parameter="",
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


def add_new_stores(form: Form, algorithm: QgsProcessingAlgorithm) -> None:
    form.section(tr("New stores"))
    goal = form.add(
        "GOAL",
        tr("Goal"),
        ChoiceInput([tr("The largest share"), tr("A target share, with the fewest stores")]),
        tr("Place a given number of stores as well as possible, or find how many a share needs."),
        parameter="",
    )
    form.add(
        "COUNT",
        tr("Open"),
        NumberInput(tr("stores"), 1, MAX_NEW_STORES, 3),
        tr("How many stores to open. They are placed together, each allowing for the others."),
        lambda: goal.value() == GOAL_COUNT,
    )
    form.add(
        "TARGET_SHARE",
        tr("Target"),
        NumberInput(tr("% of the market"), 0.01, 99.99, 0.5, decimals=2, percent=True),
        tr("The share that the whole chain, existing stores included, should reach."),
        lambda: goal.value() == GOAL_SHARE,
    )
    form.add(
        "MOST_STORES",
        tr("Open at most"),
        NumberInput(tr("stores"), 1, MAX_NEW_STORES, 20),
        tr("If this many cannot reach the target, you get the most that they can reach."),
        lambda: goal.value() == GOAL_SHARE,
        parameter="COUNT",
    )
    form.add(
        "ATTRACTIVENESS",
        tr("Size of each"),
        NumberInput(tr("in the unit of store size"), 0, 1e12, decimals=3, empty=tr("typical")),
        tr("“Typical” is the median size of your own stores or, without any, of the competitors."),
    )
    form.add(
        "EFFORT",
        tr("Effort"),
        choice(algorithm, "EFFORT"),
        tr("How long to search. Quick suits trying ideas, thorough the plan that you present."),
    )
    form.add(
        "PROVE",
        tr("Proof"),
        FlagInput(tr("Prove how good the plan is")),
        tr(
            "Also works out a share that no plan can exceed, so you know how much a better one "
            "could add at most. It takes longer: a time limit, under Advanced, sets how long."
        ),
    )


def add_behaviour(form: Form, algorithm: QgsProcessingAlgorithm) -> None:
    form.section(tr("How people shop"))
    form.add(
        "DECAY",
        tr("Distance decay"),
        choice(algorithm, "DECAY"),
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
            "More Tools > Calibrate fits it to your own data."
        ),
    )
    form.add(
        "MULTIPURPOSE",
        tr("Multipurpose trips π"),
        NumberInput(tr("% of trips"), 0, 100, 0, decimals=2, step=5, percent=True),
        tr(
            "The part of all trips that go from home to a store, on to a cluster, and home again. "
            "The more there are, the better a site near a cluster does."
        ),
    )
