"""From a map to the patches in each cell of an atmosphere model's grid.

A patch is all the ground of one class within a cell. Its length is its mean chord along the wind:
its area over the width of the border through which the wind leaves it. That border is counted
between neighbouring cells of the map, along four lines.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.notes import warn
from jaxibl.sites.flow import land_share
from jaxibl.sites.raster import Cells, Frame, Raster
from jaxibl.sites.site import Site

if TYPE_CHECKING:
    import xarray

Floats = NDArray[np.float64]

_NEIGHBOURS = ((1, 0), (1, 1), (0, 1), (-1, 1))  # rows and columns to the N, NE, E and SE
_ALL_DIRECTIONS = np.arange(2.5, 180, 5)
_SAMPLES = 8  # along each side of a host's cell, to find how much of it the map covers
_LEAST_COVERAGE = 0.5
_LEAST_CELLS = 4  # of the map in a host's cell
_METRES_IN_DEGREE = 111_195.0


class HostGrid(NamedTuple):
    """The borders of a host's cells, and if they are in degrees, the way there from the site."""

    columns: Floats
    rows: Floats
    to_degrees: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size - 1, self.columns.size - 1

    def areas(self) -> Floats:
        """Of the cells, in m²."""
        areas = np.abs(np.outer(np.diff(self.rows), np.diff(self.columns)))
        if self.to_degrees is None:
            return areas
        middle = np.deg2rad(self.rows[1:] + self.rows[:-1]) / 2
        return areas * np.cos(middle)[:, None] * _METRES_IN_DEGREE**2

    def cell_at(self, x: Floats, y: Floats) -> NDArray[np.intp]:
        """The flat index of the cell that holds each of the site's positions; −1 if none does."""
        if self.to_degrees is not None:
            x, y = self.to_degrees.transform(x, y)
            x = (x - self.columns.min()) % 360 + self.columns.min()
        row, column = np.digitize(y, self.rows) - 1, np.digitize(x, self.columns) - 1
        rows, columns = self.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.where(inside, row * columns + column, -1)

    def integral(self, cell: NDArray[np.intp], area: float, values: NDArray[Any]) -> Any:
        """Over each cell, of a map's values. Each covers `area` in the `cell` that it lies in."""
        sums = np.bincount(cell.ravel() + 1, values.ravel(), math.prod(self.shape) + 1)
        return area * sums[1:].reshape(self.shape)

    def at_share(self, across: float, up: float) -> tuple[Floats, Floats]:
        """The site's x and y of the point that lies at these shares of each cell's sides."""
        x, y = np.meshgrid(
            self.columns[:-1] + across * np.diff(self.columns),
            self.rows[:-1] + up * np.diff(self.rows),
        )
        if self.to_degrees is None:
            return x, y
        return self.to_degrees.transform(x, y, direction="INVERSE")


