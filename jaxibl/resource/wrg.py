"""WAsP's resource grid, a .wrg file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from jaxibl.maps.rasters import Floats
from jaxibl.progress import progress_bar
from jaxibl.resource.resource_maps import bands_of_rows

Characters = NDArray[np.uint8]  # text, with its characters along the last axis

MOST_SECTORS = 99  # FLORIS reads two digits

_MISSING = -9999  # the power density where there is no result
_TOTALS = ("weibull_a", "weibull_k", "power_density")
_SECTORS = ("sector_frequency", "sector_weibull_a", "sector_weibull_k")


def write_wrg(path: Path, grid: xarray.Dataset) -> None:
    """Write a map as a .wrg file that windkit and FLORIS read. The ground's elevation is 0.

    The file names no projection, so its sectors are turned to count from the y axis.
    The format keeps a sector's frequency to 0.001, its A to 0.1 m/s and its k to 0.01. A node
    without a result has no wind and a power density of −9999.
    """
    x, y = grid.x.to_numpy(), grid.y.to_numpy()
    cell, steps = x[1] - x[0], np.r_[np.diff(x), np.diff(y)]
    if cell <= 0 or np.any(np.array([x[0], y[0], cell]) % 1) or np.any(steps != cell):
        raise ValueError("a .wrg file needs ascending nodes on square cells of whole metres")
    if (count := grid.sizes["direction"]) > MOST_SECTORS:
        raise ValueError(f"a .wrg file holds at most {MOST_SECTORS} sectors; found {count}")
    with path.open("wb") as file, progress_bar("rows of the .wrg file") as progress:
        file.write(f"{x.size} {y.size} {x[0]:.0f} {y[0]:.0f} {cell:.0f}\r\n".encode())
        for rows in bands_of_rows(grid):
            file.write(_lines(grid.isel(y=rows)).tobytes())
            progress(rows.stop, y.size)


def _lines(grid: xarray.Dataset) -> Characters:
    """Each node's line, with the axes (row, column, character)."""
    totals = np.stack([grid[name].to_numpy() for name in _TOTALS], axis=-1)
    sectors = np.stack([np.moveaxis(grid[name].to_numpy(), 0, -1) for name in _SECTORS], axis=-1)
    turn = np.nan_to_num(grid.grid_north.to_numpy())
    known = np.isfinite(totals).all(-1) & np.isfinite(sectors).all((-2, -1))
    a, k, density = np.moveaxis(np.where(known[..., None], totals, [0, 2, _MISSING]), -1, 0)
    sectors = np.where(known[..., None, None], sectors, np.array([0, 0, 2], sectors.dtype))
    if turn.any():
        sectors = _turned(sectors, turn)
    whole = np.minimum(np.rint(sectors * [1000, 10, 100]), [1000, 999, 9999]).astype(int)
    digits = _texts(np.arange(10_000), "{:5d}".format)[whole]
    by_sector = np.concatenate([digits[..., 0, 1:], digits[..., 1, 1:], digits[..., 2, :]], axis=-1)
    columns = [
        _text("GridPoint "),
        _texts(grid.x.to_numpy(), partial(_fixed_width, width=10)),
        _texts(grid.y.to_numpy()[:, None], partial(_fixed_width, width=10)),
        _text(f"     0.0{_fixed_width(grid.height.item(), 5)}"),
        _texts(a.round(2), partial(_fixed_width, width=5, decimals=2)),
        _texts(k.round(3), partial(_fixed_width, width=6, decimals=3)),
        _texts(density, "{:15.4f}".format),
        _text(f"{sectors.shape[-2]:3d}"),
        by_sector.reshape(*known.shape, -1),
        _text("\r\n"),
    ]
    return np.concatenate([np.broadcast_to(c, (*a.shape, c.shape[-1])) for c in columns], axis=-1)


def _text(text: str) -> Characters:
    return np.frombuffer(text.encode(), np.uint8)


def _texts(values: NDArray[Any], spell: Callable[[Any], str]) -> Characters:
    """The values as texts of one width. Each distinct value is spelled only once."""
    distinct, index = np.unique(values, return_inverse=True)
    texts = _text("".join(map(spell, distinct.tolist()))).reshape(distinct.size, -1)
    return texts[index.reshape(values.shape)]


def _turned(sectors: Floats, turn: Floats) -> Floats:
    """The frequency, A and k in [..., sector, 3], for sectors that lie `turn` degrees further on.

    Each is mixed from the two that it overlaps, and keeps their mean wind and power density.
    """
    from scipy.special import gamma

    frequency, a, k = np.moveaxis(sectors, -1, 0)
    moments = frequency * np.array([a**0, a * gamma(1 + 1 / k), a**3 * gamma(1 + 3 / k)])
    count = frequency.shape[-1]
    whole, share = np.divmod(turn[..., None] * count / 360, 1)
    first = (np.arange(count) + whole.astype(int)) % count
    own = np.take_along_axis(moments, first[None], axis=-1)
    mixed = own + share * (np.roll(own, -1, axis=-1) - own)
    mean, cube = mixed[1:] / np.where(mixed[0] > 0, mixed[0], 1)
    shapes = np.geomspace(50, 0.5, 400)
    ratios = gamma(1 + 3 / shapes) / gamma(1 + 1 / shapes) ** 3
    k = np.where(mean > 0, np.interp(cube / np.maximum(mean, 1e-9) ** 3, ratios, shapes), 2)
    return np.stack([mixed[0], mean / gamma(1 + 1 / k), k], axis=-1)


def _fixed_width(value: float, width: int, decimals: int = 1) -> str:
    """A number in a fixed column. It drops a last zero if that leaves a space before it."""
    text = f"{value:.{decimals}f}"
    if len(text) >= width and decimals:
        text = text.rstrip("0").rstrip(".")
    if len(text) > width and decimals:
        return _fixed_width(value, width, decimals - 1)
    return text.rjust(width)
