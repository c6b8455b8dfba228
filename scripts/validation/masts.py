"""Print the error tables of docs/stability.md, as Markdown.

    python scripts/validate_masts.py DATA [--only heights places turbulence pywasp]

DATA holds third-party measurements, which docs/stability.md credits:

    hovsore/       rough.tif, hoevsoere_<height>.tab
    pywasp/        hovsore.tab, grid_100m.csv (x, y, A, k, wspd, power_density)
    cabauw/        cabauw.csv.gz (u_<height>, dir_80, T_<height> in °C, filled)
    nrel_m5/       m5.csv.gz (u_<height>, ti_<height> in %, dir_87, T_<height> in °C)
    netherlands/   z0.tif, stations.csv (station, x, y), hourly.csv.gz (u_<station>, dir_<station>)
    li2021/        a folder for each case
"""

import argparse
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxibl
from jaxibl import Site, datasets
from jaxibl.io.tables import li2021
from jaxibl.io.wind.climates import read_climate
from jaxibl.resource import Climate, Mast, Stability, carry, choose_stability
from jaxibl.resource.climate import sector_of
from jaxibl.resource.crosscheck import Check, check_height
from scripts.validation.sites import markdown, station_pairs

SETTINGS: dict[str, Any] = {"params": jaxibl.DEEP, "reach": 100_000.0}  # those of `jaxibl assess`
WASP: dict[str, Any] = {"model": "wasp", "params": jaxibl.DEFAULT}
HOVSORE, CABAUW = (4206872.0, 3705648.0), (123307.0, 442499.0)
WAKE_FREE = slice(2, None)  # Høvsøre's sectors 0° and 30° seem to hold turbine wakes
KELVIN = 273.15


class Test(NamedTuple):
    """A height predicted from other heights and, if two are named, thermometers."""

    mast: str
    start: tuple[int, ...]
    height: int
    thermometers: tuple[int, ...] = ()
    source: str | None = None  # by default what `choose_stability` picks


ONE_HEIGHT = (
    Test("Høvsøre", (10,), 100),
    Test("Høvsøre", (40,), 100),
    Test("Cabauw", (10,), 80),
    Test("Cabauw", (40,), 140),
    Test("Cabauw", (80,), 200),
    Test("M5", (10,), 80),
    Test("M5", (55,), 130),
)
THERMOMETERS = (
    Test("Cabauw", (40,), 140, (2, 40)),
    Test("Cabauw", (20, 40), 140, (2, 40)),
    Test("M5", (38,), 130, (3, 38)),
    Test("M5", (10, 38), 130, (3, 38)),
)
TWO_HEIGHTS = (
    Test("Høvsøre", (10, 40), 100),
    Test("Høvsøre", (40, 60), 100),
    Test("Høvsøre", (60, 80), 116),
    Test("Cabauw", (20, 40), 80),
    Test("Cabauw", (20, 40), 140),
    Test("Cabauw", (40, 80), 140),
    Test("Cabauw", (40, 80), 200),
    Test("M5", (30, 55), 105),
    Test("M5", (55, 80), 130),
)


def rms(values: Any, weights: Any = None) -> float:
    return float(np.sqrt(np.average(np.square(values), weights=weights)))


@cache
def records(data: Path, name: str) -> pd.DataFrame:
    if name == "M5":
        return pd.read_csv(data / "nrel_m5/m5.csv.gz").rename(columns={"dir_87": "direction"})
    table = pd.read_csv(data / "cabauw/cabauw.csv.gz").rename(columns={"dir_80": "direction"})
    return table[table.filled == 0]


@cache
def site_of(data: Path, name: str) -> Site:
    if name == "Høvsøre":
        return jaxibl.read_site(
            data / "hovsore/rough.tif", latitude=56.44, true_north=True, **SETTINGS
        )
    if name == "Cabauw":
        return jaxibl.read_site(
            data / "netherlands/z0.tif", latitude=51.97, true_north=True, **SETTINGS
        )
    return Site.from_uniform(0.03, latitude=39.9, **SETTINGS)  # M5 has no map


