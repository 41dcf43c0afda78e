from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qgis.core import QgsCoordinateTransformContext
from qgis.PyQt.QtCore import QThread

from mploc_plugin.reading.projection import LocalProjection, wgs84


def test_kilometres_survive_the_end_of_an_earlier_runs_thread(qgis_app):
    degrees = wgs84()

    def a_degree_north():
        projection = LocalProjection(np.array([[12.34, 45.0]]), QgsCoordinateTransformContext())
        return projection.to_km(np.array([[12.34, 46.0]]), degrees)[0, 1]

    with ThreadPoolExecutor(1) as pool:
        lengths = [pool.submit(a_degree_north).result(), a_degree_north()]
    QThread.msleep(200)  # a thread's PROJ objects go just after it has been joined
    assert [*lengths, a_degree_north()] == pytest.approx([111.14] * 3, abs=0.01)
