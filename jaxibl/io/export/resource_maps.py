"""A grid of wind climates as a GeoTIFF, as CF netCDF, and as WAsP's resource grid."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray
from pyproj import CRS
from rasterio.io import MemoryFile
from scipy.special import gamma

from jaxibl.io.export.labelled import describe
from jaxibl.io.files import atomic_write
from jaxibl.io.maps.rasters import Floats, grid_of_centres

_MISSING = -9999  # a .wrg file's power density where there is no result
_MOST_SECTORS = 99  # FLORIS reads two digits


class ResourceGrid(NamedTuple):
    """Results at the nodes of a grid, with NaN where there is none.

    Attributes:
        x, y: The nodes' evenly spaced east and north, in the metres of `crs`.
        height: Above the ground, in metres.
        fields: Values[y, x] for all sectors together.
        sectors: Values[y, x, sector], clockwise from north.
        grid_north: The direction of the y axis, in degrees from that north.
    """

    x: Floats
    y: Floats
    height: float
    crs: str | None
    fields: Mapping[str, Any]
    sectors: Mapping[str, Any]
    grid_north: float = 0.0


def write_geotiff(path: str | Path, grid: ResourceGrid) -> None:
    """Write a named band for each field, the mean speed first. Nodes are the cells' centres."""
    names = sorted(grid.fields, key=lambda name: name != "mean_speed")
    north_up = np.argsort(grid.y)[::-1]
    layout = {"width": len(grid.x), "height": len(grid.y), "count": len(names), "dtype": "float32"}
    place = {"crs": grid.crs, "transform": grid_of_centres(grid.x, grid.y[north_up])}
    with MemoryFile() as memory:  # GDAL does not raise when a disk is full
        with memory.open("GTiff", nodata=np.nan, compress="deflate", **layout, **place) as tiff:
            tiff.write(np.array([grid.fields[name] for name in names], np.float32)[:, north_up])
            tiff.descriptions = names
            tiff.units = [describe(name).get("units", "") for name in names]
            tiff.update_tags(source="jaxibl", height=f"{grid.height:g} m above the ground")
        with atomic_write(path) as temporary:
            temporary.write_bytes(memory.read())


def write_netcdf(path: str | Path, grid: ResourceGrid) -> None:
    """Write the fields on (y, x), and those by sector as `sector_...` on (direction, y, x)."""
    mapping = {"grid_mapping": "crs"} if grid.crs else {}

    def variable(name: str, values: Any, *dims: str) -> xarray.Variable:
        values = np.asarray(values)
        values = values.astype(np.float32 if values.dtype.kind == "f" else np.int32)
        return xarray.Variable(dims, values, describe(name) | mapping)

    dataset = xarray.Dataset(
        {name: variable(name, values, "y", "x") for name, values in grid.fields.items()},
        attrs={"Conventions": "CF-1.8", "source": "jaxibl", "title": "Wind resource"},
    )
    for name, values in grid.sectors.items():
        dataset[f"sector_{name}"] = variable(
            name, np.moveaxis(values, -1, 0), "direction", "y", "x"
        )
    coordinates = {"x": grid.x, "y": grid.y, "height": grid.height}
    if grid.sectors:
        coordinates["direction"] = np.linspace(0, 360, dataset.sizes["direction"], endpoint=False)
    for name, values in coordinates.items():
        dims = () if name == "height" else (name,)
        labels = describe(name)
        if name in "xy":
            labels |= {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}
        dataset.coords[name] = dims, np.asarray(values, float), labels, {"_FillValue": None}
    if grid.sectors and grid.grid_north:
        turned = (dataset.direction.values - grid.grid_north) % 360
        dataset.coords["direction_grid"] = "direction", turned, describe("wd_grid")
    if grid.crs:
        crs = CRS.from_user_input(grid.crs)
        with warnings.catch_warnings(record=True, action="always") as lost:
            projection = crs.to_cf()
        if lost or "grid_mapping_name" not in projection:  # CF has no name for this projection.
            projection = {"crs_wkt": crs.to_wkt()}
            del dataset.attrs["Conventions"]
        dataset["crs"] = (), np.int32(0), projection
    with atomic_write(path) as temporary:
        dataset.to_netcdf(temporary, engine="scipy")


