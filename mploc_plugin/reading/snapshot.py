"""A layer frozen on the main thread, to be read on any other."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProviderRegistry,
    QgsReferencedRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..i18n import tr
from .coordinates import Coordinates
from .problems import LayerError, Remark, listing
from .tags import OTHER_TAGS
from .text import as_it_looks
from .text_files import TextFile, guessed_decimals

NAMELESS = re.compile(r"(Field|field_)\d+$")  # what GDAL and QGIS call a column without a heading
PLAIN_URI = {"path", "layerName", "vsiPrefix", "openOptions"}


class Snapshot:
    """A layer's features as they are now, unsaved edits, joins and filter included.

    It keeps no pointer to the layer, which the user may remove during the run.
    """

    def __init__(
        self,
        layer: QgsVectorLayer,
        parameter: str = "",
        selected_only: bool = False,
        limit: int = -1,
        expression: str = "",
    ) -> None:
        self.parameter = parameter
        self.name = layer.name()
        self.crs = layer.crs()
        self.fields = QgsFields(layer.fields())
        self.wkb_type = layer.wkbType()
        self.geometry_type = QgsWkbTypes.geometryType(self.wkb_type)
        self.selection = set(layer.selectedFeatureIds()) if selected_only else None
        self.filtered = bool(layer.subsetString() or expression)
        self.scope = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        self._limit = limit if limit >= 0 else None
        self._expression = expression
        self._by_position = False
        self._source = QgsVectorLayerFeatureSource(layer)
        self._kept: list[QgsFeature] | None = None
        self.storage = layer.storageType()
        # The field with OpenStreetMap's further tags, each of which can be read as a field; or -1.
        self.tags = max(map(self.fields.lookupField, OTHER_TAGS))
        self.may_lack_fields = False  # if so, a field that it lacks reads as NULL
        self.coordinates: Coordinates | None = None  # the fields that stand in for a geometry
        self.window: QgsReferencedRectangle | None = None  # places outside it do not count
        self.remarks: list[Remark] = []  # on how it was opened, for whoever reads it

        # At most this many; -1 if the provider cannot tell.
        self.count = layer.featureCount() if self.selection is None else len(self.selection)
        if self._limit is not None:
            self.count = min(self.count, self._limit)

        uri = decoded(layer)
        joined = [decoded(join.joinLayer()) for join in layer.vectorJoins() if join.joinLayer()]
        # The (file, table) pairs that it is read from, its own first. No output may go there.
        self.files = [(u.get("path") or "", u.get("layerName") or "") for u in (uri, *joined)]
        self.path, self.table = self.files[0]
        if self.table and self.name in (Path(self.path).stem, Path(self.path).name.split(".")[0]):
            self.name = self.table  # Processing names every layer of a GeoPackage after the file
        self.source = layer.source()
        # Two snapshots with the same identity mean the same feature by the same id.
        if self.path and layer.providerType() == "ogr" and not layer.isEditable():
            self.identity = f"{self.path}|{self.table}|{uri.get('layerId')}"
        else:
            self.identity = layer.id()
        self.text_file = TextFile.of(layer)
        self.guessed_decimals = guessed_decimals(layer)
        self.is_whole = not (layer.isEditable() or self.filtered or selected_only or limit >= 0)
        self.is_whole_file = self.is_whole and layer.providerType() == "ogr"
        self.is_saved_geojson = self.storage == "GeoJSON" and not layer.isModified()
        # What GDAL is to open for reading whole columns; "" where QGIS adds to what the file holds.
        self.bulk_path, self.open_options = "", uri.get("openOptions") or []
        plain = {key for key, value in uri.items() if value} <= PLAIN_URI
        unicode = self.storage == "CSV" and layer.dataProvider().encoding() in ("UTF-8", "System")
        if self.is_whole_file and plain and (self.storage == "GPKG" or unicode):
            self.bulk_path = (uri.get("vsiPrefix") or "") + self.path

    def mended_from(self, original: QgsVectorLayer, remarks: Iterable[Remark]) -> None:
        """Marks it as a mended copy. The original is the input that no output may replace."""
        self.source = original.source()
        self.files = [(decoded(original)["path"], "")]
        self.remarks += remarks
        if original.crs().isValid():
            self.crs = original.crs()

    def place_by(self, coordinates: Coordinates, crs: QgsCoordinateReferenceSystem) -> None:
        self.coordinates, self.crs = coordinates, crs
        self.wkb_type = QgsWkbTypes.Type.Point
        self.geometry_type = QgsWkbTypes.geometryType(self.wkb_type)

    def keep(self, features: list[QgsFeature]) -> None:
        """Narrows it to some of its features, which later passes then find in memory."""
        self._kept, self.count = features, len(features)
        self.is_whole = self.is_whole_file = False
        self.bulk_path = ""

    def features(self, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
        """The features. `request` may choose attributes and flags, but not filter."""
        if self._kept is not None:
            return map(QgsFeature, self._kept)
        request = QgsFeatureRequest(request) if request else QgsFeatureRequest()
        if self._expression:
            request.setFilterExpression(self._expression)
            request.setExpressionContext(self.scope)
        elif self.selection is not None:
            request.setFilterFids(sorted(self.selection))
        features = self._source.getFeatures(request)
        if self._expression and self.selection is not None:
            features = (feature for feature in features if feature.id() in self.selection)
        features = itertools.islice(features, self._limit)
        return map(_with_id, features, itertools.count(1)) if self._by_position else features

    def features_among(self, fids: Collection[int]) -> Iterator[QgsFeature]:
        """At least those with these ids. A few of a large layer come without a pass over it."""
        if not self.is_whole or self._by_position or len(fids) > self.count / 10:
            return self.features()
        return self._source.getFeatures(QgsFeatureRequest().setFilterFids(sorted(fids)))

    def number_by_position(self) -> None:
        """For a layer whose feature ids repeat, as a GeoJSON file's do if its "id" values do."""
        self._by_position = True
        self.identity = f"{self.identity} by position {'' if self.is_whole else id(self)}"

    def about(self, message: str) -> str:
        return tr("Layer “{name}”: {message}").format(name=self.name, message=message)

    def error(self, message: str) -> LayerError:
        return LayerError(self.parameter, self.about(message))

    def field_index(self, field: str) -> int:
        """-1 for a field that is a tag, or that it may lack."""
        names, index = self.fields.names(), self.fields.lookupField(field)
        alike = [i for i, name in enumerate(names) if as_it_looks(name) == as_it_looks(field)]
        if index >= 0 or len(alike) == 1:
            return index if index >= 0 else alike[0]
        if self.tags >= 0 or self.may_lack_fields:
            return -1
        message = tr("there is no field “{field}”. Choose one of: {fields}.").format(
            field=field, fields=listing(names, 20) or tr("(it has none)")
        )
        if any(NAMELESS.search(name) for name in names):
            message += " " + tr(
                "Some columns have no name: put the names in the first row and, for a "
                "spreadsheet, set the HEADERS option to FORCE when you add it."
            )
        elif len(self.files) > 1:
            message += " " + tr("Check too that its joined table opens with the right columns.")
        raise self.error(message)

    def is_joined(self, field: str) -> bool:
        index = self.field_index(field)
        return index >= 0 and self.fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginJoin

    def outside_error(self) -> LayerError:
        message = tr("none of it lies within “Demand only within”. Check that extent and its CRS.")
        return LayerError("DEMAND_EXTENT", self.about(message))

    def empty_error(self) -> LayerError:
        if self.selection is not None and not self.selection:
            return self.error(
                tr("no features are selected. Select some, or untick “Selected features only”.")
            )
        if self.filtered:
            return self.error(tr("its filter leaves no features. Change or clear the filter."))
        if self.text_file and self.text_file.lines():
            return self.error(
                tr(
                    "QGIS could read no coordinates in its file. Remove any thousands separators "
                    "from them, and check the X and Y fields and “Decimal separator is comma”."
                )
            )
        return self.error(tr("it has no features. Choose another layer."))


def _with_id(feature: QgsFeature, fid: int) -> QgsFeature:
    feature.setId(fid)
    return feature


def decoded(layer: QgsVectorLayer) -> dict[str, Any]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
