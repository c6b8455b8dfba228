"""Print the error tables of KNMI's masts in water and of `decay`, for docs/accuracy.md.

    python -m scripts.validation coasts DATA

DATA is that of the job `masts`. Its folder netherlands/ also holds these means of KNMI's hourly
winds, over the hours in which a pair of masts averages 7 m/s or more:

    poles.csv          station, x, y, height
    pole_ratios.csv    first, second, sector (the first's, in degrees), hours, and log_ratio,
                       which is ln of the second's mean wind over the first's
    pole_fetches.csv   station, direction (in steps of 10°), fetch_m (to the first ground rougher
                       than 0.02 m), hours, and log_ratio (to station 313 in the open sea)
"""

import argparse
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxibl
from jaxibl import Site
from jaxibl.resource import Stability
from jaxibl.resource.crosscheck import check_height
from jaxibl.sites.flow import ROUGHEST_WATER
from scripts.validation.mast_data import Test, mast_of, sectors_of, site_of
from scripts.validation.sites import dutch_map, markdown, rms, station_pairs

REFERENCE = 313  # Vlakte van de Raan, in the open sea
OFF_THE_COAST = (308, 312, 316)  # Cadzand, Oosterschelde and Schaar; the others are in estuaries
FETCHES = (1, 3, 10, 30)  # km, the limits of the classes
DECAYS = (2.5, 5, 10, 20, 40, np.inf)  # km
TALL_MASTS = (Test("Høvsøre", (10,), 100), Test("Cabauw", (10,), 80))
STANDARD_HEIGHT = 10.0
DIRECTIONS = np.arange(0, 360, 10)
WATER = 0.0002  # m, as in jaxibl's tables of land cover
NO_MODEL, DEFAULTS = "No model", "A site's defaults"
ENDS = ["first", "second"]


