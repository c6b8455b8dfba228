"""Maps, and the roses that are read from them.

A cell of a rose grows with distance, and holds the blended roughness of many of the map's cells.
That is read in a few bilinear samples from a copy of the map, blurred to their spacing. So a rose
costs the same on any map, and changes smoothly as the point moves over speckled land cover.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxibl.core.arrays import stored
from jaxibl.sites.blending import Blending, blended
from jaxibl.sites.upwind import Canopy, Resolution, Rose, upwind

_NEAR = 250.0  # m: rings are even up to about here, and grow with distance beyond
_FAR = 25_000.0  # m: beyond here a rose's rings grow faster still
_UNDERFOOT = 3.0  # m: the roughness under a point is read this far upwind, and unblurred
_SAMPLES = 3  # at most, along and across a cell of a rose
_SHARPNESS = 2.0  # the spacing of the samples over that of the copy that they are read from
# The cells of the finest copy measure this many metres times the rose's step. With finer ones,
# speckled land cover would make the derivatives noisy.
_FINEST = 400.0
_LANES = 8  # a wedge has a multiple of this many changes, which fills the processor's vectors
_NEAREST = 75.0  # times the rougher z0: about the least fetch at which a model solves a step
_SHARP_RADII = np.r_[0, np.geomspace(6, 280, 15)]  # m: where a wedge looks for such a step
_STATIC = {"static": True}

# The quadratic B-spline at the cells of an even and of an odd row. Both have a variance of 1.
_SPLINES = np.array([1, 9, 22, 22, 9, 1]) / 64, np.array([1, 4, 6, 4, 1]) / 16


class Frame(NamedTuple):
    """Where a raster lies: its middle, the size of its cells and their number."""

    x: Any
    y: Any
    dx: Any
    dy: Any
    columns: Any
    rows: Any

    @property
    def size(self) -> float:
        return math.sqrt(abs(self.dx * self.dy))

    def place(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The row and column of a position, as fractions, held within the outermost centres."""
        # No sum follows the division. XLA would fuse the two in some of its copies of this formula,
        # and at a cell's centre those would then disagree about the cell.
        row = (y - (self.y - self.dy * (self.rows - 1) / 2)) / self.dy
        column = (x - (self.x - self.dx * (self.columns - 1) / 2)) / self.dx
        return jnp.clip(row, 0, self.rows - 1), jnp.clip(column, 0, self.columns - 1)

    def nearest(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The row and column of the cell that holds a position, or is nearest to it."""
        row, column = (jnp.round(i).astype(jnp.int32) for i in self.place(x, y))
        return row, column

    def contains(self, x: Any, y: Any) -> Any:
        across, up = self.columns * self.dx / 2, self.rows * self.dy / 2
        return (abs(x - self.x) <= across) & (abs(y - self.y) <= up)

    def centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """x of the columns and y of the rows."""
        across, up = (np.arange(count) - (count - 1) / 2 for count in (self.columns, self.rows))
        return self.x + across * self.dx, self.y + up * self.dy

    def halved(self) -> "Frame":
        """The frame of `_blurred`."""
        columns, rows = ((count + 6 - count % 2) // 2 for count in (self.columns, self.rows))
        return Frame(self.x, self.y, 2 * self.dx, 2 * self.dy, columns, rows)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """One raster, ascending north and east, with its no-data filled in.

    On a map of land cover, `values` holds the index of each cell's class, or each class's share
    along a third axis. Otherwise it holds ln z0.
    """

    values: Array
    d: Array | None
    known: Array  # 1 or 0
    frame: Frame = field(metadata=_STATIC)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Raster:
    """Nested rasters, finest first, of which several may have one size of cell.

    The border of the last one continues outwards.
    """

    tiles: tuple[Cells, ...]
    classes: dict[Any, Array]  # each code's z0; an index counts the codes in ascending order
    blending: Blending = field(default="drag", metadata=_STATIC)

    @cached_property
    def pyramids(self) -> dict[Any, "Pyramid"]:
        """A place to keep the results of `prepared`."""
        return {}

    def _log_z0(self, tile: Cells, where: Any = ...) -> Array:
        values = tile.values[where]
        if not self.classes:
            return values
        table = jnp.log(jnp.stack([self.classes[code] for code in sorted(self.classes)]))
        if tile.values.ndim == 2:
            return table[values.astype(jnp.int32)]
        shares = values.astype(table.dtype)

        def mean(by_class: Array) -> Array:
            return (shares * by_class).sum(axis=-1) / shares.sum(axis=-1)

        return blended(mean, table, tile.frame.size, self.blending)

    def _finest(self, x: Array, y: Array, read: Callable[[Cells], Any]) -> Any:
        """What `read` gives for the finest tile that holds each point."""
        *inner, result = map(read, self.tiles)
        for tile, own in zip(self.tiles[-2::-1], inner[::-1], strict=True):
            result = jax.tree.map(partial(jnp.where, tile.frame.contains(x, y)), own, result)
        return result

    def local_log_z0(self, x: Array, y: Array) -> Array:
        """Bilinear between the cells' centres."""

        def read(tile: Cells) -> Array:
            return _bilinear(lambda i, j: self._log_z0(tile, (i, j)), tile.frame, x, y)

        return self._finest(x, y, read)

    def canopy(self, x: Array, y: Array) -> Canopy:
        def read(tile: Cells) -> Canopy:
            if (d := tile.d) is None:
                return Canopy(jnp.zeros_like(x), jnp.zeros_like(x))
            tapered = _bilinear(lambda i, j: d[i, j], tile.frame, x, y, _within_the_higher)
            return Canopy(d[tile.frame.nearest(x, y)], tapered)

        return self._finest(x, y, read)

    def contains(self, x: Array, y: Array) -> Array:
        """Whether each point is within the map's border."""
        return self.tiles[-1].frame.contains(x, y)

    def bounds(self, x: float, y: float) -> tuple[float, float, float, float]:
        """The west, south, east and north borders, with the origin at (x, y)."""
        frame = self.tiles[-1].frame
        x, y = x + frame.x, y + frame.y
        across, up = frame.columns * frame.dx / 2, frame.rows * frame.dy / 2
        return x - across, y - up, x + across, y + up

    def covers(self, x: Array, y: Array) -> Array:
        def read(tile: Cells) -> Array:
            return tile.known[tile.frame.nearest(x, y)] > 0

        return self.contains(x, y) & self._finest(x, y, read)

    def cell(self, ray_step: float, ray_spacing: float) -> tuple[float, float]:
        """Five steps by five rays, or fewer of them where they are coarser than the defaults."""
        return min(5 * ray_step, ray_step + 0.1), min(5 * ray_spacing, ray_spacing + 8)

    def prepared(self, resolution: Resolution) -> "Pyramid":
        frames = tuple(tile.frame for tile in self.tiles)
        depths = [levels.max() for levels in _levels(frames, resolution)]

        def copies(rasters: Sequence[Array], halve: Callable[[Array, float], Array]) -> Array:
            flat = []
            for raster, frame, depth in zip(rasters, frames, depths, strict=True):
                for level in range(depth + 1):
                    raster = halve(raster, frame.size * 2**level) if level else raster
                    flat.append(raster.ravel())
            return jnp.concatenate(flat)

        log_z0 = copies(
            [self._log_z0(tile) for tile in self.tiles],
            lambda raster, cell: blended(_blurred, raster, cell, self.blending),
        )
        d = [tile.d for tile in self.tiles if tile.d is not None]
        return Pyramid(log_z0, copies(d, lambda raster, _: _blurred(raster)) if d else None, frames)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pyramid:
    """Each tile and its ever more blurred copies, flattened one after the other."""

    log_z0: Array
    d: Array | None
    frames: tuple[Frame, ...] = field(metadata=_STATIC)

    def changes(self, resolution: Resolution) -> int:
        return len(_ring_ends(resolution)) - 2

    def rose(self, x: Array, y: Array, direction: Array, resolution: Resolution) -> Rose:
        too_close = self._too_close(x, y, direction, resolution)
        ends, (along, across) = _ring_ends(resolution), _samples(resolution)
        radii = np.insert(ends[:-1] + np.diff(ends) * along[:, None], 0, _UNDERFOOT, axis=-1)
        turn = resolution.angle * (across[:, None, None, None] - 0.5)
        east, north = stored(upwind(direction[..., None] + jnp.asarray(turn, x.dtype)))
        r = jnp.asarray(radii[:, None, None, None], x.dtype)
        x, y = x[:, None, None] + r * east, y[:, None, None] + r * north
        start, frame = self._copy_at(x, y, resolution)

        i, j, up, right = _cell_of(frame, x, y)
        south = start + i * frame.columns + j
        south, north, up, right = stored((south, south + frame.columns, up, right))

        def read(flat: Array) -> Array:
            def cell(index: Array) -> Array:
                return flat.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

            below, above = (_linear(cell(row), cell(row + 1), right) for row in (south, north))
            return _mean(_linear(below, above, up).reshape(-1, *x.shape[2:]))

        log_z0, d = read(self.log_z0), None if self.d is None else read(self.d)[..., 1:]
        return Rose(
            jnp.asarray(ends[1:-1], x.dtype), log_z0[..., 1:], d, log_z0[..., :1], too_close
        )

    def _too_close(self, x: Array, y: Array, direction: Array, resolution: Resolution) -> Array:
        """How far along each wedge the blurred changes stand for an edge that is too close.

        Blurring turns an edge into several weak changes, which the model does not flag. So the
        edge is looked for in the map's own cells.
        """
        east, north = stored(upwind(direction[..., None]))
        r = jnp.asarray(_SHARP_RADII, x.dtype)
        x, y = x[:, None, None] + r * east, y[:, None, None] + r * north
        start, frame = self._copy_at(x, y, resolution, slice(1))
        row, column = frame.nearest(x, y)
        log_z0 = jax.lax.stop_gradient(self.log_z0)[start + row * frame.columns + column]
        here, there, edge = log_z0[..., :1], log_z0[..., 1:], (r[:-1] + r[1:]) / 2
        close = jnp.log(edge / _NEAREST) < jnp.maximum(here, there)
        found = close & (jnp.abs(there - here) > math.log(2))
        blur = 1.5 * _FINEST * resolution.step
        nearest = jnp.where(found, edge, jnp.inf).min(axis=-1, keepdims=True)
        return jnp.where(nearest < jnp.inf, nearest + blur, 0)

    def _copy_at(
        self, x: Array, y: Array, resolution: Resolution, rings: slice = slice(None)
    ) -> tuple[Array, Frame]:
        """Where the copy that serves each of the rose's cells starts, and its frame."""
        choices, start = [], 0
        for frame, levels in zip(self.frames, _levels(self.frames, resolution), strict=True):
            copies, copy = [], frame
            for _ in range(levels.max() + 1):
                copies.append((start, *copy))
                start, copy = start + copy.rows * copy.columns, copy.halved()
            if copies:
                columns = zip(*(copies[level] for level in levels[rings]), strict=True)
                kinds: list[Any] = [np.int32, *[x.dtype] * 4, np.int32, np.int32]
                by_ring: list[Any] = list(map(np.asarray, columns, kinds))
                choices.append((by_ring, (levels[rings] >= 0) & frame.contains(x, y)))
        chosen, _ = choices.pop()
        for own, usable in choices[::-1]:
            chosen = jax.tree.map(partial(jnp.where, usable), own, chosen)
        return chosen[0], Frame(*chosen[1:])


def is_finer(first: Frame, second: Frame) -> bool:
    """Whether the first raster has smaller cells, by more than rounding."""
    return first.size < second.size * (1 - 1e-6)


def _mean(samples: Array) -> Array:
    """The mean over a short first axis. With a sum, a rose takes three times as long on a CPU."""
    weights = jnp.full(len(samples), 1 / len(samples), samples.dtype)
    return jnp.tensordot(weights, samples, 1, precision="highest")


def _ring_ends(resolution: Resolution) -> NDArray[np.float64]:
    """Distances that are even in ln[(1 + r/250 m)/(1 + r/25 km)], about a step apart."""
    span = np.log1p(resolution.reach / _NEAR) - np.log1p(resolution.reach / _FAR)
    changes = max(round(span / resolution.step / _LANES), 1) * _LANES
    even = np.linspace(0, span, changes + 2)
    return _NEAR * np.expm1(even) / (1 - np.exp(even) * _NEAR / _FAR)


def _samples(resolution: Resolution) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where a cell is sampled, as shares of its length and of its width."""
    oblong = resolution.step / math.radians(resolution.angle)
    along, across = (
        (np.arange(count) + 0.5) / count
        for count in np.clip(np.ceil([oblong - 0.2, 1 / oblong - 0.2]), 1, _SAMPLES)
    )
    return along, across


def _levels(frames: Sequence[Frame], resolution: Resolution) -> list[NDArray[np.intp]]:
    """How often each tile is blurred underfoot and for each ring; −1 if a coarser one will do."""
    area = np.diff(_ring_ends(resolution) ** 2) / 2 * math.radians(resolution.angle)
    wanted = np.sqrt(area / math.prod(map(len, _samples(resolution)))) / _SHARPNESS
    wanted = np.r_[1e-3, np.maximum(wanted, _FINEST * resolution.step)]
    exact = [np.round(np.log2(wanted / frame.size)).astype(int) for frame in frames]
    following = [
        next((own for own, other in zip(exact, frames, strict=True) if is_finer(frame, other)), -1)
        for frame in frames
    ]
    return [np.where(b > 0, -1, np.maximum(a, 0)) for a, b in zip(exact, following, strict=True)]


def _blurred(raster: Array) -> Array:
    """Half as many cells around the same middle, with a rim that holds only the border."""
    down, across = (_SPLINES[count % 2] for count in raster.shape)
    rim = [(len(down) - 1,) * 2, (len(across) - 1,) * 2]
    kernel = jnp.asarray(np.outer(down, across), raster.dtype)
    padded = jnp.pad(raster, rim, mode="edge")
    return jax.lax.conv(padded[None, None], kernel[None, None], (2, 2), "VALID", "highest")[0, 0]


def _linear(first: Array, second: Array, share: Array) -> Array:
    return first + share * (second - first)


def _within_the_higher(first: Array, second: Array, share: Array) -> Array:
    """Keep the lower cell's value up to its border, and rise from there to the other's centre."""
    return _linear(first, second, jnp.clip(2 * share - (first < second), 0, 1))


def _bilinear(
    cell: Callable[[Array, Array], Array],
    frame: Frame,
    x: Array,
    y: Array,
    between: Callable[[Array, Array, Array], Array] = _linear,
) -> Array:
    """Interpolate between the values that `cell(row, column)` gives."""
    i, j, up, across = _cell_of(frame, x, y)
    south, north = (between(cell(k, j), cell(k, j + 1), across) for k in (i, i + 1))
    return between(south, north, up)


def _cell_of(frame: Frame, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """The row and column of the centre to the south-west, and how far beyond it a position lies."""
    row, column = frame.place(x, y)
    i = jnp.clip(row.astype(jnp.int32), 0, frame.rows - 2)
    j = jnp.clip(column.astype(jnp.int32), 0, frame.columns - 2)
    return i, j, row - i, column - j
