"""A map as the sites of a wind map, each of which serves one rectangular sheet of it.

A sheet's site has the nested lattices that a mast on it would have. Their cells are fixed to the
map, so a wind does not depend on the sheet. All sheets have lattices of one shape, and so they
share compiled code. A coarse lattice is read for several sheets at once.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxibl.maps.opening import MapSource
from jaxibl.maps.projections import parse_crs
from jaxibl.maps.rasters import Box, Floats
from jaxibl.maps.tile_sets import TileSet
from jaxibl.maps.tiles import roughness_tile
from jaxibl.maps.tiling import BLOCK, COARSER, MARGIN, Lattice, MapOnPlane, snapped
from jaxibl.notes import muted, warn
from jaxibl.sites import Site, Tile

Pair = tuple[int, int]  # towards the east, and towards the north

_MOST_CELLS, _MOST_SAMPLES = 9_000_000, 20_000_000  # of a lattice that is read at once
_WIDEST = 110_000.0  # m: the most ground that one reading serves, unless its cells are very large
_KEPT_SITES, _KEPT_TILES = 3, 12  # in the memory of each process


class Level(NamedTuple):
    """The lattices of one size of cell."""

    factor: int  # their cells over the map's finest
    margin: int  # cells beyond the ground that they serve
    span: Pair  # that ground, in the layout's steps


@dataclass(frozen=True)
class Sheets:
    """The sheets that cover a box of a map.

    Attributes:
        outline: Where the map's tiles lie.
        settings: A site with the settings that all sheets have.
        whole: The one lattice of a map that is small enough to be a single sheet.
        corner: The south-west corner of the first sheet.
        cell: The metres east and north of the map's finest cells.
        step: How many of those cells make a step, which is a whole block of the coarsest lattice.
        levels: Finest first. The first one's span is a sheet.
    """

    source: MapSource
    outline: MapOnPlane
    settings: Site
    whole: Lattice | None
    corner: tuple[float, float] = (0.0, 0.0)
    cell: tuple[float, float] = (1.0, 1.0)
    step: int = 1
    levels: tuple[Level, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["_site"] = _remembering(self._read_site, _KEPT_SITES)
        vars(self)["_tile"] = _remembering(self._read_tile, _KEPT_TILES)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @classmethod
    def covering(cls, box: Box, site: Site) -> Self:
        """The sheets of the map that `site` was read from."""
        source: MapSource = site._source
        with muted():
            view = MapOnPlane(source.tiles(), parse_crs(site.crs))
        cell, settings = view.cell(box), site._with_tiles(None)
        if whole := view.whole(cell):
            return cls(source, view, settings, whole)
        factors = [1]
        while MARGIN * factors[-1] * max(cell) < site.reach:
            factors.append(COARSER * factors[-1])
        step = BLOCK * factors[-1]
        box = *box[:2], box[2] + 1, box[3] + 1  # A node on a sheet's border lies in the next.
        west, south, east, north = snapped(view, box, cell, step)
        steps = np.rint(np.divide([east - west, north - south], cell) / step).astype(int)
        levels = _levels(view, cell, factors, site.reach, steps)
        if (side := levels[0].factor * cell[0]) > cell[0]:
            sizes = f"its cells of {cell[0]:.4g} m are averaged to {side:.4g} m"
            warn(f"{view.raster.path}: for the map of the wind, {sizes}")
        return cls(source, view, settings, None, (west, south), cell, step, levels)

    def index(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The sheets' columns at each x, and their rows at each y."""
        if self.whole:
            return np.zeros(np.shape(x), int), np.zeros(np.shape(y), int)
        width, depth = self._metres(self.levels[0].span)
        east, north = np.subtract(x, self.corner[0]), np.subtract(y, self.corner[1])
        return np.floor(east / width).astype(int), np.floor(north / depth).astype(int)

    def covers(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Whether positions lie on a tile. A sheet's site fills in what the tiles leave out."""
        tiles = self.outline.raster
        assert isinstance(tiles, TileSet)
        with np.errstate(invalid="ignore"):
            at = np.stack(self.outline.index(x.ravel(), y.ravel()), axis=-1)
        at = np.nan_to_num(at, nan=-1, posinf=-1, neginf=-1)
        return tiles.touched_by(at - 1e-6, at + 1e-6).reshape(x.shape)

    def site(self, x: float, y: float) -> Site | None:
        """The site of the sheet that holds a position, or None if that sheet has no ground."""
        site: Site | None = vars(self)["_site"](*map(int, self.index(x, y)))
        return site

    def _read_site(self, column: int, row: int) -> Site | None:
        if self.whole:
            tiles = [self._read_tile(self.whole, coarsest=True)]
        else:
            start = np.multiply((column, row), self.levels[0].span)
            tiles = [self._around(start, level) for level in self.levels]
        found = [tile for tile in tiles if tile is not None]
        if any(np.isnan(tile.values).all() for tile in found):
            return None
        with muted():
            return self.settings._with_tiles(found)

    def _around(self, start: Any, level: Level) -> Tile | None:
        """A level's tile around the sheet that starts so many steps from the corner."""
        within = start % level.span
        read = self._read_tile if level is self.levels[0] else vars(self)["_tile"]
        tile: Any = read(self._lattice(start - within, level), level is self.levels[-1])
        if tile is None:
            return None
        first = within * self.step // level.factor
        sheet = np.multiply(self.levels[0].span, self.step) // level.factor
        columns, rows = map(slice, first, first + sheet + 2 * level.margin)
        d = None if tile.d is None or not tile.d[rows, columns].any() else tile.d[rows, columns]
        return Tile(tile.values[rows, columns], tile.x[columns], tile.y[rows], d)

    def _lattice(self, start: Any, level: Level) -> Lattice:
        margin = level.margin * level.factor * np.array(self.cell)
        west, south = self.corner + self._metres(start) - margin
        east, north = self.corner + self._metres(start + level.span) + margin
        return self.outline.lattice((west, south, east, north), self.cell, level.factor)

    def _metres(self, steps: Any) -> Floats:
        return np.multiply(steps, self.cell) * self.step

    def _read_tile(self, lattice: Lattice, coarsest: bool) -> Tile | None:
        classes, unit, blending = self.source.classes, self.source.unit, self.settings.blending
        self.source.require_unchanged()
        with muted(), self.source.open() as raster:  # Its first reading has told its notes.
            view = MapOnPlane(raster, self.outline.plane)
            tile = roughness_tile(view, lattice, classes, unit, blending, coarsest)
        if tile is None:
            return None
        d = None if tile.d is None or not np.any(tile.d) else np.asarray(tile.d, np.float32)
        return tile._replace(values=np.asarray(tile.values, np.float32), d=d)


def _levels(
    view: MapOnPlane, cell: tuple[float, float], factors: list[int], reach: float, steps: Any
) -> tuple[Level, ...]:
    """Give each level the widest span that can be read at once, and that the box has use for.

    A level is left out if it or a coarser one cannot hold a single step.
    """
    step = BLOCK * factors[-1]
    farthest = BLOCK * math.ceil((reach / (factors[-1] * min(cell)) + 2) / BLOCK)
    levels: list[Level] = []
    for factor in factors:
        margin = farthest if factor == factors[-1] else MARGIN
        samples = view.samples(cell, factor)
        side = min(math.isqrt(_MOST_CELLS), math.isqrt(_MOST_SAMPLES) // samples) - 2 * margin
        most = min(side * factor // step, max(int(_WIDEST / (step * max(cell))), 1))
        if most < 1 and factor != factors[-1]:
            levels.clear()
        else:
            levels.append(Level(factor, margin, (max(most, 1),) * 2))
    sheet = np.min([level.span for level in levels], axis=0)
    sheet = _even_share(steps, sheet)
    spans = [sheet * _even_share(-(-steps // sheet), level.span // sheet) for level in levels]
    spans[0] = sheet
    return tuple(
        level._replace(span=(int(east), int(north)))
        for level, (east, north) in zip(levels, spans, strict=True)
    )


def _even_share(total: Any, most: Any) -> Any:
    """The size of the fewest equal parts of at most `most` that cover a total.

    >>> int(_even_share(9, 8))
    5
    """
    return np.ceil(total / np.ceil(total / most)).astype(int)


def _remembering(function: Callable[..., Any], count: int) -> Callable[..., Any]:
    """Keep the latest results. A thread that asks for one in the making waits for it."""
    cached = lru_cache(count)(function)
    locks: dict[Any, threading.Lock] = defaultdict(threading.Lock)

    def call(*key: Any) -> Any:
        with locks[key]:
            return cached(*key)

    return call
