"""Where a host's cells lie on a map, in its rows and columns.

Only the cells' outlines are projected. A pixel belongs to the cell that holds its centre.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Geod

from jaxibl.maps.hosts import HostGrid
from jaxibl.maps.projections import WGS84, transform
from jaxibl.maps.rasters import Floats, Layout

Integers = NDArray[np.intp]

# Another projection bends a cell's sides, so each has nine points. They stop just short of the
# corners, since a corner at a pole has no longitude.
_ALONG = np.r_[(np.arange(4)[:, None] + np.linspace(1e-6, 1 - 1e-6, 9)).ravel(), 1e-6]
_ACROSS, _UP = (np.interp(_ALONG, range(5), ends) for ends in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0]))
_PRECISION = 1024  # Outlines are rounded to this part of a pixel, so that neighbours share theirs.
_MOST_STRETCH = 15.0  # A projection that lengthens an outline by more than this has torn it.
_STEP = 10.0  # m, over which the pixels in a metre are measured
_EARTH = Geod(ellps="WGS84")


class Spans(NamedTuple):
    """Runs of pixels along the map's rows, from `start` up to `stop`, each within one `cell`."""

    cell: Integers
    row: Integers
    start: Integers
    stop: Integers

    def between(self, left: int, right: int) -> "Spans":
        """Their parts from one column up to another."""
        cell, row, start, stop = (a[(self.start < right) & (self.stop > left)] for a in self)
        return Spans(cell, row, np.maximum(start, left), np.minimum(stop, right))


class Outlines(NamedTuple):
    """Closed polygons, as row[polygon, point] and column. The map's seam cuts a `cell` in two."""

    cell: Integers
    row: Floats
    column: Floats

    @classmethod
    def of(cls, cells: HostGrid, layout: Layout) -> Self:
        """The outlines of those cells that the map's projection can show."""
        x, y = cells.at(_ACROSS, _UP)
        cell = np.arange(len(x))
        if layout.crs and layout.crs.is_geographic:
            degrees = transform(cells.crs, layout.crs, x, y)
            cell, x, y = _cut_at_the_seam(*degrees, layout.middle[0])
        elif layout.crs and cells.crs != layout.crs:
            degrees = transform(cells.crs, WGS84, x, y)
            cell, x, y = _projected(*_cut_at_the_seam(*degrees, _meridian(layout.crs)), layout.crs)
        a, b, c, d, e, f = (~layout.grid)[:6]
        pixels = d * x + e * y + f, a * x + b * y + c
        return cls(cell, *(np.round(index * _PRECISION) / _PRECISION for index in pixels))

    def boxes(self) -> tuple[Floats, Floats]:
        """The least row and column of each polygon, and the greatest."""
        return np.c_[self.row.min(1), self.column.min(1)], np.c_[
            self.row.max(1), self.column.max(1)
        ]

    def only(self, chosen: Any) -> "Outlines":
        return Outlines(self.cell[chosen], self.row[chosen], self.column[chosen])

    def spans(self, top: int, bottom: int) -> Spans:
        """The pixels within the polygons, from one row up to another."""
        below = np.clip(np.ceil(self.row - 0.5), top, bottom).astype(np.intp)
        polygon, point = np.nonzero(np.diff(below))
        down = below[polygon, point + 1] > below[polygon, point]
        upper, lower = (polygon, point + ~down), (polygon, point + down)
        slope = (self.column[lower] - self.column[upper]) / (self.row[lower] - self.row[upper])
        count = below[lower] - below[upper]
        row = ranges(below[upper], count)
        descent = row + 0.5 - self.row[upper].repeat(count)
        column = np.ceil(self.column[upper].repeat(count) + descent * slope.repeat(count) - 0.5)

        # Once sorted along each row of each polygon, the crossings lead in and out by turns.
        left = int(column.min(initial=0))
        shape = len(self.cell) + 1, bottom - top, int(column.max(initial=0)) - left + 1
        places = polygon.repeat(count), row - top, column.astype(np.intp) - left
        polygon, row, ends = np.unravel_index(np.sort(np.ravel_multi_index(places, shape)), shape)
        found = self.cell[polygon[::2]], row[::2] + top, ends[::2] + left, ends[1::2] + left
        return Spans(*(a[ends[1::2] > ends[::2]] for a in found))


def ranges(start: Integers, count: Integers) -> Integers:
    """Several ranges in one array.

    >>> ranges(np.array([5, 2]), np.array([2, 3])).tolist()
    [5, 6, 2, 3, 4]
    """
    return np.arange(count.sum()) + (start - (count.cumsum() - count)).repeat(count)


