"""The area and the border of each patch in a host's cells, counted in the map's own pixels.

A border is counted between neighbouring pixels, along four lines. The work follows runs of equal
pixels, so it grows with the length of the borders, and hardly with the area.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.maps.legends import PatchMap, Pixels
from jaxibl.maps.outlines import Outlines, Spans, ranges
from jaxibl.maps.rasters import Floats, Layout

_LINES = ((1, 0), (1, 1), (0, 1), (1, -1))  # rows and columns to a neighbour
# A window's arrays stay in the processor's cache. It is low, so that GDAL's cache holds its rows
# even if a file stores each of them whole.
_HEIGHT, _WIDTH = 256, 1024


class Counts(NamedTuple):
    """Means over each cell, by cell and patch.

    Attributes:
        area: The patch's share of the cell.
        log_z0: That share times the patch's mean ln z0, on a map of z0.
        exits: For each of the lines, the share of steps to a neighbour that leave the patch.
    """

    area: Floats
    log_z0: Floats
    exits: Floats


def count(ground: PatchMap, outlines: Outlines, cells: int) -> Counts:
    """Count the patches in some `cells`, window by window."""
    tiles, patches = ground.tiles, ground.legend.labels.size
    sums, whole = np.zeros((2 + len(_LINES), cells, patches + 1)), np.zeros(cells)
    low, high = outlines.boxes()
    touched = np.isin(outlines.cell, outlines.cell[tiles.touched_by(low, high)])
    with tiles.opened() as open_tile:
        for top in _starts(low[touched, 0], high[touched, 0], _HEIGHT):
            crossed = touched & (low[:, 0] < top + _HEIGHT) & (high[:, 0] > top)
            strip = outlines.only(crossed).spans(top, top + _HEIGHT)
            sizes = _sizes(tiles, strip) * (strip.stop - strip.start)
            whole += np.bincount(strip.cell, sizes, cells)
            for spans, rows, columns in _windows(strip):
                if tiles.touching((rows.start, columns.start), (rows.stop, columns.stop)).size:
                    _add(sums, ground.window(open_tile, rows, columns), spans, _sizes(tiles, spans))
    means = sums[..., :patches] / np.where(whole, whole, 1)[:, None]
    counts = Counts(means[0], means[1], means[2:] / 2)
    if ground.fill is not None:
        patch, log_z0 = ground.legend.stand_in(ground.fill)
        beyond = (1 - counts.area.sum(axis=-1)).round(12)
        counts.area[:, patch] += beyond
        counts.log_z0[:, patch] += beyond * (log_z0 or 0)
    return counts


def steps_along(per_metre: Floats, directions: Floats) -> Floats:
    """steps[direction, line, cell]: a metre along the wind, as steps on the two nearest lines.

    `per_metre` holds the rows and columns in a metre east and in a metre north.
    """
    turn = np.radians(directions)
    rows, columns = np.einsum("wd,wac->adc", [np.sin(turn), np.cos(turn)], per_metre)
    diagonal, rising = np.minimum(abs(rows), abs(columns)), rows * columns > 0
    steps = abs(rows) - diagonal, diagonal * rising, abs(columns) - diagonal, diagonal * ~rising
    return np.stack(steps, axis=1)


def _starts(low: NDArray[Any], high: NDArray[Any], size: int) -> range:
    """The first row or column of each window that lies between the ends of some boxes."""
    if not low.size:
        return range(0)
    return range(int(low.min() // size) * size, int(np.ceil(high.max())), size)


def _windows(strip: Spans) -> Iterator[tuple[Spans, range, range]]:
    """Yield the spans in each window of a strip, and its rows and columns with a rim of one."""
    for left in _starts(strip.start, strip.stop, _WIDTH):
        if (spans := strip.between(left, left + _WIDTH)).cell.size:
            rows = range(spans.row.min() - 1, spans.row.max() + 2)
            yield spans, rows, range(spans.start.min() - 1, spans.stop.max() + 1)


def _sizes(layout: Layout, spans: Spans) -> Floats:
    """The relative area of each span's pixels, which on a map in degrees shrink to the poles."""
    if not (layout.crs and layout.crs.is_geographic):
        return np.ones(spans.row.size)
    return np.cos(np.radians(layout.position(spans.row + 0.5, spans.start)[1]))


def _add(sums: Floats, pixels: Pixels, spans: Spans, sizes: Floats) -> None:
    """Add a window to sums[quantity, cell, patch]. It has a rim of one pixel around the spans."""
    patch, width, kinds = pixels.patch.ravel(), pixels.patch.shape[1], sums.shape[-1]
    origin = (spans.row - spans.row.min() + 1) * width - spans.start.min() + 1
    start, stop = origin + spans.start, origin + spans.stop

    # A run starts at each end of a span and at each pixel on a border, so only its first has exits.
    starts_run, exits = np.zeros(patch.size, bool), []
    if patch.min() < patch.max():
        known = patch < kinds - 1
        exits = [_exits(patch, known, rows * width + columns) for rows, columns in _LINES]
        starts_run = np.bitwise_or.reduce(exits) > 0
        starts_run[1:] |= known[1:] != known[:-1]
    starts_run[start] = starts_run[stop] = True
    runs = np.flatnonzero(starts_run)
    first = np.searchsorted(runs, start)
    number = np.searchsorted(runs, stop) - first
    run = ranges(first, number)
    at = runs[run]

    cells, cell = np.unique(spans.cell, return_inverse=True)
    key, size = (cell * kinds).repeat(number) + patch[at], sizes.repeat(number)
    quantities = {0: np.diff(runs)[run]} | {2 + line: each[at] for line, each in enumerate(exits)}
    if pixels.log_z0 is not None:
        quantities[1] = np.add.reduceat(pixels.log_z0.ravel(), runs)[run]
    for index, values in quantities.items():
        sums[index, cells] += np.bincount(key, size * values, cells.size * kinds).reshape(-1, kinds)


def _exits(patch: NDArray[Any], known: NDArray[np.bool_], offset: int) -> NDArray[np.uint8]:
    """How many of the pixels `offset` before and after each one are known to be another patch."""
    border = (patch[offset:] != patch[:-offset]) & known[offset:] & known[:-offset]
    exits = np.zeros(patch.size, np.uint8)
    exits[offset:] = border
    exits[:-offset] += border.view(np.uint8)
    return exits
