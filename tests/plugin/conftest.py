"""Fixtures for tests in real QGIS. pytest-qgis starts the application."""

import gc

import pytest

pytest.importorskip("qgis.core", reason="QGIS is not installed")

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsLayerTreeModel,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsLayerTreeView
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaType, QVariant

from mploc_plugin.compat import new_field
from mploc_plugin.feedback import RunFeedback

FIELD_TYPES = {str: QMetaType.Type.QString, int: QMetaType.Type.LongLong, bool: QMetaType.Type.Bool}


@pytest.fixture(scope="session", autouse=True)
def _no_layer_outlives_qgis(qgis_app):
    """QGIS keeps a failed run's frames, and closing their layers' files after it ends crashes."""
    yield
    gc.collect()
    for item in gc.get_objects():
        holds_files = type(item) in (QgsVectorLayer, QgsProcessingContext)
        if holds_files and not sip.isdeleted(item) and sip.ispyowned(item):
            sip.delete(item)


@pytest.fixture(autouse=True)
def _layers_panel(qgis_iface, monkeypatch):
    """Newer Processing loads results through the Layers panel, which pytest-qgis leaves out."""
    made = []

    def panel():
        if not made:
            view = QgsLayerTreeView()
            view.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), view))
            made.append(view)
        return made[0]

    monkeypatch.setattr(qgis_iface, "layerTreeView", panel, raising=False)
    yield
    for view in made:
        sip.delete(view)


@pytest.fixture
def provider(qgis_app):
    """The registered mploc provider."""
    from mploc_plugin.provider import MplocProvider

    registry = QgsApplication.processingRegistry()
    if registry.providerById("mploc") is not None:
        yield registry.providerById("mploc")
        return
    added = MplocProvider()
    registry.addProvider(added)
    yield added
    if registry.providerById("mploc") is not None:
        registry.removeProvider("mploc")


def _geometry(shape):
    if isinstance(shape, QgsGeometry):
        return shape
    if isinstance(shape, str):
        return QgsGeometry.fromWkt(shape)
    return QgsGeometry.fromPointXY(QgsPointXY(float(shape[0]), float(shape[1])))


@pytest.fixture
def make_layer(qgis_app):
    """make_layer(shapes, crs, name, kind, **columns): a memory layer.

    A shape is (x, y), WKT, a QgsGeometry or None. With kind="None" there is no geometry, and
    `shapes` may be None.
    """

    def make(shapes, crs="EPSG:32632", name="layer", kind="Point", **columns):
        layer = QgsVectorLayer(f"{kind}?crs={crs}", name, "memory")
        columns = {k: v.tolist() if hasattr(v, "tolist") else list(v) for k, v in columns.items()}
        for field, values in columns.items():
            kinds = {type(value) for value in values if value is not None}
            only = kinds.pop() if len(kinds) == 1 else float
            layer.dataProvider().addAttributes(
                [new_field(field, FIELD_TYPES.get(only, QMetaType.Type.Double))]
            )
        layer.updateFields()
        if shapes is None:
            shapes = [None] * len(next(iter(columns.values())))
        features = []
        for row, shape in enumerate(shapes):
            feature = QgsFeature(layer.fields())
            if shape is not None:
                feature.setGeometry(_geometry(shape))
            feature.setAttributes([values[row] for values in columns.values()])
            features.append(feature)
        assert layer.dataProvider().addFeatures(features)[0]
        layer.updateExtents()
        return layer

    return make


class Results(dict):
    """An algorithm's results, with its warnings and its output layers."""

    def __init__(self, values, context, feedback):
        super().__init__(values)
        self.context = context
        self.feedback = feedback
        self.warnings = feedback.warnings

    def layer(self, name="OUTPUT"):
        return QgsProcessingUtils.mapLayerFromString(self[name], self.context)

    def column(self, field, name="OUTPUT"):
        values = (feature[field] for feature in self.layer(name).getFeatures())
        return [None if isinstance(value, QVariant) else value for value in values]

    def xy(self, name="OUTPUT"):
        points = (feature.geometry().asPoint() for feature in self.layer(name).getFeatures())
        return [(point.x(), point.y()) for point in points]


@pytest.fixture
def run(provider):
    """run("locate", **parameters) -> Results. A failure raises QgsProcessingException."""

    def run_algorithm(name, feedback=None, **parameters):
        algorithm = provider.algorithm(name).create()
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        feedback = feedback or RunFeedback()
        if algorithm.parameterDefinition("OUTPUT") is not None:
            parameters.setdefault("OUTPUT", "TEMPORARY_OUTPUT")
        values, ok = algorithm.run(parameters, context, feedback, {}, False)
        assert ok, feedback.error
        return Results(values, context, feedback)

    return run_algorithm


@pytest.fixture
def sample(make_layer):
    from sample_market import SampleMarket

    return SampleMarket(make_layer)


@pytest.fixture
def refusal(run):
    """Like `run`, for a run that must fail without a traceback. Returns its message."""

    def refused(name, **parameters):
        with pytest.raises(QgsProcessingException) as failure:
            run(name, **parameters)
        assert "Traceback" not in str(failure.value), failure.value
        return str(failure.value)

    return refused


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    """qgis_process(algorithm, parameters, **environment), with the zip in a scratch profile."""
    from installed import Profile

    return Profile(tmp_path_factory.mktemp("profile")).run
