"""The grid of a host model, as it gives it, and the corners of its cells."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray
from pyproj import CRS

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.projections import grid_mapping
from jaxibl.maps.rasters import Floats
from jaxibl.tables.headings import metres_in

_BOUNDS = Option("bounds")
_WIDEST_STEP = 1.5  # times its neighbours: a wider one between longitudes lies outside the grid
_ROUND_X, _ROUND_Y = [0, 1, 1, 0], [0, 0, 1, 1]  # which of its two bounds each corner takes
_CF_NAMES = {
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
}


@dataclass(frozen=True)
class HostGrid:
    """A host's cells, each of which has four corners.

    Attributes:
        crs: The projection of the corners; None for metres on a map that has no projection.
        x: x[row, column, corner], or the longitudes. It broadcasts against `y`.
        y: Likewise.
        on_sphere: Whether the cells' sides are great circles, and not straight in x and y.
    """

    crs: CRS | None
    x: Floats
    y: Floats
    on_sphere: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.x.shape, self.y.shape)[:-1]

    def part(self, rows: slice, columns: slice) -> Self:
        """Some of the cells, along one axis."""
        x, y = (a[rows, columns].reshape(-1, 4) for a in np.broadcast_arrays(self.x, self.y))
        return replace(self, x=x, y=y)

    def at(self, across: Any, up: Any) -> tuple[Floats, Floats]:
        """x[..., point] and y at these shares of each cell's sides."""
        u, v = np.atleast_1d(across, up)
        weights = np.array([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
        return _from_space(_to_space(self.x, self.y, self.on_sphere) @ weights)


class Axis(NamedTuple):
    """One coordinate of the cells' centres.

    Attributes:
        name: The keyword that gave it.
        given: As the host has it, with named dimensions.
        scale: The projection's units in one of the host's.
        wraps: Whether it is a longitude.
        limit: The greatest size that it can have, which for a latitude is 90.
    """

    name: str
    given: xarray.DataArray
    scale: float
    wraps: bool = False
    limit: float = np.inf

    @property
    def centres(self) -> Floats:
        return np.asarray(self.given, float) * self.scale


def host_grid(
    centres: dict[str, Any], bounds: Any, crs: CRS | None
) -> tuple[HostGrid, tuple[str, str], xarray.Coordinates]:
    """Return a host's cells, the dimensions of its rows and columns, and their coordinates.

    Args:
        centres: x and then y, or the longitudes and then the latitudes, by their names.
        bounds: Those of each of the two; None where they lie halfway between the centres.
        crs: The projection of the centres.
    """
    x, y = _axes(centres, crs)
    if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        raise InputError(_BOUNDS, f" is a pair: those of {x.name}, and those of {y.name}")
    x_bounds, y_bounds = bounds or (None, None)
    if x.given.ndim == 1:
        found = _borders(x, x.centres, x_bounds), _borders(y, y.centres, y_bounds)
        host = HostGrid(crs, found[0][None, :, _ROUND_X], found[1][:, None, _ROUND_Y])
    else:
        host = _two_dimensional(x, y, x_bounds, y_bounds, crs)
        found = _anticlockwise(host, x.wraps)
    if x.wraps:
        _refuse_radians(x, y, host)
    coordinates = _labelled(x, found[0], crs, "X") | _labelled(y, found[1], crs, "Y")
    if crs:
        coordinates["crs"] = xarray.Variable((), np.int32(0), grid_mapping(crs))
    dims = str(y.given.dims[0]), str(x.given.dims[-1])
    return host, dims, xarray.Coordinates(coordinates)


def _axes(centres: dict[str, Any], crs: CRS | None) -> tuple[Axis, Axis]:
    """Both coordinates, each along a dimension of its own or both along the same two."""
    in_degrees = bool(crs and crs.is_geographic)
    names = " and ".join(centres)
    x, y = (_without_time(name, values) for name, values in centres.items())
    if x.ndim < 2 and y.ndim < 2:
        if x.dims == y.dims and x.size > 1 and all(hasattr(a, "dims") for a in centres.values()):
            raise InputError(f"{names} run along one dimension, so they are no rows and columns")
        x, y = (
            xarray.DataArray(np.atleast_1d(a), dims=[name], attrs=a.attrs)
            for name, a in zip(centres, (x, y), strict=True)
        )
    elif x.ndim == y.ndim and x.sizes == y.sizes:
        y = y.transpose(*x.dims)
    else:
        raise InputError(f"{names} are two lists, or two arrays of one shape and dimensions")
    x_name, y_name = centres
    first = Axis(x_name, x, _scale(x_name, x, crs), wraps=in_degrees)
    second = Axis(y_name, y, _scale(y_name, y, crs), limit=90 if in_degrees else np.inf)
    for axis in (first, second):
        if not (axis.given.size and np.isfinite(axis.centres).all()):
            raise InputError(f"{axis.name} needs a finite number for each cell")
    if np.abs(second.centres).max() > second.limit + 0.001:
        metres = "; if x and y are metres, give their projection with ", Option("crs")
        raise InputError("latitude is from -90 to 90 degrees", *(metres if "x" in centres else ()))
    return first, second


def _without_time(name: str, values: Any) -> xarray.DataArray:
    """A coordinate with at most two dimensions. WRF repeats its own for each time."""
    array = (
        values
        if isinstance(values, xarray.DataArray)
        else xarray.DataArray(np.array(values, float))
    )
    if array.ndim > 2:
        first = array[(0,) * (array.ndim - 2)]
        if not (array.values == first.values).all():
            raise InputError(
                f"{name} has {array.ndim} dimensions; select one grid of rows and columns"
            )
        array = first
    if array.ndim == 2 and not isinstance(values, xarray.DataArray):
        return xarray.DataArray(array.values, dims=["row", "column"])
    return array


def _scale(name: str, centres: xarray.DataArray, crs: CRS | None) -> float:
    unit = str(centres.attrs.get("units", ""))
    if crs and crs.is_geographic:
        return float(np.degrees(1)) if unit.lower().startswith("rad") else 1.0
    if not unit:
        return 1.0
    if not (metres := metres_in(unit)):
        raise InputError(f"{name} is in {quoted(unit)}, but its projection needs a length")
    scale = metres / (crs.axis_info[0].unit_conversion_factor if crs else 1.0)
    return 1.0 if abs(scale - 1) < 1e-5 else scale  # There are two kinds of foot.


def _borders(axis: Axis, centres: Floats, given: Any = None) -> Floats:
    """borders[cell, 2] along one axis, in the order in which it runs."""
    if given is None:
        borders = _halfway(axis, centres)
    else:
        borders = np.asarray(given, float) * axis.scale
        if borders.shape == (centres.size + 1,):
            borders = np.c_[borders[:-1], borders[1:]]
        if borders.shape != (centres.size, 2):
            count = f"{centres.size + 1} borders, or two for each cell"
            raise InputError(_BOUNDS, f" needs {count}, along {axis.name}")
        offsets = borders - centres[:, None]
        if axis.wraps:
            offsets = np.where(abs(offsets) > 180, _wrapped(offsets), offsets)
        if not (offsets.prod(axis=1) <= 0).all():
            raise InputError(_BOUNDS, f" must enclose each cell's {axis.name}")
        borders = centres[:, None] + offsets
    return np.clip(borders, -axis.limit, axis.limit)


def _halfway(axis: Axis, centres: Floats) -> Floats:
    """Borders halfway between the centres, and as far beyond the outermost ones.

    Longitudes lie on a circle, so the outermost are those on either side of the widest gap.
    """
    places, rank = np.unique(centres.round(9) % 360 if axis.wraps else centres, return_inverse=True)
    if places.size < 2:
        problem = f"{axis.name} needs the centres of at least two cells, or one cell's borders in "
        raise InputError(problem, _BOUNDS)
    slips = np.diff(rank) - np.array([[1], [-1]])  # from an ascending and a descending order
    ascends, descends = ~(slips % places.size if axis.wraps else slips).any(axis=1)
    if not (ascends or descends):
        raise InputError(f"{axis.name} needs the centres of its cells in order")
    after = np.diff(places, append=places[0] + 360 if axis.wraps else np.inf)
    before, last = np.roll(after, 1), after.argmax()
    first = (last + 1) % places.size
    if after[last] > _WIDEST_STEP * max(before[last], after[first]):
        after[last], before[first] = before[last], after[first]
    if ascends and descends:  # two longitudes
        ascends = _wrapped(centres[1] - centres[0]) > 0
    offsets = np.c_[-before, after][rank] / 2
    return centres[:, None] + (offsets if ascends else offsets[:, ::-1])


def _two_dimensional(x: Axis, y: Axis, x_bounds: Any, y_bounds: Any, crs: CRS | None) -> HostGrid:
    """The cells of centres in two arrays, which may still be those of a regular grid."""
    if x_bounds is not None or y_bounds is not None:
        host = HostGrid(crs, _corners(x, x_bounds), _corners(y, y_bounds), x.wraps)
        corners = _to_space(host.x, host.y, x.wraps)
        centres = _to_space(x.centres, y.centres, x.wraps)
        diagonal = np.linalg.norm(corners[..., 0] - corners[..., 2], axis=0)
        if not (np.linalg.norm(corners.mean(axis=-1) - centres, axis=0) <= diagonal / 2).all():
            raise InputError(_BOUNDS, " must enclose each cell's centre")
        return host
    for turn in (np.asarray, lambda a: a.swapaxes(0, 1)):  # x may run along either dimension
        across, up = turn(x.centres), turn(y.centres)
        if (across == across[:1]).all() and (up == up[:, :1]).all():
            columns, rows = _borders(x, across[0]), _borders(y, up[:, 0])
            return HostGrid(crs, turn(columns[None, :, _ROUND_X]), turn(rows[:, None, _ROUND_Y]))
    if min(x.given.shape) < 2:
        raise InputError("a single row or column of a curvilinear grid needs its ", _BOUNDS)
    centres = _to_space(x.centres, y.centres, x.wraps)
    padded = np.pad(centres, [(0, 0), (1, 1), (1, 1)], "reflect", reflect_type="odd")
    across, up = _from_space(_around(padded).mean(axis=-1))
    return HostGrid(crs, _around(across), _around(up), x.wraps)


def _corners(axis: Axis, given: Any) -> Floats:
    """corners[row, column, 4], from those or from the corners that the cells share."""
    rows, columns = axis.given.shape
    corners = np.asarray(given, float) * axis.scale
    if corners.shape[-2:] == (rows + 1, columns + 1) and corners.size == (rows + 1) * (columns + 1):
        return _around(corners.reshape(rows + 1, columns + 1))
    if corners.shape != (rows, columns, 4):
        shapes = f"{(rows, columns, 4)} or {(rows + 1, columns + 1)}"
        raise InputError(_BOUNDS, f" needs the shape {shapes} for {axis.name}")
    return corners


def _around(points: Floats) -> Floats:
    """The four points around each mesh of the last two axes, along a new one."""
    low, high = slice(-1), slice(1, None)
    ways = (low, low), (low, high), (high, high), (high, low)
    return np.stack([points[..., rows, columns] for rows, columns in ways], axis=-1)


def _to_space(x: Floats, y: Floats, on_sphere: bool) -> Floats:
    """Points in a space in which they can be averaged: the plane, or that around a unit sphere."""
    x, y = np.broadcast_arrays(x, y)
    if not on_sphere:
        return np.stack([x, y])
    x, y = np.radians(x), np.radians(y)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def _from_space(points: Floats) -> tuple[Floats, Floats]:
    if len(points) == 2:
        return points[0], points[1]
    x, y, z = points
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _anticlockwise(host: HostGrid, wraps: bool) -> tuple[Floats, Floats]:
    """The corners of all cells in the order that CF asks for."""
    x, y = np.broadcast_arrays(host.x, host.y)
    dx, dy = x[..., 2:] - x[..., :2], y[..., 2:] - y[..., :2]
    dx = _wrapped(dx) if wraps else dx
    way = 1 if np.median(dx[..., 0] * dy[..., 1] - dx[..., 1] * dy[..., 0]) > 0 else -1
    return x[..., ::way], y[..., ::way]


def _refuse_radians(x: Axis, y: Axis, host: HostGrid) -> None:
    """Refuse a grid that would span the Earth if it were in radians, as in spectral models."""
    spans = np.ptp(host.x), np.ptp(host.y)
    is_global = np.allclose(spans, [2 * np.pi, np.pi], rtol=0.04) and abs(np.mean(host.y)) < 0.01
    if is_global and not all(str(a.given.attrs.get("units")).startswith("deg") for a in (x, y)):
        raise InputError(
            f"{x.name} and {y.name} seem to be in radians; convert them, or give DataArrays "
            'whose units are "radians" or "degrees"'
        )


def _labelled(axis: Axis, bounds: Floats, crs: CRS | None, letter: str) -> dict[Any, Any]:
    """A coordinate and its bounds by CF, with any labels that the host has for its dimensions."""
    name, given, scale = axis.name, axis.given, axis.scale
    described = (each for each in (crs.cs_to_cf() if crs else []) if each["axis"] == letter)
    local = {"standard_name": f"projection_{name}_coordinate", "units": "m"}
    attrs = dict(_CF_NAMES.get(name) or next(described, local))
    attrs.pop("axis", None)
    if scale != 1:
        attrs["units"] = given.attrs["units"]
    attrs |= {"bounds": f"{name}_bounds"} | ({"axis": letter} if given.ndim == 1 else {})
    corner, no_gaps = "bound" if given.ndim == 1 else "corner", {"_FillValue": None}
    return {dim: given[dim].variable for dim in given.indexes} | {
        name: xarray.Variable(given.dims, given.values, attrs, no_gaps),
        f"{name}_bounds": xarray.Variable((*given.dims, corner), bounds / scale, None, no_gaps),
    }
