"""Print the error tables of transects and maps, for docs/accuracy.md, as Markdown.

    python -m scripts.validation sites [--hovsore FOLDER] [--netherlands FOLDER]

Without options it prints the transects' tables. The folders hold third-party data, which
that page credits:

    --hovsore       rough.tif
    --netherlands   z0.tif, stations.csv (station, x, y), hourly.csv.gz (u_<station>, dir_<station>)
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import rasterio
from numpy.typing import NDArray

import jaxibl
from jaxibl import Site, baselines, datasets
from jaxibl.resource.climates.sectors import sector_of
from jaxibl.sites import Tile
from scripts.examples import roughness

Floats = NDArray[np.float64]

KAPPA = jaxibl.DEFAULT.kappa
LES_TOP = 0.2  # of δ0: the surface layer
LES_AHEAD = 0.3  # of δ0
WASP = partial(baselines.predict, "wasp")
HOVSORE = (4206872.0, 3705648.0)
SHORT_REACH = 20_000.0
DUTCH_CLASSES = {0: 0.0002, 1: 0.001, 2: 0.03, 3: 0.15, 4: 0.75, 5: 1.6}  # 0 and 1 are water
PAIR_ERROR = 0.15  # of the ratio at two stations, whose sectors count as one measurement


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def rms(values: Any, weights: Any = None) -> float:
    return float(np.sqrt(np.average(np.square(values), weights=weights)))


def product_of_steps(model: Callable[..., Any], fetch: Any, z0: Any, z: Any) -> tuple[Any, Any]:
    """The usual way to chain a single-step model: u/u*1 and the stress ratio, one factor an edge.

    The edges run downwind along the last axis of `fetch` and `z0`.
    """
    ahead, z = z0[..., :-1], np.asarray(z, float)[..., None]
    step = model(fetch, z01=ahead, z02=z0[..., 1:])
    factors = step.velocity(z) / (np.log(z / ahead) / KAPPA)
    log_law = np.log(z[..., 0] / z0[..., 0]) / KAPPA
    return log_law * np.prod(factors, axis=-1), np.prod(step.stress_ratio, axis=-1)


def les_errors(name: str) -> dict[str, tuple[float, float]]:
    """Each model's RMS error in the change of the wind (in u*1) and in the stress ratio (in %).

    The stress is left out from just ahead of each edge to `x_min` behind it, where the LES does not
    resolve it.
    """
    case = datasets.table("les/cases").set_index("case").loc[name]
    edges, z0 = (np.array(str(case[column]).split(), float) for column in ("edges", "z0"))

    inflow, surface, profiles = (
        datasets.table(f"les/{name}/{part}") for part in ("inflow", "surface", "profiles")
    )
    behind = np.round(surface.x.to_numpy()[:, None] - edges, 6)
    resolved = ~((behind > -LES_AHEAD) & (behind < case.x_min)).any(axis=1)
    surface = surface[resolved & surface.x.between(case.x_min, case.x_max)]
    profiles = profiles[
        profiles.x.between(case.x_min, case.x_max) & profiles.z.between(case.z_min, LES_TOP)
    ]
    change = profiles.u.to_numpy() - np.interp(profiles.z, inflow.z, inflow.u)

    count = len(profiles)
    x, z = np.r_[profiles.x, surface.x], np.r_[profiles.z, np.full(len(surface), LES_TOP)]
    upstream = np.log(z / z0[0]) / KAPPA
    fetch = x[:, None] - edges

    def transect(**model: Any) -> tuple[Any, Any]:
        flow = jaxibl.transect(x, edges=edges, z0=z0, **model)
        return flow.velocity(z), flow.stress_ratio

    predictions = {
        "`transect`, which has `TUNED`": transect(),
        "`transect` with `DEFAULT`": transect(params=jaxibl.DEFAULT),
        "`transect` with `wasp`": transect(model="wasp"),
        "product of single steps, `DEFAULT`": product_of_steps(jaxibl.solve, fetch, z0, z),
        "product of `wasp` steps": product_of_steps(WASP, fetch, z0, z),
        "upstream log law": (upstream, np.ones_like(x)),
    }
    return {
        model: (
            rms((u - upstream)[:count] - change),
            100 * rms(stress[count:] / surface.stress_ratio.to_numpy() - 1),
        )
        for model, (u, stress) in predictions.items()
    }


def les_report() -> str:
    """The single step has the roughness lengths of the other two cases' first edge."""
    errors = [les_errors(name) for name in ("patch", "stripes", "KM-SR4")]
    rows = [
        [model, *("{:.2f}/{:.0f}".format(*case[model]) for case in errors)] for model in errors[0]
    ]
    return markdown(["Model", "Patch", "Stripes", "One step (KM-SR4)"], rows)


