"""Generalised wind climates for many places, in the layout of windkit's datasets."""

from pathlib import Path

import numpy as np
import xarray

from jaxibl.errors import InputError, refusing
from jaxibl.notes import note
from jaxibl.resource.climates.generalised import GeneralisedClimate

MOST_PLACES = 100_000

_TABLE = ("gen_roughness", "gen_height", "sector")
_VALUES = ("wdfreq", "A", "k")
_POSITION = ("west_east", "south_north")


def read_gridded(path: str | Path) -> GeneralisedClimate:
    """Read a netCDF file that `from_dataset` takes."""
    try:
        with xarray.open_dataset(Path(path).absolute(), engine="netcdf4") as dataset:
            return from_dataset(dataset, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path} as netCDF: {error.strerror or error}") from None


def from_dataset(dataset: xarray.Dataset, source: str = "the dataset") -> GeneralisedClimate:
    """Take `A`, `k` and `wdfreq` at points or on a grid. Places with a gap are left out."""
    if missing := [n for n in (*_VALUES, *_TABLE, *_POSITION) if n not in dataset.variables]:
        raise InputError(
            f"{source} is no generalised climate in windkit's layout: it lacks {', '.join(missing)}"
        )
    dataset = dataset.expand_dims([name for name in _TABLE if name not in dataset.dims])
    east, north = xarray.broadcast(*(dataset[name] for name in _POSITION))
    _check_places(dataset, east, source)
    dataset = dataset.assign_coords(sector=dataset.sector % 360).sortby("sector")
    evenly = np.linspace(0, 360, dataset.sector.size, endpoint=False)
    if not np.allclose(dataset.sector, evenly, atol=0.01):
        raise InputError(f"{source}: its sectors must divide the circle evenly, from north")
    shape = east.size, *(dataset.sizes[name] for name in _TABLE)
    tables = [
        values.transpose(*east.dims, *_TABLE, ...).to_numpy().reshape(shape)
        for values in xarray.broadcast(*(dataset[name] for name in _VALUES), east)[:3]
    ]
    x, y = east.to_numpy().ravel(), north.to_numpy().ravel()
    known = np.isfinite(x + y) & np.isfinite(sum(tables)).all(axis=(1, 2, 3))
    if not known.any():
        raise InputError(f"{source} has no place whose climate is complete")
    if not known.all():
        note(f"{source}: {(~known).sum():,} of {known.size:,} places have gaps, and are left out")
    z0, height = (dataset[name].to_numpy() for name in _TABLE[:2])
    frequency, a, k = (table[known] for table in tables)
    title = str(dataset.attrs.get("description", dataset.attrs.get("title", "")))
    with refusing(source):
        return GeneralisedClimate(
            z0, height, frequency, a, k, y[known], x[known], title, crs=_projection(dataset)
        )


def _check_places(dataset: xarray.Dataset, east: xarray.DataArray, source: str) -> None:
    if east.size > MOST_PLACES:
        raise InputError(
            f"{source} has {east.size:,} places, and the limit is {MOST_PLACES:,}; "
            "select those around the site"
        )
    for name, size in dataset[list(_VALUES)].sizes.items():
        if size > 1 and name not in (*_TABLE, *east.dims):
            raise InputError(
                f"{source} has {size} climates along {name} for each place; select one"
            )


def _projection(dataset: xarray.Dataset) -> str | None:
    """The text of the projection, which windkit keeps with the coordinate `crs`."""
    about = dataset["crs"].attrs if "crs" in dataset.variables else {}
    text: str | None = about.get("crs_wkt", about.get("spatial_ref"))
    return text