def patches_on_grid(
    site: Site,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    longitude: ArrayLike | None = None,
    latitude: ArrayLike | None = None,
    direction: ArrayLike | None = None,
) -> "xarray.Dataset":
    """The patches of a map in each cell of a host model's grid, for `effective_roughness`.

    Each land-cover class is a patch. A map of z0 is sorted into classes a factor of two wide. A
    patch's length is at most the square root of the cell's area. Displacement heights are ignored.

    Args:
        site: A site with a map.
        x: The centres of the grid's columns, in the site's metres.
        y: The centres of its rows.
        longitude: In place of `x`, in degrees east. The site needs a `crs`.
        latitude: In place of `y`. Like the other axes, it may descend or be unevenly spaced.
        direction: Where the wind comes from, in degrees. A list adds a first axis to `length`.
            By default all directions count alike.

    Returns:
        A dataset of `z0`, `fraction` and `length`, whose axes are the rows, the columns and
        `patch`. A class that a cell lacks has the fraction 0. `coverage` is the share of each
        cell that the map knows; where it is under a half, the fractions are NaN.

    Example:
        Stripes of grass and forest, 100 m wide, across a west wind:

        >>> axis = np.arange(25, 2000, 50)
        >>> cover = np.tile(axis // 100 % 2, (40, 1))
        >>> site = Site.from_classes(cover, {0: 0.03, 1: 1.0}, x=axis, y=axis)
        >>> cells = patches_on_grid(site, x=[600, 1400], y=[600, 1400], direction=270)
        >>> forest = cells.sel(x=600, y=600, patch=1)
        >>> print(f"{float(forest.fraction):.0%} of the cell, {float(forest.length):.0f} m long")
        50% of the cell, 100 m long
    """
    import xarray

    ground = site._ground
    if not isinstance(ground, Raster):
        raise ValueError("patches come from a map, and this site has none")
    axes, host = _host(site, x, y, longitude, latitude)
    angles = _ALL_DIRECTIONS if direction is None else np.asarray(direction, float)
    if angles.ndim > 1 or not np.isfinite(angles).all():
        raise ValueError("direction is a finite number, or a list of them")
    coverage = _coverage(site, ground, host)
    labels, area, log_z0, borders = _survey(site, ground, host, angles - site.grid_north)
    borders = borders.mean(axis=0) if direction is None else borders

    total, side = area.sum(axis=-1, keepdims=True), np.sqrt(host.areas())[..., None]
    usable = (coverage[..., None] >= _LEAST_COVERAGE) & (total > 0)
    fraction = np.where(usable, area / np.where(usable, total, 1), np.nan)
    length = np.where(borders * side > area, area / np.where(borders > 0, borders, 1), side)
    z0 = np.exp(log_z0 + site.land_shift * np.asarray(land_share(log_z0), float))

    dims = (*axes, "patch")
    by_direction = {} if direction is None else {"direction": angles}
    return xarray.Dataset(
        {
            "z0": (dims, z0, {"units": "m", "long_name": "roughness length"}),
            "fraction": (dims, fraction, {"units": "1", "long_name": "share of the cell's area"}),
            "length": (
                ("direction", *dims)[-length.ndim :],
                length,
                {"units": "m", "long_name": "mean length along the wind"},
            ),
            "coverage": (dims[:2], coverage, {"units": "1", "long_name": "share that is mapped"}),
        },
        {**axes, "patch": labels, **by_direction},
    )


def _host(
    site: Site, x: Any, y: Any, longitude: Any, latitude: Any
) -> tuple[dict[str, Floats], HostGrid]:
    """The grid's axes by name, rows first, and its cells."""
    given = {"y": y, "x": x, "latitude": latitude, "longitude": longitude}
    axes = {name: np.asarray(axis, float) for name, axis in given.items() if axis is not None}
    if list(axes) not in (["y", "x"], ["latitude", "longitude"]):
        raise ValueError("give the cells' centres as x and y, or as longitude and latitude")
    rows, columns = (_borders(*item) for item in axes.items())
    if "x" in axes:
        return axes, HostGrid(columns, rows)
    if site.crs is None:
        raise ValueError("longitude and latitude need a site with a projection; give it a crs")
    if np.abs(axes["latitude"]).max() > 90:
        raise ValueError("latitude is from -90 to 90 degrees")
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(site.crs, "EPSG:4326", always_xy=True)
    return axes, HostGrid(columns, np.clip(rows, -90, 90), to_degrees)


def _borders(name: str, centres: Floats) -> Floats:
    """Halfway between the centres, and as far beyond the outermost ones."""
    steps = np.diff(centres.ravel())
    in_order = (steps > 0).all() or (steps < 0).all()
    if centres.ndim != 1 or centres.size < 2 or not (in_order and np.isfinite(steps).all()):
        raise ValueError(f"{name} needs the centres of at least two cells, in order")
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1] + steps[-1] / 2]


def _coverage(site: Site, ground: Raster, host: HostGrid) -> Floats:
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    points = (host.at_share(across, up) for across in shares for up in shares)
    known = sum(np.isfinite(np.asarray(site.roughness(*at))) for at in points)
    coverage = np.asarray(known) / _SAMPLES**2
    if not (coverage >= _LEAST_COVERAGE).any():
        west, south, east, north = ground.bounds(*site._origin)
        raise ValueError(
            f"the map covers less than half of every cell; it spans x from {west:.0f} to "
            f"{east:.0f} and y from {south:.0f} to {north:.0f}"
        )
    if (coverage < 1).any():
        warn(
            f"{(coverage < 1).sum():,} of {coverage.size:,} cells lie partly off the map or on "
            f"no-data; the {(coverage < _LEAST_COVERAGE).sum():,} that mostly do have no fractions"
        )
    return coverage


