"""Time each public function and command, on a small input and on a large one.

The inputs are shipped or made up. Times are CPU seconds of all threads. A function's first call
includes what it compiles and imports, unless an earlier row has done that.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import rasterio
import xarray
from matplotlib.figure import Figure

import jaxibl
from jaxibl import baselines, calibration, datasets, mosaics, plots, resource
from scripts.benchmarks.timing import ROOT, print_table

EXAMPLE = datasets.path("example_site")
CRS, MAST = "EPSG:32632", (500_000.0, 6_100_000.0)
CUPS = {40.0: "speed_40", 80.0: "speed_80"}
STEP: dict[str, Any] = {"z01": 0.0002, "z02": 0.03}


class Size(NamedTuple):
    """How much of each kind of input a job gets."""

    points: int
    rows: int
    records: int
    turbines: int
    map_side: int
    grid_side: int
    cases: str


SMALL = Size(100, 100, 1_000, 3, 200, 10, "les/KM-RS1")
LARGE = Size(1_000_000, 300_000, 300_000, 300, 4_000, 100, "les/A")

Job = tuple[str, str, Callable[[], Any]]  # A name, its input in words, and the call.


def write_inputs(folder: Path, size: Size) -> None:
    """Write a map of land cover, a mast's records, a layout, steps, profiles and observations."""
    rng = np.random.default_rng(0)
    fields = rng.choice(np.array([10, 30, 40, 50, 80], np.uint8), (size.map_side // 20,) * 2)
    cell = 40_000 / size.map_side
    corner = rasterio.Affine(cell, 0, MAST[0] - 20_000, 0, -cell, MAST[1] + 20_000)
    layout = {"width": size.map_side, "height": size.map_side, "count": 1, "dtype": "uint8"}
    with rasterio.open(folder / "map.tif", "w", crs=CRS, transform=corner, **layout) as file:
        file.write(fields.repeat(20, 0).repeat(20, 1), 1)

    speed = 8 * rng.weibull(2, size.records)
    records = {
        "time": pd.date_range("2020", periods=size.records, freq="10min"),
        "speed_40": speed.round(2),
        "speed_80": (speed * rng.normal(1.15, 0.03, size.records)).round(2),
        "direction": rng.uniform(0, 360, size.records).round(1),
    }
    x, y = rng.uniform(-3000, 3000, (2, size.turbines)) + np.reshape(MAST, (2, 1))
    upstream = datasets.table("les/KM-RS1/inflow").assign(x=-1)
    behind = datasets.table("les/KM-RS1/profiles").query("x >= 3")
    tables = {
        "mast": records,
        "layout": {"x": x, "y": y, "height": 120},
        "steps": {"x": rng.uniform(100, 5000, size.rows), "z": 10, **STEP},
        "profiles": pd.concat([upstream, behind])[["x", "z", "u", "intensity"]],
        "observations": datasets.load(size.cases).columns(),
    }
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)


def step_jobs(folder: Path, size: Size) -> Iterator[Job]:
    """The model's own functions, without a `jit` of the caller's."""
    x = np.geomspace(100, 5000, size.points)
    points, rows = f"{size.points:,} points", f"{size.rows:,} rows"
    yield "solve(...).velocity", points, lambda: jaxibl.solve(x, **STEP).velocity(10.0)
    yield "u_star_from_wind", points, lambda: jaxibl.u_star_from_wind(8.0, z=10.0, x=x, **STEP)
    yield "fetch_for_height", points, lambda: jaxibl.fetch_for_height(x / 100, **STEP)
    ground: dict[str, Any] = {"edges": [-500, 0], "z0": [0.03, 0.8, 0.03]}
    yield "transect(...).velocity", points, lambda: jaxibl.transect(x, **ground).velocity(10.0)
    yield "baselines.predict", points, lambda: baselines.predict("elliott", x, **STEP)
    yield "xarray.solve", points, lambda: jaxibl.xarray.solve(xarray.DataArray(x), z=10, **STEP)
    steps = pd.read_csv(folder / "steps.csv")
    yield "solve_table of a DataFrame", rows, lambda: jaxibl.solve_table(steps)
    yield "solve_table of a file", rows, lambda: jaxibl.solve_table(folder / "steps.csv")
    heights = np.linspace(2, 20, min(size.points // 100, 20))
    yield "place_sensor", f"heights: {heights.size}", lambda: jaxibl.place_sensor(z=heights, **STEP)

    count, rng = max(size.points // 10, 100), np.random.default_rng(0)
    z0, length = 10 ** rng.uniform(-3, 0, (count, 4)), rng.uniform(100, 2000, (count, 4))
    patches: dict[str, Any] = {"z0": z0, "fraction": np.full_like(z0, 0.25), "length": length}
    cells = f"{count:,} cells"
    yield "effective_roughness", cells, partial(jaxibl.effective_roughness, *patches.values())
    for formula in (mosaics.mason, mosaics.claussen, mosaics.bou_zeid, mosaics.log_mean):
        yield f"mosaics.{formula.__name__}", cells, partial(formula, *patches.values())
    dataset = xarray.Dataset({name: (("cell", "patch"), a) for name, a in patches.items()})
    yield "xarray.effective_roughness", cells, lambda: jaxibl.xarray.effective_roughness(dataset)


def calibration_jobs(folder: Path, size: Size) -> Iterator[Job]:
    obs = datasets.load(size.cases)
    rows, free = f"{len(obs.value):,} observations", ("beta_scale", "a1_intercept", "a1_slope")
    yield "datasets.load", rows, lambda: datasets.load(size.cases)
    yield "read_observations", rows, lambda: jaxibl.read_observations(folder / "observations.csv")
    yield "residuals", rows, lambda: jaxibl.residuals(obs)
    yield "calibration.error_norms", rows, lambda: calibration.error_norms(obs, obs.value)
    yield "fit", rows, lambda: jaxibl.fit(obs)
    yield "compare", rows, lambda: jaxibl.compare(obs)
    yield "calibration.sweep", rows, lambda: calibration.sweep(obs)
    result, file = jaxibl.fit(obs), folder / "fit.json"
    yield "plots.plot_fit", rows, lambda: plots.plot_fit(obs, result).savefig(folder / "fit.png")
    z = np.linspace(1, 100, 50)
    intensity = 0.1 + 0.1 * np.exp(-z / np.linspace(5, 30, size.rows // 10)[:, None])
    yield "ibl_height", f"{len(intensity):,} profiles", lambda: jaxibl.ibl_height(z, intensity, 0.1)
    if size is LARGE:
        yield "calibration.leave_one_out", rows, lambda: calibration.leave_one_out(obs, free)
        return
    yield "write_calibration", "a fit", lambda: jaxibl.write_calibration(result, file)
    yield "read_calibration", "a fit", lambda: jaxibl.read_calibration(file)
    yield "read_profiles", "a case", lambda: jaxibl.read_profiles(folder / "profiles.csv", delta0=1)
    optima = [0.02, 0.2, 5, 50], [0.2, 0.1, 0.1, 0.2], [0.7, 0.7, 0.8, 1.2]
    yield "calibration.fit_closures", "4 cases", lambda: calibration.fit_closures(*optima)
    for plot in (plots.plot_ibl_height, plots.plot_profile, plots.plot_stress):
        yield f"plots.{plot.__name__}", rows, partial(on_new_axes, plot, obs)


def loaded(result: jaxibl.Assessment) -> Any:
    assert result.grid is not None
    return result.grid.load()


def on_new_axes(plot: Callable[..., Any], obs: jaxibl.Observations) -> None:
    plot(Figure().subplots(), obs)


def wind_jobs(folder: Path, size: Size) -> Iterator[Job]:
    """From the files of a wind farm to its yields."""
    cells, records = f"{size.map_side**2:,} map cells", f"{size.records:,} records"
    turbines, layout = f"{size.turbines} turbines", folder / "layout.csv"
    read_site = partial(jaxibl.read_site, folder / "map.tif", classes="worldcover")
    yield "read_site", cells, read_site
    site = read_site()
    axes: dict[str, Any] = {
        name: at + np.arange(-19_000, 19_001, 2000) for name, at in zip("xy", MAST, strict=True)
    }
    yield "patches_on_grid", cells, lambda: jaxibl.patches_on_grid(site, **axes).compute()
    yield "read_turbines", turbines, lambda: jaxibl.read_turbines(layout)
    yield "read_series of a file", records, lambda: jaxibl.read_series(folder / "mast.csv", CUPS)
    frame = pd.read_csv(folder / "mast.csv", parse_dates=["time"])
    yield "read_series of a DataFrame", records, lambda: jaxibl.read_series(frame, CUPS)
    series, curve = jaxibl.read_series(frame, CUPS), EXAMPLE / "power_curve.csv"
    yield "resource.check_series", records, lambda: resource.check_series(series)
    yield "resource.Mast.from_series", records, lambda: resource.Mast.from_series(*MAST, series)
    mast, power = resource.Mast.from_series(*MAST, series), jaxibl.read_power_curve(curve)
    yield "resource.choose_stability", records, lambda: resource.choose_stability(site, mast)
    yield "resource.cross_check", records, lambda: resource.cross_check(site, mast)

    points = jaxibl.read_turbines(layout)[1:4]
    yield "Site.winds", turbines, lambda: site.winds(*points)
    yield "Site.speedups", turbines, lambda: site.speedups(*points, mast=(*MAST, 80))
    yield "resource.carry", turbines, lambda: resource.carry(site, mast, *points)
    wind, both = resource.carry(site, mast, *points), f"{turbines}, {records}"
    yield "resource.summarise", turbines, lambda: wind.map(resource.summarise)
    yield "resource.gross_yield", turbines, lambda: wind.map(resource.gross_yield, power)
    yield "resource.uncertainty", turbines, lambda: resource.uncertainty(wind, power)
    slopes = partial(resource.sensitivities, site, mast, *points, curve=power)
    yield "resource.sensitivities", f"{turbines}, 5 classes", slopes
    yield "CarriedWind.series", both, wind.series
    yield "to_floris", turbines, lambda: jaxibl.to_floris(wind)
    yield "to_pywake", turbines, lambda: jaxibl.to_pywake(wind)
    ratios = site.speedups(*points, mast=(*MAST, 80))
    yield "to_xarray", turbines, lambda: jaxibl.to_xarray(ratios)

    ground: dict[str, Any] = {"ground": folder / "map.tif", "classes": "worldcover"}
    speedups = partial(jaxibl.site_speedups, mast=MAST, height=80, turbines=layout, **ground)
    yield "site_speedups", turbines, speedups
    assess = partial(jaxibl.assess, mast=series, curve=curve, position=MAST, **ground)
    yield "assess", both, lambda: assess(turbines=layout)
    grid = jaxibl.Grid(size.grid_side, size.grid_side, 120)
    yield (
        "assess with a grid",
        f"{size.grid_side**2:,} nodes",
        lambda: loaded(assess(grid=grid)),
    )
    result = assess(turbines=layout)
    yield "Assessment.write", turbines, lambda: result.write(folder / "out")
    if size is SMALL:
        tab = next((folder / "out/tab").iterdir())
        yield "read_climate", "a .tab file", lambda: jaxibl.read_climate(tab)
        atlas = EXAMPLE / "atlas.lib"
        yield "read_generalised", "a .lib file", lambda: jaxibl.read_generalised(atlas)
        yield "read_power_curve", "a table", lambda: jaxibl.read_power_curve(curve)
        climates = {z: mast.climate(z) for z in CUPS}
        yield "resource.check_profile", "2 heights", lambda: resource.check_profile(climates)


def commands(size: Size) -> Iterator[tuple[str, str]]:
    """Each command's line, and its input in words."""
    farm = "--map map.tif --classes worldcover --points layout.csv --mast {},{}".format(*MAST)
    series = "--series mast.csv --speed 40:speed_40 --speed 80:speed_80"
    turbines = f"{size.turbines} turbines"
    yield "solve steps.csv -o solved.csv", f"{size.rows:,} rows"
    yield f"fit {size.cases}", size.cases
    yield f"compare {size.cases}", size.cases
    yield f"site {farm},80 -o speedups.csv", turbines
    yield f"assess {farm} {series} -o results", f"{turbines}, {size.records:,} records"
    if size is SMALL:
        yield "fetch --z01 0.0002 --z02 0.03 --z 3", "a height"
        yield "profiles profiles.csv --delta0 1 -o derived.csv", "a case"
        yield "classes worldcover", "a preset"


def call_seconds(call: Callable[[], Any]) -> float:
    start = time.process_time()
    jax.block_until_ready(call())
    return time.process_time() - start


def command_seconds(line: str, folder: Path) -> float:
    """Run a command in the folder, which also holds its compilation cache."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    env |= {"XDG_CACHE_HOME": str(folder / line.split()[0]), "PYTHONPATH": str(ROOT)}
    start = os.times()
    command = [sys.executable, "-m", "jaxibl", *line.split()]
    subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    end = os.times()
    return end.children_user + end.children_system - start.children_user - start.children_system


def rows(size: Size) -> Iterator[tuple[str, ...]]:
    """A row for each job: its first run, and its second."""
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), size)
        for jobs in (step_jobs, calibration_jobs, wind_jobs):
            for job, given, call in jobs(folder, size):
                function, _, variant = job.partition(" ")
                seconds = (f"{call_seconds(call):.3f}" for _ in range(2))
                yield f"`{function}` {variant}".rstrip(), given, *seconds
        for line, given in commands(size):
            seconds = (f"{command_seconds(line, folder):.1f}" for _ in range(2))
            yield f"`jaxibl {line.split()[0]}`", given, *seconds


def report() -> None:
    """Print a table for the small inputs, and one for the large."""
    logging.getLogger("jaxibl").setLevel(logging.ERROR)
    for size in (SMALL, LARGE):
        print_table(("Job", "Input", "First (CPU s)", "Repeated (CPU s)"), rows(size))
