"""The cells of a map file, read only where they are asked for."""

import html
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio import Affine
from rasterio.enums import ColorInterp, MaskFlags

from jaxibl.errors import InputError, quoted
from jaxibl.notes import note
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
_GDAL_CACHE = max(os.cpu_count() or 1, 2) * 64 << 20  # bytes, which all threads share
_WARNING_FILTERS = threading.Lock()  # They belong to the whole process.


@dataclass(frozen=True)
class Layout:
    """Where the cells of a map lie, and what its file says about their values.

    Attributes:
        grid: From (column, row), counted from a corner, to the map's coordinates.
        shape: The rows and columns.
        units: Each layer's, as the file writes it; empty if it does not.
        nodata: The number that marks no-data in the file.
    """

    path: Path
    crs: CRS | None
    grid: Affine
    shape: tuple[int, int]
    _: KW_ONLY
    units: tuple[str, ...] = ("",)
    nodata: float | None = None

    @property
    def middle(self) -> tuple[float, float]:
        return self.position(*np.divide(self.shape, 2))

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
            middle = self.middle[0]
            x = (x - middle + 180) % 360 - 180 + middle
        a, b, c, d, e, f = (~self.grid)[:6]
        return d * x + e * y + f, a * x + b * y + c


@dataclass(frozen=True)
class MapFile(Layout):
    """An open map with one layer of z0 or land cover, and perhaps a second of displacement height.

    Attributes:
        cells: Gives values[layer, ...] at arrays of rows and columns, with NaN for no-data.
        stored: Gives a `window`, if the format has a quicker way to it than `cells`.
        contours: The x, y and elevation of each vertex of its height contours, if it has any.
    """

    cells: Callable[[NDArray[np.intp], NDArray[np.intp]], Floats]
    stored: Callable[[slice, slice], NDArray[Any]] | None = None
    contours: Floats | None = None

    def window(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Part of the first layer, as quickly as it can be read. `numbers` interprets it.

        Slices with a step give about those cells, perhaps from the file's overviews.
        """
        if self.stored:
            return self.stored(rows, columns)
        row, column = np.mgrid[rows, columns]
        return self.cells(row, column)[0]

    def numbers(self, stored: NDArray[Any]) -> Floats:
        """Values from a `window` as floats, with NaN for no-data."""
        known = (
            np.abs(stored) < _NO_DATA_FROM if stored.dtype.kind == "f" else stored != self.nodata
        )
        return np.where(known, stored.astype(float), np.nan)

    def overview(self, side: int = 256) -> Floats:
        """The first layer at evenly spread cells, of which `side` at most lie along each axis."""
        return self.numbers(self.window(*(slice(0, n, -(-n // side)) for n in self.shape)))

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


def grid_of_centres(x: Floats, y: Floats) -> Affine:
    """The `grid` of cells with these evenly spaced centres."""
    dx, dy = ((centres[-1] - centres[0]) / (centres.size - 1) for centres in (x, y))
    return Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)


def is_named(text: Any, names: tuple[str, ...]) -> bool:
    """Whether a layer's name is one of `names`, whatever its case, spaces and unit."""
    return re.sub(r"[ -]+", "_", re.split(r"[(\[]", str(text))[0].strip().lower()) in names


def limited_cache() -> AbstractContextManager[Any]:
    """A context in which GDAL keeps only some of the blocks that it has decompressed."""
    return rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE)


@contextmanager
def open_gdal(path: Path) -> Iterator[MapFile]:
    """A GeoTIFF, or any other raster that GDAL reads."""
    with _WARNING_FILTERS, warnings.catch_warnings(), _explaining_gdal(path):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        dataset = rasterio.open(path.resolve())
    try:
        yield _from_dataset(path, dataset)
    finally:
        dataset.close()


@contextmanager
def _explaining_gdal(path: Path) -> Iterator[None]:
    try:
        yield
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"cannot read {path} as a raster, such as a GeoTIFF, a Surfer grid or netCDF; "
            f"a map of polygons must be rasterised first ({error.__cause__ or error})"
        ) from None


def _from_dataset(path: Path, dataset: Any) -> MapFile:
    bands = _bands(path, dataset)
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(f"{path} is not georeferenced: it does not say where its cells lie")
    scale, offset = np.array([dataset.scales, dataset.offsets])[:, np.array(bands) - 1, None, None]
    plain_integers = (
        np.dtype(dataset.dtypes[bands[0] - 1]).kind in "iu"
        and (scale[0].item(), offset[0].item()) == (1, 0)
        and dataset.mask_flag_enums[bands[0] - 1] in ([MaskFlags.nodata], [MaskFlags.all_valid])
    )

    def read(rows: slice, columns: slice, bands: list[int] = bands, masked: bool = True) -> Any:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        shape = tuple(len(range(s.start, s.stop, s.step or 1)) for s in (rows, columns))
        with _explaining_gdal(path):
            return dataset.read(bands, window=window, out_shape=shape, masked=masked)

    def stored(rows: slice, columns: slice) -> NDArray[Any]:
        if plain_integers:
            return read(rows, columns, bands[:1], masked=False)[0]
        return read(rows, columns, bands[:1])[0].astype(float).filled(np.nan) * scale[0] + offset[0]

    unscaled = by_windows(read)
    return MapFile(
        path,
        _projection_from_text(path, dataset.crs.to_wkt()) if dataset.crs else crs_beside(path),
        dataset.transform,
        dataset.shape,
        lambda rows, columns: unscaled(rows, columns) * scale + offset,
        stored,
        units=tuple(dataset.units[i - 1] or dataset.tags(i).get("units", "") for i in bands),
        nodata=dataset.nodata,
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


def files_beside(path: Path) -> list[Path]:
    """The .prj and .aux.xml files in which GIS programs keep a map's projection."""
    beside = path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml")
    return [file for file in beside if file.is_file()]


def crs_beside(path: Path) -> CRS | None:
    """The projection in the `files_beside` a map."""
    for file in files_beside(path):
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
