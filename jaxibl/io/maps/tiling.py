"""Which parts of a map are read, and how finely: nested lattices, coarser with distance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from pyproj import CRS

from jaxibl.io.errors import InputError, Option
from jaxibl.io.maps.projections import transform
from jaxibl.io.maps.rasters import Box, Floats, MapFile

_MARGIN = 256  # cells of each lattice beyond the places
_COARSER = 4  # from one lattice to the next
_SAMPLES = 4  # at most, along the side of a cell
_FINEST_SAMPLE = 20.0  # m between the samples of a reprojected map, unless its cells are smaller
_COARSEST_CELL = 1600.0  # m, for a reprojected map
_WHOLE = 4_000_000  # samples; no more are read as one lattice if several will do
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


@dataclass(frozen=True)
class View:
    """A map as seen from the site's plane."""

    raster: MapFile
    plane: CRS | None

    @property
    def is_aligned(self) -> bool:
        """Whether the map's cells can be the site's as they are."""
        return self.raster.crs == self.plane and not (self.raster.grid.b or self.raster.grid.d)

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
            wanted = self._checked(self.index(*np.meshgrid(*_knots(within))))
            rows, columns = (
                np.clip([np.floor(index.min()), np.ceil(index.max())], *ends)
                for index, ends in zip(wanted, (rows, columns), strict=True)
            )
        corners = np.meshgrid(*(np.linspace(ends[0], ends[1], _KNOTS) for ends in (rows, columns)))
        x, y = self._checked(
            transform(self.raster.crs, self.plane, *self.raster.position(*corners))
        )
        box = x.min(), y.min(), x.max(), y.max()
        return _overlap(box, within) if within and not self.is_aligned else box

    def cell(self, box: Box) -> tuple[float, float]:
        """The metres east and north of the finest cells that suit the map, within a box.

        Reprojected cells are 100 m times a power of two. A site halves their number again and
        again, so its winds then depend little on how a map happens to be sampled.
        """
        if self.is_aligned:
            return abs(self.raster.grid.a), abs(self.raster.grid.e)
        x, y = np.mean(box[::2]), np.mean(box[1::2])
        change = np.array(self.index(x + np.array([0, 1, 0]), y + np.array([0, 0, 1])))
        per_metre = np.hypot(*(change[:, 1:] - change[:, :1]).T).max()
        side = min(100 / 2.0 ** np.round(np.log2(100 * per_metre)), _COARSEST_CELL)
        return side, side

    def strips(self, lattice: Lattice) -> Iterator[Floats]:
        """The map as values[layer, row, column, sample], some rows at a time."""
        k = lattice.samples
        x, y = lattice.centres(k)
        knots = _knots(lattice.box)
        exact = np.array(
            self._checked(transform(self.plane, self.raster.crs, *np.meshgrid(*knots)))
        )
        if self.raster.crs and self.raster.crs.is_geographic:
            exact[0] = (exact[0] - exact[0, 0, 0] + 180) % 360 - 180 + exact[0, 0, 0]
        across, up = _weights(x, knots[0]), _weights(y, knots[1])
        step = max(_STRIP // (x.size * k), 1) * k
        for start in range(0, y.size, step):
            at = up[start : start + step] @ exact @ across.T
            values = self.raster.sample(*self.raster.index(*at))
            values = values.reshape(len(values), -1, k, lattice.columns, k).swapaxes(2, 3)
            yield values.reshape(*values.shape[:3], -1)

    def _checked(self, coordinates: Any) -> Any:
        if not np.isfinite(coordinates).all():
            around = Option("around")
            raise InputError(f"{self.raster.path} is too wide for one plane; give ", around)
        return coordinates


def nest(view: View, places: Box | None, reach: float) -> list[Lattice]:
    """Lattices around the places, finest first, of which the last holds all within `reach`.

    Without places, one lattice holds the whole map.
    """
    dx, dy = view.cell(places or view.footprint())
    whole = view.footprint(places and _grown(places, reach + 2 * max(dx, dy)))
    spacing = dx if view.is_aligned else min(dx, _FINEST_SAMPLE)

    def lattice(box: Box, factor: int) -> Lattice:
        sides = (box[2] - box[0]) / dx, (box[3] - box[1]) / dy
        columns, rows = (max(math.ceil(side / factor - 1e-6), 2) for side in sides)
        return Lattice(box, columns, rows, min(math.ceil(factor * dx / spacing - 1e-6), _SAMPLES))

    lattices: list[Lattice] = []
    factor = 1
    while not lattices or lattices[-1].box != whole:
        found = lattice(whole, factor)
        if places and found.columns * found.rows * found.samples**2 > _WHOLE:
            near = view.footprint(_grown(places, _MARGIN * factor * max(dx, dy)))
            found = lattice(_overlap(near, whole), factor)
        if found.columns * found.rows > (_MOST_CELLS if found.samples == 1 else _MOST_AVERAGED):
            factor += math.ceil(factor / 4)
        else:
            lattices.append(found)
            factor *= _COARSER
    return lattices


def _grown(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def _overlap(a: Box, b: Box) -> Box:
    return max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])


def _knots(box: Box) -> tuple[Floats, Floats]:
    share = (chebpts2(_KNOTS) + 1) / 2
    return box[0] + share * (box[2] - box[0]), box[1] + share * (box[3] - box[1])


def _weights(at: Floats, knots: Floats) -> Floats:
    """The matrix that takes values at the knots to those of their polynomial `at` other places."""
    scaled = (2 * (points - knots[0]) / np.ptp(knots) - 1 for points in (at, knots))
    wanted, known = (chebvander(points, _KNOTS - 1) for points in scaled)
    return wanted @ np.linalg.inv(known)
