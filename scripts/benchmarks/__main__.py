"""Measure jaxibl's speed, and print the tables of docs/reference/performance.md.

Run `python -m scripts.benchmarks` in the checkout, on a quiet machine, with the extra `benchmark`.
"""

import argparse
import importlib
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import jax

import jaxibl
from scripts.benchmarks.timing import median_time, print_table, timed

BY_POINTS = ("release", "cells", "finders", "uses", "device")
BY_DATA = ("sites", "maps", "assess")
PARTS = (*BY_POINTS, *BY_DATA, "fits", "tables", "limits", "start")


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


def report(part: str, points: int, data: Path | None) -> None:
    if part == "start":
        return report_start_up()
    module = importlib.import_module(f"scripts.benchmarks.{'tables' if part == 'limits' else part}")
    if part == "fits":
        obs = jaxibl.read_observations(data / "li2021") if data else jaxibl.datasets.load("les/A")
        return module.report(obs)
    if part in ("tables", "limits"):
        return module.report() if part == "tables" else module.report_limits()
    return module.report(points if part in BY_POINTS else data)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--data", type=Path, help="the public data that each part's module names")
    options = parser.parse_args()
    if options.points < 100:
        parser.error("--points must be at least 100")

    jax.config.update("jax_enable_x64", True)
    print(f"JAX {jax.__version__}, {jax.devices()}, {os.cpu_count()} {platform.machine()} cores")
    for part in options.parts:
        report(part, options.points, options.data)


if __name__ == "__main__":
    main()
