"""A grid of wind climates as a GeoTIFF, as CF netCDF, and as WAsP's resource grid."""

import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from rasterio.io import MemoryFile
from rasterio.windows import Window

from jaxibl.files import atomic_write
from jaxibl.maps.rasters import Floats, grid_of_centres
from jaxibl.progress import progress_bar
from jaxibl.resource.climates.sectors import mean_over_sectors

_STRIP = 1_200_000  # nodes times sectors, in memory at a time
_MISSING = -9999  # a .wrg file's power density where there is no result
_MOST_SECTORS = 99  # FLORIS reads two digits


class ResourceGrid(NamedTuple):
    """Results at the nodes of a grid, with NaN where there is none.

    Attributes:
        x, y: The nodes' evenly spaced east and north, in the metres of `crs`.
        height: Above the ground, in metres.
        fields: Values[y, x] for all sectors together. Like `sectors`, they may be read-only.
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


def strips(columns: int, rows: int, sectors: int) -> list[slice]:
    """The rows of a grid, in even shares that are small enough to work on.

    >>> strips(1000, 150, 12)
    [slice(0, 75, None), slice(75, 150, None)]
    """
    count = min(-(-columns * rows * max(sectors, 12) // _STRIP), rows)
    return [slice(*ends) for ends in pairwise(rows * i // count for i in range(count + 1))]


def write_geotiff(path: str | Path, grid: ResourceGrid) -> None:
    """Write a named band for each field, the mean speed first. Nodes are the cells' centres."""
    from jaxibl.labelled import describe

    names = sorted(grid.fields, key=lambda name: name != "mean_speed")
    north_up = np.argsort(grid.y)[::-1]
    layout = {"width": len(grid.x), "height": len(grid.y), "count": len(names), "dtype": "float32"}
    place = {"crs": grid.crs, "transform": grid_of_centres(grid.x, grid.y[north_up])}
    with MemoryFile() as memory:  # GDAL does not raise when a disk is full
        with memory.open("GTiff", nodata=np.nan, compress="deflate", **layout, **place) as tiff:
            for rows in strips(len(grid.x), len(grid.y), len(names)):
                bands = np.array([grid.fields[name][north_up[rows]] for name in names], np.float32)
                tiff.write(bands, window=Window.from_slices(rows, (0, len(grid.x))))
            tiff.descriptions = names
            tiff.units = [describe(name).get("units", "") for name in names]
            tiff.update_tags(source="jaxibl", height=f"{grid.height:g} m above the ground")
        with atomic_write(path) as temporary, temporary.open("wb") as file:
            shutil.copyfileobj(memory, file)


def write_netcdf(path: str | Path, grid: ResourceGrid) -> None:
    """Write the fields on (y, x), and those by sector as `sector_...` on (direction, y, x)."""
    import netCDF4

    with atomic_write(path) as temporary:
        name = os.fsencode(temporary).decode("latin-1")  # so that any bytes reach the library
        try:
            file = netCDF4.Dataset(name, "w", format="NETCDF3_64BIT_OFFSET", encoding="latin-1")
            file.set_fill_off()
            _define_variables(file, grid)
            _fill_variables(file, grid)
            file.sync()
            file.close()  # Not after an error: a `close` that fails makes netCDF4 crash later.
        except RuntimeError as error:
            raise OSError(f"the disk may be full ({error})") from None


def _define_variables(file: Any, grid: ResourceGrid) -> None:
    """The largest come last, since each definition moves the data of the earlier ones."""
    from jaxibl.labelled import describe

    file.setncatts({"Conventions": "CF-1.8", "source": "jaxibl", "title": "Wind resource"})
    directions = np.linspace(0, 360, _sector_count(grid), endpoint=False)
    axes = {"x": grid.x, "y": grid.y, "direction": directions}
    for name, values in axes.items():
        file.createDimension(name, len(values))
        file.createVariable(name, "f8", name).setncatts(describe(name))
        file[name][:] = values
    for name in "xy":
        file[name].setncatts(
            {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}
        )
    file.createVariable("height", "f8").setncatts(describe("height"))
    file["height"][...] = grid.height
    common, by_sector = {"coordinates": "height"}, {}
    if grid.grid_north:
        file.createVariable("direction_grid", "f8", "direction").setncatts(describe("wd_grid"))
        file["direction_grid"][:] = (directions - grid.grid_north) % 360
        by_sector = {"coordinates": "direction_grid height"}
    if grid.crs:
        _define_projection(file, CRS.from_user_input(grid.crs))
        common["grid_mapping"] = "crs"
    for name in grid.fields:
        kind, fill = ("f4", np.nan) if grid.fields[name].dtype.kind == "f" else ("i4", None)
        variable = file.createVariable(name, kind, ("y", "x"), fill_value=fill)
        variable.setncatts(describe(name) | common)
    for name in grid.sectors:
        dims = "direction", "y", "x"
        variable = file.createVariable(f"sector_{name}", "f4", dims, fill_value=np.nan)
        variable.setncatts(describe(name) | common | by_sector)


