"""Whole runs of `jaxibl assess` on real data, beside those of the last release.

The data are the third-party files that the options below name. Each job runs twice, with a
compilation cache of its own that is empty at first.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray

from scripts.benchmarks.cells import write_land
from scripts.benchmarks.release import Costs, compare
from scripts.benchmarks.timing import ROOT, print_table

CABAUW, HOVSORE = (123_307, 442_499), (4_206_872, 3_705_648)
TURBINE = "wasp_files/Vestas_V112_3.0MW.wtg"
SAME_SETTINGS = "--params=tuned", "--reach=100000"  # The versions' defaults differ.

Options = list[object]


def hovsore(data: str, uniform: bool = False) -> Options:
    """The mast at two heights, on its map or on uniform ground."""
    on_map = "--map", f"{data}/hovsore/rough.tif", "--crs", "EPSG:3035"
    return [
        *(("--z0", 0.03, "--latitude", 56.44) if uniform else on_map),
        *("--mast", "{},{}".format(*HOVSORE), "--turbine", f"{data}/{TURBINE}"),
        *(f"--climate={data}/hovsore/hoevsoere_{z}.tab" for z in (60, 100)),
    ]


def cabauw(data: str) -> Options:
    """Five years of records at three heights, with thermometers."""
    return [
        *("--map", f"{data}/netherlands/z0.tif", "--mast", "{},{}".format(*CABAUW)),
        *("--series", f"{data}/cabauw/cabauw.csv.gz", "--direction", "dir_80"),
        *(f"--speed={z}:u_{z}" for z in (20, 40, 80)),
        *(f"--temperature={z}:T_{z}" for z in (2, 80)),
        *("--turbine", f"{data}/{TURBINE}"),
    ]


def run(options: Options, code: Path, folder: Path, cap: int | None = None) -> Costs:
    """The costs of one run of the package in `code`. Its cache and its results go in `folder`.

    `cap` limits the address space, in bytes, which needs Linux.
    """
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    env |= {"XDG_CACHE_HOME": str(folder), "PYTHONPATH": str(code)}
    command = [sys.executable, "-m", "jaxibl", "assess", *SAME_SETTINGS, *map(str, options)]
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, f"-o{folder}/out"],
            cwd=code,
            env=env,
            stdout=log,
            stderr=log,
        )
        if cap:
            resource.prlimit(process.pid, resource.RLIMIT_AS, (cap, cap))
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit((folder / "log").read_text())
    return {
        "elapsed seconds": time.perf_counter() - start,
        "CPU seconds": usage.ru_utime + usage.ru_stime,
        "peak GB": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def first_and_repeated(options: Options, code: Path) -> Costs:
    """Python's own byte code is compiled beforehand, as it is in an installed package."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", code / "jaxibl"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        runs = {when: run(options, code, Path(folder)) for when in ("First", "Repeated")}
    return {f"{when}, {unit}": runs[when][unit] for when in runs for unit in runs[when]}


