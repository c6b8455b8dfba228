"""Which parts of a map are read, and how finely: nested lattices, coarser with distance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from pyproj import CRS

from jaxibl.errors import InputError, Option
from jaxibl.maps.projections import same, transform
from jaxibl.maps.rasters import Box, Floats, Layout, MapFile

MARGIN = 256  # cells of each lattice beyond the places
COARSER = 4  # from one lattice to the next
_SAMPLES = 4  # at most, along the side of a cell
_FINEST_SAMPLE = 20.0  # m between the samples of a reprojected map, unless its cells are smaller
_COARSEST_CELL = 1600.0  # m, for a reprojected map
BLOCK = 16  # cells; a lattice holds whole blocks, so that a site blurs any part of a map alike
_MOST_GROUPS = 8  # of places that lie apart, each with its own lattices
_MOST_CELLS = 9_000_000  # of a lattice with one sample a cell
_MOST_AVERAGED = 1_000_000  # of a lattice with more, whose cells hold a share for each class
_STRIP = 500_000  # samples in memory at a time
_KNOTS = 13  # along each side of a lattice, for the polynomial that stands in for the projection


class Lattice(NamedTuple):
    """Cells that fill a box on the site's plane, each the mean of `samples`² of the map."""

    box: Box
    columns: int
    rows: int
    samples: int

    def centres(self, per_cell: int = 1) -> tuple[Floats, Floats]:
        """x and y of the cells' centres, or of those of their parts."""
        west, south, east, north = self.box
        x, y = ((np.arange(n * per_cell) + 0.5) / (n * per_cell) for n in (self.columns, self.rows))
        return west + x * (east - west), south + y * (north - south)

    @property
    def cell(self) -> float:
        """The width of a cell in metres."""
        return (self.box[2] - self.box[0]) / self.columns

    @property
    def fits(self) -> bool:
        """Whether it is small enough to be read."""
        return self.columns * self.rows <= (_MOST_CELLS if self.samples == 1 else _MOST_AVERAGED)