def areas(cells: HostGrid) -> Floats:
    """Each cell's area on the ground, in m²; NaN if it is not on Earth."""
    x, y = cells.at(_ACROSS, _UP)
    if cells.crs is None:
        across, up = np.diff(x), y - y[:, :1]
    else:  # on the cylindrical projection that keeps areas, counted from the nearer pole
        lon, lat = np.radians(np.nan_to_num(transform(cells.crs, WGS84, x, y), posinf=np.nan))
        across = (np.diff(lon) + np.pi) % (2 * np.pi) - np.pi
        up = _zone(np.sin(lat)) - _zone(np.copysign(1, lat[:, :1]))
    return np.abs((across * (up[:, 1:] + up[:, :-1]) / 2).sum(axis=1))


def _zone(sine: Floats) -> Floats:
    """The area from the equator to the latitude with this sine, in a radian of longitude."""
    e = np.sqrt(_EARTH.es)
    return _EARTH.b**2 / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)


def pixels_per_metre(cells: HostGrid, layout: Layout) -> Floats:
    """steps[east or north, rows or columns, cell]: the map's pixels in a metre at each middle."""
    a, b, _, d, e, _ = (~layout.grid)[:6]
    to_pixels = np.array([[d, e], [a, b]])
    x, y = (middle[:, 0] for middle in cells.at(0.5, 0.5))
    if layout.crs is None:
        return to_pixels.T[..., None] * np.ones(x.size)
    x, y = transform(cells.crs, WGS84, x, y)

    def moved(bearing: float, metres: float) -> Floats:
        ahead = _EARTH.fwd(x, y, np.full(x.size, bearing), np.full(x.size, metres))[:2]
        return np.array(transform(WGS84, layout.crs, *ahead))

    here, steps = moved(0, 0), []
    with np.errstate(invalid="ignore"):
        for bearing in (90, 0):  # Of a step forwards and one backwards, one may cross the seam.
            ahead, behind = ((moved(bearing, step) - here) / step for step in (_STEP, -_STEP))
            steps.append(to_pixels @ np.where(np.hypot(*ahead) < np.hypot(*behind), ahead, behind))
    return np.nan_to_num(steps, posinf=0, neginf=0)


def _meridian(crs: CRS) -> float:
    """A projection's central longitude."""
    conversion = ((crs.source_crs if crs.is_bound else None) or crs).coordinate_operation
    parameters = conversion.params if conversion else []
    return next((float(each.value) for each in parameters if "Longitude" in each.name), 0.0)


def _cut_at_the_seam(lon: Floats, lat: Floats, middle: float) -> tuple[Integers, Floats, Floats]:
    """Each outline's pieces within 180° of the `middle`, after the number of that outline."""
    cell = np.flatnonzero(np.isfinite([lon, lat]).all(axis=(0, 2)))
    lon, lat = np.unwrap(lon[cell], period=360), lat[cell]
    lon -= 360 * np.round((lon.mean(axis=1, keepdims=True) - middle) / 360)

    # An outline that goes round a pole is closed along it. Any other repeats its first point.
    polar = np.abs(lon[:, -1] - lon[:, 0]) > 180
    pole = np.where(polar, np.copysign(90, lat[:, 0]), lat[:, 0])
    lon, lat = np.c_[lon, lon[:, -1], lon[:, 0], lon[:, 0]], np.c_[lat, pole, pole, lat[:, 0]]

    west, east = middle - 180 + 1e-8, middle + 180 - 1e-8
    turns = np.array([[-360], [0], [360]])
    turn, piece = np.nonzero((lon.max(axis=1) + turns > west) & (lon.min(axis=1) + turns < east))
    return cell[piece], np.clip(lon[piece] + turns[turn], west, east), lat[piece]


def _projected(cell: Integers, lon: Floats, lat: Floats, crs: CRS) -> tuple[Integers, Any, Any]:
    """The outlines in a projection, without those on the far side of the Earth that it tears."""
    x, y = transform(WGS84, crs, lon, lat)
    with np.errstate(invalid="ignore"):
        length = np.hypot(np.diff(x), np.diff(y)).sum(axis=1)
    degrees = np.hypot(np.diff(lon) * np.cos(np.radians(lat[:, 1:])), np.diff(lat)).sum(axis=1)
    metres = np.radians(degrees) * _EARTH.a
    whole = length * crs.axis_info[0].unit_conversion_factor < _MOST_STRETCH * metres
    return cell[whole], x[whole], y[whole]
