"""A map that lies in several files, of which only those that are read get opened."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from rasterio import Affine

from jaxibl.errors import InputError
from jaxibl.maps.projections import same
from jaxibl.maps.rasters import Floats, Layout, MapFile, limited_cache
from jaxibl.notes import warn

Opener = Callable[[], AbstractContextManager[MapFile]]
OpenTile = Callable[[int], MapFile]

_MOST_OPEN = 32  # files at a time


class Part(NamedTuple):
    """The `values` that a tile has for the slices `within` a window."""

    tile: MapFile
    within: tuple[slice, slice]
    values: NDArray[Any]


@dataclass(frozen=True)
class TileSet(Layout):
    """A map's tiles on the grid of the finest. They come finest first, and the first one holds.

    It holds no open file, so it can be sent to another process.

    Attributes:
        paths: Each tile's file.
        openers: What opens each tile.
        corners: The map's row and column at each tile's first and last corner.
    """

    paths: tuple[Path, ...]
    openers: tuple[Opener, ...]
    corners: Floats

    @classmethod
    def join(cls, layouts: Sequence[Layout], openers: Sequence[Opener]) -> Self:
        """The map that these tiles make."""
        sizes = [round(math.log(abs(tile.grid.determinant)), 2) for tile in layouts]
        order = np.argsort(sizes, kind="stable")
        tiles = [layouts[i] for i in order]
        first = tiles[0]
        turns = np.zeros(len(tiles))
        if first.crs and first.crs.is_geographic:
            turns = _turns_to_lie_together(np.array([tile.middle[0] for tile in tiles]))
        corners = np.array([_corners(first, *each) for each in zip(tiles, turns, strict=True)])
        start = np.floor(corners.min(axis=(0, 1)) + 0.01)
        rows, columns = map(int, np.ceil(corners.max(axis=(0, 1)) - 0.01) - start)
        a, b, _, d, e, _ = first.grid[:6]
        c, f = first.position(*start)
        marks = {tile.nodata for tile in tiles} - {None}
        return cls(
            first.path,
            first.crs,
            Affine(a, b, c, d, e, f),
            (rows, columns),
            tuple(tile.path for tile in tiles),
            tuple(openers[i] for i in order),
            corners - start,
            units=first.units,
            nodata=marks.pop() if len(marks) == 1 else None,
        )

    def twins(self) -> tuple[Path, Path] | None:
        """Two files that have the same border, if there are any."""
        seen: dict[tuple[float, ...], Path] = {}
        for path, box in zip(self.paths, self._boxes.round().tolist(), strict=True):
            if (other := seen.setdefault((*box[0], *box[1]), path)) != path:
                return other, path
        return None

    def touching(self, low: Any, high: Any) -> NDArray[np.intp]:
        """The numbers of the tiles in the box between two corners, each a row and a column."""
        boxes = self._boxes
        return np.flatnonzero(((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=-1))

    def touched_by(self, low: Floats, high: Floats) -> NDArray[np.bool_]:
        """Whether each of many such boxes touches any tile."""
        touched = np.zeros(len(low), bool)
        if len(low):
            for start, end in self._boxes[self.touching(low.min(axis=0), high.max(axis=0))]:
                touched |= ((start < high) & (end > low)).all(axis=-1)
        return touched

    @contextmanager
    def opened(self) -> Iterator[OpenTile]:
        """Give a function that returns a tile by its number. That may close the earlier ones."""
        tiles: dict[int, MapFile] = {}
        with limited_cache(), ExitStack() as stack:

            def tile(number: int) -> MapFile:
                if number not in tiles:
                    if len(tiles) == _MOST_OPEN:
                        stack.close()
                        tiles.clear()
                    tiles[number] = stack.enter_context(self.openers[number]())
                return tiles[number]

            yield tile

    def parts(self, open_tile: OpenTile, rows: range, columns: range) -> Iterator[Part]:
        """What each tile has for a window of the map, as `MapFile.window` gives it."""
        low, high = (rows[0] + 0.49, columns[0] + 0.49), (rows[-1] + 0.51, columns[-1] + 0.51)
        for number in self.touching(low, high).tolist():
            tile = open_tile(number)
            row, column = self._own(number, tile, np.array(rows), np.array(columns))
            down, across = _inside(row, tile.shape[0]), _inside(column, tile.shape[1])
            row, column = row[down], column[across]
            if row.size and column.size:
                values = tile.window(*(slice(i.min(), i.max() + 1) for i in (row, column)))
                if not all((np.diff(i) == 1).all() for i in (row, column)):
                    values = values[row - row.min()][:, column - column.min()]
                yield Part(tile, (down, across), values)

    @contextmanager
    def as_one_map(self) -> Iterator[MapFile]:
        """The tiles as one open map, with a warning if a gap between them is read."""
        whole = True

        def cells(rows: Any, columns: Any) -> Floats:
            nonlocal whole
            values = np.full((len(self.units), *rows.shape), np.nan)
            covered = np.zeros(rows.shape, bool)
            low, high = (rows.min(), columns.min()), (rows.max() + 1, columns.max() + 1)
            for number in self.touching(low, high).tolist():
                tile = open_tile(number)
                row, column = self._own(number, tile, rows, columns)
                inside = (row >= 0) & (row < tile.shape[0]) & (column >= 0)
                inside &= column < tile.shape[1]
                if (wanted := inside & np.isnan(values[0])).any():
                    part = np.ix_(wanted.any(1), wanted.any(0))
                    values[:, wanted] = tile.sample(row[part], column[part])[:, wanted[part]]
                covered |= inside
            if whole and not (whole := bool(covered.all())):
                warn(f"{self.path}: its tiles leave a gap, which is no-data")
            return values

        with self.opened() as open_tile:
            layout = self.path, self.crs, self.grid, self.shape
            yield MapFile(*layout, cells, units=self.units, nodata=self.nodata)

    @cached_property
    def _boxes(self) -> Floats:
        return np.sort(self.corners, axis=1)

    def _own(self, number: int, tile: Layout, rows: Any, columns: Any) -> tuple[Any, Any]:
        """A tile's own rows and columns at the centres of the map's."""
        start, end = self.corners[number]
        row, column = (
            np.floor((index + 0.5 - start[i]) * (tile.shape[i] / (end[i] - start[i])))
            for i, index in enumerate((rows, columns))
        )
        return row.astype(np.intp), column.astype(np.intp)


def _inside(index: NDArray[np.intp], size: int) -> slice:
    """The part of a sorted index that lies from 0 to `size`."""
    inside = np.flatnonzero((index >= 0) & (index < size))
    return slice(inside[0], inside[-1] + 1) if inside.size else slice(0)


def _turns_to_lie_together(longitude: Floats) -> Floats:
    """The multiples of 360° that leave the widest gap between these longitudes outside them."""
    east = (longitude - longitude.min()) % 360 + longitude.min()
    ordered = np.sort(east)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360).round(3)
    east[east < ordered[gaps.argmax()]] += 360
    turns = np.round((east - longitude) / 360)
    return 360 * (turns - turns[0])


def _corners(first: Layout, tile: Layout, turn: float) -> Floats:
    """The rows and columns of the `first` tile at another's first and last corner."""
    rows, columns = tile.shape
    x, y = tile.position(np.array([0, rows, rows]), np.array([0, columns, 0]))
    a, b, c, d, e, f = (~first.grid)[:6]
    row, column = d * (x + turn) + e * y + f, a * (x + turn) + b * y + c
    if not same(tile.crs, first.crs, *tile.middle):
        differ = "projections"
    elif tile.units != first.units:
        differ = "bands or units"
    elif abs(column[2] - column[0]) > 0.01:
        differ = "rotations"
    else:
        return np.c_[row, column][:2]
    raise InputError(f"{first.path} and {tile.path} are no tiles of one map: their {differ} differ")