def belt_report() -> str:
    """The most by which the wind at 10 m behind a rough belt exceeds the undisturbed one, in %."""
    axes = [2e-4, 1e-3, 0.01, 0.03, 0.1], [0.1, 0.3, 0.5, 1, 1.5, 2]
    cases = np.meshgrid(*axes, np.geomspace(1, 3000, 15), np.geomspace(1, 10_000, 41))
    ground, belt, width, x = (values[cases[1] > cases[0]] for values in cases)
    edges, z0, rows = np.c_[-width, 0 * width], np.c_[ground, belt, ground], []
    for model in "default", "tuned", "wasp":
        flow = jaxibl.transect(x, edges=edges, z0=z0, model=model)
        excess = 100 * (np.asarray(flow.velocity(10.0)) / (np.log(10 / ground) / KAPPA) - 1)
        rows.append([model, *(f"{np.nanmax(own):z.1f}" for own in (excess[flow.ok], excess))])
    return markdown(["Model", "Where `ok`", "Anywhere"], rows)


def sensitivity_report(folder: Path) -> str:
    """The change in the speed-ups from the mast's 10 m, at 100 random places around it."""
    site = jaxibl.read_site(folder / "rough.tif", latitude=56.44)
    x, y = (HOVSORE + np.random.default_rng(1).uniform([-2000, -5000], [8000, 5000], (100, 2))).T

    def speedups(site: Site, geostrophic: float = 10.0) -> Floats:
        places = np.r_[x, HOVSORE[0]][:, None], np.r_[y, HOVSORE[1]][:, None]
        speed = site.winds(*places, [100, 10], geostrophic=geostrophic, only=["speed"]).speed
        return np.asarray(speed[:-1] / speed[-1, 1])

    changed = {
        "half the `ray_step` and `ray_spacing`": speedups(
            site.replace(ray_step=site.ray_step / 2, ray_spacing=site.ray_spacing / 2)
        ),
        "`latitude` 50° for 56.44°": speedups(site.replace(latitude=50)),
        "twice the geostrophic wind": speedups(site, 20.0),
        "a `reach` of 20 km": speedups(site.replace(reach=SHORT_REACH)),
        "twice the `decay`": speedups(site.replace(decay=2 * site.decay)),
    }
    usual, rows = speedups(site), []
    for name, values in changed.items():
        change = 100 * np.moveaxis(values / usual - 1, 1, 0)
        rows.append([name, *(f"{rms(own):.2f} ({np.abs(own).max():.1f})" for own in change)])
    return markdown(["Change", "At 100 m", "At 10 m"], rows)


def reach_report() -> str:
    """The error of a short reach in an onshore wind at 100 m, behind a straight coast."""
    site = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.05, latitude=56)
    inland = np.array([5, 10, 14, 18, 25, 40])
    short, long = (
        own.speedups(1000 * inland, 0, 100, mast=(1000, 0, 100), directions=[270]).speedup[:, 0]
        for own in (site.replace(reach=SHORT_REACH), site)
    )
    row = ["Error, %", *(f"{error:+.1f}" for error in 100 * (short / long - 1))]
    return markdown(["Inland, km", *map(str, inland)], [row])


def dutch_map(path: Path) -> tuple[Floats, Floats, Floats]:
    """z0[row, column], and the x and y of the cells' centres."""
    with rasterio.open(path) as dataset:
        rows, columns = dataset.shape
        x = [dataset.xy(0, column)[0] for column in range(columns)]
        y = [dataset.xy(row, 0)[1] for row in range(rows)]
        return dataset.read(1), np.array(x), np.array(y)


