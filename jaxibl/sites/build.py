"""Checks on what the user knows of the ground, and its conversion to a `Ground`."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.batches import is_traced, numpy_for
from jaxibl.core.labels import Axis, axes_of, paired
from jaxibl.notes import warn
from jaxibl.sites.raster import Cells, Frame, Raster, is_finer
from jaxibl.sites.upwind import Edge, Roses

Origin = tuple[float, float]

WATER_Z0 = 0.0002  # m; WAsP's files write it as 0
HIGHEST_Z0 = 10.0  # m; city centres reach about 3 m, so anything above this is not a z0
HIGHEST_D = 100.0  # m; two thirds of the tallest trees, or of most towers

AXIS_NAMES = {
    "x": ("x", "east", "easting", "west_east", "lon", "longitude"),
    "y": ("y", "north", "northing", "south_north", "lat", "latitude"),
}


class Tile(NamedTuple):
    """One raster of a map. NaN or a mask marks no-data, and rows may run north or south.

    Attributes:
        values: z0[row, column], as the roughness of each whole cell. On a map of land cover,
            codes[row, column], or shares[row, column, class] in the order of the site's classes.
        x: The evenly spaced centres of the columns, in metres.
        y: Those of the rows.
        d: The mean displacement height in each cell, if there is any.
    """

    values: ArrayLike
    x: ArrayLike
    y: ArrayLike
    d: ArrayLike | None = None


def on_device(values: Any) -> Array:
    """Floats on the device. Unlike `jnp.asarray`, this compiles nothing for plain numbers."""
    return jax.device_put(numpy_for(values).array(values, float))


def roughness(z0: Any) -> Any:
    """z0, or a `ValueError` if a value that can be seen is no roughness length."""
    if not is_traced(z0):
        values = np.asarray(z0, float)
        if (bad := values[~((values > 0) & (values <= HIGHEST_Z0))]).size:
            hint = f"; open water is about {WATER_Z0} m" if bad[0] == 0 else ""
            raise ValueError(
                f"z0 must be above 0 and at most {HIGHEST_Z0:g} m; found {bad[0]:g}{hint}"
            )
    return numpy_for(z0).asarray(z0, float)


def log_roughness(z0: Any) -> Any:
    return numpy_for(z0).log(roughness(z0))


def displacement(d: Any) -> Any:
    """d, or a `ValueError` if a value that can be seen is no displacement height."""
    if not is_traced(d):
        values = np.asarray(d, float)
        if (bad := values[~((values >= 0) & (values <= HIGHEST_D))]).size:
            raise ValueError(f"d must be from 0 to {HIGHEST_D:g} m; found {bad[0]:g}")
    return numpy_for(d).asarray(d, float)


def edge(point: Sequence[Any], towards: Any, z0: Any, d: Any) -> tuple[Edge, Origin]:
    """A straight edge, with `z0` and `d` on this side and beyond."""
    east, north = point
    if not all(is_traced(value) or np.isfinite(value) for value in (east, north, towards)):
        raise ValueError("an edge needs a finite point and direction")
    if any(map(np.ndim, (towards, *z0, *d))):
        raise ValueError("an edge has one direction, and one z0 and d on each side; use jax.vmap")
    x, y = (0.0 if is_traced(value) else float(value) for value in (east, north))
    parts = east - x, north - y, towards, log_roughness(z0), displacement(d)
    return Edge(*map(on_device, parts)), (x, y)


def raster(tiles: Sequence[Tile], classes: Mapping[Any, Any] | None) -> tuple[Raster, Origin]:
    """A map from nested tiles, finest first."""
    if not tiles:
        raise ValueError("a map needs at least one tile")
    tiles = [Tile(*map(_array, by_rows(Tile(*tile)))) for tile in tiles]
    frames = [_frame(tile, classes is not None) for tile in tiles]
    ascending_sizes = not any(is_finer(b, a) for a, b in itertools.pairwise(frames))
    if not (ascending_sizes and all(is_finer(frame, frames[-1]) for frame in frames[:-1])):
        raise ValueError("tiles go from the finest cells to the coarsest")
    known = [_known(tile.values) for tile in tiles]
    _report_gaps(known)
    if any(tile.d is not None for tile in tiles):
        tiles = [
            tile._replace(d=np.zeros(mask.shape)) if tile.d is None else tile
            for tile, mask in zip(tiles, known, strict=True)
        ]
    tiles = [_filled(tile, mask) for tile, mask in zip(tiles, known, strict=True)]
    table: dict[Any, Array] = {}
    if classes is None:
        values = [log_roughness(tile.values) for tile in tiles]
    else:
        table, values = _land_cover([tile.values for tile in tiles], dict(classes))

    x, y = frames[0].x, frames[0].y
    cells = []
    for tile, frame, own, mask in zip(tiles, frames, values, known, strict=True):
        ascending = np.s_[:: int(np.sign(frame.dy)), :: int(np.sign(frame.dx))]
        d = None if tile.d is None else on_device(displacement(tile.d)[ascending])
        # Frames are compiled in, so those that differ only by rounding are made equal.
        east, north = round(frame.x - x, 7), round(frame.y - y, 7)
        dx, dy = round(abs(frame.dx), 10), round(abs(frame.dy), 10)
        frame = frame._replace(x=east, y=north, dx=dx, dy=dy)
        known_cells = jax.device_put(mask[ascending].astype(np.float16))
        cells.append(Cells(jax.device_put(own[ascending]), d, known_cells, frame))
    return Raster(tuple(cells), table), (x, y)


def displacement_by_class(codes: Any, d: Mapping[Any, Any]) -> Any:
    """Each cell's displacement height: its class's, or 0 if `d` does not name the class."""
    if not d:
        return None
    present, index = np.unique(np.ma.masked_invalid(_array(codes)).filled(0), return_inverse=True)
    return displacement([d.get(code, 0.0) for code in present])[index.reshape(np.shape(codes))]


def by_rows(tile: Tile) -> Tile:
    """The tile with a row for each y. A `DataArray` is transposed, if its labels ask for that."""
    values, d = (_transposed(a, tile.x, tile.y) for a in (tile.values, tile.d))
    paired(values=values, d=d, lists=("values",) if np.ndim(values) == 3 else ())
    for owner, array in (("the map", values), ("d", d)):
        for axis, name, centres in zip(axes_of(owner, array), "yx", (tile.y, tile.x), strict=False):
            own = axes_of(name, centres)
            if own and None not in (axis.name, own[0].name):
                paired(**{owner: array[axis.name], name: centres})
            elif axis.index is not None and _reversed(axis.index, centres):
                raise ValueError(
                    f"{name} runs against the labels of {owner}; give it in their order"
                )
    return tile._replace(values=values, d=d)


def _transposed(array: Any, x: Any, y: Any) -> Any:
    """A labelled map with the axis of y first, and then that of x."""
    axes = axes_of("the map", array)
    if len(axes) < 2:
        return array
    rows, columns = _axis_for(y, "y", axes), _axis_for(x, "x", axes)
    if len(axes) == 2 and rows != columns and (rows == 1 or columns == 0):
        return array.T
    if len(axes) == 3 and rows is not None and columns is not None and rows != columns:
        return array.transpose(axes[rows].name, axes[columns].name, ...)
    return array


def _axis_for(centres: Any, name: str, axes: Sequence[Axis]) -> int | None:
    """The axis that the centres run along: by their dimension, their values or the usual names."""
    clues = (
        [axis.name in getattr(centres, "dims", ()) for axis in axes],
        [axis.index is not None and np.array_equal(axis.index, centres) for axis in axes],
        [str(axis.name).lower() in AXIS_NAMES[name] for axis in axes],
    )
    return next((fits.index(True) for fits in clues if sum(fits) == 1), None)


def _reversed(labels: Any, centres: Any) -> bool:
    """Whether the centres are the labels in the opposite order, and those are no row numbers."""
    counted = np.array_equal(labels, np.arange(len(labels)))
    return len(labels) > 1 and not counted and np.array_equal(labels[::-1], centres)


def _array(values: Any) -> Any:
    """A pandas object as floats, with NaN for what is missing. Anything else stays as it is."""
    return values.to_numpy(float, na_value=np.nan) if hasattr(values, "iloc") else values


def _frame(tile: Tile, land_cover: bool) -> Frame:
    """Where a tile lies. The sizes of its cells are negative along an axis that descends."""
    x, y, shape = np.asarray(tile.x, float), np.asarray(tile.y, float), np.shape(tile.values)
    if x.ndim != 1 or y.ndim != 1 or (shape[:2] if land_cover else shape) != (y.size, x.size):
        raise ValueError(
            "a map has a row for each y and a column for each x; "
            f"found a map of shape {shape}, x of {x.shape} and y of {y.shape}"
        )
    if tile.d is not None and np.shape(tile.d) != shape[:2]:
        raise ValueError(f"d needs the map's shape, {shape[:2]}; found {np.shape(tile.d)}")
    dx, dy = _spacing("x", x), _spacing("y", y)
    if looks_like_degrees(x, y):
        raise ValueError(
            "the map seems to be in degrees; project it to metres first, such as to its UTM zone"
        )
    return Frame(float(x[0] + x[-1]) / 2, float(y[0] + y[-1]) / 2, dx, dy, x.size, y.size)


def _known(values: Any) -> NDArray[np.bool_]:
    if is_traced(values):
        return np.ones(np.shape(values)[:2], bool)
    values = np.ma.asarray(values)
    if values.ndim == 3:
        return values.filled(0).sum(axis=-1) > 0
    return ~(np.ma.getmaskarray(values) | np.isnan(values.data))


def _report_gaps(known: Sequence[NDArray[np.bool_]]) -> None:
    if not all(mask.any() for mask in known):
        raise ValueError("the map holds nothing but no-data")
    if gaps := [mask for mask in known if not mask.all()]:
        mask = gaps[0]
        warn(
            f"{mask.size - mask.sum():,} of {mask.size:,} cells are no-data; rays that cross them "
            "take the nearest known roughness, so give them a value if they are water"
        )


def _filled(tile: Tile, known: NDArray[np.bool_]) -> Tile:
    """Give each no-data cell the values of the nearest cell that has them."""
    values = jnp.asarray(tile.values) if is_traced(tile.values) else np.asarray(tile.values)
    d = tile.d
    if d is not None:
        d = jnp.asarray(d) if is_traced(d) else np.ma.masked_array(d, dtype=float).filled(np.nan)
    if not known.all():
        from scipy.ndimage import distance_transform_edt

        nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
        values, d = values[nearest], None if d is None else d[nearest]
    return tile._replace(values=values, d=d)


def _land_cover(
    rasters: Sequence[Any], classes: Mapping[Any, Any]
) -> tuple[dict[Any, Array], list[Any]]:
    """The z0 of the classes on the map, and the rasters as `Cells` holds them."""
    present = {code for a in rasters if a.ndim == 2 for code in np.unique(a).tolist()}
    if missing := [f"{code:g}" for code in sorted(present) if code not in classes]:
        more = f" and {len(missing) - 12} more" if len(missing) > 12 else ""
        raise ValueError(f"the table gives no z0 for class {', '.join(missing[:12])}{more}")
    has_shares = any(a.ndim == 3 for a in rasters)
    codes = sorted(code for code in classes if has_shares or code in present)

    def converted(a: Any) -> Any:
        if a.ndim == 2:
            return np.searchsorted(codes, a).astype(np.float32)
        if a.shape[2:] != (len(codes),) or not (is_traced(a) or a.min() >= 0):
            raise ValueError(
                f"each cell needs a share of 0 or more for each of {len(codes)} classes"
            )
        a = a[..., np.array([list(classes).index(code) for code in codes])]
        return a if a.dtype.kind == "f" else a.astype(np.float32)

    return {code: on_device(roughness(classes[code])) for code in codes}, list(
        map(converted, rasters)
    )


def looks_like_degrees(x: NDArray[np.float64], y: NDArray[np.float64]) -> bool:
    """Whether cell centres lie within longitude and latitude's range, under half a unit apart."""
    return bool(np.abs(x).max() <= 360 and np.abs(y).max() <= 90 and np.ptp(x) < (x.size - 1) / 2)


