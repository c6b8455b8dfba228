"""The cells of a map file, read only where they are asked for."""

import html
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio import Affine
from rasterio.enums import ColorInterp

from jaxibl.errors import InputError, quoted
from jaxibl.notes import note, warn
from jaxibl.tables.records import read_text

Floats = NDArray[np.float64]
Box = tuple[float, float, float, float]  # west, south, east, north

MAX_TEXT_CELLS = 100_000_000
Z0_NAMES = ("z0", "z0m", "roughness", "roughness_length", "surface_roughness_length")
D_NAMES = (
    "d", "displacement", "displacement_height", "zero_plane_displacement", "disp", "zd", "d0",
    "displacement_length", "zero_plane_displacement_height",
)  # fmt: skip

_NO_DATA_FROM = 1e36  # Surfer, netCDF and ArcGIS mark no-data with numbers beyond this
_WINDOW_CELLS = 4_000_000  # read at a time
_GDAL_CACHE = 128 << 20  # bytes


@dataclass(frozen=True)
class MapFile:
    """A map with one layer of z0 or land cover, and perhaps a second of displacement height.

    Attributes:
        grid: From (column, row), counted from a corner, to the map's coordinates.
        shape: The rows and columns.
        cells: Gives values[layer, ...] at arrays of rows and columns, with NaN for no-data.
        units: Each layer's, as the file writes it; empty if it does not.
        nodata: The number that marks no-data in the file.
        contours: The x, y and elevation of each vertex of its height contours, if it has any.
    """

    path: Path
    crs: CRS | None
    grid: Affine
    shape: tuple[int, int]
    cells: Callable[[NDArray[np.intp], NDArray[np.intp]], Floats]
    units: tuple[str, ...] = ("",)
    nodata: float | None = None
    contours: Floats | None = None

    @property
    def bounds(self) -> Box:
        rows, columns = self.shape
        x, y = self.position(np.array([0, 0, rows, rows]), np.array([0, columns, 0, columns]))
        return x.min(), y.min(), x.max(), y.max()

    def position(self, row: Any, column: Any) -> tuple[Any, Any]:
        """x and y of a row and column, of which a cell's centre has half ones."""
        a, b, c, d, e, f = self.grid[:6]
        return a * column + b * row + c, d * column + e * row + f

    def index(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The inverse of `position`. Longitudes are taken on the map's side of the date line."""
        if self.crs and self.crs.is_geographic:
            middle = np.mean(self.bounds[::2])
            x = (x - middle + 180) % 360 - 180 + middle
        a, b, c, d, e, f = (~self.grid)[:6]
        return d * x + e * y + f, a * x + b * y + c

    def sample(self, row: Floats, column: Floats) -> Floats:
        """values[layer, ...] at a lattice of rows and columns. The border continues outwards."""
        rows, columns = (
            np.clip(index, 0, size - 1).astype(np.intp)
            for index, size in zip((row, column), self.shape, strict=True)
        )
        values = self.cells(rows, columns)
        return np.where(np.abs(values) < _NO_DATA_FROM, values, np.nan)


def by_windows(read: Callable[[slice, slice], Any]) -> Callable[[Any, Any], Floats]:
    """A raster's `cells` from a reader of windows, which is never asked for a large one."""

    def cells(rows: Any, columns: Any) -> Floats:
        down, across = (slice(int(i.min()), int(i.max()) + 1) for i in (rows, columns))
        if (down.stop - down.start) * (across.stop - across.start) <= _WINDOW_CELLS:
            values = read(down, across)[:, rows - down.start, columns - across.start]
            return np.ma.filled(values.astype(float), np.nan)
        axis = int(rows.shape[1] > rows.shape[0])
        halves = (np.array_split(index, 2, axis) for index in (rows, columns))
        return np.concatenate(list(map(cells, *halves)), axis + 1)

    return cells


def joined(tiles: list[MapFile]) -> MapFile:
    """One map from its tiles, on the grid of the finest. Where they overlap, the finest holds."""
    tiles = sorted(tiles, key=lambda tile: round(math.log(abs(tile.grid.determinant)), 2))
    first = tiles[0]
    for tile in tiles[1:]:
        if (tile.crs, tile.units) != (first.crs, first.units):
            differ = "their projections, bands or units differ"
            raise InputError(f"{first.path} and {tile.path} are no tiles of one map: {differ}")
    marks = {tile.nodata for tile in tiles} - {None}
    first = replace(first, nodata=marks.pop() if len(marks) == 1 else None)
    corners = np.hstack([first.index(*np.reshape(tile.bounds, (2, 2)).T) for tile in tiles])
    start, end = np.floor(corners.min(1) + 0.01), np.ceil(corners.max(1) - 0.01)

    whole = True

    def cells(rows: Any, columns: Any) -> Floats:
        nonlocal whole
        x, y = first.position(rows + start[0] + 0.5, columns + start[1] + 0.5)
        values, covered = np.full((len(first.units), *x.shape), np.nan), np.zeros(x.shape, bool)
        for tile in tiles:
            row, column = tile.index(x, y)
            inside = (row >= 0) & (row < tile.shape[0]) & (column >= 0) & (column < tile.shape[1])
            if (wanted := inside & np.isnan(values[0])).any():
                part = np.ix_(wanted.any(1), wanted.any(0))
                values[:, wanted] = tile.sample(row[part], column[part])[:, wanted[part]]
            covered |= inside
        if whole and not (whole := bool(covered.all())):
            warn(f"{first.path}: its tiles leave a gap, which is no-data")
        return values

    a, b, _, d, e, _ = first.grid[:6]
    c, f = first.position(*start)
    rows, columns = map(int, end - start)
    return replace(first, grid=Affine(a, b, c, d, e, f), shape=(rows, columns), cells=cells)


def grid_of_centres(x: Floats, y: Floats) -> Affine:
    """The `grid` of cells with these evenly spaced centres."""
    dx, dy = ((centres[-1] - centres[0]) / (centres.size - 1) for centres in (x, y))
    return Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)