def dutch_site(path: Path) -> Site:
    """The map as shares of classes, mixed so that each cell starts with the map's own z0."""
    z0, x, y = dutch_map(path)
    log_z0 = np.log(z0)
    knots = np.log(list(DUTCH_CLASSES.values()))
    shares = np.stack([np.interp(log_z0, knots, unit) for unit in np.eye(len(knots))], axis=-1)
    tiles = [Tile(np.float32(shares), x, y)]
    return Site.from_tiles(tiles, DUTCH_CLASSES, latitude=52.8, crs="EPSG:28992")


def station_pairs(stations: pd.DataFrame, hours: pd.DataFrame) -> roughness.Pairs:
    """Each station with its three nearest within 50 km, in hours that average 5 m/s or more.

    A pair's weights are the frequencies of the sectors at its first station.
    """
    xy = stations[["x", "y"]].to_numpy(float)
    apart = np.linalg.norm(xy[:, None] - xy, axis=-1)
    near = {(min(a, b), max(a, b)) for a, row in enumerate(np.argsort(apart)) for b in row[1:4]}
    rows = []
    for pair in sorted(pair for pair in near if apart[pair] < 50_000):
        names = stations.station.to_numpy()[list(pair)]
        speeds = hours[[f"u_{name}" for name in names]].to_numpy(float)
        direction = hours[f"dir_{names[0]}"].to_numpy(float)
        used = (speeds.mean(axis=1) >= 5) & np.isfinite(direction)
        sector = sector_of(direction[used], 12)
        first, second = (np.bincount(sector, speed) for speed in speeds[used].T)
        rows.append((*pair, np.log(second / first), np.bincount(sector) / used.sum()))
    return roughness.Pairs(*map(np.array, zip(*rows, strict=True)))


def netherlands_report(folder: Path) -> str:
    """The RMS error in % of the ratio between two stations by sector, with and without a fit."""
    stations = pd.read_csv(folder / "stations.csv")
    pairs = station_pairs(stations, pd.read_csv(folder / "hourly.csv.gz"))
    masts = np.array([stations.x, stations.y, np.full(len(stations), 10)], float)
    usual = dutch_site(folder / "z0.tif")

    def fitted(used: Any) -> Site:
        weight = pairs.weight * used[:, None] / PAIR_ERROR**2
        return roughness.fit(usual, masts, pairs._replace(weight=weight), list(DUTCH_CLASSES)[2:])

    left_out = np.zeros((2, *pairs.weight.shape))  # without a pair's first station, and its second
    for station in np.union1d(pairs.first, pairs.second):
        own = np.array([pairs.first, pairs.second]) == station
        errors = roughness.errors(fitted(~own.any(axis=0)), masts, pairs)
        left_out = np.where(own[..., None], errors, left_out)
    to_all = fitted(np.ones(len(pairs.first)))
    methods = {
        "the defaults": roughness.errors(usual, masts, pairs),
        "the same, z0 fitted without the station": left_out,
        "the same, z0 fitted to all": roughness.errors(to_all, masts, pairs),
    }
    rows = [
        [name, f"{100 * rms(error * np.sqrt(12 * pairs.weight)):.1f}"]
        for name, error in methods.items()
    ]
    z0 = ", ".join(f"{DUTCH_CLASSES[code]:g} → {z0:.2g}" for code, z0 in to_all.classes.items())
    return f"{markdown([f'{len(pairs.first)} pairs', 'Error, %'], rows)}\n\nFitted z0 in m: {z0}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--hovsore", type=Path, metavar="FOLDER")
    parser.add_argument("--netherlands", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    try:
        if options.hovsore:
            print(f"## Settings, RMS (largest) in %\n\n{sensitivity_report(options.hovsore)}\n")
            print(f"## A reach of 20 km\n\n{reach_report()}\n")
        if options.netherlands:
            print(f"## Dutch stations\n\n{netherlands_report(options.netherlands)}")
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if not (options.hovsore or options.netherlands):
        print(f"## jaxibl's own coarse LES\n\n{les_report()}\n")
        print(f"## Behind a belt\n\n{belt_report()}")