def mast_of(data: Path, test: Test) -> Mast:
    heights = (*test.start, test.height)
    if test.mast == "Høvsøre":
        files = {z: data / f"hovsore/hoevsoere_{z}.tab" for z in heights}
        return Mast.from_climates(*HOVSORE, {z: read_climate(f).climate for z, f in files.items()})
    table = records(data, test.mast)
    return Mast.from_records(
        *(CABAUW if test.mast == "Cabauw" else (0, 0)),
        speed={z: table[f"u_{z}"] for z in heights},
        direction=table.direction,
        temperature={z: table[f"T_{z}"] + KELVIN for z in test.thermometers},
    )


def height_errors(data: Path, test: Test) -> tuple[str, np.ndarray]:
    """The source of stability, and the RMS errors in %: [wake-free sectors or all, method]."""
    site, mast = site_of(data, test.mast), mast_of(data, test)
    stability = choose_stability(site, mast.select(test.start)).stability

    def check(site: Site, stability: Stability) -> Check:
        return check_height(site, mast, test.height, test.start, stability)

    ours, neutral = check(site, stability), check(site, Stability("neutral"))
    power_law = ours.power_law
    if power_law is None:
        start = mast.select(test.start, during=[test.height]).climate(ours.reference)
        power_law = start.mean_speed(by_sector=True) * (test.height / ours.reference) ** (1 / 7)
    wasp = check(site.replace(**WASP), stability).jaxibl
    corrected = check(Site.from_uniform(site.roughness(mast.x, mast.y)), stability).jaxibl
    predictions = ours.log_law, power_law, neutral.jaxibl, ours.jaxibl, wasp, corrected
    errors = 100 * (np.array(predictions) / ours.measured - 1)
    wake_free = WAKE_FREE if test.mast == "Høvsøre" else slice(None)
    return stability.source, np.array([[rms(e[s]) for e in errors] for s in (wake_free, np.s_[:])])


def heights(data: Path) -> str:
    """Høvsøre's ten wake-free sectors, with all twelve in brackets."""

    def cells(errors: np.ndarray) -> list[str]:
        return [f"{a:.1f}" if a == b else f"{a:.1f} ({b:.1f})" for a, b in errors.T]

    rows, found = [], {}
    for test in (*ONE_HEIGHT, *THERMOMETERS, *TWO_HEIGHTS):
        source, found[test] = height_errors(data, test)
        start = "+".join(map(str, test.start)) + ("+T" if test.thermometers else "")
        rows.append([f"{test.mast} {start}→{test.height}", source, *cells(found[test])])
    rows.append(["Mean of the last nine", "", *cells(np.mean([found[t] for t in TWO_HEIGHTS], 0))])
    methods = "Log law", "Power law", "Neutral", "jaxibl", "`wasp`", "Uniform"
    return markdown(["Heights, m", "Source", *methods], rows)


def places(data: Path) -> str:
    """The RMS error in % between pairs of Dutch stations, with the long-term correction."""
    stations = pd.read_csv(data / "netherlands/stations.csv")
    hours = pd.read_csv(data / "netherlands/hourly.csv.gz")
    pairs, xy = station_pairs(stations, hours), stations[["x", "y"]].to_numpy(float)
    site = site_of(data, "Cabauw")

    def log_ratio(site: Site, first: int, second: int) -> np.ndarray:
        speed, direction = (hours[f"{name}_{stations.station[first]}"] for name in ("u", "dir"))
        mast = Mast.from_records(*xy[first], speed={10: speed}, direction=direction)
        x, y = xy[second]
        wind = carry(site, mast, x, y, 10, stability=Stability("long-term"))
        start, end = (c.mean_speed(by_sector=True) for c in (mast.climate(10), wind.climate()))
        return np.log(end / start)

    def score(site: Site) -> str:
        found = [log_ratio(site, *pair) for pair in zip(pairs.first, pairs.second, strict=True)]
        return f"{100 * rms(found - pairs.log_ratio, pairs.weight):.1f}"

    row = [str(len(pairs.first)), score(site), score(site.replace(**WASP))]
    return markdown(["Pairs", "jaxibl", "`wasp`"], [row])


def step_intensity(x: Any, z: Any, upstream: Any, measured: Any, **step: Any) -> np.ndarray:
    """Relative errors within 1.5 δi and 0.02 < z/δ0 < 0.2: [model or unchanged, point]."""
    solution = jaxibl.solve(x, params=jaxibl.DEEP, **step)
    predicted = np.array([solution.turbulence_intensity(z, upstream), upstream])
    inside = (z > 0.02) & (z < 0.2) & (z < 1.5 * np.asarray(solution.delta_i))
    return (predicted / measured - 1)[:, inside]