def report_turbines(title: str, options: Options, places: list[str], rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        points = Path(folder, "points.csv")
        rows = (f"T{number},{place}\n" for number, place in enumerate(places, 1))
        points.write_text("name,x,y,height\n" + "".join(rows))
        compare(title, partial(first_and_repeated, [*options, "--points", points]), rounds)


def report_pair(data: str, rounds: int) -> None:
    places = [f"{HOVSORE[0] + 900 * i},{HOVSORE[1] + 600},100" for i in (1, 2)]
    report_turbines("`assess` for two turbines at Høvsøre", hovsore(data), places, rounds)


def report_farm(count: int, data: str, rounds: int) -> None:
    """The turbines are made up: rows of ten, 600 m apart."""
    x, y = CABAUW[0] - 2700, CABAUW[1] - 2700
    places = [f"{x + i % 10 * 600},{y + i // 10 * 600},120" for i in range(count)]
    report_turbines(f"`assess` for {count:,} turbines at Cabauw", cabauw(data), places, rounds)


def grid(count: int) -> Options:
    side = round(count**0.5)
    return ["--grid", f"{side}x{side}", "--height", 100]


def report_grid(count: int, data: str, rounds: int, uniform: bool = False) -> None:
    title = f"`assess` for {count:,} nodes {'on uniform ground' if uniform else 'at Høvsøre'}"
    compare(title, partial(first_and_repeated, hovsore(data, uniform) + grid(count)), rounds)


def report_uniform(count: int, data: str, rounds: int) -> None:
    report_grid(count, data, rounds, uniform=True)


def dutch_grid(data: str, columns: int, rows: int) -> Options:
    """Nodes 250 m apart around the Dutch map's middle, from an atlas for another place."""
    extent = np.add([150_000, 455_500] * 2, np.multiply([-columns, -rows, columns, rows], 125))
    return [
        *("--map", f"{data}/netherlands/z0.tif", "--mast", "{},{}".format(*CABAUW)),
        *(
            "--climate",
            f"{data}/wasp_files/global_wind_atlas.lib",
            "--turbine",
            f"{data}/{TURBINE}",
        ),
        *("--grid", f"{columns}x{rows}", "--height", 100, "--extent={},{},{},{}".format(*extent)),
    ]


def report_region(count: int, data: str, rounds: int) -> None:
    options = dutch_grid(data, *[round(count**0.5)] * 2)
    title = f"`assess` for {count:,} nodes on the Dutch map"
    compare(title, partial(first_and_repeated, options), rounds)


def report_country(data: str) -> None:
    """Every run has 4 GB of address space. The first fills the compilation cache."""

    def rows() -> Iterator[list[str]]:
        with tempfile.TemporaryDirectory() as folder:
            for size in ((130, 130), (468, 550), (1480, 1740)):
                costs = run(dutch_grid(data, *size), ROOT, Path(folder), cap=4_000_000_000)
                yield [f"{size[0] * size[1]:,}", *(f"{cost:.3g}" for cost in costs.values())]

    print_table(("Nodes", "Elapsed seconds", "CPU seconds", "Peak GB"), rows())


def report_cover(count: int, data: str) -> None:
    """Nodes 250 m apart on a generated WorldCover tile that is all land."""
    side = round(count**0.5)
    extent = np.add([333_000, 166_000] * 2, np.multiply([-1, -1, 1, 1], 125 * side))
    with tempfile.TemporaryDirectory() as folder:
        write_land(tile := Path(folder, "land.tif"))
        options: Options = ["--map", tile, "--classes", "worldcover", "--crs", "EPSG:32632"]
        options += ["--climate", f"{data}/wasp_files/global_wind_atlas.lib", *grid(count)]
        costs = run([*options, "--extent={},{},{},{}".format(*extent)], ROOT, Path(folder))
    print_table((f"{count:,} nodes", "First run"), ((n, f"{c:.3g}") for n, c in costs.items()))


def report_lattice(count: int, data: str) -> None:
    """Print the errors of an interpolated map, against one whose every node is solved."""

    def solved(*options: object) -> xarray.Dataset:
        with tempfile.TemporaryDirectory() as folder:
            run([*hovsore(data), *grid(count), *options], ROOT, Path(folder))
            return xarray.load_dataset(Path(folder, "out/map.nc"))

    quick, exact = solved(), solved("--exact-grid")

    def rows() -> Iterator[list[str]]:
        for name, values in exact.data_vars.items():
            if name == "status":
                share = float((quick[name] != values).mean())
                yield ["nodes with other flags, %", "", f"{100 * share:.2f}"]
            elif values.ndim >= 2:
                error = 100 * np.abs(quick[name].values / values.values - 1)
                yield [str(name), f"{np.sqrt(np.mean(error**2)):.3f}", f"{error.max():.2f}"]

    print_table((f"Error of a map of {count:,} nodes", "RMS, %", "Largest, %"), rows())
