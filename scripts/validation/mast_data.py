"""The third-party masts that the change with height is scored on, and the ground around them."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxibl
from jaxibl import Site
from jaxibl.resource import Climate, Mast
from jaxibl.resource.climates.observed_files import read_climate

SETTINGS: dict[str, Any] = {"params": jaxibl.TUNED, "reach": 100_000.0}  # those of `jaxibl assess`
HOVSORE, CABAUW = (4206872.0, 3705648.0), (123307.0, 442499.0)
WAKE_FREE = slice(2, None)  # Høvsøre's sectors 0° and 30° seem to hold turbine wakes
KELVIN = 273.15


class Source(NamedTuple):
    """A mast with directions. Its ground is a map's file, or our guess at a uniform z0."""

    file: str
    ground: str | float
    latitude: float
    kind: str
    heights: tuple[float, ...]
    position: tuple[float, float] = (0.0, 0.0)


SOURCES = {
    "Høvsøre": Source(
        "hovsore", "hovsore/rough.tif", 56.44, "flat", (10, 40, 60, 80, 100, 116), HOVSORE
    ),
    "Cabauw": Source(
        "cabauw/cabauw", "netherlands/z0.tif", 51.97, "flat", (10, 20, 40, 80, 140, 200), CABAUW
    ),
    "M5": Source("nrel_m5/m5", 0.03, 39.9, "basin", (10, 30, 55, 80, 105, 130)),
    "PCWG": Source("masts/pcwg1", 0.05, 50, "flat", (52.5, 67.5, 87.5, 107.5, 127.5, 142.5)),
    "FGW": Source("masts/fgw", 0.05, 50, "flat", (40, 60, 80, 100, 140, 200)),
    "Callywith": Source("masts/callywith", 0.1, 50, "flat", (20, 32, 46)),
    "BSMI": Source("masts/bsmi", 0.01, 24, "coast", (38, 69, 100)),
    "FINO1": Source("masts/fino1", 0.0002, 54, "sea", (33, 40, 50, 60, 80, 100)),
    "Lovett": Source("masts/lovett", 0.3, 41, "hill", (10, 50, 100)),
}
BASINS = {"wa_hanford": "wa_hanford", "co_nwtc": "M5"}  # and the site that each belongs to


class Test(NamedTuple):
    """A height predicted from other heights and, if two are named, thermometers."""

    mast: str
    start: tuple[float, ...]
    height: float
    thermometers: tuple[int, ...] = ()


class Case(NamedTuple):
    """A mast with all its heights. The masts of one wind farm share their `place`."""

    place: str
    kind: str
    site: Site
    mast: Mast


@cache
def records(data: Path, name: str) -> pd.DataFrame:
    table = pd.read_csv(data / f"{SOURCES[name].file}.csv.gz")
    table = table.rename(columns=dict.fromkeys(("dir", "dir_80", "dir_87"), "direction"))
    return table[table.filled == 0] if "filled" in table else table


@cache
def site_of(data: Path, name: str) -> Site:
    ground, latitude = SOURCES[name].ground, SOURCES[name].latitude
    if isinstance(ground, str):
        return jaxibl.read_site(data / ground, latitude=latitude, true_north=True, **SETTINGS)
    return Site.from_uniform(ground, latitude=latitude, **SETTINGS)


def mast_of(data: Path, test: Test) -> Mast:
    heights, position = (*test.start, test.height), SOURCES[test.mast].position
    if test.mast == "Høvsøre":
        files = [data / f"hovsore/hoevsoere_{z}.tab" for z in heights]
        return Mast.from_climates(*position, map(read_climate, files))
    table = records(data, test.mast)
    return Mast.from_records(
        *position,
        speed={z: table[f"u_{z}"] for z in heights},
        direction=table.direction,
        temperature={z: table[f"T_{z}"] + KELVIN for z in test.thermometers},
    )


def cases(data: Path) -> dict[str, Case]:
    """Every mast. Where only means are known, each sector gets a Rayleigh distribution."""
    found = {}
    for name, source in SOURCES.items():
        mast = mast_of(data, Test(name, source.heights[:-1], source.heights[-1]))
        mast = mast.select(mast.heights, during=mast.heights)
        found[name] = Case(name, source.kind, site_of(data, name), mast)
    for name, rows in pd.read_csv(data / "masts/means.csv").groupby("mast"):
        first, scales = rows.iloc[0], rows.u * 2 / np.sqrt(np.pi)
        climates = [Climate.from_weibull(np.ones(12), a, 2) for a in scales]
        found[str(name)] = Case(
            BASINS.get(first.site, first.site),
            "basin" if first.site in BASINS else first.kind,
            Site.from_uniform(first.z0, latitude=first.lat, **SETTINGS),
            Mast.from_climates(0, 0, dict(zip(rows.height, climates, strict=True))),
        )
    return found


def sectors_of(name: str) -> slice:
    """Those that count."""
    return WAKE_FREE if name == "Høvsøre" else slice(None)
