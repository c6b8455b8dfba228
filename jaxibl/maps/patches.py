"""From a map to the patches in each cell of an atmosphere model's grid.

A patch is all the ground of one class within a cell. Its length is its mean chord along the wind:
its area over the width of the border through which the wind leaves it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from jaxibl.errors import InputError, Option
from jaxibl.maps.blocks import Layer, in_blocks
from jaxibl.maps.counting import Counts, count, steps_along
from jaxibl.maps.hosts import HostGrid, host_grid
from jaxibl.maps.land_cover import class_table
from jaxibl.maps.legends import CoverLegend, PatchMap, RoughnessLegend
from jaxibl.maps.opening import MapSource, Paths
from jaxibl.maps.outlines import Outlines, areas, pixels_per_metre
from jaxibl.maps.projections import GIVE_CRS, WGS84, label, parse_crs, same
from jaxibl.maps.rasters import Floats
from jaxibl.maps.site_maps import maps_of, turn_of
from jaxibl.maps.tile_sets import TileSet
from jaxibl.notes import muted, warn
from jaxibl.sites.flow import land_share
from jaxibl.sites.site import Site
from jaxibl.tables.options import TableOptions

_ALL_DIRECTIONS = np.arange(2.5, 180, 5)
_LEAST_COVERAGE = 0.5
_LEAST_PIXELS = 4  # in a host's cell
_BLOCK_PIXELS, _BLOCK_CELLS = 18_000, 128  # at most, along the side of a block
_SAMPLED = 128  # cells along each side of a grid, to plan its blocks
_VARIABLES = {
    "z0": {
        "standard_name": "surface_roughness_length",
        "long_name": "roughness length",
        "units": "m",
    },
    "fraction": {
        "standard_name": "area_fraction",
        "long_name": "share of the mapped area",
        "units": "1",
    },
    "length": {"long_name": "mean length along the wind", "units": "m"},
    "coverage": {"long_name": "share of the cell that is mapped", "units": "1"},
}
_NO_GAPS = {"_FillValue": None}
_DIRECTION = {"standard_name": "wind_from_direction", "units": "degree"}


def patches_on_grid(
    ground: Paths | Site,
    *,
    classes: Mapping[int, Any] | str | Path | None = None,
    longitude: ArrayLike | None = None,
    latitude: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    crs: Any = None,
    direction: ArrayLike | None = None,
    fill: float | None = None,
    tree_height: float | None = None,
    variable: str | None = None,
    unit: str | None = None,
) -> xarray.Dataset:
    """The patches of a map in each cell of a host model's grid, for `effective_roughness`.

    Every pixel of the map is counted. Each land-cover class is a patch, and a map of z0 is sorted
    into classes a factor of two wide. A patch's length is at most the square root of the cell's
    area. Displacement heights are ignored.

    Args:
        ground: A map, a list of its tiles or their folder, for which the result is lazy. Or a
            `Site`, for which it is computed at once, with the site's z0 and its north.
        classes: For a map of land cover, each code's z0, as in `read_site`.
        longitude: The centres of the cells, in degrees east: one for each column, or an array
            with one for each cell. They may cross Greenwich or the date line.
        latitude: Likewise. Each axis may descend or be unevenly spaced.
        x: In place of `longitude`, the centres in `crs`, or else in the map's or site's projection.
        y: In place of `latitude`.
        bounds: The borders in longitude and in latitude, or in x and in y, where they do not lie
            halfway between the centres. Each has the shape (n + 1) or (n, 2) for n centres, and
            (m + 1, n + 1) or (m, n, 4) for an array of them. A single cell needs them.
        crs: The projection of x and y, and of a map that names none.
        direction: Where the wind comes from, in degrees from true north. A list adds a first axis
            to `length`. By default all directions count alike.
        fill: The code, or on a map of z0 the z0, of all ground that the map does not know.
        tree_height: As in `read_site`.
        variable: As in `read_site`.
        unit: The unit of a map of z0, such as "cm", in place of the file's.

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
    centres = _centres(longitude=longitude, latitude=latitude, x=x, y=y)
    directions, given = _directions(direction), parse_crs(crs)
    if isinstance(ground, Site):
        if any(option is not None for option in (classes, tree_height, variable, unit)):
            raise InputError("classes, tree_height, variable and unit are for a file, not a site")
        own = parse_crs(ground.crs) or given
        maps, plane, turn = maps_of(ground, own), given or own, turn_of(ground)
    else:
        table = class_table(classes, tree_height, TableOptions())
        maps = [PatchMap.read(MapSource.of(ground, given, variable, table, unit))]
        plane, turn = given or maps[0].tiles.crs, 0.0
    maps = [replace(each, fill=fill) for each in maps]
    cells, beyond = _lazy_patches(maps, centres, bounds, plane, directions, turn)
    if isinstance(ground, Site):
        return _as_the_site_has_them(cells.compute(), ground)
    if beyond and fill is None:
        warn("the grid reaches beyond the map; cells that lie mostly off it have no fractions")
    return cells