@dataclass(frozen=True)
class MapOnPlane:
    """A map as seen from the site's plane."""

    raster: Layout  # To read its cells, it must be a `MapFile`.
    plane: CRS | None

    @cached_property
    def is_aligned(self) -> bool:
        """Whether the map's cells can be the site's as they are."""
        turned = self.raster.grid.b or self.raster.grid.d
        return not turned and same(self.raster.crs, self.plane, *self.raster.middle)

    def index(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The map's row and column, counted from its corner, at places on the plane."""
        return self.raster.index(*transform(self.plane, self.raster.crs, x, y))

    def covers(self, x: Any, y: Any) -> Any:
        """Whether places on the plane lie on the map."""
        with np.errstate(invalid="ignore"):
            (row, column), (rows, columns) = self.index(x, y), self.raster.shape
        return (row >= 0) & (row <= rows) & (column >= 0) & (column <= columns)

    def footprint(self, within: Box | None = None) -> Box:
        """The box around the map on the plane, or around its part near a box."""
        rows, columns = (np.array([0.0, size]) for size in self.raster.shape)
        if within:
            if not self.is_aligned and self.covers(*np.meshgrid(*_knots(within))).all():
                return within
            wanted = self._require_finite(self.index(*np.meshgrid(*_knots(within))))
            rows, columns = (
                np.clip([np.floor(index.min()), np.ceil(index.max())], *ends)
                for index, ends in zip(wanted, (rows, columns), strict=True)
            )
        corners = np.meshgrid(*(np.linspace(ends[0], ends[1], _KNOTS) for ends in (rows, columns)))
        x, y = self._require_finite(
            transform(self.raster.crs, self.plane, *self.raster.position(*corners))
        )
        box = x.min(), y.min(), x.max(), y.max()
        return _overlap(box, within) if within and not self.is_aligned else box

    def cell(self, box: Box) -> tuple[float, float]:
        """The metres east and north of the finest cells that suit the map, within a box.

        Reprojected cells are 100 m times a power of two. A site halves their number again and
        again, so its winds then depend little on how a map happens to be sampled. Of a map in
        degrees only the rows count, so that its cells are the same at every latitude.
        """
        if self.is_aligned:
            return abs(self.raster.grid.a), abs(self.raster.grid.e)
        x, y = np.mean(box[::2]), np.mean(box[1::2])
        change = np.array(self.index(x + np.array([0, 1, 0]), y + np.array([0, 0, 1])))
        rows, columns = np.hypot(*(change[:, 1:] - change[:, :1]).T)
        in_degrees = self.raster.crs and self.raster.crs.is_geographic
        per_metre = rows if in_degrees else max(rows, columns)
        side = min(100 / 2.0 ** np.round(np.log2(100 * per_metre)), _COARSEST_CELL)
        return side, side

    def samples(self, cell: tuple[float, float], factor: int) -> int:
        """How many lie along the side of a cell that is `factor` times the finest."""
        spacing = cell[0] if self.is_aligned else min(cell[0], _FINEST_SAMPLE)
        return min(math.ceil(factor * cell[0] / spacing - 1e-6), _SAMPLES)

    def lattice(self, box: Box, cell: tuple[float, float], factor: int) -> Lattice:
        """The lattice over a box whose cells are `factor` times the finest."""
        sides = (box[2] - box[0]) / cell[0], (box[3] - box[1]) / cell[1]
        columns, rows = (max(math.ceil(side / factor - 1e-6), 2) for side in sides)
        return Lattice(box, columns, rows, self.samples(cell, factor))

    def whole(self, cell: tuple[float, float]) -> Lattice | None:
        """The finest lattice over all of the map, if that is small enough to be read."""
        try:
            lattice = self.lattice(self.footprint(), cell, 1)
        except InputError:  # The map is too wide for one plane.
            return None
        return lattice if lattice.fits else None

    def strips(self, lattice: Lattice) -> Iterator[Floats]:
        """Yield the map as values[layer, row, column, sample], some rows at a time.

        Only a few knots are projected, and a polynomial places the samples between them. That
        serves every kind of `MapFile`, of which only some are datasets that GDAL could warp.
        """
        assert isinstance(self.raster, MapFile)
        k = lattice.samples
        x, y = lattice.centres(k)
        knots = _knots(lattice.box)
        exact = np.array(
            self._require_finite(transform(self.plane, self.raster.crs, *np.meshgrid(*knots)))
        )
        if self.raster.crs and self.raster.crs.is_geographic:
            exact[0] = (exact[0] - exact[0, 0, 0] + 180) % 360 - 180 + exact[0, 0, 0]
        across, up = _interpolation_matrix(x, knots[0]), _interpolation_matrix(y, knots[1])
        step = max(_STRIP // (x.size * k), 1) * k
        for start in range(0, y.size, step):
            at = up[start : start + step] @ exact @ across.T
            values = self.raster.sample(*self.raster.index(*at))
            values = values.reshape(len(values), -1, k, lattice.columns, k).swapaxes(2, 3)
            yield values.reshape(*values.shape[:3], -1)

    def _require_finite(self, coordinates: Any) -> Any:
        if not np.isfinite(coordinates).all():
            around = Option("around")
            raise InputError(f"{self.raster.path} is too wide for one plane; give ", around)
        return coordinates


def nest(view: MapOnPlane, places: Sequence[Box], reach: float) -> list[Lattice]:
    """Lattices around the places, finest first, of which the last holds all within `reach`.

    A map that fits in one lattice is read whole, as is any map without places. Otherwise the cells
    and their sizes are fixed by the map, so that one place does not change another's ground.
    """
    cell = view.cell(places[0] if places else view.footprint())
    factor = 1
    if not places or view.whole(cell):
        while not (whole := view.lattice(view.footprint(), cell, factor)).fits:
            factor *= 2
        return [whole]
    lattices: list[Lattice] = []
    while True:
        side = factor * max(cell)
        if MARGIN * side < reach:
            found = _lattices_of_one_size(view, places, cell, factor, MARGIN * side)
            lattices += found
            factor *= COARSER if found else 2
        elif last := _lattices_of_one_size(
            view, [_bounding_box(places)], cell, factor, reach + 2 * side
        ):
            return lattices + last
        else:
            factor *= 2


def _lattices_of_one_size(
    view: MapOnPlane, boxes: Sequence[Box], cell: tuple[float, float], factor: int, margin: float
) -> list[Lattice]:
    """A lattice for each group of boxes, or none at all if they would be too many or too large."""
    grown = [snapped(view, _grown(box, margin), cell, BLOCK * factor) for box in boxes]
    groups = [_on_the_map(view, box, cell, factor) for box in _merged(grown)]
    found = [view.lattice(box, cell, factor) for box in groups]
    return found if len(found) <= _MOST_GROUPS and all(each.fits for each in found) else []


def snapped(view: MapOnPlane, box: Box, cell: tuple[float, float], count: int) -> Box:
    """The box grown to multiples of `count` cells, from the map's corner or the plane's origin."""
    corner = np.array(view.raster.position(0, 0) if view.is_aligned else (0.0, 0.0))
    size = count * np.array(cell)
    west, south = corner + size * np.floor((box[:2] - corner) / size + 1e-6)
    east, north = corner + size * np.ceil((box[2:] - corner) / size - 1e-6)
    return west, south, east, north


def _on_the_map(view: MapOnPlane, box: Box, cell: tuple[float, float], factor: int) -> Box:
    """The box without its cells that lie beyond the map."""
    return _overlap(snapped(view, view.footprint(box), cell, factor), box)


def _merged(boxes: Sequence[Box]) -> list[Box]:
    """Boxes that hold all of these, and of which no two overlap."""
    apart: list[Box] = []
    for box in sorted(set(boxes)):
        while touching := [other for other in apart if _has_area(_overlap(box, other))]:
            apart = [other for other in apart if other not in touching]
            box = _bounding_box([box, *touching])
        apart.append(box)
    return apart


def _has_area(box: Box) -> bool:
    return box[0] < box[2] and box[1] < box[3]


def _bounding_box(boxes: Sequence[Box]) -> Box:
    west, south, east, north = zip(*boxes, strict=True)
    return min(west), min(south), max(east), max(north)


def _grown(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def _overlap(a: Box, b: Box) -> Box:
    return max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])


def _knots(box: Box) -> tuple[Floats, Floats]:
    share = (chebpts2(_KNOTS) + 1) / 2
    return box[0] + share * (box[2] - box[0]), box[1] + share * (box[3] - box[1])


def _interpolation_matrix(at: Floats, knots: Floats) -> Floats:
    """The matrix that takes values at the knots to those of their polynomial `at` other places."""
    scaled = (2 * (points - knots[0]) / np.ptp(knots) - 1 for points in (at, knots))
    wanted, known = (chebvander(points, _KNOTS - 1) for points in scaled)
    return wanted @ np.linalg.inv(known)
