"""Measure jaxibl's speed, and print the tables of docs/performance.md.

Run it from the checkout, on a quiet machine, with the extra `benchmark` installed.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import jax

import jaxibl
from scripts.benchmarks import finders, release, uses
from scripts.benchmarks.timing import median_time, print_table, timed

PARTS = ("release", "finders", "uses", "fits", "start")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--tunnel", type=Path, help="fit the folder of Li et al. 2021, not LES")
    options = parser.parse_args()
    if options.points < 100:
        parser.error("--points must be at least 100")

    jax.config.update("jax_enable_x64", True)
    print(f"JAX {jax.__version__}, {jax.devices()}, {os.cpu_count()} {platform.machine()} cores")
    if "release" in options.only:
        release.report(options.points)
    if "finders" in options.only:
        finders.report(options.points)
    if "uses" in options.only:
        uses.report(options.points)
    if "fits" in options.only:
        from scripts.benchmarks import fits

        fits.report(jaxibl.datasets.load_or_read(options.tunnel or "les/A"))
    if "start" in options.only:
        report_start_up()


if __name__ == "__main__":
    main()