def is_named(text: Any, names: tuple[str, ...]) -> bool:
    """Whether a layer's name is one of `names`, whatever its case, spaces and unit."""
    return re.sub(r"[ -]+", "_", re.split(r"[(\[]", str(text))[0].strip().lower()) in names


@contextmanager
def open_gdal(path: Path) -> Iterator[MapFile]:
    """A GeoTIFF, or any other raster that GDAL reads."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                dataset = rasterio.open(path.resolve())
            with dataset:
                yield _from_dataset(path, dataset)
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"cannot read {path} as a raster, such as a GeoTIFF, a Surfer grid or netCDF; "
            f"a map of polygons must be rasterised first ({error.__cause__ or error})"
        ) from None


def _from_dataset(path: Path, dataset: Any) -> MapFile:
    bands = _bands(path, dataset)
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(f"{path} is not georeferenced: it does not say where its cells lie")
    stored = by_windows(
        lambda rows, columns: dataset.read(
            bands, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True
        )
    )
    scale, offset = np.array([dataset.scales, dataset.offsets])[:, np.array(bands) - 1, None, None]
    return MapFile(
        path,
        _projection_from_text(path, dataset.crs.to_wkt()) if dataset.crs else crs_beside(path),
        dataset.transform,
        dataset.shape,
        lambda rows, columns: stored(rows, columns) * scale + offset,
        tuple(dataset.units[band - 1] or dataset.tags(band).get("units", "") for band in bands),
        dataset.nodata,
    )


def _bands(path: Path, dataset: Any) -> list[int]:
    """The band of z0 or land cover, and then that of displacement height if there is one."""
    bands = [i for i in dataset.indexes if dataset.colorinterp[i - 1] != ColorInterp.alpha]
    if len(bands) not in (1, 2):
        raise InputError(
            f"{path} has {len(bands)} bands; a map has one of z0 or land cover, and may have a "
            "second of displacement height"
        )
    names = {band: dataset.descriptions[band - 1] or "" for band in bands}
    if len(bands) == 2:
        if is_named(names[bands[0]], D_NAMES) or is_named(names[bands[1]], Z0_NAMES):
            bands.reverse()
        name = names[bands[1]]
        if not (is_named(name, D_NAMES) or re.fullmatch(r"(band|layer)?[ _]?\d*", name.lower())):
            raise InputError(
                f"{path}: band {bands[1]} is called {quoted(name)}, but a second band is the "
                "displacement height; call it d, or leave it out (gdal_translate -b 1)"
            )
        note(f"{path}: band {bands[1]} is taken as the displacement height")
    return bands


def crs_beside(path: Path) -> CRS | None:
    """The projection that GIS programs keep beside a map, in a .prj or .aux.xml file."""
    beside = path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml")
    for file in filter(Path.is_file, beside):
        text = read_text(file).strip()
        if file.suffix != ".xml":
            return _projection_from_text(file, text)
        if match := re.search(r"<SRS[^>]*>(.+?)</SRS>", text, re.DOTALL):
            return _projection_from_text(file, html.unescape(match[1]))
    return None


def _projection_from_text(path: Path, text: str) -> CRS | None:
    """A projection from its text; None for a local grid in metres."""
    try:
        crs = CRS.from_user_input(text).to_2d()
    except ProjError:
        raise InputError(f"{path}: its projection cannot be read: {quoted(text)}") from None
    if crs.is_projected or crs.is_geographic:
        return crs
    if crs.axis_info and crs.axis_info[0].unit_conversion_factor not in (0, 1):
        raise InputError(f"{path} is on a local grid that is not in metres; reproject it")
    return None


def read_surfer_text(path: Path) -> MapFile:
    """GDAL reads this format too, but takes a decimal comma for a gap between two cells."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        lines = []
        for number, line in enumerate(file, 1):
            words = line.upper().replace("DSAA", "").replace(",", ".").replace("\x1a", "").split()
            try:
                lines.append(np.array(words, float))
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {str(error).lower()}") from None
            if lines[-1].size == 2 and number <= 2 and lines[-1].prod() > MAX_TEXT_CELLS:
                raise InputError(
                    f"{path}: {lines[-1].prod():,.0f} cells are more than the limit of "
                    f"{MAX_TEXT_CELLS:,} for a text grid; save it as a GeoTIFF"
                )
    numbers = np.concatenate(lines)
    header, values = numbers[:8], numbers[8:]
    if header.size < 8 or not all(n.is_integer() and n >= 2 for n in header[:2]):
        raise InputError(f"{path}: a Surfer grid starts with DSAA and its columns and rows")
    columns, rows = map(int, header[:2])
    if values.size != columns * rows:
        raise InputError(f"{path} has {values.size} values for its {columns} × {rows} cells")
    west, east, south, north = header[2:6]
    if not (np.isfinite(header[2:6]).all() and west != east and south != north):
        raise InputError(f"{path}: lines 3 and 4 of a Surfer grid give the range of x and of y")
    grid = grid_of_centres(np.linspace(west, east, columns), np.linspace(south, north, rows))
    values = values.reshape(1, rows, columns)
    return MapFile(path, crs_beside(path), grid, (rows, columns), lambda i, j: values[:, i, j])
