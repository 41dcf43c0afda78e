"""The rows for data as they come. Each is folded away, or shows only when it applies."""

from __future__ import annotations

import contextlib
import csv
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QFileDialog

from ..core.runtime.limits import MAX_DEMAND
from ..i18n import tr
from ..reading.mending import table_layer
from ..reading.rasters import MOST_POINTS
from ..reading.table_files import SPREADSHEETS, TEXT_FILES
from .data_inputs import (
    ClassesInput,
    CrsInput,
    ExtentInput,
    MoreLayersInput,
    OptionInput,
    RasterInput,
    ShopKindsInput,
)
from .field_inputs import ExpressionInput
from .form import Form
from .inputs import ChoiceInput, NumberInput
from .layer_inputs import LayerInput
from .notice import Notice

PLACE_ROWS = ("DEMAND", "COMPETITORS", "CHAIN", "CLUSTERS", "CANDIDATES", "SITES", "RIVALS_OPEN")


def add_raster(form: Form, demand: LayerInput) -> None:
    raster = RasterInput(tr("None"))
    form.add(
        "DEMAND_RASTER",
        tr("Or a raster"),
        raster,
        tr("A grid of population, in place of a layer of demand."),
        lambda: demand.layer() is None and raster.has_choices(),
    )


def add_more_stores(form: Form) -> None:
    stores = form["COMPETITORS"]
    more = MoreLayersInput(stores)

    def has_spare_layer() -> bool:
        used = {
            form[key].layer().id() for key in PLACE_ROWS if key in form.rows and form[key].layer()
        }
        return stores.layer() is not None and bool(more.value() or more.options() - used)

    form.add(
        "MORE_COMPETITORS",
        tr("More stores"),
        more,
        tr("Further layers of stores, such as OpenStreetMap's buildings beside its points."),
        has_spare_layer,
    )


def add_shop_kinds(form: Form, stores: LayerInput) -> None:
    kinds = ShopKindsInput(stores)
    form.add(
        "SHOP_KINDS",
        tr("Kinds of shop"),
        kinds,
        tr("Which of OpenStreetMap's shops compete. All else in these layers is left out."),
        kinds.applies,
        parameter="STORE_FILTER",
    )


def add_reading(form: Form) -> None:
    def has_stores() -> bool:
        return form.layer("COMPETITORS") is not None

    def has_sizes() -> bool:
        return has_stores() and bool(
            form["COMPETITOR_WEIGHT"].value() or form["CHAIN_WEIGHT"].value()
        )

    def has_table() -> bool:
        layers = [form.layer(key) for key in PLACE_ROWS]
        layers += form["COMPETITORS"].tables()[1:]
        return any(layer is not None and not layer.crs().isValid() for layer in layers)

    def has_raster() -> bool:
        return form.layer("DEMAND_RASTER") is not None

    form.add(
        "DEMAND_EXTENT",
        tr("Demand only within"),
        ExtentInput(tr("No limit")),
        tr("Leaves out the demand beyond the rectangle around a layer, such as the roads."),
    )
    form.add(
        "TABLE_CRS",
        tr("CRS of tables"),
        CrsInput(tr("None: longitude and latitude")),
        tr("The CRS of a table's coordinate columns, if they are not degrees."),
        has_table,
    )
    form.add(
        "RASTER_VALUES",
        tr("Raster values"),
        ChoiceInput(form.definition("RASTER_VALUES").options()),
        tr("Whether a cell holds a count of people or a density."),
        has_raster,
    )
    form.add(
        "RASTER_BAND",
        tr("Raster band"),
        NumberInput(tr("counting from 1"), 0, 10_000, empty=tr("choose")),
        tr("The number of the band that holds the people."),
        lambda: has_raster() and form["DEMAND_RASTER"].layer().bandCount() > 1,
    )
    form.add(
        "RASTER_POINTS",
        tr("Raster detail"),
        NumberInput(tr("demand points at most"), 1, MAX_DEMAND, MOST_POINTS, step=10_000),
        tr("A raster with more inhabited cells than this is summed in blocks."),
        has_raster,
    )
    form.add(
        "STORE_FILTER",
        tr("Only stores that match"),
        ExpressionInput(form["COMPETITORS"], required=False),
        tr("True for the features that count as stores, for example: \"kind\" <> 'kiosk'"),
        lambda: has_stores() and not form["SHOP_KINDS"].applies(),
    )
    form.add(
        "SIZE_CLASSES",
        tr("Sizes of classes"),
        ClassesInput(form["COMPETITOR_WEIGHT"]),
        tr("A size for each class or band in the size field. A band is offered its middle."),
        has_sizes,
    )
    form.add(
        "ZERO_IS_UNKNOWN",
        tr("Size 0"),
        OptionInput(tr("Means that the size is unknown")),
        tr("Such a store then competes with a typical size. Otherwise it sells nothing."),
        has_sizes,
    )
    form.add(
        "OUTLINE_SIZES",
        tr("Buildings"),
        OptionInput(tr("Take sizes from their outlines")),
        tr("A store that is a polygon, and has no other size, gets one from its area."),
        has_stores,
    )


def add_table_file(news: Notice) -> None:
    """Asks for a file and adds it to the project, where the rows can then choose it."""
    project, endings = QgsProject.instance(), " ".join(f"*{e}" for e in TEXT_FILES + SPREADSHEETS)
    kinds = tr("Tables ({endings})").format(endings=endings)
    path, _ = QFileDialog.getOpenFileName(
        news.window(), tr("Add a Table"), project.homePath(), kinds
    )
    if not path:
        return
    with contextlib.suppress(OSError, csv.Error):
        layer = table_layer(Path(path))
        if layer.isValid():
            project.addMapLayer(layer)
            news.say(
                tr("Table added"), [tr("Choose “{0}” in any list of layers.").format(layer.name())]
            )
            return
    news.say(tr("Not added"), [], [tr("“{0}” cannot be read as a table.").format(Path(path).name)])
