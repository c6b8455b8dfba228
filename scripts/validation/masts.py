"""Print the error tables of the change with height, for docs/accuracy.md, as Markdown.

    python -m scripts.validation masts DATA [--only heights one_height error_bar places ...]

DATA holds third-party measurements, which that page credits:

    hovsore/       rough.tif, hoevsoere_<height>.tab
    pywasp/        hovsore.tab, grid_100m.csv (x, y, A, k, wspd, power_density)
    cabauw/        cabauw.csv.gz (u_<height>, dir_80, T_<height> in °C, filled)
    nrel_m5/       m5.csv.gz (u_<height>, ti_<height> in %, dir_87, T_<height> in °C)
    masts/         means.csv (site, mast, kind, z0, lat, height, u); and pcwg1, fgw, callywith,
                   bsmi, fino1 and lovett as .csv.gz (u_<height>, dir)
    netherlands/   z0.tif, stations.csv (station, x, y), hourly.csv.gz (u_<station>, dir_<station>)
    li2021/        a folder for each case
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxibl
from jaxibl import Site, datasets
from jaxibl.calibration import li2021
from jaxibl.model.params import PRESETS
from jaxibl.resource import Climate, Mast, Stability, carry, choose_stability
from jaxibl.resource.climates.climate import sector_means
from jaxibl.resource.climates.observed_files import read_climate
from jaxibl.resource.climates.sectors import sector_of
from jaxibl.resource.crosscheck import Check, check_height
from jaxibl.resource.stability.fitted import LOG_LAW_WEIGHT
from scripts.validation.left_out import MAPPED, WITHIN, error_bar, forests, one_height, sector_error
from scripts.validation.mast_data import (
    HOVSORE,
    SETTINGS,
    Test,
    mast_of,
    records,
    sectors_of,
    site_of,
)
from scripts.validation.sites import markdown, rms, station_pairs

ONE_HEIGHT = (
    Test("Høvsøre", (10,), 100),
    Test("Høvsøre", (40,), 100),
    Test("Cabauw", (10,), 80),
    Test("Cabauw", (40,), 140),
    Test("Cabauw", (80,), 200),
    Test("M5", (10,), 80),
    Test("M5", (55,), 130),
    Test("PCWG", (67.5,), 142.5),
    Test("FGW", (60,), 140),
    Test("Callywith", (20,), 46),
    Test("BSMI", (38,), 100),
    Test("FINO1", (40,), 80),
    Test("Lovett", (50,), 100),
)
THERMOMETERS = (
    Test("Cabauw", (40,), 140, (2, 40)),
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
    Test("PCWG", (52.5, 87.5), 142.5),
    Test("FGW", (40, 80), 140),
    Test("Callywith", (20, 32), 46),
    Test("BSMI", (38, 69), 100),
    Test("FINO1", (33, 50), 80),
    Test("Lovett", (10, 50), 100),
)


def predictions(data: Path, test: Test) -> tuple[str, dict[str, np.ndarray]]:
    """The source of stability, and each method's ln(predicted / measured) in the common sectors.

    From one height the log law has the ground's z0, and the power law the exponent 1/7. From two,
    both are fitted by sector.
    """
    site, mast = site_of(data, test.mast), mast_of(data, test)
    stability = choose_stability(site, mast.select(test.start)).stability

    def check(site: Site, stability: Stability) -> Check:
        return check_height(site, mast, test.height, test.start, stability)

    ours, span = check(site, stability), np.log(test.height / test.start[-1])
    shared = mast.select(test.start, during=mast.heights)
    low, high = sector_means(shared.bins.climate)[0][[0, -1]]
    found = {"Log law": ours.log_law, "Power law": high * np.exp(span / 7), "jaxibl": ours.jaxibl}
    if ours.power_law is not None:
        slope = (high - low) / np.log(test.start[-1] / test.start[0])
        found |= {"Log law": high + slope * span, "Power law": ours.power_law}
    if test.mast in MAPPED:
        uniform = Site.from_uniform(float(site.roughness(mast.x, mast.y)), **SETTINGS)
        found["Uniform"] = check(uniform, stability).jaxibl
        found["`wasp`"] = check(site.replace(model="wasp"), stability).jaxibl
    counted = np.arange(12)[sectors_of(test.mast)]
    counted = counted[ours.frequency[counted] > 0.01]
    return stability.source, {
        k: np.log(u[counted] / ours.measured[counted]) for k, u in found.items()
    }


def reweighted(found: dict[Test, dict[str, np.ndarray]], test: Test) -> np.ndarray:
    """jaxibl's errors from two heights, with the log law's weight fitted to the other masts."""

    def parts(test: Test) -> np.ndarray:
        """The log law's errors, and what the fit alone would add to them."""
        law, ours = found[test]["Log law"], found[test]["jaxibl"]
        return np.array([law, (ours - law) / (1 - LOG_LAW_WEIGHT)])

    scaled = []
    for other in (other for other in TWO_HEIGHTS if other.mast != test.mast):
        tests = sum(each.mast == other.mast for each in TWO_HEIGHTS)  # Masts count alike.
        scaled.append(parts(other) / np.linalg.norm(found[other]["Log law"]) / np.sqrt(tests))
    law, change = np.hstack(scaled)
    return np.array([1, np.clip(-(law @ change) / (change @ change), 0, 1)]) @ parts(test)


