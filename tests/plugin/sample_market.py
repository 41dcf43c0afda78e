"""A small market in longitude and latitude, and its sales by the plain formula on the ellipsoid."""

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsPointXY,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

WGS84 = "EPSG:4326"
NEW_YORK = (-73.95, 40.7)
UTM = "EPSG:32618"


def reproject(xy, source, target):
    crs = map(QgsCoordinateReferenceSystem, (source, target))
    transform = QgsCoordinateTransform(*crs, QgsCoordinateTransformContext())
    return [tuple(transform.transform(QgsPointXY(*point))) for point in xy]


def ellipsoid():
    measure = QgsDistanceArea()
    measure.setSourceCrs(QgsCoordinateReferenceSystem(WGS84), QgsCoordinateTransformContext())
    measure.setEllipsoid("EPSG:7030")
    return measure


def kilometres(first, second):
    line = ellipsoid().measureLine
    return np.array([[line(QgsPointXY(*a), QgsPointXY(*b)) / 1e3 for b in second] for a in first])


def save(layer, path, encoding="UTF-8", table=None, options=()):
    """The layer as a file, loaded again."""
    settings = QgsVectorFileWriter.SaveVectorOptions()
    settings.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    settings.fileEncoding, settings.layerOptions = encoding, list(options)
    if table:
        settings.layerName = table
        if path.exists():
            action = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            settings.actionOnExistingFile = action
    context = QgsCoordinateTransformContext()
    assert not QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), context, settings)[0]
    return QgsVectorLayer(f"{path}|layername={table}" if table else str(path), path.stem)


class SampleMarket:
    """40 demand points, 8 stores (the first two are ours) and 3 clusters, about 10 km across."""

    LAMBDA, MULTIPURPOSE = 0.4, 0.3

    def __init__(self, make_layer, centre=NEW_YORK):
        self.make_layer = make_layer
        rng = np.random.default_rng(3)

        def scatter(count):
            lonlat = np.array(centre) + rng.uniform(-0.05, 0.05, (count, 2))
            return [((lon + 180) % 360 - 180, lat) for lon, lat in lonlat.tolist()]

        self.homes, self.shops, self.malls = scatter(40), scatter(8), scatter(3)
        self.people = (rng.integers(1000, 9000, 40) + 0.5).tolist()
        self.sizes = rng.integers(400, 3000, 8).astype(float).tolist()
        self.brands = ["Süd"] * 2 + ["Nord"] * 6

    def demand(self, crs=UTM, shapes=None, kind="Point", **columns):
        shapes = reproject(self.homes, WGS84, crs) if shapes is None else shapes
        return self.make_layer(shapes, crs, "homes", kind, **{"people": self.people, **columns})

    def stores(self, crs=UTM, shapes=None, kind="Point", **columns):
        shapes = reproject(self.shops, WGS84, crs) if shapes is None else shapes
        columns = {"m2": self.sizes, "brand": self.brands, **columns}
        return self.make_layer(shapes, crs, "shops", kind, **columns)

    def clusters(self, crs=UTM):
        xy = reproject(self.malls, WGS84, crs)
        return self.make_layer(xy, crs, "malls", name_=["Elm", "Oak", "Ash"])

    def parameters(self, crs=UTM, **changes):
        """Exponential decay, under which a wrong unit of length changes every share."""
        return {
            "DEMAND": self.demand(crs),
            "DEMAND_WEIGHT": "people",
            "COMPETITORS": self.stores(crs),
            "COMPETITOR_WEIGHT": "m2",
            "OWN_STORES": "\"brand\" = 'Süd'",
            "CLUSTERS": self.clusters(crs),
            "DECAY": 1,
            "LAMBDA": self.LAMBDA,
            "MULTIPURPOSE": self.MULTIPURPOSE,
            **changes,
        }

    def sales(self, new=(), new_sizes=(), people=None):
        """Of each store, the new ones (in longitude and latitude) last."""
        stores, sizes = [*self.shops, *new], np.array([*self.sizes, *new_sizes])
        out = kilometres(self.homes, stores)
        back = kilometres(stores, self.malls)[None] + kilometres(self.homes, self.malls)[:, None]
        single = sizes * np.exp(-self.LAMBDA * 2 * out)
        multi = sizes * np.exp(-self.LAMBDA * (out[:, :, None] + back)).sum(axis=2)
        parts = (1 - self.MULTIPURPOSE) * single / single.sum(axis=1, keepdims=True)
        parts += self.MULTIPURPOSE * multi / multi.sum(axis=1, keepdims=True)
        return np.array(self.people if people is None else people) @ parts

    def share(self, new=(), new_sizes=(), people=None):
        sales = self.sales(new, new_sizes, people)
        return (sales[:2].sum() + sales[8:].sum()) / sales.sum()
