"""A layer's fields and values as a run will see them, for the lists that the dialog offers."""

from __future__ import annotations

import itertools
from collections import Counter

from qgis.core import QgsFeature, QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import QMetaType

from ..compat import new_field
from ..reading import LayerError
from ..reading.mending import mended_copy
from ..reading.rows import plain
from ..reading.tags import OTHER_TAGS, parse_tags

MOST_FEATURES = 200_000  # read on the main thread
MOST_TAGS = 60


def preview(layer: QgsVectorLayer, with_tags: bool) -> QgsVectorLayer:
    """The layer itself, unless its file has to be mended or its tags unpacked."""
    try:
        copy = mended_copy(layer)
    except LayerError:  # the algorithm's check shows it
        copy = None
    table = copy.layer(layer.name()) if copy else layer
    return _unpacked(table) if with_tags and has_tags(table) else table


def has_tags(layer: QgsVectorLayer | None) -> bool:
    return layer is not None and any(layer.fields().lookupField(name) >= 0 for name in OTHER_TAGS)


def _unpacked(layer: QgsVectorLayer) -> QgsVectorLayer:
    """Its shops, or all its features if none is one, with a field for each common tag."""
    names = layer.fields().names()
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    records = []
    for feature in itertools.islice(layer.getFeatures(request), MOST_FEATURES):
        values = {n: v for n, v in zip(names, feature.attributes()) if plain(v) is not None}
        for name in OTHER_TAGS:
            values = {**parse_tags(values.get(name)), **values}
        records.append(values)
    records = [values for values in records if values.get("shop")] or records
    taken = {name.lower() for name in names}
    counts = Counter(key for values in records for key in values if key.lower() not in taken)
    tags = [
        new_field(key, QMetaType.Type.QString) for key, _ in sorted(counts.most_common(MOST_TAGS))
    ]
    table = QgsVectorLayer("None", layer.name(), "memory")
    table.dataProvider().addAttributes(
        [*(new_field(f.name(), f.type()) for f in layer.fields()), *tags]
    )
    table.updateFields()
    fields, features = table.fields(), []
    for values in records:
        features.append(QgsFeature(fields))
        features[-1].setAttributes([values.get(name) for name in fields.names()])
    table.dataProvider().addFeatures(features)
    return table
