"""Measure jaxibl's speed, and print the tables of docs/reference/performance.md.

Run `python -m scripts.benchmarks` in the checkout, on a quiet machine, with the extra `benchmark`.
"""

import argparse
import importlib
import inspect
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax

from scripts.benchmarks.timing import median_time, print_table, timed


class Part(NamedTuple):
    """One table. Its function takes those that it needs of `count`, `data` and `rounds`."""

    function: str  # as module.name; it is imported only when it runs
    about: str
    size: int | None = None  # the usual number of points, cells, turbines or nodes


PARTS = {
    "solve": Part("solve.report_values", "solve in both precisions", 1_000_000),
    "gradient": Part("solve.report_gradient", "the gradient of the wind", 1_000_000),
    "variants": Part("solve.report_variants", "other constants, vmap, stratified air", 1_000_000),
    "cells": Part("cells.report", "effective_roughness and Mason's formula", 20_000),
    "patches": Part("cells.report_patches", "the roughness of a host's cells on a whole tile"),
    "winds": Part("sites.report_winds", "Site.winds in float32", 4000),
    "speedups": Part("sites.report_speedups", "Site.speedups in float64", 4000),
    "compiling": Part("sites.report_compiling", "compiling the gradient of 100 speed-ups"),
    "series": Part("sites.report_series", "ten years of winds at each turbine", 1000),
    "assess": Part("assess.report_pair", "assess for two turbines, first and repeated"),
    "farm": Part("assess.report_farm", "assess from a mast's records", 100),
    "grid": Part("assess.report_grid", "assess for a map", 200**2),
    "region": Part("assess.report_region", "a wind map of 100 km on the Dutch map", 400**2),
    "country": Part("assess.report_country", "wind maps of a tenth and of all of the Dutch map"),
    "cover": Part("assess.report_cover", "a wind map on land cover of 10 m", 400**2),
    "uniform": Part("assess.report_uniform", "assess for a grid on uniform ground", 707**2),
    "lattice": Part("assess.report_lattice", "the error of an interpolated map", 200**2),
    "jobs": Part("jobs.report", "every public function and command, small and large"),
    "finders": Part("finders.report", "general root finders", 1_000_000),
    "uses": Part("uses.report", "solve on one point, on fields and at scale", 1_000_000),
    "device": Part("device.report", "JAX's default device, such as a GPU", 1_000_000),
    "maps": Part("maps.report", "jaxibl site on large maps"),
    "fits": Part("fits.report", "calibration, beside SciPy"),
    "tables": Part("tables.report", "the table reader, beside pandas"),
    "limits": Part("tables.report_limits", "each stated limit, under a cap on memory"),
    "start": Part("__main__.report_start_up", "starting the command line"),
}


def report_start_up() -> None:
    """Time whole runs of the command line, with a compilation cache of their own."""
    solve = ["-m", "jaxibl", "solve", "--z01=0.0002", "--z02=0.03", "--x=100,1000", "--z=10"]
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"XDG_CACHE_HOME": cache, "JAXIBL_NO_CACHE": "0"}
        for name in ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"):
            env.pop(name, None)

        def run(args: list[str]) -> None:
            subprocess.run([sys.executable, *args], env=env, check=True, capture_output=True)

        seconds = {
            "`jaxibl --help`": median_time(run, ["-m", "jaxibl", "--help"], repeats=5),
            "A small `jaxibl solve`, the first time": timed(run, solve)[0],
            "The same, from the compilation cache": median_time(run, solve, repeats=5),
            "`import jax` alone": median_time(run, ["-c", "import jax"], repeats=5),
        }
    print_table(("Command", "Seconds"), ((name, f"{s:.2f}") for name, s in seconds.items()))


def report(name: str, options: argparse.Namespace) -> None:
    part = PARTS[name]
    module, attribute = part.function.split(".")
    function = getattr(importlib.import_module(f"scripts.benchmarks.{module}"), attribute)
    wanted = inspect.signature(function).parameters
    if "data" in wanted and wanted["data"].annotation is str and not options.data:
        raise SystemExit(f"{name} needs --data, with the files that {module}.py names")
    given: dict[str, Any] = {
        "count": options.points or part.size,
        "data": options.data and str(options.data.resolve()),
        "rounds": options.rounds,
    }
    function(**{key: value for key, value in given.items() if key in wanted})


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.benchmarks",
        description=__doc__,
        epilog="\n".join(["parts:", *(f"  {n:<10} {part.about}" for n, part in PARTS.items())]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="+", choices=PARTS, metavar="PART")
    parser.add_argument("--points", type=int, help="how many points, cells, turbines or nodes")
    parser.add_argument("--data", type=Path, help="the public data that each part's module names")
    parser.add_argument("--rounds", type=int, default=3, help="of each version; the best counts")
    options = parser.parse_args()
    if options.points is not None and options.points < 100:
        parser.error("--points must be at least 100")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    jax.config.update("jax_enable_x64", True)
    print(f"JAX {jax.__version__}, {jax.devices()}, {os.cpu_count()} {platform.machine()} cores")
    for part in options.parts:
        report(part, options)


if __name__ == "__main__":
    main()
