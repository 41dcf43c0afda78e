"""The cells of a raster summed in square blocks, in memory that does not grow with the raster."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np
from osgeo import gdal

from .no_data import codes
from .rows import watched

CELLS_AT_ONCE = 1 << 19
FINE_BLOCKS = 1_000_000
_GREATEST_INTEGERS = {"uint16": 2**16 - 1, "int32": 2**31 - 1, "uint32": 2**32 - 1}


class NegativeCell(ValueError):
    """Its arguments are the value, the column and the row."""


class Blocks(NamedTuple):
    """The inhabited blocks. Positions are (column, row), in cells from the raster's corner."""

    side: int  # cells
    sums: np.ndarray
    centres: np.ndarray  # of the people
    corners: np.ndarray  # (blocks, 4, 2)
    inhabited: np.ndarray  # cells
    whole: bool  # whether every cell holds a whole number
    no_data: int  # cells
    codes: list[float]  # for no data, which the raster does not declare


def sum_blocks(
    band: gdal.Band,
    columns: range,
    rows: range,
    no_data: Sequence[tuple[float, float]],
    most: int,
    cancelled: Callable[[], bool],
) -> Blocks:
    """At most `most` blocks. One pass fills a fine grid, which is then merged as far as needed."""
    side = math.ceil(math.sqrt(len(columns) * len(rows) / max(FINE_BLOCKS, most)))
    # People, people × column, people × row, inhabited cells.
    grid = np.zeros((4, math.ceil(len(rows) / side), math.ceil(len(columns) / side)))
    whole, missing, found = True, 0, set()
    for across, down in watched(_windows(band, columns, rows), cancelled, every=1):
        people, empty, undeclared = _read(band, across, down, no_data)
        whole = whole and bool((people == people.round()).all())
        missing += empty
        found.update(undeclared)
        x, y = np.array(across) + 0.5, np.array(down)[:, None] + 0.5
        top, left = down.start - rows.start, across.start - columns.start
        for total, part in zip(grid, (people, people * x, people * y, people > 0)):
            merged = _merged(part, side, top, left)
            total[top // side :, left // side :][: len(merged), : merged.shape[1]] += merged
    factor = max(1, math.ceil(math.sqrt(np.count_nonzero(grid[0]) / most)))
    while np.count_nonzero(_merged(grid[0], factor)) > most:
        factor += 1 + factor // 8
    sums, x, y, inhabited = (_merged(total, factor) for total in grid)
    side, lived = side * factor, sums > 0
    low = np.argwhere(lived)[:, ::-1] * side + (columns.start, rows.start)
    corners = low[:, None] + side * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    corners = np.minimum(corners, (columns.stop, rows.stop))
    centres = np.column_stack([x[lived], y[lived]]) / sums[lived, None]
    return Blocks(
        side, sums[lived], centres, corners, inhabited[lived], whole, missing, sorted(found)
    )


def _windows(band: gdal.Band, columns: range, rows: range) -> Iterator[tuple[range, range]]:
    """Pieces made of the file's own tiles or strips, so that each is unpacked once."""
    tile_width, tile_height = band.GetBlockSize()
    if tile_width * tile_height > CELLS_AT_ONCE:
        tile_width, tile_height = min(tile_width, CELLS_AT_ONCE), 1
    tiles = CELLS_AT_ONCE // (tile_width * tile_height)
    width = tile_width * min(tiles, math.ceil(band.XSize / tile_width))
    height = tile_height * max(1, CELLS_AT_ONCE // (width * tile_height))

    def cut(span: range, step: int) -> list[range]:
        starts = range(span.start - span.start % step, span.stop, step)
        return [range(max(start, span.start), min(start + step, span.stop)) for start in starts]

    for down, across in itertools.product(cut(rows, height), cut(columns, width)):
        yield across, down
        if math.prod(band.GetBlockSize()) <= CELLS_AT_ONCE:
            # GDAL would keep all that it has read, up to a twentieth of the memory.
            band.FlushCache()
            band.GetMaskBand().FlushCache()


def _read(
    band: gdal.Band, across: range, down: range, no_data: Sequence[tuple[float, float]]
) -> tuple[np.ndarray, int, list[float]]:
    """People, with 0 for no data; how many cells those are; and their undeclared codes."""
    window = (across.start, down.start, len(across), len(down))
    # As bytes: ReadAsArray needs a GDAL that was built for this NumPy.
    raw = band.ReadRaster(*window, buf_type=gdal.GDT_Float64)
    mask = band.GetMaskBand().ReadRaster(*window, buf_type=gdal.GDT_Byte)
    if raw is None or mask is None:
        raise OSError
    values = np.frombuffer(raw).reshape(len(down), -1)
    known = np.frombuffer(mask, np.uint8).reshape(values.shape).astype(bool) & np.isfinite(values)
    for low, high in no_data:  # an open end is NaN
        known &= (values < low - 1e-7 * abs(low)) | (values > high + 1e-7 * abs(high))
    values = np.where(known, values, 0.0)
    greatest = _GREATEST_INTEGERS.get(gdal.GetDataTypeName(band.DataType).lower(), np.nan)
    coded = codes(values) | (values == greatest)
    undeclared = np.unique(values[coded]).tolist()
    known &= ~coded
    people = np.where(known, values * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0), 0.0)
    if people.min() < 0:
        row, column = np.argwhere(people < 0)[0]
        raise NegativeCell(people[row, column], across[column] + 1, down[row] + 1)
    return people, known.size - np.count_nonzero(known), undeclared


def _merged(values: np.ndarray, side: int, top: int = 0, left: int = 0) -> np.ndarray:
    """Sums over blocks of a grid in which `values` start at that row and column."""
    for axis, start in ((1, left), (0, top)):
        edges = np.arange(-(start % side), values.shape[axis], side).clip(0)
        values = np.add.reduceat(values, edges, axis, dtype=float)
    return values