def _spacing(name: str, centres: NDArray[np.float64]) -> float:
    if centres.size >= 2:
        spacing = float(centres[-1] - centres[0]) / (centres.size - 1)
        if np.all(np.abs(np.diff(centres) - spacing) < 0.05 * abs(spacing)):
            return spacing
    raise ValueError(f"{name} needs the evenly spaced centres of at least two cells")


def roses(direction: Any, distance: Any, z0: Any, d: Any, x: Any, y: Any) -> tuple[Roses, Origin]:
    """Gather the rows of a long table into one padded ray for each place and direction."""
    paired(direction=direction, distance=distance, z0=z0, d=d, x=x, y=y)
    xp = numpy_for(z0, d)
    log_z0, d = xp.broadcast_arrays(log_roughness(z0), displacement(d))
    columns = np.broadcast_arrays(x, y, direction, distance, np.zeros(d.shape))[:4]
    x, y, direction, distance = (np.ravel(column).astype(float) for column in columns)
    if not (x.size and np.isfinite([x, y, direction, distance]).all()):
        raise ValueError("the table needs rows, with finite positions, directions and distances")
    keys, ray = np.unique(np.c_[x, y, direction % 360], axis=0, return_inverse=True)
    rows = np.zeros((len(keys), max(np.bincount(ray.ravel()).max(), 2)), int)
    starts = np.full(rows.shape, np.inf)
    for i, key in enumerate(keys):
        own = np.flatnonzero(ray == i)
        own = own[np.argsort(distance[own])]
        if distance[own[0]] != 0 or np.any(np.diff(distance[own]) == 0):
            raise ValueError(
                f"direction {key[2]:g}: z0 holds from its distance outwards, so a sector needs a "
                f"row at distance 0, and no distance twice; found {distance[own].tolist()}"
            )
        rows[i] = np.pad(own, (0, rows.shape[1] - own.size), mode="edge")
        starts[i, : own.size] = distance[own]
    origin = float(x[0]), float(y[0])
    east, north, centre = (keys - [*origin, 0]).T
    log_z0, d = (xp.broadcast_to(a, columns[0].shape).ravel()[rows] for a in (log_z0, d))
    return Roses(*map(on_device, (east, north, centre, starts[:, 1:], log_z0, d))), origin