@dataclass(frozen=True)
class _Survey:
    """The work of a block. Without `directions`, the lengths are those over all of them."""

    maps: list[PatchMap]
    host: HostGrid
    directions: Floats | None

    def __call__(self, rows: slice, columns: slice) -> dict[str, Floats]:
        cells, (first, *_) = self.host.part(rows, columns), self.maps
        outlines = Outlines.of(cells, first.tiles)
        with muted():
            found = [count(each, outlines, len(cells.x)) for each in self.maps]
        counts = Counts(*(np.mean(each, axis=0) for each in zip(*found, strict=True)))
        coverage = counts.area.sum(axis=-1, keepdims=True)
        usable = coverage.round(9) >= _LEAST_COVERAGE
        results = {
            "z0": _z0(counts, first.legend),
            "fraction": counts.area / np.where(usable, coverage, np.nan),
            "length": self._lengths(cells, counts),
            "coverage": coverage[:, 0].round(9),
        }
        shape = rows.stop - rows.start, columns.stop - columns.start
        return {name: a.reshape(shape + a.shape[1:]) for name, a in results.items()}

    def _lengths(self, cells: HostGrid, counts: Counts) -> Floats:
        """length[cell, patch], and then the direction if there is a list of them."""
        per_metre = pixels_per_metre(cells, self.maps[0].tiles)
        if self.directions is None:
            steps = steps_along(per_metre, _ALL_DIRECTIONS).mean(axis=0, keepdims=True)
        else:
            steps = steps_along(per_metre, np.atleast_1d(self.directions))
        borders = np.einsum("dlc,lcp->cpd", steps, counts.exits)
        area, side = counts.area[..., None], np.sqrt(areas(cells))[:, None, None]
        length = np.where(borders * side > area, area / np.where(borders > 0, borders, 1), side)
        return length if self.directions is not None and self.directions.ndim else length[..., 0]


def _z0(counts: Counts, legend: CoverLegend | RoughnessLegend) -> Floats:
    """A class's z0. On a map of z0 it is the log mean of the class's pixels in the cell."""
    mixed = (counts.area > 0) & isinstance(legend, RoughnessLegend)
    return np.where(mixed, np.exp(counts.log_z0 / np.where(mixed, counts.area, 1)), legend.z0)


def _centres(**given: Any) -> dict[str, Any]:
    centres = {name: values for name, values in given.items() if values is not None}
    if list(centres) not in (["x", "y"], ["longitude", "latitude"]):
        raise InputError("give the cells' centres as x and y, or as longitude and latitude")
    return centres


def _directions(direction: Any) -> Floats | None:
    if direction is None:
        return None
    directions = np.asarray(direction, float)
    if directions.ndim > 1 or not (directions.size and np.isfinite(directions).all()):
        raise InputError("direction is a finite number, or a list of them")
    return directions


def _lazy_patches(
    maps: list[PatchMap],
    centres: dict[str, Any],
    bounds: Any,
    plane: Any,
    directions: Floats | None,
    turn: float,
) -> tuple[xarray.Dataset, bool]:
    """Return the labelled dataset, and whether the grid reaches beyond the map."""
    tiles, legend = maps[0].tiles, maps[0].legend
    if "longitude" in centres and tiles.crs is None:
        raise InputError(
            "longitude and latitude need a map or a site with a projection; give ", Option("crs")
        )
    host, dims, coordinates = host_grid(centres, bounds, plane if "x" in centres else WGS84)
    if same(tiles.crs, host.crs, *tiles.middle):
        host = replace(host, crs=tiles.crs)
    chunks, beyond = _plan(host, tiles)
    patch = {"patch": legend.labels.size}
    listed = {"direction": directions.size} if directions is not None and directions.ndim else {}
    layers = {"z0": patch, "fraction": patch, "length": patch | listed, "coverage": {}}
    cells = in_blocks(
        _Survey(maps, host, None if directions is None else directions - turn),
        dict(zip(dims, chunks, strict=True)),
        {name: Layer(float, sizes) for name, sizes in layers.items()},
    )
    cells = (
        cells.transpose(*listed, ...).assign_coords(coordinates).assign_coords(legend.coordinates)
    )
    if directions is not None:
        cells.coords["direction"] = xarray.Variable(list(listed), directions, _DIRECTION, _NO_GAPS)
    for name, attrs in _VARIABLES.items():
        cells[name].attrs = attrs | ({"grid_mapping": "crs"} if host.crs else {})
    return cells.assign_attrs(Conventions="CF-1.8", source="jaxibl"), beyond


