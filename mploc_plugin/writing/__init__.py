"""The one way out: arrays to layers and files, all of them or none."""

from .geometries import geometry_sheet
from .outputs import Outputs
from .raster import Grid, write_raster
from .sheets import Sheet, point_sheet, shape_sheet, table_sheet

__all__ = [
    "Grid",
    "Outputs",
    "Sheet",
    "geometry_sheet",
    "point_sheet",
    "shape_sheet",
    "table_sheet",
    "write_raster",
]
