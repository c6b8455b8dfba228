"""WAsP's .map files: lines with a roughness on either side, which windkit reads.

The lines need not close, so each cell takes the z0 on its own side of the nearest roughness line.
"""

from pathlib import Path
from typing import Any

import numpy as np
from rasterio import Affine
from scipy.spatial import KDTree

from jaxibl.errors import InputError
from jaxibl.maps.projections import parse_crs
from jaxibl.maps.rasters import Floats, MapFile, crs_beside
from jaxibl.notes import note, warn

_CELL = 20.0  # m
_BEYOND = 20_000.0  # m of ground around the lines
_CORNER = 0.01  # m from each vertex to the nearest marks
_MOST_MARKS = 5_000_000
_BLOCK = 8  # cells along the side of a block that is settled at once if no line is near
_PROBES = 200  # along each side, in the search for lines that disagree


def read_wasp_map(path: Path) -> MapFile:
    """The roughness lines of a .map file as cells of z0, with its height contours beside them."""
    try:
        from windkit.io.wasp.map import read_map
    except ImportError:
        raise InputError(f'{path} needs windkit: install the extra "wasp" of jaxibl') from None
    try:
        data = read_map(path)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"cannot read {path} as a WAsP map: {error}") from None
    fixed = data["header"]["fixed_points"]
    if not np.array_equal(fixed[:, :2], fixed[:, 2:]):
        raise InputError(f"{path}: its lines 2 and 3 rescale x and y; save it in metres")
    rough = np.flatnonzero(~np.isnan(data["z0_left"]))
    if not rough.size:
        raise InputError(f"{path} has no roughness lines")
    crs = parse_crs(data["header"]["epsg"]) or crs_beside(path)
    lines = [np.asarray(data["points"][i], float) for i in rough]
    low, high = (extreme(np.concatenate(lines), axis=0) for extreme in (np.min, np.max))
    if (crs and crs.is_geographic) or (np.abs([low, high]).max() <= 180 and max(high - low) < 10):
        raise InputError(f"{path} is in degrees; save it in metres, such as in its UTM zone")
    sides = _RoughnessLines(path, lines, np.c_[data["z0_left"], data["z0_right"]][rough])
    note(
        f"{path}: {rough.size:,} of {len(data['points']):,} lines give roughness, and heights only "
        f"warn. They span x from {low[0]:.0f} to {high[0]:.0f} and y from {low[1]:.0f} to "
        f"{high[1]:.0f}; beyond, the ground is that beside the nearest line"
    )
    _report_disagreement(path, sides, low, high)
    west, south = np.floor((low - _BEYOND) / _CELL) * _CELL
    columns, rows = np.ceil((high + _BEYOND - [west, south]) / _CELL).astype(int)

    def cells(i: Any, j: Any) -> Floats:
        return sides.on_lattice(west + (j + 0.5) * _CELL, south + (i + 0.5) * _CELL)[None]

    levels = zip(data["points"], data["elev"], strict=True)
    vertices = [np.c_[line, np.full(len(line), z)] for line, z in levels if np.isfinite(z)]
    contours = np.concatenate(vertices).T if vertices else None
    grid = Affine(_CELL, 0, west, 0, _CELL, south)
    return MapFile(path, crs, grid, (rows, columns), cells, units=("m",), contours=contours)


class _RoughnessLines:
    """Marks along the lines, each with its line's direction and the z0 to its left and right.

    Every segment has marks equally close to both its ends. A place that is nearest to a vertex
    then takes the segment that points most towards it, which is the one that it faces.
    """

    def __init__(self, path: Path, lines: list[Floats], z0: Floats) -> None:
        start = np.concatenate([line[:-1] for line in lines])
        step = np.concatenate([np.diff(line, axis=0) for line in lines])
        z0 = np.repeat(z0, [max(len(line) - 1, 0) for line in lines], axis=0)
        length = np.hypot(*step.T)
        if not (np.isfinite(length).all() and (length > 2 * _CORNER).any()):
            raise InputError(f"{path}: its roughness lines need finite points and some length")
        spacing = max(_CELL, length.sum() / _MOST_MARKS)
        count = np.where(length > 2 * _CORNER, np.ceil(length / spacing) + 1, 0).astype(int)
        segment = np.repeat(np.arange(count.size), count)
        rank = np.arange(segment.size) - (np.cumsum(count) - count)[segment]
        length = length[segment]
        along = np.clip(rank / (count[segment] - 1) * length, _CORNER, length - _CORNER)
        self.direction, self.z0 = step[segment] / length[:, None], z0[segment]
        self.tree = KDTree(start[segment] + along[:, None] * self.direction)

    def at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """z0 at places, and their distance from the nearest line."""
        distance, mark = self.tree.query(np.stack([x, y], axis=-1))
        east, north = x - self.tree.data[mark, 0], y - self.tree.data[mark, 1]
        right = east * self.direction[mark, 1] > north * self.direction[mark, 0]
        return self.z0[mark, right.astype(int)], distance

    def on_lattice(self, x: Floats, y: Floats) -> Floats:
        """z0 on a lattice, of which only the places near a line are looked up one by one."""
        block = np.ix_(*(np.arange(size) // _BLOCK for size in x.shape))
        first_x, first_y = x[::_BLOCK, ::_BLOCK], y[::_BLOCK, ::_BLOCK]
        z0, distance = (values[block] for values in self.at(first_x, first_y))
        near = np.hypot(x - first_x[block], y - first_y[block]) + _CELL > distance
        z0[near] = self.at(x[near], y[near])[0]
        return z0


def _report_disagreement(path: Path, sides: _RoughnessLines, low: Floats, high: Floats) -> None:
    """Tell where the roughness changes with no line to cross, as in a faulty drawing."""
    step = max(high - low) / _PROBES
    x, y = np.meshgrid(*(np.arange(a, b + step, step) for a, b in zip(low, high, strict=True)))
    z0, distance = sides.at(x, y)
    changes = (z0[:-1, :-1] != z0[1:, :-1]) | (z0[:-1, :-1] != z0[:-1, 1:])
    if (faults := np.argwhere(changes & (distance[:-1, :-1] > step + _CELL))).size:
        at = tuple(faults[len(faults) // 2])
        warn(
            f"{path}: lines disagree about the ground between them, as near x = {x[at]:.0f}, "
            f"y = {y[at]:.0f}; each holds half the way. Look for loose ends and swapped sides"
        )
