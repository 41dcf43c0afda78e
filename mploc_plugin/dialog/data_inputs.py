"""Inputs for data as they come: further layers, kinds of shop, classes, a CRS, an extent."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsExpression, QgsProject, QgsVectorLayer
from qgis.gui import QgsCheckableComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QPushButton

from ..i18n import tr
from ..reading.shapes import LINE
from ..reading.sizes import class_names, suggestion
from .field_inputs import FieldInput
from .inputs import FlagInput, Input, NotRestored, TextInput, shrinkable
from .layer_inputs import MAPS, RASTERS, LayerInput
from .previews import has_tags, preview

MOST_CLASSES = 30


class TickInput(Input):
    """Any number of the options that `offer` lists."""

    def __init__(self, empty: str) -> None:
        self.combo = shrinkable(QgsCheckableComboBox())
        super().__init__(self.combo)
        self.combo.setDefaultText(empty)
        self.combo.setMaxVisibleItems(20)
        self._offered: list[tuple[str, str]] = []
        self.combo.model().dataChanged.connect(self.changed)

    def offer(self, options: Mapping[str, str]) -> None:
        """Each option's label, by its key. Those that remain keep their ticks."""
        if list(options.items()) == self._offered:
            return
        self._offered, ticked = list(options.items()), self.state()
        self.blockSignals(True)
        self.combo.clear()
        for key, label in options.items():
            self.combo.addItemWithCheckState(label, Qt.CheckState.Unchecked, key)
        self.blockSignals(False)
        self._tick(ticked)

    def state(self) -> list[str]:
        return list(self.combo.checkedItemsData())

    def value(self) -> Any:
        return self.state() or None

    def words(self) -> str:
        return ", ".join(self.combo.checkedItems())

    def restore(self, state: Any) -> None:
        if not isinstance(state, list):
            raise NotRestored
        self._tick(state)
        if len(self.state()) < len(state):
            raise NotRestored(tr("Some of those ticked last time are no longer available."))

    def _tick(self, keys: list[str]) -> None:
        self.blockSignals(True)
        for row, (key, _) in enumerate(self._offered):
            ticked = Qt.CheckState.Checked if key in keys else Qt.CheckState.Unchecked
            self.combo.setItemCheckState(row, ticked)
        self.combo.setCheckedItems([])  # ticks nothing, but renews the text in the box
        self.blockSignals(False)
        self.changed.emit()


class FieldsInput(TickInput):
    """Any number of a layer's fields."""

    def __init__(self, parent: LayerInput) -> None:
        super().__init__(tr("None"))
        self.source = parent
        parent.layer_changed.connect(self._list_fields)
        parent.changed.connect(self._list_fields)

    def _list_fields(self) -> None:
        table = self.source.table()
        self.offer({} if table is None else {name: name for name in table.fields().names()})


class MoreLayersInput(TickInput):
    """Further layers for the part that `first` plays. It lends them to that input's lists."""

    def __init__(self, first: LayerInput) -> None:
        super().__init__(tr("None"))
        self.first = first
        self._previews: dict[str, QgsVectorLayer | None] = {}
        first.layer_changed.connect(self._list_layers)
        QgsProject.instance().layersAdded.connect(self._list_layers)
        QgsProject.instance().layersRemoved.connect(self._list_layers)
        self.changed.connect(self._lend)

    def options(self) -> set[str]:
        return {key for key, _ in self._offered}

    @pyqtSlot()
    def _list_layers(self) -> None:
        layers = [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if isinstance(layer, QgsVectorLayer) and layer.geometryType() != LINE
        ]
        named = sorted(
            (layer.name(), layer.id()) for layer in layers if layer is not self.first.layer()
        )
        self.offer({key: name for name, key in named})

    def _lend(self) -> None:
        if self.state() != list(self._previews):
            layers = {key: QgsProject.instance().mapLayer(key) for key in self.state()}
            self._previews = {key: preview(layer, True) for key, layer in layers.items()}
            self.first.set_companions(list(self._previews.values()))


class ShopKindsInput(TickInput):
    """The values of OpenStreetMap's `shop` tag, as an expression."""

    def __init__(self, stores: LayerInput) -> None:
        super().__init__(tr("Choose one or more"))
        self.stores = stores
        stores.tables_changed.connect(self._list_kinds)

    def applies(self) -> bool:
        return bool(self._offered)

    def value(self) -> str | None:
        kinds = ", ".join(map(QgsExpression.quotedString, self.state()))
        return f'"shop" IN ({kinds})' if kinds else None

    def _list_kinds(self) -> None:
        kinds: Counter[str] = Counter()
        for table in self.stores.tables() if has_tags(self.stores.layer()) else ():
            if table.fields().lookupField("shop") >= 0:
                shops = (feature["shop"] for feature in table.getFeatures())
                kinds.update(kind for kind in shops if isinstance(kind, str) and kind)
        self.offer({kind: f"{kind} ({count:,})" for kind, count in kinds.most_common()})


class ClassesInput(TextInput):
    """Sizes for the classes in a size field, which a button lists."""

    def __init__(self, field: FieldInput) -> None:
        button = QPushButton(tr("List Them"))
        super().__init__("small=200; large=800", button)
        self.field, self.button = field, button
        button.setAutoDefault(False)
        button.clicked.connect(self._list_classes)

    def _list_classes(self) -> None:
        values = self.field.source.values(self.field.value() or "")
        names = class_names(values) or [str(value) for value in values]
        entries = suggestion(names[:MOST_CLASSES]).split("; ")
        typed = {entry.rpartition("=")[0].strip() for entry in self.text.text().split(";")}
        new = [entry for entry in entries if entry.rpartition("=")[0] not in typed]
        self.text.setText("; ".join(filter(None, [self.value(), *new])))


class OptionInput(FlagInput):
    """A box that is left out of commands until it is ticked."""

    def value(self) -> Any:
        return self.state() or None

    def state(self) -> bool:
        return self.box.isChecked()


class CrsInput(Input):
    def __init__(self, empty: str) -> None:
        self.box = QgsProjectionSelectionWidget()
        super().__init__(self.box)
        self.box.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.box.setNotSetText(empty)
        self.box.setCrs(QgsCoordinateReferenceSystem())
        self.box.crsChanged.connect(self.changed)

    def value(self) -> str | None:
        crs = self.box.crs()
        if not crs.isValid():
            return None
        return crs.authid() if crs.authid().startswith("EPSG:") else f"WKT:{crs.toWkt()}"

    def restore(self, state: Any) -> None:
        crs = QgsCoordinateReferenceSystem(state if isinstance(state, str) else "")
        self.box.setCrs(crs)
        if state is not None and not crs.isValid():
            raise NotRestored


class WholeLayerInput(LayerInput):
    """A layer that may be a raster, and whose selection means nothing."""

    SELECTS = False


class RasterInput(WholeLayerInput):
    def __init__(self, empty: str) -> None:
        super().__init__(RASTERS, empty)
        self.combo.setExcludedProviders(["wms", "arcgismapserver"])  # background maps
        self.combo.model().rowsInserted.connect(self.changed)

    def has_choices(self) -> bool:
        return self.combo.count() > 1


class ExtentInput(WholeLayerInput):
    """The rectangle around a layer."""

    def __init__(self, empty: str) -> None:
        super().__init__(MAPS, empty)

    def value(self) -> str | None:
        layer = self.layer()
        if layer is None or not layer.crs().authid():
            return super().value()
        box = layer.extent()
        sides = (box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum())
        return f"{','.join(map(repr, sides))} [{layer.crs().authid()}]"
