"""Time sites and resource maps, beside the last release.

The data are the map and the mast of Høvsøre from DTU Wind Energy's PyWAsP tutorial, and a Vestas
V112's .wtg file. Without them, only the library is timed, on the made-up example's map. Each job
runs in float64 in a new process.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray

import jaxibl
from scripts.benchmarks.assess import HOVSORE, measure
from scripts.benchmarks.timing import RELEASE, ROOT, print_table, released

RECORDS = 3653 * 144


def load(map_file: str | None, **settings: Any) -> tuple[jaxibl.Site, np.ndarray]:
    """The site, and the middle of its map."""
    folder = ROOT / "data" / "example_site"
    classes = None if map_file else folder / "classes.csv"
    path = map_file or folder / "land_cover.grd"
    site = jaxibl.read_site(path, classes=classes, latitude=56.44, **settings)
    return site, np.reshape(np.array(site.bounds), (2, 2)).mean(axis=0)


def scattered(middle: np.ndarray, count: int) -> np.ndarray:
    return (middle + np.random.default_rng(0).uniform([-1000, -5000], [9000, 5000], (count, 2))).T


def timed(function: Callable[[], Any]) -> list[float]:
    """Seconds of wall time and of CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    jax.block_until_ready(function())
    return [time.perf_counter() - wall, time.process_time() - cpu]


def time_grid(map_file: str | None, side: int = 70) -> list[float]:
    """Milliseconds for each point, after compiling. Every point is solved."""
    site, (x, y) = load(map_file, reach=100_000.0)
    axis = np.linspace(-10_000, 10_000, side)

    def speedups(axis: np.ndarray) -> Any:
        return site.speedups(x + axis, y + axis[:, None], 100, mast=(x, y, 40)).speedup

    speedups(axis[:10])
    return [1000 * seconds / side**2 for seconds in timed(lambda: speedups(axis))]


def time_gradient(map_file: str | None) -> list[float]:
    site, middle = load(map_file)

    def mean(points: Any) -> Any:
        return site.speedups(points[0], points[1], 100, mast=(*middle, 40)).speedup.mean()

    return timed(lambda: jax.jit(jax.grad(mean)).lower(scattered(middle, 100)).compile())


def time_farm(map_file: str | None) -> list[float]:
    site, middle = load(map_file)
    rng = np.random.default_rng(0)
    speed, direction = 9 * rng.weibull(2, RECORDS), rng.uniform(0, 360, RECORDS)

    def run() -> None:
        x, y = scattered(middle, 1000)
        result = site.speedups(x, y, 100, diameter=120, mast=(*middle, 40), sectors=72)
        for part in np.array_split(np.arange(RECORDS), 100):
            if not np.isfinite(result.series(speed[part], direction[part])).all():
                raise RuntimeError("some winds are not finite")

    return timed(run)


LIBRARY = {
    "Speed-ups with a reach of 100 km, after compiling, in ms per point": time_grid,
    "Compiling the gradient of 100 speed-ups, in s": time_gradient,
    "1,000 turbines, 72 sectors, ten years of records, with compiling, in s": time_farm,
}


def print_job(name: str, map_file: str | None) -> None:
    logging.disable()
    jax.config.update("jax_enable_x64", True)
    print(json.dumps(LIBRARY[name](map_file)))


def library_rows(data: Path | None, earlier: Path) -> Iterator[list[str]]:
    map_file = data and str(data / "hovsore/rough.tif")
    env = os.environ | {"PYTHONPATH": str(ROOT), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    for name in LIBRARY:
        call = f"from scripts.benchmarks import sites; sites.print_job({name!r}, {map_file!r})"
        now, then = (  # the working folder comes before PYTHONPATH
            json.loads(subprocess.check_output([sys.executable, "-c", call], cwd=code, env=env))
            for code in (ROOT, earlier)
        )
        yield compared(name, now, then)


def compared(name: str, now: Any, then: Any) -> list[str]:
    """A row from the wall time and the CPU time of both versions."""
    times = (f"{times[clock]:.3g}" for clock in (0, 1) for times in (now, then))
    return [name, *times, f"{then[0] / now[0]:.1f}", f"{then[1] / now[1]:.1f}"]


def assess_options(data: Path, side: int, uniform: bool = False) -> list[object]:
    on_map = "--map", data / "hovsore/rough.tif", "--crs", "EPSG:3035"
    return [
        *(("--z0", 0.03, "--latitude", 56.44) if uniform else on_map),
        *("--mast", "{},{}".format(*HOVSORE)),
        *(f"--climate={data}/hovsore/hoevsoere_{z}.tab" for z in (60, 100)),
        *("--turbine", data / "wasp_files/Vestas_V112_3.0MW.wtg"),
        *("--grid", f"{side}x{side}", "--height", 100),
    ]


def time_map(data: Path, side: int, uniform: bool, code: Path, folder: Path) -> tuple[float, ...]:
    """A whole run of `jaxibl assess`, after a small grid has filled its compilation cache."""
    folder.mkdir(exist_ok=True)
    measure(assess_options(data, 20, uniform), code, folder)
    return measure(assess_options(data, side, uniform), code, folder)


def lattice_errors(data: Path, folder: Path) -> Iterator[list[str]]:
    """The map in `folder` against one whose every node is solved."""
    quick = xarray.load_dataset(folder / "out/map.nc")
    measure([*assess_options(data, 200), "--exact-grid"], ROOT, folder)
    exact = xarray.load_dataset(folder / "out/map.nc")
    for name, values in exact.data_vars.items():
        if name == "status":
            yield [
                "nodes with other flags, %",
                "",
                f"{100 * float((quick[name] != values).mean()):.2f}",
            ]
        elif values.ndim >= 2:
            error = 100 * np.abs(quick[name].values / values.values - 1)
            yield [str(name), f"{np.sqrt(np.mean(error**2)):.3f}", f"{error.max():.2f}"]


def report(data: Path | None) -> None:
    """Print the tables."""
    data = data and data.resolve()
    header = "Wall", RELEASE, "CPU", RELEASE, "Speed-up, wall", "Speed-up, CPU"
    with released() as earlier, tempfile.TemporaryDirectory() as work:
        print_table(("Job", *header), library_rows(data, earlier))
        if data is None:
            return

        def row(name: str, side: int, uniform: bool) -> list[str]:
            now = time_map(data, side, uniform, ROOT, Path(work, f"{side}"))
            then = time_map(data, side, uniform, earlier, Path(work, f"{side}-{RELEASE}"))
            return compared(name, now, then)

        jobs = ("200×200 at Høvsøre", 200, False), ("707×707 on uniform ground", 707, True)
        print_table(("A map and its report, in s", *header), (row(*job) for job in jobs))
        errors = lattice_errors(data, Path(work, "200"))
        print_table(("Error of the 200×200 map", "RMS, %", "Largest, %"), errors)
