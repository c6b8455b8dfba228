"""A netCDF map, read by its own coordinates, units and grid mapping."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from pyproj import CRS
from pyproj.exceptions import ProjError
from xarray.backends.locks import HDF5_LOCK

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.projections import WGS84
from jaxibl.maps.rasters import (
    D_NAMES,
    Z0_NAMES,
    Floats,
    MapFile,
    by_windows,
    crs_beside,
    grid_of_centres,
    is_named,
)
from jaxibl.notes import note, warn
from jaxibl.sites.build import AXIS_NAMES
from jaxibl.tables.headings import metres_in

_COVER_NAMES = ("land_cover", "landcover", "land_use", "landuse", "class", "lccs_class", "lc")
_AXIS_NAMES = {
    axis.upper(): (*names, f"projection_{axis}_coordinate") for axis, names in AXIS_NAMES.items()
}


@contextmanager
def open_netcdf(path: Path, variable: str | None, of_classes: bool) -> Iterator[MapFile]:
    """The map in `variable`, or else in the one variable that can be z0 or land cover.

    The netCDF library crashes if two threads call it at once, and xarray does not hold its lock
    while it opens a file. So that lock is held here for every call, which excludes xarray's too.
    """
    opened = ExitStack()
    try:
        with HDF5_LOCK:
            raster = _from_dataset(path, opened.enter_context(_dataset(path)), variable, of_classes)
        yield raster
    finally:
        with HDF5_LOCK:
            opened.close()


def _dataset(path: Path) -> xarray.Dataset:
    with path.open("rb") as file:
        classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
    try:
        return xarray.open_dataset(
            path,
            engine="scipy" if classic else "netcdf4",
            lock=False,
            decode_times=False,
            decode_timedelta=False,
        )
    except (OSError, ValueError, TypeError, LookupError) as error:
        raise InputError(f"cannot read {path} as netCDF: {error}") from None


def _from_dataset(path: Path, dataset: Any, variable: str | None, of_classes: bool) -> MapFile:
    layers = _layers(path, dataset, variable, _COVER_NAMES if of_classes else Z0_NAMES)
    x, y = (_coordinate(path, layers[0], axis) for axis in "XY")
    layers = [_flat(path, layer, (y.dims[0], x.dims[0])) for layer in layers]
    crs = _crs(path, dataset, layers[0], x)

    def read(rows: slice, columns: slice, layers: list[Any] = layers) -> Floats:
        with HDF5_LOCK:
            parts = [layer.variable[rows, columns].load() for layer in layers]
        return np.stack([_valid(part) for part in parts])

    return MapFile(
        path,
        crs,
        grid_of_centres(_centres(path, x, crs), _centres(path, y, crs)),
        layers[0].shape,
        by_windows(read),
        lambda rows, columns: read(rows, columns, layers[:1])[0],
        units=tuple(str(layer.attrs.get("units", "")) for layer in layers),
        nodata=layers[0].encoding.get("_FillValue"),
    )


def _is(array: Any, names: tuple[str, ...]) -> bool:
    texts = array.name, array.attrs.get("standard_name"), array.attrs.get("long_name")
    return any(is_named(text, names) for text in texts)


def _layers(path: Path, dataset: Any, variable: str | None, names: tuple[str, ...]) -> list[Any]:
    maps = [array for array in dataset.data_vars.values() if array.ndim >= 2]
    heights = [array for array in maps if _is(array, D_NAMES)]
    others = [array for array in maps if not _is(array, D_NAMES)]
    if variable is None:
        chosen = [array for array in others if _is(array, names)] or others
    else:
        chosen = [array for array in others if array.name == variable]
    if len(chosen) != 1:
        present = ", ".join(quoted(str(array.name)) for array in others) or "it has none"
        raise InputError(f"{path}: name the map with ", Option("variable"), f": {present}")
    if len(heights) > 1:
        both = " and ".join(quoted(str(array.name)) for array in heights)
        raise InputError(f"{path}: {both} both mean the displacement height; rename one")
    taken = "".join(f", and {quoted(str(d.name))} as the displacement height" for d in heights)
    note(f"{path}: {quoted(str(chosen[0].name))} is taken as the map{taken}")
    return chosen + heights


def _coordinate(path: Path, layer: Any, axis: str) -> Any:
    """The coordinate that runs east (X) or north (Y), wherever its dimension stands."""
    towards = "east" if axis == "X" else "north"
    lines = [c for c in layer.coords.values() if c.ndim == 1 and c.size > 1]
    declared = [
        c for c in lines if c.attrs.get("axis") == axis or towards in str(c.attrs.get("units"))
    ]
    found = declared or [c for c in lines if _is(c, _AXIS_NAMES[axis])]
    if not found:
        raise InputError(
            f"{path}: {quoted(str(layer.name))} has no coordinate that runs {towards}, such as "
            f"{axis.lower()}; a curvilinear grid must be regridded first"
        )
    return min(found, key=lambda c: c.name not in layer.dims)


def _flat(path: Path, layer: Any, dims: tuple[str, str]) -> Any:
    layer = layer.squeeze()
    if set(layer.dims) != set(dims) or layer.ndim != 2:
        sizes = ", ".join(f"{size} of {name}" for name, size in layer.sizes.items())
        raise InputError(f"{path}: {quoted(str(layer.name))} has {sizes}; save a single map of it")
    return layer.transpose(*dims)


def _valid(layer: Any) -> Floats:
    """The values, with NaN outside their valid range, which is stated as they are stored."""
    limits = layer.attrs.get("valid_min", -np.inf), layer.attrs.get("valid_max", np.inf)
    low, high = layer.attrs.get("valid_range", limits)
    stored = (layer.values - layer.encoding.get("add_offset", 0.0)) / layer.encoding.get(
        "scale_factor", 1.0
    )
    stored = np.rint(stored) if layer.encoding["dtype"].kind in "iu" else stored
    return np.where(((stored < low) | (stored > high)) & (low < high), np.nan, layer.values)


def _crs(path: Path, dataset: Any, layer: Any, x: Any) -> CRS | None:
    given = str(layer.attrs.get("grid_mapping", ""))  # a name, or as in "utm: x y wgs: lat lon"
    listed = dict(re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", given))
    names = [name for name, axes in listed.items() if x.name in axes.split()]
    crs = None
    for name in [n for n in (*names, given, "crs", "spatial_ref") if n in dataset.variables][:1]:
        mapping, size = dict(dataset[name].attrs), metres_in(str(x.attrs.get("units", "")))
        for key in {"false_easting", "false_northing"} & set(mapping):
            mapping[key] = mapping[key] * (size or 1)  # They have the coordinates' unit.
        try:
            crs = CRS(CRS.from_cf(mapping).to_wkt()).to_2d()
        except (ProjError, KeyError):
            warn(f"{path}: its projection {quoted(name)} cannot be read")
    in_degrees = "degree" in str(x.attrs.get("units")) or _is(x, ("lon", "longitude"))
    if in_degrees and not (crs and crs.is_geographic):
        return WGS84
    return crs or crs_beside(path)


def _centres(path: Path, coordinate: Any, crs: CRS | None) -> Floats:
    """A coordinate in the projection's own unit."""
    values, unit = np.asarray(coordinate, float), str(coordinate.attrs.get("units", ""))
    name = quoted(str(coordinate.name))
    if crs and crs.is_geographic:
        values = np.unwrap(values, period=360)
    elif unit:
        own = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        if not (size := (metres_in(unit) or 0) / own):
            raise InputError(f"{path}, coordinate {name}: {quoted(unit)} is no unit of length")
        values = values * (1.0 if abs(size - 1) < 1e-5 else size)  # there are two kinds of foot
    even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
    if not np.all(np.abs(values - even) < 0.25 * abs(step)):
        raise InputError(f"{path}: {name} is not evenly spaced; regrid the map first")
    return values