def les_intensity() -> dict[str, np.ndarray]:
    groups: dict[str, list[np.ndarray]] = {}
    for case in datasets.table("les/cases").query("set != 'successive'").itertuples():
        inflow, at = (datasets.table(f"les/{case.case}/{part}") for part in ("inflow", "profiles"))
        at = at[at.x.between(case.x_min, case.x_max)]
        x, z, measured = at[["x", "z", "intensity"]].to_numpy().T
        upstream = np.interp(z, inflow.z, inflow.intensity)
        kind = "strong steps" if case.case.startswith("M") else "rough to smooth"
        groups.setdefault(
            "LES, " + ("smooth to rough" if case.z02 > case.z01 else kind), []
        ).append(step_intensity(x, z, upstream, measured, z01=case.z01, z02=case.z02))
    return {name: np.hstack(errors) for name, errors in groups.items()}


def tunnel_intensity(data: Path) -> np.ndarray:
    errors = []
    for case in li2021.read_reductions(data / "li2021"):
        rough, delta0 = case.upstream.profile, case.delta0
        step = {"z01": case.z01 / delta0, "z02": case.z02 / delta0}
        for at in (station.profile for station in case.stations):
            upstream = np.interp(at.z, rough.z, rough.intensity)
            errors.append(
                step_intensity(at.x / delta0, at.z / delta0, upstream, at.intensity, **step)
            )
    return np.hstack(errors)


def turbulence(data: Path) -> str:
    """The RMS relative error of σu/u in %; at M5, of its mean in each sector."""
    errors = les_intensity() | {"Li et al. 2021": tunnel_intensity(data)}
    table, site = records(data, "M5"), site_of(data, "M5")
    for start, height in (((10,), 80), ((55,), 130), ((30, 55), 105), ((55, 80), 130)):
        top = start[-1]
        rows = table.dropna(subset=[f"ti_{top}", f"ti_{height}", "direction"])
        mast = Mast.from_records(
            0,
            0,
            speed={z: rows[f"u_{z}"] for z in start},
            direction=rows.direction,
            std={top: rows[f"u_{top}"] * rows[f"ti_{top}"] / 100},
        )
        wind = carry(
            site, mast, 0, 0, [height, top], stability=choose_stability(site, mast).stability
        )
        windy = rows[rows[f"u_{top}"] >= 4]
        measured = windy[f"ti_{height}"].groupby(sector_of(windy.direction, 12)).mean() / 100
        predicted = np.asarray(wind.turbulence_intensity(by_sector=True))
        errors[f"M5 {'+'.join(map(str, start))}→{height}"] = predicted / measured.to_numpy() - 1
    cells = [[name, *(f"{100 * rms(e):.1f}" for e in both)] for name, both in errors.items()]
    return markdown(["Case", "jaxibl", "Unchanged"], cells)


def figures(climate: Climate) -> tuple[Any, ...]:
    return climate.mean_speed(), climate.power_density(), *climate.weibull()


def pywasp(data: Path) -> str:
    """The difference in % from PyWAsP's map at 100 m: RMS, and in brackets the mean."""
    grid = pd.read_csv(data / "pywasp/grid_100m.csv").dropna()
    theirs = grid[["wspd", "power_density", "A", "k"]].to_numpy().T
    mast = Mast.from_climates(*HOVSORE, {100: read_climate(data / "pywasp/hovsore.tab").climate})
    site, rows = site_of(data, "Høvsøre"), []
    for source in ("long-term", "neutral"):
        wind = carry(site, mast, grid.x, grid.y, 100, stability=Stability(source))
        errors = 100 * (np.array(wind.map(figures)) / theirs - 1)
        rows.append([source, *(f"{rms(e):.2f} ({e.mean():+.2f})" for e in errors)])
    return markdown([f"{len(grid):,} points", "Mean", "Power density", "A", "k"], rows)


REPORTS: dict[str, Callable[[Path], str]] = {
    report.__name__: report for report in (heights, places, turbulence, pywasp)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=REPORTS, default=list(REPORTS))
    options = parser.parse_args()
    logging.getLogger("jaxibl").setLevel(logging.ERROR)
    try:
        for name in options.only:
            print(f"## {name}\n\n{REPORTS[name](options.data)}\n", flush=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
