"""Which patch each pixel of a map belongs to: its class of land cover, or its class of z0."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from jaxibl.errors import InputError, Option
from jaxibl.maps.land_cover import Classes
from jaxibl.maps.opening import MapSource
from jaxibl.maps.rasters import Floats, MapFile
from jaxibl.maps.tile_sets import OpenTile, TileSet
from jaxibl.maps.tiles import check_z0, class_indices, refuse_codes_given_as_z0, unit_size
from jaxibl.notes import muted
from jaxibl.sites.build import HIGHEST_Z0, WATER_Z0

_POWERS = np.arange(-13, 4)  # of two: the classes of a map of z0, from 0.0001 to 8 m
_TILES_TO_CHECK = 4  # for whether a map of z0 holds codes
_LEAST_WATER = 0.98  # of the pixels beside WorldCover's 0, if that is the open sea
_COAST_SAMPLES = 256, 2048  # along a file's side: the fewest, and the most
_COAST_STEP = 256  # pixels between those; WorldCover's coastal water is some 2,000 wide


class Pixels(NamedTuple):
    """The number of each pixel's patch, and on a map of z0 its ln z0.

    No-data has the number after the last patch's.
    """

    patch: NDArray[Any]
    log_z0: Floats | None = None


@dataclass(frozen=True)
class CoverLegend:
    """Each class of land cover is a patch."""

    classes: Classes
    _has_sea: dict[Path, bool] = field(default_factory=dict)

    @property
    def labels(self) -> NDArray[Any]:
        codes = np.array(sorted(self.classes.z0))
        return codes.astype(np.int32) if codes.dtype.kind == "i" else codes  # CF-1.8 has no int64.

    @property
    def z0(self) -> Floats:
        return np.array([self.classes.z0[code] for code in sorted(self.classes.z0)], float)

    @property
    def coordinates(self) -> dict[str, xarray.Variable]:
        """The patches' codes, and their names if the table has any."""
        found = {"patch": xarray.Variable("patch", self.labels, {"long_name": "land-cover code"})}
        names = [self.classes.names.get(code, "") for code in sorted(self.classes.z0)]
        if any(names):
            found["patch_name"] = xarray.Variable("patch", names, {"long_name": "land cover"})
        return found

    def sort(self, tile: MapFile, codes: Floats) -> Pixels:
        """The patches of some of a tile's values."""
        if tile.nodata is not None and tile.nodata in self.classes.z0:
            codes = np.where(np.isnan(codes), tile.nodata, codes)
        elif self.classes.sea is not None and (zero := _is_zero(tile, codes)).any():
            codes = np.where(zero, self.classes.sea if self._zero_is_sea(tile) else np.nan, codes)
        if self.classes.no_data:
            codes = np.where(np.isin(codes, self.classes.no_data), np.nan, codes)
        return Pixels(class_indices(tile, codes, self.labels.astype(float)))

    def stand_in(self, code: float | None) -> Pixels:
        """The pixel that takes the place of no-data."""
        if code is not None and code not in self.classes.z0:
            raise InputError(Option("fill"), f" is the code of a class, and there is no {code}")
        patch = self.labels.size if code is None else np.searchsorted(self.labels, code)
        return Pixels(np.array(patch, np.min_scalar_type(self.labels.size)))

    def _zero_is_sea(self, tile: MapFile) -> bool:
        """Whether 0 meets only water in this file. Where a map was clipped, it meets land too."""
        if tile.path not in self._has_sea:
            codes = tile.overview(int(np.clip(max(tile.shape) // _COAST_STEP, *_COAST_SAMPLES)))
            zero = _is_zero(tile, codes)
            beside = codes[binary_dilation(zero) & ~zero & ~np.isnan(codes)]
            water = np.count_nonzero(beside == self.classes.sea)
            self._has_sea[tile.path] = bool(zero.any() and water >= _LEAST_WATER * beside.size)
        return self._has_sea[tile.path]


def _is_zero(tile: MapFile, codes: Floats) -> NDArray[np.bool_]:
    return (codes == 0) | (np.isnan(codes) & (tile.nodata == 0))


@dataclass(frozen=True)
class RoughnessLegend:
    """A map of z0 is sorted into classes a factor of two wide. `metres` is its unit."""

    metres: float = 1.0
    labels = z0 = 2.0**_POWERS

    @classmethod
    def checked(cls, tiles: TileSet, unit: str | None) -> Self:
        """The legend of a map, unless that seems to hold codes. A `unit` vouches for it."""
        metres = unit_size(tiles, 0, unit)
        if not unit and metres == 1:
            numbers = range(0, len(tiles.paths), math.ceil(len(tiles.paths) / _TILES_TO_CHECK))
            with muted(), tiles.opened() as open_tile:
                views = [open_tile(number).overview() for number in numbers]
            width = max(view.shape[1] for view in views)
            pads = [[(0, 0), (0, width - view.shape[1])] for view in views]
            stacked = [np.pad(*each, "edge") for each in zip(views, pads, strict=True)]
            refuse_codes_given_as_z0(tiles, np.concatenate(stacked))
        return cls(metres)

    @property
    def coordinates(self) -> dict[str, xarray.Variable]:
        """The z0 in the middle of each class."""
        attrs = {"long_name": "class of roughness length", "units": "m"}
        return {"patch": xarray.Variable("patch", self.labels, attrs, {"_FillValue": None})}

    def sort(self, tile: MapFile, values: Floats) -> Pixels:
        """The patches of some of a tile's values."""
        check_z0(tile, z0 := values * self.metres)
        return self._pixels(z0)

    def stand_in(self, z0: float | None) -> Pixels:
        """The pixel that takes the place of no-data."""
        if z0 is not None and not 0 <= z0 <= HIGHEST_Z0:
            raise InputError(Option("fill"), f" is a z0 from 0 to {HIGHEST_Z0:g} m; found {z0}")
        return self._pixels(np.array(np.nan if z0 is None else z0))

    def _pixels(self, z0: Floats) -> Pixels:
        log_z0 = np.log(np.where(z0 == 0, WATER_Z0, z0))
        patch = np.maximum(np.round(log_z0 / math.log(2)) - _POWERS[0], 0)
        return Pixels(
            np.nan_to_num(patch, nan=_POWERS.size).astype(np.uint8), np.nan_to_num(log_z0)
        )


@dataclass(frozen=True)
class PatchMap:
    """A map whose pixels are read as patches. `fill` is the value of ground that it lacks."""

    tiles: TileSet
    legend: CoverLegend | RoughnessLegend
    fill: float | None = None

    def __post_init__(self) -> None:
        self.legend.stand_in(self.fill)

    @classmethod
    def read(cls, source: MapSource) -> Self:
        """Find a map's tiles and its legend. Its pixels are read later."""
        classes, tiles = source.classes, source.tiles()
        if classes is None:
            return cls(tiles, RoughnessLegend.checked(tiles, source.unit))
        return cls(tiles, CoverLegend(classes))

    def window(self, open_tile: OpenTile, rows: range, columns: range) -> Pixels:
        """The pixels in these rows and columns, which may reach beyond the map."""
        blank, shape = self.legend.stand_in(None), (len(rows), len(columns))
        patch = np.full(shape, blank.patch)
        log_z0 = None if blank.log_z0 is None else np.zeros(shape)
        for tile, within, values in self.tiles.parts(open_tile, rows, columns):
            found = self._sorted(tile, values)
            _fill(Pixels(patch, log_z0), within, found, blank)
        if self.fill is not None:
            _fill(Pixels(patch, log_z0), ..., self.legend.stand_in(self.fill), blank)
        return Pixels(patch, log_z0)

    def _sorted(self, tile: MapFile, values: NDArray[Any]) -> Pixels:
        """The legend sees only the first of each run of equal values, which saves most work."""
        flat = values.ravel()
        bits = flat.view(f"u{flat.itemsize}")  # by which NaN equals NaN
        starts = np.flatnonzero(np.r_[True, bits[1:] != bits[:-1]])
        counts = np.diff(starts, append=flat.size)
        patch, log_z0 = self.legend.sort(tile, tile.numbers(flat[starts]))
        if log_z0 is not None:
            log_z0 = log_z0.repeat(counts).reshape(values.shape)
        return Pixels(patch.repeat(counts).reshape(values.shape), log_z0)


def _fill(pixels: Pixels, within: Any, source: Pixels, blank: Pixels) -> None:
    """Give the pixels `within` a window the values of `source` where they are still blank."""
    gaps = pixels.patch[within] == blank.patch
    for target, values in zip(pixels, source, strict=True):
        if target is not None and values is not None:
            np.copyto(target[within], values, where=True if gaps.all() else gaps)
