"""Time sites, beside the first release where it can do the same.

    python scripts/benchmark_site.py [--map rough.tif] [--only grid agreement gradient farm memory]

    grid        speed-ups on a warm 200×200 grid with a reach of 100 km; the release does 10×10
    agreement   the difference from the release's speed-ups, with the default settings
    gradient    tracing and compiling the gradient of 100 speed-ups in their positions
    farm        72 sectors and ten years of 10-minute records, from a cold start
    memory      every field of `winds` at up to a million points; it takes minutes, so name it

The map is that of Høvsøre from DTU Wind Energy's PyWAsP tutorial data; without it, the made-up
example's. Each job runs in float64 in a new process with no compilation cache. The release comes
from this repository's history. Peak memory needs Linux or macOS.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxibl

RELEASE = "9c6bb24"
ROOT = Path(__file__).resolve().parents[2]
RECORDS = 3653 * 144

Run = Callable[..., Any]


def load(map_file: str | None, **settings: Any) -> tuple[Any, np.ndarray]:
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


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def time_grid(map_file: str | None, side: int) -> list[float]:
    site, (x, y) = load(map_file, reach=100_000.0)

    def speedups(side: int) -> Any:
        axis = np.linspace(-10_000, 10_000, side)
        return site.speedups(x + axis, y + axis[:, None], 100, mast=(x, y, 40)).speedup

    speedups(10)
    return [1000 * seconds / (side**2 + 1) for seconds in timed(lambda: speedups(side))]


def some_speedups(map_file: str | None, sectors: int, count: int) -> Any:
    site, middle = load(map_file)
    result = site.speedups(*scattered(middle, count), 100, mast=(*middle, 10), sectors=sectors)
    return result.speedup.tolist()


def time_gradient(map_file: str | None, as_argument: bool) -> list[float]:
    """As an argument, the site's coefficients are traced; otherwise they are compiled in."""
    site, middle = load(map_file)

    def mean(points: Any, given: Any) -> Any:
        return (given or site).speedups(*points, 100, mast=(*middle, 40)).speedup.mean()

    arguments = scattered(middle, 100), site if as_argument else None
    return timed(lambda: jax.jit(jax.grad(mean)).lower(*arguments).compile())


def time_farm(map_file: str | None, count: int) -> list[float]:
    site, middle = load(map_file)
    rng = np.random.default_rng(0)
    speed, direction = 9 * rng.weibull(2, RECORDS), rng.uniform(0, 360, RECORDS)
    start = time.perf_counter()
    result = site.speedups(
        *scattered(middle, count), 100, diameter=120, mast=(*middle, 40), sectors=72
    )
    solved = time.perf_counter()
    for part in np.array_split(np.arange(RECORDS), 100):
        if not np.isfinite(result.series(speed[part], direction[part])).all():
            raise RuntimeError("some winds are not finite")
    return [solved - start, time.perf_counter() - solved, peak_gigabytes()]


def time_winds(map_file: str | None, count: int) -> list[float]:
    site, middle = load(map_file, reach=100_000.0)
    site.winds(*middle, 100)
    wall, cpu = timed(lambda: site.winds(*scattered(middle, count), 100))
    return [1000 * wall / count, 1000 * cpu / count, peak_gigabytes()]


def grid(new: Run, old: Run) -> None:
    compare("ms per point", new(time_grid, 200), old(time_grid, 10))


def agreement(new: Run, old: Run) -> None:
    for sectors, count in ((12, 100), (72, 40)):
        ours, theirs = (np.array(run(some_speedups, sectors, count)) for run in (new, old))
        change = 100 * np.abs(ours / theirs - 1)
        rms = np.sqrt(np.mean(change**2))
        print(f"{sectors} sectors, 10 → 100 m: {rms:.2f} % RMS, at most {change.max():.2f} %")


def gradient(new: Run, old: Run) -> None:
    for as_argument in (False, True):
        print(f"with the site as {'an argument' if as_argument else 'a constant'}")
        compare("s", new(time_gradient, as_argument), old(time_gradient, as_argument))


def farm(new: Run, _: Run) -> None:
    for count in (100, 1000):
        figures = new(time_farm, count)
        print("{} turbines: speed-ups {:.1f} s, series {:.1f} s, {:.2f} GB".format(count, *figures))


def memory(new: Run, _: Run) -> None:
    for count in (10**4, 10**5, 10**6):
        figures = new(time_winds, count)
        print("{:,} points: {:.3f} ms each ({:.3f} of CPU), {:.2f} GB".format(count, *figures))


def compare(unit: str, new: list[float], old: list[float]) -> None:
    for clock, ours, theirs in zip(("wall", "CPU"), new, old, strict=True):
        print(
            f"{clock}: {ours:.3g} {unit}; {RELEASE} {theirs:.3g}, {theirs / ours:.1f} times as long"
        )


def runner(tree: Path, map_file: Path | None) -> Run:
    """Runs a function of this script in a new process, on the jaxibl in `tree`."""
    env = os.environ | {"PYTHONPATH": str(tree), "JAX_ENABLE_COMPILATION_CACHE": "false"}

    def run(function: Callable[..., Any], *args: Any) -> Any:
        job = json.dumps([str(tree), function.__name__, map_file and str(map_file), *args])
        return json.loads(
            subprocess.check_output([sys.executable, __file__, "--job", job], env=env)
        )

    return run


def run_job(tree: str, name: str, *args: Any) -> Any:
    if not Path(jaxibl.__file__).is_relative_to(tree):
        raise RuntimeError(f"jaxibl came from {jaxibl.__file__}, not from {tree}")
    logging.disable()
    jax.config.update("jax_enable_x64", True)
    return globals()[name](*args)


def main() -> None:
    parts = {part.__name__: part for part in (grid, agreement, gradient, farm, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--map", type=Path, metavar="FILE", help="a raster of z0")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts)[:-1])
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(run_job(*options.job)))
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "jaxibl"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for name in options.only:
            print(f"\n## {name}", flush=True)
            parts[name](runner(ROOT, options.map), runner(Path(folder), options.map))


if __name__ == "__main__":
    main()
