"""The wind over a map in Python, beside that of the last release.

The data are a roughness map of the Netherlands, `netherlands/z0.tif`, and that of Høvsøre from DTU
Wind Energy's PyWAsP tutorial, `hovsore/rough.tif`. Without them, the made-up example's map serves.
"""

import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxibl
from scripts.benchmarks.release import Costs, compare_job
from scripts.benchmarks.timing import ROOT, cpu_time

DUTCH_MAP, HOVSORE_MAP = "netherlands/z0.tif", "hovsore/rough.tif"
DUTCH_CORNERS = (60e3, 400e3), (160e3, 560e3)  # from Zeeland to the Wadden Sea
RECORDS = 3653 * 144  # ten years of ten-minute means


def load(data: str | None, name: str) -> jaxibl.Site:
    """A site with the same settings in both versions, whose defaults differ."""
    settings: dict[str, Any] = {"params": jaxibl.TUNED, "reach": 1e5, "true_north": False}
    if data and name == DUTCH_MAP:  # Its projection gives the latitude.
        return jaxibl.read_site(Path(data, name), **settings)
    if data:
        return jaxibl.read_site(Path(data, name), latitude=56.44, **settings)
    folder = ROOT / "data" / "example_site"
    path, classes = folder / "land_cover.grd", folder / "classes.csv"
    return jaxibl.read_site(path, classes=classes, latitude=56.44, **settings)


def middle_of(site: jaxibl.Site) -> tuple[float, float]:
    x, y = np.reshape(np.array(site.bounds), (2, 2)).mean(axis=0)
    return x, y


def scattered(site: jaxibl.Site, count: int) -> np.ndarray:
    """The x and the y of random points in a square of 10 km near the map's middle."""
    offsets = np.random.default_rng(0).uniform([-1000, -5000], [9000, 5000], (count, 2))
    return (middle_of(site) + offsets).T


def winds(count: int, data: str | None) -> Costs:
    with jax.enable_x64(False):
        site = load(data, DUTCH_MAP)
        dutch = np.random.default_rng(0).uniform(*DUTCH_CORNERS, (count, 2)).T
        x, y = dutch if data else scattered(site, count)
        seconds = cpu_time(lambda: site.winds(x, y, 100.0, only=["speed"]), repeats=3)
    return {"`Site.winds` in float32, the speed alone": seconds / count * 1e6}


def speedups(count: int, data: str | None) -> Costs:
    site = load(data, HOVSORE_MAP)
    (x, y), mast = scattered(site, count), (*middle_of(site), 40)
    seconds = cpu_time(lambda: site.speedups(x, y, 100, mast=mast).speedup, repeats=1)
    return {"`Site.speedups` in float64": seconds / count * 1e6}


def compiling(data: str | None) -> Costs:
    site = load(data, HOVSORE_MAP)
    mast = (*middle_of(site), 40)

    def mean(points: Any) -> Any:
        return site.speedups(points[0], points[1], 100, mast=mast).speedup.mean()

    start = time.process_time()
    jax.jit(jax.grad(mean)).lower(scattered(site, 100)).compile()
    return {"Tracing and compiling the gradient of 100 speed-ups": time.process_time() - start}


def series(count: int, data: str | None) -> Costs:
    site, rng = load(data, HOVSORE_MAP), np.random.default_rng(0)
    speed, direction = 9 * rng.weibull(2, RECORDS), rng.uniform(0, 360, RECORDS)
    (x, y), mast = scattered(site, count), (*middle_of(site), 40)

    start = time.process_time()
    result = site.speedups(x, y, 100, diameter=120, mast=mast, sectors=72)
    for part in np.array_split(np.arange(RECORDS), 100):
        if not np.isfinite(result.series(speed[part], direction[part])).all():
            raise RuntimeError("some winds are not finite")
    name = f"{count:,} turbines, 72 sectors, ten years of records, with compiling"
    return {name: time.process_time() - start}


def report_winds(count: int, data: str | None, rounds: int) -> None:
    compare_job("CPU time in µs per point", winds, count, data, rounds=rounds)


def report_speedups(count: int, data: str | None, rounds: int) -> None:
    compare_job("CPU time in µs per point", speedups, count, data, rounds=rounds)


def report_compiling(data: str | None, rounds: int) -> None:
    compare_job("CPU seconds", compiling, data, rounds=rounds)


def report_series(count: int, data: str | None, rounds: int) -> None:
    compare_job("CPU seconds", series, count, data, rounds=rounds)
