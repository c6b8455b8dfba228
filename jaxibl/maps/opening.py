"""Opening a map in any format, from one file or from its tiles."""

import codecs
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from pyproj import CRS

from jaxibl.errors import InputError, Option
from jaxibl.maps import projections
from jaxibl.maps.land_cover import Classes
from jaxibl.maps.positions import Position
from jaxibl.maps.projections import label
from jaxibl.maps.rasters import (
    Layout,
    MapFile,
    files_beside,
    limited_cache,
    open_gdal,
    read_surfer_text,
)
from jaxibl.maps.tile_sets import TileSet
from jaxibl.notes import note, warn
from jaxibl.sites.build import looks_like_degrees

Paths = str | Path | Sequence[str | Path]

_CRS = Option("crs")
_TILE_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".asc", ".grd", ".img", ".bil", ".flt", ".jp2")
_NO_TILE = "_InputQuality"  # ends the name of the file that comes with each of WorldCover's tiles
_INDEXING = threading.Lock()


class MapSource(NamedTuple):
    """A map's files with the user's options, from which any process can read it again."""

    paths: tuple[Path, ...]
    crs: CRS | None = None
    variable: str | None = None
    classes: Classes | None = None
    unit: str | None = None
    versions: tuple[tuple[int, int], ...] | None = None

    @classmethod
    def of(
        cls,
        path: Paths,
        crs: CRS | None,
        variable: str | None,
        classes: Classes | None,
        unit: str | None,
    ) -> Self:
        """The source of a map as its files are now."""
        files = absolute(_files(path))
        return cls(files, crs, variable, classes, unit, _versions(files))

    def tiles(self) -> TileSet:
        """Where each of its files lies."""
        return find_tiles(self.paths, self.crs, self.variable, self.classes is not None)

    def open(self) -> AbstractContextManager[MapFile]:
        """Open the map, as `open_map` does."""
        return open_map(self.paths, self.crs, self.variable, self.classes is not None)

    def require_unchanged(self) -> None:
        """Refuse files that no longer hold the map that was read."""
        if self.versions not in (None, _versions(self.paths)):
            raise InputError(f"{self.paths[0]} was changed or moved after it was read")


def absolute(path: Paths) -> tuple[Path, ...]:
    """A map's files or folders as a process in another working directory finds them."""
    return tuple(each.absolute() for each in _listed(path))


@contextmanager
def open_map(
    path: Paths, crs: CRS | None = None, variable: str | None = None, of_classes: bool = False
) -> Iterator[MapFile]:
    """Open a map, a list of its tiles or their folder. `crs` serves a map that names no projection.

    Threads may call this at the same time, but each must use the map that it has opened itself.
    """
    if len(files := _files(path)) > 1:
        with find_tiles(files, crs, variable, of_classes).as_one_map() as raster:
            yield raster
    else:
        with limited_cache(), _open(files[0], variable, of_classes) as raster:
            yield replace(raster, crs=_projection(raster, crs))


def find_tiles(
    path: Paths, crs: CRS | None = None, variable: str | None = None, of_classes: bool = False
) -> TileSet:
    """Where each of a map's files lies. A process remembers that until one of them changes."""
    files = absolute(_files(path))
    if len(files) > 1 and any(each.suffix.lower() == ".map" for each in files):
        raise InputError("a WAsP .map has no border, so it is no tile; join the lines in one file")
    with _INDEXING:
        tiles = _tile_set(files, _versions(files), crs, variable, of_classes)
    if twins := tiles.twins():
        warn("{} and {} cover the same ground, and the first holds".format(*twins))
    return replace(tiles, crs=_projection(tiles, crs))


@lru_cache(maxsize=4)
def _tile_set(
    files: tuple[Path, ...], versions: object, crs: CRS | None, variable: str | None, classes: bool
) -> TileSet:
    """`versions` serves only as part of the cache's key."""
    layouts, openers = [], [partial(_open, file, variable, classes) for file in files]
    for opener in openers:
        with limited_cache(), opener() as tile:
            place = tile.path, tile.crs or crs, tile.grid, tile.shape
            layouts.append(Layout(*place, units=tile.units, nodata=tile.nodata))
    return TileSet.join(layouts, openers)


def _versions(files: Sequence[Path]) -> tuple[tuple[int, int], ...]:
    """When each file, and any that holds its projection, was last changed, and its size."""
    found = (each for file in files for each in (file, *files_beside(file)) if each.is_file())
    return tuple((stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, found))


def _listed(path: Paths) -> list[Path]:
    return list(map(Path, [path] if isinstance(path, str | Path) else path))


def _files(path: Paths) -> list[Path]:
    """The files that are named, and the rasters in the folders that are."""
    if not (named := _listed(path)):
        raise InputError("a map needs at least one file, but the list is empty")
    return [file for each in named for file in (_tiles_in(each) if each.is_dir() else [each])]


def _tiles_in(folder: Path) -> list[Path]:
    rasters = (file for file in folder.iterdir() if file.suffix.lower() in _TILE_SUFFIXES)
    tiles = sorted(f for f in rasters if not (f.name.startswith(".") or f.stem.endswith(_NO_TILE)))
    if not tiles:
        raise InputError(f"the folder {folder} holds no tiles, such as .tif or .nc files")
    return tiles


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


def _projection(raster: Layout, given: CRS | None) -> CRS | None:
    """The map's own projection if it fits the coordinates, and else the user's."""
    path, own = raster.path, raster.crs
    west, south, east, north = raster.bounds
    x, y = raster.middle
    rows, columns = raster.shape
    axes = np.linspace(west, east, columns + 1), np.linspace(south, north, rows + 1)
    if looks_like_degrees(*axes) and not (own and own.is_geographic):
        if given and given.is_geographic:
            return given
        raise InputError(
            f"{path} seems to be in degrees; if it is, give ", Option("crs", "EPSG:4326")
        )
    if own and projections.is_on_earth(own, x, y):
        if projections.same(own, given, x, y):
            return given
        if given:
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
