"""The time and memory that `jaxibl site` takes on public maps, as users download them.

    python -m scripts.benchmarks maps --data FOLDER

FOLDER holds, at any depth, the files named in `MAPS`; those that are absent are left out. A made-up
map of 63 million cells is always run. Each map runs in a new process, with a reach of 100 km.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio

# Each file's options, its mast, and the latitude and longitude or the x and y of a turbine.
MAPS = {
    "worldcover_2021_N00E006.tif": ("--classes worldcover", "0.37N,6.68E", "0.39,6.66"),
    "corine_aachen.tif": ("--classes corine", "50.79N,6.12E", "50.81,6.15"),
    "hawaii_elevation_and_roughness.map": ("", "200000,2242000", "199586,2242925"),
    "poland_roughness.map": ("", "389000,551000", "390000,552000"),
    "made_up.tif": ("", "540000,6160000", "543000,6162000"),
}


def write_made_up(path: Path) -> None:
    """7950 × 7950 cells of 10 m, in patches of 500 m."""
    patches = np.random.default_rng(0).choice([0, 0.03, 0.1, 0.8], (159, 159))
    grid = rasterio.Affine(10, 0, 500_000, 0, -10, 6_200_000)
    with rasterio.open(
        path, "w", "GTiff", 7950, 7950, 1, "EPSG:32632", grid, "float32", compress="deflate"
    ) as dataset:
        for row, z0 in enumerate(patches):
            strip = np.tile(z0.repeat(50), (50, 1))
            dataset.write(strip, 1, window=((50 * row, 50 * row + 50), (0, 7950)))


def measure(path: Path, scratch: Path) -> tuple[float, float, float]:
    """The command's wall and CPU seconds, and its peak memory in GB."""
    options, mast, turbine = MAPS[path.name]
    points = scratch / "points.csv"
    points.write_text(f"name,{'lat,lon' if 'N' in mast else 'x,y'},height\nA,{turbine},100\n")
    command = [sys.executable, "-m", "jaxibl", "site", "--map", str(path), *options.split()]
    command += ["--mast", f"{mast},40", "--points", str(points), "--reach", "100000"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        assert process.stderr
        notices = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(notices)
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, gigabytes


def report(data: str | None) -> None:
    """Time `jaxibl site` on large maps."""
    paths = [path for name in MAPS for path in (Path(data).rglob(name) if data else [])]
    print("| Map | Wall (s) | CPU (s) | Memory (GB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        write_made_up(made_up := Path(scratch) / "made_up.tif")
        for path in [*paths, made_up]:
            wall, cpu, memory = measure(path, Path(scratch))
            print(f"| {path.name} | {wall:.1f} | {cpu:.1f} | {memory:.2f} |", flush=True)
