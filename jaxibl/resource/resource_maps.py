"""A grid of wind climates as a CF dataset, and as netCDF and GeoTIFF files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray
from pyproj import CRS
from rasterio.windows import Window

from jaxibl.maps.projections import grid_mapping
from jaxibl.maps.rasters import grid_of_centres

_IN_MEMORY = 600_000  # nodes times sectors, while a file is written row by row
_GDAL_CACHE = 16 << 20  # bytes
_DISK_FULL = "the disk may be full"


def labelled_map(
    values: xarray.Dataset,
    x: Sequence[float],
    y: Sequence[float],
    height: float,
    crs: str | None,
    grid_north: float,
) -> xarray.Dataset:
    """Give variables on (y, x), and `sector_...` ones along `direction` too, their CF labels.

    `grid_north` is the direction of the y axis, in degrees from the north of the directions.
    """
    from jaxibl.labelled import describe

    direction = np.linspace(0, 360, values.sizes["direction"], endpoint=False)
    coords: dict[str, Any] = {
        name: (name, np.array(axis, float), describe(name) | _projected_axis(name))
        for name, axis in (("x", x), ("y", y))
    }
    coords["direction"] = "direction", direction, describe("direction")
    coords["height"] = (), float(height), describe("height")
    if grid_north:
        coords["direction_grid"] = "direction", (direction - grid_north) % 360, describe("wd_grid")
    grid = values.transpose("direction", "y", "x").assign_coords(coords)
    grid.attrs = {"Conventions": "CF-1.8", "source": "jaxibl", "title": "Wind resource"}
    for name, variable in grid.data_vars.items():
        variable.attrs = describe(str(name).removeprefix("sector_"))
        variable.attrs |= {"grid_mapping": "crs"} if crs else {}
    if crs:
        grid["crs"] = (), np.int32(0), grid_mapping(CRS.from_user_input(crs))
        if "grid_mapping_name" not in grid.crs.attrs:
            del grid.attrs["Conventions"]
    for name in grid.coords:
        grid[name].encoding["_FillValue"] = None
    return grid


def _projected_axis(name: str) -> dict[str, str]:
    return {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}


def bands_of_rows(grid: xarray.Dataset) -> list[slice]:
    """The rows of a map, in parts that are small enough for memory."""
    rows = grid.sizes["y"]
    step = max(_IN_MEMORY // (grid.sizes["x"] * max(grid.sizes["direction"], 12)), 1)
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def write_netcdf(path: Path, grid: xarray.Dataset) -> None:
    """Write a map. The errors of the netCDF library become an `OSError`."""
    try:
        grid.to_netcdf(path, engine="netcdf4")
    except UnicodeEncodeError:
        raise OSError("netCDF needs a folder whose name is valid text") from None
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"{_DISK_FULL} ({error})") from None


def write_geotiff(path: Path, grid: xarray.Dataset) -> None:
    """Write a named band for each variable on (y, x). Nodes are the cells' centres."""
    names = [name for name in grid if grid[name].dims == ("y", "x") and name != "grid_north"]
    north_up = grid[names].isel(y=slice(None, None, -1))
    x, y = north_up.x.to_numpy(), north_up.y.to_numpy()
    layout = {"width": x.size, "height": y.size, "count": len(names), "dtype": "float32"}
    crs = grid.crs.attrs["crs_wkt"] if "crs" in grid else None
    place = {"crs": crs, "transform": grid_of_centres(x, y)}
    storage = {"compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"}
    about = {"source": "jaxibl", "height": f"{grid.height.item():g} m above the ground"}
    parts = [(rows, Window.from_slices(rows, (0, x.size))) for rows in bands_of_rows(grid)]
    with _explaining_gdal():
        with rasterio.open(path, "w", "GTiff", nodata=np.nan, **layout, **place, **storage) as tiff:
            tiff.descriptions = names
            tiff.units = [grid[name].attrs.get("units", "") for name in names]
            tiff.update_tags(**about)
            for rows, window in parts:
                tiff.write(np.array([north_up[n][rows] for n in names], np.float32), window=window)
        with rasterio.open(path) as tiff:  # GDAL does not always raise when a disk is full.
            for _, window in parts:
                tiff.read(1, window=window)


@contextmanager
def _explaining_gdal() -> Iterator[None]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE):
            yield
    except rasterio.errors.RasterioError as error:
        raise OSError(f"{_DISK_FULL} ({error.__cause__ or error})") from None
