"""What QGIS drops or guesses, without a word, when it loads a delimited text file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from qgis.core import QgsFeature, QgsFeatureRequest, QgsField, QgsFields, QgsVectorLayer
from qgis.PyQt.QtCore import QMetaType, QUrl, QUrlQuery

PROVIDER = "delimitedtext"
GEOMETRY_OPTIONS = ("xField", "yField", "zField", "mField", "wktField", "geomType", "crs")


@dataclass(frozen=True)
class TextFile:
    """A delimited text layer's source. Its methods open the file afresh, on any thread."""

    source: str

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> TextFile | None:
        return cls(layer.source()) if layer.providerType() == PROVIDER else None

    def option(self, name: str) -> str:
        query = QUrlQuery(QUrl.fromEncoded(self.source.encode()))
        return query.queryItemValue(name, QUrl.ComponentFormattingOption.FullyDecoded)

    def lines(self) -> set[int]:
        """The line of each record, which is its feature id, whatever its coordinates are."""
        request = QgsFeatureRequest().setNoAttributes()
        return {feature.id() for feature in self._records(request)}

    def column(self, name: str) -> dict[int, str]:
        """By line, a column as it is written."""
        records = self._records(QgsFeatureRequest(), detectTypes="no")
        return {record.id(): str(record[name]) for record in records if record[name]}

    def _records(self, request: QgsFeatureRequest, **options: str) -> Iterator[QgsFeature]:
        url = QUrl.fromEncoded(self.source.encode())
        query = QUrlQuery(url)
        options.update(geomType="none", watchFile="no", spatialIndex="no", quiet="yes")
        for name in (*GEOMETRY_OPTIONS, *options):
            query.removeAllQueryItems(name)
        for name, value in options.items():
            query.addQueryItem(name, value)
        url.setQuery(query)
        settings = QgsVectorLayer.LayerOptions(False, False)
        table = QgsVectorLayer(url.toEncoded().data().decode(), "", PROVIDER, settings)
        yield from table.getFeatures(request)


def guessed_decimals(layer: QgsVectorLayer) -> dict[int, tuple[TextFile, str]]:
    """By field index, the file and column in which QGIS may have taken 1.200 for 1.2.

    A file with commas between its columns comes from a place that writes decimal points.
    """
    found = {}
    fields = layer.fields()
    for index, field in enumerate(fields):
        origin, owner, column = fields.fieldOrigin(index), layer, field.name()
        if field.type() != QMetaType.Type.Double:
            continue
        if origin == QgsFields.FieldOrigin.OriginJoin:
            join, _ = layer.joinBuffer().joinForFieldIndex(index, fields)
            owner = join.joinLayer()
            column = column[len(join.prefixedFieldName(QgsField(""))) :]
        elif origin != QgsFields.FieldOrigin.OriginProvider:
            continue
        file = TextFile.of(owner) if owner else None
        if file and (
            file.option("delimiter") not in ("", ",") or file.option("decimalPoint") == ","
        ):
            found[index] = file, column
    return found