def write_wrg(path: str | Path, grid: ResourceGrid) -> None:
    """Write a .wrg file that windkit and FLORIS read. The ground's elevation is 0.

    The file names no projection, so its sectors are turned to count from the y axis.
    The format keeps a sector's frequency to 0.001, its A to 0.1 m/s and its k to 0.01. A node
    without a result has no wind and a power density of −9999.
    """
    x, y = np.asarray(grid.x, float), np.asarray(grid.y, float)
    cell = x[1] - x[0]
    if (
        cell <= 0
        or x[0] % 1
        or y[0] % 1
        or cell % 1
        or np.any(np.r_[np.diff(x), np.diff(y)] != cell)
    ):
        raise ValueError("a .wrg file needs ascending nodes on square cells of whole metres")
    totals = np.stack([grid.fields[n] for n in ("weibull_a", "weibull_k", "power_density")], -1)
    sectors = np.stack([grid.sectors[n] for n in ("frequency", "weibull_a", "weibull_k")], -1)
    count = sectors.shape[-2]
    if count > _MOST_SECTORS:
        raise ValueError(f"a .wrg file holds at most {_MOST_SECTORS} sectors; found {count}")
    if grid.grid_north:
        sectors = _turned(sectors, grid.grid_north)
    known = np.isfinite(totals).all(-1) & np.isfinite(sectors).all((-2, -1))
    totals = np.where(known[..., None], totals, [0, 2, _MISSING])
    sectors = np.where(known[..., None, None], sectors, [0, 0, 2])
    sectors = np.minimum(np.rint(sectors * [1000, 10, 100]), [1000, 999, 9999])
    record = (
        f"GridPoint %10s%10s     0.0{_fitted(grid.height, 5)}%5s%6s%15.4f{count:3d}"
        + "%4d%4d%5d" * count
    )
    east, north = ([_fitted(value, 10) for value in axis] for axis in (x, y))
    with atomic_write(path) as temporary, temporary.open("w", newline="\r\n") as file:
        print(x.size, y.size, int(x[0]), int(y[0]), int(cell), file=file)
        for (row, column), _ in np.ndenumerate(known):
            a, k, density = totals[row, column].tolist()
            start = east[column], north[row], _fitted(a, 5, 2), _fitted(k, 6, 3), density
            print(record % (*start, *sectors[row, column].ravel().tolist()), file=file)


def _turned(sectors: Floats, turn: float) -> Floats:
    """The frequency, A and k in [..., sector, 3], for sectors that lie `turn` degrees further on.

    Each is mixed from the two that it overlaps, and keeps their mean wind and power density.
    """
    frequency, a, k = np.moveaxis(sectors, -1, 0)
    moments = frequency * np.array([a**n * gamma(1 + n / k) for n in (0, 1, 3)])
    whole, part = divmod(turn / 360 * frequency.shape[-1], 1)
    first, second = (np.roll(moments, -int(whole) - step, axis=-1) for step in (0, 1))
    mixed = (1 - part) * first + part * second
    mean, cube = mixed[1:] / np.where(mixed[0] > 0, mixed[0], 1)
    shapes = np.geomspace(50, 0.5, 400)
    ratios = gamma(1 + 3 / shapes) / gamma(1 + 1 / shapes) ** 3
    k = np.where(mean > 0, np.interp(cube / np.maximum(mean, 1e-9) ** 3, ratios, shapes), 2)
    return np.stack([mixed[0], mean / gamma(1 + 1 / k), k], axis=-1)


def _fitted(value: float, width: int, decimals: int = 1) -> str:
    """A number in a fixed column. It drops a last zero if that leaves a space before it."""
    text = f"{value:.{decimals}f}"
    if len(text) >= width and decimals:
        text = text.rstrip("0").rstrip(".")
    if len(text) > width and decimals:
        return _fitted(value, width, decimals - 1)
    return text.rjust(width)