def _survey(
    site: Site, ground: Raster, host: HostGrid, angles: Floats
) -> tuple[NDArray[Any], Floats, Floats, Floats]:
    """The patches' labels, then their areas, ln z0 and borders across each wind, cell by cell."""
    labels, usual = _classes(ground)
    shape = (*host.shape, labels.size)
    area, log_z0, borders = np.zeros(shape), np.zeros(shape), np.zeros((*angles.shape, *shape))
    for number, tile in enumerate(ground.tiles):
        cell = _owners(site, ground, number, host)
        if not (used := cell >= 0).any():
            continue
        _check_resolution(tile, host.areas().ravel()[cell[used]].min())
        weights = _line_weights(tile.frame, angles)
        total = partial(host.integral, cell, tile.frame.size**2)
        for patch, share in enumerate(_shares(tile, ground, labels)):
            area[..., patch] += total(share)
            if not ground.classes:
                log_z0[..., patch] += total(share * np.asarray(tile.values))
            exits = [total(_exits(share, *neighbour)) for neighbour in _NEIGHBOURS]
            borders[..., patch] += np.tensordot(weights, exits, 1)
    mixed = (area > 0) & (not ground.classes)
    return labels, area, np.where(mixed, log_z0 / np.where(mixed, area, 1), usual), borders


def _classes(ground: Raster) -> tuple[NDArray[Any], Floats]:
    """Each class's label and ln z0. On a map of z0 the label is the nearest power of two."""
    if ground.classes:
        codes = sorted(ground.classes)
        return np.array(codes), np.log(np.array([ground.classes[code] for code in codes], float))
    powers = np.unique(np.concatenate([np.unique(_power(tile)) for tile in ground.tiles]))
    return 2.0**powers, powers * math.log(2)


def _power(tile: Cells) -> Floats:
    return np.round(np.asarray(tile.values, float) / math.log(2))


def _shares(tile: Cells, ground: Raster, labels: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Each class's share of the map's cells."""
    values = np.asarray(tile.values)
    if values.ndim == 3:
        whole = values.sum(axis=-1, dtype=float)
        return (values[..., i] / whole for i in range(labels.size))
    index = values if ground.classes else np.searchsorted(labels, 2.0 ** _power(tile))
    return ((index == i).astype(np.float32) for i in range(labels.size))


def _owners(site: Site, ground: Raster, number: int, host: HostGrid) -> NDArray[np.intp]:
    """The host's cell for each cell of a tile; −1 on no-data, and where a finer tile serves."""
    tile = ground.tiles[number]
    x, y = np.meshgrid(*tile.frame.centres())
    used = np.asarray(tile.known) > 0
    for finer in ground.tiles[:number]:
        used &= ~finer.frame.contains(x, y)
    return np.where(used, host.cell_at(x + site._origin[0], y + site._origin[1]), -1)


def _check_resolution(tile: Cells, smallest: float) -> None:
    size = tile.frame.size
    if smallest < _LEAST_CELLS * size**2:
        raise ValueError(
            f"the grid's cells of {math.sqrt(smallest):.4g} m are too small for the map's of "
            f"{size:.4g} m; they must be at least twice as wide"
        )
    if tile.values.ndim == 3:
        warn(
            f"the map's cells were merged to {size:.4g} m, so smaller patches count as about that "
            "long; read a smaller part of the map at a time to keep them"
        )


def _exits(share: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    """The chance that a step to a neighbour leaves the class, as the mean of both ways."""
    padded, (height, width) = np.pad(share, 1, mode="edge"), share.shape
    ahead, behind = (
        padded[1 + way * rows :, 1 + way * columns :][:height, :width] for way in (1, -1)
    )
    return share * (1 - (ahead + behind) / 2)


def _line_weights(frame: Frame, angles: Floats) -> Floats:
    """A metre along each direction, as so many steps to the two nearest `_NEIGHBOURS`."""
    turn = np.deg2rad(angles)
    rows, columns = np.cos(turn) / frame.dy, np.sin(turn) / frame.dx
    diagonal, rising = np.minimum(abs(rows), abs(columns)), rows * columns > 0
    steps = abs(rows) - diagonal, diagonal * rising, abs(columns) - diagonal, diagonal * ~rising
    return np.stack(steps, axis=-1)
