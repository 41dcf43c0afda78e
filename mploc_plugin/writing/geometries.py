"""Result columns beside geometries that a run has drawn itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry

from .sheets import Columns, Sheet, table_sheet


def geometry_sheet(
    columns: Columns,
    geometries: Iterable[QgsGeometry | None],
    wkb_type: Any,
    crs: QgsCoordinateReferenceSystem,
) -> Sheet:
    table = table_sheet(columns)
    return Sheet(table.fields, wkb_type, crs, zip((row for row, _ in table.rows), geometries))