def _fill_variables(file: Any, grid: ResourceGrid) -> None:
    for rows in strips(len(grid.x), len(grid.y), _sector_count(grid)):
        for name in grid.fields:
            file[name][rows] = grid.fields[name][rows]
        for name in grid.sectors:
            file[f"sector_{name}"][:, rows] = np.moveaxis(grid.sectors[name][rows], 2, 0)


def _define_projection(file: Any, crs: CRS) -> None:
    with warnings.catch_warnings(record=True, action="always") as lost:
        projection = crs.to_cf()
    if lost or "grid_mapping_name" not in projection:  # CF has no name for this projection.
        projection = {"crs_wkt": crs.to_wkt()}
        file.delncattr("Conventions")
    file.createVariable("crs", "i4").setncatts(projection)
    file["crs"][...] = 0


def _sector_count(grid: ResourceGrid) -> int:
    return grid.sectors["frequency"].shape[-1]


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
    if (count := _sector_count(grid)) > _MOST_SECTORS:
        raise ValueError(f"a .wrg file holds at most {_MOST_SECTORS} sectors; found {count}")
    with (
        atomic_write(path) as temporary,
        temporary.open("w", newline="\r\n") as file,
        progress_bar("rows of the .wrg file") as progress,
    ):
        print(x.size, y.size, int(x[0]), int(y[0]), int(cell), file=file)
        for rows in strips(x.size, y.size, count):
            file.writelines(_wrg_lines(grid, rows))
            progress(rows.stop, y.size)


def _wrg_lines(grid: ResourceGrid, rows: slice) -> Iterator[str]:
    """A .wrg file's line for each node in some rows."""
    totals = np.stack(
        [grid.fields[n][rows] for n in ("weibull_a", "weibull_k", "power_density")], -1
    )
    sectors = np.stack([grid.sectors[n][rows] for n in ("frequency", "weibull_a", "weibull_k")], -1)
    count = sectors.shape[-2]
    if grid.grid_north:
        sectors = _turned(sectors, grid.grid_north)
    known = np.isfinite(totals).all(-1) & np.isfinite(sectors).all((-2, -1))
    totals = np.where(known[..., None], totals, [0, 2, _MISSING])
    sectors = np.where(known[..., None, None], sectors, [0, 0, 2])
    sectors = np.minimum(np.rint(sectors * [1000, 10, 100]), [1000, 999, 9999]).astype(int)
    record = (
        f"GridPoint %10s%10s     0.0{_fixed_width(grid.height, 5)}%5s%6s%15.4f{count:3d}"
        + "%4d%4d%5d" * count
        + "\n"
    )
    east, north = ([_fixed_width(value, 10) for value in axis] for axis in (grid.x, grid.y[rows]))
    for row, y in enumerate(north):
        nodes = zip(east, totals[row].tolist(), sectors[row].reshape(len(east), -1), strict=True)
        for x, (a, k, density), own in nodes:
            yield record % (
                x,
                y,
                _fixed_width(a, 5, 2),
                _fixed_width(k, 6, 3),
                density,
                *own.tolist(),
            )


def _turned(sectors: Floats, turn: float) -> Floats:
    """The frequency, A and k in [..., sector, 3], for sectors that lie `turn` degrees further on.

    Each is mixed from the two that it overlaps, and keeps their mean wind and power density.
    """
    from scipy.special import gamma

    frequency, a, k = np.moveaxis(sectors, -1, 0)
    moments = frequency * np.array([a**n * gamma(1 + n / k) for n in (0, 1, 3)])
    mixed = mean_over_sectors(moments, frequency.shape[-1], -turn)
    mean, cube = mixed[1:] / np.where(mixed[0] > 0, mixed[0], 1)
    shapes = np.geomspace(50, 0.5, 400)
    ratios = gamma(1 + 3 / shapes) / gamma(1 + 1 / shapes) ** 3
    k = np.where(mean > 0, np.interp(cube / np.maximum(mean, 1e-9) ** 3, ratios, shapes), 2)
    return np.stack([mixed[0], mean / gamma(1 + 1 / k), k], axis=-1)


def _fixed_width(value: float, width: int, decimals: int = 1) -> str:
    """A number in a fixed column. It drops a last zero if that leaves a space before it."""
    text = f"{value:.{decimals}f}"
    if len(text) >= width and decimals:
        text = text.rstrip("0").rstrip(".")
    if len(text) > width and decimals:
        return _fixed_width(value, width, decimals - 1)
    return text.rjust(width)