def heights(data: Path) -> str:
    """The RMS error in % of the sectors' means. "Left out" is fitted without the mast."""
    sources, found = {}, {}
    for test in (*ONE_HEIGHT, *THERMOMETERS, *TWO_HEIGHTS):
        sources[test], found[test] = predictions(data, test)
    table = pd.DataFrame(
        [{k: 100 * rms(np.expm1(e)) for k, e in f.items()} for f in found.values()]
    )
    table["Left out"] = [
        *(sector_error(data, test) for test in ONE_HEIGHT),
        *(np.nan for _ in THERMOMETERS),
        *(100 * rms(np.expm1(reweighted(found, test))) for test in TWO_HEIGHTS),
    ]
    methods = ["Log law", "Power law", "jaxibl", "Left out", "`wasp`", "Uniform"]

    def cells(errors: Any, digits: int = 1) -> list[str]:
        return ["" if np.isnan(e) else f"{e:.{digits}f}" for e in errors.reindex(methods)]

    rows = []
    for test, (_, errors) in zip(found, table.iterrows(), strict=True):
        start = "+".join(map(str, test.start)) + ("+T" if test.thermometers else "")
        source = sources[test]
        rows.append([f"{test.mast} {start}→{test.height}", source, *cells(errors)])
    by_mast = table[methods[:4]][-len(TWO_HEIGHTS) :].groupby(
        np.array([t.mast for t in TWO_HEIGHTS])
    )
    rows.append(["Mean of the masts, from two heights", "", *cells(by_mast.mean().mean(), 2)])
    return markdown(["Heights, m", "Source", *methods], rows)


def places(data: Path) -> str:
    """The RMS error in % between pairs of Dutch stations, with the mean correction."""
    stations = pd.read_csv(data / "netherlands/stations.csv")
    hours = pd.read_csv(data / "netherlands/hourly.csv.gz")
    pairs, xy = station_pairs(stations, hours), stations[["x", "y"]].to_numpy(float)
    site = site_of(data, "Cabauw")

    def log_ratio(site: Site, first: int, second: int) -> np.ndarray:
        speed, direction = (hours[f"{name}_{stations.station[first]}"] for name in ("u", "dir"))
        mast = Mast.from_records(*xy[first], speed={10: speed}, direction=direction)
        x, y = xy[second]
        wind = carry(site, mast, x, y, 10, stability=Stability("mean"))
        start, end = (sector_means(c)[0] for c in (mast.climate(10), wind.climate()))
        return np.log(end / start)

    def score(site: Site) -> list[str]:
        found = [log_ratio(site, *pair) for pair in zip(pairs.first, pairs.second, strict=True)]
        errors = 100 * (found - pairs.log_ratio)
        overall = np.abs((errors * pairs.weight).sum(1))
        return [
            f"{e:.1f}"
            for e in (rms(errors, pairs.weight), rms(overall), np.quantile(overall, WITHIN))
        ]

    apart = np.linalg.norm(xy[pairs.first] - xy[pairs.second], axis=1).mean() / 1000
    header = [f"{len(pairs.first)} pairs, {apart:.0f} km apart", "By sector", "All", "68 % within"]
    return markdown(
        header, [["jaxibl", *score(site)], ["`wasp`", *score(site.replace(model="wasp"))]]
    )


def step_intensity(x: Any, z: Any, upstream: Any, measured: Any, **step: Any) -> np.ndarray:
    """Relative errors within 1.5 δi and 0.02 < z/δ0 < 0.2: [model or unchanged, point]."""
    solution = jaxibl.solve(x, params=SETTINGS["params"], **step)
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
    mast = Mast.from_climates(*HOVSORE, {100.0: read_climate(data / "pywasp/hovsore.tab")})
    site, rows = site_of(data, "Høvsøre"), []
    for source in ("mean", "neutral"):
        wind = carry(site, mast, grid.x, grid.y, 100, stability=Stability(source))
        errors = 100 * (np.array(wind.map(figures)) / theirs - 1)
        rows.append([source, *(f"{rms(e):.2f} ({e.mean():+.2f})" for e in errors)])
    return markdown([f"{len(grid):,} points", "Mean", "Power density", "A", "k"], rows)


REPORTS: dict[str, Callable[[Path], str]] = {
    report.__name__: report
    for report in (heights, one_height, forests, error_bar, places, turbulence, pywasp)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=REPORTS, default=list(REPORTS))
    parser.add_argument("--params", choices=PRESETS, default="tuned")
    parser.add_argument("--blending", choices=("drag", "log"), default="drag")
    options = parser.parse_args()
    SETTINGS.update(params=PRESETS[options.params], blending=options.blending)
    try:
        for name in options.only:
            print(f"## {name}\n\n{REPORTS[name](options.data)}\n", flush=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