def _plan(host: HostGrid, tiles: TileSet) -> tuple[list[tuple[int, ...]], bool]:
    """Return the blocks' sizes along each axis, and whether the grid reaches beyond the map.

    Both come from a sample of the cells, each of which stands for those around it.
    """
    strides = [math.ceil(size / _SAMPLED) for size in host.shape]
    sample = host.part(*(slice(None, None, stride) for stride in strides))
    outlines = Outlines.of(sample, tiles)
    low, high = outlines.boxes()
    margin = 2 * (max(strides) - 1) * (high - low).max(axis=1, keepdims=True)
    near = np.isin(
        np.arange(len(sample.x)), outlines.cell[tiles.touched_by(low - margin, high + margin)]
    )
    if not near.any():
        raise _off_the_map(host, tiles)
    density = np.abs(np.linalg.det(pixels_per_metre(sample, tiles).T[near]))
    area = areas(sample)[near]
    if (pixels := np.nanmedian(area * density)) < _LEAST_PIXELS * 0.99:
        raise InputError(
            f"the grid's cells of {np.nanmedian(area) ** 0.5:.4g} m are too small for the map's of "
            f"{np.median(density) ** -0.5:.4g} m; they must be at least twice as wide"
        )
    side = int(np.clip(round(_BLOCK_PIXELS / math.sqrt(pixels)), 1, _BLOCK_CELLS))
    near = near.reshape(-1, math.ceil(host.shape[1] / strides[1]))
    chunks = [
        _block_sizes(near.any(axis=1 - axis).repeat(strides[axis])[:size], side)
        for axis, size in enumerate(host.shape)
    ]
    inside = (low > -0.5).all() and (high < np.add(tiles.shape, 0.5)).all()
    return chunks, not (inside and near.all())


def _block_sizes(near: NDArray[np.bool_], side: int) -> tuple[int, ...]:
    """Blocks of about `side` cells where the grid is `near` the map, and large ones elsewhere."""
    side = math.ceil(near.size / math.ceil(near.size / side))  # JAX compiles for each shape anew.
    large = _BLOCK_CELLS // side * side
    starts: list[int] = []
    for start in range(0, near.size, large):
        part = near[start : start + large]
        starts += range(start, start + part.size, side if part.any() else large)
    return tuple(np.diff([*starts, near.size]).tolist())


def _off_the_map(host: HostGrid, tiles: TileSet) -> InputError:
    def span(crs: Any, west: float, south: float, east: float, north: float) -> str:
        where = f" in {label(crs)}" if crs else ""
        return f"x from {west:.7g} to {east:.7g} and y from {south:.7g} to {north:.7g}{where}"

    grid = span(host.crs, host.x.min(), host.y.min(), host.x.max(), host.y.max())
    advice: tuple[object, ...] = () if host.crs == WGS84 else ("; ", *GIVE_CRS)
    if host.crs == WGS84 and np.abs(host.x).max() < 7 and np.abs(host.y).max() < 1.6:
        advice = ("; longitude and latitude are degrees, not radians",)
    problem = f"the grid lies off the map: it spans {grid}"
    return InputError(f"{problem}, and the map {span(tiles.crs, *tiles.bounds)}", *advice)


def _as_the_site_has_them(cells: xarray.Dataset, site: Site) -> xarray.Dataset:
    """The computed patches with the site's shift of the land, and without those that it lacks."""
    coverage = cells.coverage.values
    if not (coverage >= _LEAST_COVERAGE).any():
        raise InputError("the map covers less than half of every cell")
    if (coverage < 1).any():
        warn(
            f"{(coverage < 1).sum():,} of {coverage.size:,} cells lie partly off the map or on "
            f"no-data; the {(coverage < _LEAST_COVERAGE).sum():,} that mostly do have no fractions"
        )
    occurs = (cells.fraction.values > 0).any(axis=(0, 1)) | np.isin(cells.patch, list(site.classes))
    cells = cells.isel(patch=occurs)
    shift = site.land_shift * np.asarray(land_share(np.log(cells.z0.values)), float)
    return cells.assign(z0=cells.z0.copy(data=cells.z0.values * np.exp(shift)))
