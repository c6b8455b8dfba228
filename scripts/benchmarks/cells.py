"""`effective_roughness` beside the last release and Mason's formula, and a whole tile's patches.

    python -m scripts.benchmarks patches --data FOLDER

FOLDER holds ESA's worldcover_2021_N00E006.tif at any depth. A generated tile of the same size,
which is all land, is always run.
"""

import itertools
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

import jaxibl
from scripts.benchmarks.release import Costs, compare_job
from scripts.benchmarks.timing import cpu_time, in_new_process, print_table

PATCHES = 4
TILE = "worldcover_2021_N00E006.tif"
PIXEL_METRES = 9.25  # at the equator
PIXELS, BLOCK, PATTERN = 36_000, 1024, 2048  # along the side of a tile and of its parts


def costs(count: int) -> Costs:
    """Microseconds per cell, with z0 from 0.0002 to 2 m and lengths from 100 m to 10 km."""
    random, shape = np.random.default_rng(0), (count, PATCHES)
    z0, length = 2e-4 * 1e4 ** random.uniform(size=shape), 100 * 100 ** random.uniform(size=shape)
    cells = z0, random.dirichlet(np.ones(PATCHES), count), length
    found = {}
    for function in (jaxibl.effective_roughness, jaxibl.mosaics.mason):
        for dtype in ("float32", "float64"):
            arrays = [jnp.asarray(array, dtype) for array in cells]
            seconds = cpu_time(jax.jit(function), *arrays, repeats=7)
            found[f"`{function.__name__}`, {dtype}"] = seconds / count * 1e6
    return found


def report(count: int, rounds: int) -> None:
    compare_job("CPU time in µs per cell", costs, count, rounds=rounds)


def write_land(path: Path) -> None:
    """A tile laid out as WorldCover's, of seven classes in patches from 10 m to kilometres."""
    random = np.random.default_rng(0)

    def field() -> np.ndarray:
        noise = random.normal(size=(PATTERN, PATTERN)).astype(np.float32)
        return np.sum([gaussian_filter(noise, w, mode="wrap") * w**1.25 for w in (1.5, 6, 24)], 0)

    codes = np.array([10, 20, 30, 40, 50, 60, 80], np.uint8)
    land = codes[np.argmax([field() + lead for lead in (1.2, 0, 1, 1.2, 0, -0.5, -0.5)], axis=0)]
    grid = rasterio.Affine(3 / PIXELS, 0, 6, 0, -3 / PIXELS, 3)
    layout = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "compress": "deflate"}
    with rasterio.open(
        path, "w", "GTiff", PIXELS, PIXELS, 1, "EPSG:4326", grid, "uint8", 0, **layout
    ) as tile:
        for _, window in tile.block_windows(1):
            top, left = window.row_off % PATTERN, window.col_off % PATTERN
            tile.write(land[top:, left:][: window.height, : window.width], 1, window=window)


def tile_costs(path: str, degrees: float) -> tuple[float, float, float]:
    """The CPU seconds of a tile's patches and of their z0, and the peak memory in GB."""
    centres = np.arange(degrees / 2, 3, degrees)
    patches_on_grid, effective_roughness = jaxibl.patches_on_grid, jaxibl.xarray.effective_roughness
    start = time.process_time()
    lazy = patches_on_grid(path, classes="worldcover", longitude=6 + centres, latitude=centres)
    patches = lazy.persist()
    counted = time.process_time()
    effective_roughness(patches).compute()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    return counted - start, time.process_time() - counted, gigabytes


def reading_costs(path: Path) -> tuple[float, float]:
    """The CPU seconds that decompressing a tile takes, and the share of neighbours that differ."""
    seconds, borders = 0.0, []
    with rasterio.Env(GDAL_CACHEMAX=1 << 26), rasterio.open(path) as tile:
        for _, window in tile.block_windows(1):
            start = time.process_time()
            codes = tile.read(1, window=window)
            seconds += time.process_time() - start
            borders.append(np.count_nonzero(codes[1:] != codes[:-1]) / codes.size)
    return seconds, float(np.mean(borders))


def direct_patches(codes: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cell's fractions and lengths, by walking through it along lines in 36 directions.

    It shares no code with `patches_on_grid`. The pixels must be square, as they are at the equator.
    """
    side = len(codes)
    pixels = np.bincount(codes.ravel(), minlength=256)[table]
    exits, row = np.zeros(table.size), np.arange(side)[:, None]
    for slope in np.tan(np.radians(np.arange(-42.5, 45, 5))) if pixels.max() < codes.size else []:
        column = row.T + np.round(slope * row).astype(int)  # Each column of this is one line.
        unbroken = column[1:] // side == column[:-1] // side
        for lines in (codes[row, column % side], codes.T[row, column % side]):
            border = (lines[1:] != lines[:-1]) & unbroken
            ends = np.bincount(np.r_[lines[1:][border], lines[:-1][border]], minlength=256)
            exits += ends[table] / 2 / np.hypot(1, slope) / 36
    chord = np.minimum(np.where(pixels, pixels, np.inf) / np.maximum(exits, 1e-9), side)
    return pixels / codes.size, chord * PIXEL_METRES


def differences(path: Path, degrees: float) -> np.ndarray:
    """How far z0 is from that of `direct_patches`, in each cell of several patches."""
    centres = np.arange(degrees / 2, 3, degrees)
    grid: dict[str, Any] = {"longitude": 6 + centres, "latitude": centres[::-1]}
    patches = jaxibl.patches_on_grid(path, classes="worldcover", **grid).compute()
    side, direct = PIXELS // centres.size, []
    with rasterio.Env(GDAL_CACHEMAX=1 << 28), rasterio.open(path) as tile:
        for row, column in np.ndindex(centres.size, centres.size):
            codes = tile.read(
                1, window=rasterio.windows.Window(column * side, row * side, side, side)
            )
            direct.append(direct_patches(np.where(codes, codes, 80), patches.patch.values))
    fraction, length = np.swapaxes(direct, 0, 1)
    right = jaxibl.effective_roughness(patches.z0.values[0, 0], fraction, length).z0
    found = jaxibl.xarray.effective_roughness(patches).z0.values.ravel()
    return np.abs(found / right - 1)[(fraction.max(axis=1) < 1) | ~np.isclose(found, right)]


def report_patches(data: str | None) -> None:
    """Time the effective roughness of all cells on a tile, each grid in a new process."""

    def rows(path: Path) -> Iterator[tuple[str, ...]]:
        reading, borders = reading_costs(path)
        name = f"{path.name}, {path.stat().st_size / 1e6:.0f} MB, {borders:.2%} borders"
        for degrees in (0.1, 0.01):
            *seconds, memory = in_new_process("cells", f"tile_costs({str(path)!r}, {degrees})")
            yield name, f"{degrees}°", *(f"{s:.1f}" for s in (reading, *seconds)), f"{memory:.2f}"

    header = (
        "Tile",
        "Cells",
        "Decompressing (CPU s)",
        "Patches (CPU s)",
        "z0 (CPU s)",
        "Memory (GB)",
    )
    real = list(Path(data).rglob(TILE)) if data else []
    with tempfile.TemporaryDirectory() as folder:
        write_land(land := Path(folder) / "generated_land.tif")
        print_table(header, (row for path in [*real, land] for row in rows(path)))
    for path, degrees in itertools.product(real, (0.25, 0.1, 0.01)):
        found = differences(path, degrees)
        print(
            f"{degrees}°: the z0 of the {found.size} mixed cells differs from a direct "
            f"calculation by {np.median(found):.2%} in the median, and {found.max():.2%} at most"
        )