@cache
def table(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(data / "netherlands" / name)


@cache
def stations(data: Path) -> pd.DataFrame:
    """Those in water and those on land."""
    on_land = table(data, "stations.csv").assign(height=STANDARD_HEIGHT)
    return pd.concat([table(data, "poles.csv"), on_land]).set_index("station")


@cache
def ratios(data: Path) -> dict[str, pd.DataFrame]:
    """The measured ln ratios by pair and sector, with weights that add up to 1 for each pair."""
    water, land = table(data, "pole_ratios.csv"), table(data, "stations.csv")
    pairs = station_pairs(land, table(data, "hourly.csv.gz"))
    on_land = {end: land.station.to_numpy()[getattr(pairs, end)].repeat(12) for end in ENDS}
    on_land["sector"] = np.tile(DIRECTIONS[::3], len(pairs.first))
    on_land |= {"log_ratio": pairs.log_ratio.ravel(), "weight": pairs.weight.ravel()}
    return {
        "In water": water.assign(weight=water.hours / water.groupby(ENDS).hours.transform("sum")),
        "On land": pd.DataFrame(on_land),
    }


@cache
def ground(data: Path) -> Site:
    """RIVM's map, with the usual z0 of water in place of its own 0.001 m."""
    z0, x, y = dutch_map(data / "netherlands/z0.tif")
    as_read = site_of(data, "Cabauw")
    z0 = np.where(z0 <= ROUGHEST_WATER, WATER, z0)
    return Site.from_array(z0, x=x, y=y, latitude=as_read.latitude, crs=as_read.crs)


def speeds(site: Site, places: pd.DataFrame) -> pd.DataFrame:
    """The model's wind, as [station, direction]."""
    points = places[["x", "y", "height"]].to_numpy(float).T
    winds = site.winds(*points, sectors=len(DIRECTIONS), only=["speed"])
    return pd.DataFrame(np.asarray(winds.speed), places.index, DIRECTIONS)


def predictions(data: Path) -> dict[str, pd.DataFrame]:
    """The `speeds` of a site's defaults, and those with one thing changed."""
    site, places = ground(data), stations(data)
    return {
        NO_MODEL: pd.DataFrame(1.0, places.index, DIRECTIONS),
        DEFAULTS: speeds(site, places),
        "without young waves": speeds(site.replace(young_waves=False), places),
        "with `DEFAULT`": speeds(site.replace(params=jaxibl.DEFAULT), places),
        "with `wasp`": speeds(site.replace(model="wasp"), places),
        "with `wasp`, without young waves": speeds(
            site.replace(model="wasp", young_waves=False), places
        ),
        "without fading": speeds(site.replace(decay=np.inf), places),
        "with masts of 10 m": speeds(site, places.assign(height=STANDARD_HEIGHT)),
        "with the map's own water": speeds(site_of(data, "Cabauw"), places),
    }


def _log_ratio(wind: pd.DataFrame, first: Any, second: Any, column: pd.Series) -> np.ndarray:
    columns = wind.columns.get_indexer(column)
    start, end = (wind.to_numpy()[wind.index.get_indexer(at), columns] for at in (first, second))
    return np.log(end / start)


def pair_squares(wind: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """Each pair's mean square error in the ln ratio: `whole`, and `pattern` without its mean."""
    by_sector = wind.T.groupby((wind.columns + 15) // 30 % 12 * 30).mean().T
    model = _log_ratio(by_sector, measured["first"], measured.second, measured.sector)
    error, pairs = model - measured.log_ratio, [measured[end] for end in ENDS]
    mean, whole = ((measured.weight * error**n).groupby(pairs).sum() for n in (1, 2))
    return pd.DataFrame({"whole": whole, "pattern": whole - mean**2})


def deficits(wind: pd.DataFrame, fetches: pd.DataFrame) -> pd.DataFrame:
    """By how many per cent the `measured` and the `model`'s wind fall short of the open sea's.

    Each class of fetch is a mean of the ln ratios, weighted by hours.
    """
    model = _log_ratio(wind, [REFERENCE] * len(fetches), fetches.station, fetches.direction)
    both = pd.DataFrame({"measured": fetches.log_ratio, "model": model}).mul(fetches.hours, axis=0)
    kind = pd.cut(fetches.fetch_m / 1000, [*FETCHES, np.inf])
    sums, hours = (part.groupby(kind, observed=False).sum() for part in (both, fetches.hours))
    return -100 * np.expm1(sums.div(hours, axis=0))


def without_each_site(squares: pd.DataFrame) -> dict[str, pd.Series]:
    """Each column's mean over the rows in which a site has no part. The index has both ends."""
    first, second = (squares.index.get_level_values(end) for end in ENDS)
    sites = first.append(second).unique()
    return {site: squares[(first != site) & (second != site)].mean() for site in sites}


def gain(before: pd.Series, after: pd.Series) -> str:
    """The fall in the RMS error, its standard error by a jackknife over sites, and the wins."""
    squares = pd.DataFrame({"before": before, "after": after})
    means = [squares.mean(), *without_each_site(squares).values()]
    whole, *samples = (100 * (mean["before"] ** 0.5 - mean["after"] ** 0.5) for mean in means)
    error = np.std(samples) * np.sqrt(len(samples) - 1)
    return f"{whole:+.1f} ± {error:.1f}, {(after < before).sum()} of {len(before)}"


def pairs_report(data: Path, winds: dict[str, pd.DataFrame]) -> str:
    """The RMS error in % (and that without each pair's mean), and the gain on the defaults."""
    rows = []
    for name, wind in winds.items():
        rows.append([name])
        for measured in ratios(data).values():
            own, usual = (pair_squares(each, measured) for each in (wind, winds[DEFAULTS]))
            errors = 100 * np.sqrt(own.mean())
            rows[-1] += ["{:.1f} ({:.1f})".format(*errors), gain(usual.whole, own.whole)]
    return markdown(["Model", *(text for kind in ratios(data) for text in (kind, "Gain"))], rows)


def fetch_report(data: Path, winds: dict[str, pd.DataFrame]) -> str:
    """The deficits in % at the masts off the sea coast, and at those in the estuaries."""
    fetches, rows = table(data, "pole_fetches.csv"), []
    coastal = fetches.station.isin(OFF_THE_COAST)
    for place, chosen in ("Off the coast", coastal), ("In estuaries", ~coastal):
        lines = {"Measured": deficits(winds[NO_MODEL], fetches[chosen]).measured}
        lines |= {name: deficits(wind, fetches[chosen]).model for name, wind in winds.items()}
        rows += [[place, name, *(f"{v:z.0f}" for v in line)] for name, line in lines.items()]
    classes = [f"{low} to {high} km" for low, high in pairwise(FETCHES)]
    return markdown(["Masts", "Wind", *classes, "Farther"], rows)


def field_squares(data: Path, decay: float) -> pd.Series:
    """The mean square error of each comparison, by its kind and the sites at its two ends."""
    wind = speeds(ground(data).replace(decay=decay), stations(data))
    found = {
        (kind, str(first), str(second)): square
        for kind, measured in ratios(data).items()
        for (first, second), square in pair_squares(wind, measured).whole.items()
    }
    for test in TALL_MASTS:
        site = site_of(data, test.mast).replace(decay=decay)
        check = check_height(site, mast_of(data, test), test.height, test.start, Stability("mean"))
        found[test.mast, test.mast, test.mast] = check.rms("jaxibl", sectors_of(test.mast)) ** 2
    return pd.Series(found).rename_axis(["kind", *ENDS])


def left_out(squares: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The best column without each site, and each row's mean over its two sites' choices."""
    choices = pd.Series({site: mean.idxmin() for site, mean in without_each_site(squares).items()})
    chosen = (squares.columns.get_indexer(choices[squares.index.get_level_values(e)]) for e in ENDS)
    errors = [squares.to_numpy()[np.arange(len(squares)), columns] for columns in chosen]
    return choices, pd.Series(np.mean(errors, axis=0), squares.index)


def decay_report(data: Path) -> str:
    """The RMS error in % of each kind of comparison."""
    squares = pd.DataFrame({f"{km:g}": field_squares(data, 1000 * km) for km in DECAYS})
    choices, squares["Chosen without the site"] = left_out(squares)
    rows = [
        [str(kind), *(f"{100 * rms(column**0.5):.1f}" for _, column in own.items())]
        for kind, own in squares.groupby("kind", sort=False)
    ]
    counts = ", ".join(f"{km} km by {n}" for km, n in choices.value_counts().items())
    return f"{markdown(['`decay`, km', *squares], rows)}\n\nChosen without a site: {counts}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    data = parser.parse_args().data
    try:
        winds = predictions(data)
        print(f"## Pairs of stations\n\n{pairs_report(data, winds)}\n")
        print(f"## The deficit by fetch\n\n{fetch_report(data, winds)}\n", flush=True)
        print(f"## The fading of distant changes\n\n{decay_report(data)}")
    except (OSError, ValueError) as error:
        parser.error(str(error))
