"""Opening a map in any format, from one file or from its tiles."""

import codecs
import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

import numpy as np
from pyproj import CRS

from jaxibl.errors import InputError, Option
from jaxibl.maps import projections
from jaxibl.maps.positions import Position
from jaxibl.maps.projections import label
from jaxibl.maps.rasters import MapFile, joined, open_gdal, read_surfer_text
from jaxibl.notes import note, warn
from jaxibl.sites.build import looks_like_degrees

_CRS = Option("crs")


@contextmanager
def open_map(
    path: str | Path | Sequence[str | Path],
    crs: CRS | None = None,
    variable: str | None = None,
    of_classes: bool = False,
) -> Iterator[MapFile]:
    """Open a map or its tiles. `crs` serves a map that names no projection."""
    paths = list(map(Path, [path] if isinstance(path, str | Path) else path))
    if len(paths) > 1 and any(each.suffix.lower() == ".map" for each in paths):
        raise InputError("a WAsP .map has no border, so it is no tile; join the lines in one file")
    with ExitStack() as opened:
        files = [opened.enter_context(_open(each, variable, of_classes)) for each in paths]
        files = [dataclasses.replace(file, crs=_projection(file, crs)) for file in files]
        yield joined(files) if len(files) > 1 else files[0]


def _open(path: Path, variable: str | None, of_classes: bool) -> AbstractContextManager[MapFile]:
    """Choose the reader by how the file starts."""
    try:
        with path.open("rb") as file:
            start = file.read(64).removeprefix(codecs.BOM_UTF8).lstrip()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith(b"CDF") or (start.startswith(b"\x89HDF") and path.suffix != ".kea"):
        from jaxibl.maps.netcdf_maps import open_netcdf

        return open_netcdf(path, variable, of_classes)
    if variable is not None:
        raise InputError(Option("variable"), f" is for netCDF, which {path} is not")
    if start.upper().startswith(b"DSAA"):
        return nullcontext(read_surfer_text(path))
    if path.suffix.lower() == ".map" and not start.startswith(b"RUU CROSS"):  # that is PCRaster
        from jaxibl.maps.wasp_maps import read_wasp_map

        return nullcontext(read_wasp_map(path))
    return open_gdal(path)


def _projection(raster: MapFile, given: CRS | None) -> CRS | None:
    """The map's own projection if it fits the coordinates, and else the user's."""
    path, own = raster.path, raster.crs
    west, south, east, north = raster.bounds
    x, y = (west + east) / 2, (south + north) / 2
    rows, columns = raster.shape
    axes = np.linspace(west, east, columns + 1), np.linspace(south, north, rows + 1)
    if looks_like_degrees(*axes) and not (own and own.is_geographic):
        if given and given.is_geographic:
            return given
        raise InputError(
            f"{path} seems to be in degrees; if it is, give ", Option("crs", "EPSG:4326")
        )
    if own and projections.is_on_earth(own, x, y):
        if given and given != own:
            note(f"{path} is in {label(own)}, and is reprojected to {label(given)}")
        return own
    crs = given or own
    if crs is None or projections.is_on_earth(crs, x, y):
        return crs
    if prefixed := not given and projections.with_zone_prefix(crs, x):
        warn(f"{path}: its eastings are taken to start with the number of the UTM zone")
        return prefixed
    problem = f"{path} lies around {Position(x, y)}, which is nowhere in {label(crs)}"
    raise InputError(f"{problem}; give its true projection with ", _CRS)
