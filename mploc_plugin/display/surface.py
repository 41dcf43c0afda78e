"""Demand as a picture for a report's map, whose size does not grow with the market."""

from __future__ import annotations

import base64
from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry
from qgis.PyQt.QtCore import QBuffer, QIODevice, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QTransform
from scipy.spatial import cKDTree

# More points than this are thinned: the picture has no room to tell them apart.
MOST_POINTS = 60_000
# How far a point's colour spreads, in pixels.
LEAST_REACH, MOST_REACH = 3.0, 30.0
# Polygons are drawn finer than the page's own pixels, for sharp screens and for print.
FINER = 2


class PointSurface:
    """Each point colours the land nearest to it. `places` are in pixels."""

    def __init__(self, places: np.ndarray, shown: np.ndarray, width: int, height: int) -> None:
        self.size = width, height
        size = np.array(self.size)
        near = (np.abs(places - size / 2) <= size / 2 + MOST_REACH).all(axis=1)
        order = np.random.default_rng(0).permutation(np.flatnonzero(shown & near))[:MOST_POINTS]
        order = order[np.unique(places[order].round(), axis=0, return_index=True)[1]]
        tree = cKDTree(places[order])
        # A point reaches about as far as its neighbours are, so water and empty land stay blank.
        spacing = tree.query(tree.data, k=[min(5, len(order))])[0][:, 0]
        usual = np.clip(1.8 * np.median(spacing), 2 * LEAST_REACH, MOST_REACH)
        reach = np.clip(0.8 * spacing, LEAST_REACH, usual)
        pixels = np.mgrid[:height, :width][::-1].reshape(2, -1).T + 0.5
        distance, nearest = tree.query(pixels, distance_upper_bound=float(reach.max()))
        nearest = np.minimum(nearest, len(order) - 1)
        self._owner = order[nearest]
        self._alpha = (255 * np.clip(reach[nearest] - distance, 0, 1)).astype(np.uint8)

    def paint(self, colours: np.ndarray) -> QImage:
        rgb = colours[self._owner] * (self._alpha > 0)[:, None]
        pixels = np.column_stack([rgb, self._alpha]).tobytes()
        return QImage(pixels, *self.size, QImage.Format.Format_RGBA8888).copy()


class PolygonSurface:
    def __init__(
        self, shapes: Sequence[QgsGeometry], to_pixels: QTransform, width: int, height: int
    ) -> None:
        self.shapes, self.size = shapes, (FINER * width, FINER * height)
        self.to_pixels = to_pixels * QTransform.fromScale(FINER, FINER)

    def paint(self, colours: np.ndarray) -> QImage:
        image = QImage(*self.size, QImage.Format.Format_RGB32)
        image.fill(Qt.GlobalColor.white)
        painter = QPainter(image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shape, rgb in zip(self.shapes, colours.tolist()):
            if not shape.isEmpty():
                painter.setBrush(QColor(*rgb))
                painter.setPen(QPen(QColor(*rgb), 1))  # or seams show between neighbours
                painter.drawPath(self.to_pixels.map(shape.constGet().asQPainterPath()))
        painter.end()
        return image


def data_url(image: QImage) -> str:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.data().data()).decode("ascii")
